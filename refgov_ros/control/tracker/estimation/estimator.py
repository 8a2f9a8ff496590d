"""Turns odometry that may be late, slow, partial, missing or wrong into a state at every tick."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask, every, norm, some
from refgov_ros.control.models import Models
from refgov_ros.control.safety.guard import State
from refgov_ros.control.swarm import Swarm, Vehicle
from refgov_ros.control.tracker.estimation.cadence import Cadence
from refgov_ros.control.tracker.estimation.latency import Latency
from refgov_ros.control.tracker.estimation.sample import Fault, Sample
from refgov_ros.control.tracker.estimation.screen import Screen

_SECOND = 1e9  # ns
_ROUNDING = 1e-6  # s, of a clock
_CLOCK_SET = 0.5  # s by which a stamp may part from the tracker's time; more is a clock being set


class Measurement(NamedTuple):
    """What the sources sent for one tick."""

    position: Array  # (n, d)
    velocity: Array  # (n, d); not read where `odometry.twist` is none
    fresh: Mask | None = None  # None is all
    stamp: int | None = None  # ns on the source's clock; the tick's own time if None


class Fix(NamedTuple):
    """The state (n, d) at a tick, and how each row came by it."""

    position: Array
    velocity: Array
    current: Mask  # its last sample is sound and on time; otherwise it is dead-reckoned
    trusted: Mask  # and so it was at the last tick
    found: Mask  # its odometry was lost, and is back
    afresh: Mask  # nothing connects it with the state at the last tick


def _offset(now: float, measured: Measurement) -> int:
    """Nanoseconds from a stamp to the tracker's time."""
    return 0 if measured.stamp is None else round(now * _SECOND) - measured.stamp


class Estimator:
    """Propagates the model under the commands, and corrects it by each sample that is sound."""

    def __init__(self, swarm: Swarm, vehicles: Sequence[Vehicle], models: Models) -> None:
        n = len(vehicles)
        self._models, self._absurd = models, swarm.absurd
        self.cadence, self.screen = Cadence(vehicles), Screen(swarm, vehicles)
        self._latency = Latency(np.array([v.odometry.latency for v in vehicles]))
        self._no_twist = np.array([[not v.odometry.has_twist] for v in vehicles])
        self.known, self._current = np.zeros((2, n), dtype=bool)
        rest = np.zeros((n, swarm.dimension))
        self._state: State = rest, rest
        self._sampled_velocity = rest  # at the moment of the last sample that was taken
        self._offset = np.zeros(n, dtype=np.int64)  # ns from its stamp to the tracker's time
        self._prompt = all(v.odometry.has_twist and not v.odometry.latency for v in vehicles)
        self._tick = min(v.longest_tick for v in vehicles)
        self._routine = False  # whether the last tick allows a `routine`

    @property
    def refused(self) -> Mask:
        """A pose that comes twice is only no news, until the next is due."""
        fault = self.screen.refusals.fault
        return (fault != Fault.NONE.value) & ((fault != Fault.FROZEN.value) | self.cadence.overdue)

    def restart(self, rows: Mask) -> None:
        self.known, self._routine = self.known & ~rows, False

    def routine(self, now: float, dt: float, measured: Measurement, acceleration: Array) -> bool:
        """Take the samples as they are, if every one plainly can be. For vehicles that are all
        engaged and flown, and were expected to have had this `acceleration` (n, d)."""
        if not (self._routine and dt <= self._tick):
            return False
        if measured.fresh is not None and not every(measured.fresh):
            return False
        # Every sample of the last tick was taken, so all rows have its offset.
        if abs(_offset(now, measured) - self._offset.item(0)) > _ROUNDING * _SECOND:
            return False
        if not self.screen.plainly_sound(self._state, measured[:2], acceleration, dt):
            return False
        self._state, self._sampled_velocity = measured[:2], measured.velocity
        return True

    def step(
        self,
        now: float,
        dt: float,
        measured: Measurement,
        command: Array,
        engaged: Mask,
        flown: Mask,
    ) -> Fix:
        """`command` (n, d) has acted for `dt` seconds. Of the `engaged` vehicles, those that are
        not `flown` are left to their own failsafe. The others' samples are taken as they come."""
        cadence, before = self.cadence, self._state
        expected = self._models.held(*before, command, dt)
        if not every(self.known):
            expected = expected[0] * self.known[:, None], expected[1] * self.known[:, None]
        self._latency.note(before[1], expected[1], dt)
        cadence.since = (cadence.since + dt) * self.known
        lost, faulty = cadence.lost, self.screen.refusals.fault != Fault.NONE.value
        position, velocity, fresh = self._sound(measured)
        self._state, taken, afresh = expected, fresh, fresh
        if some(fresh):
            then = self._latency.back(expected)
            offset = _offset(now, measured)
            sample = self._sample((position, velocity), fresh, then, offset, norm(command))
            taken, state, afresh = self.screen.judge(now, sample, self.known & engaged, flown)
            if some(resting := self._no_twist & (afresh & (engaged | ~self.known))[:, None]):
                state = state[0], state[1] * ~resting
            self._state = self._latency.forward(state, then, expected)
            self._sampled_velocity = np.where(taken[:, None], state[1], self._sampled_velocity)
            self._offset[taken] = offset
            cadence.take(taken, ~faulty)
            self.known = self.known | taken
        was_current, self._current = self._current, self.known & ~cadence.overdue & ~self.refused
        trusted = self._current & was_current & ~afresh
        self._routine = self._prompt and every(trusted & taken) and not cadence.suspect
        return Fix(*self._state, self._current, trusted, taken & lost, afresh)

    def _sound(self, measured: Measurement) -> tuple[Array, Array, Mask]:
        velocity = np.where(self._no_twist, 0.0, measured.velocity)
        fresh = np.abs(np.hstack((measured.position, velocity))).max(axis=1) < self._absurd
        return measured.position, velocity, fresh & (measured.fresh is None or measured.fresh)

    def _sample(
        self, odometry: State, fresh: Mask, then: State, offset: int, command: Array
    ) -> Sample:
        position, velocity = odometry
        if not every(fresh):
            position = np.where(fresh[:, None], position, then[0])
            velocity = np.where(fresh[:, None], velocity, then[1])
        surprise, dt = position - then[0], self.cadence.since
        # A sample that came after the watchdog's tick is older than the tracker's time says.
        if some(self._offset - offset):
            slip = (offset - self._offset) / _SECOND
            slip = slip * ((np.abs(slip) > _ROUNDING) & (np.abs(slip) < _CLOCK_SET))
            surprise = surprise + then[1] * slip[:, None]
        if some(self._no_twist):
            estimated = then[1] + surprise / (self.screen.gates.smoothing + dt)[:, None]
            velocity = np.where(self._no_twist, estimated, velocity)
        gained = then[1] - self._sampled_velocity
        return Sample(
            fresh, position, velocity, then, surprise, gained, dt, self.cadence.usual, command
        )
