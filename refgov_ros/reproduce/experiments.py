"""The experiments of the paper's simulation section, and what is measured in each."""

from dataclasses import dataclass

import numpy as np
import yaml

from refgov_ros.control.arrays import Array, Indices, dot, norm
from refgov_ros.control.geometry.fence import Fence
from refgov_ros.control.swarm import Swarm
from refgov_ros.resources import config_dir
from refgov_ros.scenario import from_mapping
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.runner import simulate
from refgov_ros.sim.summary import Summary


@dataclass(frozen=True)
class Experiment:
    """One of the paper's flights: a scenario, a law and a duration."""

    title: str
    scenario: str  # in config/
    law: str
    duration: float  # s; the paper gives none


EXPERIMENTS = {
    "isotropic": Experiment("Governor, isotropic", "paper_isotropic", "paper", 120),
    "anisotropic": Experiment("Governor, anisotropic", "paper_anisotropic", "paper", 120),
    "obstacle": Experiment("Obstacle, no shaping", "paper_obstacle", "paper", 60),
    "shaping": Experiment("Obstacle, shaping", "paper_obstacle_shaping", "paper", 60),
    "sgf_isotropic": Experiment("SGF-HOCBF, isotropic", "paper_isotropic", "sgf_hocbf", 60),
    "sgf_anisotropic": Experiment("SGF-HOCBF, anisotropic", "paper_anisotropic", "sgf_hocbf", 60),
    "primal_dual": Experiment("Primal-dual", "paper_isotropic", "primal_dual", 120),
}


@dataclass(frozen=True, eq=False)
class Trace:
    """A flight at every tracker tick. States are the plant's true ones, (ticks, N, d)."""

    swarm: Swarm
    summary: Summary
    time: Array
    position: Array
    velocity: Array
    reference: Array

    def distance(self) -> Array:
        """(ticks,): the mean distance to the optimum."""
        return norm(self.position - np.asarray(self.summary.optimum)).mean(axis=1)

    def disagreement(self) -> float:
        """The consensus residual |L y| at the end."""
        return float(np.linalg.norm(self.swarm.laplacian() @ self.position[-1]))

    def wall_value(self, points: Array) -> Array:
        """(ticks, N): the least of the workspace's eta, at the positions or the references."""
        fence = Fence(self.swarm.vehicles)
        return fence.distances(points)[..., : fence.flat].min(axis=2)

    def obstacle_value(self, points: Array) -> Array:
        """(ticks, N): |r - o|^2 - radius^2."""
        fence = Fence(self.swarm.vehicles)
        return norm(points - fence.centers[:, 0]) ** 2 - fence.radii[:, 0] ** 2

    def margin(self) -> Array:
        """(ticks, N): the least of the workspace's Gamma - V, by the paper's own formula."""
        fence, kp = Fence(self.swarm.vehicles), np.array([v.kp for v in self.swarm.vehicles])
        room = fence.distances(self.reference)[..., : fence.flat]
        threshold = room * np.abs(room) / dot(fence.normals, fence.normals / kp[:, None])
        error = self.position - self.reference
        energy = dot(error, kp * error) + dot(self.velocity, self.velocity)
        return (threshold.min(axis=2) - energy) / 2


class _TraceRecorder(Observer):
    def __init__(self) -> None:
        self.rows: list[tuple[float, Array, Array, Array]] = []

    def ticked(
        self,
        t: float,
        indices: Indices,
        position: Array,
        velocity: Array,
        reference: Array,
        command: Array,
    ) -> None:
        self.rows.append((t, position, velocity, reference))


def fly(experiment: Experiment) -> Trace:
    # By its full path, so that a file of that name in the working folder cannot stand in.
    path = config_dir() / f"{experiment.scenario}.yaml"
    keys = yaml.safe_load(path.read_text(encoding="utf-8"))
    if experiment.law != keys["governor"]["law"]:
        keys["governor"] = {"law": experiment.law}
    scenario, tape = from_mapping(keys, str(path)), _TraceRecorder()
    summary = simulate(scenario, experiment.duration, observers=[tape])
    return Trace(scenario.swarm, summary, *map(np.array, zip(*tape.rows, strict=True)))
