"""Peers that will stay where they are: silent, or departed. Pure functions."""

import numpy as np

from refgov_ros.control.arrays import Array, Mask, dot, norm, some, unit
from refgov_ros.control.geometry.hull import segment_distance
from refgov_ros.control.separation.peer_table import PeerTable
from refgov_ros.control.separation.planes import half_separation
from refgov_ros.control.swarm import Swarm

_ROUNDING = 1e-6  # of the separation
# Times the distance that it must keep, within which a stranded peer bends a vehicle's way.
_NEAR_WAY, _NEAR_HOLDING_WAY = 2.0, 3.0
_ALONG = 0.5  # of the way left: a peer whose wish differs by less flies along with us
_HEAD_START = 2.0  # separations by which the one in front is let run ahead of its place,
_CRAWL = 0.15  # while the one behind keeps this share of its speed


def stranded(peers: PeerTable, swarm: Swarm) -> Mask:
    """(n, peers): those that cannot make way, and whose plane leaves them no room to move.

    That a peer cannot make way is not enough: from a far one, that may be old news.
    """
    idle = (peers.peer >= 0) & (peers.yields == 0)
    if not some(idle):
        return idle
    normals, offsets = peers.normals[:, ::2], peers.offsets[:, ::2]
    behind = -dot(normals, peers.position) - offsets - 2 * half_separation(normals, swarm)
    return np.asarray(idle & (behind <= peers.clearance + _ROUNDING * swarm.separation))


def in_company(wishes: Array, to_slot: Array) -> Mask:
    """(n, peers): those whose `wishes` (n, peers, d) are about the same as our own."""
    return norm(wishes - to_slot[:, None]) < _ALONG * norm(to_slot)[:, None]


def hindered(
    peers: PeerTable, swarm: Swarm, reference: Array, to_slot: Array, needs_room: bool
) -> Mask:
    """(n,): whether a stranded peer is by the straight way to the slot."""
    if not some(stays := stranded(peers, swarm)):
        return stays[:, 0]
    way = (to_slot / swarm.stretch)[:, None]
    miss = segment_distance((peers.position - reference[:, None]) / swarm.stretch, 0 * way, way)
    near = (_NEAR_HOLDING_WAY if needs_room else _NEAR_WAY) * (swarm.separation + peers.clearance)
    return np.asarray((stays & (miss < near)).any(axis=1))


def in_file(peers: PeerTable, swarm: Swarm, reference: Array, to_slot: Array) -> Array:
    """(n,): the share of its speed with which a holding vehicle follows another past an obstacle.

    Speed needs room. One that drew level would squeeze the other against the obstacle, and would
    then have to let it by again.
    """
    separation, remaining = swarm.separation, norm(to_slot)[:, None]
    toward, ahead = peers.position - reference[:, None], unit(to_slot)[:, None]
    theirs = norm(peers.wish)
    # A wish bends with its route, so only its length tells where the peer's slot is.
    front = (peers.peer >= 0) & (dot(toward, ahead) + theirs - remaining > separation)
    front &= (dot(peers.wish, ahead) > 0) & (theirs < 2 * remaining + separation)
    gained = theirs - remaining + np.minimum(_HEAD_START * separation, theirs / 2)
    return np.clip(1 - (gained * front).max(axis=1) / separation, _CRAWL, 1.0)
