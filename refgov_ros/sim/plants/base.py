"""Plants: the true motion of the vehicles under a held command, and what their sensors report."""

import importlib
import math
from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from refgov_ros.control.arrays import Array, apply, unit
from refgov_ros.control.models import Models
from refgov_ros.errors import InputError, extra
from refgov_ros.scenario import Scenario

PLANTS = ("model", "rotorpy", "basilisk", "crazyflow")
_CLASSES = {"rotorpy": "RotorPyPlant", "basilisk": "BasiliskPlant", "crazyflow": "CrazyflowPlant"}


class Plant(Protocol):
    """Every vehicle of a scenario. `advance` replaces the arrays; it never writes into them."""

    position: Array  # (N, d)
    velocity: Array

    def advance(self, command: Array, t: float, dt: float) -> None:
        """Hold the accelerations (N, d) from time `t` for `dt` seconds."""


@runtime_checkable
class FollowingPlant(Plant, Protocol):
    """A plant with a position loop of its own, as an autopilot has."""

    def follow(self, position: Array, velocity: Array) -> None:
        """The certified motion. The next command is its acceleration, as feed-forward."""


class Disturbance:
    """The accelerations that `sim` asks for."""

    def __init__(self, scenario: Scenario) -> None:
        self._constant = np.array([s.disturbance for s in scenario.sim])
        self._amplitude = np.array([s.sine_amplitude for s in scenario.sim])
        self._frequency = np.array([[s.sine_frequency] for s in scenario.sim])
        self.varies = bool(self._amplitude.any())
        self.fastest = float(self._frequency.max()) * self.varies

    def __call__(self, t: float) -> Array:
        if not self.varies:
            return self._constant
        return self._constant + self._amplitude * np.sin(self._frequency * t)


class ModelPlant:
    """Integrates each vehicle's own model."""

    def __init__(self, scenario: Scenario) -> None:
        vehicles = scenario.swarm.vehicles
        self.position = np.array([v.start for v in vehicles], dtype=float)
        self.velocity = np.zeros(self.position.shape)
        self._models = Models([v.model for v in vehicles], scenario.swarm.dimension)
        self._disturbance = Disturbance(scenario)
        slopes = np.array([v.model.slopes for v in {id(v.model): v for v in vehicles}.values()])
        self._pace = max(
            math.sqrt(slopes[:, 0].max()), slopes[:, 1].max(), self._disturbance.fastest
        )
        self._linear = not self._models.others and not self._disturbance.varies
        self._dt, self._change = 0.0, np.zeros(0)

    def advance(self, command: Array, t: float, dt: float) -> None:
        if not self._linear or abs(dt - self._dt) > 1e-9 * dt:
            self._dt, self._change = dt, np.zeros(0)
            self.position, self.velocity = self._integrate(
                self.position, self.velocity, command, t, dt, 1.0
            )
            return
        d = command.shape[1]
        if not self._change.size:  # the step repeats, so its linear map is worth keeping
            units = [np.broadcast_to(row, (len(command), 3 * d)) for row in np.eye(3 * d)]
            ends = [self._integrate(u[:, :d], u[:, d:-d], u[:, -d:], t, dt, 0.0) for u in units]
            self._change = np.stack([np.hstack(e) for e in ends], axis=2) - np.eye(2 * d, 3 * d)
        inputs = np.concatenate((self.position, self.velocity, command + self._disturbance(t)), 1)
        state = inputs[:, :-d] + apply(self._change, inputs)
        self.position, self.velocity = state[:, :d], state[:, d:]

    def uncommanded(self, t: float) -> Array:
        """(N, d): the acceleration without a command."""
        return self._models.acceleration(self.position, self.velocity) + self._disturbance(t)

    def _integrate(
        self, position: Array, velocity: Array, command: Array, t: float, dt: float, pushed: float
    ) -> tuple[Array, Array]:
        steps = max(1, math.ceil(dt * self._pace / 0.05))
        for start in t + dt / steps * np.arange(steps):

            def forcing(elapsed: float, start: float = start) -> Array:
                return command + pushed * self._disturbance(start + elapsed)

            position, velocity = self._models.propagate(position, velocity, forcing, dt / steps)
        return position, velocity


def make_plant(scenario: Scenario, kind: str = "model") -> Plant:
    if kind == "model":
        return ModelPlant(scenario)
    if kind not in _CLASSES:
        raise InputError(f"plant: {kind!r} is not one of {', '.join(PLANTS)}")
    try:
        module = importlib.import_module(f"refgov_ros.sim.plants.{kind}")
        plant: Plant = getattr(module, _CLASSES[kind])(scenario)
    except ModuleNotFoundError as error:
        missing = (error.name or kind).partition(".")[0]
        raise InputError(
            f"plant: {kind} needs the module {missing}. Install {extra(kind)}"
        ) from error
    return plant


class Sensors:
    """Measures some vehicles: the truth, plus a bias, plus noise that is uniform in a ball."""

    def __init__(self, scenario: Scenario, indices: Sequence[int]) -> None:
        settings = [scenario.sim[i] for i in indices]
        self._bias = np.array([[s.position_bias, s.velocity_bias] for s in settings]).swapaxes(0, 1)
        self._radius = np.array([[s.position_noise, s.velocity_noise] for s in settings]).T
        self._exact = not self._bias.any() and not self._radius.any()
        self._random = np.random.default_rng([scenario.seed, 1, indices[0]])
        self._errors: list[Array] = []

    def measure(self, position: Array, velocity: Array) -> tuple[Array, Array]:
        if self._exact:
            return position, velocity
        if not self._errors:
            shape = (max(1, 500 // len(position)), *self._bias.shape)
            length = self._radius * self._random.random(shape[:-1]) ** (1 / shape[-1])
            noise = unit(self._random.standard_normal(shape)) * length[..., None]
            self._errors = list(self._bias + noise)
        error = self._errors.pop()
        return position + error[0], velocity + error[1]
