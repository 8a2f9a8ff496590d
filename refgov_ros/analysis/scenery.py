"""The fence and the obstacles as things to draw, cut to a box around the flight."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.geometry.shapes import Constraint, Polytope, Round, box
from refgov_ros.control.swarm import Rule, Swarm
from refgov_ros.scenario.problem import users

_SIGHT = 1  # sizes of the flight within which a constraint is brought into view
_MOST = 200  # shapes drawn


def scenery(swarm: Swarm, points: Array) -> tuple[Array, Array, list[dict[str, Any]]]:
    """The centre and half sides of a view of `points` (m, d), and its shapes about that centre."""
    size = max(float(np.ptp(points, axis=0).max()), 0.2 * swarm.scale)
    low, high = points.min(axis=0), points.max(axis=0)
    far = low - _SIGHT * size, high + _SIGHT * size
    rules = _merged(swarm)
    for rule in rules:
        for corners in _extent(rule.shape, *far):
            seen = (corners > far[0] + 1e-6 * size) & (corners < far[1] - 1e-6 * size)
            low = np.minimum(low, np.where(seen, corners, np.inf).min(axis=0))
            high = np.maximum(high, np.where(seen, corners, -np.inf).max(axis=0))
    centre, longest = (low + high) / 2, max(float((high - low).max()), size)
    half = np.maximum((high - low) / 2, 0.1 * longest) + 0.03 * longest
    # A flat picture fills its canvas, whatever the shape of that.
    reach = half if swarm.dimension == 3 else np.full(2, 8 * longest)
    return centre, half, [_drawing(rule, centre, half, reach) for rule in rules]


def _merged(swarm: Swarm) -> list[Rule]:
    """The walls that the same vehicles obey make one room."""
    rooms: dict[bytes, list[Polytope]] = {}
    others = []
    for rule, who in users(swarm.vehicles):
        if isinstance(rule.shape, Polytope):
            rooms.setdefault(who.tobytes(), []).append(rule.shape)
        else:
            others.append(rule)
    return [*(Rule("", _joined(walls)) for walls in rooms.values()), *others][:_MOST]


def _joined(parts: Sequence[Polytope]) -> Polytope:
    return Polytope(np.vstack([p.normals for p in parts]), np.hstack([p.offsets for p in parts]))


def _extent(shape: Constraint, low: Array, high: Array) -> list[Array]:
    if isinstance(shape, Polytope):
        return _faces(shape, low, high)
    if isinstance(shape, Round):
        ends = shape.center + np.outer([-1, 1], shape.radius * np.ones(len(low)))
        in_sight = ((ends > low) & (ends < high))[:, shape.axes > 0].all()
        return [np.where(shape.axes > 0, ends, np.inf)] if in_sight else []
    return []


def _drawing(rule: Rule, centre: Array, half: Array, reach: Array) -> dict[str, Any]:
    shape, faces, ball, anchor, dots = rule.shape, [], None, None, np.zeros((0, len(centre)))
    if isinstance(shape, Polytope):
        faces = _faces(shape, centre - reach, centre + reach)
    elif isinstance(shape, Round):
        anchor = np.where(shape.axes > 0, shape.center - centre, 1.08 * half)
        if shape.axes.all():
            ball = {"center": shape.center - centre, "radius": shape.radius}
        if len(centre) == 3:
            faces = _round_faces(shape, centre[2] - half[2], centre[2] + half[2])
    else:
        dots = _surface(shape, centre, half)
    return {
        "name": rule.name,
        "obstacle": not shape.convex,
        "faces": [face - centre for face in faces],
        "ball": ball,
        "dots": dots - centre,
        "anchor": None if shape.convex else anchor,
    }


def _faces(shape: Polytope, low: Array, high: Array) -> list[Array]:
    """In 2-D the one polygon that it leaves of a box; in 3-D each of its faces within the box."""
    whole, middle, span = _joined([shape, box(low, high)]), (low + high) / 2, norm(high - low)
    square = span * np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])
    sheets = [middle + square] if len(low) == 2 else []
    for normal, offset in zip(shape.normals, shape.offsets, strict=True) if len(low) == 3 else ():
        tangents = np.linalg.svd(normal[None])[2][1:]
        sheets.append(middle - (normal @ middle + offset) * normal + square @ tangents)
    faces = []
    for corners in sheets:
        for normal, offset in zip(whole.normals, whole.offsets, strict=True):
            corners = _clip(corners, corners @ normal + offset + 1e-9 * span)
        faces += [corners] if len(corners) else []
    return faces


def _clip(corners: Array, heights: Array) -> Array:
    """The part of a convex polygon whose height is not negative."""
    if (heights >= 0).all():
        return corners
    kept = []
    for i in range(len(corners)):
        if (heights[i - 1] >= 0) != (heights[i] >= 0):
            share = heights[i - 1] / (heights[i - 1] - heights[i])
            kept.append(corners[i - 1] + share * (corners[i] - corners[i - 1]))
        if heights[i] >= 0:
            kept.append(corners[i])
    return np.reshape(kept, (-1, corners.shape[1]))


def _round_faces(shape: Round, bottom: float, top: float) -> list[Array]:
    """A ball's equator, or a cylinder's staves."""
    turns = np.linspace(0, 2 * np.pi, 49 if shape.axes.all() else 17)
    ring = shape.center + shape.radius * np.column_stack((np.cos(turns), np.sin(turns), 0 * turns))
    if shape.axes.all():
        return [ring]
    foot, head = ring + (0, 0, bottom), ring + (0, 0, top)
    return list(np.stack((foot[:-1], foot[1:], head[1:], head[:-1]), axis=1))


def _surface(shape: Constraint, centre: Array, half: Array) -> Array:
    """Points on the boundary of a plug-in's shape, of which only the distance is known."""
    steps = np.linspace(-1.3, 1.3, 120 if len(centre) == 2 else 24)
    grid = np.stack(np.meshgrid(*[steps] * len(centre)), axis=-1).reshape(-1, len(centre))
    points, cell = centre + grid * half, float(norm(half)) * (steps[1] - steps[0])
    points = points[np.abs(shape.distance(points)) < cell / 2]
    for _ in range(10):
        points = points - shape.distance(points)[:, None] * shape.normal(points)
    return points
