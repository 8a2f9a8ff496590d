"""Design rule 1, under the braking certificate: no request, hold or gap breaks a constraint or a
limit."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from swarms import BOUNDS, room, swarm

from refgov_ros.control.status import Status
from refgov_ros.control.swarm import Limits, Rule
from refgov_ros.control.tracker.tracker import Tracker
from refgov_ros.sim.plants import ModelPlant

ROCK, MAST, PEBBLE = np.array([1.0, 0.5, 0.0]), np.array([-1.0, 0.0]), np.array([0.0, -1.0, 0.0])
SHAPES = room(2, 3) | {
    "rock": {"type": "keep_out_ball", "center": ROCK, "radius": 0.4},
    "mast": {"type": "keep_out_cylinder", "center": MAST, "radius": 0.1},
    "range": {"type": "keep_in_ball", "center": [0, 0, 0], "radius": 2.6},
}
LIMITS = {"accel": 8, "speed": 3, "descent": 1.5}
# Six unlike vehicles get each request at once. The last stands behind an autopilot.
KINDS = {
    "model": [{}, {"omega": 0.6}, {"omega": -0.3}, {}, {"type": "wake", "gain": 0.2}, {}],
    "tracker": [{}, {"kp": [1, 8, 4], "kd": [3, 5, 4]}, {"kp": 9, "kd": 2}, {}, {}, {}],
    "bounds": [{}, {}, BOUNDS, BOUNDS, {}, {"tracking_error": 0.15}],
}
COUNT, SPOILED = 6, np.array([[0], [0], [1], [1], [0], [0]])


@dataclass(frozen=True)
class Pebble:
    """An obstacle that is known only by its distance, as a plug-in's is."""

    convex = False

    def distance(self, points):
        return np.linalg.norm(points - PEBBLE, axis=-1) - 0.1

    def normal(self, points):
        return (points - PEBBLE) / np.linalg.norm(points - PEBBLE, axis=-1, keepdims=True)


def scene(**more):
    defaults = {"limits": LIMITS | more}
    built = swarm([[0] * 3] * COUNT, [0] * 3, each=KINDS, defaults=defaults, constraints=SHAPES)
    pebble = Rule("pebble", Pebble())
    vehicles = tuple(replace(v, rules=(*v.rules, pebble)) for v in built.swarm.vehicles)
    return replace(built, swarm=replace(built.swarm, vehicles=vehicles))


SCENES = {"straight": scene(), "smooth": scene(jerk=25)}
every_stop = pytest.mark.parametrize("kind", SCENES)

speeds = st.one_of(st.floats(-30, 30), st.floats(allow_nan=True, allow_infinity=True))
turns = st.tuples(*[st.floats(-1, 1)] * 3).map(lambda v: np.array(v) / (np.linalg.norm(v) + 1e-9))
faults = st.sampled_from([None, None, None, "hold", "stale", "gap"])
# A request, how many ticks it stands, how late they are, where the errors point, and a fault.
spells = st.tuples(
    st.tuples(*[speeds] * 3), st.integers(1, 100), st.floats(0, 0.005), turns, faults
)


def fly(scenario, plan, guard=True):
    """Of each vehicle's true flight, between ticks too: its least distance from any constraint,
    its greatest share of any limit, and its last speed."""
    tracker, plant = Tracker(scenario.swarm, range(COUNT), guard=guard), ModelPlant(scenario)
    now, last_gap, flight, clipped = 0.0, -np.inf, [], False
    for request, ticks, late, direction, fault in plan:
        wanted, error, half = np.tile(request, (COUNT, 1)), SPOILED * direction, (0.01 + late) / 2
        tracker.hold[:] = fault == "hold"
        if fault == "gap" and 0 < now > last_gap + 3:
            last_gap = now
        for _ in range(ticks):
            if fault != "stale":
                tracker.request(now, wanted, 0 * error)
            fresh = np.zeros(COUNT, dtype=bool) if now < last_gap + 0.23 else None
            odometry = plant.position - 0.005 * error, plant.velocity - 0.01 * error
            state = tracker.step(now, *odometry, fresh)
            clipped = clipped | (state.status == Status.SATURATED)
            for _ in range(2):
                plant.advance(state.command + 0.2 * error, now, half)
                now += half
                flight.append((plant.position, plant.velocity))
    position, velocity = np.array(flight).swapaxes(0, 1)
    position[:, -1] += 0.15 * plan[-1][3]  # the autopilot misses by all that it may

    def size(vectors):
        return np.linalg.norm(vectors, axis=-1)

    distances = [
        2 - np.abs(position).max(axis=2),
        size(position - ROCK) - 0.4,
        size(position[..., :2] - MAST) - 0.1,
        2.6 - size(position),
        size(position - PEBBLE) - 0.1,
    ]
    shares = np.maximum(size(velocity) / 3, -velocity[..., 2] / 1.5).max(axis=0)
    return np.min(distances, axis=(0, 1)), np.where(clipped, np.inf, shares), size(velocity[-1])


@every_stop
@settings(max_examples=25)
@given(st.lists(spells, min_size=3, max_size=8))
def test_no_sequence_of_requests_and_faults_breaks_anything(kind, plan):
    distance, share, _ = fly(SCENES[kind], plan)
    assert distance.min() >= 0 and share.max() <= 1


def ram(*way, ticks=400, fault=None):
    return [(30 * np.array(way), ticks, 0.005, np.array(way) / np.linalg.norm(way), fault)]


RAMS = {
    "wall": ram(0.0, 1.0, 0.0),
    "floor": ram(0.0, 0.0, -1.0),
    "range": ram(1.0, -1.0, 1.0),
    "rock": ram(*ROCK),
    "mast": ram(-1.0, 0.0, 0.3),
    "pebble": ram(*PEBBLE),
}


@every_stop
@pytest.mark.parametrize("target", RAMS)
def test_a_ramming_request_is_stopped_close_by_and_its_twin_is_not(kind, target):
    distance, share, _ = fly(SCENES[kind], RAMS[target])
    assert distance.min() >= 0 and distance[0] < 0.01 and share.max() <= 1
    assert fly(SCENES[kind], RAMS[target], guard=False)[0][:-1].max() < 0


def test_twin_without_its_limits_a_vehicle_would_pass_them():
    scenario, loose = SCENES["straight"], Limits(accel=30)
    vehicles = tuple(replace(v, limits=loose) for v in scenario.swarm.vehicles)
    scenario = replace(scenario, swarm=replace(scenario.swarm, vehicles=vehicles))
    assert all(fly(scenario, RAMS[target])[1][0] > 1 for target in ("wall", "floor"))


@every_stop
@pytest.mark.parametrize("fault", ["hold", "stale", "gap"])
def test_a_fault_at_speed_brakes_along_the_stop(kind, fault):
    away = ram(0.0, -1.0, 1.0, ticks=0) + ram(0.0, 0.0, 1.0, ticks=25)
    before = fly(SCENES[kind], away)[2][0]
    ticks = 15 if fault == "gap" else 100
    distance, share, after = fly(SCENES[kind], away + ram(0, 0, 1.0, ticks=ticks, fault=fault))
    unhindered = fly(SCENES[kind], away + ram(0, 0, 1.0, ticks=15))[2][0]
    assert before > 1 and distance.min() >= 0 and share.max() <= 1
    assert after[0] < (unhindered if fault == "gap" else 1e-6)
