"""Safe, leaderless agreement and formations for swarms on ROS 2.

The names in `__all__` are the whole public Python interface; see docs/architecture.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from refgov_ros.backends.link import (
        Backend,
        EstimateReset,
        LinkSetup,
        LinkStatus,
        Setpoint,
        VehicleLink,
        VehicleState,
    )
    from refgov_ros.backends.steps import RequestRefused, wait_until
    from refgov_ros.client.connection import connect
    from refgov_ros.client.rehearsal import rehearse
    from refgov_ros.client.swarm_client import SwarmClient
    from refgov_ros.control.costs import Cost
    from refgov_ros.control.geometry.shapes import Constraint
    from refgov_ros.control.models import LocalModel, Model
    from refgov_ros.errors import InputError, OrderFailed
    from refgov_ros.scenario import Scenario, load
    from refgov_ros.sim.runner import simulate
    from refgov_ros.sim.summary import Summary

__all__ = [
    "Backend",
    "Constraint",
    "Cost",
    "EstimateReset",
    "InputError",
    "LinkSetup",
    "LinkStatus",
    "LocalModel",
    "Model",
    "OrderFailed",
    "RequestRefused",
    "Scenario",
    "Setpoint",
    "Summary",
    "SwarmClient",
    "VehicleLink",
    "VehicleState",
    "connect",
    "load",
    "rehearse",
    "simulate",
    "wait_until",
]

# Imported on first use, so that a node loads only what it needs.
_HOMES = {
    "Backend": "backends.link",
    "Constraint": "control.geometry.shapes",
    "Cost": "control.costs",
    "EstimateReset": "backends.link",
    "InputError": "errors",
    "LinkSetup": "backends.link",
    "LinkStatus": "backends.link",
    "LocalModel": "control.models",
    "Model": "control.models",
    "OrderFailed": "errors",
    "RequestRefused": "backends.steps",
    "Scenario": "scenario",
    "Setpoint": "backends.link",
    "Summary": "sim.summary",
    "SwarmClient": "client.swarm_client",
    "VehicleLink": "backends.link",
    "VehicleState": "backends.link",
    "connect": "client.connection",
    "load": "scenario",
    "rehearse": "client.rehearsal",
    "simulate": "sim.runner",
    "wait_until": "backends.steps",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
