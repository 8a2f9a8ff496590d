"""With `odometry.on_loss: stop`: the last command, the silence after it, and the way back.

A vehicle holds its last command until its own timeout, so that command must be one to hold: it
brakes, and leaves the vehicle at rest if it is held for `Vehicle.command_timeout`.
"""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import TINY, Array, Mask, dot, limit, norm, some, unit
from refgov_ros.control.models import Models
from refgov_ros.control.safety.error_budget import own_errors
from refgov_ros.control.safety.estimate_errors import memory
from refgov_ros.control.safety.guard import Footprint, State
from refgov_ros.control.swarm import Vehicle

_LONGEST_WAIT = 2  # timeouts past `max_gap`, for which the end of a stop may still be flown
_OVERRUN = 0.5  # of the clearance, by which the last command may pass the end of the stop
_AT_REST = 0.02  # m/s, beyond the error of the estimate
_STOPPING_TIMES = 1.5  # after which a vehicle that still moves is not going to stop by itself
_MEMORIES = 3  # of a velocity from positions, in which it forgets the silence


class SignOff:
    """A vehicle under `bounds.tracking_error` is not flown by the command, and just loses it."""

    def __init__(self, vehicles: Sequence[Vehicle], models: Models) -> None:
        n, self._models = len(vehicles), models
        self._stops = np.array([v.odometry.on_loss == "stop" for v in vehicles])
        self._direct = np.array([not v.bounds.tracking_error for v in vehicles])
        self.applies = self._stops & self._direct  # whether it gets a last command
        self._timeout = np.array([v.command_timeout for v in vehicles])
        self._accel = np.array([v.limits.accel for v in vehicles])
        self._rest = np.array([_AT_REST + own_errors(v).velocity for v in vehicles])
        self._settling = np.array([_MEMORIES * memory(v) for v in vehicles])
        self.left = np.zeros(n, dtype=bool)  # to its own failsafe: it has had its last command
        self._lost_for, self._found_for, self._wait, self._braking = np.zeros((4, n))
        self._footprint: Footprint | None = None  # as it was at the last command

    def cancel(self, rows: Mask) -> None:
        self.left = self.left & ~rows

    def silent(self, lost: Mask) -> Mask:
        """Vehicles that get no command."""
        return self.left | (lost & self._stops & ~self._direct)

    def expected(self, state: State, dt: float) -> Array:
        """(n, d): the command that a vehicle that was `left` is taken to give itself."""
        return limit(-state[1] / (dt + TINY), self._braking) - self._models.drift(*state)

    def footprint(self, now: Footprint) -> Footprint:
        """A vehicle that was `left` may rest anywhere along its stop, so it keeps all that room."""
        if self._footprint is None or not some(self.left):
            return now
        points = np.where(self.left[:, None, None], self._footprint.points, now.points)
        return Footprint(points, np.where(self.left, self._footprint.reach, now.reach))

    def resume(self, current: Mask, velocity: Array, dt: float) -> Mask:
        """Take back those vehicles whose odometry is `current`, once they have stopped."""
        self._found_for = (self._found_for + dt) * (current & self.left)
        self._wait = self._wait - dt
        stopped = (norm(velocity) <= self._rest) | (self._wait <= 0)
        resumed = self.left & current & stopped & (self._found_for >= self._settling)
        self.cancel(resumed)
        return resumed

    def due(self, lost: Mask, dt: float) -> Mask:
        """Vehicles that still need their last command."""
        due = lost & self.applies & ~self.left
        self._lost_for = (self._lost_for + dt) * due
        return due

    def last_command(
        self, due: Mask, state: State, room: Footprint, clearance: Array
    ) -> tuple[Mask, Array]:
        """The vehicles that are `left` at this tick, and their commands (n, d).

        Near its end a stop is shorter than the timeout. It is then flown out first.
        """
        (position, velocity), speed = state, norm(state[1])
        timeout = self._timeout[:, None]
        # The drift as it is on average, while the velocity falls evenly to zero.
        drift = self._models.drift(position + velocity * timeout / 3, velocity / 2)
        command = limit(-velocity / timeout - drift, self._accel * (1 - 1e-15))
        braking = norm(command + drift)
        stopping = speed / (braking + TINY)
        ahead = np.maximum(dot(room.points[:, -1] - position, unit(velocity)), 0.0)
        fits = speed * stopping / 2 <= ahead + _OVERRUN * clearance
        leaving = due & (fits | (self._lost_for >= _LONGEST_WAIT * self._timeout))
        self._footprint = self.footprint(room)
        self._braking = np.where(leaving, braking, self._braking)
        self._wait = np.where(leaving, self._timeout + _STOPPING_TIMES * stopping, self._wait)
        self.left = self.left | leaving
        self._lost_for = self._lost_for * ~leaving
        return leaving, command
