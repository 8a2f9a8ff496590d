"""What each certificate claims of the vehicle itself, against the exact sampled plant."""

import numpy as np
import pytest
from loops import (
    BOUNDS,
    CASES,
    LIMITS,
    activity,
    continuous,
    directions,
    energy,
    held,
    parameters,
    size,
    vehicle,
)

from refgov_ros.control.safety import braking, holding, pace, stop
from refgov_ros.control.safety.parameters import ACCEL, DESCENT, SPEED, face_spans
from refgov_ros.control.swarm import Bounds, Limits

every_case = pytest.mark.parametrize(("gains", "omega"), CASES)
COUNT = 300
AROUND = directions(np.random.default_rng(1), 32)


def fly(one, error, reference, plan, towards):
    """Positions, velocities and commands (ticks, n, d), with every error at its bound `towards`."""
    bounds, tick = one.bounds, np.full(COUNT, one.longest_tick)
    by_state, by_input = held(one, one.longest_tick)
    state, seen = np.hstack(reference[:2]) + np.hstack(error), []
    for _ in range(500):
        position = state[:, :2] - bounds.position_error * towards
        velocity = state[:, 2:] - bounds.velocity_error * towards
        command = reference.acceleration - one.model.drift(position, velocity)
        command += one.kp * (reference.position - position) + one.kd * (
            reference.velocity - velocity
        )
        seen.append((state[:, :2], state[:, 2:], command))
        state = state @ by_state.T + (command + bounds.disturbance * towards) @ by_input.T
        moved, plan = stop.moved(reference, one.longest_tick), stop.advanced(plan, one.longest_tick)
        reference = moved._replace(acceleration=stop.following(plan, moved.velocity, tick))
    return np.array(seen).swapaxes(0, 1)


def trial(one, speed, error):
    """Random stops from up to `speed`, flown; and what the certificate knew at their start."""
    random, known = np.random.default_rng(0), parameters(one)
    vectors = directions(random, 6, COUNT)
    place, velocity, acceleration, *errors = vectors[:5] * random.random((5, COUNT, 1))
    reference = stop.Reference(place, speed * velocity, speed * acceleration)
    tick, towards = np.full(COUNT, one.longest_tick), vectors[5]
    plan = stop.straight_stop(stop.lead_velocity(reference, tick), np.full(COUNT, 4.0), tick)
    errors = [error * part for part in errors]
    bias = one.bounds.position_error * towards, one.bounds.velocity_error * towards
    measured = holding.error_size(known, errors[0] - bias[0], errors[1] - bias[1])
    flight = fly(one, errors, reference, plan, towards)
    return known, stop.envelope(reference, plan, tick), measured, flight


def beyond(positions, hull):
    return ((positions @ AROUND.T).max(axis=0) - (hull @ AROUND.T).max(axis=1)).max(axis=1)


@every_case
def test_neither_size_of_the_error_grows(gains, omega):
    one = vehicle(gains, omega, Bounds())
    state = np.random.default_rng(0).standard_normal((COUNT, 4))
    later = np.array([state @ continuous(one, t).T for t in np.linspace(0, 5, 200)])
    sizes = holding.error_size(parameters(one), later[..., :2], later[..., 2:])
    assert np.diff(sizes, axis=1).max() < 1e-12
    assert np.allclose(sizes, [f(one, later[..., :2], later[..., 2:]) for f in (energy, activity)])


def test_face_spans():
    class Walls:
        size = flat = len(AROUND)
        normals, rounds, axes = AROUND[None], slice(0, 0), np.zeros((1, 0, 2))

    kp = np.array([[1.0, 8.0]])
    errors = directions(np.random.default_rng(0), 20_000) / np.sqrt(kp)  # of energy 1
    assert face_spans(kp, Walls)[0] == pytest.approx((errors @ AROUND.T).max(axis=0), rel=1e-4)


@every_case
@pytest.mark.parametrize(("speed", "error"), [(0, 0.5), (5, 0.05)], ids=["holding", "braking"])
def test_reach_padding_and_the_limits(gains, omega, speed, error):
    one = vehicle(gains, omega, BOUNDS, max_gap=0.01)
    known, envelope, measured, (positions, velocities, commands) = trial(one, speed, error)
    allowed = holding.reach(known, measured) + braking.padding(known, envelope)
    assert 0.25 < (beyond(positions, envelope.points) / allowed).max() <= 1

    staying = size(one.model.drift(envelope.points[:, 0], np.zeros((COUNT, 2))))
    spare = holding.limit_spare(known, measured, staying) - braking.limit_demand(known, envelope)
    for column, limit, found in (
        (ACCEL, LIMITS.accel, size(commands)),
        (SPEED, LIMITS.speed, size(velocities)),
        (DESCENT, LIMITS.descent, -velocities[..., -1]),
    ):
        assert 0.2 < (found.max(axis=0) / (limit - spare[:, column])).max() <= 1


@pytest.mark.parametrize("gains", [case[0] for case in CASES[::2]])
def test_motion_push_covers_the_drift_that_a_held_command_misses(gains):
    one = vehicle(gains, 1.2, Bounds())
    known, envelope, measured, (positions, _, _) = trial(one, speed=5, error=0)
    left = beyond(positions, envelope.points) - holding.reach(known, measured)
    assert (left <= braking.padding(known, envelope)).all()
    assert (left > envelope.sampling_error).any(), "it is not needed"

    velocity, acceleration = 5 * directions(np.random.default_rng(0), 2, 20_000)
    tick = one.longest_tick
    missed = size(one.model.drift(velocity * tick, acceleration * tick))
    assert 0.99 < (missed / braking.motion_push(known, 5.0, 5.0)).max() <= 1 + 1e-9


@every_case
def test_the_pace_passes_the_certificate(gains, omega):
    one = vehicle(gains, omega, BOUNDS, limits=Limits(accel=30, speed=4))
    known, nothing = parameters(one), np.zeros(1)
    speed = pace.pace(known, nothing, nothing, nothing).speed
    allowed = pace.pace(known, nothing, nothing, speed)
    velocity = np.array([[speed[0], 0.0]])
    reference = stop.Reference(0 * velocity, velocity, 0 * velocity)
    plan = stop.straight_stop(velocity, allowed.accel, pace.shortest_stop(known))
    envelope, open_air = stop.envelope(reference, plan, known.tick), np.full((1, 1), 1e3)
    still = holding.ErrorSize(nothing, nothing)
    assert braking.slack(known, envelope, still, nothing, open_air, open_air).min() >= 0
    assert speed > (2.5 if omega == 0 else 0.5)
