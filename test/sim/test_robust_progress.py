"""The robust law arrives where the paper's is infeasible or freezes, and names a real trap."""

from dataclasses import replace

import numpy as np
import pytest
from swarms import Track, flown, room, said, swarm

from refgov_ros.control.swarm import Law
from refgov_ros.scenario import load


def ball(center, radius):
    return {"type": "keep_out_ball", "center": center, "radius": radius}


@pytest.mark.parametrize(
    ("name", "seconds"),
    [("hexagon", 20), ("paper_anisotropic", 40), ("spread_start", 30), ("wall_slide", 30)],
)
def test_the_papers_scenes_are_within_a_centimetre_in_time(name, seconds):
    scenario = load(name)
    scenario = replace(scenario, swarm=replace(scenario.swarm, law=Law()))
    summary = flown(scenario, seconds).summary()
    assert summary.safe and not summary.infeasible
    assert summary.worst_distance < 0.01


@pytest.mark.parametrize(
    ("first", "second", "end"),
    [([3, -1.5], [3, 1.5], [2, 1.5]), ([3, 3], [3, -3], [2, -2]), ([3, 3], [0, 0], [0, 0])],
    ids=["along a wall", "from corner to corner", "out of a corner"],
)
def test_it_follows_a_new_goal_from_rest_on_a_boundary(first, second, end):
    flight = flown(swarm([[0, 0], [1, 1]], first, events=[{"at": 25, "target": second}]), 24.9)
    assert flight.summary().converged and flight.summary().min_clearance < 1e-3
    flight.run(75)
    assert flight.summary().safe
    assert np.abs(flight.plant.position - end).max() < 2e-3


def test_it_leaves_a_start_exactly_in_a_corner():
    summary = flown(swarm([[2, 2], [-2, 0]], [0.5, -3]), 40).summary()
    assert summary.safe and summary.converged


@pytest.mark.parametrize(
    ("rock", "start"),
    [
        (ball([0, 0], 0.5), [-1.5, 0]),
        (ball([0, 0, 0], 0.5), [-1.5, 0, 0]),
        (ball([0, 0, 0], 0.5), [0, 0, -1.5]),
        ({"type": "keep_out_cylinder", "center": [0, 0], "radius": 0.5}, [-1.5, 0, 0]),
    ],
)
def test_it_passes_an_obstacle_dead_centre(rock, start):
    constraints = room(dimension=len(start)) | {"rock": rock}
    summary = flown(swarm([start], -np.array(start), constraints=constraints), 25).summary()
    assert summary.safe and summary.converged and not said(summary, "stalled")


def test_without_shaping_the_same_approach_stalls_and_says_why():
    scenario = swarm(
        [[-1.5, 0]], [1.5, 0], constraints={"rock": ball([0, 0], 0.5)}, governor={"shaping": False}
    )
    summary = flown(scenario, 35).summary()
    assert summary.safe and summary.stalled and said(summary, "stalled") == {"v1": "rock"}


def test_a_plugged_corridor_is_a_stall_with_its_cause():
    corridor = {"type": "box", "min": [-3, -0.5], "max": [3, 0.5]}
    constraints = {"corridor": corridor, "plug": ball([0, 0], 0.6)}
    summary = flown(swarm([[-2, 0.1]], [2, 0], constraints=constraints), 60).summary()
    assert summary.safe and summary.stalled and not summary.converged
    assert "plug" in said(summary, "stalled")["v1"]


def test_an_optimum_on_an_obstacle_is_no_stall():
    scenario = swarm([[-1.5, 0.2], [-1, -1]], [0.2, 0.1], constraints={"rock": ball([0, 0], 0.5)})
    summary = flown(scenario, 45).summary()
    assert summary.safe and summary.converged and not summary.stalled


def test_a_ring_of_a_hundred_converges_without_swinging():
    random, track = np.random.default_rng(0), Track()
    targets = random.uniform(-1, 1, (100, 2)) + [2.5, 0]
    costs = [{"target": target} for target in targets]
    scenario = swarm(random.uniform(-1.9, 1.9, (100, 2)), [0, 0], each={"cost": costs})
    summary = flown(scenario, 30, observers=[track]).summary()
    assert summary.safe and summary.converged
    # The sums cross the ring and return in 5 s. From then on nobody may move away again.
    away = np.linalg.norm(track.positions[700:] - [2, targets[:, 1].mean()], axis=2).max(axis=1)
    assert away[-1] < 1e-3 and np.diff(away).max() < 1e-6
