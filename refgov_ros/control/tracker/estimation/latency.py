"""Carries a state between now and the moment at which a late sample was measured."""

from collections import deque

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.safety.guard import State

_LONGEST = 10_000  # ticks that are kept, so that a clock that all but stands fills no memory


class Latency:
    """Keeps the acceleration that was expected in each of the last ticks."""

    def __init__(self, seconds: Array) -> None:
        """`seconds` (n,) is each source's latency."""
        self._seconds, self._longest = seconds[:, None], float(seconds.max())
        self._ticks: deque[tuple[float, Array]] = deque(maxlen=_LONGEST)  # the newest first
        self._span = 0.0

    def note(self, before: Array, after: Array, dt: float) -> None:
        """The expected velocities (n, d) at the two ends of a tick."""
        if self._longest and dt > 0:
            self._ticks.appendleft((dt, (after - before) / dt))
            self._span += dt
            while len(self._ticks) > 1 and self._span - self._ticks[-1][0] > self._longest:
                self._span -= self._ticks.pop()[0]

    def back(self, now: State) -> State:
        """The state one latency ago that leads to `now`."""
        if not self._ticks:
            return now
        dts, accelerations = map(np.array, zip(*self._ticks, strict=True))  # (m,), (m, n, d)
        # The ages of each tick's two ends, as far as they lie within the latency: (m + 1, n, 1).
        ages = np.minimum(np.concatenate(([0.0], dts.cumsum()))[:, None, None], self._seconds)
        velocity = now[1] - (accelerations * np.diff(ages, axis=0)).sum(axis=0)
        gained = (accelerations * np.diff(ages**2 / 2, axis=0)).sum(axis=0)
        return now[0] - velocity * self._seconds - gained, velocity

    def forward(self, corrected: State, then: State, now: State) -> State:
        """`now`, had the state of one latency ago been `corrected` instead of `then`."""
        if not self._longest:
            return corrected
        faster = corrected[1] - then[1]
        return now[0] + (corrected[0] - then[0]) + faster * self._seconds, now[1] + faster
