"""Safe, leaderless agreement and formations for swarms on ROS 2.

The names in `__all__` are the whole public Python interface; see docs/architecture.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from refgov_ros.control.costs import Cost
    from refgov_ros.control.geometry.shapes import Constraint
    from refgov_ros.control.models import LocalModel, Model
    from refgov_ros.errors import InputError
    from refgov_ros.scenario import Scenario, load
    from refgov_ros.sim.runner import simulate
    from refgov_ros.sim.summary import Summary

__all__ = [
    "Constraint",
    "Cost",
    "InputError",
    "LocalModel",
    "Model",
    "Scenario",
    "Summary",
    "load",
    "simulate",
]

# Imported on first use, so that a node loads only what it needs.
_HOMES = {
    "Constraint": "control.geometry.shapes",
    "Cost": "control.costs",
    "InputError": "errors",
    "LocalModel": "control.models",
    "Model": "control.models",
    "Scenario": "scenario",
    "Summary": "sim.summary",
    "load": "scenario",
    "simulate": "sim.runner",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
