"""What the autopilot last said, in the common frame."""

import math

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from refgov_ros.backends.link import EstimateReset, VehicleState, yaw_of
from refgov_ros.backends.mavlink import frames
from refgov_ros.backends.mavlink.connection import COMPANION, Connection, Message
from refgov_ros.backends.mavlink.dialects import Dialect
from refgov_ros.backends.mavlink.streams import Streams
from refgov_ros.backends.mavlink.validity import Validity
from refgov_ros.control.arrays import Array
from refgov_ros.control.swarm import Vehicle
from refgov_ros.scenario.autopilot import Autopilot, Origin

POSITION_TIMEOUT = 0.5  # s
HEARTBEAT_TIMEOUT = 3.0  # s
ANSWER_TIMEOUT = 3.5  # s
FARTHEST_ORIGIN = 2000.0  # m; beyond it the scenario was likely written for another field
_JUMP = 0.2  # m between samples that the velocity does not explain
_HARD_ACCELERATION = 10.0  # m/s^2
_MULTIROTORS = {
    getattr(mavlink, f"MAV_TYPE_{name}")
    for name in ("QUADROTOR", "HEXAROTOR", "OCTOROTOR", "TRICOPTER", "DECAROTOR", "DODECAROTOR")
}


class Telemetry:
    """Asks for an autopilot's streams, and keeps the newest of each."""

    def __init__(
        self, connection: Connection, autopilot: Autopilot, dialect: Dialect, vehicle: Vehicle
    ) -> None:
        self._connection, self._autopilot, self._dialect = connection, autopilot, dialect
        rates = {
            # The two clocks drift past each other: at equal rates, some ticks would find nothing.
            mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: 2 * vehicle.rate,
            mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: min(vehicle.rate, 25.0),
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 4.0,
            dialect.estimator_status: 5.0,
        }
        if dialect.px4:
            rates[mavlink.MAVLINK_MSG_ID_ODOMETRY] = 10.0  # for its reset counter and variances
            rates[mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT] = 2.0  # sent only if it has one
        self._streams = Streams(connection, rates)
        self.validity = Validity(vehicle.bounds.position_error)
        self.version: tuple[int, int] | None = None  # major and minor, once it is asked for
        self.frame = frames.LocalFrame.shared() if autopilot.shared_frame else None
        self.origin: Origin | None = None
        self.sample: VehicleState | None = None
        self.mode = ""
        self.armed = self.airborne = False
        self.text = ""  # its last warning
        self.parameters: dict[str, float] = {}
        self.results: dict[int, int] = {}  # MAV_RESULT by command
        self._heartbeat: Message = None
        self._heartbeat_at = self._sample_at = self._asked_at = self._answered_at = -math.inf
        self._read_at = math.inf
        self._local: tuple[float, Array, Array] | None = None  # its time, position, velocity
        self._attitude: tuple[Array, Array] | None = None
        self._reset_counter: int | None = None
        self._resets: list[EstimateReset] = []

    def update(self, now: float) -> list[EstimateReset]:
        """Read the link, and return the estimator's resets since the last call."""
        # A backlog may be as old as the last call. After a stall it must not pass for news.
        arrived, self._read_at = min(self._read_at, now), now
        for message in self._connection.receive():
            self._streams.heard(message.get_msgId(), now)
            if handle := getattr(self, f"_on_{message.get_type().lower()}", None):
                handle(message, arrived)
        if now - self._asked_at >= 1:
            self._asked_at = now
            self._ask(now)
        self._streams.remind(now)
        resets, self._resets = self._resets, []
        return resets

    @property
    def placed(self) -> bool:
        """Whether a PX4 knows where on Earth it is."""
        flowing = self._streams.flowing(mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, self._read_at)
        return flowing and self.origin is not None

    def trouble(self, now: float) -> str:
        """Why the vehicle's state is not known, or an empty string."""
        beat, common = self._heartbeat, self._autopilot.origin
        connection = self._connection
        if now - self._heartbeat_at > HEARTBEAT_TIMEOUT:
            counts = (
                f"{connection.foreign} packets of other systems, "
                f"{connection.rejected} damaged or ill-signed"
            )
            silence = f"no heartbeat from system {connection.system} on {self._autopilot.endpoint}"
            return f"{silence}: {connection.signing_hint or counts}"
        if connection.signing_hint and self.unheard(now):
            return f"system {connection.system} is heard, but {connection.signing_hint}"
        if beat.autopilot != self._dialect.autopilot or beat.type not in _MULTIROTORS:
            return (
                f"system {self._connection.system} is no {self._dialect.title} multirotor "
                f"(MAV_AUTOPILOT {beat.autopilot}, MAV_TYPE {beat.type})"
            )
        if self.frame is None:
            if self.origin is None or common is None:
                return "the autopilot has no origin yet (GPS_GLOBAL_ORIGIN)"
            away = frames.distance(common, self.origin) / 1000
            return f"the autopilot's origin is {away:.1f} km from the scenario's `origin`"
        if now - self._sample_at > POSITION_TIMEOUT:
            return f"no position from the autopilot for over {POSITION_TIMEOUT:g} s"
        return self.validity.doubt

    def unheard(self, now: float) -> bool:
        """Whether our packets have stopped arriving: something is asked every second."""
        return now - self._answered_at > ANSWER_TIMEOUT

    def _ask(self, now: float) -> None:
        """Once a second, ask for whatever is missing: that also covers loss and reboots."""
        kind, none = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_AUTOPILOT_INVALID
        self._connection.send(
            mavlink.MAVLink_heartbeat_message(kind, none, 0, 0, mavlink.MAV_STATE_ACTIVE, 3)
        )
        if self._heartbeat is not None:
            self._streams.review(now)
            origin = mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN
            self._connection.command(mavlink.MAV_CMD_REQUEST_MESSAGE, origin)

    def _on_heartbeat(self, message: Message, now: float) -> None:
        if self._heartbeat is None:
            self._asked_at = -math.inf
        self._heartbeat, self._heartbeat_at = message, now
        self.mode = self._dialect.mode_name(message.custom_mode)
        self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    def _on_extended_sys_state(self, message: Message, now: float) -> None:
        self.airborne = message.landed_state > mavlink.MAV_LANDED_STATE_ON_GROUND

    def _on_statustext(self, message: Message, now: float) -> None:
        if message.severity <= mavlink.MAV_SEVERITY_WARNING:
            self.text = "".join(filter(str.isprintable, message.text)).strip()

    def _on_param_value(self, message: Message, now: float) -> None:
        self.parameters[message.param_id] = self._dialect.parameter_value(message)

    def _on_autopilot_version(self, message: Message, now: float) -> None:
        self.version = message.flight_sw_version >> 24, message.flight_sw_version >> 16 & 0xFF

    def _on_estimator_status(self, message: Message, now: float) -> None:
        self.validity.take_flags(message.flags)

    _on_ekf_status_report = _on_estimator_status

    def _on_command_ack(self, message: Message, now: float) -> None:
        # Other programs' commands are acknowledged on our link too. Zero stands for anyone.
        ours = message.target_system in (0, self._connection.system)
        if ours and message.target_component in (0, COMPANION):
            self.results[message.command], self._answered_at = message.result, now

    def _on_attitude_quaternion(self, message: Message, now: float) -> None:
        attitude = np.array([message.q1, message.q2, message.q3, message.q4])
        rates = np.array([message.rollspeed, message.pitchspeed, message.yawspeed])
        if abs((size := np.linalg.norm(attitude)) - 1) < 0.01 and np.isfinite(rates).all():
            self._attitude = frames.attitude_to_ros(attitude / size), frames.rates_to_ros(rates)

    def _on_odometry(self, message: Message, now: float) -> None:
        if self._reset_counter not in (None, message.reset_counter):
            # The attitude's own message may not have come yet.
            self._reset("the autopilot reset its estimate", np.zeros(3), np.array(message.q))
        self._reset_counter = message.reset_counter
        self.validity.take_covariance(message.pose_covariance)

    def _on_gps_global_origin(self, message: Message, now: float) -> None:
        origin = Origin(message.latitude / 1e7, message.longitude / 1e7, message.altitude / 1e3)
        if origin == self.origin:
            return
        self.origin, common, old = origin, self._autopilot.origin, self.frame
        if self._autopilot.shared_frame or common is None:
            return
        self.frame = None
        if frames.distance(common, origin) <= FARTHEST_ORIGIN:
            earth = self._dialect.earth_radius, self._dialect.flat_earth
            self.frame = frames.LocalFrame.between(common, origin, *earth)
        if old is not None and self.frame is not None:
            self._reset("the autopilot's origin moved", self.frame.shift - old.shift)

    def _on_local_position_ned(self, message: Message, now: float) -> None:
        position = np.array([message.x, message.y, message.z])
        velocity = np.array([message.vx, message.vy, message.vz])
        if not np.isfinite([position, velocity]).all():
            return
        time = message.time_boot_ms / 1000
        if self._local is not None:
            then, was, went = self._local
            if -1 < (step := time - then) <= 0:
                return  # repeated or overtaken
            if step < 0:
                self._forget()
            elif self.frame is not None:
                jump = self.frame.vector_to_common(position - was - (velocity + went) * step / 2)
                # ArduCopter has no reset counter, so a reset shows only as such a jump.
                if (size := np.linalg.norm(jump)) > _JUMP + _HARD_ACCELERATION * step**2 / 4:
                    self._reset(f"the position estimate jumped {size:.2f} m", jump)
        self._local = time, position, velocity
        if self.frame is not None and self._attitude is not None:
            self._sample_at = now
            self.sample = VehicleState(
                self.frame.point_to_common(position),
                self.frame.vector_to_common(velocity),
                *self._attitude,
            )

    def _forget(self) -> None:
        """The autopilot's clock started again, and its origin may have."""
        self._reset("the autopilot rebooted", np.zeros(3))
        self.origin = self._reset_counter = None
        if not self._autopilot.shared_frame:
            self.frame = None

    def _reset(self, cause: str, shift: Array, attitude: Array | None = None) -> None:
        yaw = None if self._attitude is None else yaw_of(self._attitude[0])
        if attitude is not None and abs(np.linalg.norm(attitude) - 1) < 0.01:
            yaw = yaw_of(frames.attitude_to_ros(attitude))
        self._resets.append(EstimateReset(cause, shift, yaw))
