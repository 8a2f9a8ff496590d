"""Who makes way for whom, with no one to decide it: each vehicle sets its own rank."""

from collections.abc import Sequence

from refgov_ros.control.arrays import Array, unit
from refgov_ros.control.governor.robust.routing.notices import IMMOVABLE, Notice

_ACROSS = (1.0, 0.577, 0.318)  # square to no way that someone is likely to type
_FRONT = 0.3  # m off its route's length, for each that its slot lies ahead of the common point
_JUST_ABOVE = 1e-3


def setting_out(way: Array, length: float, offset: Array, scale: float) -> float:
    """Between 0 and 2. Vehicles that go the same way come together, so that a narrow passage
    changes direction once. Among those the shortest route is first, and the front of a formation
    is before its rear."""
    length = max(length - _FRONT * float(offset @ unit(way)), 0.0)
    return float(way @ _ACROSS[: len(way)] > 0) + 0.9 / (1 + length / scale)


def arrived(others: Sequence[Notice]) -> float:
    """Below all: a vehicle at its goal makes way."""
    return min([0.0, *(other.rank for other in others)]) - 1


def trapped_by(other: Notice) -> float:
    """For a vehicle that has no way out of that one's path."""
    return other.rank + _JUST_ABOVE


def stuck(others: Sequence[Notice]) -> float:
    """Above all that can move."""
    return max([0.0, *(other.rank for other in others if other.rank < IMMOVABLE)]) + 1


def outranks(other: Notice, rank: float, index: int) -> bool:
    return (other.rank, -other.owner) > (rank, -index)
