"""What thousands of obstacles cost: a tracker's tick, and `refgov check` in a fresh process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.common import Figures, require, require_arrival
from benchmarks.swarms import Keys
from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.tracker.tracker import Tracker
from refgov_ros.scenario import from_mapping
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.runner import simulate
from refgov_ros.sim.vehicle_batch import VehicleBatch

FEW, MANY, CELLS = 50, 5000, 2000
_AREA_EACH = 4.0  # m^2 for each obstacle
_WAY = np.array([5.0, 5.0])  # from the origin to the goal, and the other way to the start
_CLEARING = 1.5  # m round both
_ROOM, _WALL, _DOOR, _RESOLUTION = 100, 3, 18, 0.05  # cells, and metres of one
_SQUARE = 0.6 * np.array([(0, 0), (1, 0), (0, 1), (1, 1)])
_BENT = np.array([(0, 0), (0.8, 0), (0.3, 0.3), (0, 0.8)])
KINDS = {
    "balls": lambda at: {"type": "keep_out_ball", "center": at.tolist(), "radius": 0.3},
    "boxes": lambda at: {"type": "keep_out_box", "min": at.tolist(), "max": (at + 0.5).tolist()},
    "polygons": lambda at: {"type": "keep_out_polygon", "vertices": (at + _BENT).tolist()},
}


def _scene(constraints: Keys, start: Array, goal: Array, offsets: Array) -> Keys:
    return {
        "version": 1,
        "duration": 16,
        "separation": 0.4 * (len(offsets) > 1),
        "defaults": {
            "model": {"type": "double_integrator"},
            "radius": 0.15,
            "limits": {"speed": 2, "accel": 3},
            "cost": {"target": goal.tolist()},
        },
        "vehicles": {
            f"v{i + 1}": {"start": (start + offset).tolist(), "offset": offset.tolist()}
            for i, offset in enumerate(offsets)
        },
        "constraints": constraints,
    }


def scattered(kind: str, count: int, vehicles: int = 1) -> Keys:
    """The `count` obstacles of one endless field that are nearest the origin."""
    half = np.sqrt(_AREA_EACH * MANY)
    places = np.random.default_rng(0).uniform(-half, half, (4 * MANY, 2)).round(2)
    places = places[np.minimum(norm(places - _WAY), norm(places + _WAY)) > _CLEARING + 0.5]
    places = places[norm(places).argsort()[:count]]
    constraints = {f"o{i}": KINDS[kind](at) for i, at in enumerate(places)}
    return _scene(constraints, -_WAY, _WAY, _SQUARE[:vehicles])


class _Inputs(Observer):
    """What the tracker measured and was asked for, at each tick."""

    def __init__(self) -> None:
        self.ticks: list[tuple[float, tuple[Array, Array], Array, Array]] = []

    def tracked(self, t: float, batch: VehicleBatch) -> None:
        self.ticks.append(
            (t, batch.odometry, batch.governor.state.velocity, batch.tracker.state.command)
        )


def tick(kind: str, count: int) -> Figures:
    """A flight's inputs up to its arrival are fed to a new tracker, and only that is timed."""
    scenario, inputs = from_mapping(scattered(kind, count)), _Inputs()
    summary = simulate(scenario, observers=[inputs])
    require_arrival(summary, f"the vehicle among {count} {kind}")
    tracker, seconds = Tracker(scenario.swarm, [0]), []
    for t, odometry, wanted, flown in inputs.ticks:
        if t <= (summary.settling_time or 0.0):
            tracker.request(t, wanted, wanted)
            began = time.thread_time()
            command = tracker.step(t, *odometry).command
            seconds.append(time.thread_time() - began)
            require(np.allclose(command, flown), "the timed commands differ from those flown")
    return {"mean_us": 1e6 * np.mean(seconds), "p99_us": 1e6 * np.quantile(seconds, 0.99)}


def _floor(folder: Path, doors: bool) -> Keys:
    """400 rooms, with a door in each wall or in none. The swarm is to cross them all."""
    random, free = np.random.default_rng(0), np.ones((CELLS, CELLS), dtype=bool)
    for wall in range(0, CELLS, _ROOM):
        free[wall : wall + _WALL] = free[:, wall : wall + _WALL] = False
    for wall, room in np.ndindex(CELLS // _ROOM * doors, CELLS // _ROOM):
        for cells in (free, free.T):
            door = room * _ROOM + random.integers(2 * _WALL, _ROOM - 2 * _DOOR)
            cells[wall * _ROOM : wall * _ROOM + _WALL, door : door + _DOOR] = True
    Image.fromarray(255 * free.astype(np.uint8)).save(folder / "floor.pgm")
    about = {"image": "floor.pgm", "resolution": _RESOLUTION, "origin": [0, 0, 0], "negate": 0}
    thresholds = {"occupied_thresh": 0.65, "free_thresh": 0.2}
    (folder / "floor.yaml").write_text(json.dumps(about | thresholds))
    start = np.full(2, 2.0)
    constraints = {"floor": {"type": "map", "file": "floor.yaml"}}
    return _scene(constraints, start, CELLS * _RESOLUTION - 1.5 * start, _SQUARE)


def checked(name: str) -> Figures:
    """`name` is one of `KINDS`, "map" or "closed map"."""
    with tempfile.TemporaryDirectory() as folder:
        keys = scattered(name, MANY, 4) if name in KINDS else _floor(Path(folder), name == "map")
        (file := Path(folder, "s.yaml")).write_text(json.dumps(keys))
        began, words = time.monotonic(), [sys.executable, "-m", "refgov_ros", "check", "--json"]
        with subprocess.Popen([*words, file], stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout is not None
            answer, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    cut_off = answer and json.loads(answer)["findings"]["routes"]["cut_off"]
    require(answer and bool(cut_off) == (name == "closed map"), f"check was wrong of the {name}")
    return {"seconds": time.monotonic() - began, "memory_mb": usage.ru_maxrss * 1024 / 1e6}
