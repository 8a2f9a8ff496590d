"""The `Backend` for Crazyflies behind a running Crazyswarm2 server. Only `connect` needs ROS."""

from importlib import import_module
from importlib.util import find_spec

from refgov_ros.backends.link import LinkSetup, VehicleLink
from refgov_ros.errors import InputError
from refgov_ros.scenario.values import Scenario

_BROADCAST = "all"  # under this name, the server's services command every Crazyflie
_LEAST_RATE = 10.0  # Hz: four setpoints in a row can be lost before the firmware levels out


def check(scenario: Scenario) -> None:
    for vehicle in scenario.swarm.vehicles:
        where = f"{scenario.source}: vehicles.{vehicle.name}"
        if vehicle.name == _BROADCAST:
            raise InputError(f"{where}: to Crazyswarm2 this name means every Crazyflie; rename it")
        if vehicle.rate < _LEAST_RATE:
            cause = f"a Crazyflie needs setpoints at {_LEAST_RATE:g} Hz or more"
            raise InputError(f"{where}.tracker.rate: {cause}")


def require() -> None:
    if find_spec("crazyflie_interfaces") is None:
        raise InputError(
            "backend: crazyswarm2 needs the ROS package crazyflie_interfaces; install Crazyswarm2 "
            "(github.com/IMRCLab/crazyswarm2), and source its workspace"
        )


def connect(setup: LinkSetup) -> VehicleLink:
    link: VehicleLink = import_module("refgov_ros.nodes.crazyswarm2.connection").connect(setup)
    return link
