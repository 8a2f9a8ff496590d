"""The static problem as functions of the common point: a summed cost and every vehicle's faces.

It shares nothing with the governors but the shapes and costs, so that it can judge them.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from refgov_ros.control.arrays import Array, Indices
from refgov_ros.control.costs import Quadratic
from refgov_ros.control.geometry.clutter import WALLS, Clutter, needs_index
from refgov_ros.control.geometry.fence import gathered
from refgov_ros.control.geometry.shapes import Constraint, Polytope
from refgov_ros.control.swarm import Rule, Swarm, Vehicle


@dataclass(frozen=True)
class Contact:
    """One face of one vehicle's constraint."""

    vehicle: int
    rule: str
    face: int | None = None  # of a polygon or a box

    def wall(self) -> str:
        return f"'{self.rule}'" + ("" if self.face is None else f" (face {self.face})")


def users(
    vehicles: Sequence[Vehicle], members: Iterable[int] | None = None
) -> list[tuple[Rule, Indices]]:
    """Each distinct rule, with the vehicles that obey it."""
    found: dict[tuple[str, int], tuple[Rule, list[int]]] = {}
    for index in range(len(vehicles)) if members is None else members:
        for rule in vehicles[index].rules:
            found.setdefault((rule.name, id(rule.shape)), (rule, []))[1].append(index)
    return [(rule, np.array(indices)) for rule, indices in found.values()]


def shapes_and_users(
    vehicles: Sequence[Vehicle], members: Iterable[int] | None = None
) -> list[tuple[str, Constraint, Indices]]:
    """As `users`, with the obstacles that the same vehicles obey `gathered`."""
    found, groups = users(vehicles, members), defaultdict(list)
    if not needs_index([rule.shape for rule, _ in found]):
        return [(rule.name, rule.shape, who) for rule, who in found]
    for rule, who in found:
        groups[tuple(who.tolist())].append(rule)
    return [(*named, np.array(who)) for who, rules in groups.items() for named in gathered(rules)]


def jacobian(function: Callable[[Array], Array], point: Array, step: float) -> Array:
    """By central differences, with the axis of differentiation last."""
    moves = np.eye(len(point)) * step
    return np.stack([function(point + m) - function(point - m) for m in moves], -1) / (2 * step)


class Objective:
    """The sum of the members' costs."""

    def __init__(self, vehicles: Sequence[Vehicle], targets: Array) -> None:
        weights = np.array([v.cost.curvature for v in vehicles], dtype=float)
        quadratic = np.array([isinstance(v.cost, Quadratic) for v in vehicles])
        self.curvature = weights.sum(axis=0)  # (d,), an upper bound
        self.centre = (weights * targets).sum(axis=0) / self.curvature
        self._weight = weights[quadratic].sum(axis=0)
        self._mean = (weights * targets)[quadratic].sum(axis=0) / np.maximum(self._weight, 1e-300)
        self._others = [(vehicles[i].cost, targets[i]) for i in np.flatnonzero(~quadratic).tolist()]

    def value(self, point: Array) -> float:
        """Up to a constant."""
        rest = sum(cost.value(point - target) for cost, target in self._others)
        return float(0.5 * self._weight @ (point - self._mean) ** 2 + rest)

    def gradient(self, point: Array) -> Array:
        rest = sum(cost.gradient(point - target) for cost, target in self._others)
        return self._weight * (point - self._mean) + rest

    def hessian(self, point: Array, step: float) -> Array:
        return jacobian(self.gradient, point, step) if self._others else np.diag(self._weight)


class Faces:
    """Signed distances, in metres, that the common point must keep non-negative."""

    def __init__(self, swarm: Swarm, members: Sequence[int], offsets: Array, shrink: Array) -> None:
        shrink = shrink + [v.radius for v in swarm.vehicles]
        normals: list[Array] = [np.zeros((0, swarm.dimension))]
        levels: list[Array] = [np.zeros(0)]
        flat: list[Contact] = []
        curved: list[Contact] = []
        self._curved: list[tuple[Constraint, Array, Array]] = []
        self._walls: dict[int, tuple[Clutter, Array]] = {}  # by row among the curved
        convex: list[bool] = []
        for name, shape, who in shapes_and_users(swarm.vehicles, members):
            if isinstance(shape, Polytope):  # of parallel faces only the tightest counts
                room = offsets[who] @ shape.normals.T + shape.offsets - shrink[who, None]
                normals.append(shape.normals)
                levels.append(room.min(axis=0))
                for face, index in enumerate(who[room.argmin(axis=0)].tolist()):
                    flat.append(Contact(index, name, face if room.shape[1] > 1 else None))
                continue
            places = {(*offsets[i].tolist(), shrink[i]): i for i in who[::-1].tolist()}
            who = np.sort(list(places.values()))
            self._curved.append((shape, offsets[who], shrink[who]))
            for index in np.repeat(who, WALLS if isinstance(shape, Clutter) else 1).tolist():
                if isinstance(shape, Clutter):
                    self._walls[len(curved)] = shape, offsets[index]
                curved.append(Contact(index, name))
                convex.append(bool(shape.convex))
        self._normals, self._levels = np.vstack(normals), np.concatenate(levels)
        self._contacts = flat + curved
        self.convex = np.array([True] * len(flat) + convex, dtype=bool)
        self.cluttered = np.isin(np.arange(len(self.convex)) - len(flat), list(self._walls))

    def contact(self, row: int, point: Array) -> Contact:
        """What is behind a row, with the common point at `point` (d,)."""
        if (wall := self._walls.get(row - len(self._levels))) is None:
            return self._contacts[row]
        return replace(self._contacts[row], rule=wall[0].name(point + wall[1]))

    def distances(self, points: Array) -> Array:
        """(..., d) to (..., k)."""
        parts = [points @ self._normals.T + self._levels]
        for shape, moved, by in self._curved:
            slots = points[..., None, :] + moved
            if isinstance(shape, Clutter):
                found = _walls(shape, slots, by)[1].reshape(*slots.shape[:-1], WALLS)
                parts.append((found - by[:, None]).reshape(*points.shape[:-1], -1))
            else:
                parts.append(shape.distance(slots) - by)
        return np.concatenate(parts, axis=-1)

    def normals(self, point: Array) -> Array:
        """(d,) to (k, d)."""
        parts = [self._normals]
        for shape, moved, by in self._curved:
            slots = point + moved
            found = (
                _walls(shape, slots, by)[0] if isinstance(shape, Clutter) else shape.normal(slots)
            )
            parts.append(found.reshape(-1, len(point)))
        return np.vstack(parts)


def _walls(clutter: Clutter, slots: Array, shrink: Array) -> tuple[Array, Array]:
    """`Clutter.walls`. One that is out of sight is put at the edge of sight, for the solver."""
    sight = clutter.sight(float(shrink.max()))
    normals, distances = clutter.walls(slots.reshape(-1, slots.shape[-1]), sight)
    return normals, np.minimum(distances, np.maximum(distances[:, :1], 0.0) + sight)
