"""Notices a vehicle that has not been armed yet, where no `engaged` topic says so."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm, some
from refgov_ros.control.safety.error_budget import own_errors
from refgov_ros.control.swarm import Vehicle

_STIR = 0.01  # m beyond the errors of odometry, by which a vehicle shows that it obeys
_CLEARLY = 2  # times that distance
_PATIENCE = 0.3  # s for which it may then lag


class Arming:
    """Until a vehicle first moves, its failure to is no disturbance, and must teach nothing.

    Its reference then waits where it is, and keeps up the command that an armed one would obey.
    """

    def __init__(self, vehicles: Sequence[Vehicle]) -> None:
        self._stir = np.array([_STIR + 2 * own_errors(v).position for v in vehicles])
        self._watched = np.array([not v.bounds.tracking_error for v in vehicles])
        self.unproven = self._watched.copy()  # it has not moved yet
        self.doubted = np.zeros(len(vehicles), dtype=bool)  # although it clearly should have
        self._doubted_for = np.zeros(len(vehicles))
        # Where it stands, and the motion that it owes since its reference left there.
        self._home, self._owed, self._owed_velocity = np.zeros(
            (3, len(vehicles), len(vehicles[0].start))
        )

    @property
    def idle(self) -> Mask:
        return self._doubted_for > _PATIENCE

    def restart(self, rows: Mask) -> None:
        self.unproven = self.unproven | (rows & self._watched)

    def undisturbed(self, position: Array, reference: Array) -> bool:
        """Whether `watch` would find nothing: no unproven vehicle has moved, nor its reference."""
        if not some(self.unproven):
            return True
        away = norm(np.array([position, reference]) - self._home).max(axis=0)
        return not some(self.unproven & (away > self._stir))

    def watch(
        self, position: Array, reference: Array, expected: Array, placed: Mask, dt: float
    ) -> Mask:
        """Returns the idle vehicles that now move. Those just `placed` have no reference yet.

        `expected` (n, d) is the acceleration that the last command should have given.
        """
        self._home = np.where(placed[:, None], position, self._home)
        moved = norm(position - self._home) > self._stir
        woken = self.idle & moved
        self.unproven = self.unproven & ~moved
        pulled = self.unproven & ~placed & (norm(reference - self._home) > self._stir)
        self._owed_velocity = (self._owed_velocity + expected * dt) * pulled[:, None]
        self._owed = (self._owed + self._owed_velocity * dt) * pulled[:, None]
        self.doubted = norm(self._owed) > _CLEARLY * self._stir
        self._doubted_for = (self._doubted_for + dt) * self.doubted
        return woken
