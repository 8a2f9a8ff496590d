"""A sample beside what was expected, and the faults that it may have."""

from enum import IntEnum
from typing import NamedTuple

from refgov_ros.control.arrays import Array, Mask
from refgov_ros.control.safety.guard import State


class Fault(IntEnum):
    """Why a source is not believed."""

    NONE = 0
    JUMP = 1
    FROZEN = 2
    ZERO_TWIST = 3
    TWIST_STEP = 4
    CONTRADICTION = 5


CAUSES = {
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
