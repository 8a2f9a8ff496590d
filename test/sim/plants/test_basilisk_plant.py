"""Basilisk's orbits against textbook relative motion, and what the plant refuses."""

import math
import subprocess
import sys

import numpy as np
import pytest
from sim.plants.trials import document, drive, single

from refgov_ros.errors import InputError
from refgov_ros.scenario import from_mapping, load
from refgov_ros.sim.plants import make_plant

N = 0.001027
HCW = {"type": "hcw", "omega": N}


def hill_solution(start, t):
    """Clohessy and Wiltshire's closed form from rest, as (radial, along track, normal)."""
    (radial, along, normal), angle = start, N * t
    return np.array(
        [
            (4 - 3 * math.cos(angle)) * radial,
            6 * (math.sin(angle) - angle) * radial + along,
            math.cos(angle) * normal,
        ]
    )


@pytest.mark.parametrize("kind", ["model", "basilisk"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_axes_against_the_hill_frame_are_as_documented(kind, sign):
    to_ours = np.array([[0, -sign, 0], [1, 0, 0], [0, 0, sign]])
    start = np.array([30.0, -70.0, 50.0])
    scenario = single({"type": "hcw", "omega": sign * N}, (to_ours @ start).tolist())
    plant = drive(make_plant(scenario, kind), [[0, 0, 0]], 1000, 10)
    assert plant.position[0] == pytest.approx(to_ours @ hill_solution(start, 1000), abs=0.01)


@pytest.mark.parametrize("d", [2, 3])
def test_thrust_and_disturbances_act_as_on_the_model(d):
    sim = {
        "disturbance": [2e-4, -3e-4, 1e-4][:d],
        "sine": {"amplitude": [1e-3, 2e-3, -3e-3][:d], "frequency": 0.1},
    }
    scenario = single(HCW, [100, -50, 20][:d], sim=sim)
    plants = [make_plant(scenario, kind) for kind in ("model", "basilisk")]
    for plant in plants:
        drive(plant, [[1e-3, 2e-3, -1.5e-3][:d]], 200, 5)
        drive(plant, [[-2e-3, 0, 1e-3][:d]], 37, 0.37, start=200)
    assert plants[1].position == pytest.approx(plants[0].position, abs=2e-3)
    assert plants[1].velocity == pytest.approx(plants[0].velocity, abs=2e-5)


def test_the_orbits_are_not_linear():
    # On the tangent, 20 km from the chief, a deputy is x^2 / 2R above its orbit: HCW sees no force.
    plant = drive(make_plant(single(HCW, [20_000, 0, 0]), "basilisk"), [[0, 0, 0]], 20, 1)
    height = 20_000**2 / 2 / (3.986004e14 / N**2) ** (1 / 3)
    assert plant.velocity[0, 1] == pytest.approx(3 * N**2 * height * 20, rel=0.01)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"type": "double_integrator"}, "i2.model: the plant basilisk flies only hcw"),
        ({"type": "wake", "gain": 1e-3}, "i2.model: the plant basilisk flies only hcw"),
        ({"omega": 0.002}, "i2.model.omega: 0.002 rad/s is no orbit about Earth"),
        ({"omega": 1e-300}, "i2.model.omega: 1e-300 rad/s is no orbit about Earth"),
        ({"omega": 0.001}, "i2.model.omega: the plant basilisk has one chief"),
    ],
)
def test_unsuitable_scenarios_are_refused(model, message):
    changed = document("orbital_inspection")
    changed["vehicles"]["i2"]["model"] = model
    with pytest.raises(InputError, match=message):
        make_plant(from_mapping(changed), "basilisk")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "refgov_ros.sim.plants.basilisk", raising=False)
    monkeypatch.setitem(sys.modules, "Basilisk.architecture", None)
    with pytest.raises(InputError, match=r"pip install .*\[basilisk\]"):
        make_plant(load("orbital_inspection"), "basilisk")


def test_it_never_asks_the_network():
    # The hook ends the process before any look-up or connection is made.
    script = """
import os, sys
watched = "socket.getaddrinfo", "socket.gethostbyname", "socket.connect", "socket.sendto"
sys.addaudithook(lambda event, _: event in watched and os._exit(9))
from refgov_ros.scenario import load
from refgov_ros.sim.runner import simulate
print(simulate(load("orbital_inspection"), 2, "basilisk").duration)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "2.0\n", "")
