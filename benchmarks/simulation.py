"""The time and memory of `refgov simulate`. Every flight must be safe, and arrive."""

import json
import subprocess
import sys
import time
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import swarms
from benchmarks.common import Figures, afresh, megabytes, require, require_arrival
from refgov_ros.scenario import from_mapping, load
from refgov_ros.sim.runner import Flight

_PAPER_OPTIMUM = (1.04246825, 1.65849365)
_MOVING = 10.0  # s at the start, in which neither law has arrived


def paper(law: str, seconds: float = 120.0, repeats: int = 3) -> Figures:
    """Times real time, by medians: of the whole command, and of the first seconds alone."""
    keys = swarms.shipped("paper_isotropic") | {"duration": seconds}
    if law != "paper":
        keys["governor"] = {"law": law}
    whole, moving = [], []
    with TemporaryDirectory() as folder:
        path = swarms.written(keys, folder)
        for _ in range(repeats):
            command = [sys.executable, "-m", "refgov_ros", "simulate", str(path), "--json"]
            began = time.perf_counter()
            summary = json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout)
            whole.append(time.perf_counter() - began)
            right = np.allclose(summary["optimum"], _PAPER_OPTIMUM, rtol=0, atol=1e-6)
            require(right and summary["safe"] and summary["converged"], f"law {law}: {summary}")
            flight, began = Flight(load(path)), time.perf_counter()
            flight.run(_MOVING)
            moving.append(time.perf_counter() - began)
    return {
        "command_s": median(whole),
        "times_real_time": seconds / median(whole),
        "moving_times_real_time": _MOVING / median(moving),
        "final_distance_m": summary["final_distance"],
    }


def cost(keys: swarms.Keys, seconds: float = 20.0, patience: float = 150.0) -> Figures:
    """Of reading and checking a scenario, and of its first `seconds`, when all are on the move.

    The flight then goes on, untimed, until it arrives.
    """
    with TemporaryDirectory() as folder:
        path = swarms.written(keys, folder)
        before, began, cpu = megabytes(), time.perf_counter(), time.process_time()
        scenario = load(path)
        loaded = time.perf_counter()
        flight = Flight(scenario)
        flight.run(seconds)
        summary = flight.summary()
        spent, cpu = time.perf_counter() - began, time.process_time() - cpu
    while not summary.converged and flight.time < patience:
        flight.run(flight.time + 2)
        summary = flight.summary()
    require_arrival(summary, f"a swarm of {len(keys['vehicles'])}")
    return {
        "seconds": spent,
        "cpu_s": cpu,
        "loading_s": loaded - began,
        "times_real_time": seconds / spent,
        "peak_mb": megabytes(peak=True),
        "added_mb": megabytes(peak=True) - before,
        "arrival_s": summary.settling_time,
        "min_separation_m": summary.min_separation,
    }


def growth(small: swarms.Keys, large: swarms.Keys) -> Figures:
    """Each in a process that has done only its imports, so that `added_mb` is the swarm's own."""
    few, many = afresh(cost, small), afresh(cost, large)
    ratios = {key: many[key] / few[key] for key in ("seconds", "cpu_s", "peak_mb", "added_mb")}
    return {"small": few, "large": many, "ratios": ratios}


def _sizes(seconds: float) -> list[float]:
    flight, sizes = Flight(from_mapping(swarms.touring(seconds))), []
    for tenth in range(1, 11):
        flight.run(seconds * tenth / 10)
        sizes.append(megabytes())
    require_arrival(flight.summary(), "the long flight")
    return sizes


def memory(seconds: float = 3600.0) -> Figures:
    """Resident megabytes after each tenth of a flight. The trackers are in that process."""
    sizes = afresh(_sizes, seconds)
    return {"growth_megabytes": sizes[-1] - sizes[0], "megabytes": sizes}
