"""Whether a vehicle takes part in the flight: its start, its leaving, and room for an autopilot."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm, some
from refgov_ros.control.safety.error_budget import own_errors
from refgov_ros.control.safety.estimate_errors import memory
from refgov_ros.control.safety.guard import Footprint
from refgov_ros.control.separation.airspace import Airspace
from refgov_ros.control.separation.membership.roster import Instruction
from refgov_ros.control.swarm import Swarm
from refgov_ros.control.tracker.statuses import MEANING, Condition

_AT_REST = 0.05  # m/s, beyond the error of the estimate
_WANDER = 0.2  # of `bounds.tracking_error` a second: an autopilot never hovers quite still
_MEMORIES = 3  # of a velocity from positions, in which it forgets that it began from zero


class Participation:
    """Under `lease`, a tracker that has just started knows nothing of the planes that an earlier
    one obeyed. So it is `starting`: it leaves the vehicle to its failsafe, which they allowed for,
    until that has stopped it and it has joined."""

    def __init__(self, swarm: Swarm, indices: Sequence[int], airspace: Airspace | None) -> None:
        vehicles = [swarm.vehicles[i] for i in indices]
        self._indices, self._airspace = indices, airspace
        n, self._leased = len(vehicles), swarm.lease > 0
        self._rest = np.array([_AT_REST + own_errors(v).velocity for v in vehicles])
        self._rest += np.array([_WANDER * v.bounds.tracking_error for v in vehicles])
        self._settling = np.array([v.command_timeout + _MEMORIES * memory(v) for v in vehicles])
        self.starting, self.leaving, self.reserving = np.zeros((3, n), dtype=bool)
        self.stopped = np.ones(n, dtype=bool)  # it is not starting, or has come to rest
        self._parked = np.zeros(n, dtype=bool)  # it is leaving, and it is known where it will stay
        self._known_since, self._point = np.zeros(n), np.zeros((n, swarm.dimension))
        self.restart(np.ones(n, dtype=bool))

    def restart(self, rows: Mask) -> None:
        self.starting[rows], self.stopped[rows] = self._leased, not self._leased
        self.leaving[rows] = self.reserving[rows] = self._parked[rows] = False
        self._known_since[rows] = np.inf

    def instruct(self, row: int, word: Array) -> None:
        """Take an `Instruction.row`."""
        instruction, subject = Instruction(int(word[0])), int(word[1])
        if instruction is Instruction.RETIRE and subject == self._indices[row]:
            instruction = Instruction.LEAVE
        if instruction in (Instruction.RETIRE, Instruction.ABSENT):
            if self._airspace is not None and subject != self._indices[row]:
                self._airspace.retire(row, subject, absent=instruction is Instruction.ABSENT)
            return
        if instruction in (Instruction.LEAVE, Instruction.JOIN):
            self.leaving[row] = instruction is Instruction.LEAVE
        else:
            self.reserving[row], self._point[row] = instruction is Instruction.RESERVE, word[2:]
        if self._airspace is not None:
            self._airspace.doubt(row)

    def cause(self, row: int, condition: Condition) -> str:
        """Of a condition that concerns the other vehicles; empty for any other."""
        if self._airspace is None:
            return ""
        joining = condition is Condition.STARTING and self.stopped[row]
        if joining and self.leaving[row]:
            return MEANING[Condition.LEFT][1]
        if joining or condition is Condition.NO_PLANE_YET:
            return self._airspace.awaited(row)
        return self._airspace.out_of_touch(row) if condition is Condition.ISOLATED else ""

    def note(self, conditions: Mask, engaged: Mask) -> Mask:
        """Fill in its conditions of this tick. Returns those of the `engaged` that we command."""
        conditions[Condition.LEFT], conditions[Condition.RESERVING] = self.leaving, self.reserving
        conditions[Condition.STARTING] = self.starting & engaged
        return engaged & ~self.starting

    def watch(self, now: float, known: Mask, engaged: Mask, velocity: Array) -> tuple[Mask, Mask]:
        """At each round: the vehicles that can say where they will stay, and those that leave."""
        if not some(self.starting | self.leaving | self._parked):
            return known, self._parked
        still = known & (norm(velocity) <= self._rest)
        self._known_since = np.where(known, np.minimum(self._known_since, now), np.inf)
        self.stopped |= still & (now - self._known_since >= self._settling)
        # One that is not engaged has no certified stop.
        self._parked = self.leaving & (self._parked | engaged | still)
        return known & (self.stopped | ~engaged), self._parked

    def joined(self, ready: Mask) -> None:
        self.starting &= ~ready
        self.stopped |= ready

    def footprint(self, own: Footprint) -> Footprint:
        if not some(self.reserving):
            return own
        end = np.where(self.reserving[:, None], self._point, own.points[:, -1])
        return own._replace(points=np.hstack((own.points, end[:, None])))
