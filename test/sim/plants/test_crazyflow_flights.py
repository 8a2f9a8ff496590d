"""crazyflow's Crazyflies by hand, in the shipped swap, and on the ROS graph."""

import gc

import numpy as np
import psutil
import pytest
from nodes.runs import flown, truth
from sim.plants.trials import Trace, document, drive, single

from refgov_ros.control.arrays import norm
from refgov_ros.errors import InputError
from refgov_ros.scenario import from_mapping, load
from refgov_ros.sim.plants import make_plant
from refgov_ros.sim.runner import simulate

pytestmark = pytest.mark.crazyflow

BOUNDED = {"model": {"type": "double_integrator"}, "bounds": {"tracking_error": 0.1}}
SAG = 0.04  # m: the stock controller assumes too small a mass
TOUCHING = 0.14  # m between centres


def closest_pair(position, downwash=1.0):
    first, second = np.triu_indices(position.shape[1], 1)
    return norm((position[:, first] - position[:, second]) / [1, 1, downwash]).min()


def test_eight_swap_within_their_bounds():
    scenario, trace = load("crazyflie_swap"), Trace()
    summary = simulate(scenario, plant="crazyflow", observers=[trace])
    assert summary.safe and summary.converged and not summary.notices
    position, velocity, _, certified = trace.arrays()
    swarm = scenario.swarm
    assert len(swarm.vehicles) == 8 and swarm.downwash > 1
    assert 0.01 < norm(position - certified).max() < 0.7 * swarm.vehicles[0].bounds.tracking_error
    assert closest_pair(position, swarm.downwash) >= swarm.separation
    assert norm(position[-1] - np.roll(position[0], 4, axis=0)).max() < 0.05
    assert 0.5 < norm(velocity).max() <= swarm.vehicles[0].limits.speed


def test_without_separation_they_collide():
    blind, trace = document("crazyflie_swap"), Trace()
    del blind["separation"], blind["downwash"], blind["lease"]
    simulate(from_mapping(blind), 5, "crazyflow", [trace])
    assert closest_pair(trace.arrays()[0]) < TOUCHING


def test_each_follows_its_setpoint_by_its_own_estimate_and_feels_its_disturbance():
    vehicles = {
        "plain": {},
        "biased": {"sim": {"position_bias": [0.1, -0.2, 0]}},
        "blown": {"sim": {"disturbance": [0, 0.5, 0]}},
    }
    defaults = BOUNDED | {"start": [1, 2, -3], "cost": {"target": [0, 0, 0]}}  # there is no floor
    scenario = from_mapping({"version": 1, "defaults": defaults, "vehicles": vehicles})
    plant = make_plant(scenario, "crazyflow")
    still = np.zeros((3, 3))
    assert norm(drive(plant, still, 0.1, 0.02).velocity[0]) < 0.1, "it does not start in hover"
    plant.follow(np.tile([1.3, 2.0, -2.8], (3, 1)), still)
    plain, biased, blown = drive(plant, still, 3, 1 / 30).position
    assert plain == pytest.approx([1.3, 2, -2.8], abs=SAG)
    assert biased - plain == pytest.approx([-0.1, 0.2, 0], abs=0.02)
    assert blown - plain == pytest.approx([0, 0.03, 0], abs=0.01)


def test_a_flat_flight_keeps_time_with_any_tick_and_the_end_of_the_process_is_one_line():
    gc.collect()
    before = set(psutil.Process().children())
    plant, speed, dt = make_plant(single(start=[1, 2], **BOUNDED), "crazyflow"), 0.5, 0.0007
    (child,) = set(psutil.Process().children()) - before
    for step in range(4000):  # each is a third of one of crazyflow's
        plant.follow(np.array([[1 + speed * step * dt, 2]]), np.array([[speed, 0]]))
        plant.advance(np.zeros((1, 2)), step * dt, dt)
    assert plant.position[0] == pytest.approx([1 + speed * 4000 * dt, 2], abs=0.03)
    assert plant.velocity[0] == pytest.approx([speed, 0], abs=0.02)
    child.kill()
    with pytest.raises(InputError, match=r"^plant: crazyflow has ended: its status is -9$"):
        drive(plant, [[0, 0]], 1, 0.02)


def test_it_is_flown_on_the_graph(tmp_path):
    run = flown(tmp_path, "crazyflie_swap", "--plant=crazyflow", "--duration=5")
    _, positions, _ = truth(run.bag)
    assert run.summary["safe"] is True and not run.summary["notices"]
    assert norm(positions[-1] - positions[0]).min() > 0.3
    assert (positions[-1] - positions[0])[:, 2].mean() < -0.01  # no model here sags
