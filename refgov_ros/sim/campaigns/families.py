"""Families of wholly random scenarios, from which the documented campaign figures come."""

from typing import Any

import numpy as np
from numpy.random import Generator

from refgov_ros.control.arrays import Array, norm, row_min, unit
from refgov_ros.control.safety.error_budget import error_budgets
from refgov_ros.scenario import Scenario, from_mapping
from refgov_ros.sim.campaigns.cases import Document, anywhere, outage, partition, scatter
from refgov_ros.sim.campaigns.limits import add_limits

GAINS: tuple[Document, ...] = ({"kp": 4, "kd": 4}, {"kp": [1, 8, 4], "kd": [3, 5, 4]})
RADIO = {"delay": 0.1, "jitter": 0.05, "loss": 0.3}
SEPARATION = 0.5
_STANDOFFS = 8  # in the radius of a fence, at least, so that a thin one has room for a start
_EXTENT = 8.0  # m from the origin, within which every scene lies


class _Scene:
    """2 to 20 vehicles in 2-D or 3-D, under either of the paper's gain sets.

    If `limited`, they have random limits and bounds.
    """

    def __init__(self, family: int, seed: int, limited: bool) -> None:
        self.random = random = np.random.default_rng([family, seed])
        self.count, self.dimension = int(random.integers(2, 21)), int(random.integers(2, 4))
        self.names = [f"v{i + 1}" for i in range(self.count)]
        gains = GAINS[random.integers(2)]
        tracker = {key: np.resize(value, 3)[: self.dimension] for key, value in gains.items()}
        self.constraints: Document = {}
        self.vehicles: Document = {
            name: {"model": {"omega": random.uniform(-2, 2)}} for name in self.names
        }
        self.document: Document = {
            "version": 1,
            "duration": 120,
            "seed": seed,
            "tolerance": 0.003,
            "defaults": {"model": {"type": "hcw"}, "tracker": tracker},
            "vehicles": self.vehicles,
            "graph": str(random.choice(["ring", "line", "complete"])),
            "constraints": self.constraints,
        }
        self.limited = limited
        if limited:
            add_limits(random, self.vehicles, self.dimension, _EXTENT)

    def standoff(self) -> float:
        """Metres that a start must keep from every boundary, for the guarantee to cover it."""
        if not self.limited:
            return 0.0
        defaults = self.document["defaults"] | {
            "cost": {"target": np.full(self.dimension, _EXTENT)}
        }
        vehicles = {
            name: v | {"start": np.zeros(self.dimension)} for name, v in self.vehicles.items()
        }
        bare = {"version": 1, "defaults": defaults, "vehicles": vehicles}
        swarm = from_mapping(bare, verify=False).swarm
        return max(budget.standoff for budget in error_budgets(swarm, list(swarm.vehicles)))

    def set(self, key: str, values: Any) -> None:
        for name, value in zip(self.names, values, strict=True):
            self.vehicles[name][key] = value

    def aim(self, center: Array, spread: float) -> None:
        """Unequal targets, and weights that differ by up to 25 times, by axis too."""
        random, shape = self.random, (self.count, self.dimension)
        targets = center + spread * random.uniform(-1, 1, shape)
        weights = 5 ** random.uniform(-1, 1, shape if random.random() < 0.3 else shape[:1])
        self.set(
            "cost", [{"target": t, "weight": w} for t, w in zip(targets, weights, strict=True)]
        )

    def room(self, half: float, standoff: float = 0.0) -> tuple[Array, Array]:
        """Add a box. Returns the corners between which starts may lie."""
        corner = np.full(self.dimension, half)
        self.constraints["room"] = {"type": "box", "min": -corner, "max": corner}
        return standoff - corner, corner - standoff

    def direction(self) -> Array:
        return unit(self.random.standard_normal(self.dimension))

    def build(self) -> Scenario:
        return from_mapping(self.document, f"seed {self.document['seed']}")


def _polygon(random: Generator, radius: float) -> Array:
    """3 to 10 vertices on a turned ellipse round the origin."""
    count = random.integers(3, 11)
    angles = 2 * np.pi * (np.arange(count) + random.uniform(-0.24, 0.24, count)) / count
    points = np.cos(angles) + 1j * random.uniform(0.4, 1) * np.sin(angles)
    points *= radius * np.exp(2j * np.pi * random.random())
    return np.column_stack((points.real, points.imag))


def _fenced(family: int, seed: int, limited: bool) -> _Scene:
    scene = _Scene(family, seed, limited)
    standoff = scene.standoff()
    random, d = scene.random, scene.dimension
    radius, fences = max(random.uniform(1.5, 4), _STANDOFFS * standoff), scene.constraints
    fences["fence"] = {"type": "polygon", "vertices": _polygon(random, radius)}
    planes = [np.eye(3)[2], -np.eye(3)[2]] if d == 3 else []
    for i, normal in enumerate(planes + [scene.direction() for _ in range(random.integers(3))]):
        offset = radius * random.uniform(0.3, 0.9)
        fences[f"wall{i}"] = {"type": "halfspace", "normal": normal, "offset": offset}
    if random.random() < 0.3:
        center = 0.2 * radius * scene.direction()
        fences["range"] = {"type": "keep_in_ball", "center": center, "radius": 0.8 * radius}
    scene.aim(radius * random.uniform(0, 1.5) * scene.direction(), radius / 2)
    scene.set("start", np.zeros((scene.count, d)))
    rules = from_mapping(scene.document, verify=False).swarm.vehicles[0].rules

    def inside(_: int, points: Array) -> Array:
        return np.min([rule.shape.distance(points) for rule in rules], axis=0) > standoff

    scene.set(
        "start", scatter(random, scene.count, (np.full(d, -radius), np.full(d, radius)), inside)
    )
    return scene


def convex(seed: int, law: str = "robust", limited: bool = False) -> Scenario:
    """A random convex fence, with starts uniform in it and an optimum that is often on it."""
    scene = _fenced(0, seed, limited)
    scene.document["governor"] = {"law": law}
    return scene.build()


def network(seed: int, limited: bool = False) -> Scenario:
    """As `convex`, on a bad radio, with a partition and a governor's restart."""
    scene = _fenced(1, seed, limited)
    random, events = scene.random, []
    for fault in (partition, outage):
        start = random.uniform(0.5, 6)
        events += fault(random, scene.names, start, start + random.uniform(0.2, 8))
    scene.document.update(network=RADIO, events=events)
    return scene.build()


def obstacles(seed: int, limited: bool = False) -> Scenario:
    """1 to 5 balls or pillars, 10 cm apart or more, between starts and targets in an 8 m room."""
    scene = _Scene(2, seed, limited)
    standoff = scene.standoff()
    random, d = scene.random, scene.dimension
    box, wanted = scene.room(4, standoff), random.integers(1, 6)
    axes = 2 if random.random() < 0.5 else d
    centers, radii = np.zeros((0, axes)), np.zeros(0)
    while len(radii) < wanted:
        center, radius = random.uniform(-2.5, 2.5, axes), random.uniform(0.2, 1)
        if (norm(centers - center) > radii + radius + 0.1 + 2 * standoff).all():
            centers, radii = np.vstack((centers, center)), np.append(radii, radius)
            kind = "keep_out_ball" if axes == d else "keep_out_cylinder"
            scene.constraints[f"rock{len(radii)}"] = {
                "type": kind,
                "center": center,
                "radius": radius,
            }

    def clear(_: int, points: Array) -> Array:
        return row_min(norm(points[:, None, :axes] - centers) - radii) > standoff

    scene.set("start", scatter(random, scene.count, box, clear))
    scene.aim(random.uniform(-4.5, 4.5, d), 1)
    return scene.build()


def _reshuffled(family: int, seed: int, limited: bool) -> _Scene:
    scene = _Scene(family, seed, limited)
    del scene.document["defaults"]["tracker"]
    random, count, d = scene.random, scene.count, scene.dimension
    if limited and d == 3:
        scene.document["downwash"] = max(random.uniform(0, 2), 1)
    apart = SEPARATION * scene.document.get("downwash", 1) + 2 * scene.standoff()
    half = np.full(d, apart * random.uniform(1.1, 2) * count ** (1 / d))
    scene.room(half[0] + 1)
    for key in ("start", "offset"):
        scene.set(key, scatter(random, count, (-half, half), anywhere, 1.2 * apart))
    scene.aim(random.uniform(-1.5, 1.5, d), 1)
    scene.document.update(separation=SEPARATION, tolerance=0.015)
    return scene


def reconfiguration(seed: int, limited: bool = False) -> Scenario:
    """From one random formation to another in the same space, with the default gains."""
    return _reshuffled(3, seed, limited).build()


def crossing(seed: int, limited: bool = False) -> Scenario:
    """As `reconfiguration`, on a bad radio, with a partition or a dead governor on the way."""
    scene = _reshuffled(4, seed, limited)
    random = scene.random
    fault, start = (partition, outage)[random.integers(2)], random.uniform(1.5, 6)
    events = fault(random, scene.names, start, start + random.uniform(3, 10))
    scene.document.update(network=RADIO, events=events)
    return scene.build()


FAMILIES = {f.__name__: f for f in (convex, obstacles, network, reconfiguration, crossing)}
