"""Finds the pieces near a point in logarithmic time. It needs numpy alone, as a tracker does."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Indices, norm
from refgov_ros.control.geometry.pieces import Pieces, point_distance, segment_distance

_FAN = 6  # children of a node
_ROOTS = 24  # nodes that are tested without a parent
_PAIRS = 1500
_BITS = 16  # of each coordinate's rank, in the order along the space-filling curve
_CHUNK = 2048  # points in one search, to bound its memory
_ROUNDING = 1 + 1e-9


class _Level(NamedTuple):
    """Nodes of one depth. Node i has the children `_FAN * i` and on."""

    low: Array  # (m, 3): the corners of a box round its pieces
    high: Array


class PieceTree:
    """A hierarchy of bounding boxes. Indices are into `pieces`, whose order is kept."""

    def __init__(self, pieces: Pieces) -> None:
        self.pieces = pieces
        x, y, wide = pieces.corners.real, pieces.corners.imag, pieces.girth + pieces.padding
        self._order = _curve_order(x.mean(axis=1), y.mean(axis=1))
        low = x.min(axis=1) - wide, y.min(axis=1) - wide, pieces.floor - pieces.padding
        high = x.max(axis=1) + wide, y.max(axis=1) + wide, pieces.ceiling + pieces.padding
        self._levels = [_Level(*(np.column_stack(ends)[self._order] for ends in (low, high)))]
        while len((below := self._levels[0]).low) > _ROOTS:
            firsts = np.arange(0, len(below.low), _FAN)
            boxes = np.minimum.reduceat(below.low, firsts), np.maximum.reduceat(below.high, firsts)
            self._levels.insert(0, _Level(*boxes))

    @property
    def boxes(self) -> tuple[Array, Array]:
        """The low and high corners (m, 3) of a box round each piece, in no stated order."""
        return self._levels[-1]

    def near(self, points: Array, beyond: Array | float) -> tuple[Indices, Indices, Array]:
        """Point, piece and distance of each pair that is at most `beyond` (p,) metres further
        apart than that point (p, d) and its nearest piece. They are sorted by point."""
        beyond = np.broadcast_to(beyond, len(points))
        rows, found = self._search(points, beyond, nearest=True)
        distances = point_distance(self.pieces.take(found), points[rows])
        least = np.minimum.reduceat(distances, _firsts(rows))
        kept = ~(distances > (np.maximum(least, 0.0) + beyond)[rows])
        return rows[kept], found[kept], distances[kept]

    def nearest(self, points: Array) -> tuple[Indices, Array]:
        """For points (p, d): the nearest piece, and the signed distance from it."""
        found, distances = np.zeros(len(points), dtype=int), np.zeros(len(points))
        for part in _chunks(len(points)):
            rows, pieces, apart = self.near(points[part], 0.0)
            best = np.lexsort((pieces, apart, rows))[_firsts(rows)]
            found[part], distances[part] = pieces[best], apart[best]
        return found, distances

    def along(self, starts: Array, ends: Array, up_to: float) -> Array:
        """(p,): the least `segment_distance` of segments (p, d), or `up_to` if that is less."""
        distances = np.full(len(starts), up_to)
        for part in _chunks(len(starts)):
            start, end = starts[part], ends[part]
            reach = norm(end - start) / 2 + up_to
            rows, found = self._search((start + end) / 2, reach, nearest=False)
            apart = segment_distance(self.pieces.take(found), start[rows], end[rows])
            np.minimum.at(distances[part], rows, apart)
        return distances

    def _search(self, points: Array, reach: Array, nearest: bool) -> tuple[Indices, Indices]:
        """Pairs that include all within `reach` (p,); of the `nearest` piece's distance, if so."""
        (count, d), margin = points.shape, _margin(points)
        # A call costs more than a few hundred pairs do, so few points start low in the tree.
        top = max(sum(count * len(level.low) <= _PAIRS for level in self._levels) - 1, 0)
        roots = len(self._levels[top].low)
        rows, nodes = np.repeat(np.arange(count), roots), np.tile(np.arange(roots), count)
        bound = np.full(count, np.inf if nearest else 0.0)
        for depth, (low, high) in enumerate(self._levels[top:], top):
            if depth > top:
                rows = np.repeat(rows, _FAN)
                nodes = (_FAN * nodes[:, None] + np.arange(_FAN)).ravel()
                rows, nodes = rows[nodes < len(low)], nodes[nodes < len(low)]
            at = points[rows]
            below, above = low[nodes, :d] - at, at - high[nodes, :d]
            outside = np.maximum(np.maximum(below, above), 0.0)
            apart = norm(outside)
            if nearest:
                # The first piece of the nearest box gives a distance to beat.
                firsts = _firsts(rows)
                best = np.flatnonzero(~(apart > np.minimum.reduceat(apart, firsts)[rows]))
                leaves = nodes[best[_firsts(rows[best])]] * _FAN ** (len(self._levels) - 1 - depth)
                tried = point_distance(self.pieces.take(self._order[leaves]), points)
                bound = np.minimum(bound, np.maximum(tried, 0.0))
            kept = ~(apart > (_ROUNDING * (bound + reach) + margin)[rows])
            rows, nodes = rows[kept], nodes[kept]
        return rows, self._order[nodes]


def _margin(points: Array) -> Array:
    """(p,): metres by which the distance to a box may be rounded above that to its piece."""
    return 1e-12 * np.abs(points).max(axis=1) + 1e-12


def _firsts(rows: Indices) -> Indices:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.concatenate(([True], rows[1:] != rows[:-1])))


def _chunks(count: int) -> Iterator[slice]:
    return (slice(first, first + _CHUNK) for first in range(0, count, _CHUNK))


def _curve_order(x: Array, y: Array) -> Indices:
    """Along a Z-order curve of the ranks, so that neighbours in the order are near in space."""
    if len(x) <= _ROOTS:
        return np.arange(len(x))
    code = np.zeros(len(x), dtype=np.int64)
    for shift, values in enumerate((x, y)):
        ranks = (np.searchsorted(np.sort(values), values).astype(np.int64) << _BITS) // len(x)
        for bit in range(_BITS):
            code |= ((ranks >> bit) & 1) << (2 * bit + shift)
    return np.argsort(code, kind="stable")
