"""Tells a source that has frozen from a vehicle that stands still.

A pose may repeat to the last bit for three sound reasons: the source rounds to a decimal grid, it
has no noise and the vehicle has settled, or it has never changed. A live one never repeats.
"""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import TINY, Array, Mask, dot, every, limit, norm, some
from refgov_ros.control.safety.guard import State
from refgov_ros.control.swarm import Swarm, Vehicle

_GRIDS = np.array([1e-4, 1e-3, 1e-2])  # m; the last only if `bounds.position_error` allows for it
_FEW_CELLS = 12  # the square of the longest step on a grid that may come just before a rest
_ON_GRID = 4e-3  # of such a square, for single precision
_SINGLE_PRECISION = 3e-7  # of the coordinates
_NEGLIGIBLE = 2e-3  # of `bounds.position_error`
_STEADY = 5e-3  # m/s^2 by which the command may change under a vehicle that has settled


class Freeze:
    """Follows the steps between a source's poses, refused ones too."""

    def __init__(self, swarm: Swarm, vehicles: Sequence[Vehicle], stir: Array) -> None:
        noise = np.array([v.bounds.position_error for v in vehicles])
        self._stir = stir
        self._fine = _SINGLE_PRECISION * swarm.extent + _NEGLIGIBLE * noise
        self._grids = np.minimum(_GRIDS, np.where(2 * noise < _GRIDS[-1], *_GRIDS[-2:])[:, None])
        self._pose = np.full((len(vehicles), swarm.dimension), np.nan)
        self.step = np.zeros(len(vehicles))  # m between the last two poses that differed
        self._repeats = np.zeros(len(vehicles), dtype=int)  # in a row
        self._no_repeats = self._repeats
        self._steady = np.zeros(self._pose.shape)  # the expected acceleration as they began
        self.driven: State = self._steady, self._steady  # by its changes since

    def repeated(self, pose: Array, fresh: Mask) -> Mask:
        """Take the poses (n, d) of a tick. Returns those that are as before."""
        step = norm(pose - self._pose)
        repeated, changed = fresh & (step == 0), fresh & (step > 0)
        self._pose = np.where(fresh[:, None], pose, self._pose)
        self.step = np.where(changed, step, self.step)
        self._repeats = (self._repeats + repeated) * ~changed
        return repeated

    def plainly_live(self, sample: State, squared_step: Array, acceleration: Array) -> bool:
        """Whether each source either moves and has a twist, or has long stood with nothing to
        move it. If so, the poses are taken as by `repeated`."""
        pose, velocity = sample
        if every(squared_step * dot(velocity, velocity)):
            self._pose, self.step, self._repeats = pose, np.sqrt(squared_step), self._no_repeats
            return True
        still = squared_step == 0
        sound = np.where(still, self.settled & (self._repeats > 0), velocity.any(axis=1))
        urged = norm(acceleration - self._steady) > _STEADY / 2
        if not every(sound) or some(still & (urged | self.driven[1].any(axis=1))):
            return False
        self._pose, self.step = pose, np.where(still, self.step, np.sqrt(squared_step))
        self._repeats = (self._repeats + 1) * still
        return True

    @property
    def settled(self) -> Mask:
        return self.step <= self._fine

    @property
    def live(self) -> Mask:
        return self.is_live(self.step)

    def is_live(self, step: Array) -> Mask:
        """Whether a repeat after such a step (n,) would have no sound reason."""
        cells = (step[:, None] / self._grids) ** 2
        whole = np.abs(cells - np.clip(cells.round(), 1, _FEW_CELLS)) < _ON_GRID
        return (step > self._fine) & ~whole.any(axis=1)

    def excuse(self, rows: Mask) -> None:
        """These vehicles are not ours to move, and may have come to a dead stop."""
        self.step = np.where(rows & self.live, self._fine, self.step)
        self._repeats = self._repeats * ~rows

    def frozen(self, repeated: Mask, gained: Array, dt: Array) -> Mask:
        """Of the `repeated` poses. The vehicle should have `gained` this velocity (n, d) in the
        `dt` (n,) seconds since the last that was taken."""
        dt, first = dt[:, None], (repeated & (self._repeats == 1))[:, None]
        self._steady = np.where(first, gained / (dt + TINY), self._steady)
        change = gained - self._steady * dt
        change = change - limit(change, _STEADY * dt[:, 0])
        counted = (repeated & self.settled)[:, None]
        moved, moving = (part * ~first for part in self.driven)
        self.driven = moved + (moving + change / 2) * dt * counted, moving + change * counted
        return repeated & (self.live | (norm(self.driven[0]) > self._stir))
