"""Models, costs and constraints from other packages.

A scenario only names an entry point. What that imports was decided by whoever installed it, so
opening a stranger's recording runs none of the stranger's code.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from refgov_ros.control.arrays import norm
from refgov_ros.control.costs import Cost
from refgov_ros.control.geometry.shapes import Constraint
from refgov_ros.control.models import LocalModel, Model
from refgov_ros.errors import suggest
from refgov_ros.scenario.fields import number, refuse_unknown
from refgov_ros.scenario.reader import Key, Refusal

_PROTOCOLS: Mapping[str, type] = {"model": Model, "cost": Cost, "constraint": Constraint}


@cache
def _installed(role: str) -> Mapping[str, set[metadata.EntryPoint]]:
    found: dict[str, set[metadata.EntryPoint]] = {}
    for entry in metadata.entry_points(group=f"refgov_ros.{role}s"):
        found.setdefault(entry.name, set()).add(entry)
    return found


def is_installed(role: str, name: str) -> bool:
    return name in _installed(role)


def build(
    role: str,
    name: str,
    parameters: Mapping[str, Any],
    dimension: int,
    key: Key,
    shipped: Iterable[str],
) -> Any:
    """Call the entry point as `factory(dimension, **parameters)` and try what it returns."""
    factory = _factory(role, name, (*key, "type"), shipped)
    _match_signature(factory, parameters, key)
    _require_finite(parameters, key)
    try:
        made = factory(dimension, **parameters)
        _try_out(role, made, dimension)
    except ValueError as error:
        raise Refusal(key, f"plug-in '{name}': {error}") from error
    except Exception as error:  # someone else's code, on the user's values
        raise Refusal(key, f"plug-in '{name}' failed: {type(error).__name__}: {error}") from error
    return made


def _factory(role: str, name: str, key: Key, shipped: Iterable[str]) -> Callable[..., Any]:
    entries = _installed(role).get(name)
    if not entries:
        hint = suggest(name, [*shipped, *_installed(role)])
        raise Refusal(key, f"no {role} {name!r} is shipped or installed as a plug-in; {hint}")
    if len(entries) > 1:
        rivals = " and ".join(sorted(entry.value for entry in entries))
        raise Refusal(key, f"plug-in '{name}' is installed more than once: {rivals}")
    try:
        factory: Callable[..., Any] = next(iter(entries)).load()
        inspect.signature(factory)
    except Exception as error:
        raise Refusal(key, f"plug-in '{name}' cannot be loaded: {error}") from error
    return factory


def _match_signature(factory: Callable[..., Any], given: Mapping[str, Any], key: Key) -> None:
    taken = list(inspect.signature(factory).parameters.values())[1:]
    named = [p for p in taken if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    if not any(p.kind == p.VAR_KEYWORD for p in taken):
        refuse_unknown(given, [p.name for p in named], key)
    for parameter in named:
        if parameter.default is parameter.empty and parameter.name not in given:
            raise Refusal((*key, parameter.name), "is required")


def _require_finite(value: Any, key: Key) -> None:
    if isinstance(value, Mapping | list):
        for name, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            _require_finite(item, (*key, name))
    elif isinstance(value, float):
        try:
            number(value)
        except ValueError as error:
            raise Refusal(key, str(error)) from error


def _try_out(role: str, made: Any, dimension: int) -> None:
    """A missing method or a wrong shape is better found now than in flight."""
    missing = [m for m in dir(_PROTOCOLS[role]) if not m.startswith("_") and not hasattr(made, m)]
    if missing:
        raise ValueError(f"it is no {role}: it lacks {', '.join(missing)}")
    points = np.random.default_rng(0).normal(size=(4, 5, dimension))
    point = points[0, 0]
    results: dict[str, tuple[Any, tuple[int, ...]]]
    if role == "model":
        results = {
            "slopes": (made.slopes, (2,)),
            "drift": (made.drift(points, points), points.shape),
        }
        if isinstance(made, LocalModel):
            results["residual"] = made.residual(points, points), points.shape
    elif role == "cost":
        results = {
            "curvature": (made.curvature, point.shape),
            "value": (made.value(point), ()),
            "gradient": (made.gradient(point), point.shape),
        }
    else:
        results = {
            "distance": (made.distance(points), points.shape[:-1]),
            "normal": (made.normal(points), points.shape),
        }
    for member, (result, shape) in results.items():
        if np.shape(result) != shape:
            raise ValueError(f"{member} has shape {np.shape(result)}, not {shape}")
        if not np.all(np.isfinite(result)):
            raise ValueError(f"{member} is not finite")
    if role == "cost" and not 0 < made.convexity <= np.min(made.curvature):
        raise ValueError("convexity must be above 0 and at most the least curvature")
    if role == "constraint":
        # The margins rest on this. It catches the usual slip: a squared distance.
        change = np.abs(made.distance(points) - made.distance(points[::-1]))
        steep = norm(made.normal(points)).max() > 1 + 1e-6
        if steep or np.any(change > norm(points - points[::-1]) * (1 + 1e-6)):
            raise ValueError(
                "distance must be in metres, and change by no more than the point moves"
            )
