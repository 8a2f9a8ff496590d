"""Excuses a vehicle that starts outside its safe set, until it has entered."""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask
from refgov_ros.control.geometry.fence import FAR
from refgov_ros.control.swarm import Swarm
from refgov_ros.scenario.entry import may_enter

_SAG = 0.05  # m beyond its clearance, by which it may get further out meanwhile


class Outset(NamedTuple):
    """How a vehicle started outside."""

    position: Array  # (d,)
    time: float
    distances: Array  # (k,): from each face


class Entrance:
    """Only the faces that it starts beyond are excused, and only as far as it does."""

    def __init__(self, swarm: Swarm, clearances: Array, rounding: float) -> None:
        self._vehicles, self._sag, self._rounding = swarm.vehicles, clearances + _SAG, rounding
        self._unseen = np.ones(len(swarm.vehicles), dtype=bool)
        self.entries: dict[int, Outset] = {}  # by vehicle
        self.entered: dict[int, float] = {}  # the time at which it was first inside

    def forget(self, vehicles: Mask) -> None:
        """These start afresh, from wherever they are next seen."""
        self._unseen |= vehicles
        for i in np.flatnonzero(vehicles).tolist():
            if i not in self.entered:
                self.entries.pop(i, None)

    def excuse(self, times: Array, positions: Array, distances: Array, present: Mask) -> None:
        """Set those of the `distances` (T, N, k) to FAR that do not count."""
        for i in np.flatnonzero(self._unseen & present.any(axis=0)).tolist():
            first = int(present[:, i].argmax())
            self._unseen[i], start = False, distances[first, i].copy()
            if start.min() < -self._rounding and may_enter(self._vehicles[i], positions[first, i]):
                self.entries[i] = Outset(positions[first, i], float(times[first]), start)
                self.entered.pop(i, None)
        for i in self.entries.keys() - self.entered.keys():
            inside = present[:, i] & (distances[:, i].min(axis=1) >= 0)
            until = int(inside.argmax()) if inside.any() else len(times)
            if inside.any():
                self.entered[i] = float(times[until])
            start, before = self.entries[i].distances, distances[:until, i]
            before[(start < 0) & (before >= start - self._sag[i])] = FAR
