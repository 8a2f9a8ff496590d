"""Under `lease`, a vehicle that dies at any tick keeps the fence and its footprint.

Each flight is flown once. A copy of every vehicle is then left to the simulator's failsafe at every
third of its ticks.
"""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from swarms import BOUNDS, long, room, swarm

from refgov_ros.control.tracker.participation import Participation
from refgov_ros.control.tracker.tracker import Tracker
from refgov_ros.sim.failsafe import Failsafe
from refgov_ros.sim.plants import ModelPlant

ROCK = np.array([1.2, 1.2])
SHAPES = room(3) | {"rock": {"type": "keep_out_ball", "center": ROCK, "radius": 0.4}}
AROUND = np.array([[np.cos(a), np.sin(a)] for a in np.linspace(0, 2 * np.pi, 24, endpoint=False)])
KINDS = {
    "model": [{}, {}, {}, {"omega": 0.2}, {}],
    "tracker": [{}, {}, {"kp": [2, 12], "kd": [3, 2]}, {}, {"kp": 64, "kd": 8}],
    "bounds": [{}, BOUNDS, BOUNDS, {}, {}],
}
COUNT, SPOILED = 5, np.array([[0], [1], [1], [0], [0]])
LIMITS = {"straight": {"accel": 6, "speed": 4}, "smooth": {"accel": 6, "speed": 4, "jerk": 20}}
LIMITS |= {"holding": {}}
every_certificate = pytest.mark.parametrize("kind", LIMITS)


def size(vectors):
    return np.linalg.norm(vectors, axis=-1)


def scene(kind, lease):
    """Each flies by itself: there is no separation."""
    defaults = {"limits": LIMITS[kind]}
    built = swarm([[0, 0]] * COUNT, [0, 0], each=KINDS, defaults=defaults, constraints=SHAPES)
    return replace(built, swarm=replace(built.swarm, lease=lease))


def fly(scenario, plan):
    """At each tick: the true position, velocity and command, the direction of the errors, and how
    far the footprint reaches along `AROUND`. While it is held, that is the footprint of before."""
    tracker, plant = Tracker(scenario.swarm, range(COUNT)), ModelPlant(scenario)
    # They overlap, so they cannot join one swarm.
    tracker._participation = Participation(replace(scenario.swarm, lease=0), range(COUNT), None)
    now, ticks, extents = 0.0, [], []
    for request, count, late, direction, held in plan:
        error = SPOILED * np.array(direction) / (size(np.array(direction)) + 1e-9)
        for _ in range(count):
            tracker.hold[:] = held
            tracker.request(now, np.tile(request, (COUNT, 1)), 0 * error)
            odometry = plant.position - 0.005 * error, plant.velocity - 0.01 * error
            state = tracker.step(now, *odometry)
            points, reach = tracker.guard.footprint(odometry)
            extent = (points @ AROUND.T).max(axis=1) + reach[:, None]
            extents.append(extents[-1] if held and extents else extent)
            ticks.append((plant.position, plant.velocity, state.command, error))
            plant.advance(state.command + 0.2 * error, now, 0.01 + late)
            now += 0.01 + late
    return np.array(ticks[::3]).swapaxes(0, 1).reshape(4, -1, 2), np.concatenate(extents[::3])


def die(scenario, ticks, turned):
    """The true ways (steps, deaths, 2) from each tick. The push is `turned` by a matrix."""
    position, velocity, command, error = ticks
    sim = tuple(replace(scenario.sim[0], disturbance=0.2 * push) for push in error @ turned)
    vehicles = scenario.swarm.vehicles * (len(position) // COUNT)
    dead = replace(scenario, swarm=replace(scenario.swarm, vehicles=vehicles, lease=1.0), sim=sim)
    plant = ModelPlant(dead)
    plant.position, plant.velocity = position, velocity
    failsafe, way = Failsafe(dead, plant), []
    failsafe.commanded(slice(None), 0.0)
    for t in np.arange(0, 1.8, 0.015):
        failsafe.advance(command, np.stack((position, velocity)), t, 0.015)
        way.append(plant.position)
        if t > 0.3 and size(plant.velocity).max() < 1e-3:
            return np.array(way)
    raise AssertionError("the failsafe did not stop it")


def outcome(kind, plan, lease=1.0):
    """Of each vehicle's deaths: the least room to the fence, and to its footprint's edge."""
    scenario = scene(kind, lease)
    ticks, extents = fly(scenario, plan)
    way = np.concatenate([die(scenario, ticks, turn) for turn in (np.eye(2), [[0, 1], [-1, 0]])])
    fence = np.minimum(3 - np.abs(way).max(axis=2), size(way - ROCK) - 0.4).min(axis=0)
    footprint = (extents - (way @ AROUND.T).max(axis=0)).min(axis=1)
    return fence.reshape(-1, COUNT).min(axis=0), footprint.reshape(-1, COUNT).min(axis=0)


def spell(way, ticks, held=False):
    return 30 * np.array(way, dtype=float), ticks, 0.005, way, held


RAMS = {
    "wall": [spell([-1, 0], 150)],
    "rock": [spell([-1, -1], 50), spell([1, 1], 200)],
    "swerve": [spell([0, -1], 60), spell([-1, 0.2], 30), spell([0, -1], 70, held=True)],
}


@every_certificate
@pytest.mark.parametrize("ram", ["wall", long("rock"), "swerve"])
def test_no_death_in_a_hard_flight_leaves_the_fence_or_the_footprint(kind, ram):
    fence, footprint = outcome(kind, RAMS[ram])
    assert fence.min() >= 0 and footprint.min() >= 0
    assert ram == "swerve" or kind == "holding" or fence[0] < 0.05, "it did come close"


@pytest.mark.parametrize("kind", ["straight", "smooth"])
def test_twin_without_lease_a_death_breaks_both(kind):
    fence, footprint = outcome(kind, RAMS["wall"], lease=0.0)
    assert fence[0] < -0.3 and footprint.max() < 0


def test_twin_without_lease_a_stiff_holding_vehicle_is_thrown_out_of_its_footprint():
    assert outcome("holding", RAMS["swerve"], lease=0.0)[1][-1] < 0


pairs = st.tuples(st.floats(-1, 1), st.floats(-1, 1))
requests = st.builds(np.multiply, pairs, st.sampled_from([0.1, 3, 30]))
spells = st.tuples(requests, st.integers(1, 60), st.floats(0, 0.005), pairs, st.booleans())


@pytest.mark.parametrize("kind", [long(kind) for kind in LIMITS])
@settings(max_examples=20)
@given(st.lists(spells, min_size=3, max_size=8))
def test_nor_does_one_after_any_sequence_of_requests(kind, plan):
    fence, footprint = outcome(kind, plan)
    assert fence.min() >= 0 and footprint.min() >= 0
