"""The places that a timetable may use: a fine lattice round the next stretch of a route."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from refgov_ros.control.arrays import Array, Indices, norm, unit
from refgov_ros.control.geometry.directions import frames
from refgov_ros.control.governor.robust.routing.paths import Route
from refgov_ros.control.governor.robust.routing.space import FreeSpace

# Lengths are in gaps: the least distance between two vehicles' references.
STEP = 0.6  # between two nodes
LENGTH = 60.0  # of the stretch
_OFF_WALL = 0.25  # the room that a node is given, if there is so much
_DISPLACED = 0.55  # of a step: a node that was moved further only crowds the others,
_BESIDE = 0.25  # and so does one this near to the route's own
_LONGEST = 1.3  # steps in one move
_MOVES = 10  # from a node, of which the first is to stay
_NEARBY = 44  # nodes that another vehicle can be in the way of
_PASSING = 1.5  # to the left, where there should be room for another to pass


class Lattice:
    """Triangular, and at the route's height. Arrays are (v,), over its nodes, unless they say."""

    def __init__(
        self, space: FreeSpace, route: Route, flown: float, gap: float, width: float
    ) -> None:
        self.step = step = STEP * gap
        end = min(route.flown[-1], flown + LENGTH * gap)
        self.final = bool(end == route.flown[-1])  # whether it reaches the slot
        # The route's own points are nodes too, so that no gap which it passes can be missed.
        spine = route.at(np.linspace(flown, end, int(np.ceil((end - flown) / step)) + 1))
        grid = _grid(spine, step, width * gap)
        points, room = space.eased(grid, _OFF_WALL * gap)
        kept = (room > space.squeeze) & (norm(points - grid) < _DISPLACED * step)
        kept &= cKDTree(spine).query(points)[0] > _BESIDE * step
        self.points = np.vstack((spine, points[kept]))  # (v, d)
        self.room = np.concatenate((space.room(spine), room[kept]))
        self.goal, self.length = len(spine) - 1, end - flown
        self._tree = cKDTree(self.points)
        self.nearby = self.nearest(self.points, _NEARBY)  # (v, k)
        self.moves, self.strides = self._moves(space)  # (v, k): whence it is reached, and how far
        self.to_go, toward = self._to_goal()
        self.heading = heading = unit(self.points[toward[toward[toward]]] - self.points)
        left = space.room(self.points - _PASSING * gap * frames(heading)[:, 1])
        self.hogging = np.clip(-left / gap, 0.0, 1.0)  # how little room it leaves on its left

    def nearest(self, points: Array, count: int = 1) -> Indices:
        """(p, count): nodes, the nearest first."""
        count = min(count, len(self.points))
        return self._tree.query(points, count)[1].reshape(len(points), count)

    def _moves(self, space: FreeSpace) -> tuple[Indices, Array]:
        points, own = self.points, np.arange(len(self.points))[:, None]
        moves = self.nearby[:, :_MOVES].copy()
        moves[:, 0] = own[:, 0]
        if moves.shape[1] > 2:  # along the route always, though other nodes may be nearer
            moves[1 : self.goal + 1, -1] = np.arange(self.goal)
        a, k = np.nonzero(norm(points[moves] - points[:, None]) < _LONGEST * self.step)
        b, free = moves[a, k], np.zeros(moves.shape, dtype=bool)
        free[a, k] = space.joins(points[a], points[b], self.room[a], self.room[b])
        free[1 : self.goal + 1, -1] = True
        moves = np.where(free, moves, own)
        return moves, norm(points[moves] - points[:, None])

    def _to_goal(self) -> tuple[Array, Indices]:
        """Metres to the goal, and the next node on the way."""
        count, width = self.moves.shape
        rows = np.arange(0, count * width + 1, width)
        graph = csr_matrix((self.strides.ravel(), self.moves.ravel(), rows), shape=(count, count))
        to_go, toward = dijkstra(graph, True, self.goal, return_predecessors=True)
        farthest = to_go[np.isfinite(to_go)].max()
        return np.minimum(to_go, 2 * farthest + self.step), np.where(
            toward < 0, np.arange(count), toward
        )


def _grid(spine: Array, step: float, width: float) -> Array:
    """(m, d): the points of a triangular lattice within `width` of the spine, at its height."""
    low, high = spine[:, :2].min(axis=0) - width, spine[:, :2].max(axis=0) + width
    rise = step * np.sqrt(3) / 2
    rows = np.arange(np.floor(low[1] / rise), high[1] / rise)[:, None]
    x = step * (np.arange(np.floor(low[0] / step), high[0] / step) + rows % 2 / 2)
    grid = np.column_stack((x.ravel(), (rise * rows + 0 * x).ravel()))
    apart, nearest = cKDTree(spine[:, :2]).query(grid, distance_upper_bound=width)
    return np.hstack((grid[apart < width], spine[nearest[apart < width], 2:]))
