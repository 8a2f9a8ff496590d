"""Where many ways cross, everyone goes round the crowd's centre, keeping it to the left.

Vehicles that cross one by one must each stop for the others; on a ring they only follow. Each finds
the ring by itself, from its peers' positions. Pure functions, which shape progress only.
"""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, TINY, Array, Mask, dot, norm, row_min, unit
from refgov_ros.control.geometry.directions import frames

_FEWEST = 4  # vehicles that are worth a ring
_RANGE = 1.2  # times the way left: a peer that is further off is not of our crowd
_ALIGNED = 0.5  # the length of their mean heading, from which they are a stream and not a crossing
_WIDEST = 0.7  # of the distance from the centre to the slot
_WRONG_SIDE = 0.5  # of the radius: a way that is this far left of the centre stays there


class Crowd(NamedTuple):
    """The vehicles under way round each of n vehicles, itself included."""

    center: Array  # (n, d), from the vehicle
    size: Array  # (n,): how many they are; 0 unless their ways cross


def crowd(to_slot: Array, positions: Array, wishes: Array, moving: Mask) -> Crowd:
    """Of the peers (n, p) that are `moving`, at `positions` (n, p, d) from the vehicle."""
    moving = moving & (norm(positions) < _RANGE * norm(to_slot)[:, None])
    size = moving.sum(axis=1) + 1
    center = (positions * moving[..., None]).sum(axis=1) / size[:, None]
    heading = (unit(wishes) * moving[..., None]).sum(axis=1) + unit(to_slot)
    return Crowd(center, size * ((size >= _FEWEST) & (norm(heading) < _ALIGNED * size)))


def room(to_slot: Array, normals: Array, distances: Array) -> Array:
    """(n,): the radius of the largest level ring between the faces (n, k) round its centre."""
    level = frames(unit(to_slot))[:, :2]
    return row_min(distances / (norm(normals @ level.swapaxes(1, 2)) + NEAR_ZERO))


def widest(to_slot: Array, center: Array) -> Array:
    """(n,): the radius of the largest ring that keeps clear of the slot, and of others like it."""
    return _WIDEST * norm(to_slot - center)


def headway(center: Array, positions: Array, moving: Mask) -> Array:
    """(n,): radians round the ring to the next peer that is `moving`."""
    axes = frames(unit(center))
    inward, along = ((positions - center[:, None]) @ axes[:, :2].swapaxes(1, 2)).transpose(2, 0, 1)
    return row_min(np.where(moving, np.arctan2(along, -inward) % (2 * np.pi), 2 * np.pi))


def round_it(to_slot: Array, center: Array, radius: Array) -> tuple[Array, Mask]:
    """The heading (n, d) that passes a ring on its right, and whether the ring is in the way."""
    distance, ahead = norm(center), unit(to_slot)
    radius = np.minimum(radius, distance)
    along = dot(center, ahead)
    aside = center - along[:, None] * ahead
    in_the_way = (along > 0) & (along < norm(to_slot)) & (norm(aside) < radius)
    in_the_way &= dot(aside, frames(ahead)[:, 1]) < _WRONG_SIDE * radius
    axes, sine = frames(unit(center)), np.maximum(radius, 0.0) / (distance + TINY)
    return np.sqrt(1 - sine**2)[:, None] * axes[:, 0] + sine[:, None] * axes[:, 1], in_the_way
