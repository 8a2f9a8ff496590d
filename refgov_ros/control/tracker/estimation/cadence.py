"""When a source's next sample is due, and whether it keeps the rate that was declared."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask, some
from refgov_ros.control.swarm import SLOWEST_SOURCE, SOURCE_JITTER, Vehicle

_ROUNDING = 1 + 1e-6  # of a clock
_HABIT = 5  # late samples in a row, that are a slow source and no longer gaps


class Cadence:
    """A vehicle without `bounds` has no error to grow, so it takes a slow source undeclared."""

    def __init__(self, vehicles: Sequence[Vehicle]) -> None:
        self._interval = np.array([v.sample_interval for v in vehicles])
        self._tick = np.array([v.longest_tick for v in vehicles])
        self._gap = np.array([v.longest_gap for v in vehicles])
        self._adapts = np.array([v.odometry.rate is None and v.exact for v in vehicles])
        self.since = np.zeros(len(vehicles))  # s since the last sample that was taken
        self._late = np.zeros(len(vehicles), dtype=int)  # samples in a row
        self._late_for = np.zeros(len(vehicles))  # s that those took

    @property
    def overdue(self) -> Mask:
        return self.since > self._interval * _ROUNDING

    @property
    def lost(self) -> Mask:
        return self.since > (self._interval + self._gap) * _ROUNDING

    @property
    def usual(self) -> Array:
        """(n,): the most seconds between two samples that are on time."""
        return (self._interval + self._tick) * _ROUNDING

    @property
    def slow(self) -> Mask:
        return self._late >= _HABIT

    @property
    def suspect(self) -> bool:
        """Whether the last sample of some source was late."""
        return some(self._late)

    def rate(self, row: int) -> float:
        """Hz, of a source that is `slow`."""
        return float(self._late[row] / self._late_for[row])

    def take(self, rows: Mask, counted: Mask) -> None:
        """Samples were taken. Those `counted` were not held up by a refusal."""
        late = rows & counted & (self.since > self.usual)
        if some(late) or some(self._late):
            kept = late | ~rows
            self._late = (self._late + late) * kept
            self._late_for = (self._late_for + self.since * late) * kept
            if some(adopted := self.slow & self._adapts):
                self._interval[adopted] = SOURCE_JITTER / SLOWEST_SOURCE
                self._adapts[adopted], self._late[adopted] = False, 0
        self.since = self.since * ~rows
