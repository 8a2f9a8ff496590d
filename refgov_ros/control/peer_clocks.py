"""How old a peer's news is, without a common clock. It serves steering; safety never uses it.

Each message bears its sender's time, and echoes the receiver's last one, advanced by the wait.
"""

from typing import Any

import numpy as np

from refgov_ros.control.arrays import Array

NO_ECHO = -(2.0**52)
OLDEST = 10  # governor periods, beyond which news says nothing about the present
_SMOOTHING = 0.1  # the weight of one round trip in the estimate


class PeerClocks:
    """Estimates each peer's clock from round trips. `at` is any index into arrays of `shape`."""

    def __init__(self, shape: tuple[int, ...], rate: float) -> None:
        self.oldest = OLDEST / rate  # s
        self._stamp = np.full(shape, NO_ECHO)  # of the peer's last message, on its clock
        self._heard = np.zeros(shape)  # when that came, on ours
        self._behind = np.zeros(shape)  # s by which its clock is behind ours
        self.trips = np.zeros(shape)  # that the estimate rests on

    def grow(self, count: int) -> None:
        """Make a flat one this long, with peers that were never heard."""
        more = 0, count - len(self.trips)
        self._stamp = np.pad(self._stamp, more, constant_values=NO_ECHO)
        self._heard, self._behind = np.pad(self._heard, more), np.pad(self._behind, more)
        self.trips = np.pad(self.trips, more)

    def forget(self, at: Any) -> None:
        self._stamp[at], self.trips[at] = NO_ECHO, 0

    def hear(self, at: Any, now: float, stamp: Array, echo: Array) -> None:
        one_way = (now - echo) / 2
        timed = (one_way >= 0) & (one_way <= self.oldest)
        change = now - one_way * timed - stamp - self._behind[at]
        trips = self.trips[at] * (np.abs(change) <= self.oldest) + timed  # else it has restarted
        weight = np.where(trips > 0, timed * np.maximum(1 / np.maximum(trips, 1), _SMOOTHING), 1)
        self._behind[at] += weight * change
        self._stamp[at], self._heard[at], self.trips[at] = stamp, now, trips

    def echo(self, at: Any, now: float) -> Array:
        stamp = self._stamp[at]
        return np.where(stamp > NO_ECHO, stamp + (now - self._heard[at]), NO_ECHO)

    def age(self, at: Any, now: float) -> Array:
        """Seconds since the peer sent its last message."""
        return np.maximum(now - self._behind[at] - self._stamp[at], 0.0)

    def delay(self, at: Any) -> Array:
        """Seconds for which that message travelled."""
        return np.clip(self._heard[at] - self._behind[at] - self._stamp[at], 0.0, self.oldest)
