"""The tracker's internal model: an observer of constant and sinusoidal disturbances.

Each axis has one complex state per mode, and the estimate is the sum of their real parts. The
observer's poles are the disturbance's own, moved left by `gain`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from refgov_ros.control.arrays import Array, Mask, limit
from refgov_ros.control.swarm import Vehicle

Complex = NDArray[np.complex128]


def design(vehicle: Vehicle) -> tuple[Complex, Complex]:
    """The disturbance's poles, conjugates included, and the observer's gain on each."""
    model = vehicle.internal_model
    if model is None:
        return np.zeros(0, dtype=complex), np.zeros(0, dtype=complex)
    turning = 1j * np.array(model.frequencies, dtype=float)
    poles = np.concatenate([np.zeros(int(model.constant)), turning, -turning], dtype=complex)
    apart = poles[:, None] - poles
    own = np.eye(len(poles), dtype=bool)
    # Faster than the modes are apart, the observer would only peak.
    natural = float(np.abs(apart[~own]).min(initial=0.5 * np.sqrt(vehicle.kp.min())))
    shift = natural if model.gain is None else model.gain
    return poles, np.prod(apart + shift, axis=1) / np.prod(apart + own, axis=1)


def augmented_energy(vehicle: Vehicle, error: Array, velocity: Array, mismatch: Complex) -> float:
    """The Lyapunov function of tracker and observer together, for a held reference.

    `mismatch` (poles, d) is the disturbance's modes less the observer's. The derivative is at
    most -v' Kd v + |v| |w| - |w|^2 / kd_min, with w the uncancelled disturbance: negative definite
    in (v, w).
    """
    poles, gains = design(vehicle)
    flow = np.diag(poles) - gains[:, None]
    eye = np.eye(len(poles))
    lyapunov = np.kron(flow.conj().T, eye) + np.kron(eye, flow.T)
    gramian = np.linalg.solve(lyapunov, -np.ones(eye.size)).reshape(eye.shape)
    observer = np.trace(mismatch.conj().T @ gramian @ mismatch).real
    tracker = error @ (vehicle.kp * error) + velocity @ velocity
    return float(tracker / 2 + observer / vehicle.kd.min())


class Observers:
    """The internal models of a batch."""

    def __init__(self, vehicles: Sequence[Vehicle]) -> None:
        designs = [design(v) for v in vehicles]
        shape = (len(vehicles), max(len(poles) for poles, _ in designs), 1)
        self._poles, self._gains = np.zeros(shape, dtype=complex), np.zeros(shape, dtype=complex)
        for i, (poles, gains) in enumerate(designs):
            self._poles[i, : len(poles), 0], self._gains[i, : len(poles), 0] = poles, gains
        self.modes = np.zeros((*shape[:2], len(vehicles[0].start)), dtype=complex)
        self._bound = np.array([v.bounds.disturbance for v in vehicles])

    def reset(self, rows: Mask) -> None:
        self.modes[rows] = 0

    def update(self, kick: Array, dt: float, trusted: Mask) -> None:
        """`kick` (n, d) is the change of velocity over `dt` that the model does not explain."""
        surprise = (kick - dt * self.modes.real.sum(axis=1)) * trusted[:, None]
        self.modes = (self.modes + self._gains * surprise[:, None]) * np.exp(self._poles * dt)

    def estimate(self, excess: Array) -> Array:
        """Cut to the bound, so that the margins hold however wrong it is while it learns."""
        return limit(self.modes.real.sum(axis=1), self._bound + excess)
