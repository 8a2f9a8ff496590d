"""The models, costs and constraints that `type:` can choose."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import AfterValidator

from refgov_ros.control import costs, models
from refgov_ros.control.arrays import Array, dot, norm
from refgov_ros.control.geometry import shapes
from refgov_ros.scenario import plugins
from refgov_ros.scenario.fields import (
    Fraction,
    Number,
    PerAxis,
    Positive,
    Section,
    Vector,
    refuse_unknown,
    shown,
    sized,
    validated,
)
from refgov_ros.scenario.reader import Key, Refusal

MAX_VERTICES = 1000


class _Kind(Section):
    """The parameters of one type."""

    spatial: ClassVar[tuple[str, ...]] = ()  # the keys that hold one number per axis

    def build(self, dimension: int, key: Key) -> Any:
        raise NotImplementedError


class _Hcw(_Kind):
    omega: Number = 0.0

    def build(self, dimension: int, key: Key) -> models.Model:
        return models.hcw(self.omega, dimension)


class _DoubleIntegrator(_Kind):
    def build(self, dimension: int, key: Key) -> models.Model:
        return models.double_integrator(dimension)


class _Wake(_Kind):
    gain: Number

    def build(self, dimension: int, key: Key) -> models.Model:
        return models.Wake(self.gain)


class _Quadratic(_Kind):
    spatial = ("weight",)
    weight: PerAxis = (1.0,)

    def build(self, dimension: int, key: Key) -> costs.Cost:
        return costs.Quadratic(np.array(self.weight))


class _PseudoHuber(_Quadratic):
    width: Positive = costs.PseudoHuber.width
    floor: Fraction = costs.PseudoHuber.floor

    def build(self, dimension: int, key: Key) -> costs.Cost:
        if self.floor == 0:
            raise Refusal((*key, "floor"), "must be above 0, or the cost is not strongly convex")
        return costs.PseudoHuber(np.array(self.weight), self.width, self.floor)


def _flat(point: tuple[float, ...]) -> tuple[float, ...]:
    if len(point) != 2:
        raise ValueError("must be [x, y]: in 3-D the shape is vertical and has no top or bottom")
    return point


_Flat = Annotated[Vector, AfterValidator(_flat)]


class _Halfspace(_Kind):
    spatial = ("normal",)
    normal: Vector
    offset: Number

    def build(self, dimension: int, key: Key) -> shapes.Constraint:
        if norm(np.array(self.normal)) < 1e-12:
            raise Refusal((*key, "normal"), "must not be zero")
        return shapes.halfspace(np.array(self.normal), self.offset)


class _Box(_Kind):
    spatial = ("min", "max")
    min: Vector
    max: Vector

    def build(self, dimension: int, key: Key) -> shapes.Constraint:
        for axis, low, high in zip("xyz", self.min, self.max, strict=False):
            if low >= high:
                cause = f"the safe set is empty: on {axis}, min {low:g} is not below max {high:g}"
                raise Refusal(key, cause)
        return shapes.box(np.array(self.min), np.array(self.max))


class _Polygon(_Kind):
    vertices: tuple[_Flat, ...]

    def build(self, dimension: int, key: Key) -> shapes.Constraint:
        closed = len(self.vertices) > 1 and self.vertices[0] == self.vertices[-1]  # as in GeoJSON
        vertices = np.array(self.vertices[:-1] if closed else self.vertices)
        _require_convex(vertices, (*key, "vertices"))
        return shapes.polygon(vertices, dimension)


def _require_convex(vertices: Array, key: Key) -> None:
    if not 3 <= len(vertices) <= MAX_VERTICES:
        raise Refusal(key, f"a polygon has 3 to {MAX_VERTICES} vertices, not {len(vertices)}")
    arriving = vertices - np.roll(vertices, 1, axis=0)
    leaving = np.roll(arriving, -1, axis=0)
    if norm(arriving).min() == 0:
        raise Refusal((*key, int(norm(arriving).argmin())), "repeats the vertex before it")
    cross = arriving[:, 0] * leaving[:, 1] - arriving[:, 1] * leaving[:, 0]
    rounding = 4 * np.spacing(np.abs(vertices).max()) * (norm(arriving) + norm(leaving))
    if np.all(np.abs(cross) <= rounding):
        raise Refusal(key, "the safe set is empty: the vertices lie on one line")
    turns = np.arctan2(cross, dot(arriving, leaving))
    if abs(abs(turns.sum()) - 2 * np.pi) > 1:
        raise Refusal(key, "the polygon is not convex: its edges cross; list the vertices in order")
    reverses = (np.abs(cross) <= rounding) & (np.abs(turns) > 3)
    for index in np.flatnonzero((cross * np.sign(turns.sum()) < -rounding) | reverses):
        x, y = vertices[index]
        cause = f"the polygon is not convex: it turns the other way at [{x:g}, {y:g}]"
        raise Refusal((*key, int(index)), cause)


class _KeepInBall(_Kind):
    spatial = ("center",)
    center: Vector
    radius: Positive

    def build(self, dimension: int, key: Key) -> shapes.Constraint:
        return shapes.keep_in_ball(np.array(self.center), self.radius)


class _KeepOutBall(_KeepInBall):
    def build(self, dimension: int, key: Key) -> shapes.Constraint:
        return shapes.keep_out_ball(np.array(self.center), self.radius)


class _KeepOutCylinder(_Kind):
    center: _Flat
    radius: Positive

    def build(self, dimension: int, key: Key) -> shapes.Constraint:
        if dimension != 3:
            raise Refusal((*key, "type"), "a cylinder needs 3-D; in 2-D use keep_out_ball")
        return shapes.keep_out_cylinder(np.array(self.center), self.radius)


SHIPPED: Mapping[str, Mapping[str, type[_Kind]]] = {
    "model": {"hcw": _Hcw, "double_integrator": _DoubleIntegrator, "wake": _Wake},
    "cost": {"quadratic": _Quadratic, "pseudo_huber": _PseudoHuber},
    "constraint": {
        "polygon": _Polygon,
        "box": _Box,
        "halfspace": _Halfspace,
        "keep_in_ball": _KeepInBall,
        "keep_out_ball": _KeepOutBall,
        "keep_out_cylinder": _KeepOutCylinder,
    },
}
DEFAULT_TYPE = {"model": "hcw", "cost": "quadratic"}
# Keys that stand beside the parameters of every type, and that the caller reads.
_BESIDE = {"model": (), "cost": ("target",), "constraint": ("alpha_reference",)}


def build(role: str, data: Mapping[str, Any], dimension: int, key: Key) -> tuple[Any, Any]:
    """The model, cost or constraint that `data` describes, and that description made canonical."""
    shipped, beside = SHIPPED[role], ("type", *_BESIDE[role])
    parameters = {name: value for name, value in data.items() if name not in beside}
    name = data.get("type", DEFAULT_TYPE.get(role))
    if not isinstance(name, str):
        cause = f"must name a type, not {shown(name)}" if "type" in data else "is required"
        raise Refusal((*key, "type"), f"{cause}; one of: {', '.join(shipped)}")
    if name not in shipped:
        return plugins.build(role, name, parameters, dimension, key, shipped), [
            name,
            _as_floats(parameters),
        ]
    refuse_unknown(parameters, [*shipped[name].model_fields, *beside], key)
    kind = validated(shipped[name], parameters, key)
    whole = {part: sized(getattr(kind, part), dimension, (*key, part)) for part in kind.spatial}
    kind = kind.model_copy(update=whole)
    return kind.build(dimension, key), [name, kind.model_dump()]


def _as_floats(value: Any) -> Any:
    """So that 2 and 2.0 give one fingerprint."""
    if isinstance(value, dict):
        return {name: _as_floats(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_as_floats(item) for item in value]
    return value + 0.0 if type(value) in (int, float) else value
