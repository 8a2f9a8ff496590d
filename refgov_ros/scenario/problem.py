"""The static problem as functions of the common point: a summed cost and every vehicle's faces.

It shares nothing with the governors but the shapes and costs, so that it can judge them.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from refgov_ros.control.arrays import Array, Indices
from refgov_ros.control.costs import Quadratic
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
        normals: list[Array] = [np.zeros((0, swarm.dimension))]
        levels: list[Array] = [np.zeros(0)]
        flat: list[Contact] = []
        curved: list[Contact] = []
        self._curved: list[tuple[Constraint, Array, Array]] = []
        for rule, who in users(swarm.vehicles, members):
            shape = rule.shape
            if isinstance(shape, Polytope):  # of parallel faces only the tightest counts
                room = offsets[who] @ shape.normals.T + shape.offsets - shrink[who, None]
                normals.append(shape.normals)
                levels.append(room.min(axis=0))
                for face, index in enumerate(who[room.argmin(axis=0)].tolist()):
                    flat.append(Contact(index, rule.name, face if room.shape[1] > 1 else None))
            else:
                places = {(*offsets[i].tolist(), shrink[i]): i for i in who[::-1].tolist()}
                who = np.sort(list(places.values()))
                self._curved.append((shape, offsets[who], shrink[who]))
                curved += [Contact(index, rule.name) for index in who.tolist()]
        self._normals, self._levels = np.vstack(normals), np.concatenate(levels)
        self.contacts = flat + curved
        kinds = [bool(shape.convex) for shape, moved, _ in self._curved for _ in moved]
        self.convex = np.array([True] * len(flat) + kinds, dtype=bool)

    def distances(self, points: Array) -> Array:
        """(..., d) to (..., k)."""
        parts = [s.distance(points[..., None, :] + moved) - by for s, moved, by in self._curved]
        return np.concatenate([points @ self._normals.T + self._levels, *parts], axis=-1)

    def normals(self, point: Array) -> Array:
        """(d,) to (k, d)."""
        return np.vstack(
            [self._normals, *(s.normal(point + moved) for s, moved, _ in self._curved)]
        )
