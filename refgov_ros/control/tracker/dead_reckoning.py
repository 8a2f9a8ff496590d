"""Turns odometry that may be missing or absurd into a state at every tick."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask, every, highest
from refgov_ros.control.models import Models
from refgov_ros.control.safety.guard import State


class Fix(NamedTuple):
    """The state (n, d) at a tick, and how each row came by it."""

    position: Array
    velocity: Array
    measured: Mask  # otherwise it is dead-reckoned
    trusted: Mask  # measured and under our command, at the last tick too
    anchored: Mask  # its reference starts afresh from this position


class DeadReckoning:
    """Takes sound odometry as it is, and propagates the model across gaps."""

    def __init__(self, models: Models, gaps: Array, absurd: float) -> None:
        self._models, self._gaps, self._absurd = models, gaps * (1 + 1e-9), absurd
        self.known, self.adrift = np.zeros((2, len(gaps)), dtype=bool)
        self._blind = np.zeros(len(gaps))  # seconds since the last odometry
        self._steady = False  # whether every vehicle was trusted at the last tick

    @property
    def lost(self) -> Mask:
        return self._blind > self._gaps

    def restart(self, rows: Mask) -> None:
        self.known, self._steady = self.known & ~rows, False

    def routine(self, odometry: State, engaged: Mask) -> Fix | None:
        """The odometry as it is, if that of every vehicle can be taken so."""
        plausible = highest(np.abs(np.concatenate(odometry))) < self._absurd
        if self._steady and plausible and every(engaged):
            return Fix(*odometry, self.known, self.known, ~self.known)
        return None

    def fix(
        self,
        odometry: State,
        fresh: Mask | None,
        engaged: Mask,
        last: tuple[Array, Array, Array],
        margin: Callable[[State], Array],
        dt: float,
    ) -> Fix:
        """`last` is the position, velocity and command of `dt` seconds ago. `margin` is the
        guard's, for keeping the reference in a state."""
        (position, velocity), (*before, command) = odometry, last
        measured = np.abs(np.hstack(odometry)).max(axis=1) < self._absurd
        if fresh is not None:
            measured &= fresh
        if not measured.all():
            guess = self._models.propagate(before[0], before[1], lambda _: command, dt)
            position = np.where(measured[:, None], position, guess[0] * self.known[:, None])
            velocity = np.where(measured[:, None], velocity, guess[1] * self.known[:, None])
        # After a long gap the way back to the old reference may no longer be clear.
        found = measured & self.lost
        if found.any():
            found &= margin((position, velocity)) < 0
        anchored = (measured & (~self.known | self.adrift)) | found | ~engaged
        trusted = measured & (self._blind == 0) & ~anchored
        self.known, self.adrift = self.known | measured, ~engaged
        self._blind = np.where(measured | ~self.known, 0.0, self._blind + dt)
        self._steady = every(trusted)
        return Fix(position, velocity, measured, trusted, anchored)
