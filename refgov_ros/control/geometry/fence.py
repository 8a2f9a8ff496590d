"""The constraints of a batch as stacked faces: planes first, then rounds, then plug-ins."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, apply, norm
from refgov_ros.control.geometry.shapes import Constraint, Polytope, Round
from refgov_ros.control.swarm import Rule, Vehicle

FAR = 1e30  # the distance to a face that only pads the arrays
_NUDGE = 1e-75


def _sorted(rules: Sequence[Rule]) -> tuple[list[Rule], list[Rule], list[Rule]]:
    """One rule per face, by kind."""
    flat: list[Rule] = []
    for rule in rules:
        if isinstance(rule.shape, Polytope):
            normals, offsets = rule.shape.normals, rule.shape.offsets
            for i in range(len(offsets)):
                name = f"{rule.name}[{i}]" if len(offsets) > 1 else rule.name
                face = Polytope(normals[i : i + 1], offsets[i : i + 1])
                flat.append(Rule(name, face, rule.alpha_reference))
    rounds = [r for r in rules if isinstance(r.shape, Round)]
    return flat, rounds, [r for r in rules if not isinstance(r.shape, Polytope | Round)]


class Fence:
    """Vehicles may differ in their constraints; short lists are padded with faces at `FAR`."""

    def __init__(self, vehicles: Sequence[Vehicle], alpha_reference: float = 0.0) -> None:
        n, d = len(vehicles), len(vehicles[0].start)
        groups: dict[tuple[object, ...], list[int]] = {}
        for i, vehicle in enumerate(vehicles):
            key = tuple((r.name, id(r.shape), r.alpha_reference) for r in vehicle.rules)
            groups.setdefault(key, []).append(i)
        kinds = [(rows, _sorted(vehicles[rows[0]].rules)) for rows in groups.values()]
        flat, curved, custom = (max(len(k[j]) for _, k in kinds) for j in range(3))
        self.flat = max(flat, 1)  # never empty, so that a minimum always exists
        self.rounds = slice(self.flat, self.flat + curved)
        self.size = self.flat + curved + custom

        self.normals, self.offsets = np.zeros((n, self.flat, d)), np.full((n, self.flat), FAR)
        self.normals[..., 0] = 1
        self.centers, self.axes = np.zeros((n, curved, d)), np.ones((n, curved, d))
        self.radii, self.sides = np.full((n, curved), FAR), -np.ones((n, curved))
        self.convex = np.ones((n, self.size), dtype=bool)
        self.alpha = np.full((n, self.size), alpha_reference)
        self.custom: list[tuple[list[int], int, Constraint]] = []
        self._curved = np.empty((n, self.size), dtype=object)
        self.names: list[list[str]] = [[]] * n
        for rows, by_kind in kinds:
            names = [""] * self.size
            for first, rules in zip((0, self.flat, self.rounds.stop), by_kind, strict=True):
                for j, rule in enumerate(rules):
                    names[first + j] = rule.name
                    self._place(rows, first + j, rule)
            for i in rows:
                self.names[i] = names
        self._cylinders, self._keeps_in = not self.axes.all(), bool((self.sides < 0).any())
        self._all_normals = np.concatenate((self.normals, np.zeros((n, curved + custom, d))), 1)

    def _place(self, rows: list[int], face: int, rule: Rule) -> None:
        shape = rule.shape
        self.convex[rows, face], self._curved[rows, face] = shape.convex, shape
        if rule.alpha_reference is not None:
            self.alpha[rows, face] = rule.alpha_reference
        if isinstance(shape, Polytope):
            self.normals[rows, face], self.offsets[rows, face] = shape.normals[0], shape.offsets[0]
        elif isinstance(shape, Round):
            j = face - self.flat
            self.centers[rows, j], self.axes[rows, j] = shape.center, shape.axes
            self.radii[rows, j], self.sides[rows, j] = shape.radius, shape.side
        else:
            self.custom.append((rows, face, shape))

    def distances(self, points: Array) -> Array:
        """(..., n, d) to (..., n, k): signed distances in metres."""
        if self.size == self.flat:
            return apply(self.normals, points) + self.offsets
        return self._distances(points, norm(self._away(points)))

    def faces(self, points: Array) -> tuple[Array, Array]:
        """(n, d) to the inward normals (n, k, d) and the `distances`."""
        if self.size == self.flat:
            return self.normals, self.distances(points)
        away = self._away(points)
        length = norm(away)
        away[..., 0] += _NUDGE  # any direction serves at the centre
        normals = self._all_normals.copy()
        normals[:, self.rounds] = away * (self.sides / (length + _NUDGE))[..., None]
        for rows, face, shape in self.custom:
            normals[rows, face] = shape.normal(points[rows])
        return normals, self._distances(points, length)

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
        if self.custom:
            parts.append(np.full((*points.shape[:-1], self.size - self.rounds.stop), FAR))
        out = np.concatenate(parts, axis=-1)
        for rows, face, shape in self.custom:
            out[..., rows, face] = shape.distance(points[..., rows, :])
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
