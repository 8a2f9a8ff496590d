"""What a vehicle's sequencer says to the operator, to its tracker and to its bridge."""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from refgov_ros.control.arrays import Array


class Outcome(IntEnum):
    """Of a mission, as the swarm has agreed."""

    NONE = 0  # there is no mission
    RUNNING = 1
    COMPLETE = 2
    FAILED = 3  # its vehicles stay in that step; those that are `stuck` say why
    SUPERSEDED = 4  # by a goal or a velocity


class Part(IntEnum):
    """A vehicle's own part in the present step."""

    BUSY = 0
    DONE = 1
    STUCK = 2  # it cannot do the step
    SICK = 3  # it keeps its slot, but is not waited for
    OUT = 4  # on the ground, left, isolated or not engaged: it has no slot


class MissionReport(NamedTuple):
    """One vehicle's view. It changes a few times in a step, and not at each tick."""

    number: int = 0  # of the mission that it follows; 0 for none
    step: int = 0  # from 0; the last one, once the mission is over
    steps: int = 0
    kind: str = ""  # the step's key, as in a file
    outcome: Outcome = Outcome.NONE
    part: Part = Part.BUSY
    cause: str = ""  # why it is not DONE, if that is more than being under way
    awaited: tuple[int, ...] = ()  # those that the step still waits for
    acknowledged: int = 0  # the highest number of a mission for it that it has taken


def outcome_of(reports: Iterable[MissionReport | None], number: int) -> Outcome:
    """Of one mission, over the vehicles that follow it. It is over once they all say so, but for
    any that are out of it: one that is cut off may never hear."""
    following = [report for report in reports if report and report.number == number]
    outcomes = {report.outcome for report in following}
    flying = {report.outcome for report in following if report.part is not Part.OUT}
    if Outcome.RUNNING in flying:
        return Outcome.RUNNING
    return max(outcomes, default=Outcome.NONE)


class Move(IntEnum):
    """Between the ground and the air."""

    NONE = 0
    TAKEOFF = 1
    LAND = 2  # which stays in force on the ground


class Manoeuvre(NamedTuple):
    """What a vehicle's bridge is to do; or, if it has none, what its tracker is to allow."""

    request: int = 0  # new for each
    move: Move = Move.NONE
    height: float = 0.0  # the z to climb to, or that of the ground


class Destination(NamedTuple):
    """Where a vehicle is ordered to end up, for whoever judges its arrival."""

    target: Array  # (d,): of its cost, with
    offset: Array  # (d,)
    own: bool  # whether it makes for their sum by itself, outside the agreement

    def differs(self, other: "Destination | None") -> bool:
        if other is None or self.own != other.own:
            return True
        return bool((self.target != other.target).any() or (self.offset != other.offset).any())
