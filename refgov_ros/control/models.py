"""Vehicle models: acceleration = drift(position, velocity) + command."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from refgov_ros.control.arrays import Array, apply, norm


@runtime_checkable
class Model(Protocol):
    """Dynamics that the tracker cancels."""

    @property
    def slopes(self) -> tuple[float, float]:
        """Lipschitz constants of `drift` in position (1/s^2) and in velocity (1/s)."""

    def drift(self, position: Array, velocity: Array) -> Array:
        """Acceleration without a command. All arrays are (..., d)."""


@runtime_checkable
class LocalModel(Model, Protocol):
    """A model with a further term that is not cancelled, so tracking is only locally stable."""

    def residual(self, position: Array, velocity: Array) -> Array:
        """The acceleration that is left to feedback. All arrays are (..., d)."""

    def domain_speed(self, slope: float) -> float:
        """A speed up to which |residual| <= slope * |velocity| holds, at every position."""


@dataclass(frozen=True, eq=False)
class LinearModel:
    """drift = stiffness @ position + coupling @ velocity: the paper's D and R, each (d, d)."""

    stiffness: Array
    coupling: Array

    @property
    def slopes(self) -> tuple[float, float]:
        return float(np.linalg.norm(self.stiffness, 2)), float(np.linalg.norm(self.coupling, 2))

    def drift(self, position: Array, velocity: Array) -> Array:
        return position @ self.stiffness.T + velocity @ self.coupling.T


def hcw(omega: float, dimension: int) -> LinearModel:
    """Hill-Clohessy-Wiltshire in the paper's axes: x along track, y radial, z out of plane."""
    coupling = np.zeros((dimension, dimension))
    coupling[0, 1], coupling[1, 0] = 2 * omega, -2 * omega
    return LinearModel(np.diag([0.0, 3 * omega**2, -(omega**2)][:dimension]), coupling)


def double_integrator(dimension: int) -> LinearModel:
    return hcw(0.0, dimension)


@dataclass(frozen=True)
class Wake:
    """acceleration = command + gain * |v| v: negative drag, which beats any damper at speed."""

    gain: float  # 1/m

    @property
    def slopes(self) -> tuple[float, float]:
        return 0.0, 0.0

    def drift(self, position: Array, velocity: Array) -> Array:
        return np.zeros_like(position)

    def residual(self, position: Array, velocity: Array) -> Array:
        return self.gain * norm(velocity)[..., None] * velocity

    def domain_speed(self, slope: float) -> float:
        return slope / abs(self.gain) if self.gain else float("inf")


class Models:
    """The models of a batch. Linear ones are stacked; others are called one by one."""

    def __init__(self, models: Sequence[Model], dimension: int) -> None:
        none = double_integrator(dimension)
        linear = [m if isinstance(m, LinearModel) else none for m in models]
        self.matrix = np.array([np.hstack([m.stiffness, m.coupling]) for m in linear])  # (n, d, 2d)
        self.others = [(i, m) for i, m in enumerate(models) if not isinstance(m, LinearModel)]
        self.local = [(i, m) for i, m in self.others if isinstance(m, LocalModel)]
        self.free = not self.others and not self.matrix.any()

    def drift(self, position: Array, velocity: Array) -> Array:
        """The part that the tracker cancels, (..., n, d)."""
        if self.free:
            return np.zeros(position.shape)
        out = apply(self.matrix, np.concatenate((position, velocity), axis=-1))
        for i, model in self.others:
            out[..., i, :] = model.drift(position[..., i, :], velocity[..., i, :])
        return out

    def acceleration(self, position: Array, velocity: Array) -> Array:
        """All of the acceleration without a command, (n, d)."""
        out = self.drift(position, velocity)
        for i, model in self.local:
            out[i] += model.residual(position[i], velocity[i])
        return out

    def held(
        self, position: Array, velocity: Array, command: Array, dt: float
    ) -> tuple[Array, Array]:
        """`propagate` under a command (n, d) that does not change."""
        if self.free:
            return position + (velocity + command * (dt / 2)) * dt, velocity + command * dt
        return self.propagate(position, velocity, lambda _: command, dt)

    def propagate(
        self, position: Array, velocity: Array, forcing: Callable[[float], Array], dt: float
    ) -> tuple[Array, Array]:
        """One Runge-Kutta step; `forcing` is the applied acceleration by time into the step."""
        half, middle = dt / 2, forcing(dt / 2)
        a1 = self.acceleration(position, velocity) + forcing(0.0)
        v2 = velocity + half * a1
        a2 = self.acceleration(position + half * velocity, v2) + middle
        v3 = velocity + half * a2
        a3 = self.acceleration(position + half * v2, v3) + middle
        v4 = velocity + dt * a3
        a4 = self.acceleration(position + dt * v3, v4) + forcing(dt)
        return (
            position + dt / 6 * (velocity + 2 * (v2 + v3) + v4),
            velocity + dt / 6 * (a1 + 2 * (a2 + a3) + a4),
        )
