"""One vehicle's bridge to its autopilot. The caller owns the clock, and ticks it."""

import math
from dataclasses import dataclass

from pymavlink.dialects.v20 import common as mavlink

from refgov_ros.backends.mavlink.authority import Authority, State
from refgov_ros.backends.mavlink.dialects import DIALECTS
from refgov_ros.backends.mavlink.link import Link
from refgov_ros.backends.mavlink.procedures import Procedure, Procedures, RequestRefused
from refgov_ros.backends.mavlink.telemetry import Sample, Telemetry
from refgov_ros.control.arrays import Array
from refgov_ros.scenario.autopilot import check_flight
from refgov_ros.scenario.values import Scenario

REQUESTS = ("arm", "takeoff", "engage", "land")
_URGENT = ("land", "leave")  # these cut another request short
_MODE_POLL = 0.1  # s


@dataclass
class Request:
    """An operator's call to the bridge, and its answer once it is done."""

    name: str
    done: bool = False
    success: bool = False
    message: str = ""


class Bridge:
    """Joins one autopilot's link, telemetry, authority and procedures in one tick."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        """Raises InputError if the scenario is unfit to fly, or the port cannot be opened."""
        swarm = scenario.swarm
        check_flight(swarm, scenario.autopilots, scenario.source)
        vehicle, autopilot = swarm.vehicles[index], scenario.autopilots[index]
        assert autopilot is not None and autopilot.kind is not None
        self.vehicle = vehicle
        self.direct = autopilot.mode == "acceleration"
        self._dialect = dialect = DIALECTS[autopilot.kind]
        self.link = Link(autopilot, f"{scenario.source}: vehicles.{vehicle.name}.autopilot")
        self.telemetry = Telemetry(self.link, autopilot, dialect, vehicle.rate)
        self.authority = Authority(
            self.link, self.telemetry, vehicle, dialect.external, self.direct
        )
        self._procedures = Procedures(
            swarm, vehicle, autopilot, dialect, self.link, self.telemetry, self.authority
        )
        self._running: tuple[Request, Procedure] | None = None
        self._polled_at = -math.inf

    @property
    def engaged(self) -> bool:
        return self.authority.state is State.ENGAGED

    @property
    def listening(self) -> bool:
        """Whether `hear` wants the other vehicles' positions. It does only during a request."""
        return self._procedures.others is not None

    def hear(self, name: str, position: Array) -> None:
        if self._procedures.others is not None:
            self._procedures.others[name] = position

    def request(self, name: str) -> Request:
        """Start one of REQUESTS, or `leave`. Later ticks fill in the answer."""
        request = Request(name)
        if self._running is not None:
            busy = self._running[0].name
            if name not in _URGENT or busy in (name, "leave"):
                return Request(name, done=True, message=f"busy with `{busy}`")
            self._finish(False, f"cut short by `{name}`")
        self._running = request, getattr(self._procedures, name)()
        return request

    def tick(self, now: float) -> Sample | None:
        """Read, decide, send. Returns the vehicle's state if there is a new one."""
        telemetry = self.telemetry
        sample, mode = telemetry.sample, telemetry.mode
        self.authority.watch(telemetry.update(now), now)
        if self._running is not None:
            if mode and telemetry.mode != mode and telemetry.mode not in self._procedures.expected:
                self._finish(False, f"yielded: the mode became {telemetry.mode}")
            else:
                self._resume(self._running[1], now)
        self.authority.stream(now)
        self._poll_mode(now)
        return None if telemetry.sample is sample or telemetry.trouble(now) else telemetry.sample

    def close(self) -> None:
        self.link.close()

    def _resume(self, procedure: Procedure, now: float) -> None:
        self._procedures.now = now
        try:
            next(procedure)
        except StopIteration as end:
            self._finish(True, end.value)
        except RequestRefused as refusal:
            self._finish(False, str(refusal))

    def _finish(self, success: bool, message: str) -> None:
        assert self._running is not None
        request, self._running = self._running[0], None
        request.done, request.success, request.message = True, success, message
        self._procedures.others = None
        self._procedures.expected.clear()
        if self.authority.state is State.ENGAGING:
            self.authority.hold(f"not engaged: {message}")

    def _poll_mode(self, now: float) -> None:
        # ArduCopter sends a heartbeat when its mode changes. PX4 keeps to one a second, and a
        # pilot who left OFFBOARD and came back within it would go unnoticed.
        active = self._running is not None or self.authority.state is not State.STANDBY
        if active and self._dialect.px4 and now - self._polled_at >= _MODE_POLL:
            self._polled_at = now
            self.link.command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)
