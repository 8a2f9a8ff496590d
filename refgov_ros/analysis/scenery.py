"""The fence and the obstacles as things to draw, cut to a box around the flight."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from refgov_ros.analysis.prisms import Footprint, circles, clip, cut_sides, footprint
from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.geometry.shapes import Constraint, Polytope, Round, box
from refgov_ros.control.geometry.solids import Solid
from refgov_ros.control.swarm import Rule, Swarm
from refgov_ros.scenario.problem import users

_SIGHT = 1  # sizes of the flight within which a constraint is brought into view
_FLAT_REACH = 8  # sizes of the view: a flat picture fills its canvas, whatever the shape of that
_FEW = 24  # obstacles up to which each bears its name, and round ones are drawn beyond the view
_ROUND_STROKES = {2: 4, 3: 16}  # what a round obstacle costs to draw, by dimension; a side costs 1
_NO_SIDES, _NO_TILES = np.zeros((0, 2, 2)), np.zeros((0, 4, 2))


@dataclass(frozen=True, eq=False)
class Scenery:
    """A view of a flight. The shapes' coordinates are about its centre."""

    centre: Array  # (d,)
    half: Array  # (d,): half of each side
    shapes: list[dict[str, Any]]
    horizon: float  # m from the flight beyond which obstacles are left out; infinite if none is

    @property
    def caveat(self) -> str:
        if math.isinf(self.horizon):
            return ""
        return f"Too many obstacles: those over {self.horizon:.3g} m from the flight are not drawn."


def scenery(swarm: Swarm, points: Array, strokes: int) -> Scenery:
    """A view of `points` (m, d), with about `strokes` parts of obstacles at most: the nearest."""
    rules = _merged(swarm)
    centre, half, longest = _view(rules, points, swarm.scale)
    reach = half if swarm.dimension == 3 else np.full(2, _FLAT_REACH * longest)
    low, high = (centre - reach)[:2], (centre + reach)[:2]
    crowded = sum(not rule.shape.convex for rule in rules) > _FEW
    rules = [rule for rule in rules if not (crowded and _round_beyond(rule.shape, low, high))]
    parts = [_parts(rule.shape, low, high) for rule in rules]
    parts, shown, horizon = _nearest(rules, parts, points, strokes)
    shapes = []
    for rule, part in ((rules[i], parts[i]) for i in shown):
        shapes.append(_drawing(rule, part, centre, half, reach))
        if crowded:
            shapes[-1]["anchor"] = None
    return Scenery(centre, half, shapes, horizon)


def _view(rules: Sequence[Rule], points: Array, scale: float) -> tuple[Array, Array, float]:
    """The centre (d,), the half sides (d,) and the longest side of a box round what is in sight."""
    size = max(float(np.ptp(points, axis=0).max()), 0.2 * scale)
    low, high = points.min(axis=0), points.max(axis=0)
    far = low - _SIGHT * size, high + _SIGHT * size
    corners = np.vstack([low, *(part for rule in rules for part in _extent(rule.shape, *far))])
    seen = (corners > far[0] + 1e-6 * size) & (corners < far[1] - 1e-6 * size)
    low = np.minimum(low, np.where(seen, corners, np.inf).min(axis=0))
    high = np.maximum(high, np.where(seen, corners, -np.inf).max(axis=0))
    longest = max(float((high - low).max()), size)
    return (low + high) / 2, np.maximum((high - low) / 2, 0.1 * longest) + 0.03 * longest, longest


def _round_beyond(shape: Constraint, low: Array, high: Array) -> bool:
    """Whether it is a round obstacle with no part over a box in the plane."""
    if not isinstance(shape, Round) or shape.convex:
        return False
    return bool(norm(np.clip(shape.center[:2], low, high) - shape.center[:2]) > shape.radius)


def _parts(shape: Constraint, low: Array, high: Array) -> Footprint:
    return (
        footprint(shape, low, high) if isinstance(shape, Solid) else Footprint(_NO_SIDES, _NO_TILES)
    )


def _nearest(
    rules: Sequence[Rule], parts: list[Footprint], points: Array, strokes: int
) -> tuple[list[Footprint], list[int], float]:
    """The parts that fit, the indices of the rules that are left, and the `horizon`."""
    shapes = dict(enumerate(rule.shape for rule in rules))
    rounds = {i: s for i, s in shapes.items() if isinstance(s, Round) and not s.convex}
    counts = [len(kind) for part in parts for kind in part]
    costs = np.repeat([1, _ROUND_STROKES[points.shape[1]]], [sum(counts), len(rounds)])
    horizon, hidden = math.inf, set()
    if costs.sum() > strokes:
        found = [circles(kind) for part in parts for kind in part if len(kind)]
        found += [(s.center[None, :2], np.array([s.radius])) for s in rounds.values()]
        centres, radii = map(np.concatenate, zip(*found, strict=True))
        gaps = np.maximum(KDTree(points[:, :2]).query(centres)[0] - radii, 0.0)
        order = np.argsort(gaps)
        horizon = float(gaps[order[np.searchsorted(np.cumsum(costs[order]), strokes, "right")]])
        *kept, round_kept = np.split(gaps <= horizon, np.cumsum(counts))
        parts = [
            Footprint(p.sides[kept[2 * i]], p.tiles[kept[2 * i + 1]]) for i, p in enumerate(parts)
        ]
        hidden = {i for i, is_kept in zip(rounds, round_kept, strict=True) if not is_kept}
    hidden |= {i for i, s in shapes.items() if isinstance(s, Solid) and not any(map(len, parts[i]))}
    return parts, [i for i in shapes if i not in hidden], horizon


def _merged(swarm: Swarm) -> list[Rule]:
    """The walls that the same vehicles obey make one room."""
    rooms: dict[bytes, list[Polytope]] = {}
    others = []
    for rule, who in users(swarm.vehicles):
        if isinstance(rule.shape, Polytope):
            rooms.setdefault(who.tobytes(), []).append(rule.shape)
        else:
            others.append(rule)
    return [*(Rule("", _joined(walls)) for walls in rooms.values()), *others]


def _joined(parts: Sequence[Polytope]) -> Polytope:
    return Polytope(np.vstack([p.normals for p in parts]), np.hstack([p.offsets for p in parts]))


def _extent(shape: Constraint, low: Array, high: Array) -> list[Array]:
    if isinstance(shape, Polytope):
        return _faces(shape, low, high)
    if isinstance(shape, Round):
        ends = shape.center + np.outer([-1, 1], shape.radius * np.ones(len(low)))
        in_sight = ((ends > low) & (ends < high))[:, shape.axes > 0].all()
        return [np.where(shape.axes > 0, ends, np.inf)] if in_sight else []
    if isinstance(shape, Solid):
        ends = cut_sides(shape.edges, low[:2], high[:2]).reshape(-1, 2)
        heights = np.resize([shape.floor, shape.ceiling], len(ends))
        return [np.column_stack((ends, heights))[:, : len(low)]]
    return []


def _drawing(
    rule: Rule, part: Footprint, centre: Array, half: Array, reach: Array
) -> dict[str, Any]:
    shape, faces, ball, anchor, dots = rule.shape, [], None, None, np.zeros((0, len(centre)))
    prism, encloses = None, isinstance(shape, Solid) and shape.encloses
    if isinstance(shape, Polytope):
        faces = _faces(shape, centre - reach, centre + reach)
    elif isinstance(shape, Solid):
        prism = _prism(shape, part, centre, half)
        if not encloses and len(part.tiles):
            middle = part.tiles.mean(axis=(0, 1)) - centre[:2]
            anchor = np.append(middle, prism["heights"][1:])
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
        "obstacle": not (shape.convex or encloses),
        "prism": prism,
        "faces": [face - centre for face in faces],
        "ball": ball,
        "dots": dots - centre,
        "anchor": None if shape.convex else anchor,
    }


def _prism(shape: Solid, part: Footprint, centre: Array, half: Array) -> dict[str, Array]:
    """`heights` are its bottom and its top, (2,) in 3-D and (0,) in 2-D."""
    heights = np.zeros(0)
    if len(centre) == 3:
        ends = np.array([shape.floor, shape.ceiling]) - centre[2]
        # An open end stops at the view's. So does a far one, unless all of it lies beyond that.
        heights = np.clip(ends, min(-half[2], ends[1]), max(half[2], ends[0]))
    return {"sides": part.sides - centre[:2], "tiles": part.tiles - centre[:2], "heights": heights}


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
            corners = clip(corners, corners @ normal + offset + 1e-9 * span)
        faces += [corners] if len(corners) else []
    return faces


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
