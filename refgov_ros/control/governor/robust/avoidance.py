"""Steers round moving peers, by sampled velocity obstacles. Pure functions.

It shapes progress only: the separating planes keep vehicles apart, whatever is chosen here.
"""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, TINY, Array, Mask, dot, norm
from refgov_ros.control.geometry.directions import compass, frames, passing_side

_SPEEDS = np.array([1.0, 0.7, 0.4])  # shares of the wanted speed
_RIGHT = 0.25  # of the cost of a turn, saved by turning right: it settles symmetric meetings
_STEADY = 0.3  # the cost of changing the last choice, against that of missing the wanted one
_CONFLICT = 3.0  # the cost of a collision that is imminent, in wanted speeds
_LATER = 0.8  # of that, saved if it is at the horizon


class Movers(NamedTuple):
    """The peers of n vehicles, in axes in which the separation is a ball."""

    position: Array  # (n, p, d), from the vehicle
    velocity: Array  # (n, p, d)
    wish: Array  # (n, p, d): each will stop about there
    radius: Array  # (n, p): at which they would pass with no room to spare
    counts: Mask  # (n, p)


def candidates(wanted: Array) -> Array:
    """(n, d) to (n, c, d): velocities to choose from. The first is the wanted one."""
    turned = compass(wanted.shape[1]) @ frames(wanted)
    return (_SPEEDS[:, None, None] * turned[:, None]).reshape(len(wanted), -1, wanted.shape[1])


def conflicts(velocities: Array, movers: Movers, berth: Array, horizon: Array) -> Array:
    """(n, c, d) to (n, c): how deeply and how soon each would cut into the peers' `berth` (n,),
    the metres beyond their radius. A meeting after `horizon` (n,) seconds counts for nothing."""
    own, end = velocities[:, :, None], horizon[:, None, None]
    position, velocity, wish, radius, counts = (field[:, None] for field in movers)
    parks = np.minimum(norm(wish) / (norm(velocity) + NEAR_ZERO), end)
    spells = (position, own - velocity, 0.0, parks), (position + wish, own, parks, end)
    when, miss = np.array([_nearest(*spell) for spell in spells]).swapaxes(0, 1)
    wanted = np.minimum(radius + berth[:, None, None], norm(position)) + TINY
    cost = np.sqrt(np.maximum(1 - miss / wanted, 0.0)) * (1 - _LATER * when / end)
    return (np.maximum(cost[0], cost[1] * (parks < end)) * counts).sum(axis=2)


def _nearest(
    position: Array, velocity: Array, earliest: Array | float, latest: Array
) -> tuple[Array, Array]:
    """When something that leaves the origin at `velocity` is nearest `position`, and how near."""
    nearest = dot(velocity, position) / (dot(velocity, velocity) + NEAR_ZERO)
    when = np.clip(nearest, earliest, latest)
    return when, norm(position - when[..., None] * velocity)


def best(velocities: Array, conflict: Array, wanted: Array, last: Array) -> Array:
    """(n, d): the one of `velocities` (n, c, d) that costs least."""
    change = velocities - wanted[:, None]
    right = passing_side(wanted)
    cost = norm(change) - _RIGHT * dot(change, right[:, None])
    cost += _STEADY * norm(velocities - last[:, None])
    cost += _CONFLICT * norm(wanted)[:, None] * conflict
    return velocities[np.arange(len(wanted)), cost.argmin(axis=1)]
