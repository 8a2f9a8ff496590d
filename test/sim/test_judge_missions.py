"""How landings, take-offs and a mission's destinations are judged."""

from dataclasses import replace

import numpy as np
import pytest
from swarms import swarm

from refgov_ros.control.mission.reports import Destination
from refgov_ros.sim import arrival
from refgov_ros.sim.judge import Judge
from refgov_ros.sim.mission_log import MissionResult
from refgov_ros.sim.summary import headline, summarise

HALL = {"hall": {"type": "box", "min": [-9, -9, 2], "max": [9, 9, 9]}}
LAND, CANCEL = 0.0, None


def judged(path, waits=False):
    """`path` holds places (x, z), and the grounds that are permitted between them."""
    scenario = swarm([(0, 0, 3)], (0, 0, 3), constraints=HALL)
    vehicles = (replace(scenario.swarm.vehicles[0], waits=waits),)
    judge = Judge(replace(scenario, swarm=replace(scenario.swarm, vehicles=vehicles)))
    for t, item in enumerate(path):
        if isinstance(item, tuple):
            judge.add(t, np.array([[item[0], 0.0, item[1]]]), np.zeros((1, 3)))
        else:
            judge.permit_landing(0, item)
    return judge.verdict()


@pytest.mark.parametrize(
    ("path", "broken"),
    [
        ([(0, 3), LAND, (1, 3), (1, 1), (1, 0), CANCEL, (1, 0), (1, 1), (1, 3), (0, 3)], None),
        ([(0, 3), LAND, (0, 2.5), CANCEL, (0, 1.5), (0, 1.5), (0, 3)], None),
        ([(0, 3), (0, 1)], "hall[2]"),
        ([(0, 3), LAND, (0, 1), (0, -0.03)], "the ground"),
        ([(0, 3), LAND, (0, 1), (0.1, 1)], "hall[2]"),
        ([(0, 3), LAND, (0, 0), CANCEL, (0, 0), (0.2, 1), (0, 3)], "hall[2]"),
        ([(0, 3), LAND, (0, 0), CANCEL, (0, 3), (0, 1.9)], "hall[2]"),
        ([(0, 3), LAND, (0, 2.5), CANCEL, (0, 2.5), (0, 1.5)], "hall[2]"),
        ([(8, 3), LAND, (9.1, 3)], "hall[3]"),
    ],
    ids=[
        "lands and takes off",
        "is called off too late to stop",
        "has no permit",
        "sinks",
        "slides",
        "climbs at a slant",
        "comes down again",
        "goes on after it had stopped",
        "crosses a wall",
    ],
)
def test_only_the_way_straight_to_the_ground_and_back_is_excused(path, broken):
    verdict = judged(path)
    assert (verdict.violation and verdict.violation.constraint) == broken
    assert verdict.min_clearance < 0 if broken else verdict.min_clearance >= 1


@pytest.mark.parametrize(
    ("path", "waits", "safe"),
    [
        ([(0, 0), (0, 0)], True, True),
        ([(0, 0), (0, 0)], False, False),
        ([(0, 0), (0.1, 0)], True, False),
        ([(0, 1), (0, 0.9)], True, False),
        ([(0, 1), LAND, (0, 0)], True, True),
    ],
)
def test_one_that_waits_may_stay_where_it_started(path, waits, safe):
    assert judged(path, waits).safe is safe


def pair_at(places):
    judge = Judge(swarm([(0, 0, 3), (1, 0, 3)], (0, 0, 3), constraints=HALL))
    judge.add(0.0, np.array(places, float), np.zeros((2, 3)))
    return judge


def bound_for(target, own):
    return Destination(np.array(target, float) - 1, np.ones(3), own)


def test_a_destination_of_its_own_is_outside_the_optimum():
    judge = pair_at([(0, 0, 3), (4, 0, 5)])
    judge.expect([bound_for((0, 0, 3), False), bound_for((4, 0, 5), False)])
    assert not judge.verdict().converged
    judge.expect([None, bound_for((4, 0, 5), True)])
    assert judge.verdict().converged and judge.optimum == pytest.approx([-1, -1, 2], abs=1e-6)
    judge.expect([bound_for((0, 0, 3), True), None])
    assert judge.verdict().converged and judge.optimum == pytest.approx([2, 0, 4])
    judge.expect([bound_for((0, 0, 0), True), None])
    assert judge.verdict().worst_distance == 3 and not judge.verdict().converged


def test_a_stream_of_goals_is_not_solved_for_each(monkeypatch):
    solved, optimum = [], arrival.optimum
    monkeypatch.setattr(arrival, "optimum", lambda *a: solved.append(a) or optimum(*a))
    judge = pair_at([(0, 0, 3)] * 2)
    for tick in range(1, 101):
        places = np.array([[tick / 100, 0, 3]] * 2)
        judge.retarget(places, np.zeros((2, 3)))
        judge.add(tick / 50, places, np.zeros((2, 3)))
    verdict = judge.verdict()
    assert verdict.converged and verdict.settling_time == 2 and len(solved) == 2


@pytest.mark.parametrize(
    ("outcome", "words"),
    [(None, "converged"), ("complete", "mission complete"), ("failed", "mission not complete")],
)
def test_the_headline_says_how_a_mission_ended(outcome, words):
    result = outcome and MissionResult(outcome, True, 1, 1, "land", None, "")
    summary = summarise(pair_at([(0, 0, 3)] * 2).verdict(), 0, 0, (), result)
    assert headline(summary) == f"SAFE, {words}, after 0 s"
