"""The judge, on trajectories whose answer is known."""

import gc
import re
import tracemalloc

import numpy as np
import pytest
from bag_tools import EVENTFUL
from scipy.spatial.distance import pdist

from refgov_ros.cli.verdict import describe
from refgov_ros.scenario import parse
from refgov_ros.sim.attendance import Attendance
from refgov_ros.sim.judge import Judge
from refgov_ros.sim.runner import Flight, simulate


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


def attended(script):
    """v0 rests at the optimum. Each step gives v1's x, and then changes its attendance."""
    judge, attendance = judge_of([(0, 0), (-3, 0)], "separation: 0.5"), Attendance(2)
    for t, (x, changes) in enumerate(script):
        judge.add(t, np.array([[0.0, 0.0], [x, 0.0]]), np.zeros((2, 2)))
        for mask, value in changes.items():
            getattr(attendance, mask)[1] = value
        judge.attend(attendance)
    return judge.verdict()


@pytest.mark.parametrize(
    "change", [{}, {"powered": False}, {"left": True}, {"retired": True}, {"governed": False}]
)
def test_arrival_is_judged_of_members_and_safety_of_all_but_the_retired(change):
    verdict = attended([(-3, change), (-3, {})])
    assert (verdict.converged, verdict.left_out) == ((True, ("v1",)) if change else (False, ()))
    for x in (-0.4, 2):  # too near v0, and beyond the wall
        assert attended([(-3, change), (x, {})]).safe is ("retired" in change)


@pytest.mark.parametrize(
    ("places", "broken"),
    [
        ([-0.2, -0.2, -0.2], None),
        ([-0.2, -0.3], "standing still until it was clear"),
        ([-0.2, -9], "standing still until it was clear"),
        ([-0.6, -2], None),
        ([-0.6, -0.4], "separation from v1"),
    ],
)
def test_a_retired_vehicle_that_comes_back_stands_still_until_it_is_clear(places, broken):
    script = [(-3, {"retired": True}), (places[0], {"retired": False})]
    verdict = attended(script + [(x, {}) for x in places[1:]])
    assert (verdict.violation and verdict.violation.constraint) == broken
    assert verdict.left_out == ()


def test_a_vehicle_that_came_back_under_another_counts_once_that_has_gone():
    judge, attendance = judge_of([(0, 0), (-3, 0)], "separation: 0.5"), Attendance(2)
    for t, x in enumerate([0, -3, -3, -2, -2.8]):
        assert t == 0 or judge.verdict().safe
        judge.add(t, np.array([[x, 0.0], [-3.0, 0.0]]), np.zeros((2, 2)))
        attendance.retired[1] = t == 0
        judge.attend(attendance)
    assert judge.verdict().violation.time == 4


def test_the_verdict_names_a_vehicle_whose_governor_is_dead():
    text = "version: 1\ndefaults: {cost: {target: [0, 0]}}\nevents: [{at: 0, stop_governor: b}]\n"
    summary = simulate(parse(text + "vehicles: {a: {start: [0, 0]}, b: {start: [3, 0]}}"), 0.5)
    assert summary.left_out == ("b",) and "  left out          b: " in describe(summary)[1]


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
