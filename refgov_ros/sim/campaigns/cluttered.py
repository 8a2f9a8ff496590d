"""Random fields: a fence of any shape, obstacles of every kind, and a formation that crosses it."""

import numpy as np
from numpy.random import Generator

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.safety.error_budget import error_budgets
from refgov_ros.scenario import Scenario, from_mapping
from refgov_ros.sim.campaigns.cases import Document, scatter
from refgov_ros.sim.campaigns.limits import add_limits

_SIZE = 12.0  # m from the middle to the farthest corner
_NEAREST = 0.45  # of that, to the nearest
_ENDS = 0.75  # of that, from the middle to the start and to the goal
_CEILING = 6.0  # m
_RADIO = {"delay": 0.05, "jitter": 0.02, "loss": 0.1}


def field(seed: int, limited: bool = False) -> Scenario:
    """1 to 6 vehicles in 2-D or 3-D. If `limited`, they have random limits and bounds."""
    random = np.random.default_rng([8, seed])
    count, d = int(random.integers(1, 7)), int(random.integers(2, 4))
    radius = float(random.choice([0.0, 0.1, 0.2]))
    vehicles: Document = {f"v{i + 1}": {"model": {"omega": 0.0}} for i in range(count)}
    if limited:
        add_limits(random, vehicles, d, _SIZE)
    heights = random.uniform(0.4, 0.6, (2, d - 2)) * _CEILING
    start, goal = np.hstack(([[-_ENDS * _SIZE, 0], [_ENDS * _SIZE, 0]], heights))
    keys: Document = {
        "version": 1,
        "seed": seed,
        "duration": 240,
        "tolerance": 0.05,
        "separation": 2 * radius + 0.2,
        "network": _RADIO,
        "defaults": {"radius": radius, "start": start, "cost": {"target": goal}},
        "vehicles": vehicles,
    }
    swarm = from_mapping(keys, verify=False).swarm
    standoff = max(budget.standoff for budget in error_budgets(swarm, list(swarm.vehicles)))
    apart = 1.3 * (keys["separation"] + 2 * standoff)
    half = apart * np.array([1.0, 1.0, 0.3])[:d] * (0.5 + count / 6)
    for key, middle in (("start", start), ("offset", 0)):
        places = scatter(random, count, (-half, half), lambda _, p: norm(p) >= 0, apart)
        for vehicle, place in zip(vehicles.values(), places, strict=True):
            vehicle[key] = middle + place
    clearing = float(norm(half)) + radius + 2 * standoff
    keys["constraints"] = _fence(random, d, clearing) | _obstacles(random, d, clearing)
    return from_mapping(keys, f"seed {seed}")


def _fence(random: Generator, d: int, clearing: float) -> Document:
    """A star, with a bay of `clearing` metres round each end."""
    wide = 1.1 * np.arcsin(min(clearing / (_ENDS * _SIZE), 0.7))
    turns = np.concatenate(
        ([-wide, wide], np.sort(random.uniform(wide + 0.1, np.pi - wide - 0.1, 5)))
    )
    radii = _SIZE * random.uniform(_NEAREST, 1, (2, len(turns)))
    radii[:, :2] = (_ENDS * _SIZE + 1.1 * clearing) / np.cos(wide)
    corners = (radii * np.exp(1j * (turns + [[0], [np.pi]]))).ravel()
    found = {"fence": {"type": "polygon", "vertices": _points(corners)}}
    if d == 3:
        found["air"] = {"type": "box", "min": [-99, -99, 0], "max": [99, 99, _CEILING]}
    return found


def _obstacles(random: Generator, d: int, clearing: float) -> Document:
    found: Document = {}
    for number in range(random.integers(3, 25)):
        center, size = random.uniform(-0.7, 0.7, 2) * _SIZE, random.uniform(0.3, 1.8)
        if np.hypot(abs(center[0]) - _ENDS * _SIZE, center[1]) > 1.5 * size + clearing:
            found[f"obstacle{number}"] = _obstacle(random, d, center, size)
    return found


def _obstacle(random: Generator, d: int, center: Array, size: float) -> Document:
    kind, top = random.integers(3), random.uniform(0.2, 1.3, d - 2) * _CEILING
    if kind == 0:
        half = size * random.uniform(0.05, 1, 2)
        return {
            "type": "keep_out_box",
            "min": [*(center - half), *(0 * top)],
            "max": [*(center + half), *top],
        }
    if kind == 1:
        return {"type": "keep_out_ball", "center": [*center, *(top / 2)], "radius": size}
    cup = np.array([1 + 1j, -1 + 1j, -1 + 0.8j, 0.8 + 0.8j, 0.8 - 0.8j, -1 - 0.8j, -1 - 1j, 1 - 1j])
    vertices = center + _points(size * cup * np.exp(2j * np.pi * random.random()))
    return {"type": "keep_out_polygon", "vertices": vertices} | dict(
        zip(["ceiling"], top, strict=False)
    )


def _points(places: Array) -> Array:
    return np.column_stack((places.real, places.imag))
