"""What is used of a Crazyswarm2 server for one Crazyflie, and the firmware's facts behind it.

Positions here are in the frame of the Crazyflie's own estimate.
"""

from collections.abc import Callable, Sequence
from enum import IntFlag
from typing import Any, NamedTuple, Protocol

LEVEL_OUT = 0.5  # s without a setpoint, after which the firmware stops holding its position
MOTOR_CUT = 2.0  # s without one, after which it cuts the motors until it is restarted

SETPOINTS = "cmd_full_state"
ARM, TAKEOFF, LAND, GO_TO = "arm", "takeoff", "land", "go_to"
NOTIFY = "notify_setpoints_stop"

Answer = Callable[[], bool]  # whether the server has answered; the Crazyflie itself never does


class Supervisor(IntFlag):
    """The bits of `supervisor_info` that matter here."""

    ARMED = 2
    CAN_FLY = 8
    FLYING = 16
    TUMBLED = 32
    LOCKED = 64
    CRASHED = 128


class Report(NamedTuple):
    """One message on `status`."""

    supervisor: Supervisor
    battery: float  # V


class FullState(NamedTuple):
    """One setpoint. Vectors are (3,)."""

    position: Sequence[float]
    velocity: Sequence[float]
    acceleration: Sequence[float]
    yaw: float  # rad


class Server(Protocol):
    """One Crazyflie's topics and services. Nothing blocks."""

    def poll(self) -> Report | None:
        """Take in what has arrived. Returns the status, if a new one has come."""

    def offers(self, name: str) -> bool:
        """Whether a service, or a reader of SETPOINTS, has been discovered."""

    def publish(self, setpoint: FullState) -> None: ...

    def call(self, service: str, **fields: Any) -> Answer:
        """`duration` is in seconds, and `goal` is (3,)."""


class Clock(Protocol):
    """Real time, which the firmware's timeouts run on. The module `time` is one."""

    def monotonic(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...
