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


def excesses(pushes, seconds):
    """At every tick, of a vehicle that feels 3 m/s^2 too much in these spans of time."""
    swarm = alone(vehicle(*CASES[0]))
    monitor, found = Monitor(swarm, [0], Margins(swarm, [0])), []
    position, velocity, rest = np.zeros((3, 1, 2))
    for t in np.arange(0, seconds, TICK):
        push = np.array([3.0, 0]) * any(start <= t < end for start, end in pushes)
        due = monitor.add(velocity, rest, np.zeros(1), TICK)
        position, velocity = position + TICK * (velocity + TICK / 2 * push), velocity + TICK * push
        if due:
            monitor.check(position, velocity, rest, position, TICK)
        found.append(monitor.excess[0])
    return np.array(found)


@pytest.mark.parametrize("end", [1.3, 20])
def test_the_excess_of_a_first_push_lasts_as_long_as_that_and_ends_soon_after(end):
    excess = excesses([(1, end)], end + 4)
    assert excess[round(1.5 / TICK) : round((end + 0.5) / TICK)].min() > 0 and excess[-1] == 0


def test_that_of_a_push_that_comes_again_is_back_at_once_and_only_fades():
    excess = excesses([(1, 3), (9, 9.3)], 19)
    assert excess[round(8.9 / TICK)] == 0 and excess[round(9.4 / TICK) :].min() > excess.max() / 3
