"""The one small QP that both laws need: the nearest point of a polyhedron."""

from functools import cache
from typing import NamedTuple

import daqp
import numpy as np

from refgov_ros.control.arrays import TINY, Array, Mask, apply, dot, lowest, norm, row_min

_NO_BOUND = 1e30


class Projection(NamedTuple):
    """The nearest points of a batch of polyhedra, and the rows that bind them."""

    points: Array  # (n, d); the input where infeasible
    binding: Mask  # (n, k): at most d rows that fix the answer, or d + 1 that exclude any
    feasible: Mask  # (n,)


def project(
    points: Array, normals: Array, bounds: Array, weights: Array | None = None
) -> Projection:
    """Minimise sum(weights * (x - points)^2) subject to normals @ x + bounds >= 0, row by row.

    Shapes: points and weights (n, d); normals (n, k, d), of unit length; bounds (n, k).
    """
    slack = apply(normals, points) + bounds
    binding, feasible = np.zeros(bounds.shape, dtype=bool), ~np.zeros(len(points), dtype=bool)
    if lowest(slack) >= 0:
        return Projection(points, binding, feasible)
    worst = np.arange(len(points)), slack.argmin(axis=1)
    depth = np.minimum(slack[worst], 0.0)
    # One row usually decides. Scaling by its violation keeps the tolerance relative.
    normal = normals[worst]
    direction = normal if weights is None else normal / weights
    step = direction * (-depth / (dot(direction, normal) + TINY))[:, None]
    binding[worst] = depth < 0
    out = points + step
    for i in (row_min(slack + apply(normals, step)) < 1e-14 * depth).nonzero()[0]:
        metric = _plain(*normals.shape[1:])[0]
        if weights is not None:
            metric = metric * (weights[i] / weights[i].max())
        move, binding[i], feasible[i] = _solve(metric, normals[i], slack[i] / depth[i])
        out[i] = points[i] - depth[i] * move
    return Projection(out, binding, feasible)


@cache
def _plain(rows: int, dimension: int) -> tuple[Array, Array, Array]:
    """The unit metric, no linear cost and no upper bounds."""
    return np.eye(dimension), np.zeros(dimension), np.full(rows, _NO_BOUND)


def _solve(metric: Array, normals: Array, lower: Array) -> tuple[Array, Mask, bool]:
    """The shortest move with normals @ move >= lower."""
    rows, bounded = np.ascontiguousarray(normals), np.maximum(lower, -_NO_BOUND)
    _, zero, upper = _plain(*normals.shape)
    for tolerance in (1e-13, 1e-9):  # the second for rows that are parallel to within rounding
        move, _, flag, info = daqp.solve(
            metric, zero, rows, upper, bounded, primal_tol=tolerance, sing_tol=1e-14
        )
        if flag > 0:
            return move, info["lam"] != 0, True
    return zero, _conflict(rows, -lower), False


def _conflict(normals: Array, slack: Array) -> Mask:
    """Rows that cannot hold together: those that bind when all are relaxed as little as will do."""
    lifted = np.hstack([normals, np.ones((len(slack), 1))])
    lifted /= norm(lifted)[:, None]
    metric = np.diag([1e-6] * normals.shape[1] + [1.0])
    lower = np.maximum(-slack / np.sqrt(2), -_NO_BOUND)
    upper = np.full(len(slack), _NO_BOUND)
    _, _, flag, info = daqp.solve(metric, np.zeros(len(metric)), lifted, upper, lower)
    return np.asarray(info["lam"] != 0) if flag > 0 else slack == slack.min()
