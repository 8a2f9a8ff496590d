"""One vehicle's maths among ten obstacles, beside cbfpy filtering the same vehicle.

Each side first flies in closed loop and is judged. Its inputs up to its arrival are then fed to it
again, so that nothing else is timed, and it must give the same commands.
"""

import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks import cbfpy_filter
from benchmarks.common import Figures, afresh, require, require_arrival
from refgov_ros.control.arrays import Array, Indices, Mask, norm
from refgov_ros.control.governor.governor import Governor
from refgov_ros.control.tracker.tracker import Tracker
from refgov_ros.scenario import Scenario, from_mapping
from refgov_ros.sim.judge import Judge, Verdict
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.plants import ModelPlant
from refgov_ros.sim.runner import simulate
from refgov_ros.sim.vehicle_batch import VehicleBatch

# Two staggered rows of discs, with gaps of about a metre, and three blocked ways across them.
CENTERS = [[2.0 * (i % 2) - 1, 1.1 * (i - 4.5)] for i in range(10)]
RADII = [0.5 + 0.05 * (i % 3) for i in range(10)]
LANES = [([-3.0, 0.3], [3.0, 0.6]), ([3.0, -1.9], [-3.0, 0.9]), ([-3.0, 1.8], [3.0, -0.8])]
KP = KD = 4.0
RATE, _SECONDS = 100, 40


class Flown(NamedTuple):
    """A flight up to its arrival. `replay` makes a new controller, and gives its ticks to come."""

    verdict: Verdict
    commands: Array
    replay: Callable[[], Iterator[Array]]


def scene(lane: int, vehicles: int) -> Scenario:
    start, goal = LANES[lane]
    points = np.linspace(start, goal, 200)
    require((norm(points[:, None] - CENTERS) < RADII).any(), "no obstacle is in the way")
    return from_mapping(
        {
            "version": 1,
            "tolerance": 0.02,
            "defaults": {
                "model": {"type": "double_integrator"},
                "tracker": {"kp": KP, "kd": KD, "rate": RATE},
                "cost": {"target": goal},
            },
            "vehicles": {f"v{i}": {"start": start} for i in range(vehicles)},
            "graph": "ring",
            "constraints": {
                f"ball{i}": {"type": "keep_out_ball", "center": center, "radius": radius}
                for i, (center, radius) in enumerate(zip(CENTERS, RADII, strict=True))
            },
        }
    )


class _Inputs(Observer):
    """What the first vehicle measured, heard and commanded."""

    def __init__(self) -> None:
        self.ticks: list[tuple[float, Array, Array]] = []
        self.heard: dict[float, tuple[Indices, Array] | None] = {}
        self.commands: list[Array] = []

    def tracked(self, t: float, batch: VehicleBatch) -> None:
        self.ticks.append((t, batch.odometry[0][:1].copy(), batch.odometry[1][:1].copy()))
        self.commands.append(batch.tracker.state.command[0])

    def governed(self, t: float, batch: VehicleBatch, speaks: Mask) -> None:
        self.heard[t] = None
        if batch.heard is not None:
            links, messages = batch.heard
            own = batch.governor.links[links, 1] == 0
            self.heard[t] = links[own], messages[own]


def fly_ours(lane: int) -> Flown:
    """The vehicle is one of a ring of three, so that its governor hears two neighbours."""
    scenario, inputs = scene(lane, 3), _Inputs()
    verdict = simulate(scenario, _SECONDS, observers=[inputs])
    count = _ticks_to_arrive(verdict, "the governed vehicle")

    def ticks(tracker: Tracker, governor: Governor) -> Iterator[Array]:
        for t, position, velocity in inputs.ticks[:count]:
            state = tracker.step(t, position, velocity)
            if t in inputs.heard:
                if (heard := inputs.heard[t]) is not None:
                    governor.receive(t, *heard)
                governor.observe(t, state)
                decided = governor.step(t)
                tracker.request(t, decided.velocity, decided.wish)
            yield state.command

    def replay() -> Iterator[Array]:
        return ticks(Tracker(scenario.swarm, [0]), Governor(scenario.swarm, [0]))

    return Flown(verdict, np.array(inputs.commands[:count]), replay)


def fly_peer(control: Callable[[Array, Array], Array], lane: int) -> Flown:
    scenario, goal = scene(lane, 1), np.array(LANES[lane][1])
    plant, judge, states, commands = ModelPlant(scenario), Judge(scenario), [], []
    for tick in range(_SECONDS * RATE):
        judge.add(tick / RATE, plant.position, plant.velocity)
        states.append(np.append(plant.position, plant.velocity))
        commands.append(control(states[-1], goal))
        plant.advance(commands[-1][None], tick / RATE, 1 / RATE)
    verdict = judge.verdict()
    count = _ticks_to_arrive(verdict, "the filtered vehicle")
    return Flown(
        verdict, np.array(commands[:count]), lambda: (control(z, goal) for z in states[:count])
    )


def _ticks_to_arrive(verdict: Verdict, who: str) -> int:
    require_arrival(verdict, who)
    require((verdict.min_clearance or 0) < 0.6, f"{who} kept clear of the obstacles altogether")
    return round((verdict.settling_time or 0) * RATE)


def timed(flown: Flown) -> tuple[float, Array]:
    """CPU seconds of all threads, and the wall time of each tick."""
    ticks, commands = flown.replay(), []
    cpu, stamps = time.process_time(), [time.perf_counter()]
    for command in ticks:
        commands.append(command)
        stamps.append(time.perf_counter())
    cpu = time.process_time() - cpu
    error = np.abs(np.reshape(commands, flown.commands.shape) - flown.commands).max()
    require(error < 1e-9, f"the timed commands differ from the flown ones by {error:.1e}")
    return cpu, np.diff(stamps)


def _compare(rounds: int) -> Figures:
    fly: dict[str, Callable[[int], Flown]] = {"ours": fly_ours}
    for solver in cbfpy_filter.solvers():
        fly[solver] = partial(fly_peer, cbfpy_filter.controller(solver, CENTERS, RADII, KP, KD))
    flights = {side: [fly[side](lane) for lane in range(len(LANES))] for side in fly}
    runs: dict[str, list[Any]] = {side: [] for side in fly}
    for lane in list(range(len(LANES))) * rounds:  # in turns, so that all meet the same load
        for side in fly:
            runs[side].append(timed(flights[side][lane]))
    figures: Figures = {}
    for side, flown in flights.items():
        ticks = np.concatenate([each for _, each in runs[side]])
        figures[side] = {
            "cpu_ms_per_s": 1e3 * RATE * sum(cpu for cpu, _ in runs[side]) / len(ticks),
            "median_us": 1e6 * float(np.median(ticks)),
            "p99_us": 1e6 * float(np.percentile(ticks, 99)),
            "arrival_s": [each.verdict.settling_time for each in flown],
            "min_clearance_m": [each.verdict.min_clearance for each in flown],
        }
        figures[side]["ratio"] = figures[side]["cpu_ms_per_s"] / figures["ours"]["cpu_ms_per_s"]
    return figures


def measure(rounds: int = 5) -> Figures:
    """By side. A tick of ours includes the governor's, when that is due."""
    with patch.dict(os.environ, cbfpy_filter.SETTINGS):
        return afresh(_compare, rounds)
