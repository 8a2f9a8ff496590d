"""What a tracker can be told about membership, and what it reports."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array

RETIRED_HEARD = "retired_heard"  # what a tracker says of `Roster.heard_again`; it is no status


def heard_again_cause(name: str) -> str:
    return f"{name} was retired, and is heard again"


class Instruction(IntEnum):
    """To one tracker, from the operator, a bridge or a mission. Recordings hold the numbers."""

    LEAVE = 0  # come to rest, and give up the airspace but for that place
    JOIN = 1  # take that back
    RETIRE = 2  # `vehicle` is out of the airspace; to that vehicle itself, this is LEAVE
    ABSENT = 3  # the same, but only if no one has ever heard `vehicle`
    RESERVE = 4  # stand still, and get room for an autopilot to fly straight to `point`
    RELEASE = 5  # give that room back
    LAND = 6  # it may descend through its floors, straight down to the z of `point`
    RISE = 7  # take that back; the floors return once it is clear of them

    def row(self, dimension: int, vehicle: int = -1, point: Array | None = None) -> Array:
        """(d + 2,): as `Tracker.instruct` takes it."""
        return np.array([self, vehicle, *(np.zeros(dimension) if point is None else point)], float)


class Standing(IntEnum):
    """What one vehicle takes another to be. The numbers travel in messages: never reuse one."""

    UNHEARD = 0  # nothing is known of it yet
    MEMBER = 1
    SILENT = 2  # it was cut off, or never heard; it is flown round
    LEFT = 3  # in good order; it is flown round
    RETIRED = 4  # by the operator; it is ignored
    JOINING = 5  # it has come back, and has no plane with us yet

    @property
    def label(self) -> str:
        return self.name.lower()


class Roster(NamedTuple):
    """One vehicle's view of the swarm. Two that are equal say the same."""

    standings: tuple[Standing, ...]  # of every vehicle, itself included
    heard_again: tuple[int, ...]  # retired vehicles that were lately heard
    may_switch_off: bool  # it has left and is at rest, and all whom it hears know that
    has_room: bool  # it has joined, and any room that it asked for is its own
    awaited: tuple[int, ...]  # the vehicles for which it lacks that
