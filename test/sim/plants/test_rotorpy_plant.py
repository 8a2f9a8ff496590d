"""RotorPy's quadrotors under commands given by hand, and what the plant refuses."""

import sys

import numpy as np
import pytest
from sim.plants.trials import document, drive, single

from refgov_ros.errors import InputError
from refgov_ros.scenario import from_mapping, load
from refgov_ros.sim.plants import FollowingPlant, make_plant

FREE = {"type": "double_integrator"}


def quadrotor(start=(1, 2, 3), **keys):
    return make_plant(single(FREE, list(start), **keys), "rotorpy")


def test_it_starts_in_hover():
    plant = drive(quadrotor(), [[0, 0, 0]], 0.3, 0.02)
    assert plant.position[0] == pytest.approx([1, 2, 3], abs=1e-6)


def test_it_must_tilt_before_it_accelerates_sideways():
    plant, command = quadrotor(), np.array([1.0, -2.0, 0.5])
    assert not isinstance(plant, FollowingPlant)
    early = drive(plant, [command], 0.04, 0.02).velocity[0] / (0.04 * command)
    assert early[:2].max() < 0.2 and early[2] > 0.5
    late = drive(plant, [command], 0.76, 0.02).velocity[0] / (0.8 * command)
    assert late == pytest.approx([0.75, 0.75, 0.65], abs=0.05)  # lag and drag take the rest


def test_disturbances_act_in_the_world_frame():
    sim = {"disturbance": [0.3, -0.2, 0.1], "sine": {"amplitude": [0, 0.5, 1], "frequency": 6}}
    scenario = single(FREE, [1, 2, 3], sim=sim)
    model, rotorpy = (
        drive(make_plant(scenario, kind), [[0, 0, 0]], 0.2, 0.02) for kind in ("model", "rotorpy")
    )
    assert rotorpy.velocity == pytest.approx(model.velocity, rel=0.15)


def test_a_flat_scenario_is_flown_at_a_held_height():
    plant = drive(quadrotor((1, 2)), [[1, -0.5]], 0.8, 0.02)
    assert plant.velocity == pytest.approx(np.array([[0.62, -0.31]]), abs=0.06)


def test_it_follows_the_certified_motion_by_its_own_estimate():
    plant = quadrotor(bounds={"tracking_error": 0.3}, sim={"position_bias": [0.1, 0, -0.05]})
    assert isinstance(plant, FollowingPlant)
    plant.follow(np.array([[1.5, 1.7, 3.2]]), np.zeros((1, 3)))
    drive(plant, [[0, 0, 0]], 2.5, 0.05)
    assert plant.position[0] == pytest.approx([1.4, 1.7, 3.25], abs=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": {"type": "hcw", "omega": 0.01}}, "q2.model: the plant rotorpy flies only"),
        ({"model": {"type": "wake", "gain": 0.01}}, "q2.model: the plant rotorpy flies only"),
        ({"bounds": {"tracking_error": 0}}, "q2.bounds.tracking_error: .* all vehicles or"),
    ],
)
def test_unsuitable_scenarios_are_refused(keys, message):
    changed = document("quadrotor_formation")
    changed["vehicles"]["q2"].update(keys)
    with pytest.raises(InputError, match=message):
        make_plant(from_mapping(changed), "rotorpy")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "refgov_ros.sim.plants.rotorpy", raising=False)
    monkeypatch.setitem(sys.modules, "rotorpy.vehicles.multirotor", None)
    with pytest.raises(InputError, match=r"pip install .*\[rotorpy\]"):
        make_plant(load("quadrotor_formation"), "rotorpy")
