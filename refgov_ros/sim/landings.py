"""Excuses a vehicle from its floors between the air and the ground."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask
from refgov_ros.control.geometry.fence import FAR, Fence
from refgov_ros.control.swarm import GROUND_GIVE, Swarm

_COLUMN = 0.05  # m, beyond its errors, that a vehicle may stray from where it passed the floor
_WAY_IN = 0.1  # m by which one that starts outside a wall aims deeper
_STILL = 1e-3  # m/s: a climb or a descent has ended


class Sunk(NamedTuple):
    """A vehicle that went through the ground."""

    vehicle: int
    time: float
    depth: float  # m further than it may


@dataclass
class _Passage:
    """One vehicle's way down through its floors, its stay on the ground, and its way up."""

    ground: float
    leeway: float  # m by which it may be off its reference
    width: float  # m, of the column
    permitted: bool
    low: bool = False  # it is under the floor, or so near that its errors may take it under
    descending: bool = True  # still: a landing that is called off takes time to stop
    rising: bool = True  # still, away from the floor
    column: tuple[float, float] | None = None
    last: tuple[float, float] | None = None  # the time and the z of the last sample
    excused: bool = True  # at that sample

    @property
    def grounded(self) -> bool:
        """Whether the ground stands for the floors."""
        return self.descending or self.low

    def take(self, t: float, x: float, y: float, z: float, above: float) -> None:
        """A sample that is so many metres `above` the floors."""
        if self.last is None:
            self.ground = min(self.ground, z)
        elif t <= self.last[0]:  # each block begins with the last sample of the one before
            return
        climb = 0.0 if self.last is None else (z - self.last[1]) / (t - self.last[0])
        self.last = t, z
        self.descending = self.permitted or (self.descending and climb < -_STILL)
        if not self.grounded:
            self.excused = self.rising = self.rising and climb > _STILL and above >= 0
            return
        if self.column is None and (above < 0 or not self.descending):
            self.column = x, y
        astray = self.column is not None and math.dist((x, y), self.column) > self.width
        self.excused = above >= 0 or not astray
        self.low = above < 0 or (above <= 2 * self.leeway and not astray)
        if not self.low:
            self.column = None


class Landings:
    """The floors do not count for a vehicle that may land, or that waits where it started on the
    ground, until it has climbed away again. Under them it must keep to one column."""

    def __init__(self, swarm: Swarm, fence: Fence, leeway: Array) -> None:
        """`leeway` (N,) is the metres by which each may be off a reference that rests."""
        self._floors = np.pad(fence.floors, ((0, 0), (0, fence.size - fence.flat)))
        self._leeway = leeway.tolist()
        self._waits = np.array([v.waits for v in swarm.vehicles]) & (swarm.dimension == 3)
        self._unseen = self._waits.copy()
        self._permits: dict[int, float] = {}
        self._passages: dict[int, _Passage] = {}

    def permits(self, vehicle: int) -> float | None:
        """The ground on which it may land."""
        return self._permits.get(vehicle)

    def permit(self, vehicle: int, ground: float | None) -> None:
        passage = self._passages.get(vehicle)
        if ground is None:
            del self._permits[vehicle]
            self._passages[vehicle].permitted = False
            return
        self._permits[vehicle] = ground
        self._passages[vehicle] = new = self._passage(vehicle, ground, permitted=True)
        if passage is not None and passage.low:
            new.low, new.column, new.width = True, passage.column, passage.width
            # One that stands on the ground may be under it by its errors.
            new.ground = min(ground, passage.ground)

    def forget(self, vehicles: Mask) -> None:
        """These start afresh, from wherever they are next seen."""
        self._unseen |= vehicles & self._waits

    def excuse(self, times: Array, positions: Array, distances: Array, present: Mask) -> list[Sunk]:
        """Set those of the `distances` (T, N, k) to FAR that do not count."""
        for i in np.flatnonzero(self._unseen & present.any(axis=0)).tolist():
            first = int(present[:, i].argmax())
            self._start(i, positions[first, i], distances[first, i])
        sunk = []
        for i, passage in list(self._passages.items()):
            floors, samples = self._floors[i], np.flatnonzero(present[:, i])
            above = distances[samples, i].min(axis=1, where=floors, initial=FAR)
            rows = np.column_stack((times[samples], positions[samples, i], above)).tolist()
            excused, deepest = [], Sunk(i, 0.0, 0.0)
            for t, x, y, z, height in rows:
                passage.take(t, x, y, z, height)
                excused.append(passage.excused)
                depth = passage.ground - passage.leeway - GROUND_GIVE - z
                if passage.grounded and depth > deepest.depth:
                    sunk.append(deepest := Sunk(i, t, depth))
            distances[samples[np.array(excused, dtype=bool)][:, None], i, floors] = FAR
            if not (passage.grounded or passage.rising):
                del self._passages[i]
        return sunk

    def _start(self, vehicle: int, position: Array, distances: Array) -> None:
        self._unseen[vehicle], floors = False, self._floors[vehicle]
        passage = self._passage(vehicle, float(position[2]), permitted=False)
        above = distances.min(where=floors, initial=FAR)
        if vehicle not in self._permits and above <= 2 * passage.leeway:
            outside = -float(distances.min(where=~floors, initial=0.0))
            passage.low, passage.width = True, passage.width + outside + _WAY_IN * (outside > 0)
            self._passages[vehicle] = passage

    def _passage(self, vehicle: int, ground: float, permitted: bool) -> _Passage:
        leeway = self._leeway[vehicle]
        return _Passage(ground, leeway, 2 * leeway + _COLUMN, permitted)
