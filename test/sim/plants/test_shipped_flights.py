"""The shipped scenarios on plants that we did not write, each with twins that must fail."""

import numpy as np
import pytest
from sim.plants.trials import Trace, document
from swarms import long

from refgov_ros.control.arrays import norm
from refgov_ros.scenario import from_mapping, load
from refgov_ros.sim.runner import simulate

MASS, THRUST = 12, 1
HOLDING_DELTA_V = {"orbital_approach": 5.514, "orbital_inspection": 3.606}  # m/s, at 59bcd96


def closest_pair(position):
    first, second = np.triu_indices(position.shape[1], 1)
    return norm(position[:, first] - position[:, second]).min()


def fly_unprotected(name, plant, seconds, obstacles):
    """True positions when the controllers are told neither these obstacles nor the separation."""
    blind, trace = document(name), Trace()
    del blind["separation"]
    blind.pop("lease", None)
    blind["constraints"] = {k: v for k, v in blind["constraints"].items() if k not in obstacles}
    simulate(from_mapping(blind), seconds, plant, [trace])
    return trace.arrays()[0]


def mast_and_tree(position):
    """The least clearance from each."""
    return norm(position[..., :2] - [6, -5.1]).min() - 0.3, norm(position - [6, 5.5, 4]).min() - 0.8


def fly(name, plant):
    """Checks what all flights must meet. No notice means that no bound was seen to be broken."""
    scenario, trace = load(name), Trace()
    summary = simulate(scenario, plant=plant, observers=[trace])
    assert summary.safe and summary.converged and not summary.notices
    if name in HOLDING_DELTA_V:
        assert 0.5 < summary.delta_v / HOLDING_DELTA_V[name] <= 1.2
    position, velocity, command, certified = trace.arrays()
    assert closest_pair(position) >= scenario.swarm.separation > 0
    assert norm(velocity).max() <= scenario.swarm.vehicles[0].limits.speed
    return scenario, position, command, certified


@pytest.mark.long
def test_the_quadrotors_arrive_on_rotorpy():
    scenario, position, _, certified = fly("quadrotor_formation", "rotorpy")
    bounds, slots = scenario.swarm.vehicles[0].bounds, [v.offset for v in scenario.swarm.vehicles]
    assert 0.01 < norm(position - certified).max() < bounds.tracking_error
    assert norm(position[-1] - slots - [8, 0, 4]).max() < 0.7
    assert 9.3 < position[..., 0].max() < 10
    assert min(mast_and_tree(position)) > 0


@pytest.mark.long
def test_unprotected_quadrotors_hit_the_mast_the_tree_and_each_other():
    position = fly_unprotected("quadrotor_formation", "rotorpy", 6, ["mast", "tree"])
    assert max(mast_and_tree(position)) < 0 and closest_pair(position) < 1


def test_without_room_for_the_tracking_error_the_wind_blows_a_quadrotor_out():
    careless = document("quadrotor_formation")
    careless["defaults"]["bounds"] = {"tracking_error": 1e-4}
    careless["vehicles"] = {"q1": {"start": [9.99, -3, 5], "offset": [2, -3, 1]}}
    careless["duration"] = 4
    summary = simulate(from_mapping(careless), plant="rotorpy")
    assert summary.violation.constraint == "field[3]"


def test_the_inspectors_arrive_on_basilisk():
    scenario, position, command, _ = fly("orbital_inspection", "basilisk")
    assert norm(position[-1] - list(scenario.events[-1].offsets.values())).max() < 0.1
    assert norm(position).min() > 20
    assert MASS * norm(command).max() <= THRUST


def test_unprotected_inspectors_hit_the_chief_and_each_other():
    position = fly_unprotected("orbital_inspection", "basilisk", 1100, ["chief"])
    assert norm(position).min() < 20 and closest_pair(position) < 10


@pytest.mark.parametrize("plant", ["model", long("basilisk")])
def test_the_deputies_arrive_within_their_thrust_and_outside_the_sphere(plant):
    _, position, command, _ = fly("orbital_approach", plant)
    assert norm(position[0]).min() > 300
    assert norm(position[-1] - [[50, 0, 0], [75, 0, 0], [100, 0, 0]]).max() < 0.6
    assert norm(position).min() > 50
    assert MASS * norm(command).max() < 0.99 * THRUST  # so it was never clipped either


def test_without_limits_the_deputies_ask_for_more_thrust_than_they_have():
    unlimited = document("orbital_approach")
    del unlimited["defaults"]["limits"]
    assert MASS * simulate(from_mapping(unlimited), 200).max_accel > THRUST


def test_unprotected_deputies_enter_the_sphere():
    assert norm(fly_unprotected("orbital_approach", "basilisk", 1000, ["chief"])).min() < 50
