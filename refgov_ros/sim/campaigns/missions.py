"""Random missions: six vehicles take off, form a circle, pass a mast, fly a path and land."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from refgov_ros.control.safety.error_budget import error_budgets
from refgov_ros.scenario import Scenario, from_mapping
from refgov_ros.scenario.mission_walk import step_bounds
from refgov_ros.sim.campaigns.cases import Document
from refgov_ros.sim.campaigns.limits import errors_at
from refgov_ros.sim.limit_watch import LimitWatch
from refgov_ros.sim.runner import simulate

_FAMILY, _COUNT = 15, 6
_ACCEL, _SPEED, _DESCENT = (2.0, 6.0), (2.0, 4.0), 1.5  # m/s^2, m/s, m/s
_RAMP = (0.2, 1.0)  # s in which the jerk limit lets the full acceleration build up
_SEPARATION, _SPACING = (0.5, 1.5), (1.5, 3.0)  # m; and times the least that two slots need
_HEIGHT, _LEG, _MAST = (2.5, 5.0), (15.0, 30.0), (0.3, 1.0)  # m; the last is a radius
_LOSS, _DELAY = 0.2, 0.05  # a share, and s at most
_MEASURED = {"disturbance": 0.1, "position_error": 0.005, "velocity_error": 0.01}
_AUTOPILOT = {"tracking_error": 0.4, "position_error": 0.02}
KINDS = ("exact", "bounded", "autopilot")
_PATIENCE = 4.0  # times the sum of the bounds


def kind_of(seed: int) -> str:
    return KINDS[seed % len(KINDS)]


def mission(seed: int) -> Scenario:
    random = np.random.default_rng([_FAMILY, seed])
    separation, height = random.uniform(*_SEPARATION), random.uniform(*_HEIGHT)
    document: Document = {
        "version": 1,
        "seed": seed,
        "tolerance": 0.1,
        "separation": separation,
        "governor": {"rate": 10},
        "network": {"loss": _LOSS, "delay": random.uniform(0, _DELAY)},
        "defaults": _vehicle(random, kind_of(seed)),
        "vehicles": {f"v{i + 1}": {"start": [i, 0, 0]} for i in range(_COUNT)},
    }
    swarm = from_mapping(document, verify=False).swarm
    least = separation + 2 * error_budgets(swarm, list(swarm.vehicles))[0].standoff
    apart, spacing = least * random.uniform(*_SPACING, 2)
    columns = int(random.choice([2, 3]))
    rows = np.array([divmod(i, columns) for i in range(_COUNT)], dtype=float)
    for vehicle, place in zip(document["vehicles"].values(), rows - rows.mean(axis=0), strict=True):
        vehicle["start"] = [*apart * place, 0.0]

    turns = random.uniform(0, 2 * np.pi) + np.cumsum([0, *random.uniform(1.0, 2.0, 2)])
    legs = random.uniform(*_LEG, (3, 1)) * np.column_stack((np.cos(turns), np.sin(turns)))
    legs[0] *= max(1.0, 4 * (spacing + least) / np.linalg.norm(legs[0]))  # room for the mast
    points = np.column_stack((np.cumsum(legs, axis=0), height + random.uniform(0, 2, 3)))
    reach = np.abs(points).max() + 3 * spacing
    document["constraints"] = {
        "field": {"type": "box", "min": [-reach, -reach, 1], "max": [reach, reach, 12]},
        "mast": {
            "type": "keep_out_cylinder",
            "center": legs[0] / 2 + random.uniform(-0.5, 0.5, 2),
            "radius": random.uniform(*_MAST),
        },
    }
    document["mission"] = [
        {"takeoff": height},
        {"formation": {"shape": "circle", "spacing": spacing}},
        {"goto": points[0]},
        {"path": {"points": points[1:]}},
        {"land": True},
    ]
    return from_mapping(document, f"seed {seed}")


def _vehicle(random: Generator, kind: str) -> Document:
    accel, speed, ramp = (random.uniform(*span) for span in (_ACCEL, _SPEED, _RAMP))
    limits = {"accel": accel, "speed": speed, "descent": _DESCENT}
    keys: Document = {"model": {"type": "double_integrator"}, "tracker": {"rate": 50}}
    if kind == "autopilot" or random.random() < 0.3:
        limits["jerk"] = accel / ramp
    if kind == "bounded":
        keys["bounds"] = {key: most * random.random() for key, most in _MEASURED.items()}
        keys["sim"] = errors_at(random, keys["bounds"], 3)
    elif kind == "autopilot":
        keys |= {"bounds": _AUTOPILOT, "tracker": {"kp": 1, "kd": 2, "rate": 25}}
    return keys | {"limits": limits}


@dataclass(frozen=True)
class Outcome:
    """How a case of `mission` ended, by the true trajectories."""

    seed: int
    safe: bool  # no constraint, separation or limit was broken
    complete: bool
    ratio: float  # of its time to the sum of the steps' straight-flight bounds


def fly(seed: int) -> Outcome:
    scenario = mission(seed)
    watch, bound = LimitWatch(scenario), sum(step_bounds(scenario))
    summary = simulate(scenario, _PATIENCE * bound, observers=[watch])
    safe = bool(summary.safe) and not watch.broken()
    return Outcome(seed, safe, bool(summary.mission_complete), summary.duration / bound)
