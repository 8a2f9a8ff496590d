"""Refuses samples that cannot be true, and decides when a source may be believed again."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, norm, some
from refgov_ros.control.safety.guard import State
from refgov_ros.control.swarm import Swarm, Vehicle
from refgov_ros.control.tracker.estimation import gates
from refgov_ros.control.tracker.estimation.freeze import Freeze

LASTING = 5.0  # s of refusal after which a source is taken as it is,
RESTING = 1.0  # if it has shown rest for this many


class Fault(IntEnum):
    """Why a source is not believed."""

    NONE = 0
    JUMP = 1
    FROZEN = 2
    ZERO_TWIST = 3
    TWIST_STEP = 4
    CONTRADICTION = 5


_CAUSES = {
    Fault.JUMP: "the pose jumped {size:.3g} m, further than the vehicle can have gone",
    Fault.FROZEN: "the pose is frozen, or the vehicle does not obey",
    Fault.ZERO_TWIST: "the twist is zero while the vehicle moves; "
    "if the source has none, set odometry.twist: none",
    Fault.TWIST_STEP: "the velocity jumped {size:.3g} m/s, more than the vehicle can have gained",
    Fault.CONTRADICTION: "the velocity contradicts the positions; "
    "set odometry.twist to the frame that it is in, child or world",
}


class Sample(NamedTuple):
    """What the sources say at a tick, beside what was expected at the moment of measurement."""

    fresh: Mask  # (n,): the other rows hold what was expected
    position: Array  # (n, d)
    velocity: Array  # (n, d): the twist, or else what the positions suggest
    expected: State
    surprise: Array  # (n, d): the position less the expected one, by the source's own clock
    gained: Array  # (n, d): the velocity that was expected to be gained since the last sample
    dt: Array  # (n,): s since the last sample that was taken
    usual: Array  # (n,): the most that `dt` is outside a gap
    command: Array  # (n,): m/s^2


class Screening(NamedTuple):
    """Which samples are taken, and the state at the moment of measurement."""

    taken: Mask
    state: State  # of a refused sample: as expected, but for what earlier ones had spoilt
    afresh: Mask  # taken although nothing connects it with the last


class Screen:
    """A refusal lasts until the source does something that ends that very fault."""

    def __init__(self, swarm: Swarm, vehicles: Sequence[Vehicle]) -> None:
        n, d = len(vehicles), swarm.dimension
        self.gates = gates.gates(swarm, vehicles)
        self._freeze = Freeze(swarm, vehicles, self.gates.stir)
        self._has_twist = np.array([v.odometry.has_twist for v in vehicles])
        self._origin = np.array([v.odometry.origin[:d] for v in vehicles])
        self.fault: Indices = np.zeros(n, dtype=int)
        self._disagreement = np.zeros((n, d))  # m/s by which the positions outrun the twist
        self._hidden = np.zeros((n, d))  # m/s that a twist of zero does not show
        self._size = np.zeros(n)  # of the fault, for its cause
        self._away = np.zeros(n)  # m between the last sample and the expected position
        self._began, self._rested = np.zeros((2, n))  # the times of the refusal, and of rest
        self._resting_place = np.zeros((n, d))
        self._dead, self._was_live = np.zeros((2, n), dtype=bool)  # no change since; and before

    def cause(self, row: int) -> str:
        return _CAUSES[Fault(self.fault[row])].format(size=self._size[row])

    def judge(self, now: float, sample: Sample, watched: Mask, flown: Mask) -> Screening:
        """Only `watched` samples can be refused. Those vehicles that are `flown` obey us."""
        step = self._freeze.step
        repeated = self._freeze.repeated(sample.position, sample.fresh)
        away = norm(sample.surprise)
        afresh = sample.fresh & ~watched
        if some(self.fault):
            afresh = afresh | self._review(now, sample, away, repeated, flown)
            self.fault = self.fault * ~afresh
        tested = sample.fresh & (self.fault == Fault.NONE) & ~afresh
        if some(repeated):
            self._freeze.excuse(afresh | (tested & repeated & ~flown))
        fault, state = self._test(sample, away, repeated & tested & flown, tested)
        if some(fault):
            self._begin(now, sample, fault, away, step)
        taken = sample.fresh & (self.fault == Fault.NONE)
        self._away = np.where(sample.fresh, away, self._away)
        rows = taken[:, None]
        position = np.where(rows, sample.position, state[0])
        return Screening(taken, (position, np.where(rows, sample.velocity, state[1])), afresh)

    def _test(
        self, sample: Sample, away: Array, repeated: Mask, tested: Mask
    ) -> tuple[Indices, State]:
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
            shown = self._shown(sample, zero, tested)
            # A vehicle that lags its command stays in one cell of a grid for a while.
            moves = norm(shown) > limits.standstill + limits.velocity * repeated
            moves &= ~(repeated & self._freeze.settled)
            fault[zero & (moves | kicked)] = Fault.ZERO_TWIST
            fault[repeated & moves] = Fault.FROZEN
            velocity = np.where((tested & zero & ~kicked)[:, None], shown, velocity)
        jumped = away > gates.jump_gate(limits, dt, speed, sample.command)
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
        slip = sample.surprise - kick * dt / 2
        smoothed = (self._disagreement * gates.AGREEMENT_TIME + slip) / (gates.AGREEMENT_TIME + dt)
        smoothed *= (rows & (sample.dt <= sample.usual))[:, None]
        self._disagreement = np.where(sample.fresh[:, None], smoothed, self._disagreement)
        return norm(self._disagreement)

    def _shown(self, sample: Sample, zero: Mask, tested: Mask) -> Array:
        """(n, d): the velocity by the positions and commands, since the twist became `zero`."""
        dt = sample.dt[:, None]
        surprise = sample.surprise - self._hidden * dt
        shown = sample.expected[1] + self._hidden + surprise / (self.gates.smoothing[:, None] + dt)
        self._hidden = np.where(
            sample.fresh[:, None], shown * (zero & tested)[:, None], self._hidden
        )
        return shown

    def _begin(self, now: float, sample: Sample, fault: Indices, away: Array, step: Array) -> None:
        """`step` is the source's last before this sample."""
        new = fault != Fault.NONE
        size = np.where(fault == Fault.JUMP, away, norm(sample.velocity - sample.expected[1]))
        self.fault, self._size = self.fault + fault, np.where(new, size, self._size)
        self._began[new] = self._rested[new] = now
        self._resting_place[new] = sample.position[new]
        self._dead[new], self._was_live[new] = True, self._freeze.is_live(step)[new]

    def _review(self, now: float, sample: Sample, away: Array, repeated: Mask, flown: Mask) -> Mask:
        """End the faults that are over. Returns the lasting ones that are taken as they are."""
        limits, fresh, fault = self.gates, sample.fresh, self.fault
        gate = gates.jump_gate(limits, sample.usual, norm(sample.expected[1]), sample.command)
        # Once the vehicle flies itself, only a step back tells that a jump has ended.
        back = (away < self._away / 2) & (self._away - away > gate / 2) | flown & (away < gate / 2)
        kick = norm(sample.velocity - sample.expected[1])
        over = fresh & (
            (fault == Fault.JUMP) & back
            | (fault == Fault.FROZEN) & ~repeated
            | (fault == Fault.ZERO_TWIST) & sample.velocity.any(axis=1)
            | (fault == Fault.TWIST_STEP) & (kick < limits.velocity)
        )
        self.fault = fault * ~over

        self._dead &= repeated | ~fresh
        stirred = fresh & (norm(sample.position - self._resting_place) > 2 * limits.position)
        self._resting_place[stirred], self._rested[stirred] = sample.position[stirred], now
        # A hidden body is published where it was last seen, or at the origin, for as long as it is.
        at_origin = ~(sample.position - self._origin).any(axis=1)
        hidden = self._dead & (away > gate) & (self._was_live | at_origin)
        # A pose that never changed may be that of a vehicle that is not armed yet: try it often.
        patience = np.where(self._freeze.step > 0, LASTING, RESTING)
        lasts = (now - self._began >= patience) & (now - self._rested >= RESTING)
        return fresh & (self.fault != Fault.NONE) & lasts & ~hidden
