"""Design rule 1, under the holding certificate: no request takes a vehicle out of the safe set."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from swarms import BOUNDS, room, swarm

from refgov_ros.control.status import Status
from refgov_ros.control.tracker.tracker import Tracker
from refgov_ros.sim.plants import ModelPlant

ROCK = {"type": "keep_out_ball", "center": [1.0, 0.5], "radius": 0.4}
# Four unlike vehicles get each request at once.
KINDS = {
    "model": [{"omega": 0}, {"omega": 2}, {"omega": -0.5}, {"omega": 0}],
    "tracker": [{}, {"kp": [1, 8], "kd": [3, 5]}, {"kp": 9, "kd": 2}, {}],
    "bounds": [{}, {}, BOUNDS, BOUNDS],
    "limits": [{}, {}, {}, {"speed": 1}],
}
SCENARIO = swarm([[0, 0]] * 4, [0, 0], each=KINDS, constraints=room() | {"rock": ROCK})
SPOILED = np.array([[0], [0], [1], [1]])

speeds = st.one_of(st.floats(-30, 30), st.floats(allow_nan=True, allow_infinity=True))
turns = st.floats(0, 2 * np.pi).map(lambda a: np.array([np.cos(a), np.sin(a)]))
# A request, how many ticks it stands, how late they are, and where the errors point.
spells = st.tuples(st.tuples(speeds, speeds), st.integers(1, 120), st.floats(0, 0.005), turns)


def fly(plan, guard=True):
    """The least true clearance, also between ticks, and the greatest speed of the last vehicle."""
    tracker, plant = Tracker(SCENARIO.swarm, range(4), guard=guard), ModelPlant(SCENARIO)
    now, positions, fastest = 0.0, [], 0.0
    for request, ticks, late, direction in plan:
        wanted, error, half = np.tile(request, (4, 1)), SPOILED * direction, (0.01 + late) / 2
        for _ in range(ticks):
            tracker.request(now, wanted, np.zeros((4, 2)))
            state = tracker.step(now, plant.position - 0.005 * error, plant.velocity - 0.01 * error)
            assert not guard or Status.SATURATED not in state.status
            for _ in range(2):
                plant.advance(state.command + 0.2 * error, now, half)
                now += half
                positions.append(plant.position)
                fastest = max(fastest, np.linalg.norm(plant.velocity[3]))
    positions = np.array(positions)
    rock = np.linalg.norm(positions - ROCK["center"], axis=2) - ROCK["radius"]
    return np.minimum(rock, 2 - np.abs(positions).max(axis=2)).min(axis=0), fastest


@settings(max_examples=40)
@given(st.lists(spells, min_size=3, max_size=10))
def test_no_sequence_of_requests_leaves_the_safe_set(plan):
    clearance, fastest = fly(plan)
    assert clearance.min() >= 0 and fastest <= 1


RAM = [((3.0, -1.0), 1500, 0.005, np.array([1.0, 0.0]))]
HOP = [((40.0, 20.0), 300, 0.0, np.array([0.8, 0.6]))]  # one step would cross the rock's edge


@pytest.mark.parametrize("plan", [RAM, HOP], ids=["into a wall", "into the rock"])
def test_a_ramming_request_is_stopped_and_its_twin_is_not(plan):
    assert fly(plan)[0].min() >= 0
    assert fly(plan, guard=False)[0].max() < 0


def test_the_check_lets_the_vehicle_come_close():
    assert fly(RAM)[0].max() < 0.3


def test_a_request_expires():
    tracker, rest = Tracker(SCENARIO.swarm, [0]), np.zeros((1, 2))
    tracker.request(0.0, np.array([[1e-4, 0.0]]), rest)
    states = [tracker.step(tick / 100, rest, rest) for tick in range(40)]
    assert (states[20].status[0], states[30].status[0]) == (Status.OK, Status.STALE)
    assert states[20].reference[0, 0] < states[30].reference[0, 0] == states[39].reference[0, 0]
