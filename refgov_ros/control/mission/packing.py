"""A mission as one row of numbers, so that a governor reads it without parsing any text.

The row is the mission's number, its vehicles, and then each step's code and arrays. An array is
the count of its axes, their lengths, and its values.
"""

import math

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.mission import steps
from refgov_ros.control.mission.steps import Mission, Step
from refgov_ros.control.mission.trajectory import Trajectory
from refgov_ros.control.swarm import Swarm

_KINDS = tuple(steps.KEYS)
_LARGEST = 1e15  # of any value but a mission's number


class Unsound(ValueError):
    """Numbers that no honest sender of this scenario has made."""


def pack(mission: Mission) -> Array:
    parts: list[object] = [mission.number, mission.vehicles]
    for step in mission.steps:
        parts += [_KINDS.index(type(step)), *_fields(step)]
    arrays = [np.asarray(part, dtype=float) for part in parts]
    return np.concatenate([np.r_[a.ndim, a.shape, a.ravel()] for a in arrays])


def _fields(step: Step) -> list[object]:
    match step:
        case steps.Takeoff(value) | steps.Wait(value):
            return [value]
        case steps.Form(shape, spacing, slots):
            return [steps.SHAPES.index(shape), spacing] if slots is None else [-1, slots]
        case steps.Goto(point):
            return [point[~np.isnan(point)]]
        case steps.Path(points, speed):
            return [points, min(speed, _LARGEST)]
        case steps.Track(trajectories):
            pieces = [a for t in trajectories.values() for a in (t.durations, t.coefficients)]
            return [list(trajectories), *pieces]
        case steps.Land(ground):
            return [[] if ground is None else [ground]]


def unpack(row: Array, swarm: Swarm) -> Mission:
    """Raises `Unsound`."""
    reader = _Reader(row, swarm)
    number, vehicles = reader.take(largest=2.0**52), reader.vehicles()
    _require(number >= 1, "its number is not positive")
    found = []
    while not reader.finished:
        found.append(_step(reader, swarm))
    return Mission(int(number), tuple(found), vehicles)


def _step(reader: "_Reader", swarm: Swarm) -> Step:
    d, far, kind = swarm.dimension, swarm.absurd, _KINDS[reader.index(0, len(_KINDS))]
    if kind is steps.Takeoff:
        return steps.Takeoff(float(reader.take(largest=far)))
    if kind is steps.Wait:
        return steps.Wait(float(reader.take()))
    if kind is steps.Form:
        if (shape := reader.index(-1, len(steps.SHAPES))) < 0:
            return steps.Form(slots=reader.take(None, d, largest=far))
        return steps.Form(steps.SHAPES[shape], float(reader.take(largest=far)))
    if kind is steps.Goto:
        point = reader.take(None, largest=far)
        _require(len(point) in (2, d), "it has the wrong dimension")
        return steps.Goto(np.append(point, [np.nan] * (d - len(point))))
    if kind is steps.Path:
        points, speed = reader.take(None, d, largest=far), float(reader.take())
        _require(len(points) > 0 and speed > 0, "a path is empty, or has no speed")
        return steps.Path(points, speed if speed < _LARGEST else math.inf)
    if kind is steps.Track:
        return steps.Track({i: _trajectory(reader, d) for i in reader.vehicles()})
    ground = reader.take(None, largest=far)
    return steps.Land(float(ground[0]) if len(ground) else None)


def _trajectory(reader: "_Reader", dimension: int) -> Trajectory:
    durations = reader.take(None)
    coefficients = reader.take(len(durations), None, dimension)
    _require(coefficients.size > 0 and bool((durations > 0).all()), "a trajectory has no duration")
    return Trajectory(durations, coefficients)


def _require(holds: bool | np.bool_ | Array, cause: str) -> None:
    if not holds:
        raise Unsound(cause)


class _Reader:
    def __init__(self, row: Array, swarm: Swarm) -> None:
        self._rest, self._total = np.array(row, dtype=float), len(swarm.vehicles)
        _require(np.isfinite(self._rest).all(), "it is not finite")

    @property
    def finished(self) -> bool:
        return not len(self._rest)

    def take(self, *shape: int | None, largest: float = _LARGEST) -> Array:
        """The next array. None in `shape` stands for any length."""
        axes, rest = len(shape), self._rest
        _require(len(rest) > axes and rest[0] == axes, "it is cut short, or malformed")
        lengths = [int(length) for length in rest[1 : 1 + axes]]
        fits = all(n >= 0 and wanted in (None, n) for n, wanted in zip(lengths, shape, strict=True))
        _require(fits and max(lengths, default=0) < len(rest), "it has the wrong dimension")
        end = 1 + axes + math.prod(lengths)
        _require(end <= len(rest), "it is cut short")
        values, self._rest = rest[1 + axes : end].reshape(lengths), rest[end:]
        _require((np.abs(values) <= largest).all(), "its values are absurd")
        return values

    def index(self, least: int, end: int) -> int:
        value = int(self.take())
        _require(least <= value < end, "it has a step or a shape that this release does not know")
        return value

    def vehicles(self) -> tuple[int, ...]:
        indices = self.take(None)
        _require(((indices >= 0) & (indices < self._total)).all(), "it names an unknown vehicle")
        return tuple(int(i) for i in indices)
