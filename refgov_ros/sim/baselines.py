"""The two methods that the paper compares itself with. They are solved centrally, offline only.

Both move a set-point at every tracker tick and fly to it with the tracker's own feedback, but with
no margin: nothing here is certified.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.linalg import solve_continuous_lyapunov

from refgov_ros.control.arrays import Array, apply
from refgov_ros.control.costs import Costs
from refgov_ros.control.geometry.fence import Fence
from refgov_ros.control.geometry.projection import project
from refgov_ros.control.geometry.shapes import Polytope
from refgov_ros.control.models import Models
from refgov_ros.control.swarm import Limits, Swarm
from refgov_ros.errors import InputError
from refgov_ros.scenario import Event, Network, Scenario
from refgov_ros.sim.effort import Effort
from refgov_ros.sim.judge import Judge
from refgov_ros.sim.plants import FollowingPlant, Sensors, make_plant
from refgov_ros.sim.summary import Summary, summarise

if TYPE_CHECKING:
    from refgov_ros.sim.observer import Observer

_BERTH = 1e-6  # of the scene's size


class _Optimiser:
    """What both methods know. Arrays are (N, d)."""

    def __init__(self, swarm: Swarm, start: Array) -> None:
        vehicles = swarm.vehicles
        self.reference = start
        self.kp, self.kd = np.array([(v.kp, v.kd) for v in vehicles], dtype=float).swapaxes(0, 1)
        self.target = np.array([v.target for v in vehicles], dtype=float)
        self.offset = np.array([v.offset for v in vehicles], dtype=float)
        self._settings = swarm.law.baseline
        self._costs, self._fence = Costs([v.cost for v in vehicles]), Fence(vehicles)
        senders, receivers, weights = np.array(swarm.edges).reshape(-1, 3).T
        heard = sparse.csr_matrix(
            (weights, (receivers.astype(int), senders.astype(int))), shape=(len(vehicles),) * 2
        )
        heard = heard if swarm.directed else heard + heard.T
        self._laplacian = sparse.diags(heard @ np.ones(len(vehicles))).tocsr() - heard

    def feedback(self, position: Array, velocity: Array) -> Array:
        return self.kp * (self.reference - position) - self.kd * velocity

    def advance(self, position: Array, velocity: Array, dt: float) -> None:
        raise NotImplementedError

    def _gradient(self, position: Array) -> Array:
        return self._costs.gradient(position - self.offset - self.target)


class SgfHocbf(_Optimiser):
    """A safe gradient flow of the input u = Kp * reference, filtered by third-order barriers."""

    def __init__(self, swarm: Swarm, start: Array) -> None:
        super().__init__(swarm, start)
        # Its barriers are for continuous time; a held command would cross them by a hair.
        self._berth = _BERTH * swarm.scale

    def advance(self, position: Array, velocity: Array, dt: float) -> None:
        epsilon, kappa, beta, gamma = (
            self._settings[key] for key in ("epsilon", "kappa", "beta", "gamma")
        )
        disagreement = self._laplacian @ (position - self.offset)
        nominal = -epsilon / self.kp * (self._gradient(position) + kappa * disagreement)
        acceleration = self.feedback(position, velocity)
        # (s + beta)^2 (s + gamma) applied to each face's distance, less the unknown q = u'.
        motion = (2 * beta + gamma - self.kd) * acceleration
        motion += (beta**2 + 2 * beta * gamma - self.kp) * velocity
        normals, room = self._fence.normals, self._fence.distances(position) - self._berth
        bounds = apply(normals, motion) + beta**2 * gamma * room
        # The rows are the safe set, scaled and moved, so they can always be met.
        self.reference = self.reference + dt * project(nominal, normals, bounds).points / self.kp


class PrimalDual(_Optimiser):
    """Projected primal-dual feedback optimisation: it respects constraints only at rest."""

    def __init__(self, swarm: Swarm, start: Array) -> None:
        super().__init__(swarm, start)
        self._walls = np.zeros(self._fence.offsets.shape)  # z
        self._links = np.zeros(start.shape)  # lambda
        gains = np.stack((self.kp, self.kd), axis=2).reshape(-1, 2)
        kinds, kind = np.unique(gains, axis=0, return_inverse=True)
        rows = [solve_continuous_lyapunov([[0, -p], [1, -d]], -np.eye(2))[0] for p, d in kinds]
        # sigma * phi = sigma * 2 B' P (p - r, v), axis by axis
        self._lead = -2 * self._settings["sigma"] * np.array(rows).T[:, kind.reshape(start.shape)]

    def advance(self, position: Array, velocity: Array, dt: float) -> None:
        push = (self._walls[:, None] @ self._fence.normals)[:, 0] - self._laplacian @ self._links
        self.reference = self.reference + dt * (push - self._gradient(position))
        # The duals see the new set-point: explicit steps would pump their lightly damped swing.
        led = self.reference + self._lead[0] * (position - self.reference)
        led += self._lead[1] * velocity
        self._walls = np.maximum(self._walls - dt * self._fence.distances(led), 0.0)
        self._links = self._links + dt * (self._laplacian @ (led - self.offset))


class BaselineFlight:
    """As `runner.Flight`, for a baseline. Observers hear `ticked` and `happened` only."""

    def __init__(
        self, scenario: Scenario, plant: str = "model", observers: "Sequence[Observer]" = ()
    ) -> None:
        swarm = scenario.swarm
        for key, cause in _unsupported(scenario):
            raise InputError(f"{scenario.source}: {key}: the baseline {swarm.law.name} {cause}")
        self.scenario, self.time = scenario, 0.0
        self.plant, self.judge = make_plant(scenario, plant), Judge(scenario)
        if isinstance(self.plant, FollowingPlant):
            cause = f"has no certified motion for the position loop of {plant} to follow"
            raise InputError(f"{scenario.source}: plant: the baseline {swarm.law.name} {cause}")
        self._observers, self._everyone = observers, np.arange(len(swarm.vehicles))
        self._sensors = Sensors(scenario, range(len(swarm.vehicles)))
        self._models = Models([v.model for v in swarm.vehicles], swarm.dimension)
        start, _ = self._sensors.measure(self.plant.position, self.plant.velocity)
        self._law = {"sgf_hocbf": SgfHocbf, "primal_dual": PrimalDual}[swarm.law.name](swarm, start)
        self._events = list(reversed(scenario.events))
        self._command = np.zeros(start.shape)
        self._ticks, self._effort = 0, Effort(len(start))

    def run(self, until: float) -> None:
        """Fly on to the last tick at or before `until` seconds, or until the swarm has diverged."""
        swarm, plant, law = self.scenario.swarm, self.plant, self._law
        rate = swarm.vehicles[0].rate
        while (
            t := self._ticks / rate
        ) <= until + 1e-9 and self._effort.max_accel < swarm.absurd**2:
            if t > self.time:
                plant.advance(self._command, self.time, t - self.time)
                self._effort.add(self._command, t - self.time)
            self.time, self._ticks = t, self._ticks + 1
            self.judge.add(t, plant.position, plant.velocity)
            while self._events and self._events[-1].at <= t + 1e-9:
                self._apply(self._events.pop())
            position, velocity = self._sensors.measure(plant.position, plant.velocity)
            # The drift is cancelled where it will be halfway through the held command.
            feedback, half = law.feedback(position, velocity), 0.5 / rate
            drift = self._models.drift(position + half * velocity, velocity + half * feedback)
            self._command = feedback - drift
            self._effort.add(self._command, 0.0)
            for observer in self._observers:
                observer.ticked(
                    t, self._everyone, plant.position, plant.velocity, law.reference, self._command
                )
            law.advance(position, velocity, 1 / rate)

    def summary(self) -> Summary:
        return summarise(self.judge.verdict(), self._effort.max_accel, self._effort.delta_v, ())

    def _apply(self, event: Event) -> None:
        law = self._law
        if event.target is not None:
            law.target[slice(None) if event.vehicles is None else list(event.vehicles)] = (
                event.target
            )
        for i, offset in event.offsets.items():
            law.offset[i] = offset
        self.judge.retarget(law.target.copy(), law.offset.copy())
        for observer in self._observers:
            observer.happened(self.time, event)


def _unsupported(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Keys that a baseline would have to ignore, each with the cause."""
    swarm = scenario.swarm
    if swarm.separation:
        yield "separation", "cannot keep vehicles apart"
    if scenario.network != Network():
        yield "network", "is solved in one place, with no radio to disturb"
    for event in scenario.events:
        if event.kind not in ("target", "offsets"):
            yield "events", f"takes only target and offsets, not {event.kind} at {event.at:g} s"
    for vehicle, sim in zip(swarm.vehicles, scenario.sim, strict=True):
        key = f"vehicles.{vehicle.name}"
        for rule in vehicle.rules:
            if not isinstance(rule.shape, Polytope):
                yield f"constraints.{rule.name}", "takes only polygons, boxes and half-spaces"
        if vehicle.radius:
            yield f"{key}.radius", "takes vehicles as points"
        if vehicle.limits != Limits():
            yield f"{key}.limits", "cannot keep to limits"
        if vehicle.internal_model:
            yield f"{key}.tracker.internal_model", "has plain PD only"
        if vehicle.rate != swarm.vehicles[0].rate:
            yield f"{key}.tracker.rate", "steps all vehicles together, at one rate"
        if sim.odometry_rate or sim.odometry_delay or vehicle.odometry.latency:
            yield f"{key}.odometry", "has no estimator for odometry that is slow or late"
        if not vehicle.odometry.has_twist:
            yield f"{key}.odometry", "has no estimator for a velocity"
        if sim.tick_jitter:
            yield f"{key}.sim.tick_jitter", "steps all vehicles together, on time"
