"""Shapes that a vehicle's position must respect, one class per shape."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm

_UPRIGHT = 0.99  # the z of a floor's normal, at least


@runtime_checkable
class Constraint(Protocol):
    """A safe set, given by a signed distance that is positive inside."""

    @property
    def convex(self) -> bool:
        """Whether the safe set is convex: true of a fence, false of an obstacle."""

    def distance(self, points: Array) -> Array:
        """(..., d) to (...), in metres. It may fall short of the true distance to the boundary,
        but must change by no more than the point moves: the margins rest on that."""

    def normal(self, points: Array) -> Array:
        """(..., d) to (..., d): the gradient of `distance`."""


@dataclass(frozen=True, eq=False)
class Polytope:
    """normals @ point + offsets >= 0, with unit normals (k, d) that point inwards."""

    normals: Array
    offsets: Array

    @property
    def convex(self) -> bool:
        return True

    def distance(self, points: Array) -> Array:
        return np.min(points @ self.normals.T + self.offsets, axis=-1)

    def normal(self, points: Array) -> Array:
        return self.normals[np.argmin(points @ self.normals.T + self.offsets, axis=-1)]


def faces_up(normals: Array) -> Mask:
    """(..., d) to (...): which flat faces are floors. There are none in 2-D."""
    return (normals[..., -1] > _UPRIGHT) & (normals.shape[-1] == 3)


def halfspace(normal: Array, offset: float) -> Polytope:
    """normal . point + offset >= 0, for a normal of any non-zero length."""
    length = float(np.linalg.norm(normal))
    return Polytope(np.asarray(normal, dtype=float)[None] / length, np.array([offset / length]))


def box(low: Array, high: Array) -> Polytope:
    """Faces in the order: low on each axis, then high on each axis."""
    axes = np.eye(len(low))
    return Polytope(np.vstack([axes, -axes]), np.concatenate([-np.asarray(low), high]) + 0.0)


def polygon(vertices: Array, dimension: int) -> Polytope:
    """A convex polygon (k, 2) of either winding; in 3-D, the vertical prism over it.

    Face i runs from vertex i to the next. The caller has checked convexity.
    """
    edges = np.roll(vertices, -1, axis=0) - vertices
    normals = np.zeros((len(vertices), dimension))
    normals[:, :2] = edges[:, ::-1] * [-1, 1] / norm(edges)[:, None]
    inwards = np.sum(normals[:, :2] * (vertices.mean(axis=0) - vertices), axis=1)
    normals *= np.sign(inwards)[:, None]
    return Polytope(normals, -np.sum(normals[:, :2] * vertices, axis=1))


@dataclass(frozen=True, eq=False)
class Round:
    """A ball or a vertical cylinder, to stay out of (`side` 1) or inside (`side` -1)."""

    center: Array  # (d,)
    radius: float
    side: float
    axes: Array  # (d,): 1 on the axes that count, 0 along a cylinder

    @property
    def convex(self) -> bool:
        return self.side < 0

    def distance(self, points: Array) -> Array:
        return self.side * (norm((points - self.center) * self.axes) - self.radius)

    def normal(self, points: Array) -> Array:
        away = (points - self.center) * self.axes
        away[..., 0] += norm(away) == 0  # any direction serves at the centre
        return self.side * away / norm(away)[..., None]


def keep_in_ball(center: Array, radius: float) -> Round:
    return Round(np.asarray(center, dtype=float), radius, -1.0, np.ones(len(center)))


def keep_out_ball(center: Array, radius: float) -> Round:
    return Round(np.asarray(center, dtype=float), radius, 1.0, np.ones(len(center)))


def keep_out_cylinder(center: Array, radius: float) -> Round:
    """`center` is (x, y)."""
    return Round(np.array([center[0], center[1], 0.0]), radius, 1.0, np.array([1.0, 1.0, 0.0]))
