"""A multirotor with an autopilot that speaks real MAVLink, as PX4 or as ArduCopter.

It shares no code with the bridge. Its true position is kept in the common frame; on the wire it
has an origin of its own, NED axes, a spherical Earth and a yaw. Defaults, lags and what it does
when setpoints stop follow the two programs as they behave in software-in-the-loop.
"""

import math
import socket
import struct
import threading
import time
from collections import deque
from contextlib import contextmanager, suppress

import numpy as np
import pymap3d
from pymavlink.dialects.v20 import ardupilotmega as mav

ORIGIN = {"latitude": 47.397742, "longitude": 8.545594, "altitude": 489.4}
METRES_PER_DEGREE = np.array([75_495.52, 111_187.14])  # east and north there, on WGS 84

LAG = {"px4": 0.27, "arducopter": 0.47}
RADIUS = {"px4": 6_371_000, "arducopter": 6_378_100}
STOCK = {
    "px4": {"COM_OF_LOSS_T": 1.0, "COM_OBL_RC_ACT": 0, "MIS_TAKEOFF_ALT": 2.5},
    "arducopter": {"GUID_TIMEOUT": 3.0, "GUID_OPTIONS": 0},
}
SAFE = {"px4": {"COM_OF_LOSS_T": 0.3, "COM_OBL_RC_ACT": 5}, "arducopter": {"GUID_TIMEOUT": 0.3}}
MODES = {
    "px4": {
        "pilot": 0x0003_0000,
        "external": 0x0006_0000,
        "takeoff": 0x0204_0000,
        "hold": 0x0304_0000,
        "return": 0x0504_0000,
        "land": 0x0604_0000,
    },
    "arducopter": {"pilot": 5, "external": 4, "land": 9, "brake": 17},
}
NEAR_ORIGIN = 100  # m; within it every projection is a plain stretch, to a millimetre
GOOD_ESTIMATE = 0x33F  # the estimator's flags: attitude, velocities and positions


def free_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Udp:
    """Sends to a loopback port, or without one answers whoever writes, as both programs can."""

    def __init__(self, port=None):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self.port = self.socket.getsockname()[1]
        self.peer = port and ("127.0.0.1", port)

    def read(self):
        with suppress(OSError):
            data, self.peer = self.socket.recvfrom(4096)
            return data

    def write(self, data):
        if self.peer:
            self.socket.sendto(data, self.peer)

    def close(self):
        self.socket.close()


class MockAutopilot:
    def __init__(self, kind, wire, position, system=1, *, key=None, key_age=0, flying=False):
        self.kind, self.wire, self.px4 = kind, wire, kind == "px4"
        self.codec = mav.MAVLink(self, system, 1)
        self.codec.robust_parsing = True
        if key:
            self.codec.signing.secret_key, self.codec.signing.sign_outgoing = key, True
            self.codec.signing.timestamp = int((time.time() - key_age - 1_420_070_400) * 1e5)
        self.system, self.type = system, mav.MAV_TYPE_QUADROTOR
        self.parameters = STOCK[kind] | SAFE[kind]
        self.position = np.array(position, dtype=float)  # the truth, east north up
        self.velocity, self.acceleration = np.zeros(3), np.zeros(3)
        self.home = np.array([*self.position[:2], 0.0])
        self.origin = np.array([-31.0, 17.0, -6.0]) * (-1) ** system + system
        self.estimate_error, self.wind, self.stick = np.zeros(3), np.zeros(3), np.zeros(3)
        self.yaw, self.reset_counter = 1.1, 0
        self.armed, self.mode = flying, "pilot"
        self.uplink = self.downlink = self.may_arm = True
        self.time, self.booted = 0.0, -60.0
        self.trail, self.commands, self.setpoints = [], [], []  # what happened, for the judge
        self.target = self.position.copy()  # where it holds when it has no setpoint
        self.setpoint, self.setpoint_at, self.stream_since = None, -math.inf, math.inf
        self.wants_external = False
        self.periods, self.due = {mav.MAVLINK_MSG_ID_HEARTBEAT: 1.0}, {}
        self.pending = deque()
        self.version, self.flags, self.variance = (1, 16), GOOD_ESTIMATE, 1e-4
        self.indoors, self.given_origin = False, None  # see `use_motion_capture`
        self.disarm_delay, self.idle = 10.0, 0.0  # s armed on the ground
        self.lost_acks = {}  # how many more will be lost, by command

    def reboot(self):
        """As with a new battery: its clock starts again, and it has forgotten every request."""
        self.booted, self.armed, self.setpoint = self.time, False, None
        self.periods = {mav.MAVLINK_MSG_ID_HEARTBEAT: 1.0}
        self.mode, self.wants_external = "pilot", False

    def use_motion_capture(self):
        """Its local frame is the true one, and it does not know where on Earth that is."""
        self.indoors, self.origin = True, np.zeros(3)

    @property
    def placed(self):
        """Whether it has a global position, which PX4 needs for HOLD and RETURN."""
        return not self.indoors or (self.given_origin is not None and self.version >= (1, 15))

    @property
    def airborne(self):
        return self.armed and self.position[2] > 0.1

    def request_data_stream(self, rate=4):
        """What a ground station's REQUEST_DATA_STREAM does to ArduCopter."""
        for message in (
            mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED,
            mav.MAVLINK_MSG_ID_EKF_STATUS_REPORT,
        ):
            self.periods[message], self.due[message] = 1 / rate, self.time + 1 / rate

    def write(self, data):
        if self.downlink:
            self.wire.write(data)

    def switch(self, mode):
        """Change the mode, as a pilot's switch, a command or a failsafe does."""
        self.mode, self.target, self.wants_external = mode, self.position.copy(), False
        if not self.px4:
            self.setpoint = None
            self.report(mav.MAVLINK_MSG_ID_HEARTBEAT)

    def step(self, dt):
        self.time += dt
        while data := self.wire.read():
            for message in self.codec.parse_buffer(data) or () if self.uplink else ():
                if getattr(message, "target_system", None) == self.system:
                    getattr(self, f"on_{message.get_type().lower()}")(message)
        # A delay and a first-order lag that together reach 63% after the measured time.
        lag = LAG[self.kind]
        self.pending.append(np.clip(self.wanted(), -6, 6))
        wanted = self.pending.popleft() if len(self.pending) * dt > 0.6 * lag else np.zeros(3)
        self.acceleration += (wanted - self.acceleration) * -math.expm1(-dt / (0.4 * lag))
        if self.armed:
            total = self.acceleration + self.wind
            self.position = self.position + self.velocity * dt + total * dt**2 / 2
            self.velocity = self.velocity + total * dt
        self.idle = self.idle + dt if self.armed and not self.airborne else 0.0
        if (self.mode == "land" and self.position[2] <= 0) or self.idle > self.disarm_delay:
            self.armed, self.velocity = False, np.zeros(3)
        self.trail.append(self.position)
        for message, period in self.periods.items():
            if self.time >= self.due.get(message, 0) - 1e-9:
                self.due[message] = max(self.due.get(message, 0) + period, self.time)
                self.report(message)

    def wanted(self):
        """The position controller's acceleration."""
        age = self.time - self.setpoint_at
        streaming = age <= self.parameters.get("COM_OF_LOSS_T" if self.px4 else "GUID_TIMEOUT", 1)
        if self.wants_external and streaming:
            self.switch("external")
        if self.mode == "external" and self.setpoint is not None:
            position, velocity, acceleration = self.setpoint
            if streaming:
                if position is None:
                    return acceleration
                if not self.px4:  # ArduCopter carries the setpoint forward
                    position = position + velocity * age + acceleration * age**2 / 2
                    velocity = velocity + acceleration * age
                error = position - self.estimate_error - self.position
                return acceleration + 0.9 * error + 1.5 * (velocity - self.velocity)
            self.setpoint, self.target = None, self.position.copy()
            if self.px4:
                action = "hold" if self.parameters["COM_OBL_RC_ACT"] == 5 else "return"
                self.switch(action if self.placed else "land")
                self.wants_external = True
        if self.mode == "takeoff" and abs(self.target[2] - self.position[2]) < 0.5:
            self.mode = "hold"
        speed = {
            "pilot": self.stick,
            "land": np.array([0, 0, -1.0]),
            "return": np.clip(0.6 * (self.home - self.position), -2, 2) * [1, 1, 0],
        }.get(self.mode, np.clip(0.6 * (self.target - self.position), -1.5, 1.5))
        return 1.5 * (speed - self.velocity)

    def stretch(self):
        """Its metres east, north and up in one true metre."""
        if self.indoors:
            return np.ones(3)
        degree = math.radians(RADIUS[self.kind])
        east = degree * math.cos(math.radians(ORIGIN["latitude"]))
        return np.array([*([east, degree] / METRES_PER_DEGREE), 1])

    def to_ned(self, vector):
        east, north, up = vector * self.stretch()
        return north, east, -up

    def from_ned(self, north, east, down):
        return np.array([east, north, -down]) / self.stretch()

    def degrees(self, point):
        return np.array(pymap3d.enu2geodetic(*point[:2], 0, *ORIGIN.values())[:2])

    def project(self, point):
        """A true point in its local frame, by way of latitude and longitude if that matters."""
        if math.hypot(*self.origin[:2]) < NEAR_ORIGIN:
            return self.to_ned(point - self.origin)
        (lat0, lon0), (lat, lon) = np.radians([self.degrees(self.origin), self.degrees(point)])
        if self.px4:  # azimuthal equidistant
            east = math.cos(lat) * math.sin(lon - lon0)
            north = math.sin(lat - lat0) + math.sin(lat0) * math.cos(lat) * (
                1 - math.cos(lon - lon0)
            )
        else:
            north, east = lat - lat0, (lon - lon0) * math.cos((lat + lat0) / 2)
        return north * RADIUS[self.kind], east * RADIUS[self.kind], self.origin[2] - point[2]

    def unproject(self, *ned):
        """One step from its own position is enough, since a setpoint is near."""
        return self.position + self.from_ned(*np.subtract(ned, self.project(self.position)))

    def on_set_gps_global_origin(self, m):
        if self.version < (1, 16):  # it keeps its altitude, which it took from zero until now
            self.origin[2] += m.altitude / 1e3 - (self.given_origin or (0, 0, 0))[2] / 1e3
        self.given_origin = m.latitude, m.longitude, m.altitude
        self.report(mav.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN)

    def on_set_position_target_local_ned(self, m):
        assert m.coordinate_frame == mav.MAV_FRAME_LOCAL_NED and m.type_mask in (0x800, 0x83F)
        self.setpoints.append(m)
        if self.time - self.setpoint_at > 0.5:
            self.stream_since = self.time
        position = self.unproject(m.x, m.y, m.z) if m.type_mask == 0x800 else None
        self.setpoint_at = self.time
        if self.px4 or self.mode == "external":
            velocity = self.from_ned(m.vx, m.vy, m.vz)
            self.setpoint = position, velocity, self.from_ned(m.afx, m.afy, m.afz)

    def on_param_request_read(self, m):
        if (value := self.parameters.get(m.param_id)) is not None:
            kind = mav.MAV_PARAM_TYPE_INT32 if isinstance(value, int) else mav.MAV_PARAM_TYPE_REAL32
            if self.px4 and isinstance(value, int):
                (value,) = struct.unpack("<f", struct.pack("<i", value))
            self.codec.param_value_send(m.param_id.encode(), value, kind, 2, 65535)

    def on_command_long(self, m):
        accepted = True
        if m.command == mav.MAV_CMD_SET_MESSAGE_INTERVAL:
            theirs = (mav.MAVLINK_MSG_ID_ODOMETRY, mav.MAVLINK_MSG_ID_ESTIMATOR_STATUS)
            unknown = (mav.MAVLINK_MSG_ID_EKF_STATUS_REPORT,) if self.px4 else theirs
            if accepted := m.param1 not in unknown:
                self.periods[int(m.param1)] = m.param2 / 1e6
                self.due.pop(int(m.param1), None)
        elif m.command == mav.MAV_CMD_REQUEST_MESSAGE:
            self.report(int(m.param1))
        else:
            self.commands.append(m.command)
            accepted = self.obey(m)
        if self.lost_acks.get(m.command):
            self.lost_acks[m.command] -= 1
            return
        result = mav.MAV_RESULT_ACCEPTED if accepted else mav.MAV_RESULT_DENIED
        self.codec.command_ack_send(
            m.command, result, 0, 0, m.get_srcSystem(), m.get_srcComponent()
        )

    def obey(self, m):
        if m.command == mav.MAV_CMD_COMPONENT_ARM_DISARM:
            if not self.may_arm:
                self.codec.statustext_send(mav.MAV_SEVERITY_CRITICAL, b"PreArm: Battery low")
            self.armed = self.may_arm and m.param1 == 1 and (self.placed or self.mode != "hold")
            return self.armed
        if m.command == mav.MAV_CMD_DO_SET_MODE:
            number = int(m.param2) << 16 | int(m.param3) << 24 if self.px4 else m.param2
            mode = {number: name for name, number in MODES[self.kind].items()}[number]
            primed = self.time - self.setpoint_at < 0.5 and self.time - self.stream_since > 1
            if self.px4 and mode == "external" and not primed:
                return False
            if mode == "hold" and self.armed and not self.placed:
                return False
            self.switch(mode)
            return True
        assert m.command == mav.MAV_CMD_NAV_TAKEOFF
        if not self.armed or not (self.px4 or (self.mode == "external" and not self.airborne)):
            return False
        self.switch("takeoff" if self.px4 else "external")
        if not self.px4:
            self.target[2] = self.home[2] + m.param7
            return True
        ground = self.given_origin[2] / 1e3 - self.origin[2] if self.indoors else ORIGIN["altitude"]
        self.target[2] = m.param7 - ground
        if self.version < (1, 15):
            least = self.position[2] + self.parameters["MIS_TAKEOFF_ALT"]
            self.target[2] = max(self.target[2], least)
        return True

    def report(self, message):
        codec, millis = self.codec, round((self.time - self.booted) * 1000)
        position = self.project(self.position + self.estimate_error)
        velocity = self.to_ned(self.velocity)
        attitude = [math.cos(self.yaw / 2), 0, 0, math.sin(self.yaw / 2)]
        if message == mav.MAVLINK_MSG_ID_HEARTBEAT:
            maker = mav.MAV_AUTOPILOT_PX4 if self.px4 else mav.MAV_AUTOPILOT_ARDUPILOTMEGA
            codec.heartbeat_send(
                self.type, maker, 1 | self.armed << 7, MODES[self.kind][self.mode], 4
            )
        elif message == mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED:
            codec.local_position_ned_send(millis, *position, *velocity)
        elif message == mav.MAVLINK_MSG_ID_ATTITUDE_QUATERNION:
            codec.attitude_quaternion_send(millis, *attitude, 0, 0, 0)
        elif message == mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
            codec.extended_sys_state_send(0, 2 if self.airborne else 1)
        elif message == mav.MAVLINK_MSG_ID_ODOMETRY:
            rest = (0, 0, 0, [self.variance] * 21, [0] * 21, self.reset_counter)
            codec.odometry_send(millis * 1000, 1, 1, *position, attitude, *velocity, *rest)
        elif message == mav.MAVLINK_MSG_ID_ESTIMATOR_STATUS:
            codec.estimator_status_send(millis * 1000, self.flags, *[0] * 8)
        elif message == mav.MAVLINK_MSG_ID_EKF_STATUS_REPORT:
            codec.ekf_status_report_send(self.flags, *[0] * 5)
        elif message == mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION:
            version = self.version[0] << 24 | self.version[1] << 16 | 255
            codec.autopilot_version_send(0, version, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 0)
        elif message == mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT and self.placed:
            place = [round(degrees * 1e7) for degrees in self.degrees(self.position)]
            codec.global_position_int_send(millis, *place, *[0] * 6)
        elif message == mav.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN and self.placed:
            place = [round(degrees * 1e7) for degrees in self.degrees(self.origin)]
            altitude = round((ORIGIN["altitude"] + self.origin[2]) * 1e3)
            codec.gps_global_origin_send(*(self.given_origin or (*place, altitude)))


@contextmanager
def in_real_time(autopilots, dt=0.02):
    """Step the autopilots together, by the wall clock, on a thread. Closes their wires."""
    stop = threading.Event()

    def run():
        due = time.monotonic()
        while not stop.wait(max(0, (due := due + dt) - time.monotonic())):
            for autopilot in autopilots:
                autopilot.step(dt)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        for autopilot in autopilots:
            autopilot.wire.close()
