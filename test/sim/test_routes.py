"""Routes through clutter, from true trajectories."""

import numpy as np
import pytest
from swarms import Track, flown, long, said, swarm

from refgov_ros.scenario import from_mapping, load
from refgov_ros.scenario.certificates import certify
from refgov_ros.sim.campaigns import cluttered, worlds
from refgov_ros.sim.campaigns.campaign import campaign, fly

QUICK = {"radius": 0.15, "limits": {"speed": 1, "accel": 2}, "tracker": {"rate": 50}}


def world(room, boxes, starts, goals, radius=0.15, **top):
    parts = (np.array(part, dtype=float) for part in (room, boxes, starts, goals))
    keys = worlds.document(worlds.World(*parts), radius)
    keys["defaults"]["tracker"] = {"rate": 50}
    return from_mapping(keys | {"duration": 40} | top)


def boxes(*corners):
    return {
        f"b{i}": {"type": "keep_out_box", "min": a, "max": b} for i, (a, b) in enumerate(corners)
    }


def arrives(scenario, within, observers=()):
    summary = fly(scenario, settle=1, observers=observers)
    assert summary.safe and summary.converged and summary.settling_time < within
    return summary


ZIGZAG = [[0, 0], [9, 5]], [[[2, 0], [2.2, 3.8]], [[4.4, 1.2], [4.6, 5]], [[6.8, 0], [7, 3.8]]]
PEN = boxes(([2, -1], [2.1, 1]), ([4, -1], [4.1, 1]), ([2, -1.1], [4.1, -1]), ([2, 1], [4.1, 1.1]))


def test_corners_are_flown_without_stopping_and_stall_a_vehicle_that_plans_nothing():
    track = Track()
    arrives(world(*ZIGZAG, [[1, 1]], [[8, 1]]), 1.25 * 15.2, [track])  # the shortest way's metres
    speed = np.linalg.norm(np.diff(track.positions[:, 0], axis=0), axis=1) * 50
    assert speed[(track.positions[1:, 0, 0] > 1.5) & (track.positions[1:, 0, 0] < 7.5)].min() > 0.5
    blind = flown(world(*ZIGZAG, [[1, 1]], [[8, 1]], governor={"shaping": False}), 15).summary()
    assert blind.safe and blind.stalled


def test_a_vehicle_without_limits_finds_its_way_out_of_a_pocket_of_touching_balls():
    turns = np.radians(np.arange(-120, 121, 30))
    balls = {
        f"b{i}": {"type": "keep_out_ball", "center": [2 * np.cos(t), 2 * np.sin(t)], "radius": 0.6}
        for i, t in enumerate(turns)
    }
    arrives(swarm([[0, 0]], [4, 0], constraints=balls, duration=60), 50)


@pytest.mark.parametrize(
    "wall",
    [
        [([2, -3, 0], [2.3, 3, 2])],
        [([2, -3, 0.9], [2.3, 3, 4])],
        [([2, -3, 0], [2.3, 3, 2]), ([2, -3, 2.7], [2.3, 3, 4])],
    ],
    ids=["over", "under", "window"],
)
def test_in_three_dimensions_a_wall_is_passed_where_it_ends(wall):
    shapes = boxes(*wall) | {"room": {"type": "box", "min": [-1, -3, 0], "max": [5, 3, 4]}}
    arrives(swarm([[0, 0, 1.2]], [4, 1, 1.4], defaults=QUICK, constraints=shapes, duration=15), 9)


def test_one_backs_into_a_bay_to_let_the_one_behind_go_past():
    walls = [[[0, 0], [3, 1.2]], [[4.4, 0], [8, 1.2]]]
    scenario = world(
        [[0, 0], [8, 2.5]], walls, [[0.6, 1.9], [2.2, 1.9]], [[7.4, 1.9], [5.8, 1.9]], 0.35
    )
    assert not arrives(scenario, 25).stalled


def test_a_vehicle_at_its_goal_makes_way_and_comes_back():
    walls, track = [[[0, 0], [3, 1.2]], [[0, 1.7], [3, 3]]], Track()
    arrives(
        world([[0, 0], [5, 3]], walls, [[0.4, 1.45], [2, 1.45]], [[4.5, 1.45], [2, 1.45]]),
        10,
        [track],
    )
    assert track.positions[:, 1, 0].max() > 3


def test_a_formation_files_through_a_door_and_forms_again():
    summary = arrives(load("map_hall"), 20)
    assert not summary.notices and summary.min_separation >= 0.4


def test_the_shipped_geofence_is_crossed():
    assert not arrives(load("geofence_field"), 20).notices


@pytest.mark.parametrize(("kind", "seconds"), [("forest", 24), long("dense_maze", 48)])
def test_ten_vehicles_cross_a_random_world_over_a_lossy_radio(kind, seconds):
    assert not arrives(worlds.WORLDS[kind](0), seconds).notices


@pytest.mark.long
def test_twin_they_hit_something_in_a_maze_without_the_check():
    assert not flown(worlds.dense_maze(0), 8, guard=False).summary().safe


def test_a_random_field_with_limits_and_bounds_is_crossed():
    (run,) = campaign(lambda seed: cluttered.field(seed, True), [2], 1, 1, watch_limits=True)
    assert run.outcome == "arrived"


def test_a_goal_that_is_walled_in_is_named_at_once_and_the_swarm_goes_as_near_as_it_can():
    each, track = {"offset": [[0, 0.3], [0, -0.3]]}, Track()
    scenario = swarm(
        [[0, 1], [0, -1]], [3.6, 0], each=each, defaults=QUICK, constraints=PEN, separation=0.3
    )
    summary = flown(scenario, 14, observers=[track]).summary()
    assert summary.safe and summary.stalled and not summary.converged
    assert (
        said(summary, "stalled")["v1"] == "its goal (3.6, 0.3) cannot be reached: no way past 'b1'"
    )
    assert max(notice.time for notice in summary.notices) < 0.5
    assert track.positions[-1] == pytest.approx(np.array([[4.25, 0.3], [4.25, -0.3]]), abs=0.01)
    routes = next(finding for finding in certify(scenario)[1] if finding.name == "routes")
    assert routes.status == "not met" and routes.values["cut_off"] == ["v1", "v2"]


def test_a_new_goal_beyond_the_walls_is_reached_over_a_slow_radio():
    each = {"offset": [[0, 0.4], [0, -0.4], [0.7, 0]]}
    scenario = swarm(
        [[0, 0.4], [0, -0.4], [0.7, 0]],
        [3, 0],
        each=each,
        defaults=QUICK,
        constraints=PEN,
        separation=0.3,
        network={"delay": 0.1, "loss": 0.2},
        events=[{"at": 3, "target": [5.5, 0.2]}],
        duration=30,
    )
    summary = arrives(scenario, 18)
    assert said(summary, "stalled") and not summary.stalled


def test_a_target_inside_an_obstacle_leads_to_the_best_side_of_it():
    each = {"offset": [[0, 0.5], [0, -0.5]]}
    shed = boxes(([2, -2], [5, 2]))
    scenario = swarm(
        [[0, 1], [0, -1]], [4.4, 0.2], each=each, defaults=QUICK, constraints=shed, duration=25
    )
    summary = arrives(scenario, 14)
    assert summary.optimum == pytest.approx([5.15, 0.2]) and not summary.notices


def test_a_vehicle_that_cannot_move_is_flown_round_or_named():
    def held_in(*walls):
        ends = [[1, 1], [3.1, 1]], [[5, 1], [3.1, 1]]
        scenario = world(
            [[0, 0], [6, 4]], walls, *ends, events=[{"at": 0, "hold": "v2"}], duration=25
        )
        return fly(scenario, settle=1)

    below = [[3, 0], [3.2, 0.75]]
    assert held_in(below, [[3, 1.25], [3.2, 2]]).converged
    closed = held_in(below, [[3, 1.25], [3.2, 4]])
    assert closed.safe and closed.stalled and "v2" in said(closed, "stalled")["v1"]


def test_a_line_too_close_for_its_speed_opens_on_a_long_way_and_closes_again():
    slots = [[0, 0], [-1.3, 0], [-2.6, 0]]
    limits = {"limits": {"speed": 4, "accel": 3}, "tracker": {"rate": 50}}
    keys = {"constraints": {}, "separation": 1, "duration": 40, "tolerance": 0.1}
    arrives(swarm(slots, [60, 0], each={"offset": slots}, defaults=limits, **keys), 1.4 * 15)


def test_check_warns_of_bodies_that_the_separation_does_not_keep_apart():
    each = {"offset": [[0, 0], [1, 0]], "radius": [0.2, 0.3]}
    for separation, status in ((0.4, "not met"), (0.5, "proved")):
        findings = certify(swarm([[0, 0], [1, 0]], [0, 0], each=each, separation=separation))[1]
        assert [f.status for f in findings if f.name == "bodies"] == [status]


def test_a_cost_that_is_not_quadratic_leads_past_a_wall_too():
    defaults = QUICK | {"cost": {"type": "pseudo_huber", "target": [9, 0], "width": 0.3}}
    wall = boxes(([2, -2], [6, 2]))
    arrives(swarm([[0, 0]], [9, 0], defaults=defaults, constraints=wall, duration=25), 14)


@pytest.mark.parametrize("spare", [0.004, 0.015])
def test_a_gap_too_tight_to_fly_through_is_gone_round(spare):
    corner = (0.3 + spare) / np.sqrt(2) / 2
    trees = [[[-2, corner], [-corner, 2]], [[corner, -2], [2, -corner]]]
    arrives(world([[-3, -3], [3, 3]], trees, [[-1, -1]], [[1, 1]]), 10)
