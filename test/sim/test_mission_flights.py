"""Missions offline, judged from the true trajectories."""

import numpy as np
import pytest
from mission_flights import LIMITS, ROOM, SEPARATION, Sortie, gaps, scenario
from swarms import long

from refgov_ros import load, simulate
from refgov_ros.control.mission.reports import Outcome
from refgov_ros.control.mission.steps import Mission
from refgov_ros.scenario.mission import read_steps
from refgov_ros.scenario.mission_walk import step_bounds
from refgov_ros.sim.campaigns import missions

CIRCLE = {"formation": {"shape": "circle", "spacing": 1.2}}
LINE = {"formation": {"shape": "line", "spacing": 1.2}}
WHOLE = [{"takeoff": 1}, CIRCLE, {"goto": [4, 0, 1.5]}, {"land": True}]
MAST = {"type": "keep_out_cylinder", "center": [2.5, 0.05], "radius": 0.4}


def order(flight, number, *steps, vehicles=()):
    flight.order(Mission(number, read_steps(list(steps), flight.scenario, "test"), vehicles))


def test_six_fly_from_the_ground_and_back_within_their_bounds():
    shipped = load("mission")
    summary = simulate(shipped)
    assert shipped.network.loss == 0.2 and summary.safe and summary.mission_complete
    assert summary.duration <= 1.5 * sum(step_bounds(shipped))


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_a_random_mission_is_flown_within_its_bounds(seed):
    outcome = missions.fly(seed)
    assert outcome.safe and outcome.complete and outcome.ratio <= 1.5


@pytest.mark.parametrize(
    "top",
    [
        {},
        long({"lease": 1}),
        long({"graph": "line", "network": {"loss": 0.3, "delay": 0.1}}),
        long({"defaults": {"tracker": {"rate": 50}, "limits": LIMITS | {"jerk": 6}}}),
        long({"defaults": {"tracker": {"rate": 50}, "limits": {"speed": 3}}}),
    ],
    ids=["plain", "lease", "line", "jerk", "holding"],
)
def test_they_climb_and_land_straight_and_keep_their_shape(top):
    flight = Sortie(scenario(*WHOLE, z=0, **top)).to_step(2)
    assert np.abs(flight.trails[..., :2] - flight.trails[:, :1, :2]).max() < 0.01
    assert flight.position[:, 2] == pytest.approx(1, abs=0.15)
    above = flight.to_step(4).position
    assert above.mean(axis=0) == pytest.approx([4, 0, 1.5], abs=0.1)
    assert gaps(above) == pytest.approx([1.2] * 3, abs=0.15)
    assert flight.fly(120).succeeded
    assert flight.position == pytest.approx(above * [1, 1, 0], abs=0.1)


@pytest.mark.parametrize("guard", [True, False])
def test_one_never_lands_on_another_and_its_twin_does(guard):
    vehicles = {"v1": {"start": [0, 0, 1]}, "v2": {"start": [0.05, 0, 2]}}
    flight = Sortie(scenario(vehicles=vehicles), guard=guard)
    order(flight, 2, {"land": True})
    assert (flight.fly(5).least_separation >= SEPARATION) == guard


def test_nothing_starts_until_it_is_ordered():
    flight = Sortie(scenario(*WHOLE, z=0), autostart=False).fly(3)
    assert np.abs(flight.trails - flight.trails[:, :1]).max() < 1e-6


@pytest.mark.parametrize(
    "events",
    [
        [{"at": 1, "stop_governor": "v1"}, {"at": 7, "start_governor": "v1"}],
        long([{"at": 3, "restart_tracker": "v2"}]),
        long([{"at": 0, "power_off": "v3"}, {"at": 1, "power_on": "v3"}]),
        long([{"at": 2, "partition": [["v1"]]}, {"at": 8, "heal": True}]),
        long([{"at": 2, "hold": "v2"}, {"at": 8, "release": "v2"}]),
    ],
    ids=["governor", "tracker", "late", "partition", "hold"],
)
def test_a_vehicle_that_comes_back_learns_the_step(events):
    steps = [*WHOLE[:3], {"wait": 8}, WHOLE[3]]
    flight = Sortie(scenario(*steps, z=0, events=events, lease=1)).fly()
    assert flight.succeeded and flight.position.mean(axis=0) == pytest.approx([4, 0, 0], abs=0.1)


@pytest.mark.parametrize("seed", [0, *map(long, range(1, 6))])
def test_a_minority_does_not_go_on_by_itself(seed):
    events = [{"at": 1, "partition": [["v1"]]}]
    flight = Sortie(scenario({"wait": 6}, {"goto": [4, 0, 1]}, events=events, seed=seed)).fly(12)
    assert flight.reports[0].step == 0 and "too few" in flight.reports[0].cause
    assert flight.reports[1].step == 1 and flight.summary().safe


@pytest.mark.parametrize("how", ["lands", long("dies")])
def test_a_formation_closes_up_when_a_vehicle_leaves(how):
    events = [{"at": 5, "power_off": "v2"}] * (how == "dies")
    steps = LINE, {"wait": 5}, {"goto": [4, 0, 2]}
    flight = Sortie(scenario(*steps, count=4, events=events, lease=1)).to_step(2)
    if how == "lands":
        order(flight, 2, {"land": True}, vehicles=(1,))
    assert flight.to_outcome(1, [0, 2, 3]) is Outcome.COMPLETE and flight.summary().safe
    rest = flight.position[[0, 2, 3]]
    assert gaps(rest) == pytest.approx([1.2, 1.2, 2.4], abs=0.1)
    assert rest.mean(axis=0) == pytest.approx([4, 0, 2], abs=0.1)


@pytest.mark.long
def test_one_that_has_landed_takes_off_again_into_its_formation():
    flight = Sortie(scenario(LINE, {"wait": 100})).to_step(2)
    order(flight, 2, {"land": True}, vehicles=(0,))
    assert flight.to_outcome(2, [0]) is Outcome.COMPLETE and flight.position[0, 2] < 0.06
    order(flight, 3, {"takeoff": 1}, vehicles=(0,))
    assert gaps(flight.fly(flight.time + 15).position) == pytest.approx([1.2, 1.2, 2.4], abs=0.1)
    assert flight.summary().safe


@pytest.mark.parametrize("late", [0.5, 3])
def test_a_formation_is_whole_again_after_one_vehicle_had_another_order(late):
    flight = Sortie(scenario(CIRCLE), autostart=False)
    order(flight, 2, CIRCLE)
    flight.to_outcome(2, range(3))
    order(flight, 3, {"wait": 9}, vehicles=(1,))
    flight.run(flight.time + late)
    order(flight, 4, {"goto": [3, 0, 1]})
    assert flight.to_outcome(4, range(3)) is Outcome.COMPLETE
    assert gaps(flight.position) == pytest.approx([1.2] * 3, abs=0.1)


@pytest.mark.parametrize("close", [True, False])
def test_a_goto_opens_a_close_line_at_speed_and_keeps_a_wide_one_in_shape(close):
    slots = [[0, 0, 0], [-0.9, 0, 0], [0, 1.5, 0]] if close else [[0, y, 0] for y in (-1.5, 0, 1.5)]
    steps = {"formation": {"slots": slots}}, {"goto": [14, 0, 1]}
    flight = Sortie(scenario(*steps, constraints={})).to_step(2)
    begun, before = len(flight.track.times), flight.time
    assert flight.fly().succeeded and flight.time - before < 1.45 * step_bounds(flight.scenario)[1]
    moved = flight.trails[:, begun:] - flight.trails[:, begun : begun + 1]
    assert (np.ptp(moved[..., 0], axis=0).max() > 0.8) == close


def test_a_path_has_no_stops_and_keeps_to_its_speed_and_its_points():
    points = [[3, 0, 1], [4.5, 3, 1], [0, 3, 2]]
    flight = Sortie(scenario({"path": {"points": points, "speed": 1}}, count=2)).fly()
    way = flight.trails.mean(axis=0)
    speed = np.linalg.norm(np.diff(way, axis=0), axis=1) * 20
    moving = np.flatnonzero(speed > 0.9)
    assert flight.succeeded and speed.max() < 1.3 and speed[moving[0] : moving[-1]].min() > 0.5
    assert np.linalg.norm(way[:, None] - points, axis=2).min(axis=0).max() < 0.25


@pytest.mark.parametrize(
    "obstacle", [MAST, long({"type": "keep_out_box", "min": [2, -1.5, 0], "max": [3, 1.5, 4]})]
)
def test_a_path_is_bent_round_an_obstacle(obstacle):
    constraints = {"room": ROOM, "obstacle": obstacle}
    flight = Sortie(scenario({"path": {"points": [[6, 0, 1]]}}, constraints=constraints)).fly()
    assert flight.succeeded and flight.position[:, 0] == pytest.approx(6, abs=0.1)


def test_a_later_order_replaces_a_mission_and_so_does_a_goal():
    events = [{"at": 6, "target": [0, 3, 1]}]
    flight = Sortie(scenario({"goto": [7, 0, 1]}, events=events)).fly(1)
    order(flight, 2, {"goto": [-2, 0, 1]}, {"wait": 100})
    assert flight.fly(5.9).position.mean(axis=0) == pytest.approx([-2, 0, 1], abs=0.1)
    assert flight.fly(12).position.mean(axis=0) == pytest.approx([0, 3, 1], abs=0.1)
    assert {report.outcome for report in flight.reports} == {Outcome.SUPERSEDED}
    assert flight.trails[..., 0].max() < 4 and flight.summary().safe
