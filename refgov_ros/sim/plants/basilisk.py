"""Basilisk spacecraft on nonlinear orbits about a point-mass Earth, seen from a circular chief."""

import math

import numpy as np

# Nothing from Basilisk.utilities: its gravity factory asks a web server when it is imported.
from Basilisk.architecture import astroConstants
from Basilisk.simulation import extForceTorque, gravityEffector, spacecraft

from refgov_ros.control.arrays import Array
from refgov_ros.control.models import LinearModel, Model, hcw
from refgov_ros.errors import InputError
from refgov_ros.scenario import Scenario
from refgov_ros.sim.plants import Disturbance

_MU = astroConstants.MU_EARTH * 1e9  # m^3/s^2
_RADII = astroConstants.REQ_EARTH * 1e3, 9.2e8  # m: Earth's surface, and its sphere of influence
_MASS = 12.0  # kg; it cancels, since commands are accelerations
_TURN = 1e-3  # rad of orbit for which a force is held fixed in inertial space
_SWING = 0.05  # rad of a sinusoidal disturbance, likewise


class _Deputy:
    """One spacecraft. Its modules are stepped directly, as Basilisk's tasks have a fixed rate."""

    def __init__(self, position: Array, velocity: Array) -> None:
        self._earth = gravityEffector.GravBodyData()
        self._earth.planetName, self._earth.mu, self._earth.isCentralBody = "earth", _MU, True
        self._craft, self._thrust = spacecraft.Spacecraft(), extForceTorque.ExtForceTorque()
        hub = self._craft.hub
        hub.mHub, hub.r_CN_NInit, hub.v_CN_NInit = _MASS, position.tolist(), velocity.tolist()
        self._craft.gravField.setGravBodies(gravityEffector.GravBodyVector([self._earth]))
        self._craft.addDynamicEffector(self._thrust)
        for module in (self._thrust, self._craft):
            module.SelfInit()
            module.Reset(0)
        self.step(np.zeros(3), 0)

    def step(self, acceleration: Array, until_ns: int) -> None:
        self._thrust.extForce_N = (_MASS * acceleration).tolist()
        self._thrust.UpdateState(until_ns)
        self._craft.UpdateState(until_ns)

    def state(self) -> Array:
        """Inertial position and velocity, (2, 3)."""
        message = self._craft.scStateOutMsg.read()
        return np.array([message.r_CN_N, message.v_CN_N])


class BasiliskPlant:
    """Positions and commands are in the axes of the `hcw` model, which turn with the chief."""

    def __init__(self, scenario: Scenario) -> None:
        self._omega = _common_rate(scenario)
        self._chief = np.array([0.0, _radius(self._omega), 0.0])  # from Earth's centre
        self._spin = np.array([0.0, 0.0, self._omega])
        self._disturbance = Disturbance(scenario)
        self._pace = max(abs(self._omega) / _TURN, self._disturbance.fastest / _SWING)
        self._elapsed_ns = 0
        self.position = np.array([v.start for v in scenario.swarm.vehicles], dtype=float)
        self.velocity = np.zeros(self.position.shape)
        # The inertial axes are the turning ones at time 0.
        places = self._chief + self.position @ np.eye(scenario.swarm.dimension, 3)
        self._deputies = [_Deputy(place, np.cross(self._spin, place)) for place in places]

    def advance(self, command: Array, t: float, dt: float) -> None:
        steps, d = math.ceil(dt * self._pace), command.shape[1]
        for step in range(steps):
            dt_ns = round(dt / steps * 1e9)
            push = command + self._disturbance(t + (step + 0.5) * dt / steps)
            inertial = push @ self._axes(self._elapsed_ns + dt_ns / 2)[:d]
            self._elapsed_ns += dt_ns
            for deputy, acceleration in zip(self._deputies, inertial, strict=True):
                deputy.step(acceleration, self._elapsed_ns)
        states = np.array([deputy.state() for deputy in self._deputies])
        places, speeds = (states @ self._axes(self._elapsed_ns).T).swapaxes(0, 1)
        self.position = (places - self._chief)[:, :d]
        self.velocity = (speeds - np.cross(self._spin, places))[:, :d]

    def _axes(self, time_ns: float) -> Array:
        """The turning x, y and z, as rows of inertial coordinates."""
        angle = self._omega * time_ns / 1e9
        cos, sin = math.cos(angle), math.sin(angle)
        return np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])


def _radius(omega: float) -> float:
    return float((math.sqrt(_MU) / abs(omega)) ** (2 / 3))


def _rate(model: Model) -> float:
    """The `omega` of an `hcw` model; 0 for any other."""
    if not isinstance(model, LinearModel):
        return 0.0
    omega = float(model.coupling[0, 1]) / 2
    same = hcw(omega, len(model.coupling))
    equal = (same.stiffness == model.stiffness).all() and (same.coupling == model.coupling).all()
    return omega if equal else 0.0


def _common_rate(scenario: Scenario) -> float:
    first = scenario.swarm.vehicles[0]
    for vehicle in scenario.swarm.vehicles:
        where, omega = f"{scenario.source}: vehicles.{vehicle.name}.model", _rate(vehicle.model)
        if not omega:
            raise InputError(f"{where}: the plant basilisk flies only hcw, with the orbit's omega")
        if not _RADII[0] < _radius(omega) < _RADII[1]:
            fastest, slowest = (math.sqrt(_MU / radius**3) for radius in _RADII)
            raise InputError(
                f"{where}.omega: {omega:g} rad/s is no orbit about Earth; the plant basilisk needs "
                f"{slowest:.3g} to {fastest:.4g}"
            )
        if omega != _rate(first.model):
            raise InputError(
                f"{where}.omega: the plant basilisk has one chief, but {first.name}'s omega differs"
            )
    return _rate(first.model)
