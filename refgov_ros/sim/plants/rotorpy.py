"""RotorPy quadrotors: attitude, motors and aerodynamics that no controller here knows of."""

import math

import numpy as np
from rotorpy.controllers.quadrotor_control import SE3Control
from rotorpy.vehicles.hummingbird_params import quad_params as HUMMINGBIRD
from rotorpy.vehicles.multirotor import Multirotor

from refgov_ros.control.arrays import Array
from refgov_ros.control.models import LinearModel
from refgov_ros.errors import InputError
from refgov_ros.scenario import Scenario
from refgov_ros.sim.plants import Disturbance, Sensors

_INNER_PERIOD = 0.01  # s between runs of the attitude loop, at most


class _Quadrotor:
    """One Hummingbird under RotorPy's own geometric controller, starting in hover."""

    def __init__(self, start: Array) -> None:
        self._body, self._control = Multirotor(HUMMINGBIRD), SE3Control(HUMMINGBIRD)
        self._weight = self._body.weight
        hover = math.sqrt(-self._weight[2] / (self._body.num_rotors * self._body.k_eta))
        self.state = {
            "x": start,
            "v": np.zeros(3),
            "q": np.array([0.0, 0.0, 0.0, 1.0]),
            "w": np.zeros(3),
            "wind": np.zeros(3),
            "rotor_speeds": np.full(self._body.num_rotors, hover),
        }

    def step(self, error: Array, acceleration: Array, push: Array, dt: float) -> None:
        """`error` (2, 3) is the setpoint's position and velocity less the estimated ones."""
        setpoint = {
            "x": self.state["x"] + error[0],
            "x_dot": self.state["v"] + error[1],
            "x_ddot": acceleration,
            "yaw": 0.0,
            "yaw_dot": 0.0,
        }
        # RotorPy takes no external force, but its weight is one that the controller does not read.
        self._body.weight = self._weight + self._body.mass * push
        # Half the cost of its default method, at the same tolerances. The motors set the step.
        self._body.integrator_kwargs = {"method": "RK23", "first_step": min(dt, self._body.tau_m)}
        self.state = self._body.step(self.state, self._control.update(0, self.state, setpoint), dt)


class RotorPyPlant:
    """Quadrotors that take accelerations, or the certified motion if `bounds.tracking_error` is
    set. In a 2-D scenario they hold their height."""

    def __new__(cls, scenario: Scenario) -> "RotorPyPlant":
        _check(scenario)
        follows = scenario.swarm.vehicles[0].bounds.tracking_error > 0
        return super().__new__(_FollowingQuadrotors if follows else cls)

    def __init__(self, scenario: Scenario) -> None:
        self.position = np.array([v.start for v in scenario.swarm.vehicles], dtype=float)
        self.velocity = np.zeros(self.position.shape)
        self._quadrotors = [_Quadrotor(start) for start in _in_3d(self.position)]
        self._disturbance = Disturbance(scenario)
        self._sensors = Sensors(scenario, range(len(self.position)))
        self._setpoint: Array | None = None  # (2, N, d)

    def advance(self, command: Array, t: float, dt: float) -> None:
        steps = math.ceil(dt / _INNER_PERIOD * (1 - 1e-6))
        d, acceleration = command.shape[1], _in_3d(command)
        state = self._state()
        for step in range(steps):
            error = -state  # in 2-D, this leaves the height's loop closed on z = 0
            error[..., :d] = 0.0
            if self._setpoint is not None:
                error[..., :d] = self._setpoint - self._sensors.measure(*state[..., :d])
            push = _in_3d(self._disturbance(t + (step + 0.5) * dt / steps))
            for i, quadrotor in enumerate(self._quadrotors):
                quadrotor.step(error[:, i], acceleration[i], push[i], dt / steps)
            state = self._state()
        self.position, self.velocity = state[..., :d]

    def _state(self) -> Array:
        return np.array([[q.state[key] for q in self._quadrotors] for key in ("x", "v")])


class _FollowingQuadrotors(RotorPyPlant):
    """The position loop is closed on board too, on noisy estimates, as an autopilot's is."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.follow(self.position, self.velocity)

    def follow(self, position: Array, velocity: Array) -> None:
        self._setpoint = np.stack((position, velocity))


def _in_3d(vectors: Array) -> Array:
    return np.hstack((vectors, np.zeros((len(vectors), 3 - vectors.shape[1]))))


def _check(scenario: Scenario) -> None:
    first = scenario.swarm.vehicles[0]
    for vehicle in scenario.swarm.vehicles:
        where = f"{scenario.source}: vehicles.{vehicle.name}"
        if not isinstance(vehicle.model, LinearModel) or any(vehicle.model.slopes):
            raise InputError(f"{where}.model: the plant rotorpy flies only double_integrator")
        if (vehicle.bounds.tracking_error > 0) != (first.bounds.tracking_error > 0):
            raise InputError(
                f"{where}.bounds.tracking_error: the plant rotorpy needs it for all vehicles or "
                f"for none, and {first.name} differs"
            )
