"""Any number of obstacles as one constraint, at a cost that hardly depends on how many."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import TypeGuard

import numpy as np

from refgov_ros.control.arrays import Array, Indices, dot, every, norm, row_min
from refgov_ros.control.geometry.piece_tree import PieceTree
from refgov_ros.control.geometry.pieces import (
    NO_END,
    Pieces,
    joined,
    point_distance,
    point_normal,
    segment_distance,
)
from refgov_ros.control.geometry.shapes import Constraint, Round
from refgov_ros.control.geometry.solids import Solid, within

WALLS = 4  # tangent planes that stand for the clutter round a point
_NO_WALL = 1e30
_FEW = 32  # rounds that are quicker to test one by one
_BEHIND = 1e-6  # of its distance: a piece that is no further in front of a wall belongs to it

Obstacle = tuple[str, Solid | Round]  # with its name


class Clutter:
    """A `Constraint`: the union of solids and of keep-out rounds."""

    convex = False

    def __init__(self, obstacles: Sequence[Obstacle]) -> None:
        self.obstacles = obstacles
        solids = [i for i, (_, shape) in enumerate(obstacles) if isinstance(shape, Solid)]
        rounds = [i for i, (_, shape) in enumerate(obstacles) if isinstance(shape, Round)]
        parts = [shape.pieces for _, shape in obstacles if isinstance(shape, Solid)]
        counts = [len(part.corners) for part in parts] + [1] * len(rounds)
        if rounds:
            parts.append(_round_pieces([s for _, s in obstacles if isinstance(s, Round)]))
        self.pieces = joined(parts)
        only = obstacles[0][1] if len(obstacles) == 1 else None
        self.tree = only.tree if isinstance(only, Solid) else PieceTree(self.pieces)
        self._owner = np.repeat(solids + rounds, counts)
        self._seamed = np.repeat(np.array(counts) > 1, counts)

    @cached_property
    def grain(self) -> float:
        """Metres across a typical piece."""
        low, high = self.tree.boxes
        return float(np.quantile((high - low)[:, :2].min(axis=1), 0.25))

    @cached_property
    def enclosure(self) -> Array:
        """(2, 2): the corners of a box that holds all free space. They may be infinite."""
        boxes = [s.bounds for _, s in self.obstacles if isinstance(s, Solid) and s.encloses]
        low, high = np.array([[[-np.inf] * 2, [np.inf] * 2], *boxes]).swapaxes(0, 1)
        return np.array([low.max(axis=0), high.min(axis=0)])

    @cached_property
    def has_tops(self) -> bool:
        """Whether any obstacle can be flown over or under."""
        return bool((self.pieces.ceiling < NO_END).any() or (self.pieces.floor > -NO_END).any())

    def sight(self, radius: float) -> float:
        """Metres beyond the nearest wall within which a body of this radius minds others."""
        return max(self.grain, 2 * radius)

    def name(self, point: Array) -> str:
        """Of the obstacle that is nearest a point (d,)."""
        return self.obstacles[self._owner[self.tree.nearest(point[None])[0][0]]][0]

    def distance(self, points: Array) -> Array:
        flat = points.reshape(-1, points.shape[-1])
        nearest, distances = self.tree.nearest(flat)
        return self.deepened(flat, nearest, distances)[0].reshape(points.shape[:-1])

    def normal(self, points: Array) -> Array:
        return self.face(points.reshape(-1, points.shape[-1]))[0].reshape(points.shape)

    def face(self, points: Array) -> tuple[Array, Array]:
        """The `normal` and the `distance` of points (p, d)."""
        nearest, distances = self.tree.nearest(points)
        normals = point_normal(self.pieces.take(nearest), points)
        return self.deepened(points, nearest, distances, normals)[::-1]

    def walls(self, points: Array, sight: float) -> tuple[Array, Array]:
        """`walls_among` all pieces, for points (p, d)."""
        return self.walls_among(points, self.around(points, sight), sight)

    def around(self, points: Array, beyond: Array | float) -> Indices:
        """(p, c): the pieces that are at most so much further from points (p, d) than the nearest,
        in rising order. Short rows repeat their last."""
        rows, found, _ = self.tree.near(points, beyond)
        found, counts = found[np.lexsort((found, rows))], np.bincount(rows)
        places = np.minimum(np.arange(counts.max()), counts[:, None] - 1)
        return found[(np.cumsum(counts) - counts)[:, None] + places]

    def walls_among(self, points: Array, among: Indices, sight: float) -> tuple[Array, Array]:
        """Normals (p, WALLS, d) and distances (p, WALLS) of the tangent planes round points.

        The first is the nearest piece's. Each next is that of the nearest piece in front of those
        so far, if it is within `sight` metres of the first.
        """
        pieces, rows = self.pieces.take(among), np.arange(len(points))
        normals, apart = (
            point_normal(pieces, points[:, None]),
            point_distance(pieces, points[:, None]),
        )
        first = apart.argmin(axis=1)
        nearest, normal = self.deepened(
            points, among[rows, first], apart[rows, first], normals[rows, first]
        )
        left = np.where(apart > (np.maximum(nearest, 0.0) + sight)[:, None], _NO_WALL, apart)
        # Inside a solid, its other pieces show no way out.
        own = self._owner[among] == self._owner[among[rows, first], None]
        left[own & (nearest < 0)[:, None]] = _NO_WALL
        walls = [(normal, nearest)]
        for _ in range(WALLS - 1):
            normal, distance = walls[-1]
            in_front = distance[:, None] - apart * dot(normals, normal[:, None])
            left[in_front <= _BEHIND * np.abs(apart)] = _NO_WALL
            best = rows, left.argmin(axis=1)
            walls.append((normals[best], left[best]))
            left[best] = _NO_WALL
        return np.stack([w[0] for w in walls], axis=1), np.stack([w[1] for w in walls], axis=1)

    def deepened(
        self, points: Array, nearest: Indices, distances: Array, normals: Array | None = None
    ) -> tuple[Array, Array]:
        """Distances (p,) and normals (p, d) of the `nearest` pieces, made those of their solids:
        inside one, the way out of a piece may only lead into the next."""
        on_edge, normals = normals, np.zeros(points.shape) if normals is None else normals
        inside = within(distances, points) & self._seamed[nearest]
        for owner in np.unique(self._owner[nearest[inside]]) if inside.any() else ():
            solid, mine = self.obstacles[owner][1], inside & (self._owner[nearest] == owner)
            assert isinstance(solid, Solid)
            normals[mine], depth = solid.way_out(
                points[mine], None if on_edge is None else on_edge[mine]
            )
            distances[mine] = -depth
        return distances, normals


def is_obstacle(shape: Constraint) -> TypeGuard[Solid | Round]:
    """Whether a shape can be part of a `Clutter`."""
    return isinstance(shape, Solid) or (isinstance(shape, Round) and not shape.convex)


def needs_index(shapes: Sequence[Constraint]) -> bool:
    """Whether the obstacles among these shapes must be one `Clutter`, and not a face each."""
    obstacles = [shape for shape in shapes if is_obstacle(shape)]
    return len(obstacles) > _FEW or any(isinstance(shape, Solid) for shape in obstacles)


@lru_cache(maxsize=8)
def shared_clutter(obstacles: tuple[Obstacle, ...]) -> Clutter:
    """One index for all the trackers, governors and judges of a process."""
    return Clutter(obstacles)


class Vicinity:
    """The clutter round each of n vehicles. It keeps the pieces near each, and searches again
    whenever one that it left out could change an answer; so no answer depends on its past."""

    def __init__(self, clutter: Clutter, sight: float) -> None:
        self.clutter, self._sight = clutter, sight
        self._center: Array | None = None  # (n, d)
        self._radius = np.zeros(0)  # (n,): all that are so much further than the nearest are kept

    def distances(self, points: Array) -> Array:
        """(..., n, d) to (..., n)."""
        self._cover(points, points, 0.0)
        apart = point_distance(self._pieces, points[..., None, :])
        distances = row_min(apart)
        return self.clutter.distance(points) if within(distances, points).any() else distances

    def segment_distances(self, start: Array, end: Array) -> Array:
        """(..., n, d) to (..., n): the least `segment_distance`."""
        self._cover(start, end, 0.0)
        return row_min(segment_distance(self._pieces, start[..., None, :], end[..., None, :]))

    def walls(self, points: Array) -> tuple[Array, Array]:
        """`Clutter.walls` of points (n, d)."""
        self._cover(points, points, self._sight)
        return self.clutter.walls_among(points, self._among, self._sight)

    def _cover(self, start: Array, end: Array, sight: float) -> None:
        """Keep every piece that is within `sight` of being the nearest to these segments.

        With all of them within `stray` of the centre, the piece nearest that is at most `stray`
        further from them, and any other at most `stray` nearer.
        """
        if self._center is not None and every(self._needed(start, end) + sight <= self._radius):
            return
        self._center = start.reshape(-1, *start.shape[-2:])[0].copy()
        self._radius = self._needed(start, end) + sight + self._sight
        self._among = self.clutter.around(self._center, self._radius)
        self._pieces = self.clutter.pieces.take(self._among)

    def _needed(self, start: Array, end: Array) -> Array:
        """(n,): twice the `stray`, which also covers the upright rectangle round a segment."""
        corner = np.maximum(np.abs(start - self._center), np.abs(end - self._center))
        return 2 * norm(corner).reshape(-1, start.shape[-2]).max(axis=0)


def _round_pieces(rounds: Sequence[Round]) -> Pieces:
    centers, radii = np.array([r.center for r in rounds]), np.array([r.radius for r in rounds])
    balls = np.array([r.axes.all() for r in rounds]) & (centers.shape[1] == 3)
    return Pieces(
        np.repeat((centers[:, 0] + 1j * centers[:, 1])[:, None], 4, axis=1),
        np.zeros(len(rounds), dtype=bool),
        np.where(balls, centers[:, -1], -NO_END),
        np.where(balls, centers[:, -1], NO_END),
        radii * ~balls,
        radii * balls,
    )
