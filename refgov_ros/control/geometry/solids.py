"""Upright prisms over any area: boxes, polygons with holes, maps, and the outside of a fence."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from refgov_ros.control.arrays import Array, Mask
from refgov_ros.control.geometry.piece_tree import PieceTree
from refgov_ros.control.geometry.pieces import (
    Pieces,
    ground,
    height,
    pieces,
    point_distance,
    point_normal,
)

HORIZON = 1e9  # m to which the outside of a fence is solid; a scene is far smaller
_SEAM = 1e-13  # of the coordinates: a point so near a piece may lie between it and the next
_FRAME = 4  # the last pieces of a solid that encloses, which reach to the horizon
_DISC_SIDES = 64  # in a drawing


@dataclass(frozen=True, eq=False)
class Solid:
    """A `Constraint` to stay out of. Its distance is exact, inside too."""

    pieces: Pieces  # (m,), that fill it
    outline: Callable[[], Array]  # makes the `edges`, which a flight inside the fence never needs
    floor: float = -math.inf
    ceiling: float = math.inf
    encloses: bool = False  # whether it is all that lies round a free area

    @property
    def convex(self) -> bool:
        return False

    @cached_property
    def edges(self) -> Array:
        """(e, 2, 2): the two ends of each segment of its boundary in the plane."""
        return self.outline()

    @cached_property
    def tree(self) -> PieceTree:
        return PieceTree(self.pieces)

    @cached_property
    def _rim(self) -> PieceTree:
        return PieceTree(pieces(ground(self.edges)[:, [0, 1, 1, 0]]))

    @cached_property
    def bounds(self) -> Array:
        """(2, 2): the low and high corners of a box round it, or round what it `encloses`."""
        corners = _points(self.pieces.corners[: -_FRAME if self.encloses else None]).reshape(-1, 2)
        girth = self.pieces.girth.max()
        return np.array([corners.min(axis=0) - girth, corners.max(axis=0) + girth])

    @property
    def seamless(self) -> bool:
        return len(self.pieces.corners) == 1

    def distance(self, points: Array) -> Array:
        if self.seamless:
            return point_distance(self.pieces.take(np.zeros((), dtype=int)), points)
        flat = points.reshape(-1, points.shape[-1])
        distances = self.tree.nearest(flat)[1]
        if (inside := within(distances, flat)).any():
            distances[inside] = -self.way_out(flat[inside])[1]
        return distances.reshape(points.shape[:-1])

    def normal(self, points: Array) -> Array:
        flat = points.reshape(-1, points.shape[-1])
        nearest, distances = self.tree.nearest(flat)
        normals = point_normal(self.pieces.take(nearest), flat)
        if not self.seamless and (inside := within(distances, flat)).any():
            normals[inside] = self.way_out(flat[inside], normals[inside])[0]
        return normals.reshape(points.shape)

    def way_out(self, points: Array, on_edge: Array | None = None) -> tuple[Array, Array]:
        """The direction (p, d) and length (p,) of the shortest way out, from points inside.

        `on_edge` (p, d) is the direction for those that are on the boundary itself.
        """
        nearest, depth = self._rim.nearest(points[:, :2])
        normals = np.zeros(points.shape)
        normals[:, :2] = -point_normal(self._rim.pieces.take(nearest), points[:, :2])
        if on_edge is not None:
            normals = np.where(within(depth / 1e3, points)[:, None], on_edge, normals)
        if points.shape[1] == 3:
            for sign, gap in (
                (1, self.ceiling - height(points)),
                (-1, height(points) - self.floor),
            ):
                normals[gap < depth], depth = (0, 0, sign), np.minimum(gap, depth)
        return normals, depth


def within(distances: Array, points: Array) -> Mask:
    """Whether points (..., d) at these distances from a piece count as in it."""
    return distances <= _SEAM * (np.abs(points).max(axis=-1) + 1)


def ring_edges(ring: Array) -> Array:
    """(k, 2) to (k, 2, 2): the sides of a polygon."""
    return np.stack((ring, np.roll(ring, -1, axis=0)), axis=1)


def rectangles(low: Array, high: Array) -> Array:
    """(m, 4), complex: the corners of boxes, from their least and greatest (m,), complex."""
    return np.stack((low, high.real + 1j * low.imag, high, low.real + 1j * high.imag), axis=-1)


def frame(low: complex, high: complex) -> Array:
    """(4, 4), complex: four rectangles that cover all but this box."""
    far = HORIZON * (1 + 1j)
    lows = -far, -far, complex(high.real, -HORIZON), complex(-HORIZON, high.imag)
    highs = complex(low.real, HORIZON), complex(HORIZON, low.imag), far, far
    return rectangles(np.array(lows), np.array(highs))


def keep_out_box(low: Array, high: Array) -> Solid:
    corners = rectangles(ground(low[None]), ground(high[None]))
    heights = (float(low[2]), float(high[2])) if len(low) == 3 else (-math.inf, math.inf)
    return Solid(pieces(corners, *heights), lambda: ring_edges(_points(corners[0])), *heights)


def keep_out_disc(center: Array, radius: float, floor: float, ceiling: float) -> Solid:
    """A cylinder with a top and a bottom. `center` is (x, y)."""
    middle = complex(center[0], center[1])
    ring = middle + radius * np.exp(2j * np.pi * np.arange(_DISC_SIDES) / _DISC_SIDES)
    piece = pieces(np.full((1, 4), middle), floor, ceiling, girth=radius)
    return Solid(piece, lambda: ring_edges(_points(ring)), floor, ceiling)


def occupancy(occupied: Mask, origin: Array, yaw: float, resolution: float) -> Solid:
    """The occupied cells [row, column] of a map, and all that is off it.

    The corner of cell [0, 0] is at `origin` (x, y); rows run along the direction `yaw`.
    """
    walled = np.pad(occupied, 2, constant_values=True)
    turn = resolution * complex(math.cos(yaw), math.sin(yaw))

    def placed(cells: Array) -> Array:
        return complex(origin[0], origin[1]) + (cells - (2 + 2j)) * turn

    def outline() -> Array:
        level, upright = (
            _runs(walled[1:] != walled[:-1]),
            _runs((walled[:, 1:] != walled[:, :-1]).T),
        )
        ends = level[:, 1:] + 1j * (level[:, :1] + 1), upright[:, :1] + 1 + 1j * upright[:, 1:]
        return _points(placed(np.concatenate(ends)))

    # The frame overlaps the outermost cells, so that its rounding opens no gap.
    outside = frame(1 + 1j, complex(*walled.shape[::-1]) - (1 + 1j))
    return Solid(pieces(placed(np.concatenate((_blocks(walled), outside)))), outline, encloses=True)


def _runs(cells: Mask) -> Array:
    """(m, 3): the row, first column and end column of each run of true cells, in that order."""
    rows, columns = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    return np.column_stack((rows[::2], columns[::2], columns[1::2]))


def _blocks(cells: Mask) -> Array:
    """(m, 4), complex: rectangles that fill the true cells. Equal runs of adjacent rows join."""
    runs = _runs(cells)
    runs = runs[np.lexsort((runs[:, 0], runs[:, 2], runs[:, 1]))]
    new = (np.diff(runs, axis=0) != (1, 0, 0)).any(axis=1)
    first, last = runs[np.append(True, new)], runs[np.append(new, True)]
    return rectangles(first[:, 1] + 1j * first[:, 0], last[:, 2] + 1j * (last[:, 0] + 1))


def _points(places: Array) -> Array:
    return np.stack((places.real, places.imag), axis=-1)
