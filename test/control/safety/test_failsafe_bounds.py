"""What `lease` adds to the certificates, each bound against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from loops import BOUNDS, GAINS, continuous, directions, feedback, held, size, vehicle
from loops import worst_response as worst
from test_stop import COUNT, PATTERNS, TICKS, beyond, follow, random_stops

from refgov_ros.control.geometry.fence import Fence
from refgov_ros.control.geometry.hull import bend
from refgov_ros.control.safety import failsafe, holding, stop
from refgov_ros.control.safety.holding import ErrorSize
from refgov_ros.control.safety.parameters import safety_parameters
from refgov_ros.control.swarm import Bounds, Limits, Swarm

TIMEOUT = 0.3
HOLDS = np.linspace(0, TIMEOUT, 7)
STIFF = ([64, 64], [8, 8])  # held for the timeout, its feedback throws it past the reference


def leased(one, lease=1.0):
    return safety_parameters(Swarm((one,), (), lease=lease), [one], Fence([one]))


def exact_failsafes(braking):
    budget = leased(vehicle(GAINS[0], 0, Bounds())).failsafe
    budget = type(budget)(*(np.repeat(field, len(braking), axis=0) for field in budget))
    return budget._replace(braking=braking)


def deaths(position, velocity, acceleration, braking, tick):
    """Where each begins to brake and where it rests, for several lengths of the hold."""
    for seconds in HOLDS:
        last = velocity + acceleration * seconds
        begins = position + (velocity + last) * seconds / 2
        yield begins
        yield begins + last * (size(last) / (2 * braking) + tick / 2)[..., None]


@pytest.mark.parametrize("pattern", ["latest", "random"])
@pytest.mark.parametrize("smooth", [False, True], ids=["straight", "smooth"])
def test_a_death_at_any_tick_of_a_stop_stays_in_the_envelope(smooth, pattern):
    reference, plan, braking, _ = random_stops(smooth)
    braking = braking * np.random.default_rng(3).choice([0.5, 1, 2], COUNT)
    living = stop.envelope(reference, plan, TICKS)
    envelope = failsafe.extended(exact_failsafes(braking), living, reference, plan, TICKS)
    ticks = follow(reference, plan, PATTERNS[pattern])[0][::2].swapaxes(0, 1)
    ways = list(deaths(*ticks, braking, TICKS))
    strayed = np.max([beyond(way, envelope.points) for way in ways], axis=0)
    assert (strayed <= envelope.sampling_error).all()
    speeds = size(ticks[1] + HOLDS[:, None, None, None] * ticks[2])
    assert (speeds.max(axis=(0, 1)) <= envelope.failsafe_speed + 1e-9).all()
    assert (beyond(ways[-1], living.points) > living.sampling_error).mean() > 0.5, "the twin"
    # Of the stops that are as long as `lease` makes them, most need nearly all of their envelope.
    reached = np.max([size(way - reference.position).max(axis=0) for way in ways], axis=0)
    excess = size(envelope.points[:, -1] - reference.position) / reached
    assert np.median(excess[plan.durations.sum(axis=1) > 1.4 * TIMEOUT]) < 1.2


@pytest.mark.parametrize("smooth", [False, True], ids=["straight", "smooth"])
@pytest.mark.parametrize(("acceleration", "needed"), [(0, 5 * TIMEOUT + 25 / 8), (-4, 25 / 8)])
def test_straight_flight_needs_room_only_ahead_and_no_more_once_it_brakes(
    smooth, acceleration, needed
):
    tick, braking, along = np.array([0.01]), np.array([4.0]), np.array([[0.6, 0.8]])
    reference = stop.Reference(0 * along, 5 * along, acceleration * along)
    lead = stop.lead_velocity(reference, tick)
    plan = stop.straight_stop(lead, braking, tick)
    if smooth:
        plan = stop.smooth_stop(lead, reference.acceleration, braking, np.array([40.0]))
    living = stop.envelope(reference, plan, tick)
    envelope = failsafe.extended(exact_failsafes(braking), living, reference, plan, tick)
    assert needed <= size(envelope.points[0, -1]) < 1.07 * needed
    assert bend(envelope.points) < 1e-9 and envelope.sampling_error < 0.002


def held_outputs(one, seconds):
    """The state after the last command was held so long: (4, 4) by the state at that command,
    and the most (2,) that errors within the bounds add to its position and to its velocity."""
    (by_state, by_input), gain, bounds = held(one, seconds), feedback(one), one.bounds
    wrong = bounds.disturbance + bounds.position_error * np.linalg.norm(gain[:, :2], 2)
    wrong += bounds.velocity_error * np.linalg.norm(gain[:, 2:], 2)
    added = [wrong * np.linalg.norm(rows, 2) for rows in (by_input[:2], by_input[2:])]
    return by_state + by_input @ gain, added


@pytest.mark.parametrize("omega", [0, 0.4])
@pytest.mark.parametrize("gains", [*GAINS, STIFF], ids=str)
def test_the_clearance_holds_a_death_at_rest_under_the_worst_errors(gains, omega):
    one = vehicle(gains, omega, max_gap=0.0, rate=100, limits=Limits(accel=6))
    parameters, still = leased(one), ErrorSize(np.zeros(1), np.zeros(1))
    allowed = failsafe.speed_error(parameters, still, np.zeros(1), np.zeros(1))
    needed = 0.0
    for seconds in (TIMEOUT / 2, TIMEOUT):
        outputs, added = held_outputs(one, seconds)
        error, speed = (worst(one, outputs[2 * i : 2 * i + 2], 10) + added[i] for i in range(2))
        assert speed <= allowed
        needed = max(needed, error + speed**2 / (2 * (6 - BOUNDS.disturbance)))
    assert needed <= parameters.clearance
    assert omega or gains != GAINS[0] or parameters.clearance < 2 * needed, "and is not wasteful"


@pytest.mark.parametrize("accel", [6, np.inf], ids=["braking", "holding"])
@pytest.mark.parametrize("gains", [*GAINS, STIFF], ids=str)
def test_the_reach_holds_a_death_at_any_time_of_the_free_response(gains, accel):
    one, random = vehicle(gains, 0, Bounds(), rate=1e4), np.random.default_rng(0)
    one = replace(one, limits=Limits(accel=accel))
    start = np.hstack([directions(random, 300) * random.random((300, 1)) for _ in range(2)])
    states = np.array([start @ continuous(one, t).T for t in np.linspace(0, 2, 41)])
    error, velocity = states[..., :2], states[..., 2:]
    ways = deaths(error, velocity, -one.kp * error - one.kd * velocity, accel, one.longest_tick)
    reached = np.max([size(way).max(axis=0) for way in ways], axis=0)
    parameters, none = leased(one), np.zeros(300)
    measured = holding.error_size(parameters, start[:, :2], start[:, 2:])
    reach = holding.reach(parameters, measured)
    reach += failsafe.padding(parameters, measured, none, none, none)
    assert 0.8 < (reached / reach).max() <= 1
    if gains == STIFF:
        assert (reached > holding.reach(leased(one, 0.0), measured)).any(), "the twin"


def test_the_padding_holds_what_an_error_of_speed_adds_to_the_braking_distance():
    parameters, random = leased(vehicle(GAINS[0], 0)), np.random.default_rng(0)
    braking, none = parameters.failsafe.braking, np.zeros(2000)
    measured = ErrorSize(*random.random((2, 2000)) ** 3)
    at_rest = failsafe.speed_error(parameters, ErrorSize(none, none), none, none)
    error = failsafe.speed_error(parameters, measured, none, none)
    nominal = directions(random, 2000) * 8 * random.random((2000, 1))
    true = nominal + directions(random, 2000) * error[:, None]
    hull = np.stack(
        (0 * nominal, nominal * ((size(nominal) + at_rest) / (2 * braking))[:, None]), 1
    )
    strayed = beyond((true * (size(true) / (2 * braking))[:, None])[None], hull)
    allowed = failsafe.padding(parameters, measured, none, none, size(nominal))
    assert 0.9 < (strayed / (allowed + at_rest**2 / (2 * braking))).max() <= 1
