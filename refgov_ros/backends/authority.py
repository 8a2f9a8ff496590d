"""Who flies the vehicle, and the setpoints while it is us."""

import math
from dataclasses import replace
from enum import Enum

import numpy as np

from refgov_ros.backends.link import LinkStatus, Setpoint, VehicleLink
from refgov_ros.backends.motion import Motion
from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.swarm import Vehicle

TRACKER_TIMEOUT = 0.5  # s
BLIND_TIME = 3.0  # s of setpoints without telemetry, or until they rest: they may still arrive
AT_REST = 0.1  # m/s, of the setpoint


class State(str, Enum):
    """The stages of handing a vehicle to the tracker and back."""

    STANDBY = "standby"  # no setpoints: the pilot or the autopilot flies
    ENGAGING = "engaging"  # setpoints at the vehicle's own position, while the mode changes
    ENGAGED = "engaged"  # the tracker flies
    HOLDING = "holding"  # the last certified motion comes to rest, and stays there


class Authority:
    """The state machine. Faults only ever lead away from ENGAGED; an operator leads back."""

    def __init__(self, link: VehicleLink, vehicle: Vehicle, direct: bool) -> None:
        """`direct` sends the tracker's acceleration alone."""
        self._link, self._vehicle, self._direct = link, vehicle, direct
        self.status = LinkStatus(None, trouble="nothing has been heard yet")
        self._dimension = len(vehicle.start)
        self.state = State.STANDBY
        self.fault = ""  # why the tracker does not fly, unless that was asked for
        self.setpoint = Motion.resting(vehicle.start)  # replaced before anything is sent
        self.error = self.worst_error = 0.0  # m from the setpoint; the worst since engaging
        self._height = self._yaw = 0.0  # kept as they were at engagement; the height only in 2-D
        self._offered: Motion | None = None
        self._command: Array = np.zeros(self._dimension)
        self._offered_at = self._command_at = self._setpoint_at = self._seen_at = -math.inf
        self._moved_at = -math.inf  # when it was last not holding at rest

    @property
    def position(self) -> Array:
        """As measured, in the scenario's dimension."""
        assert self.status.state is not None
        return self.status.state.position[: self._dimension]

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
        if self.state not in (State.ENGAGED, State.ENGAGING):
            return
        if self.status.following is False:
            self.release(fault)
        else:
            self.state, self.fault = State.HOLDING, fault

    def release(self, fault: str = "") -> None:
        """End the setpoints. This is the only way to STANDBY, so the link always hears of it."""
        if self.state is State.STANDBY:
            return
        self.state, self.fault = State.STANDBY, fault or self.fault
        self._link.release(self._spatial(Motion.resting(self.setpoint.position)), fault)

    def watch(self, status: LinkStatus, now: float) -> None:
        self.status = status
        if not status.trouble:
            self._seen_at = now
        if self.state is not State.HOLDING or not self.resting:
            self._moved_at = now
        if self.state is State.STANDBY:
            return
        for reset in status.resets:
            # The setpoint moves with the estimate, so that the vehicle itself does not.
            self.setpoint = self.setpoint.shifted(reset.shift[: self._dimension])
            self._height += reset.shift[2]
            self._yaw = self._yaw if reset.yaw is None else reset.yaw
        trouble = f"{'estimate' if status.invalid else 'link'} lost: {status.trouble}"
        if self.state is not State.ENGAGING and status.following is False:
            self.release(f"yielded: the mode became {status.mode}")
        elif status.armed is False:
            self.release("yielded: the vehicle was disarmed")
        elif now - self._seen_at > BLIND_TIME and self.resting:
            # By the time the link is back, the vehicle may be far from our setpoint.
            self.release(trouble)
        elif status.lost:
            self.release(f"link lost: {status.lost}")
        elif status.trouble:
            self.hold(trouble)
        elif status.resets:
            self.hold(f"estimator reset: {status.resets[0].cause}")
        elif self.state is State.ENGAGED and self.offered(now) is None:
            self.hold(f"tracker silent for {TRACKER_TIMEOUT:g} s")
        elif now - self._moved_at > self._link.hold_time:
            self.release()

    def stream(self, now: float) -> None:
        if self.state is State.STANDBY:
            return
        if self.state is State.ENGAGING and self.status.following is False:
            self._anchor(now)
        if direct := self.state is State.ENGAGED and self._direct and self._fresh_command(now):
            # Kept ready: if commands stop, the vehicle is flown to rest from here.
            measured, offered = self.status.state, self._offered
            assert measured is not None and offered is not None
            self.setpoint = replace(
                offered.coast(self._vehicle, now - self._offered_at),
                position=measured.position,
                velocity=measured.velocity,
                acceleration=self._command,
            )
        else:
            self.setpoint = self.setpoint.coast(self._vehicle, now - self._setpoint_at)
        self._setpoint_at = now
        self._link.send(self._spatial(self.setpoint, direct), now)
        if self.status.state is not None:
            self.error = float(norm(self.position - self.setpoint.position))
            self.worst_error = max(self.worst_error, self.error)

    def _fresh_command(self, now: float) -> bool:
        return now - self._command_at <= 2 * self._vehicle.longest_tick

    def _anchor(self, now: float) -> None:
        assert self.status.state is not None
        self.setpoint, self._setpoint_at = Motion.resting(self.position), now
        self._height, self._yaw = self.status.state.position[2], self.status.state.yaw

    def _spatial(self, motion: Motion, acceleration_only: bool = False) -> Setpoint:
        rows = np.zeros((3, 3))
        rows[0, 2] = self._height
        rows[:, : self._dimension] = motion.position, motion.velocity, motion.acceleration
        return Setpoint(rows[0], rows[1], rows[2], self._yaw, acceleration_only)
