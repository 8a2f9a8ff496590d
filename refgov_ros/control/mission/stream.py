"""Tells a goal that moves from one that jumps, and carries the first forward between samples."""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.mission.trajectory import Motion

SLOWEST = 0.3  # s between samples: 5 Hz, and some jitter. With more, each is a goal of its own.
_FEWEST = 3  # samples: two are a jump
_WINDOW, _MOST = 0.45, 50  # s and samples, to which the motion is fitted
_PATIENCE = 2.5  # intervals without a sample, and
_LEAST_PATIENCE = 0.15  # s, after which the stream has ended
# A sample is a jump if it misses the straight way by more than all of these together:
_NOISE = 0.1  # m
_SWERVE = 0.5  # of the last step
_HARDEST = 5.0  # m/s^2, over the interval


class _Sample(NamedTuple):
    stamp: float  # s, on the sender's clock
    arrival: float  # s, on ours
    point: Array


class Stream:
    """A parabola through the last samples. The two clocks need not agree."""

    def __init__(self) -> None:
        self._samples: list[_Sample] = []
        self._fit: Array | None = None  # (3, d), in the time from the last sample

    def clear(self) -> None:
        self._samples, self._fit = [], None

    def add(self, now: float, stamp: float, point: Array) -> None:
        sample = _Sample(stamp, now, point)
        if self._samples and stamp == self._samples[-1].stamp:
            self._samples.pop()  # the later word for one instant stands
        if self._samples and not self._continues(sample):
            self._samples = []
        samples = [*self._samples[1 - _MOST :], sample]
        old = sum(each.stamp < stamp - _WINDOW for each in samples[:-_FEWEST])
        self._samples, self._fit = samples[old:], None

    def at(self, now: float) -> Motion | None:
        """None unless the goal is under way."""
        samples = self._samples
        if len(samples) < _FEWEST:
            return None
        last = samples[-1]
        # The quickest sample tells best how the clocks lie.
        age = now - min(each.arrival - each.stamp for each in samples) - last.stamp
        interval = (last.stamp - samples[0].stamp) / (len(samples) - 1)
        ended = now - last.arrival > max(_PATIENCE * interval, _LEAST_PATIENCE)
        if ended or np.array_equal(samples[-_FEWEST].point, last.point):
            return None
        if self._fit is None:
            powers = np.vander([each.stamp - last.stamp for each in samples], 3, increasing=True)
            points = np.array([each.point for each in samples]) - last.point
            self._fit = np.linalg.lstsq(powers, points, rcond=None)[0]
        shift, velocity, curve = self._fit
        position = last.point + shift + age * (velocity + age * curve)
        return Motion(position, velocity + 2 * age * curve, 2 * curve)

    def _continues(self, new: _Sample) -> bool:
        first, last = self._samples[0], self._samples[-1]
        dt = new.stamp - last.stamp
        if not 0 < dt <= _PATIENCE * SLOWEST:
            return False
        if len(self._samples) < _FEWEST and dt > SLOWEST:  # only one under way may lose a sample
            return False
        if first is last:
            return True
        span = last.stamp - first.stamp
        step = (last.point - first.point) * (dt / span)
        allowed = _NOISE + _SWERVE * norm(step) + _HARDEST * dt * (dt + span) / 2
        # A jump that is then repeated must not pass for hard braking.
        halts = len(self._samples) < _FEWEST and np.array_equal(new.point, last.point)
        return bool(norm(new.point - last.point - step) <= allowed) and not halts
