"""Refuses samples that cannot be true."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, dot, highest, norm, some
from refgov_ros.control.safety.guard import State
from refgov_ros.control.swarm import Swarm, Vehicle
from refgov_ros.control.tracker.estimation import gates
from refgov_ros.control.tracker.estimation.freeze import Freeze
from refgov_ros.control.tracker.estimation.refusals import Refusals
from refgov_ros.control.tracker.estimation.sample import Fault, Sample


class Screening(NamedTuple):
    """Which samples are taken, and the state at the moment of measurement."""

    taken: Mask
    state: State  # of a refused sample: as expected, but for what earlier ones had spoilt
    afresh: Mask  # taken although nothing connects it with the last


class Screen:
    """Holds each sample against the expected state, and against the source's own past."""

    def __init__(self, swarm: Swarm, vehicles: Sequence[Vehicle]) -> None:
        n, d = len(vehicles), swarm.dimension
        self.gates = gates.gates(swarm, vehicles)
        self.refusals = Refusals(vehicles, self.gates)
        self._freeze = Freeze(swarm, vehicles, self.gates.stir)
        self._has_twist = np.array([v.odometry.has_twist for v in vehicles])
        self._disagreement = np.zeros((n, d))  # m/s by which the positions outrun the twist
        self._hidden = np.zeros((n, d))  # m/s that a twist of zero does not show
        # Along one axis, and so far inside every gate that no expectation is needed.
        self._plain_slip = float(self.gates.position.min()) / math.sqrt(d)
        self._plain_speed = float(self.gates.velocity.min()) / math.sqrt(d)

    def plainly_sound(self, last: State, sample: State, acceleration: Array, dt: float) -> bool:
        """A short cut for the usual tick: if true, `judge` would take every sample, and has.

        For sources with a twist and no latency, whose `last` samples were taken `dt` ago.
        """
        step, gained = sample[0] - last[0], sample[1] - last[1]
        slip = step - (sample[1] + last[1]) * (dt / 2)
        smoothed = _smoothed(self._disagreement, slip, dt)
        changes = np.concatenate(
            (slip * (self._plain_speed / self._plain_slip), gained - acceleration * dt, smoothed)
        )
        if not highest(np.abs(changes)) < self._plain_speed or some(self._hidden):
            return False
        if not self._freeze.plainly_live(sample, dot(step, step), acceleration):
            return False
        self._disagreement = smoothed
        return True

    def judge(self, now: float, sample: Sample, watched: Mask, flown: Mask) -> Screening:
        """Only `watched` samples can be refused. Those vehicles that are `flown` obey us."""
        refusals, freeze, step = self.refusals, self._freeze, self._freeze.step
        repeated = freeze.repeated(sample.position, sample.fresh)
        afresh = sample.fresh & ~watched
        if some(refusals.fault):
            over = refusals.over(now, sample, repeated, flown)
            # The step back from a jump is no sign that a source without noise has come alive.
            freeze.excuse(over & (refusals.fault == Fault.JUMP) & ~refusals.was_live)
            refusals.end(over)
            afresh = afresh | refusals.lasting(now, sample, repeated, freeze.step > 0)
            refusals.end(afresh)
        tested = sample.fresh & (refusals.fault == Fault.NONE.value) & ~afresh
        if some(repeated):
            freeze.excuse(afresh | (tested & repeated & ~flown))
        fault, state = self._test(sample, repeated & tested & flown, tested)
        if some(fault):
            refusals.begin(now, sample, fault, freeze.is_live(step))
        taken = sample.fresh & (refusals.fault == Fault.NONE.value)
        rows = taken[:, None]
        position = np.where(rows, sample.position, state[0])
        return Screening(taken, (position, np.where(rows, sample.velocity, state[1])), afresh)

    def _test(self, sample: Sample, repeated: Mask, tested: Mask) -> tuple[Indices, State]:
        """The new faults, and the state to go on from where there is one."""
        limits, dt, (position, velocity) = self.gates, sample.dt, sample.expected
        speed, kick = norm(velocity), sample.velocity - velocity
        fault = np.zeros(len(dt), dtype=int)
        # Later tests overrule earlier ones, since they know the cause better.
        disagreement = self._disagree(sample, kick, tested & self._has_twist)
        fault[disagreement > gates.agreement_gate(limits, dt, speed)] = Fault.CONTRADICTION
        kicked = norm(kick) > gates.kick_gate(limits, dt, sample.command)
        fault[kicked & self._has_twist] = Fault.TWIST_STEP
        zero = self._has_twist & ~sample.velocity.any(axis=1)
        if some(zero | repeated) or some(self._hidden):
            still = repeated & self._freeze.settled  # left to the test for a freeze
            shown = self._shown(sample, zero & tested & ~still)
            # A vehicle that lags its command stays in one cell of a grid for a while.
            moves = norm(shown) > limits.standstill + limits.velocity * repeated
            moves &= ~still
            fault[zero & (moves | kicked)] = Fault.ZERO_TWIST
            fault[repeated & moves] = Fault.FROZEN
            velocity = np.where((tested & zero & ~kicked)[:, None], shown, velocity)
        jumped = norm(sample.surprise) > gates.jump_gate(limits, dt, speed, sample.command)
        fault[jumped] = Fault.JUMP
        if some(repeated):
            frozen = self._freeze.frozen(repeated, sample.gained, dt)
            fault[frozen] = Fault.FROZEN
            driven, settled = self._freeze.driven, (frozen & self._freeze.settled)[:, None]
            position = np.where(settled, sample.position + driven[0], position)
            velocity = np.where(settled, driven[1], velocity)
            jumped |= frozen & ~settled[:, 0]
        fault *= tested
        if some(fault):  # these samples say nothing of the velocity
            velocity = np.where(jumped[:, None], sample.expected[1], velocity)
            velocity = velocity + self._disagreement * (fault == Fault.CONTRADICTION)[:, None]
        return fault, (position, velocity)

    def _disagree(self, sample: Sample, kick: Array, rows: Mask) -> Array:
        """(n,): m/s by which the positions have lately outrun the twist."""
        dt = sample.dt[:, None]
        smoothed = _smoothed(self._disagreement, sample.surprise - kick * dt / 2, dt)
        smoothed *= (rows & (sample.dt <= sample.usual))[:, None]
        self._disagreement = np.where(sample.fresh[:, None], smoothed, self._disagreement)
        return norm(self._disagreement)

    def _shown(self, sample: Sample, zero: Mask) -> Array:
        """(n, d): the velocity by the positions and commands, since the twist became `zero`."""
        dt = sample.dt[:, None]
        surprise = sample.surprise - self._hidden * dt
        shown = sample.expected[1] + self._hidden + surprise / (self.gates.smoothing[:, None] + dt)
        self._hidden = np.where(sample.fresh[:, None], shown * zero[:, None], self._hidden)
        return shown


def _smoothed(disagreement: Array, slip: Array, dt: Array | float) -> Array:
    """With one more `slip` (n, d): the metres by which a step outran the mean of its two twists."""
    return (disagreement * gates.AGREEMENT_TIME + slip) / (gates.AGREEMENT_TIME + dt)
