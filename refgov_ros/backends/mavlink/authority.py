"""Who flies the vehicle, and the setpoints while it is us."""

import math
from dataclasses import replace
from enum import Enum

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from refgov_ros.backends.mavlink.link import AUTOPILOT, Link
from refgov_ros.backends.mavlink.telemetry import Reset, Telemetry
from refgov_ros.backends.motion import Motion
from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.swarm import Vehicle

TRACKER_TIMEOUT = 0.5  # s
BLIND_TIME = 3.0  # s of setpoints without telemetry, or until they rest: they may still arrive
AT_REST = 0.1  # m/s, of the setpoint

_MOTION_MASK = mavlink.POSITION_TARGET_TYPEMASK_YAW_RATE_IGNORE
_ACCELERATION_MASK = _MOTION_MASK | 0x3F  # less position and velocity


class State(str, Enum):
    """The stages of handing a vehicle to the tracker and back."""

    STANDBY = "standby"  # no setpoints: the pilot or the autopilot flies
    ENGAGING = "engaging"  # setpoints at the vehicle's own position, while the mode changes
    ENGAGED = "engaged"  # the tracker flies
    HOLDING = "holding"  # the last certified motion comes to rest, and stays there


class Authority:
    """The state machine. Faults only ever lead away from ENGAGED; an operator leads back."""

    def __init__(
        self, link: Link, telemetry: Telemetry, vehicle: Vehicle, external: str, direct: bool
    ) -> None:
        """`external` is the mode that obeys setpoints; `direct` sends acceleration alone."""
        self._link, self._telemetry, self._vehicle = link, telemetry, vehicle
        self._external, self._direct = external, direct
        self._dimension = len(vehicle.start)
        self.state = State.STANDBY
        self.fault = ""  # why the tracker does not fly, unless that was asked for
        self.setpoint = Motion.resting(vehicle.start)  # replaced before anything is sent
        self.error = self.worst_error = 0.0  # m from the setpoint; the worst since engaging
        self._height = self._yaw = 0.0  # kept as they were at engagement; the height only in 2-D
        self._offered: Motion | None = None
        self._command: Array = np.zeros(self._dimension)
        self._offered_at = self._command_at = self._setpoint_at = self._seen_at = -math.inf

    @property
    def position(self) -> Array:
        """As measured, in the scenario's dimension."""
        assert self._telemetry.sample is not None
        return self._telemetry.sample.position[: self._dimension]

    @property
    def resting(self) -> bool:
        return self.state is State.STANDBY or bool(norm(self.setpoint.velocity) < AT_REST)

    def offer(self, motion: Motion, now: float) -> None:
        """The tracker's latest. One that is unsound counts as silence."""
        if not motion.sound(self._dimension):
            return
        if self.state is State.ENGAGED and not self._direct:
            # A restarted tracker, or a second one, does not continue the motion we are flying.
            vehicle, silence = self._vehicle, now - self._offered_at
            allowed = vehicle.bounds.tracking_error + vehicle.limits.speed * silence
            if (jump := norm(motion.position - self.setpoint.position)) > allowed:
                self.hold(f"the tracker's motion jumped {jump:.2f} m")
            else:
                self.setpoint, self._setpoint_at = motion, now
        self._offered, self._offered_at = motion, now

    def command(self, acceleration: Array, now: float) -> None:
        """The tracker's command, which only `mode: acceleration` uses."""
        if np.isfinite(acceleration).all():
            self._command, self._command_at = acceleration[: self._dimension], now

    def offered(self, now: float) -> Motion | None:
        """The tracker's motion, if the tracker is alive."""
        heard = min(self._offered_at, self._command_at) if self._direct else self._offered_at
        return self._offered if now - heard <= TRACKER_TIMEOUT else None

    def prime(self, now: float) -> None:
        self.state, self.fault = State.ENGAGING, ""
        self._anchor(now)

    def engage(self, now: float) -> None:
        assert self._offered is not None
        self.state, self.fault, self.worst_error = State.ENGAGED, "", 0.0
        self.setpoint, self._setpoint_at = self._offered, now

    def hold(self, fault: str = "") -> None:
        """Take the vehicle from the tracker. One that is not in our mode yet is left alone."""
        if self.state in (State.ENGAGED, State.ENGAGING):
            ours = self._telemetry.mode == self._external
            self.state, self.fault = State.HOLDING if ours else State.STANDBY, fault

    def release(self) -> None:
        """End the stream, so that the last word the autopilot has is to stand still."""
        if self.state is not State.STANDBY:
            self._send(Motion.resting(self.setpoint.position), _MOTION_MASK, self._setpoint_at)
        self.state = State.STANDBY

    def watch(self, resets: list[Reset], now: float) -> None:
        telemetry = self._telemetry
        if not (trouble := telemetry.trouble(now)):
            self._seen_at = now
        if self.state is State.STANDBY:
            return
        if self.state is not State.ENGAGING and telemetry.mode != self._external:
            self.state, self.fault = State.STANDBY, f"yielded: the mode became {telemetry.mode}"
        elif not telemetry.armed:
            self.state, self.fault = State.STANDBY, "yielded: the vehicle was disarmed"
        elif telemetry.frame is None or (now - self._seen_at > BLIND_TIME and self.resting):
            # By the time the link is back, the vehicle may be far from our setpoint.
            self.state, self.fault = State.STANDBY, f"link lost: {trouble}"
        elif telemetry.unheard(now):
            # ArduCopter has stopped by itself by now, without a change of mode.
            self.state, self.fault = State.STANDBY, "link lost: the autopilot does not answer"
        elif trouble:
            self.hold(f"link lost: {trouble}")
        for reset in resets:
            # The setpoint moves with the estimate, so that the vehicle itself does not.
            self.setpoint = self.setpoint.shifted(reset.shift[: self._dimension])
            self._height, self._yaw = self._height + reset.shift[2], telemetry.yaw
            self.hold(f"estimator reset: {reset.cause}")
        if self.state is State.ENGAGED and self.offered(now) is None:
            self.hold(f"tracker silent for {TRACKER_TIMEOUT:g} s")

    def stream(self, now: float) -> None:
        if self.state is State.STANDBY:
            return
        if self.state is State.ENGAGING and self._telemetry.mode != self._external:
            self._anchor(now)
        if self.state is State.ENGAGED and self._direct and self._fresh_command(now):
            # Kept ready: if commands stop, the vehicle is flown to rest from here.
            sample, offered = self._telemetry.sample, self._offered
            assert sample is not None and offered is not None
            self.setpoint = replace(
                offered.coast(self._vehicle, now - self._offered_at),
                position=sample.position,
                velocity=sample.velocity,
                acceleration=self._command,
            )
            mask = _ACCELERATION_MASK
        else:
            self.setpoint = self.setpoint.coast(self._vehicle, now - self._setpoint_at)
            mask = _MOTION_MASK
        self._setpoint_at = now
        self._send(self.setpoint, mask, now)
        self.error = float(norm(self.position - self.setpoint.position))
        self.worst_error = max(self.worst_error, self.error)

    def _fresh_command(self, now: float) -> bool:
        return now - self._command_at <= 2 * self._vehicle.longest_tick

    def _anchor(self, now: float) -> None:
        assert self._telemetry.sample is not None
        self.setpoint, self._setpoint_at = Motion.resting(self.position), now
        self._height, self._yaw = self._telemetry.sample.position[2], self._telemetry.yaw

    def _send(self, motion: Motion, mask: int, now: float) -> None:
        if (frame := self._telemetry.frame) is None:
            return
        spatial = np.zeros((3, 3))
        spatial[0, 2] = self._height
        spatial[:, : self._dimension] = motion.position, motion.velocity, motion.acceleration
        self._link.send(
            mavlink.MAVLink_set_position_target_local_ned_message(
                int(now * 1000) % 2**32,
                self._link.system,
                AUTOPILOT,
                mavlink.MAV_FRAME_LOCAL_NED,
                mask,
                *frame.point_to_local(spatial[0]),
                *frame.vector_to_local(spatial[1]),
                *frame.vector_to_local(spatial[2]),
                self._yaw,
                0.0,
            )
        )
