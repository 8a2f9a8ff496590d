"""Swarms of any size for the benchmarks, as the keys of a scenario file. All use default gains."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from refgov_ros.scenario import locate

Keys = dict[str, Any]
SEPARATION = 0.5
_GROUP, _PITCH = 6, 3.0  # vehicles on each circle of 1 m radius, and metres between the circles


def shipped(name: str) -> Keys:
    return dict(yaml.safe_load(locate(name).read_text(encoding="utf-8")))


def written(keys: Keys, folder: str) -> Path:
    path = Path(folder, "scenario.yaml")
    path.write_text(json.dumps(keys), encoding="utf-8")
    return path


def sparse(count: int) -> Keys:
    """A ring, and one more link from each vehicle to a random other."""
    order = np.random.default_rng(0).permutation(count).tolist()
    pairs = [(i, (i + 1) % count) for i in range(count)]
    pairs += zip(order[::2], order[1::2], strict=False)
    return {"edges": [[f"v{a}", f"v{b}"] for a, b in sorted({tuple(sorted(p)) for p in pairs})]}


def meeting(count: int, graph: Keys | str, target: tuple[float, float] = (2.5, 2.5)) -> Keys:
    """Random starts in the paper's hexagon, and unequal weights.

    The targets lie in order on a circle of 1 m round `target`. So on a ring or a line neighbours
    want much the same, and the optimum can be found only by hearing from the far side.
    """
    random, vehicles = np.random.default_rng(0), {}
    for i in range(count):
        turn = 2 * math.pi * i / count
        vehicles[f"v{i}"] = {
            "start": random.uniform(-1.1, 1.1, 2).tolist(),
            "model": {"omega": i % 5 - 2},
            "cost": {
                "target": [target[0] + math.cos(turn), target[1] + math.sin(turn)],
                "weight": random.uniform(0.5, 2),
            },
        }
    return shipped("hexagon") | {"vehicles": vehicles, "graph": graph}


def swapping(count: int) -> Keys:
    """A grid of circles, on each of which six vehicles swap to opposite slots through its centre.

    The density, and the way that each has to go, are the same for any number.
    """
    random, vehicles = np.random.default_rng(0), {}
    columns = math.ceil(math.sqrt(count / _GROUP))
    for i in range(count):
        center = _PITCH * np.array(divmod(i // _GROUP, columns))
        turn = 2 * math.pi * (i + random.uniform(-0.1, 0.1)) / _GROUP
        arm = np.array([math.cos(turn), math.sin(turn)])
        vehicles[f"v{i}"] = {"start": (center + arm).tolist(), "offset": (center - arm).tolist()}
    return {
        "version": 1,
        "tolerance": 0.02,
        "defaults": {"model": {"type": "double_integrator"}, "cost": {"target": [0, 0]}},
        "vehicles": vehicles,
        "graph": sparse(count),
        "separation": SEPARATION,
    }


def touring(seconds: float) -> Keys:
    """The five vehicles of `hexagon`, with a new goal beyond a wall every 20 s."""
    times = range(20, int(seconds) - 39, 20)  # the last leaves time to arrive
    events = [{"at": t, "target": [3 * math.cos(t), 3 * math.sin(t)]} for t in times]
    return shipped("hexagon") | {"duration": seconds, "events": events}
