"""A vehicle's place in a timed trajectory: on the swarm's clock, unless it must be delayed."""

import math

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, Array, norm
from refgov_ros.control.mission.trajectory import Motion, Trajectory
from refgov_ros.control.safety.pace import Pace

# The goal may run this far ahead, so that it gets past whatever is in the way. Then it slows.
_LEASH_SEPARATIONS, _LEASH_SECONDS, _LEASH = 2.0, 0.5, 0.3  # the last in m
_CRAWL = 0.2  # of its rate, that it keeps in any case: it may lie in something wider
_EASING = 0.5  # s: the time constant with which the rate changes
_WAITING = 1.0  # 1/s: the rate that it gives up for each second that it is ahead of the slowest
_PREVIEW = np.array([0.0, 0.5, 1.0]) * _EASING  # s ahead, at which it minds the limits
_DRAWN = 200  # points of what is left


class Playback:
    """It only ever adds to its `lag`: catching up would take more than the trajectory asks for."""

    def __init__(self, trajectory: Trajectory, separation: float, lag: float) -> None:
        self.trajectory, self._separation = trajectory, separation
        self.lag = lag  # s behind the swarm's clock
        self._rate, self._time = 1.0, 0.0

    @property
    def ended(self) -> bool:
        return self._time >= self.trajectory.duration

    def advance(
        self, clock: float, dt: float, behind: float, allowed: Pace, slowest_lag: float
    ) -> Motion:
        """`behind` is the metres from the vehicle to its last goal; infinite if it is held."""
        ahead = self.trajectory.at(self._time + _PREVIEW)
        speed, accel = (norm(part).max() + NEAR_ZERO for part in ahead[1:])
        leash = _LEASH + _LEASH_SEPARATIONS * self._separation + _LEASH_SECONDS * speed
        wanted = min(
            1.0,
            float(allowed.speed) / speed,
            math.sqrt(float(allowed.accel) / accel),
            max(2 - behind / leash, _CRAWL * math.isfinite(behind)),
            max(1 - _WAITING * (slowest_lag - self.lag), 0.0),
        )
        change = (wanted - self._rate) / max(_EASING, dt)
        self._rate += change * dt
        self.lag += (1 - self._rate) * dt * (not self.ended)
        self._time = max(clock - self.lag, 0.0)
        position, velocity, acceleration = self.trajectory.at(self._time)
        return Motion(
            position, velocity * self._rate, acceleration * self._rate**2 + velocity * change
        )

    def upcoming(self) -> Array:
        """(m, d): what is left of it."""
        end = self.trajectory.duration
        return self.trajectory.at(np.linspace(min(self._time, end), end, _DRAWN)).position
