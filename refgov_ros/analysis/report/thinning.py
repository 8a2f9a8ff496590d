"""Thins series of any length to a fixed size, without losing a minimum."""

import numpy as np

from refgov_ros.control.arrays import Array


class Thinner:
    """For each of `buckets` spans of time and each column, keeps the least key and its payload.

    The spans start at time zero, and double in length whenever the data outgrow them.
    """

    def __init__(self, buckets: int, columns: int, payload: int = 0) -> None:
        self.width = 2.0**-7  # s
        self._keys = np.full((buckets + buckets % 2, columns), np.inf)
        self._payloads = np.full((*self._keys.shape, payload), np.nan)

    def add(self, times: Array, keys: Array, payloads: Array | None = None, first: int = 0) -> None:
        """Times (T,), keys (T, C) and payloads (T, C, P) of the columns from `first` on.

        A key that is NaN is left out.
        """
        if not len(times):
            return
        self.cover(float(times.max()))
        order = np.argsort(times, kind="stable")
        buckets = (np.maximum(times[order], 0) / self.width).astype(int)
        starts = np.flatnonzero(np.diff(buckets, prepend=-1))
        keys = np.where(np.isnan(keys), np.inf, keys)[order]
        least = np.minimum.reduceat(keys, starts)
        rows, columns = np.nonzero(
            least < self._keys[buckets[starts], first : first + keys.shape[1]]
        )
        cells = buckets[starts[rows]], first + columns
        self._keys[cells] = least[rows, columns]
        if payloads is not None:
            is_least = keys == np.repeat(least, np.diff(starts, append=len(keys)), axis=0)
            places = np.where(is_least, np.arange(len(keys))[:, None], len(keys))
            where = np.minimum.reduceat(places, starts)[rows, columns]
            self._payloads[cells] = payloads[order[where], columns]

    def cover(self, time: float) -> None:
        """Widen the spans until they reach past `time`."""
        while time >= self.width * len(self._keys):
            half, later = len(self._keys) // 2, self._keys[1::2] < self._keys[::2]
            self._keys[:half] = np.where(later, self._keys[1::2], self._keys[::2])
            payloads = self._payloads
            payloads[:half] = np.where(later[..., None], payloads[1::2], payloads[::2])
            self._keys[half:], payloads[half:] = np.inf, np.nan
            self.width *= 2

    def result(self, end: float) -> tuple[Array, Array]:
        """Keys (B, C) and payloads (B, C, P) up to the time `end`; NaN where nothing was added."""
        self.cover(end)
        used = int(end / self.width) + 1
        keys = self._keys[:used]
        return np.where(keys == np.inf, np.nan, keys), self._payloads[:used]
