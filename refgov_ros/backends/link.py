"""What the bridge needs from a kind of vehicle. It supplies the states, services and checks.

A back end is a module, or any object, with the functions of `Backend`. `launcher/backends.py`
finds it by name: in its table, or among the entry points `refgov_ros.backends`. It is imported by
the launcher too, where there may be no ROS, so its libraries are imported inside `connect`. A
shipped one reaches its rclpy part, under `nodes/`, with `importlib.import_module`.

Every vector is (3,), in the scenario's frame. `now` is in seconds, on a monotonic clock. Only
`close` may block: whatever takes time is written as `Steps`.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from refgov_ros.backends.steps import Steps
from refgov_ros.control.arrays import Array
from refgov_ros.scenario.values import Scenario


@dataclass(frozen=True, eq=False)
class VehicleState:
    """One measurement of a vehicle."""

    position: Array
    velocity: Array
    # The quaternion (w, x, y, z) of the body, whose x is forward and z up.
    attitude: Array = field(default_factory=lambda: np.array([1.0, 0.0, 0.0, 0.0]))
    rates: Array = field(default_factory=lambda: np.zeros(3))  # rad/s, in the body

    @property
    def yaw(self) -> float:
        return yaw_of(self.attitude)


@dataclass(frozen=True, eq=False)
class Setpoint:
    """What the vehicle's own controller is to follow."""

    position: Array
    velocity: Array
    acceleration: Array
    yaw: float  # rad from x toward y, as it was at engagement
    acceleration_only: bool = False  # only ever true with `autopilot.mode: acceleration`


@dataclass(frozen=True, eq=False)
class EstimateReset:
    """A jump in the estimate that the vehicle's own controller flies by."""

    cause: str
    shift: Array  # by which the estimate moved while the vehicle did not
    yaw: float | None = None  # the heading afterwards, if it may have changed


@dataclass(frozen=True, eq=False)
class LinkStatus:
    """What a link knows at one tick. A text that is not empty is shown to the operator."""

    state: VehicleState | None  # the newest, and the same object until there is a newer one
    airborne: bool = False
    trouble: str = ""  # why `state` is missing, stale or invalid: the bridge brakes and holds
    lost: str = ""  # why setpoints no longer arrive: the bridge stops sending them at once
    armed: bool | None = None  # None if the vehicle does not say
    mode: str = ""  # the name of its flight mode, if it has modes
    following: bool | None = None  # whether that mode obeys setpoints; None without modes
    overridden: bool = False  # a pilot or a failsafe has changed the mode since the last tick
    resets: tuple[EstimateReset, ...] = ()  # since the last tick
    invalid: bool = False  # the `trouble` is with the vehicle's estimate, and not with the link
    diagnostics: Mapping[str, object] = field(default_factory=dict)  # more keys for /diagnostics


class VehicleLink(Protocol):
    """One vehicle's radio or cable. Subclass it to inherit the defaults.

    A method that may return `Steps` returns None if it is done at once. It refuses by raising
    `RequestRefused`. A request that is cut short closes its generator.
    """

    # Whether another program publishes the vehicle's odometry. The link then reads it from the
    # graph for `LinkStatus.state`; otherwise the bridge publishes that state.
    odometry_on_graph: bool = False
    priming: float = 0.0  # s for which setpoints must flow before `engage` is called
    hold_time: float = math.inf  # s of `holding` at rest, after which `release` is called

    @abstractmethod
    def update(self, now: float) -> LinkStatus:
        """Read what has arrived. Called first in every tick, at the tracker's rate."""

    @abstractmethod
    def send(self, setpoint: Setpoint, now: float) -> None:
        """Called in every tick, from the start of an engagement until `release`."""

    @abstractmethod
    def release(self, last: Setpoint, fault: str) -> None:
        """The setpoints have stopped: have the vehicle hover or land by itself.

        Called exactly once after each run of setpoints, however it ends: by `land`, a fault, a
        change of mode, a shutdown or an exception. With no `fault`, the vehicle has come to rest
        at `last`. With one, it may be moving, far from `last`, or in its pilot's hands.
        """

    @abstractmethod
    def arm(self) -> Steps | None:
        """Arm the motors. Not called in the air."""

    @abstractmethod
    def takeoff(self, top: Array) -> Steps | None:
        """Climb straight up to `top`. The bridge then waits until the vehicle hovers there."""

    @abstractmethod
    def land(self) -> Steps | None:
        """Start to land straight down, from rest.

        Without modes, `release` comes first. With them, setpoints go on until the mode changes.
        """

    def preflight(self, climb: float | None) -> Steps | None:
        """Refuse dangerous settings, before each arming, take-off and engagement.

        `climb` is the metres of the take-off, if one is to come.
        """
        return None

    def engage(self) -> Steps | None:
        """Enter the mode that obeys the setpoints, which are flowing already."""
        return None

    def stop_climb(self) -> Steps | None:
        """A take-off has passed its top: hover here."""
        return None

    def caveat(self, request: str) -> str:
        """What to add to the answer of `arm`, `takeoff`, `engage` or `land` when it succeeds."""
        return ""

    def leave(self) -> Steps | None:
        """The bridge is ending, and has released: wait until the vehicle has taken over."""
        return None

    def close(self) -> None:
        """The last call, after any `release`.

        After an exception there may have been no `leave`, and no tick since `release`. So finish
        here what that began. It may block for 2 s, and spin the node, which nothing else does.
        """
        return None


@runtime_checkable
class BlindLander(Protocol):
    """A link whose vehicle does not feel the ground, and must be told where that is."""

    def expect_ground(self, z: float) -> None:
        """Called before each `land`."""


@dataclass(frozen=True, eq=False)
class LinkSetup:
    """What a link is made from."""

    name: str  # the vehicle's
    index: int  # its place in the scenario, from 0
    rate: float  # Hz, of the ticks
    frame: str  # the scenario's frame_id
    node: Any  # the bridge's rclpy node, in the vehicle's namespace; it spins between ticks
    scenario: Scenario


class Backend(Protocol):
    """A kind of vehicle. Each function refuses with `InputError`; only `connect` must exist."""

    def check(self, scenario: Scenario) -> None:
        """Refuse a scenario, before anything starts. What every bridge needs is checked already."""

    def require(self) -> None:
        """Say what to install, if a library is missing. Called only where a bridge will run."""

    def connect(self, setup: LinkSetup) -> VehicleLink:
        """Open the link, without waiting for the vehicle and without moving it."""


def yaw_of(attitude: Array) -> float:
    """Of a unit quaternion (w, x, y, z)."""
    w, x, y, z = attitude
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
