"""Where a pair's plane should lie. Pure functions over m pairs.

These are choices, made for progress. The protocol tests each one before it is obeyed.
"""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, TINY, Array, Mask, apply, dot, limit, norm
from refgov_ros.control.geometry.hull import between_segments
from refgov_ros.control.separation import planes
from refgov_ros.control.separation.messages import Presence
from refgov_ros.control.swarm import Swarm

_LEAST_SHARE = 0.1  # of the free space, that either vehicle gets
_LEAST_AT_SPEED = 0.05  # the same between two stops
_SWERVE = 0.25  # of its speed, at which a vehicle may yet turn towards a plane
_RECEDING = 0.1  # of its speed, from which a vehicle counts as leaving a plane
_BETTER = 1.4  # times as long must a new plane serve as the old one, to be worth a round trip
_SAME_WAY = np.cos(np.radians(10))  # between two normals
_RESERVE = 0.025  # of the separation, which a leader keeps of the room behind it
# Normals are tried between two ways ahead, which last these shares of the look-ahead time.
_HORIZONS = np.array([(own, other) for own in (0, 0.15, 0.6) for other in (0, 0.15, 0.6)]).T


class Pairs(NamedTuple):
    """Both vehicles of each pair, as this one knows them."""

    own: Presence
    points: Array  # (m, p, d): of our own footprint
    reach: Array  # (m,): and its reach
    other: Presence  # brought up to the present
    delay: Array  # (m,): seconds for which a message travels


def square(pairs: Pairs, swarm: Swarm) -> tuple[Array, Mask]:
    """A plane that faces both references, or else both stops; and whether it leaves room for both.

    The free space goes mostly to the vehicle that wants to move into it.
    """
    apart = pairs.own.reference - pairs.other.reference
    apart[:, 0] += 1e-12 * swarm.separation / 2 * ~apart.any(axis=1)
    plane, roomy = _shared(pairs, apart, planes.facing(apart, swarm), swarm)
    if roomy.all():
        return plane, roomy
    normal = _normals(pairs, np.zeros(len(apart)), swarm)[0]
    between_stops, better = _shared(pairs, apart, normal, swarm)
    better &= ~roomy & normal.any(axis=1)
    return np.where(better[:, None], between_stops, plane), roomy | better


def _shared(pairs: Pairs, apart: Array, normal: Array, swarm: Swarm) -> tuple[Array, Mask]:
    own, other, half = pairs.own, pairs.other, swarm.separation / 2
    kept = planes.half_separation(normal, swarm)
    between = dot(normal, apart) - 2 * kept
    own_reach = pairs.reach - apply(pairs.points - own.reference[:, None], normal).min(axis=1)
    other_reach = other.reach + np.maximum(dot(other.end - other.reference, normal), 0.0)
    free, spare = between - own.clearance - other.clearance, between - own_reach - other_reach
    ours, theirs = (
        0.5 * norm(wish) + np.maximum(side * dot(wish, normal), 0) + 1e-3 * half + TINY
        for side, wish in ((-1, limit(own.wish, 4 * half)), (1, limit(other.wish, 4 * half)))
    )
    wanted = own.clearance + free * ours / (ours + theirs)
    least, most = own_reach + _LEAST_SHARE * spare, own_reach + (1 - _LEAST_SHARE) * spare
    distance = np.where(spare >= 0, np.clip(wanted, least, most), own.clearance + free / 2)
    return np.column_stack((normal, distance + kept - dot(normal, own.reference))), spare >= 0


def lasting(pairs: Pairs, present: Array, look_ahead: Array, swarm: Swarm) -> tuple[Array, Mask]:
    """The plane between two stops that will hinder neither for longest, and whether it is worth
    proposing in place of the `present` one (m, d + 1)."""
    own, other = pairs.own, pairs.other
    normals = np.concatenate((_normals(pairs, look_ahead, swarm), present[None, :, :-1]))
    kept = planes.half_separation(normals, swarm)
    # Along each normal, the plane may lie anywhere from `low` to `high`.
    high = apply(pairs.points, normals).min(axis=-1) - pairs.reach - kept
    low = np.maximum(dot(other.reference, normals), dot(other.end, normals)) + other.reach + kept
    ours, theirs = closing(own, -normals, swarm), closing(other, normals, swarm)
    serves = np.where(normals.any(axis=-1), (high - low) / (ours + theirs), -np.inf)
    best = serves.argmax(axis=0), np.arange(len(present))

    normal, gap = normals[best], (high - low)[best]
    # The peer flies on while the proposal travels.
    advance = np.maximum(dot(other.velocity, normal), 0.0) * pairs.delay
    share = np.maximum((theirs / (ours + theirs))[best], advance / (np.abs(gap) + NEAR_ZERO))
    place = low[best] + np.clip(share, _LEAST_AT_SPEED, 1 - _LEAST_AT_SPEED) * gap

    now = -present[:, -1]
    served = np.minimum((high[-1] - now) / ours[-1], (now - low[-1]) / theirs[-1])
    ceding = _leads(own, other, normals[-1]) | _leads(other, own, -normals[-1])
    ceding &= dot(normal, normals[-1]) > _SAME_WAY
    return np.column_stack((normal, -place)), (gap > 0) & (
        serves[best] > _BETTER * served
    ) & ~ceding


def cession(pairs: Pairs, present: Array, swarm: Swarm) -> Array:
    """(m,): metres of its side of the `present` planes that a leader leaves to its follower."""
    spare = planes.room(present, pairs.points, swarm) - pairs.reach
    spare -= _RESERVE * swarm.separation + pairs.own.clearance / 2
    return np.where(_leads(pairs.own, pairs.other, present[:, :-1]), np.maximum(spare, 0.0), 0.0)


def _leads(leader: Presence, follower: Presence, normals: Array) -> Mask:
    """Whether one vehicle moves away from a plane, and the other wants to come after it."""
    recedes = np.minimum(dot(leader.velocity, normals), dot(leader.intent, normals))
    return (recedes > _RECEDING * leader.speed) & (dot(follower.intent, normals) > 0)


def closing(vehicle: Presence, normals: Array, swarm: Swarm) -> Array:
    """m/s at which a vehicle is likely to use up room along each normal. Never zero."""
    closing = np.maximum(dot(vehicle.velocity, normals), dot(vehicle.intent, normals))
    creep = 1e-6 * swarm.separation * swarm.law.rate
    return np.maximum(closing, 0.0) + _SWERVE * vehicle.speed + creep


def _normals(pairs: Pairs, look_ahead: Array, swarm: Swarm) -> Array:
    """(c, m, d): worth trying. One is zero where the two ways ahead cross."""
    segments = []
    for vehicle, horizons in zip((pairs.own, pairs.other), _HORIZONS, strict=True):
        ahead = limit(vehicle.wish, vehicle.speed * look_ahead * horizons[:, None])
        way = vehicle.end - vehicle.reference + ahead
        segments += [vehicle.reference / swarm.stretch, way / swarm.stretch]
    apart = between_segments(*segments)
    apart *= (norm(apart) > swarm.separation / 2)[..., None]
    return planes.facing(apart * swarm.stretch, swarm)
