"""The models, costs and constraints that `type:` can choose."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from refgov_ros.control import costs, models
from refgov_ros.scenario import constraints, filed, plugins
from refgov_ros.scenario.fields import (
    Fraction,
    Number,
    PerAxis,
    Positive,
    refuse_unknown,
    shown,
    sized,
    validated,
)
from refgov_ros.scenario.kinds import Kind, Setting
from refgov_ros.scenario.reader import Key, Refusal


class _Hcw(Kind):
    omega: Number = 0.0

    def build(self, dimension: int, key: Key) -> models.Model:
        return models.hcw(self.omega, dimension)


class _DoubleIntegrator(Kind):
    def build(self, dimension: int, key: Key) -> models.Model:
        return models.double_integrator(dimension)


class _Wake(Kind):
    gain: Number

    def build(self, dimension: int, key: Key) -> models.Model:
        return models.Wake(self.gain)


class _Quadratic(Kind):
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


SHIPPED: Mapping[str, Mapping[str, type[Kind]]] = {
    "model": {"hcw": _Hcw, "double_integrator": _DoubleIntegrator, "wake": _Wake},
    "cost": {"quadratic": _Quadratic, "pseudo_huber": _PseudoHuber},
    "constraint": {
        "polygon": constraints.Polygon,
        "box": constraints.Box,
        "halfspace": constraints.Halfspace,
        "keep_in_ball": constraints.KeepInBall,
        "keep_out_ball": constraints.KeepOutBall,
        "keep_out_cylinder": constraints.KeepOutCylinder,
        "keep_out_box": constraints.KeepOutBox,
        "keep_out_polygon": constraints.KeepOutPolygon,
        "geofence": filed.Geofence,
        "map": filed.Map,
    },
}
# The first release left these names free, so a plug-in that has taken one keeps it.
_YIELDING = ("keep_out_box", "keep_out_polygon", "geofence", "map")
DEFAULT_TYPE = {"model": "hcw", "cost": "quadratic"}
# Keys that stand beside the parameters of every type, and that the caller reads.
_BESIDE = {"model": (), "cost": ("target",), "constraint": ("alpha_reference",)}


def build(role: str, data: Mapping[str, Any], setting: Setting, key: Key) -> tuple[Any, Any]:
    """The model, cost or constraint that `data` describes, and that description made canonical."""
    shipped, beside, dimension = SHIPPED[role], ("type", *_BESIDE[role]), setting.dimension
    parameters = {name: value for name, value in data.items() if name not in beside}
    name = data.get("type", DEFAULT_TYPE.get(role))
    if not isinstance(name, str):
        cause = f"must name a type, not {shown(name)}" if "type" in data else "is required"
        raise Refusal((*key, "type"), f"{cause}; one of: {', '.join(shipped)}")
    if name not in shipped or (name in _YIELDING and plugins.is_installed(role, name)):
        return plugins.build(role, name, parameters, dimension, key, shipped), [
            name,
            _as_floats(parameters),
        ]
    refuse_unknown(parameters, [*shipped[name].model_fields, *beside], key)
    kind = validated(shipped[name], parameters, key)
    whole = {part: sized(getattr(kind, part), dimension, (*key, part)) for part in kind.spatial}
    value, description = kind.model_copy(update=whole).make(setting, key)
    return value, [name, description]


def _as_floats(value: Any) -> Any:
    """So that 2 and 2.0 give one fingerprint."""
    if isinstance(value, dict):
        return {name: _as_floats(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_as_floats(item) for item in value]
    return value + 0.0 if type(value) in (int, float) else value
