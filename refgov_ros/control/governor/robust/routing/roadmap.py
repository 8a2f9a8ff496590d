"""A graph of the whole free space: sparse in the open, and dense along the obstacles."""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from refgov_ros.control.arrays import Array, Indices, Mask, norm
from refgov_ros.control.geometry.pieces import NO_END
from refgov_ros.control.governor.robust.routing.space import FreeSpace

BUDGETS = (10_000, 80_000)  # cells. The larger is used only if a goal seems out of reach.
_FIRST_CELLS = 24  # along the longer side, before any is split
_FINEST = 0.4  # of the room that a vehicle needs: a smaller cell would show nothing new
_DEEPEST = 12  # splits of one cell
_OFF_WALL = 0.25  # of its cell's side: the room that a node is given
_BORDER = 0.15  # of their extent: the band of free space that is mapped round the obstacles
_LINKS = 10  # nearest nodes to which each is joined, if the way is free
_VISIBLE = (6, 48, 384)  # nearest nodes tried in turn, to join a point to the graph
_LAYERS = 4  # heights, beside that of the start
_OVER = 0.02  # of the scene's size: the room with which it would like to fly over something
_WIDE = 1e6  # m: a piece that reaches so far frames a fence, and is no part of the scene


class Field(NamedTuple):
    """The quickest ways to one goal."""

    goal: Array  # (d,)
    cost: Array  # (nodes,): infinite where there is none
    toward: Indices  # (nodes,): the next node; negative at the last


class Roadmap:
    """The centres of a quadtree's cells, at a few heights, joined where the way is free."""

    def __init__(self, space: FreeSpace, starts: Array, budget: int) -> None:
        self.space = space
        heights = (
            _heights(space, float(np.median(starts[:, 2]))) if space.dimension == 3 else [None]
        )
        self.heights, self.layered = np.array(heights, dtype=float), len(heights) > 1
        extent = _extent(space, starts)
        layers = [_layer(space, extent, z, budget // len(heights)) for z in heights]
        self.points = np.vstack([layer.points for layer in layers])
        self.room = np.concatenate([layer.room for layer in layers])
        self.cell = max(layer.cell for layer in layers)  # m: the side of a cell at an obstacle
        self.finest = all(layer.finest for layer in layers)  # a larger budget would add nothing
        self._tree = cKDTree(self.points)
        a, b = _pairs([layer.points for layer in layers])
        free = space.joins(self.points[a], self.points[b], self.room[a], self.room[b])
        self._ends = a[free], b[free]
        self.labels = self._parts()

    def narrowed(
        self, space: FreeSpace, past: Callable[[Array, Array], Array], more: Array
    ) -> "Roadmap":
        """A copy for a `space` with further obstacles, which leave the room `past` along segments.
        `more` (m, d) are points round those, to become nodes."""
        made, (a, b) = copy(self), self._ends
        more, room = space.eased(more, 2 * space.squeeze + space.tolerance)
        more, room = more[room > space.squeeze], room[room > space.squeeze]
        points = np.vstack((self.points, more))
        room = np.concatenate((np.minimum(self.room, past(self.points, self.points)), room))
        kept = past(points[a], points[b]) > space.squeeze
        free = room > space.squeeze
        number = np.cumsum(free) - 1
        kept &= free[a] & free[b]
        made.space, made.points, made.room = space, points[free], room[free]
        made._tree, count = cKDTree(made.points), len(made.points)
        new = np.repeat(np.arange(count - len(more), count), min(2 * _LINKS, count))
        near = made._tree.query(more, min(2 * _LINKS, count))[1].ravel() if len(more) else new
        joined = space.joins(made.points[new], made.points[near], made.room[new], made.room[near])
        made._ends = (
            np.append(number[a[kept]], new[joined]),
            np.append(number[b[kept]], near[joined]),
        )
        made.labels = made._parts()
        return made

    def weighted(self, slowness: Array) -> csr_matrix:
        """The graph for `field`, with metres that count `slowness` (nodes,) times."""
        a, b = self._ends
        lengths = norm(self.points[a] - self.points[b]) + 1e-9 * self.cell
        return self._graph(lengths * (slowness[a] + slowness[b]) / 2)

    def visible(self, point: Array) -> Indices:
        """Near nodes that a point (d,) has a free way to. There may be none."""
        room = self.space.room(point[None])
        for count in _VISIBLE if len(self.points) else ():
            nodes = np.atleast_1d(self._tree.query(point, min(count, len(self.points)))[1])
            starts = np.broadcast_to(point, (len(nodes), len(point)))
            free = self.space.joins(starts, self.points[nodes], room + 0 * nodes, self.room[nodes])
            if free.any():
                return nodes[free]
        return np.zeros(0, dtype=int)

    def parts(self, point: Array) -> Indices:
        """The `labels` of the connected parts that a point can reach."""
        return np.unique(self.labels[self.visible(point)])

    def within(self, points: Array, parts: Indices) -> Mask:
        """(p,): whether each of points (p, d) is joined to these parts."""
        if len(points) == 1:
            return np.array([np.isin(self.parts(points[0]), parts).any()])
        count = min(_VISIBLE[0], len(self.points))
        nodes = self._tree.query(points, count)[1].reshape(len(points), count)
        rows, columns = np.nonzero(np.isin(self.labels[nodes], parts))
        nodes, room = nodes[rows, columns], np.zeros(len(points))
        room[np.unique(rows)] = self.space.room(points[np.unique(rows)])
        free = self.space.joins(points[rows], self.points[nodes], room[rows], self.room[nodes])
        return np.bincount(rows[free], minlength=len(points)) > 0

    def field(self, graph: csr_matrix, goal: Array) -> Field:
        sources, count = self.visible(goal), len(self.points)
        if not len(sources):
            return Field(goal, np.full(count, np.inf), np.full(count, -1))
        found = dijkstra(graph, False, sources, return_predecessors=True, min_only=True)
        return Field(goal, *found[:2])

    def way(self, field: Field, start: Array) -> Array | None:
        """(m, d): free segments from `start` to the field's goal. None if there are none."""
        nodes = self.visible(start)
        cost = field.cost[nodes] + norm(self.points[nodes] - start)
        if not np.isfinite(cost).any():
            return None
        chain = [nodes[cost.argmin()]]
        while field.toward[chain[-1]] >= 0:
            chain.append(field.toward[chain[-1]])
        return np.vstack((start, self.points[chain], field.goal))

    def _parts(self) -> Indices:
        graph = self._graph(np.ones(len(self._ends[0])))
        return np.asarray(connected_components(graph, directed=False)[1])

    def _graph(self, weights: Array) -> csr_matrix:
        return csr_matrix((weights, self._ends), shape=(len(self.points),) * 2)


class _Layer(NamedTuple):
    points: Array  # (m, d)
    room: Array  # (m,)
    cell: float
    finest: bool


def _extent(space: FreeSpace, starts: Array) -> Array:
    """(2, 2): the corners of the area to map."""
    corners, enclosure = [starts[:, :2]], np.array([-np.inf, np.inf])
    if space.clutter is not None:
        low, high = (ends[:, :2] for ends in space.clutter.tree.boxes)
        near = (high - low).max(axis=1) < _WIDE
        corners, enclosure = [*corners, low[near], high[near]], space.clutter.enclosure
    low, high = np.vstack(corners).min(axis=0), np.vstack(corners).max(axis=0)
    border = _BORDER * max((high - low).max(), space.scale) + 4 * space.needed
    return np.clip([low - border, high + border], *enclosure)


def _layer(space: FreeSpace, extent: Array, z: float | None, budget: int) -> _Layer:
    """Cells that an obstacle's boundary may cross are split, for as long as the budget lasts."""
    low, high = extent
    side = max(float((high - low).max()), space.needed) / _FIRST_CELLS
    steps = (np.arange(a + side / 2, b + side / 2, side) for a, b in zip(low, high, strict=True))
    centers = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2)
    quarters = np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)]) / 4
    if z is not None:
        centers = np.column_stack((centers, np.full(len(centers), z)))
        quarters = np.column_stack((quarters, np.zeros(4)))
    nodes: list[Array] = []
    sides, finest = [], False
    for depth in range(_DEEPEST + 1):
        reach = side / np.sqrt(2)
        centers = centers[space.fence_room(centers) > -reach]
        room = space.clutter_room(centers)
        centers, room = centers[room > -reach], room[room > -reach]
        split = room < reach
        finest = side / 2 < _FINEST * space.needed or depth == _DEEPEST or not split.any()
        if finest or sum(map(len, nodes)) + len(centers) + 3 * split.sum() > budget:
            split[:] = False
        nodes.append(centers[~split])
        sides.append(np.full(len(nodes[-1]), side))
        if not split.any():
            break
        centers = (centers[split, None] + side * quarters).reshape(-1, centers.shape[1])
        side /= 2
    points, room = space.eased(np.vstack(nodes), _OFF_WALL * np.concatenate(sides))
    kept = room > space.squeeze
    return _Layer(points[kept], room[kept], side, finest)


def _heights(space: FreeSpace, start: float) -> list[float | None]:
    """That of the start, and some that pass just over or under the obstacles that end."""
    fence = space.fence
    level = np.abs(fence.normals[0, :, 2]) > 1 - 1e-9
    up, limits = fence.normals[0, level, 2], space.standoff - fence.offsets[0, level]
    lowest, highest = limits[up > 0].max(initial=-NO_END), -limits[up < 0].max(initial=-NO_END)
    wanted = max(_OVER * space.scale, space.needed)
    if start < lowest + space.squeeze:  # on the ground
        start = lowest + min(wanted, (highest - lowest) / 2)
    if space.clutter is None or not space.clutter.has_tops:
        return [start]
    low, high = space.clutter.tree.boxes
    tops, bottoms = np.unique(high[:, 2]) + space.needed, np.unique(low[:, 2]) - space.needed
    tops = tops[(tops > lowest) & (tops < min(highest, _WIDE))]
    bottoms = bottoms[(bottoms > max(lowest, -_WIDE)) & (bottoms < highest)]
    lids, rests = np.append(bottoms, highest), np.append(lowest, tops)
    over = tops + np.minimum(wanted, (lids[np.searchsorted(lids, tops, "right")] - tops) / 2)
    under = bottoms - np.minimum(wanted, (bottoms - rests[np.searchsorted(rests, bottoms) - 1]) / 2)
    found = np.unique(np.concatenate((over, under)))
    chosen = np.linspace(0, len(found) - 1, min(_LAYERS, len(found))).round().astype(int)
    return sorted({start, *found[chosen].tolist()})


def _pairs(layers: list[Array]) -> tuple[Indices, Indices]:
    """Nodes worth joining, each pair once: neighbours in a layer, and with the layer below."""
    firsts = np.cumsum([0, *map(len, layers)])
    codes, below = [np.zeros(0, dtype=np.int64)], None
    for first, points in zip(firsts, layers, strict=False):
        if not len(points):
            continue
        tree = cKDTree(points)
        for other, count in ((tree, first), _LINKS + 1), (below, 2):
            if other is not None:
                found = other[0].query(points, min(count, other[0].n))[1].reshape(len(points), -1)
                own, found = first + np.arange(len(points))[:, None], other[1] + found
                code = np.minimum(own, found).astype(np.int64) * firsts[-1] + np.maximum(own, found)
                codes.append(code[own != found])
        below = tree, first
    a, b = np.divmod(np.unique(np.concatenate(codes)), max(firsts[-1], 1))
    return a, b
