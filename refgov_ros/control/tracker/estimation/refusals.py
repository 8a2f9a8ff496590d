"""Keeps a source refused until it does something that ends that very fault."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, norm
from refgov_ros.control.swarm import Vehicle
from refgov_ros.control.tracker.estimation.gates import Gates, jump_gate
from refgov_ros.control.tracker.estimation.sample import CAUSES, Fault, Sample

LASTING = 5.0  # s of refusal after which a source is taken as it is,
RESTING = 1.0  # if it has shown rest for this many


class Refusals:
    """Time alone ends no refusal: the longer a vehicle is blind, the more would seem possible."""

    def __init__(self, vehicles: Sequence[Vehicle], gates: Gates) -> None:
        n, d = len(vehicles), len(vehicles[0].start)
        self._gates = gates
        self._origin = np.array([v.odometry.origin[:d] for v in vehicles])
        self.fault: Indices = np.zeros(n, dtype=int)
        self._size = np.zeros(n)  # of the fault, for its cause
        self._away = np.zeros(n)  # m between the last sample and the expected position
        self._doubt = np.zeros(n)  # m/s at which that expectation may go wrong meanwhile
        self._began, self._rested = np.zeros((2, n))  # the times of the refusal, and of rest
        self._resting_place = np.zeros((n, d))
        self._dead = np.zeros(n, dtype=bool)  # the pose has not changed since the refusal
        self.was_live = np.zeros(n, dtype=bool)  # and had noise or motion before it

    def cause(self, row: int) -> str:
        return CAUSES[Fault(self.fault[row])].format(size=self._size[row])

    def begin(self, now: float, sample: Sample, fault: Indices, was_live: Mask) -> None:
        new, away = fault != Fault.NONE, norm(sample.surprise)
        size = np.where(fault == Fault.JUMP, away, norm(sample.velocity - sample.expected[1]))
        self.fault = np.where(new, fault, self.fault)
        self._size[new], self._away[new] = size[new], away[new]
        self._doubt[new] = (self._gates.velocity + norm(sample.expected[1]) / 2)[new]
        self._began[new] = self._rested[new] = now
        self._resting_place[new] = sample.position[new]
        self._dead[new], self.was_live[new] = True, was_live[new]

    def end(self, rows: Mask) -> None:
        self.fault = self.fault * ~rows

    def over(self, now: float, sample: Sample, repeated: Mask, flown: Mask) -> Mask:
        """The faults that this sample shows to have passed."""
        fault, away, gate = self.fault, norm(sample.surprise), self._gate(sample)
        stepped_back = (away < self._away / 2) & (self._away - away > gate / 2)
        stepped_back &= away < gate + self._doubt * (now - self._began)
        self._away = np.where(sample.fresh, away, self._away)
        # Where a vehicle's own failsafe has taken it is a guess, so only a step counts then.
        back = stepped_back | (flown & (away < gate / 2))
        agrees = norm(sample.velocity - sample.expected[1]) < self._gates.velocity
        return sample.fresh & (
            ((fault == Fault.JUMP) & back)
            | ((fault == Fault.FROZEN) & ~repeated)
            | ((fault == Fault.ZERO_TWIST) & sample.velocity.any(axis=1))
            | ((fault == Fault.TWIST_STEP) & agrees)
        )

    def lasting(self, now: float, sample: Sample, repeated: Mask, ever_changed: Mask) -> Mask:
        """The faults that are to be taken for the truth."""
        fresh, position = sample.fresh, sample.position
        self._dead &= repeated | ~fresh
        stirred = fresh & (norm(position - self._resting_place) > 2 * self._gates.position)
        self._resting_place[stirred], self._rested[stirred] = position[stirred], now
        # A hidden body is published where it was last seen, or at the origin, for as long as it is.
        at_origin = ~(position - self._origin).any(axis=1)
        far = norm(sample.surprise) > self._gate(sample)
        hidden = self._dead & far & (self.was_live | at_origin)
        # A pose that never changed may be that of a vehicle that is not armed yet: try it often.
        patience = np.where(ever_changed, LASTING, RESTING)
        lasts = (now - self._began >= patience) & (now - self._rested >= RESTING)
        return fresh & (self.fault != Fault.NONE) & lasts & ~hidden

    def _gate(self, sample: Sample) -> Array:
        return jump_gate(self._gates, sample.usual, norm(sample.expected[1]), sample.command)
