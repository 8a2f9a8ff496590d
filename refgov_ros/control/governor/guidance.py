"""What a governor may be told beyond its target and offset, and what it tells in return."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask
from refgov_ros.control.safety.pace import Pace
from refgov_ros.control.status import Status


class Mode(IntEnum):
    """What a vehicle makes for. From ALONE on, its cost and constraints leave the agreement."""

    AGREED = 0  # its slot at the optimum of all costs
    SHARED = 1  # the same, knowing that all have its target: it need not wait for their sum
    OPEN = 2  # as SHARED, in a formation that opens on the way: it keeps level with no one
    ALONE = 3  # the safe point that is nearest to `goal`
    COLUMN = 4  # the height of `goal`, straight up or down. Only its tracker minds the floor.
    STEERED = 5  # `velocity`, as far as that is safe; at rest if it is zero


class Guidance(NamedTuple):
    """For a batch; or, without the leading axis, for one vehicle."""

    mode: Indices  # (n,) of `Mode`
    goal: Array  # (n, d)
    velocity: Array  # (n, d): with which what it makes for moves,
    acceleration: Array  # (n, d): and its rate of change

    @classmethod
    def from_rows(cls, rows: Array) -> "Guidance":
        return cls(rows[..., 0].astype(int), *np.split(rows[..., 1:], 3, axis=-1))

    @classmethod
    def of(cls, mode: Mode, goal: Array, *motion: Array) -> "Guidance":
        """For one vehicle. What is left out of the `motion` is zero."""
        rest = [np.zeros(len(goal))] * (2 - len(motion))
        return cls(np.array(mode.value), goal, *motion, *rest)

    def row(self) -> Array:
        """(`guidance_width`,), of one vehicle. It is all zero if there is nothing to tell."""
        return np.concatenate(([self.mode], self.goal, self.velocity, self.acceleration))

    @property
    def given(self) -> Mask:
        """Those that are told anything."""
        return np.asarray((self.mode != Mode.AGREED.value) | self.velocity.any(axis=-1))

    @property
    def shared(self) -> Mask:
        """Those that know that all have their target."""
        return np.asarray((self.mode == Mode.SHARED.value) | (self.mode == Mode.OPEN.value))

    @property
    def apart(self) -> Mask:
        return self.mode >= Mode.ALONE.value

    @property
    def aimless(self) -> Mask:
        """Those for which no safe point need be found."""
        return self.mode >= Mode.COLUMN.value


def guidance_width(dimension: int) -> int:
    return 1 + 3 * dimension


class Outlook(NamedTuple):
    """One vehicle, as its governor left it at the last tick."""

    slot: Array  # (d,): the safe point that it made for
    status: Status
    cause: str
    binds: bool  # whether it is well,
    weighs: bool  # and whether it is in the swarm at all
    pace: Pace  # of floats: what it may use
    clearance: float  # m
