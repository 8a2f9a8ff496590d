"""The envelope of a stop, against references that follow it with the worst of ticks."""

import numpy as np
import pytest
from loops import directions, size

from refgov_ros.control.safety import stop

COUNT, TICK = 400, 0.05
TICKS = np.full(COUNT, TICK)
AROUND = directions(np.random.default_rng(1), 64)
PATTERNS = {
    "even": lambda random: TICK * 2 / 3,
    "latest": lambda random: TICK,
    "random": lambda random: TICK * random.uniform(0.05, 1),
    "bursts": lambda random: TICK * random.choice([0.02, 1]),
}


def random_stops(smooth):
    random = np.random.default_rng(0)
    braking = 10 ** random.uniform(0.3, 1.3, COUNT)
    jerk = braking * 10 ** random.uniform(0, 2, COUNT)
    velocity = directions(random, COUNT) * 10 ** random.uniform(-3, 0.5, (COUNT, 1))
    # A gentle stop may begin at a greater acceleration than its own.
    acceleration = directions(random, COUNT) * (3 * braking * random.random(COUNT) ** 3)[:, None]
    reference = stop.Reference(random.standard_normal((COUNT, 2)), velocity, acceleration)
    lead = stop.lead_velocity(reference, TICKS)
    if smooth:
        return reference, stop.smooth_stop(lead, acceleration, braking, jerk), braking, jerk
    return reference, stop.straight_stop(lead, braking, TICKS), braking, jerk


def follow(reference, plan, pattern):
    """The reference at each tick and between ticks, (times, 3, n, d), and the ticks' lengths."""
    random, seen, ticks = np.random.default_rng(2), [], []
    end = plan.durations.sum(axis=1).max() + 40 * TICK
    while sum(ticks) < end:
        ticks.append(dt := pattern(random))
        seen += [reference, stop.moved(reference, dt / 2)]
        position, velocity, _ = stop.moved(reference, dt)
        plan = stop.advanced(plan, dt)
        reference = stop.Reference(position, velocity, stop.following(plan, velocity, TICKS))
    assert stop.ended(plan).all()
    return np.array(seen), np.array(ticks)


def beyond(points, hull):
    """(n,): how far points (times, n, d) reach past a hull (n, m, d), in any of many directions."""
    return ((points @ AROUND.T).max(axis=0) - (hull @ AROUND.T).max(axis=1)).max(axis=1)


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("smooth", [False, True], ids=["straight", "smooth"])
def test_the_reference_stays_in_the_envelope_and_comes_to_rest(smooth, pattern):
    reference, plan, braking, _ = random_stops(smooth)
    envelope = stop.envelope(reference, plan, TICKS)
    position, velocity, acceleration = follow(reference, plan, PATTERNS[pattern])[0].swapaxes(0, 1)
    strayed = beyond(position, envelope.points) / envelope.sampling_error
    assert 0.1 < strayed.max() <= 1, "the first: the envelope does need its sampling_error"
    with_zero = np.concatenate((envelope.velocities, np.zeros((COUNT, 1, 2))), axis=1)
    assert beyond(velocity, with_zero).max() < 1e-9
    assert (size(acceleration).max(axis=0) <= envelope.accel + 1e-9).all()
    assert (envelope.accel <= np.maximum(braking, size(reference.acceleration)) + 1e-9).all()
    assert size(velocity[-1]).max() < 1e-9
    assert (size(position[-1] - envelope.points[:, -1]) <= envelope.sampling_error).all()


@pytest.mark.parametrize(
    ("pattern", "most"), [("even", 1), ("latest", 1), ("random", 1.5), ("bursts", 1.5)]
)
def test_a_smooth_stop_keeps_to_the_jerk(pattern, most):
    reference, plan, _, jerk = random_stops(smooth=True)
    seen, ticks = follow(reference, plan, PATTERNS[pattern])
    change = size(np.diff(seen[::2, 2], axis=0)) / ticks[:-1, None]
    assert 0.99 < (change / jerk).max() <= most + 1e-6


def test_a_smooth_stop_is_as_short_as_the_limits_allow():
    braking, jerk = np.array([4.0]), np.array([8.0])
    plan = stop.smooth_stop(np.array([[6.0, 0.0]]), np.zeros((1, 2)), braking, jerk)
    assert plan.durations.sum() == pytest.approx(6 / 4 + 4 / 8, rel=0.02)
