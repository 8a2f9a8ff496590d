"""Convex pieces, of which every obstacle is made, and their distances. Pure functions.

A point of the ground plane is a complex number here, x + iy. A 2-D scene lies at height zero.
"""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import TINY, Array, Indices, Mask, row_min

NO_END = 1e30  # the height of a prism that has no top
_SLIVER = 1e-12  # of its perimeter squared: the sides of a smaller area cannot be told apart


class Pieces(NamedTuple):
    """Upright prisms over convex quadrilaterals, with rounding. Arrays are (...) unless they say.

    Corners may coincide, which makes a triangle, a wall, a cylinder or a ball.
    """

    corners: Array  # (..., 4), complex, anticlockwise
    filled: Mask  # whether the corners enclose an area
    floor: Array
    ceiling: Array
    girth: Array  # m added all round in the plane: a cylinder's radius
    padding: Array  # m added in every direction: a ball's radius

    def take(self, indices: Indices) -> "Pieces":
        return Pieces(*(field[indices] for field in self))


def pieces(
    corners: Array,
    floor: float = -NO_END,
    ceiling: float = NO_END,
    girth: float = 0.0,
    padding: float = 0.0,
) -> Pieces:
    """From complex corners (m, 4) of either winding."""
    spokes = corners[:, 1:] - corners[:, :1]
    area = (spokes[:, :-1].conj() * spokes[:, 1:]).imag.sum(axis=1)
    filled = np.abs(area) > _SLIVER * np.abs(spokes).sum(axis=1) ** 2
    values = max(floor, -NO_END), min(ceiling, NO_END), girth, padding
    return Pieces(
        np.where(area[:, None] < 0, corners[:, ::-1], corners),
        filled,
        *(np.broadcast_to(float(value), len(corners)) for value in values),
    )


def joined(parts: list[Pieces]) -> Pieces:
    return parts[0] if len(parts) == 1 else Pieces(*map(np.concatenate, zip(*parts, strict=True)))


def ground(points: Array) -> Array:
    """(..., d) to (...), complex."""
    return points[..., 0] + 1j * points[..., 1]


def height(points: Array) -> Array:
    return points[..., 2] if points.shape[-1] == 3 else np.zeros(points.shape[:-1])


def point_distance(pieces: Pieces, points: Array) -> Array:
    """Signed metres from points (..., d) to pieces (...), which broadcast."""
    away, left = _from_sides(pieces, _sides(pieces), ground(points))
    level = _signed(pieces, row_min(np.abs(away)), left)
    z = points[..., 2] if points.shape[-1] == 3 else None
    return _with_height(pieces, level, z, z)


def point_normal(pieces: Pieces, points: Array) -> Array:
    """(..., d): the gradient of `point_distance`."""
    sides = _sides(pieces)
    away, left = _from_sides(pieces, sides, ground(points))
    length = np.where(pieces.filled[..., None] & (sides == 0), np.inf, np.abs(away))
    nearest = length.argmin(axis=-1)[..., None]
    away, side = (np.take_along_axis(a, nearest, -1)[..., 0] for a in (away, sides + 0 * away))
    level = _signed(pieces, np.abs(away), left)
    # On a side, rounding would decide the direction. At a cylinder's centre any will do.
    square = (level <= 0) | (np.abs((away * side.conj()).real) < 1e-9 * np.abs(side) * level)
    square = (square & pieces.filled) | (away == 0)
    outward = np.where(square, -1j * side + (side == 0), away)
    outward = outward / np.abs(outward)
    if points.shape[-1] == 2:
        return np.stack((outward.real, outward.imag), axis=-1)
    level, below, above = (
        level - pieces.girth,
        pieces.floor - points[..., 2],
        points[..., 2] - pieces.ceiling,
    )
    gap = np.maximum(below, above)
    inside = (level <= 0) & (gap <= 0)
    across = np.where(inside, level >= gap, np.maximum(level, 0.0))
    up = np.where(inside, level < gap, np.maximum(gap, 0.0)) * np.where(above >= below, 1.0, -1.0)
    normal = np.stack((outward.real * across, outward.imag * across, up), axis=-1)
    return normal / np.hypot(across, up)[..., None]


def segment_distance(pieces: Pieces, start: Array, end: Array) -> Array:
    """At most the metres from segments (..., d) to pieces (...); not above 0 if they meet.

    It is exact for a level segment, or a piece with no top or bottom. Otherwise the segment counts
    as the upright rectangle round it.
    """
    sides, first, last = _sides(pieces), ground(start), ground(end)
    first_away, first_left = _from_sides(pieces, sides, first)
    last_away, last_left = _from_sides(pieces, sides, last)
    corner_away, corner_left = _from_segments(
        pieces.corners - first[..., None], (last - first)[..., None]
    )
    # Two convex shapes that are apart are nearest at a corner of one,
    level = row_min(np.minimum(np.minimum(abs(first_away), abs(last_away)), abs(corner_away)))
    # and the line through a side of one separates them.
    beside = row_min(np.maximum(first_left, last_left)) < 0
    crosses = ~beside & (row_min(corner_left) < 0) & (row_min(-corner_left) < 0)
    level = _signed(pieces, level * ~crosses, first_left)
    if start.shape[-1] == 2:
        return _with_height(pieces, level, None, None)
    z = start[..., 2], end[..., 2]
    return _with_height(pieces, level, np.minimum(*z), np.maximum(*z))


_NEXT = np.array([1, 2, 3, 0])


def _sides(pieces: Pieces) -> Array:
    return pieces.corners.take(_NEXT, axis=-1) - pieces.corners


def _from_sides(pieces: Pieces, sides: Array, points: Array) -> tuple[Array, Array]:
    return _from_segments(points[..., None] - pieces.corners, sides)


def _from_segments(points: Array, ways: Array) -> tuple[Array, Array]:
    """For segments from 0 to `ways`: the vector from each to a point, and a number that is
    positive if the point is to its left."""
    turned = points * ways.conj()
    square = (ways * ways.conj()).real
    share = np.minimum(np.maximum(turned.real, 0.0), square) / (square + TINY)
    return points - share * ways, turned.imag


def _signed(pieces: Pieces, distance: Array, left: Array) -> Array:
    return np.where(pieces.filled & (row_min(left) >= 0), -distance, distance)


def _with_height(pieces: Pieces, level: Array, low: Array | None, high: Array | None) -> Array:
    """From the signed distance in the plane, for something between these heights."""
    level = level - pieces.girth
    if low is None or high is None:
        return level - pieces.padding
    gap = np.maximum(pieces.floor - high, low - pieces.ceiling)
    outside = np.hypot(np.maximum(level, 0.0), np.maximum(gap, 0.0))
    return outside + np.minimum(np.maximum(level, gap), 0.0) - pieces.padding
