"""Turns odometry that may be missing or absurd into a state at every tick."""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask, every, highest
from refgov_ros.control.safety.margins import Margins


class Fix(NamedTuple):
    """The state (n, d) at a tick that is not routine, and how each row came by it."""

    position: Array
    velocity: Array
    measured: Mask  # otherwise it is dead-reckoned
    trusted: Mask  # measured and under our command, at the last tick too
    anchored: Mask  # its reference starts afresh from this position


class DeadReckoning:
    """Takes sound odometry as it is, and propagates the model across gaps."""

    def __init__(self, margins: Margins, gaps: Array, absurd: float) -> None:
        self._margins, self._gaps, self._absurd = margins, gaps * (1 + 1e-9), absurd
        self.known, self.adrift = np.zeros((2, len(gaps)), dtype=bool)
        self._blind = np.zeros(len(gaps))  # seconds since the last odometry
        self._steady = False  # whether every vehicle was trusted at the last tick

    @property
    def lost(self) -> Mask:
        return self._blind > self._gaps

    def restart(self, rows: Mask) -> None:
        self.known, self._steady = self.known & ~rows, False

    def routine(self, position: Array, velocity: Array, engaged: Mask) -> bool:
        """Whether this odometry of every vehicle can be taken as it is, without a `fix`."""
        plausible = highest(np.abs(np.concatenate((position, velocity)))) < self._absurd
        return self._steady and plausible and every(engaged)

    def fix(
        self,
        odometry: tuple[Array, Array],
        fresh: Mask | None,
        engaged: Mask,
        last: tuple[Array, Array, Array, Array],
        dt: float,
    ) -> Fix:
        """`last` is the position, velocity, command and reference of `dt` seconds ago."""
        (position, velocity), (*before, command, reference) = odometry, last
        measured = np.abs(np.hstack(odometry)).max(axis=1) < self._absurd
        if fresh is not None:
            measured &= fresh
        if not measured.all():
            guess = self._margins.models.propagate(before[0], before[1], lambda _: command, dt)
            position = np.where(measured[:, None], position, guess[0] * self.known[:, None])
            velocity = np.where(measured[:, None], velocity, guess[1] * self.known[:, None])
        # After a long gap the way back to the old reference may no longer be clear.
        found = measured & self.lost
        if found.any():
            found &= self._margins.slack_at(reference, position, velocity).min(axis=1) < 0
        anchored = (measured & (~self.known | self.adrift)) | found | ~engaged
        trusted = measured & (self._blind == 0) & ~anchored
        self.known, self.adrift = self.known | measured, ~engaged
        self._blind = np.where(measured | ~self.known, 0.0, self._blind + dt)
        self._steady = every(trusted)
        return Fix(position, velocity, measured, trusted, anchored)
