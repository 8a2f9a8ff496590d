"""Pace under the braking certificate, in simulated seconds and by the true trajectory."""

import numpy as np
import pytest
from paper_samples import shipped
from swarms import Track, flown, long, swarm

from benchmarks import pace_scenes as scenes
from refgov_ros.scenario import from_mapping, load
from refgov_ros.sim.runner import simulate

LIMITS = {"accel": 3, "speed": 3}
ALONE = {
    "open air": (scenes.open_air(), [-1, 0, 0]),
    "above a floor": (scenes.above_a_floor(), [1, 0, -1]),
    "corridor": (scenes.corridor(0), [0, 1]),
    "turned corridor": (scenes.corridor(117), [1, 0]),
}


def size(vectors):
    return np.linalg.norm(vectors, axis=-1)


def alone(target, seconds, limits=LIMITS, **top):
    """The summary, and the true positions (ticks, d), of one vehicle in the open."""
    track, top = Track(), {"constraints": {}} | top
    defaults = {"limits": limits} | top.pop("defaults", {})
    scenario = swarm([[0] * len(target)], target, defaults=defaults, **top)
    return flown(scenario, seconds, observers=[track]).summary(), track.positions[:, 0]


@pytest.mark.parametrize("name", ALONE)
def test_alone_it_flies_at_its_limits(name):
    keys, push = ALONE[name]
    calm, pushed = scenes.fly(keys), scenes.fly(scenes.pushed(keys, push), within=0.25)
    assert not calm.broken and 0.97 * calm.bound < calm.seconds <= 1.15 * calm.bound
    assert not pushed.broken and pushed.seconds <= 1.4 * pushed.bound


CROWDS = {
    "ten": (scenes.large_circle(), 6.5),
    "ten with jerk": (scenes.with_jerk(scenes.large_circle()), 7.5),
    "ten above a floor": (shipped("circle_swap"), 7.5),
    "eight": (scenes.small_circle(), 7),
    "eight on a radio": (scenes.small_circle(3) | {"network": scenes.RADIO}, 10),
}


@pytest.mark.parametrize("name", CROWDS)
def test_a_circle_swaps_in_time(name):
    keys, seconds = CROWDS[name]
    found = scenes.fly(keys, seed=500)
    assert not found.broken and found.seconds <= seconds and found.separation >= 0.5


def test_on_the_ring_none_runs_up_to_its_leader_and_has_to_stop():
    track = Track()
    flown(from_mapping(CROWDS["ten with jerk"][0] | {"seed": 1038}), 3.5, observers=[track])
    assert size(np.diff(track.positions[150:], axis=0)).min() * 100 > 1.5


@pytest.mark.parametrize("delay", [long(0.05), 0.1])
def test_a_line_astern_keeps_its_shape_and_its_pace(delay):
    found = scenes.fly(scenes.line_astern() | {"network": {"delay": delay, "loss": 0.1}}, seed=500)
    assert not found.broken and found.seconds <= 1.4 * found.bound and found.out_of_shape < 0.3


@pytest.mark.parametrize("fault", [{"hold": "v1"}, {"partition": [["v1"]]}], ids=str)
def test_a_follower_stops_behind_a_leader_that_brakes_or_falls_silent(fault):
    events = [{"at": 4, **fault}, {"at": 4, "hold": "v1"}]
    corridor = {"lane": {"type": "box", "min": [-20, -0.05], "max": [60, 0.05]}}
    scenario = from_mapping(scenes.line_astern() | {"events": events, "constraints": corridor})
    summary = flown(scenario, 8).summary()
    assert summary.safe and summary.max_speed > 2 and 1 <= summary.min_separation < 2.2


def test_twin_without_the_check_a_crossing_at_speed_collides():
    assert not flown(from_mapping(scenes.large_circle()), 3, guard=False).summary().safe


ABREAST = np.array([[0, 1.5 * i] for i in range(4)], dtype=float)


def abreast(**top):
    """Metres (ticks, N, d) by which each of four, on a way of 20 m, is from the first's place."""
    track, each = Track(), {"offset": ABREAST} | top.pop("each", {})
    top = {"constraints": {}, "separation": 1, "defaults": {"limits": LIMITS}} | top
    summary = flown(swarm(ABREAST, [20, 0], each=each, **top), 18, observers=[track]).summary()
    assert summary.safe and summary.converged
    places = track.positions - ABREAST
    return size(places - places[:, :1])


def test_a_formation_waits_for_its_slowest_member():
    assert abreast(each={"limits": [{}, {}, {"speed": 1.5, "accel": 1}, {}]}).max() < 0.3


def test_a_formation_does_not_ring_under_a_low_limit_on_jerk():
    keys = {"defaults": {"limits": {"accel": 2, "speed": 3, "jerk": 2}, "tracker": {"rate": 40}}}
    assert abreast(**keys, network={"loss": 0.1, "delay": 0.02}).max() < 0.3


def test_a_formation_bends_only_where_it_must():
    rock = {"rock": {"type": "keep_out_ball", "center": [10, 4.6], "radius": 0.5}}
    strayed = abreast(constraints=rock).max(axis=0)
    assert strayed[:3].max() < 0.3 < strayed[3] < 1


def test_it_arrives_in_finite_time_and_does_not_overshoot():
    for limits in (LIMITS, LIMITS | {"jerk": 10}, {"accel": 3}):
        _, way = alone([6, 0], 9, limits)
        assert size(way[-100:] - [6, 0]).max() < 1e-7 and way[:, 0].max() < 6.01


@pytest.mark.parametrize("jerk", [5, None])
def test_the_true_jerk_keeps_to_its_limit_and_its_twin_does_not(jerk):
    events = [{"at": 1.2, "target": [-3, 4]}, {"at": 3, "hold": "v1"}]
    _, way = alone([6, 0], 6, LIMITS | ({"jerk": jerk} if jerk else {}), events=events)
    greatest = size(np.diff(way, 3, axis=0)).max() * 100**3
    assert 4.9 < greatest <= 5 + 1e-6 if jerk else greatest > 50


@pytest.mark.parametrize("limits", [LIMITS, {"speed": 3}], ids=["braking", "holding"])
def test_descent_is_limited_and_its_twin_is_not(limits):
    def sinking(**more):
        return -np.diff(alone([0, 0, -20], 6, limits | more)[1][:, 2]).min() * 100

    assert 0.15 < sinking(descent=0.6) <= 0.6 < sinking()


def test_a_limit_on_descent_does_not_slow_a_climb():
    assert alone([0, 0, 20], 3, LIMITS | {"descent": 0.6})[0].max_speed > 2.9


@pytest.mark.parametrize(
    "gains", [{"gain": 0.2}, {"alpha_consensus": 0.2}, {"alpha_margin": 0.2}], ids=str
)
def test_gains_that_the_file_sets_still_set_the_pace(gains):
    assert size(alone([6, 0], 3.5)[1][-1] - [6, 0]) < 0.1
    assert size(alone([6, 0], 3.5, governor=gains)[1][-1] - [6, 0]) > 2
    assert alone([6, 0], 40, governor=gains)[0].converged


def test_delta_v_is_twice_the_top_speed_of_a_straight_flight():
    summary, _ = alone([20, 0], 10)
    assert summary.delta_v == pytest.approx(2 * summary.max_speed, rel=1e-3)


@pytest.mark.parametrize("limits", [LIMITS, LIMITS | {"jerk": 10}], ids=["straight", "smooth"])
def test_a_start_on_the_fence_works_itself_free_and_slides_along_it(limits):
    floor = {"floor": {"type": "halfspace", "normal": [0, 1], "offset": 0}}
    summary, _ = alone([20, -1], 10, limits, constraints=floor)
    assert summary.safe and summary.converged


@pytest.mark.parametrize("more", [{}, {"jerk": 200, "speed": 2}], ids=["straight", "smooth"])
def test_it_reaches_a_wall_though_drift_makes_its_padding_large(more):
    defaults = {"model": {"omega": 0.55}, "tracker": {"kp": [1, 8], "kd": [3, 5]}}
    wall = {"wall": {"type": "halfspace", "normal": [-1, 1], "offset": 3}}
    limits = {"accel": 24, "speed": 8} | more
    summary, _ = alone([3, -3], 15, limits, defaults=defaults, constraints=wall)
    assert summary.safe and summary.converged and summary.worst_distance < 0.002


def test_more_vehicles_than_the_peer_table_holds():
    keys = scenes.circle(28, 6, 3, 6)
    found = scenes.fly(keys, longest=25)
    assert not found.broken and found.seconds < 25


def test_the_flight_scenario_arrives_in_time():
    summary = simulate(load("mavlink_formation"), 20)
    assert summary.safe and summary.converged and not summary.notices
