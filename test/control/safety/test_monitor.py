"""The monitor's threshold: errors within the bounds never raise it, and larger ones do."""

import numpy as np
import pytest
from loops import BOUNDS, CASES, activity, alone, directions, feedback, held, vehicle

from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.safety.monitor import Monitor

COUNT, TICK = 60, 0.01


def watch(one, push=1.0, jump=1.0):
    """Every error at its bound times these, flipping at its own rate. Returns who was blamed."""
    random, swarm, rows = np.random.default_rng(0), alone(one), [0] * COUNT
    monitor = Monitor(swarm, rows, Margins(swarm, rows))
    sizes = [push * BOUNDS.disturbance, jump * BOUNDS.position_error, BOUNDS.velocity_error]
    errors = directions(random, 3, COUNT) * np.array(sizes)[:, None, None]
    periods = np.round(10 ** random.uniform(0, 3, (3, COUNT, 1)))
    (by_state, by_input), gain = held(one, TICK), feedback(one)
    state, blamed, last = np.zeros((COUNT, 4)), np.zeros(COUNT, dtype=bool), None
    for tick in range(800):
        disturbance, *misread = errors * (-1) ** (tick // periods)
        measured = state + np.hstack(misread)
        position, velocity = np.hsplit(measured, 2)
        drift, command = one.model.drift(position, velocity), measured @ gain.T
        if last is not None and monitor.add(*last, TICK):
            monitor.check(position, velocity, drift, position, TICK)
        blamed |= monitor.broken
        last = velocity, command + drift, activity(one, position, velocity)
        state = state @ by_state.T + (command + disturbance) @ by_input.T
    return blamed, monitor


@pytest.mark.parametrize(("gains", "omega"), CASES)
def test_errors_within_the_bounds_raise_no_alarm(gains, omega):
    assert not watch(vehicle(gains, omega))[0].any()


@pytest.mark.parametrize(
    ("errors", "key"), [({"push": 3}, "disturbance"), ({"jump": 4}, "position_error")]
)
def test_twin_larger_errors_are_seen_and_named(errors, key):
    blamed, monitor = watch(vehicle(*CASES[0]), **errors)
    row = int(monitor.excess.argmax())
    assert blamed.mean() > 0.25 and monitor.excess[row] > 0 and key in monitor.cause(row)
