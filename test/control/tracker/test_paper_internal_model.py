"""The internal model rejects what it knows, and its margin holds for whatever is in the bound."""

import numpy as np
import pytest
from paper_samples import fly, length, scenario, shipped
from swarms import long

from refgov_ros.control.tracker.internal_model import augmented_energy
from refgov_ros.control.tracker.tracker import Tracker
from refgov_ros.sim.plants import ModelPlant

BOUND = 0.2
EAST = np.array([1.0, 0.0])


def late_error(keys, law):
    """The furthest from the optimum during the last period of the sinusoid."""
    run = fly(scenario(keys, governor={"law": law}), 45)
    assert run.summary.safe and not run.summary.notices
    return length(run.position[run.time > 45 - 4 * np.pi] - [0.6, 0.7]).max()


@pytest.mark.parametrize("law", [long("paper"), "robust"])
def test_it_reaches_an_interior_optimum_where_plain_pd_does_not(law):
    keys = shipped("internal_model")
    assert late_error(keys, law) < 1e-4
    keys["defaults"]["tracker"]["internal_model"] = False
    assert late_error(keys, law) > 2e-2


def test_the_augmented_lyapunov_function_falls_while_the_trackers_own_rises():
    flown = scenario("""
    vehicles:
      a:
        start: [0, 0, 0]
        cost: {target: [0, 0, 0]}
        model: {omega: 0.5}
        tracker:
          {kp: [1, 8, 3], kd: [3, 5, 4], internal_model: {constant: true, frequencies: [0.5, 1.3]}}
        bounds: {disturbance: 0.3}
        sim: {disturbance: [0.1, -0.1, 0.05], sine: {amplitude: [0.05, 0, -0.1], frequency: 1.3}}
    """)
    (vehicle,), (sim,) = flown.swarm.vehicles, flown.sim
    tracker, plant, both, own = Tracker(flown.swarm, [0]), ModelPlant(flown), [], []
    for tick in range(1200):
        t = tick / 100
        state = tracker.step(t, plant.position, plant.velocity)
        if tick % 20 == 0:
            turning = sim.sine_amplitude * np.exp(1.3j * t) / 2j
            modes = np.array([sim.disturbance, 0 * turning, turning, 0 * turning, turning.conj()])
            motion = (plant.position - state.reference)[0], plant.velocity[0]
            both.append(augmented_energy(vehicle, *motion, modes - tracker._law.observers.modes[0]))
            own.append(augmented_energy(vehicle, *motion, 0 * modes))
        plant.advance(state.command, t, 0.01)
    assert np.diff(both).max() < 0 < both[-1] < 0.01 * both[0]
    assert np.diff(own).max() > 0 and np.all(np.array(both) > own)


def gusts(t, velocity):
    angle = np.random.default_rng(int(t / 1.5)).uniform(0, 2 * np.pi)
    return np.array([np.cos(angle), np.sin(angle)])


WINDS = {  # of norm at most 1
    "steady": lambda t, velocity: EAST,
    "reverses once it is learnt": lambda t, velocity: EAST * (1 if t > 18 else -1),
    "another frequency": lambda t, velocity: EAST * np.sign(np.sin(0.9 * t)),
    "pumps the swing": lambda t, velocity: velocity / (length(velocity)[:, None] + 1e-9),
    "gusts": gusts,
}


def at_the_wall(wind, law, bound=BOUND, guard=True):
    """Two vehicles, one with unequal gains and a slow observer, make for a target past x = 1."""
    keys = f"""
    defaults:
      start: [0.6, 0]
      cost: {{target: [2, 0]}}
      tracker: {{max_gap: 0.01, internal_model: {{constant: true, frequencies: [0.5]}}}}
      bounds: {{disturbance: {bound}}}
    vehicles:
      a: {{}}
      b: {{tracker: {{kp: [8, 4], kd: [3, 5], internal_model: {{gain: 0.2}}}}}}
    constraints: {{wall: {{type: halfspace, normal: [-1, 0], offset: 1}}}}
    governor: {{law: {law}, rate: 10, alpha_reference: 1}}
    """
    return fly(scenario(keys), 25, guard, lambda *now: BOUND * wind(*now))


@pytest.mark.parametrize("law", [long("paper"), "robust"])
@pytest.mark.parametrize("wind", WINDS)
def test_the_margin_holds_for_any_disturbance_within_the_bound(wind, law):
    run = at_the_wall(WINDS[wind], law)
    assert 0.8 < run.position[..., 0].max() <= 1
    assert not {n.status for n in run.summary.notices} & {"outside_bounds", "outside"}


@pytest.mark.parametrize("wind", WINDS)
def test_twin_without_the_bound_it_crosses_the_wall(wind):
    assert at_the_wall(WINDS[wind], "robust", 1e-6, guard=False).position[..., 0].max() > 1


def test_a_learnt_wind_that_reverses_pushes_further_than_plain_pd_could_be_pushed():
    run = at_the_wall(WINDS["reverses once it is learnt"], "robust")
    assert (run.position - run.reference)[run.time > 18, 1, 0].max() > 1.5 * BOUND / 8
