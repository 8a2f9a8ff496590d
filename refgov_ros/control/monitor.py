"""Watches whether the vehicle moves as `bounds` promised, from odometry and commands alone."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.allowance import FLOOR
from refgov_ros.control.arrays import Array, Mask, norm
from refgov_ros.control.margins import Margins
from refgov_ros.control.swarm import Swarm

_CHECKS = 4  # per memory time
_FORGET = 40  # memory times in which an excess that is no longer seen falls by e
_CAUSES = (
    "bounds.position_error or velocity_error",
    "bounds.disturbance or velocity_error",
    "bounds.tracking_error",
)


class Monitor:
    """Sums, with a fading memory, the changes of position and velocity that the model does not
    explain. Within the bounds those sums cannot pass a threshold, so an alarm is never noise."""

    def __init__(self, swarm: Swarm, indices: Sequence[int], margins: Margins) -> None:
        vehicles = [swarm.vehicles[i] for i in indices]
        n, d = margins.kp.shape
        self._margins = margins
        self._stiffness = margins.kp.min(axis=1)
        self._memory = max(float(margins.softness.min()), 2 * _CHECKS / vehicles[0].rate)
        drift_p, drift_v = np.array([v.model.slopes for v in vehicles]).T
        push, blur, slip, self._tracking = np.array(
            [
                (b.disturbance, b.position_error, b.velocity_error, b.tracking_error)
                for b in (v.bounds for v in vehicles)
            ]
        ).T
        memory, floor, tick = self._memory, FLOOR * swarm.scale, vehicles[0].longest_tick
        sensed = push + drift_p * blur + drift_v * slip + self._stiffness * floor
        self._allowed = 1.1 * np.stack(
            [2 * blur + memory * slip + floor, 2 * slip + memory * sensed]
        )
        # Summing samples instead of integrating errs in proportion to the motion.
        self._per_activity = (
            tick * memory * np.stack([np.ones(n), drift_p * margins.softness + drift_v + tick]) / 2
        )
        self._start, self._explained = np.zeros((2, n, d)), np.zeros((2, n, d))
        self._residue, self._last_rate = np.zeros((2, n, d)), np.zeros((2, n, d))
        self._activity, self._elapsed = np.zeros(n), 0.0
        self._watching = np.zeros(n, dtype=bool)
        self.excess = np.zeros(n)  # m/s^2
        self.broken = np.zeros(n, dtype=bool)
        self._cause = np.zeros(n, dtype=int)

    def cause(self, row: int) -> str:
        return _CAUSES[self._cause[row]]

    def interrupt(self, rows: Mask) -> None:
        """The state of these vehicles was not measured, or not under our command."""
        self._watching &= ~rows

    def reset(self, rows: Mask) -> None:
        self.interrupt(rows)
        self.excess = self.excess * ~rows
        self.broken = self.broken & ~rows

    def add(self, velocity: Array, acceleration: Array, activity: Array, span: float) -> bool:
        """Account for one tick, by its first instant. True when `check` is due."""
        self._explained[0] += span * velocity
        self._explained[1] += span * acceleration
        np.maximum(self._activity, activity, out=self._activity)
        self._elapsed += span
        return self._elapsed * _CHECKS >= self._memory

    def check(
        self, position: Array, velocity: Array, drift: Array, certified: Array, span: float
    ) -> None:
        """Update `broken` and `excess`. `certified` is the position that an autopilot follows."""
        state, rate = np.stack([position, velocity]), np.stack([velocity, drift])
        explained = self._explained + span / 2 * (rate - self._last_rate)  # the trapezoid rule
        fade = min(self._elapsed / self._memory, 1.0)
        self._residue = self._residue * (1 - fade) + state - self._start - explained
        self._residue *= self._watching[:, None]
        over = norm(self._residue) - self._allowed - self._per_activity * self._activity
        follows = self._tracking > 0
        lag = (norm(position - certified) - self._tracking) * self._watching
        pushes = np.stack(
            [
                over[0] * self._stiffness * ~follows,
                over[1] / self._memory * ~follows,
                lag * self._stiffness * follows,
            ]
        )
        seen = pushes.max(axis=0)
        self.broken = seen > 0
        if self.broken.any() or self.excess.any():
            self._cause = np.where(self.broken, pushes.argmax(axis=0), self._cause)
            rise = 1.5 * seen - self.excess
            self.excess = self.excess + np.where(rise > 0, 2 * rise, rise / _FORGET) * min(
                fade, 0.5
            )
            negligible = self.excess < 0.01 * self._allowed[1] / self._memory
            self.excess[negligible & ~self.broken] = 0
        self._start, self._last_rate = state, rate
        self._explained = np.zeros(state.shape)
        self._activity *= 1 - fade / 2
        self._elapsed = 0.0
        self._watching[:] = True
