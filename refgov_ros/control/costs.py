"""Strongly convex costs, each a function of the error between a point and its target."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from refgov_ros.control.arrays import Array, dot


@runtime_checkable
class Cost(Protocol):
    """The paper's c_i, written in `error = point - target` so that a new goal can move it."""

    @property
    def curvature(self) -> Array:
        """(d,): a diagonal matrix that bounds the Hessian from above, everywhere."""

    @property
    def convexity(self) -> float:
        """A positive lower bound on the Hessian's eigenvalues."""

    def value(self, error: Array) -> float:
        """The cost at an error of shape (d,)."""

    def gradient(self, error: Array) -> Array:
        """Its gradient, (d,)."""


@dataclass(frozen=True, eq=False)
class Quadratic:
    """sum(weight * error^2) / 2."""

    weight: Array  # (d,)

    @property
    def curvature(self) -> Array:
        return self.weight

    @property
    def convexity(self) -> float:
        return float(self.weight.min())

    def value(self, error: Array) -> float:
        return float(0.5 * dot(self.weight * error, error))

    def gradient(self, error: Array) -> Array:
        return self.weight * error


@dataclass(frozen=True, eq=False)
class PseudoHuber:
    """Quadratic within `width` of the target. Beyond it only the share `floor` keeps growing so,
    and a far target pulls less than a quadratic one would."""

    weight: Array  # (d,)
    width: float = 1.0  # m
    floor: float = 0.1  # in (0, 1]; keeps the cost strongly convex

    @property
    def curvature(self) -> Array:
        return self.weight

    @property
    def convexity(self) -> float:
        return self.floor * float(self.weight.min())

    def value(self, error: Array) -> float:
        robust = self.width**2 * (np.sqrt(1 + (error / self.width) ** 2) - 1)
        return float(dot(self.weight, (1 - self.floor) * robust + 0.5 * self.floor * error**2))

    def gradient(self, error: Array) -> Array:
        soft = 1 / np.sqrt(1 + (error / self.width) ** 2)
        return self.weight * error * ((1 - self.floor) * soft + self.floor)


class Costs:
    """The costs of a batch. Quadratic ones are stacked; others are called one by one."""

    def __init__(self, costs: Sequence[Cost]) -> None:
        self.curvature = np.array([c.curvature for c in costs], dtype=float)  # (n, d)
        self._others = [(i, c) for i, c in enumerate(costs) if not isinstance(c, Quadratic)]

    def lowest(self, point: Array, target: Array) -> Array:
        """The minimum of the quadratic that touches each cost at `point` and lies above it."""
        return point - self.gradient(point - target) / self.curvature if self._others else target

    def gradient(self, error: Array) -> Array:
        out = self.curvature * error
        for i, cost in self._others:
            out[i] = cost.gradient(error[i])
        return out
