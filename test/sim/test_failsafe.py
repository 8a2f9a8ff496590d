"""The simulated failsafe does what the guarantee assumes, and swarms under `lease` survive it."""

import numpy as np
import pytest
from sim.plants.trials import document
from swarms import BOUNDS, flown, long, swarm

from benchmarks import pace_scenes as scenes
from refgov_ros.control.arrays import norm
from refgov_ros.scenario import from_mapping
from refgov_ros.sim.failsafe import Failsafe
from refgov_ros.sim.plants import ModelPlant

WIND = {"limits": {"accel": 4}, "bounds": {"disturbance": 1}, "sim": {"disturbance": [0, 1]}}


class Obedient:
    """A `FollowingPlant` that is wherever it is told to be."""

    position = velocity = np.zeros((1, 2))

    def follow(self, position, velocity):
        self.position, self.velocity = position, velocity

    def advance(self, command, t, dt):
        self.position = self.position + (self.velocity + command * dt / 2) * dt
        self.velocity = self.velocity + command * dt


def left_alone(command, follows=False, lease=2, dt=0.007):
    """The way (steps, 2) of one in a side wind: from 3 m/s with a last `command`, or from rest."""
    top = {"separation": 1, "constraints": {}} | ({"lease": lease} if lease else {})
    scenario = swarm([[0, 0]], [0, 0], defaults=WIND, **top)
    plant = Obedient() if follows else ModelPlant(scenario)
    failsafe, way = Failsafe(scenario, plant), []
    if command is not None:
        plant.velocity = np.array([[3.0, 0.0]])
        failsafe.commanded(0, 0.0)
    motion, command = np.stack((plant.position, plant.velocity)), np.array([command or [0, 0]])
    for t in np.arange(0, 2, dt):
        failsafe.advance(command, motion, t, dt)
        way.append(plant.position[0])
    assert norm(plant.velocity) < 1e-9
    return np.array(way)


def test_it_holds_the_last_command_no_longer_than_the_timeout_and_brakes_straight():
    way, held = left_alone([2, -1]), 42 * 0.007
    expected = 3 * held + held**2 + (3 + 2 * held) ** 2 / (2 * 15**0.5)
    assert way[-1, 0] == pytest.approx(expected, abs=1e-4) and np.abs(way[:, 1]).max() < 1e-9


def test_behind_an_autopilot_the_certified_motion_goes_on_and_brakes():
    assert left_alone([2, 0], follows=True)[-1] == pytest.approx([0.99 + 3.6**2 / 6, 0])


def test_under_lease_a_vehicle_that_has_had_no_command_holds_from_the_start():
    assert norm(left_alone(None)).max() < 1e-9 < 0.04 < norm(left_alone(None, lease=0)).max()


def head_on(lease, limits, pushed):
    """v1 is to fly at v2, which is held; v3 makes a majority. No governor runs."""
    starts = [[0, 0], [8, 0], [-4, 0]]
    sim = {"disturbance": [0.2, 0], "position_bias": [-0.005, 0], "velocity_bias": [-0.01, 0]}
    return swarm(
        starts,
        [0, 0],
        each={"offset": starts},
        defaults={"limits": limits} | ({"bounds": BOUNDS, "sim": sim} if pushed else {}),
        constraints={},
        separation=1,
        events=[{"at": 0, "hold": "v2"}, *({"at": 0, "stop_governor": f"v{i}"} for i in (1, 2, 3))],
        **({"lease": lease} if lease else {}),
    )


def separation_after_death(scenario, at):
    """v1 is asked to ram v2 from the first second on, and its power fails `at` seconds later."""
    flight, ram = flown(scenario, 1), np.array([[30.0, 0], [0, 0], [0, 0]])
    (batch,) = flight.batches
    while flight.time < 1 + at:
        batch.tracker.request(flight.time, ram, ram)
        flight.run(flight.time + 0.01)
    batch.power_off(0)
    flight.run(flight.time + 2)
    return flight.summary().min_separation


@pytest.mark.parametrize(
    ("limits", "pushed", "deaths"),
    [
        ({"accel": 8}, False, 0),
        long({"accel": 8}, False, 8),
        long({"accel": 8, "jerk": 100}, False, 8),
        long({"accel": 12}, True, 8),
    ],
)
def test_one_that_dies_as_it_rams_a_peer_keeps_apart_and_its_twin_does_not(limits, pushed, deaths):
    times = np.random.default_rng(0).uniform(0.5, 1.5, deaths).tolist() or [0.8]
    leased, plain = (
        min(separation_after_death(head_on(lease, limits, pushed), at) for at in times)
        for lease in (2, 0)
    )
    assert plain < 1 <= leased < 3


def after_a_death(name, vehicle):
    events = [{"at": 4, "power_off": vehicle}]
    return flown(from_mapping(document(name) | {"events": events}), 25)


@pytest.mark.long
def test_the_quadrotors_form_up_without_one_that_dies_at_speed():
    summary = after_a_death("quadrotor_formation", "q1").summary()
    assert summary.safe and summary.converged and summary.left_out == ("q1",)


@pytest.mark.long
def test_the_crazyflies_swap_but_for_the_one_whose_slot_a_dead_one_claims():
    flight = after_a_death("crazyflie_swap", "cf1")
    slots, position = scenes.slots_of(flight.scenario)[1:], flight.plant.position
    free = norm(slots - position[0]) > 1.2  # its claim, the separation and a clearance
    assert flight.summary().safe and free.sum() == 6
    assert norm(position[1:] - slots)[free].max() < 0.05


@pytest.mark.parametrize(
    ("keys", "lost"),
    [
        (scenes.to_a_wall(), 1.0),
        long(scenes.pushed(scenes.corridor(), [0, 1]), 1.0),
        long(scenes.small_circle(), 2.0),
        long(scenes.line_astern(), 1.0),
    ],
    ids=["wall", "corridor", "circle", "line"],
)
def test_lease_costs_little_time(keys, lost):
    plain, leased = (scenes.fly(each, 500, 0.25) for each in (keys, scenes.leased(keys)))
    assert not leased.broken and leased.seconds <= plain.seconds + lost
