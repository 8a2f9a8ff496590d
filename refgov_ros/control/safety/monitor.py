"""Watches whether the vehicle moves as `bounds` promised, from odometry and commands alone."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask, highest, norm, some
from refgov_ros.control.safety.error_budget import FLOOR, own_errors
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.swarm import Swarm

_CHECKS = 4  # per memory time
_LONGEST = 10_000  # ticks between checks, so that a clock that stands still fills no memory
_FORGET = 40  # memory times in which an excess that is no longer seen falls by e
_TOLERANCE = 1.1  # times what the bounds explain, for sums that fade in steps
_CAUTION = 1.5  # times the push that was seen, is allowed for
_ALARM_RATE = 2  # per memory time, at which the excess rises to that
_NEGLIGIBLE = 0.01  # of the allowed push: a smaller excess is forgotten
_QUIET = 2.0  # memory times without an alarm, after which a first fault is over
_RECURS = 3  # times `_FORGET`, within which another fault counts as the same one again
_STRIKES = np.array([0.5, 1.0, 1.0])  # of each cause's fault; a jump of the position comes back
_CAUSES = (
    "bounds.position_error or velocity_error",
    "bounds.disturbance or velocity_error",
    "bounds.tracking_error",
)


class Monitor:
    """Sums, with a fading memory, the changes of position and velocity that the model does not
    explain. Within the bounds those sums cannot pass a threshold, so an alarm is never noise.

    The excess of a first fault ends with it. It is remembered, though: if a fault follows, it is
    back at once, and from then on it only fades.
    """

    def __init__(self, swarm: Swarm, indices: Sequence[int], margins: Margins) -> None:
        vehicles = [swarm.vehicles[i] for i in indices]
        parameters = margins.parameters
        n, d = parameters.kp.shape
        self._stiffness = parameters.kp.min(axis=1)
        self._memory = max(float(parameters.span.min()), 2 * _CHECKS / vehicles[0].rate)
        drift_p, drift_v = parameters.drift_p, parameters.drift_v
        push, position_error, velocity_error, self._tracking = np.array(
            [(v.bounds.disturbance, *own_errors(v), v.bounds.tracking_error) for v in vehicles]
        ).T
        memory, floor, tick = self._memory, FLOOR * swarm.scale, vehicles[0].longest_tick
        sensed = (
            push + drift_p * position_error + drift_v * velocity_error + self._stiffness * floor
        )
        self._allowed = _TOLERANCE * np.stack(
            [
                2 * position_error + memory * velocity_error + floor,
                2 * velocity_error + memory * sensed,
            ]
        )
        # Summing samples instead of integrating errs in proportion to the motion.
        self._per_activity = (
            tick * memory * np.stack([np.ones(n), drift_p * parameters.span + drift_v + tick]) / 2
        )
        self._start, self._residue, self._last_rate = np.zeros((3, 2, n, d))
        self._ticks: list[Array] = []  # since the last check; summed in one go, which is faster
        self._dts: list[float] = []
        self._any_follows = some(self._tracking)
        self._activity, self._elapsed = np.zeros(n), 0.0
        self._watching = np.zeros(n, dtype=bool)
        self._lately: deque[tuple[Array, float]] = deque(maxlen=_CHECKS)  # terms, and their fades
        self.excess, self._learned = np.zeros((2, n))  # m/s^2: to allow for, and remembered
        self._quiet = np.full(n, np.inf)  # memory times since the last alarm
        self._strikes = np.zeros(n)  # of the faults that are over, and not yet forgotten
        self.broken = np.zeros(n, dtype=bool)
        self._cause = np.zeros(n, dtype=int)

    def cause(self, row: int) -> str:
        return _CAUSES[self._cause[row]]

    def interrupt(self, rows: Mask) -> None:
        """The state of these vehicles was not measured, or not under our command."""
        self._watching &= ~rows

    def reset(self, rows: Mask) -> None:
        self.interrupt(rows)
        self.excess, self._learned = self.excess * ~rows, self._learned * ~rows
        self._quiet[rows], self._strikes[rows] = np.inf, 0
        self.broken = self.broken & ~rows

    def add(self, velocity: Array, acceleration: Array, activity: Array, dt: float) -> bool:
        """Account for one tick, by its first instant. True when `check` is due."""
        self._ticks += (velocity, acceleration, activity[:, None])
        self._dts.append(dt)
        self._elapsed += dt
        return self._elapsed * _CHECKS >= self._memory or len(self._dts) >= _LONGEST

    def check(
        self, position: Array, velocity: Array, drift: Array, certified: Array, dt: float
    ) -> None:
        """Update `broken` and `excess`. `certified` is the position that an autopilot follows."""
        ticks, dts = np.concatenate(self._ticks, axis=1), np.array(self._dts)
        n, d = position.shape
        ticks = ticks.reshape(n, len(dts), 2 * d + 1)
        self._activity = np.maximum(self._activity, np.maximum.reduce(ticks[..., -1], axis=1))
        state, rate = np.array([position, velocity]), np.array([velocity, drift])
        explained = (dts @ ticks[..., :-1]).reshape(n, 2, d).swapaxes(0, 1)
        explained += dt / 2 * (rate - self._last_rate)  # the trapezoid rule
        fade = min(self._elapsed / self._memory, 1.0)
        unexplained = (state - self._start - explained) * self._watching[:, None]
        self._lately.append((unexplained, fade))
        self._residue = self._residue * ((1 - fade) * self._watching[:, None]) + unexplained
        allowed = self._allowed + self._per_activity * self._activity
        if some(self.broken):
            self._drop_echo(allowed)
        over = norm(self._residue) - allowed
        lag = norm(position - certified) - self._tracking if self._any_follows else self._tracking
        if highest(over) > 0 or highest(lag) > 0 or some(self._learned) or some(self.broken):
            self._weigh(over, lag * self._watching, fade)
        self._start, self._last_rate = state, rate
        self._activity *= 1 - fade / 2
        self._ticks, self._dts, self._elapsed = [], [], 0.0
        self._watching[:] = True

    def _drop_echo(self, allowed: Array) -> None:
        """A large fault would keep the alarm up long after its end. So a sum starts afresh from
        one memory time ago, if what has come since could go on for ever within the bounds."""
        recent, kept = np.zeros(self._residue.shape), 1.0
        for unexplained, fade in self._lately:
            recent, kept = recent * (1 - fade) + unexplained, kept * (1 - fade)
        over = self.broken & self._watching & (norm(recent) <= (1 - kept) * allowed).all(axis=0)
        self._residue = np.where(over[:, None], recent, self._residue)

    def _weigh(self, over: Array, lag: Array, fade: float) -> None:
        """Turn what was seen beyond the bounds into the push that would explain it."""
        follows = self._tracking > 0
        pushes = np.array(
            [
                over[0] * self._stiffness * ~follows,
                over[1] / self._memory * ~follows,
                lag * self._stiffness * follows,
            ]
        )
        seen = pushes.max(axis=0)
        self.broken = seen > 0
        self._cause = np.where(self.broken, pushes.argmax(axis=0), self._cause)
        rise = _CAUTION * seen - self._learned
        change = np.where(rise > 0, _ALARM_RATE * rise, rise / _FORGET)
        self._learned = self._learned + change * min(fade, 0.5)
        before, self._quiet = self._quiet, np.where(self.broken, 0.0, self._quiet + fade)
        over = self._quiet >= _QUIET
        self._strikes += (over & (before < _QUIET)) * _STRIKES[self._cause]
        pardoned = over & (self._strikes <= 1)
        negligible = self._learned < _NEGLIGIBLE * self._allowed[1] / self._memory
        forgotten = np.where(pardoned, self._quiet > _RECURS * _FORGET, over & negligible)
        self._learned[forgotten], self._strikes[forgotten], self._quiet[forgotten] = 0, 0, np.inf
        self.excess = self._learned * ~pardoned
