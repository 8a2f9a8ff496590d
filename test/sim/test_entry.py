"""Vehicles that start on the ground or just outside, and how they are judged."""

import numpy as np
import pytest
from swarms import swarm

from refgov_ros.cli.verdict import describe
from refgov_ros.errors import InputError
from refgov_ros.sim.judge import Judge
from refgov_ros.sim.runner import simulate

HALL = {"hall": {"type": "box", "min": [-3, -3, 2], "max": [3, 3, 4]}}
ELL = [[-2, -2], [2, -2], [2, 0], [0, 0], [0, 2], [-2, 2]]
BRAKES = {"tracker": {"rate": 50}, "limits": {"speed": 2, "accel": 4}}


@pytest.mark.parametrize(
    ("start", "target", "constraints", "keys"),
    [
        ((0, 0, 0), (1, 0, 3), HALL, BRAKES),
        ((0, 0, 1.7), (0, 0, 2.3), HALL, {"tracker": {"rate": 50}}),
        ((3.3, 0, 0), (1, 0, 3), HALL, BRAKES | {"bounds": {"disturbance": 0.2}}),
        ((1, 0.3), (-1, -1), {"ell": {"type": "polygon", "vertices": ELL}}, BRAKES),
    ],
    ids=["under the floor", "holding", "under it and beside", "of a fence that is not convex"],
)
def test_it_enters_and_is_judged_from_then(start, target, constraints, keys):
    summary = simulate(swarm([start], target, defaults=keys, constraints=constraints), 9)
    (entry,) = summary.entered
    assert summary.safe and summary.converged and summary.min_clearance >= 0
    assert entry.distance < -0.29 and 0 < entry.time < 4
    assert f"it is judged from {entry.time:.2f} s" in describe(summary)[1]


@pytest.mark.parametrize(
    ("start", "more", "top"),
    [
        ((3.6, 0, 3), {}, {}),
        ((0, 0, 4.6), {}, {}),
        ((2, 2, 3), {"mast": {"type": "keep_out_cylinder", "center": [2, 2], "radius": 0.1}}, {}),
        (
            (2, 2, 0),
            {"shed": {"type": "keep_out_box", "min": [1.9] * 2 + [-1], "max": [3] * 3}},
            {},
        ),
        ((0, 0, 0), {}, {"governor": {"law": "paper"}}),
    ],
)
def test_a_start_far_outside_or_in_an_obstacle_is_still_refused(start, more, top):
    with pytest.raises(InputError, match="v1.start: v1 starts outside the safe set"):
        swarm([start], (0, 0, 3), constraints=HALL | more, **top)


@pytest.mark.parametrize(
    ("path", "safe"),
    [
        ([(0, 0, 0), (0, 0, 1), (0, 0, 3)], True),
        ([(0, 0, 0), (0, 0, 1), (0, 0, 1.9)], False),
        ([(0, 0, 0), (0, 0, 3), (0, 0, 1.9), (0, 0, 3)], False),
        ([(0, 0, 1), (0, 0, 0.5), (0, 0, 3)], False),
        ([(0, 0, 0), (3.1, 0, 1), (0, 0, 3)], False),
        ([(4, 0, 3), (0, 0, 3)], False),
    ],
    ids=["enters", "never does", "leaves again", "sinks", "crosses a wall", "from too far"],
)
def test_the_judge_excuses_only_the_way_in(path, safe):
    judge = Judge(swarm([(0, 0, 3)], (0, 0, 3), constraints=HALL))
    for t, place in enumerate(path):
        judge.add(t, np.array([place], float), np.zeros((1, 3)))
        judge.verdict()  # so that each sample is a block of its own
    assert judge.verdict().safe is safe
