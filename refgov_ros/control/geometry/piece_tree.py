"""Finds the pieces near a point in logarithmic time. It needs numpy alone, as a tracker does."""

from collections.abc import Iterator

import numpy as np

from refgov_ros.control.arrays import TINY, Array, Indices, row_min
from refgov_ros.control.geometry.pieces import Pieces, ground, point_distance, segment_distance

_FAN = 8  # children of a node; a power of two
_PAIRS = 2000  # of a point and a box, that cost no more than one more step down the tree
_CHUNK = 1024  # points in one search, and
_BLOCK = 20_000  # pairs measured at once, to bound the memory
_ROUNDING = 1e-12  # of the coordinates: how far a box may seem further off than its piece
_NOWHERE = 1e100  # the place of a node that only fills its parent
# The rows of a level: a box round each node's pieces, and an upright line inside one of them.
_LOW, _HIGH, _INSIDE = slice(0, 3), slice(3, 6), slice(6, 10)


class PieceTree:
    """A hierarchy of bounding boxes. Indices are into `pieces`, whose order is kept."""

    def __init__(self, pieces: Pieces) -> None:
        self.pieces = pieces
        x, y, wide = pieces.corners.real, pieces.corners.imag, pieces.girth + pieces.padding
        low = x.min(axis=1) - wide, y.min(axis=1) - wide, pieces.floor - pieces.padding
        high = x.max(axis=1) + wide, y.max(axis=1) + wide, pieces.ceiling + pieces.padding
        inside = x.mean(axis=1), y.mean(axis=1), pieces.floor, pieces.ceiling
        self._order = _spatial_order(np.array(inside[:2]))
        nodes = np.array([*low, *high, *inside])[:, self._order]
        self._levels: list[Array] = []  # from the root down, each (10, parents, _FAN)
        while not self._levels or nodes.shape[1] > 1:
            filler = np.full((len(nodes), -nodes.shape[1] % _FAN), _NOWHERE)
            filler[_HIGH] *= -1
            level = np.hstack((nodes, filler)).reshape(len(nodes), -1, _FAN)
            self._levels.insert(0, level)
            nodes = np.vstack((level[_LOW].min(2), level[_HIGH].max(2), level[_INSIDE, :, 0]))

    @property
    def boxes(self) -> tuple[Array, Array]:
        """The low and high corners (m, 3) of a box round each piece, in no stated order."""
        leaves = self._levels[-1].reshape(len(self._levels[-1]), -1)[:, : len(self._order)]
        return leaves[_LOW].T, leaves[_HIGH].T

    def near(self, points: Array, beyond: Array | float) -> tuple[Indices, Indices, Array]:
        """Point, piece and distance of each pair that is at most `beyond` (p,) metres further
        apart than that point (p, d) and its nearest piece. They are sorted by point.

        A point that is not finite counts as at the origin, but for its distances."""
        beyond = np.broadcast_to(beyond, len(points))
        rows, found = self._round_points(np.where(np.isfinite(points), points, 0.0), beyond)
        distances = np.empty(len(rows))
        for part in _slices(len(rows), _BLOCK):
            distances[part] = point_distance(self.pieces.take(found[part]), points[rows[part]])
        least = np.minimum.reduceat(distances, _firsts(rows))
        kept = ~(distances > (np.maximum(least, 0.0) + beyond)[rows])
        return rows[kept], found[kept], distances[kept]

    def nearest(self, points: Array) -> tuple[Indices, Array]:
        """For points (p, d): the nearest piece, and the signed distance from it."""
        found, distances = np.zeros(len(points), dtype=int), np.zeros(len(points))
        for part in _slices(len(points), _CHUNK):
            rows, pieces, apart = self.near(points[part], 0.0)
            best = np.lexsort((pieces, apart, rows))[_firsts(rows)]
            found[part], distances[part] = pieces[best], apart[best]
        return found, distances

    def along(self, starts: Array, ends: Array, up_to: float) -> Array:
        """(p,): the least `segment_distance` of segments (p, d), or `up_to` if that is less."""
        distances = np.full(len(starts), float(up_to))
        for chunk in _slices(len(starts), _CHUNK):
            start, end = starts[chunk], ends[chunk]
            rows, found = self._round_segments(start, end, up_to)
            for part in _slices(len(rows), _BLOCK):
                at = rows[part]
                apart = segment_distance(self.pieces.take(found[part]), start[at], end[at])
                np.minimum.at(distances[chunk], at, apart)
        return distances

    def _round_points(self, points: Array, beyond: Array) -> tuple[Indices, Indices]:
        """Pairs that include all that `near` returns."""
        d, (levels, rows, parents) = points.shape[1], self._top(len(points))
        beyond = beyond + _ROUNDING * (np.abs(points).max(axis=1) + 1)
        for level in levels:
            nodes, at = level.take(parents, axis=1), points.T.take(rows, axis=1)[..., None]
            outside = _squares(np.maximum(nodes[_LOW][:d] - at, at - nodes[_HIGH][:d]))
            # No piece is nearest whose box is further off than some point inside another.
            x, y, floor, ceiling = nodes[_INSIDE]
            to_beat = (x - at[0]) ** 2 + (y - at[1]) ** 2
            if d == 3:
                to_beat += np.maximum(np.maximum(floor - at[2], at[2] - ceiling), 0.0) ** 2
            bound = np.sqrt(np.minimum.reduceat(row_min(to_beat), _firsts(rows)))
            pairs, children = np.nonzero(
                outside <= (((1 + 1e-9) * bound + beyond) ** 2)[rows, None]
            )
            rows, parents = rows[pairs], _FAN * parents[pairs] + children
        real = parents < len(self._order)
        return rows[real], self._order[parents[real]]

    def _round_segments(self, start: Array, end: Array, reach: float) -> tuple[Indices, Indices]:
        """Pairs that include every piece within `reach` of a segment."""
        d, (levels, rows, parents) = start.shape[1], self._top(len(start))
        way = ground(end - start)
        across = 1j * way / (np.abs(way) + TINY)
        line = across.real, across.imag, (across.conj() * ground(start)).real
        segments = np.array([*np.minimum(start, end).T, *np.maximum(start, end).T, *line])
        reach = reach + _ROUNDING * (float(np.abs(start).max()) + 1)
        for level in levels:
            nodes, own = (
                level[: _HIGH.stop].take(parents, axis=1),
                segments.take(rows, axis=1)[..., None],
            )
            low, high, (x, y, offset) = nodes[_LOW][:d], nodes[_HIGH][:d], own[2 * d :]
            near = _squares(np.maximum(low - own[d : 2 * d], own[:d] - high)) <= reach**2
            # Nor may the box lie wholly to one side of the segment's line.
            xs, ys = (x * low[0], x * high[0]), (y * low[1], y * high[1])
            near &= np.minimum(*xs) + np.minimum(*ys) <= offset + reach
            near &= np.maximum(*xs) + np.maximum(*ys) >= offset - reach
            pairs, children = np.nonzero(near)
            rows, parents = rows[pairs], _FAN * parents[pairs] + children
        return rows, self._order[parents]

    def _top(self, count: int) -> tuple[list[Array], Indices, Indices]:
        """The levels to search for so many points, and each with every parent of the first."""
        top = max(sum(count * level[0].size <= _PAIRS for level in self._levels) - 1, 0)
        rows, parents = np.divmod(
            np.arange(count * len(self._levels[top][0])), len(self._levels[top][0])
        )
        return self._levels[top:], rows, parents


def _squares(gaps: Array) -> Array:
    """(d, ...) to (...): the squared length of the part that is positive."""
    return np.add.reduce(np.square(np.maximum(gaps, 0.0)), axis=0)


def _firsts(rows: Indices) -> Indices:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.concatenate(([True], rows[1:] != rows[:-1])))


def _slices(count: int, size: int) -> Iterator[slice]:
    return (slice(first, first + size) for first in range(0, count, size))


def _spatial_order(centers: Array) -> Indices:
    """That of a k-d tree's leaves, for points (2, m): each block's longer side is halved."""
    count = centers.shape[1]
    block = 1 << (count - 1).bit_length()
    order = np.arange(block)
    # A far piece, as of a fence's frame, must not choose the side for all.
    centers = np.clip(centers, *np.quantile(centers, [0.01, 0.99], axis=1)[..., None])
    places = np.hstack((centers, np.full((2, block - count), np.inf)))  # the filling stays last
    while block > _FAN:
        blocks = places[:, order].reshape(2, -1, block)
        spread = np.where(np.isfinite(blocks), blocks, -np.inf).max(axis=2) - blocks.min(axis=2)
        keys = np.where((spread[0] >= spread[1])[:, None], *blocks)
        order = np.take_along_axis(order.reshape(-1, block), keys.argsort(kind="stable"), 1).ravel()
        block //= 2
    return order[:count]
