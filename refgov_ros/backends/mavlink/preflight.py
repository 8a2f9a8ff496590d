"""What must be true of an autopilot before it is armed, takes off, or is given setpoints."""

from collections.abc import Generator

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from refgov_ros.backends.mavlink.commands import RETRY, Commands
from refgov_ros.backends.mavlink.connection import Connection
from refgov_ros.backends.mavlink.dialects import Dialect
from refgov_ros.backends.mavlink.telemetry import Telemetry
from refgov_ros.backends.steps import PATIENCE, RequestRefused, Steps, wait_until
from refgov_ros.scenario.autopilot import Autopilot

_LEAST_CLIMB = "MIS_TAKEOFF_ALT"
_FREE_CLIMB_SINCE = (1, 15)  # an older PX4 raises every take-off to that parameter
_CLIMB_SLACK = 0.1  # m by which a take-off may be raised
_VERSION_ATTEMPTS = 4
_NOMINAL_PLACE = 47.0, 8.0  # degrees, for a room without an `origin`; any place serves to HOLD
_NO_HOLD = "PX4 has no global position, so it cannot HOLD, and would land when setpoints stop"


class Preflight:
    """Checks one autopilot. It writes no parameter."""

    def __init__(
        self,
        connection: Connection,
        telemetry: Telemetry,
        commands: Commands,
        autopilot: Autopilot,
        dialect: Dialect,
    ) -> None:
        self._connection, self._telemetry, self._commands = connection, telemetry, commands
        self._autopilot, self._dialect = autopilot, dialect

    def run(self, climb: float | None) -> Generator[None, float, dict[str, float]]:
        """Returns the parameters that it has read. Raises RequestRefused."""
        dialect = self._dialect
        values = yield from self._commands.read([p.name for p in dialect.parameters])
        dangers = dialect.dangers(values)
        if dialect.px4 and climb is not None:
            dangers += yield from self._raised_takeoff(climb)
        if dangers:
            raise RequestRefused("; ".join(dangers))
        if dialect.px4:
            yield from self._require_global_position()
        return values

    def _raised_takeoff(self, climb: float) -> Generator[None, float, list[str]]:
        telemetry = self._telemetry
        least = (yield from self._commands.read([_LEAST_CLIMB]))[_LEAST_CLIMB]
        if least <= climb + _CLIMB_SLACK:
            return []
        telemetry.version = None
        for _ in range(_VERSION_ATTEMPTS):
            version = mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION
            self._connection.command(mavlink.MAV_CMD_REQUEST_MESSAGE, version)
            if (yield from wait_until(lambda: telemetry.version, RETRY)):
                break
        if (telemetry.version or (0, 0)) >= _FREE_CLIMB_SINCE:
            return []
        return [
            f"{_LEAST_CLIMB} is {least:g}: PX4 up to 1.14 climbs at least that far, and the "
            f"take-off is of {climb:.1f} m; set it to no more"
        ]

    def _require_global_position(self) -> Steps:
        """With motion capture alone PX4 has none, until it is told where on Earth its origin is."""
        telemetry, place = self._telemetry, self._autopilot.origin
        latitude, longitude = (place.latitude, place.longitude) if place else _NOMINAL_PLACE
        for _ in range(round(PATIENCE / RETRY)):
            if telemetry.origin is None and not telemetry.airborne:
                # At any other altitude, PX4 up to 1.15 would move its local height by as much.
                degrees = round(latitude * 1e7), round(longitude * 1e7)
                self._connection.send(
                    mavlink.MAVLink_set_gps_global_origin_message(
                        self._connection.system, *degrees, 0
                    )
                )
            if (yield from wait_until(lambda: telemetry.placed, RETRY)):
                return
        if not self._autopilot.shared_frame:
            raise RequestRefused(_NO_HOLD)
        if telemetry.airborne:
            advice = "land, and call `arm`, which gives it an origin"
        else:
            advice = "it made none from the origin that it was given, which takes PX4 1.15 or later"
        raise RequestRefused(f"{_NO_HOLD}; {advice}")
