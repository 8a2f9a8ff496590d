"""The `VehicleLink` to a PX4 or an ArduCopter."""

import math

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from refgov_ros.backends.link import LinkStatus, Setpoint, VehicleLink
from refgov_ros.backends.mavlink.commands import RETRY, Commands
from refgov_ros.backends.mavlink.connection import AUTOPILOT, Connection
from refgov_ros.backends.mavlink.dialects import DIALECTS
from refgov_ros.backends.mavlink.preflight import Preflight
from refgov_ros.backends.mavlink.telemetry import Telemetry
from refgov_ros.backends.procedures import CLIMBING_TIME
from refgov_ros.backends.steps import RequestRefused, Steps, expect
from refgov_ros.control.arrays import Array
from refgov_ros.scenario.autopilot import STOCK_LAG
from refgov_ros.scenario.values import Scenario

_MODE_POLL = 0.1  # s
_LIFT_OFF_TIME = 15.0  # s for the motors to spin up, and the vehicle to leave the ground
_STOCK_DISARM_TIME = 10.0  # s on the ground: COM_DISARM_PRFLT, or DISARM_DELAY
_ROUNDING = 1e-6  # s, of a parameter in single precision
_MOTION_MASK = mavlink.POSITION_TARGET_TYPEMASK_YAW_RATE_IGNORE
_ACCELERATION_MASK = _MOTION_MASK | 0x3F  # less position and velocity


class MavlinkLink(VehicleLink):
    """Turns the bridge's calls into one autopilot's modes, commands and setpoints."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        """Raises InputError if the port or the signing key cannot be opened."""
        vehicle, autopilot = scenario.swarm.vehicles[index], scenario.autopilots[index]
        assert autopilot is not None and autopilot.kind is not None
        self._vehicle, self._dialect = vehicle, DIALECTS[autopilot.kind]
        self._lag = autopilot.lag or STOCK_LAG[autopilot.kind]
        self.priming, self._leased = self._dialect.priming, bool(scenario.swarm.lease)
        where = f"{scenario.source}: vehicles.{vehicle.name}.autopilot"
        self._connection = Connection(autopilot, where)
        self._telemetry = Telemetry(self._connection, autopilot, self._dialect, vehicle)
        self._commands = Commands(self._connection, self._telemetry, self._dialect)
        self._preflight = Preflight(
            self._connection, self._telemetry, self._commands, autopilot, self._dialect
        )
        self._parameters: dict[str, float] = {}  # as the last `preflight` read them
        self._now = self._polled_at = -math.inf
        self._left_at_rest = False

    def update(self, now: float) -> LinkStatus:
        telemetry, before, self._now = self._telemetry, self._telemetry.mode, now
        resets, trouble = telemetry.update(now), telemetry.trouble(now)
        self._poll_mode(now)
        # After a loss of the stream, PX4 goes back to OFFBOARD by itself once setpoints arrive.
        ours = (before, self._dialect.external, *self._commands.expected)
        lost = trouble if telemetry.frame is None else ""
        if not lost and telemetry.unheard(now):
            # ArduCopter has stopped by itself by now, without a change of mode.
            lost = "the autopilot does not answer"
        return LinkStatus(
            telemetry.sample,
            airborne=telemetry.airborne,
            trouble=trouble,
            invalid=bool(trouble) and trouble == telemetry.validity.doubt,
            lost=lost,
            armed=telemetry.armed if telemetry.mode else None,
            mode=telemetry.mode,
            following=telemetry.mode == self._dialect.external,
            overridden=bool(before) and telemetry.mode not in ours,
            resets=tuple(resets),
            diagnostics={
                "armed": telemetry.armed,
                "foreign_packets": self._connection.foreign,
                "rejected_packets": self._connection.rejected,
            },
        )

    def send(self, setpoint: Setpoint, now: float) -> None:
        if (frame := self._telemetry.frame) is None:
            return
        self._connection.send(
            mavlink.MAVLink_set_position_target_local_ned_message(
                int(now * 1000) % 2**32,
                self._connection.system,
                AUTOPILOT,
                mavlink.MAV_FRAME_LOCAL_NED,
                _ACCELERATION_MASK if setpoint.acceleration_only else _MOTION_MASK,
                *frame.point_to_local(setpoint.position),
                *frame.vector_to_local(setpoint.velocity),
                *frame.vector_to_local(setpoint.acceleration),
                math.remainder(math.pi / 2 - setpoint.yaw, math.tau),
                0.0,
            )
        )

    def release(self, last: Setpoint, fault: str) -> None:
        """After a fault the autopilot's timeout stops it, which `preflight` has checked."""
        self._left_at_rest = not fault and self._telemetry.mode == self._dialect.external
        if self._left_at_rest:
            self.send(last, self._now)

    def preflight(self, climb: float | None) -> Steps:
        self._parameters = yield from self._preflight.run(climb)
        name, assumed = self._dialect.timeout, self._vehicle.command_timeout
        if self._leased and self._parameters[name] > assumed + _ROUNDING:
            raise RequestRefused(
                f"{name} is {self._parameters[name]:g}: with `lease`, the others take a silent "
                f"vehicle to brake after {assumed:g} s; set it to no more"
            )

    def arm(self) -> Steps:
        yield from self._commands.set_mode(self._dialect.hover)
        command = mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1
        yield from self._commands.run("arm", command, lambda: self._telemetry.armed)

    def takeoff(self, top: Array) -> Steps:
        telemetry, dialect = self._telemetry, self._dialect
        origin, frame, state = telemetry.origin, telemetry.frame, telemetry.sample
        assert frame is not None and state is not None
        # Only PX4 takes an altitude, and `preflight` has made sure that it has an origin.
        altitude = origin.altitude - frame.point_to_local(top)[2] if origin else math.nan
        values = dialect.takeoff_values(top[2] - state.position[2], altitude)
        yield from self._commands.set_mode(dialect.hover)
        with self._commands.expecting(*dialect.climbing):
            command = mavlink.MAV_CMD_NAV_TAKEOFF, *values
            yield from self._commands.run(
                "take off", command, lambda: telemetry.airborne, _LIFT_OFF_TIME
            )
            failure = "the autopilot did not finish its take-off"
            yield from expect(lambda: telemetry.mode == dialect.hover, failure, CLIMBING_TIME)

    def stop_climb(self) -> Steps:
        return self._commands.set_mode(self._dialect.stop)

    def engage(self) -> Steps:
        return self._commands.set_mode(self._dialect.external)

    def land(self) -> Steps:
        if not self._telemetry.mode:
            raise RequestRefused(self._telemetry.trouble(self._now))
        yield from self._commands.set_mode("LAND")

    def caveat(self, request: str) -> str:
        if request == "arm" and not self._telemetry.airborne:
            return f"a stock autopilot disarms unless it takes off within {_STOCK_DISARM_TIME:g} s"
        if request != "engage":
            return ""
        timeout, limits = self._parameters[self._dialect.timeout], self._vehicle.limits
        overrun = limits.speed * (timeout + self._lag) + limits.accel * timeout**2 / 2
        return f"if the link is lost, the vehicle can fly on for {overrun:.1f} m before it brakes"

    def leave(self) -> Steps:
        if self._left_at_rest and self._telemetry.mode == self._dialect.external:
            yield from self._commands.set_mode(self._dialect.hover, RETRY)

    def close(self) -> None:
        self._connection.close()

    def _poll_mode(self, now: float) -> None:
        # ArduCopter sends a heartbeat when its mode changes. PX4 keeps to one a second, and a
        # pilot who left OFFBOARD and came back within it would go unnoticed.
        if self._dialect.px4 and self._telemetry.mode and now - self._polled_at >= _MODE_POLL:
            self._polled_at = now
            heartbeat = mavlink.MAVLINK_MSG_ID_HEARTBEAT
            self._connection.command(mavlink.MAV_CMD_REQUEST_MESSAGE, heartbeat)
