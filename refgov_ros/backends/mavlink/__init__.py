"""The `Backend` for PX4 and ArduCopter. Only `connect` needs pymavlink."""

from importlib.util import find_spec

from refgov_ros.backends.link import LinkSetup, VehicleLink
from refgov_ros.errors import InputError, extra
from refgov_ros.scenario.autopilot import check_flight
from refgov_ros.scenario.values import Scenario


def check(scenario: Scenario) -> None:
    check_flight(scenario, scenario.source)


def require() -> None:
    if find_spec("pymavlink") is None or find_spec("serial") is None:
        missing = "backend: mavlink needs pymavlink and pyserial"
        raise InputError(f"{missing}; install {extra('mavlink')}")


def connect(setup: LinkSetup) -> VehicleLink:
    from refgov_ros.backends.mavlink.link import MavlinkLink

    return MavlinkLink(setup.scenario, setup.index)
