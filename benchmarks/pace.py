"""Simulated seconds to arrive, beside the bound and beside ORCA."""

import math
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmarks import pace_scenes as scenes
from benchmarks.common import Figures, require
from benchmarks.swarms import Keys
from refgov_ros.scenario import from_mapping

FIRST_SEED = 5000  # the steering was tuned on seeds below it
_ORCA_RUNS = 10
_PUSHED_ARRIVAL = 0.25  # m
_GRAZE = 1e-3  # m by which ORCA, which aims to touch, may come too close uncounted


class Case(NamedTuple):
    """A scene, and the most that its slowest run may take: seconds, or else times the bound."""

    keys: Keys
    runs: int = 1
    seconds: float | None = None
    ratio: float | None = None
    within: float = scenes.ARRIVED


def _alone(name: str, keys: Keys, *pushes: list[float]) -> dict[str, Case]:
    return {name: Case(keys, ratio=1.15)} | {
        f"{name}, pushed {push}": Case(scenes.pushed(keys, push), 2, None, 1.4, _PUSHED_ARRIVAL)
        for push in pushes
    }


CASES = {
    **_alone("open air", scenes.open_air(), [-1, 0, 0], [1, 0, 0]),
    **_alone("above a floor", scenes.above_a_floor(), [0, 0, -1]),
    **_alone("corridor at 0", scenes.corridor(0), [0, 1]),
    **_alone("corridor at 30", scenes.corridor(30), [-1, 0]),
    **_alone("corridor at 135", scenes.corridor(135), [1, 1]),
    "ten across 10 m": Case(scenes.large_circle(), 100, 6.5),
    "ten across 10 m, with jerk": Case(scenes.with_jerk(scenes.large_circle()), 100, 7.5),
    "eight across 3 m": Case(scenes.small_circle(), 1, 7),
    "eight across 3 m, on the radio": Case(
        scenes.small_circle() | {"network": scenes.RADIO}, 20, 10
    ),
    "line astern": Case(scenes.line_astern(), 20, ratio=1.4),
}


def measure(name: str) -> Figures:
    from benchmarks import orca  # the tests have no pyrvo

    case = CASES[name]
    seeds = range(FIRST_SEED, FIRST_SEED + case.runs)
    runs = Parallel(-1)(delayed(scenes.fly)(case.keys, seed, case.within) for seed in seeds)
    require(not (broken := [b for run in runs for b in run.broken]), f"{name}: broke {broken}")
    seconds = [run.seconds for run in runs]
    figures = {"bound_s": runs[0].bound, "median_s": np.median(seconds), "slowest_s": max(seconds)}
    if "bounds" in case.keys["defaults"] or "jerk" in case.keys["defaults"]["limits"]:
        peer = []
    else:
        peer = [orca.fly(from_mapping(case.keys | {"seed": seed})) for seed in seeds[:_ORCA_RUNS]]
        figures["orca_slowest_s"] = max(seconds for seconds, _ in peer)
    if separation := case.keys.get("separation"):
        figures["least_separation_m"] = min(run.separation or math.inf for run in runs)
        if name == "line astern":
            figures["out_of_shape_m"] = max(run.out_of_shape for run in runs)
        if peer:
            figures["orca_least_separation_m"] = float(min(closest for _, closest in peer))
            figures["orca_runs_too_close"] = (
                f"{sum(c < separation - _GRAZE for _, c in peer)} of {len(peer)}"
            )
    return figures
