"""Random cases on real sensors: slow, late or partial sources, and the faults of motion capture."""

import numpy as np
from numpy.random import Generator

from refgov_ros.control.arrays import unit
from refgov_ros.control.safety.error_budget import error_budgets
from refgov_ros.scenario import Scenario, from_mapping
from refgov_ros.sim.campaigns.cases import Document, anywhere, scatter
from refgov_ros.sim.campaigns.families import SEPARATION
from refgov_ros.sim.campaigns.limits import errors_at

FAULTS = ("freeze_odometry", "swap_odometry", "hide_odometry", "zero_twist", "jump_odometry")
_FAMILY = 13
_WIDEST_BOUNDS = {"disturbance": 0.15, "position_error": 0.003, "velocity_error": 0.02}
_ACCEL, _SPEED, _RAMP = (3.0, 10.0), (1.5, 5.0), (0.1, 0.5)  # m/s^2, m/s, s
_RATES = (10, 20, 30, 50, 100)  # Hz
_LATEST = 0.08  # s of latency
_SECONDS, _PAUSE = (0.1, 3.0), (0.3, 3.0)  # of a fault, and before it
_JUMP = (0.5, 3.0)  # m
_LEG = (3.0, 6.0)  # s after which the target moves across the room


def sources(seed: int) -> Scenario:
    """2 to 4 vehicles cross a room and come back, to targets that mostly lie beyond its walls."""
    return from_mapping(_document(np.random.default_rng([_FAMILY, seed]), seed), f"seed {seed}")


def sensor_faults(seed: int) -> Scenario:
    """As `sources`, with one to three faults in turn, at rest and on the way."""
    random = np.random.default_rng([_FAMILY, seed])
    document, at = _document(random, seed), 0.0
    names, d = list(document["vehicles"]), len(document["defaults"]["cost"]["target"])
    for kind in random.choice(FAULTS, random.integers(1, 4)).tolist():
        at, seconds = at + random.uniform(*_PAUSE), random.uniform(*_SECONDS)
        who = random.permutation(names)[:2].tolist()
        event = {"at": at, kind: who if kind == "swap_odometry" else who[0], "seconds": seconds}
        if kind == "jump_odometry":
            event["by"] = random.uniform(*_JUMP) * unit(random.standard_normal(d))
        document["events"].append(event)
        at += seconds
    return from_mapping(document, f"seed {seed}")


def _document(random: Generator, seed: int) -> Document:
    count, d = int(random.integers(2, 5)), int(random.integers(2, 4))
    half, names = random.uniform(3, 6), [f"v{i + 1}" for i in range(count)]
    first = half * random.uniform(0.7, 1.7) * unit(random.standard_normal(d))
    document: Document = {
        "version": 1,
        "duration": 120,
        "seed": seed,
        "tolerance": 0.015,
        "separation": SEPARATION,
        "defaults": {"cost": {"target": first}, **_vehicle(random, d, half)},
        "vehicles": {name: {"start": np.zeros(d)} for name in names},
        "constraints": {"room": {"type": "box", "min": [-half] * d, "max": [half] * d}},
        "events": [{"at": random.uniform(*_LEG), "target": -first}],
    }
    swarm = from_mapping(document, verify=False).swarm
    standoff = error_budgets(swarm, list(swarm.vehicles))[0].standoff
    apart, corner = 1.2 * (SEPARATION + 2 * standoff), np.full(d, half - standoff)
    starts = scatter(random, count, (-corner, corner), anywhere, apart)
    slots = scatter(random, count, (-np.full(d, apart), np.full(d, apart)), anywhere, apart)
    for name, start, slot in zip(names, starts, slots, strict=True):
        document["vehicles"][name] = {"start": start, "offset": slot}
    return document


def _vehicle(random: Generator, dimension: int, half: float) -> Document:
    brakes, smooth, bounded, described, posed = random.random(5) < (0.8, 0.3, 0.6, 0.7, 0.5)
    accel, speed, ramp = (random.uniform(*span) for span in (_ACCEL, _SPEED, _RAMP))
    keys: Document = {"limits": {"speed": speed}, "sim": {}}
    if brakes:
        keys["limits"] |= {"accel": accel, "jerk": accel / ramp} if smooth else {"accel": accel}
    if bounded:
        keys["bounds"] = {key: most * random.random() for key, most in _WIDEST_BOUNDS.items()}
        keys["sim"] = errors_at(random, keys["bounds"], dimension)
    if described:
        rate, latency = int(random.choice(_RATES)), random.uniform(0, _LATEST)
        keys["sim"] |= {"odometry_rate": rate, "odometry_delay": latency}
        keys["odometry"] = {
            "type": "pose" if posed else "odometry",
            "origin": random.uniform(-half, half, dimension),
            "rate": rate,
            "latency": latency,
        }
    return keys
