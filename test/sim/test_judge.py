"""The judge, on trajectories whose answer is known."""

import gc
import re
import tracemalloc

import numpy as np
import pytest
from bag_tools import EVENTFUL
from scipy.spatial.distance import pdist

from refgov_ros.scenario import parse
from refgov_ros.sim.judge import Judge
from refgov_ros.sim.runner import Flight


def judge_of(starts, more=""):
    vehicles = ", ".join(f"v{i}: {{start: {list(start)}}}" for i, start in enumerate(starts))
    text = f"version: 1\ndefaults: {{cost: {{target: [0, 0]}}}}\nvehicles: {{{vehicles}}}\n{more}\n"
    text += "constraints: {wall: {type: halfspace, normal: [-1, 0], offset: 1}}"
    return Judge(parse(text, verify=False))


def along_x(samples):
    judge = judge_of([(0, 0)])
    for t, x, speed in samples:
        judge.add(t, np.array([[x, 0.0]]), np.array([[speed, 0.0]]))
    return judge.verdict()


def test_an_excursion_between_two_samples_is_seen():
    verdict = along_x([(0, 0.9, 1), (1, 0.9, -1)])  # a parabola
    assert not verdict.safe and verdict.violation.time == 0.5
    assert verdict.min_clearance == pytest.approx(-0.15)


@pytest.mark.parametrize(("x", "safe"), [(1, True), (1 + 1e-11, False), (np.nan, False)])
def test_the_wall_itself_is_safe_and_nothing_beyond(x, safe):
    assert along_x([(0, 0, 0), (1, x, 0)]).safe is safe


@pytest.mark.parametrize("last", [199, 200, 201, 450])
def test_settling_counts_from_the_last_time_away(last):
    verdict = along_x([(k, 0.5 * (k in (3, last)), 0) for k in range(500)])
    assert (verdict.converged, verdict.settling_time) == (True, last + 1)


@pytest.mark.parametrize("count", [30, 120])
def test_the_closest_pair_is_that_of_brute_force(count):
    random = np.random.default_rng(count)
    start, velocity = random.uniform(-60, -10, (count, 2)), random.normal(size=(count, 2))
    judge = judge_of(start.tolist(), "separation: 0.5")
    for t in np.arange(301) / 100:
        judge.add(t, start + t * velocity, velocity)
    least = np.array([pdist(start + t * velocity).min() for t in np.arange(601) / 200])
    verdict = judge.verdict()
    assert verdict.min_separation == pytest.approx(least.min())
    assert verdict.violation.time == pytest.approx(np.flatnonzero(least < 0.5)[0] / 200)


def test_a_simulation_keeps_nothing_for_each_tick():
    exact = re.sub(r", \w+_noise: [\d.]+", "", EVENTFUL)  # noise is drawn ahead, in large blocks
    flight, held = Flight(parse(exact)), []
    flight.run(8)
    tracemalloc.start()
    try:
        for until in (10, 17.5):
            flight.run(until)
            flight.summary()
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < 16 * 300  # bytes, over 300 ticks; one float in a list takes 32
