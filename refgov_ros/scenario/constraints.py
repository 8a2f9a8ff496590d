"""The constraints whose shape is written in the scenario itself."""

import math
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from refgov_ros.control.arrays import norm
from refgov_ros.control.geometry import shapes, solids
from refgov_ros.scenario import outlines
from refgov_ros.scenario.fields import SMALLEST, Number, Positive, Vector
from refgov_ros.scenario.kinds import Kind
from refgov_ros.scenario.reader import Key, Refusal

_MOST_FACES = 1000  # of a convex polygon that is kept as planes; a larger one is cut into pieces


def _flat(point: tuple[float, ...]) -> tuple[float, ...]:
    if len(point) != 2:
        raise ValueError("must be [x, y]: in 3-D the shape is vertical")
    return point


_Flat = Annotated[Vector, AfterValidator(_flat)]


class Halfspace(Kind):
    """`type: halfspace`."""

    spatial = ("normal",)
    normal: Vector
    offset: Number

    def build(self, dimension: int, key: Key) -> shapes.Constraint:
        if norm(np.array(self.normal)) < SMALLEST:
            raise Refusal((*key, "normal"), "must not be zero")
        return shapes.halfspace(np.array(self.normal), self.offset)


class Box(Kind):
    """`type: box`."""

    spatial = ("min", "max")
    min: Vector
    max: Vector

    def build(self, dimension: int, key: Key) -> shapes.Constraint:
        self._require_volume("the safe set", key)
        return shapes.box(np.array(self.min), np.array(self.max))

    def _require_volume(self, what: str, key: Key) -> None:
        for axis, low, high in zip("xyz", self.min, self.max, strict=False):
            if low >= high:
                cause = f"{what} is empty: on {axis}, min {low:g} is not below max {high:g}"
                raise Refusal(key, cause)


class KeepOutBox(Box):
    """`type: keep_out_box`."""

    def build(self, dimension: int, key: Key) -> shapes.Constraint:
        self._require_volume("the box", key)
        return solids.keep_out_box(np.array(self.min), np.array(self.max))


class Polygon(Kind):
    """`type: polygon`."""

    vertices: tuple[_Flat, ...]

    def build(self, dimension: int, key: Key) -> shapes.Constraint:
        ring = outlines.corners(self.vertices, (*key, "vertices"))
        if len(ring) <= _MOST_FACES and outlines.is_convex(ring):
            return shapes.polygon(ring, dimension)
        from refgov_ros.scenario import areas  # slow to import

        return areas.keep_in(outlines.simple_area(ring, (*key, "vertices")), dimension)


class Layered(Kind):
    """A type that may have a `floor` and a `ceiling`."""

    floor: Number | None = None
    ceiling: Number | None = None

    def heights(self, dimension: int, key: Key) -> tuple[float, float]:
        """The floor and the ceiling; infinite where there is none."""
        for name in ("floor", "ceiling"):
            if dimension < 3 and name in self.model_fields_set:
                raise Refusal((*key, name), "needs three dimensions, with z up")
        floor = -math.inf if self.floor is None else self.floor
        ceiling = math.inf if self.ceiling is None else self.ceiling
        if floor >= ceiling:
            raise Refusal((*key, "floor"), f"{floor:g} is not below the ceiling, {ceiling:g}")
        return floor, ceiling


class KeepOutPolygon(Layered):
    """`type: keep_out_polygon`."""

    vertices: tuple[_Flat, ...]

    def build(self, dimension: int, key: Key) -> shapes.Constraint:
        from refgov_ros.scenario import areas  # slow to import

        heights, key = self.heights(dimension, key), (*key, "vertices")
        ring = outlines.corners(self.vertices, key)
        return areas.keep_out(outlines.simple_area(ring, key), *heights)


class KeepInBall(Kind):
    """`type: keep_in_ball`."""

    spatial = ("center",)
    center: Vector
    radius: Positive

    def build(self, dimension: int, key: Key) -> shapes.Constraint:
        return shapes.keep_in_ball(np.array(self.center), self.radius)


class KeepOutBall(KeepInBall):
    """`type: keep_out_ball`."""

    def build(self, dimension: int, key: Key) -> shapes.Constraint:
        return shapes.keep_out_ball(np.array(self.center), self.radius)


class KeepOutCylinder(Kind):
    """`type: keep_out_cylinder`."""

    center: _Flat
    radius: Positive

    def build(self, dimension: int, key: Key) -> shapes.Constraint:
        if dimension != 3:
            raise Refusal((*key, "type"), "a cylinder needs 3-D; in 2-D use keep_out_ball")
        return shapes.keep_out_cylinder(np.array(self.center), self.radius)
