"""Steers round moving peers, by sampled velocity obstacles. Pure functions.

It shapes progress only: the separating planes keep vehicles apart, whatever is chosen here.
"""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import TINY, Array, Mask, dot, norm, unit
from refgov_ros.control.geometry.directions import compass, frames

_SPEEDS = np.array([1.0, 0.7, 0.4])  # shares of the wanted speed
_RIGHT = 0.25  # of the cost of a turn, saved by turning right: it settles symmetric meetings
_STEADY = 0.3  # the cost of changing the velocity, against that of missing the wanted one
_CONFLICT = 3.0  # the cost of a collision that is imminent, in wanted speeds


class Traffic(NamedTuple):
    """The peers of n vehicles, in axes in which the separation is a ball."""

    position: Array  # (n, p, d), from the vehicle
    velocity: Array  # (n, p, d)
    radius: Array  # (n, p): at which they would pass with no room to spare
    counts: Mask  # (n, p)


def candidates(wanted: Array) -> Array:
    """(n, d) to (n, c, d): velocities to choose from. The first is the wanted one."""
    turned = compass(wanted.shape[1]) @ frames(wanted)
    return (_SPEEDS[:, None, None] * turned[:, None]).reshape(len(wanted), -1, wanted.shape[1])


def conflicts(velocities: Array, traffic: Traffic, berth: Array, horizon: Array) -> Array:
    """(n, c, d) to (n, c): how deeply and how soon each would cut into the peers' `berth` (n,),
    the metres beyond their radius. A meeting after `horizon` (n,) seconds counts for nothing."""
    relative = velocities[:, :, None] - traffic.velocity[:, None]
    position, apart = traffic.position[:, None], norm(traffic.position)[:, None]
    when = np.maximum(dot(relative, position), 0.0) / (dot(relative, relative) + 1e-100)
    when = np.minimum(when, horizon[:, None, None])
    miss = norm(position - when[..., None] * relative)
    wanted = np.minimum((traffic.radius + berth[:, None])[:, None], apart) + TINY
    depth = np.maximum(1 - miss / wanted, 0.0)
    soon = 1 - 0.8 * when / horizon[:, None, None]
    return (np.sqrt(depth) * soon * traffic.counts[:, None]).sum(axis=2)


def best(velocities: Array, conflict: Array, wanted: Array, present: Array) -> Array:
    """(n, d): the one of `velocities` (n, c, d) that costs least."""
    change = velocities - wanted[:, None]
    right = unit(frames(wanted)[:, 1])
    cost = norm(change) - _RIGHT * dot(change, right[:, None])
    cost += _STEADY * norm(velocities - present[:, None])
    cost += _CONFLICT * norm(wanted)[:, None] * conflict
    return velocities[np.arange(len(wanted)), cost.argmin(axis=1)]
