"""A motion in time, as polynomial pieces."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array


class Motion(NamedTuple):
    """Each array is (..., d)."""

    position: Array
    velocity: Array
    acceleration: Array

    @classmethod
    def at_rest(cls, position: Array) -> "Motion":
        return cls(position, np.zeros(position.shape), np.zeros(position.shape))


@dataclass(frozen=True, eq=False)
class Trajectory:
    """It rests at its ends, before 0 and after its `duration`.

    This is not scipy's `PPoly`, which a governor would have to import in flight.
    """

    durations: Array  # (m,): s, each positive
    coefficients: Array  # (m, k, d): of 1, t, t^2, ..., with t counted from the piece's start

    @cached_property
    def _starts(self) -> Array:
        return np.cumsum(self.durations) - self.durations

    @cached_property
    def duration(self) -> float:
        return float(self.durations.sum())

    def at(self, times: Array | float) -> Motion:
        """For times of any shape."""
        clipped = np.clip(times, 0.0, self.duration)
        piece = np.searchsorted(self._starts, clipped, side="right") - 1
        order = np.arange(self.coefficients.shape[1])
        elapsed = np.asarray(clipped - self._starts[piece])[..., None]
        moving = np.asarray((clipped == times) & (clipped < self.duration))[..., None]
        terms = (
            elapsed**order,
            moving * order * elapsed ** np.maximum(order - 1, 0),
            moving * order * (order - 1) * elapsed ** np.maximum(order - 2, 0),
        )
        pieces = self.coefficients[piece]
        return Motion(*((term[..., None] * pieces).sum(axis=-2) for term in terms))
