"""The constraints of a batch as stacked faces: planes first, then rounds, then plug-ins,
and last the walls of the clutter. Every distance is that of a vehicle's body."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, apply, norm
from refgov_ros.control.geometry.clutter import (
    WALLS,
    Clutter,
    Vicinity,
    is_obstacle,
    needs_index,
    shared_clutter,
)
from refgov_ros.control.geometry.shapes import Constraint, Polytope, Round, faces_up
from refgov_ros.control.swarm import Rule, Vehicle

FAR = 1e30  # the distance to a face that only pads the arrays
_NUDGE = 1e-75
_NEIGHBOURING = 4  # points of one vehicle, up to which they are taken to be close together


class _Sorted(NamedTuple):
    """A vehicle's rules by kind. The first three have one rule for each face."""

    flat: list[Rule]
    rounds: list[Rule]
    custom: list[Rule]
    clutter: list[Rule]


def _sorted(rules: Sequence[Rule], indexed: bool) -> _Sorted:
    clutter: list[Rule] = []
    if indexed or needs_index([r.shape for r in rules]):
        clutter = [r for r in rules if is_obstacle(r.shape)]
        rules = [r for r in rules if not is_obstacle(r.shape)]
    flat: list[Rule] = []
    for rule in rules:
        if isinstance(rule.shape, Polytope):
            normals, offsets = rule.shape.normals, rule.shape.offsets
            for i in range(len(offsets)):
                name = f"{rule.name}[{i}]" if len(offsets) > 1 else rule.name
                face = Polytope(normals[i : i + 1], offsets[i : i + 1])
                flat.append(Rule(name, face, rule.alpha_reference))
    rounds = [r for r in rules if isinstance(r.shape, Round)]
    custom = [r for r in rules if not isinstance(r.shape, Polytope | Round)]
    return _Sorted(flat, rounds, custom, clutter)


def gathered(rules: Sequence[Rule]) -> list[tuple[str, Constraint]]:
    """The names and shapes of rules, with the obstacles as one `Clutter` if they need an index."""
    named = [(r.name, r.shape) for r in rules]
    if not needs_index([r.shape for r in rules]):
        return named
    return [*((name, s) for name, s in named if not is_obstacle(s)), ("", _clutter(rules))]


def _clutter(rules: Sequence[Rule]) -> Clutter:
    return shared_clutter(tuple((r.name, r.shape) for r in rules if is_obstacle(r.shape)))


class Fence:
    """Vehicles may differ in their constraints; short lists are padded with faces at `FAR`.

    If `indexed`, even a few round obstacles count as clutter.
    """

    def __init__(
        self, vehicles: Sequence[Vehicle], alpha_reference: float = 0.0, indexed: bool = False
    ) -> None:
        n, d = len(vehicles), len(vehicles[0].start)
        groups: dict[tuple[object, ...], list[int]] = {}
        for i, vehicle in enumerate(vehicles):
            key = vehicle.radius, *((r.name, id(r.shape), r.alpha_reference) for r in vehicle.rules)
            groups.setdefault(key, []).append(i)
        kinds = [(rows, _sorted(vehicles[rows[0]].rules, indexed)) for rows in groups.values()]
        flat, curved, custom = (max(len(k[j]) for _, k in kinds) for j in range(3))
        self.flat = max(flat, 1)  # never empty, so that a minimum always exists
        self.rounds = slice(self.flat, self.flat + curved)
        walls = WALLS * any(by_kind.clutter for _, by_kind in kinds)
        self.size = self.flat + curved + custom + walls
        self.walls = slice(self.size - walls, self.size)
        self.body = np.array([v.radius for v in vehicles], dtype=float)
        self.cluttered: list[tuple[list[int], Vicinity]] = []

        self.normals, self.offsets = np.zeros((n, self.flat, d)), np.full((n, self.flat), FAR)
        self.normals[..., 0] = 1
        self.centers, self.axes = np.zeros((n, curved, d)), np.ones((n, curved, d))
        self.radii, self.sides = np.full((n, curved), FAR), -np.ones((n, curved))
        self.convex = np.ones((n, self.size), dtype=bool)
        self.alpha = np.full((n, self.size), alpha_reference)
        self.custom: list[tuple[list[int], int, Constraint]] = []
        self._curved = np.empty((n, self.size), dtype=object)
        self._names: list[list[str]] = [[]] * n
        for rows, by_kind in kinds:
            names = [""] * self.size
            for first, rules in zip((0, self.flat, self.rounds.stop), by_kind, strict=False):
                for j, rule in enumerate(rules):
                    names[first + j] = rule.name
                    self._place(rows, first + j, rule)
            for i in rows:
                self._names[i] = names
            if by_kind.clutter:
                self._place_clutter(rows, by_kind.clutter, alpha_reference)
        self.floors = faces_up(self.normals)  # (n, flat)
        self._cylinders, self._keeps_in = not self.axes.all(), bool((self.sides < 0).any())
        self._all_normals = np.concatenate(
            (self.normals, np.zeros((n, self.size - self.flat, d))), 1
        )
        self._all_normals[:, self.walls, 0] = 1

    def _place(self, rows: list[int], face: int, rule: Rule) -> None:
        shape = rule.shape
        self.convex[rows, face], self._curved[rows, face] = shape.convex, shape
        if rule.alpha_reference is not None:
            self.alpha[rows, face] = rule.alpha_reference
        if isinstance(shape, Polytope):
            self.normals[rows, face], self.offsets[rows, face] = shape.normals[0], shape.offsets[0]
            self.offsets[rows, face] -= self.body[rows]
        elif isinstance(shape, Round):
            j = face - self.flat
            self.centers[rows, j], self.axes[rows, j] = shape.center, shape.axes
            self.radii[rows, j], self.sides[rows, j] = shape.radius, shape.side
            self.radii[rows, j] += shape.side * self.body[rows]
        else:
            self.custom.append((rows, face, shape))

    def _place_clutter(self, rows: list[int], rules: list[Rule], alpha_reference: float) -> None:
        clutter = _clutter(rules)
        self.cluttered.append((rows, Vicinity(clutter, clutter.sight(self.body[rows[0]]))))
        self.convex[rows, self.walls], self._curved[rows, self.walls] = False, clutter
        self.alpha[rows, self.walls] = min(r.alpha_reference or alpha_reference for r in rules)

    def name(self, row: int, face: int, point: Array) -> str:
        """Of the constraint behind a face, as seen from `point` (d,)."""
        for rows, vicinity in self.cluttered:
            if face >= self.walls.start and row in rows:
                return vicinity.clutter.name(point)
        return self._names[row][face]

    def distances(self, points: Array) -> Array:
        """(..., n, d) to (..., n, k): signed distances in metres; of walls only the nearest."""
        out = self.without_clutter(points)
        for rows, vicinity in self.cluttered:
            own = points[..., rows, :]
            close = own[..., 0, 0].size <= _NEIGHBOURING
            found = vicinity.distances(own) if close else vicinity.clutter.distance(own)
            out[..., rows, self.walls.start] = found - self.body[rows]
        return out

    def without_clutter(self, points: Array) -> Array:
        """The `distances`, with all walls at `FAR`."""
        if self.size == self.flat:
            return apply(self.normals, points) + self.offsets
        return self._distances(points, norm(self._away(points)))

    def faces(self, points: Array) -> tuple[Array, Array]:
        """(n, d) to the inward normals (n, k, d) and the distances, of all walls."""
        if self.size == self.flat:
            return self.normals, self.distances(points)
        away = self._away(points)
        length = norm(away)
        away[..., 0] += _NUDGE  # any direction serves at the centre
        normals = self._all_normals.copy()
        normals[:, self.rounds] = away * (self.sides / (length + _NUDGE))[..., None]
        for rows, face, shape in self.custom:
            normals[rows, face] = shape.normal(points[rows])
        distances = self._distances(points, length)
        for rows, vicinity in self.cluttered:
            normals[rows, self.walls], found = vicinity.walls(points[rows])
            distances[rows, self.walls] = found - self.body[rows, None]
        return normals, distances

    def gradients(self, points: Array) -> Array:
        return self.faces(points)[0]

    def _away(self, points: Array) -> Array:
        away = points[..., None, :] - self.centers
        return away * self.axes if self._cylinders else away

    def _distances(self, points: Array, from_centers: Array) -> Array:
        beyond = from_centers - self.radii
        parts = [
            apply(self.normals, points) + self.offsets,
            self.sides * beyond if self._keeps_in else beyond,
        ]
        if self.size > self.rounds.stop:
            parts.append(np.full((*points.shape[:-1], self.size - self.rounds.stop), FAR))
        out = np.concatenate(parts, axis=-1)
        for rows, face, shape in self.custom:
            out[..., rows, face] = shape.distance(points[..., rows, :]) - self.body[rows]
        return out

    def shape(self, row: int, face: int) -> Constraint:
        """The shape behind a curved face."""
        return self._curved[row, face]

    def barriers(self, distances: Array) -> tuple[Array, Array]:
        """The paper's eta, and the length of its gradient, each (n, k).

        It is the distance itself, except for rounds, where it is +-(|r - o|^2 - radius^2).
        """
        value, slope = distances.copy(), np.ones(distances.shape)
        real = self.radii < FAR
        own = distances[:, self.rounds]
        from_center = self.radii + self.sides * own
        value[:, self.rounds] = np.where(real, own * (from_center + self.radii), FAR)
        slope[:, self.rounds] = np.where(real, 2 * from_center, 1.0)
        return value, slope
