"""Each bound of docs/guarantee.md on the tracking error, against brute force."""

import numpy as np
import pytest
from loops import (
    BOUNDS,
    CASES,
    GAINS,
    LIMITS,
    activity,
    alone,
    continuous,
    directions,
    energy,
    feedback,
    held,
    size,
    vehicle,
    worst_response,
)

from refgov_ros.control.models import Wake
from refgov_ros.control.safety import error_budget as budget
from refgov_ros.control.safety.response import push_gains
from refgov_ros.control.swarm import Bounds

every_case = pytest.mark.parametrize(("gains", "omega"), CASES)
POSITION, VELOCITY = np.eye(4)[:2], np.eye(4)[2:]
STEP = 2e-3


def holds(found, bound, tight):
    """Within the bound, and so near it that a much smaller one would have been caught."""
    return tight * bound <= np.max(found) <= bound * (1 + 1e-9)


def states(count=20_000):
    random = np.random.default_rng(0)
    return directions(random, count) * 10 ** random.uniform(-2, 1, (count, 1)), directions(
        random, count
    )


def impulse_responses(one, seconds=60):
    """(4, steps, d): the error, its velocity, its acceleration and its jerk, on each axis."""
    step, state, rows = continuous(one, STEP), continuous(one, STEP / 2) @ [0, 0, 1, 1], []
    for _ in range(round(seconds / STEP)):
        rows.append(state)
        state = step @ state
    error, velocity = np.hsplit(np.array(rows), 2)
    acceleration = -one.kp * error - one.kd * velocity
    return np.array([error, velocity, acceleration, -one.kp * velocity - one.kd * acceleration])


@pytest.mark.parametrize("gains", GAINS)
def test_push_gains_bound_the_worst_push(gains):
    responses = impulse_responses(vehicle(gains, 0))
    turns = np.linspace(0, np.pi / 2, 7)
    along = np.column_stack((np.cos(turns), np.sin(turns)))
    # The worst push points, at each instant, where it adds most along the direction asked for.
    worst = STEP * size(responses[:, None] * along[:, None]).sum(axis=2)
    tight = 0.99 if np.ptp(gains[0]) == 0 else 0.6
    for found, bound in zip(worst, push_gains(*map(tuple, gains)), strict=True):
        assert holds(found, bound, tight)


@every_case
def test_feedback_slopes(gains, omega):
    one, change = vehicle(gains, omega), states()[1]
    by_position, by_velocity = budget.feedback_slopes(one)
    assert holds(size(one.kp * change + one.model.drift(change, 0 * change)), by_position, 0.99)
    assert holds(size(one.kd * change + one.model.drift(0 * change, change)), by_velocity, 0.99)


@every_case
def test_command_rate_and_error_per_activity(gains, omega):
    one, (error, velocity) = vehicle(gains, omega), states()
    rate = np.hstack((velocity, -one.kp * error - one.kd * velocity)) @ feedback(one).T
    active = activity(one, error, velocity)
    assert holds(size(rate) / active, budget.command_rate(one), 0.95)
    assert holds(size(error) / active, budget.error_per_activity(one), 0.95)


@pytest.mark.parametrize("gains", GAINS)
def test_hidden_energy_and_hidden_activity(gains):
    one, (error, velocity) = vehicle(gains, 0), directions(np.random.default_rng(0), 2, 20_000)
    errors = BOUNDS.position_error * error, BOUNDS.velocity_error * velocity
    assert holds(energy(one, *errors), budget.hidden_energy(one), 0.99)
    assert holds(activity(one, *errors), budget.hidden_activity(one), 0.99)


@every_case
def test_gap_push(gains, omega):
    one = vehicle(gains, omega)
    position, velocity, push = directions(np.random.default_rng(0), 3, 20_000)
    start = np.hstack((BOUNDS.position_error * position, BOUNDS.velocity_error * velocity))
    by_state, by_input = held(one, one.longest_gap)
    growth = start @ by_state.T + BOUNDS.disturbance * push @ by_input.T - start
    assert holds(size(growth @ feedback(one).T), budget.gap_push(one), 0.5)


@pytest.mark.parametrize("gains", GAINS)
def test_gap_response(gains):
    """In each window one gap, at the worst time, whose push grows evenly to `gap_push`."""
    one = vehicle(gains, 0)
    ramp = np.linspace(budget.gap_push(one), 0, round(one.longest_gap / STEP))
    window = budget.GAP_WINDOW * len(ramp)
    for response, bound in zip(impulse_responses(one), budget.gap_response(one), strict=False):
        effects = [np.abs(np.correlate(axis, ramp, "full")) * STEP for axis in response.T]
        whole = np.array(effects)[:, : len(response) // window * window].reshape(2, -1, window)
        assert holds(whole.sum(axis=1), bound, 0.1)


@every_case
def test_loop_gain_below_one_is_stable(gains, omega):
    one = vehicle(gains, omega)

    def growth(hold):
        by_state, by_input = held(one, hold)
        return np.abs(np.linalg.eigvals(by_state + by_input @ feedback(one))).max()

    longest = 1 / budget.loop_gain(one, 1.0)
    assert all(growth(share * longest) < 1 for share in np.linspace(0.05, 1, 20))
    assert any(growth(share * longest) > 1 for share in range(2, 20))


@every_case
def test_deviation_and_the_room_of_each_limit(gains, omega):
    one = vehicle(gains, omega, max_gap=0.01)
    allowed = budget.error_budget(one, alone(one))
    assert holds(worst_response(one, POSITION), allowed.deviation, 0.35)
    assert allowed.deviation < allowed.clearance < allowed.standoff
    speed = worst_response(one, VELOCITY)
    assert holds(speed, LIMITS.speed - allowed.speed.room, 0.2)
    assert holds(speed, LIMITS.descent - allowed.descent.room, 0.2)
    gain = feedback(one)
    sensing = [np.linalg.norm(part, 2) for part in np.hsplit(gain, 2)]
    command = worst_response(one, gain) + np.dot(sensing, [0.02, 0.03])
    assert holds(command, LIMITS.accel - allowed.accel.room, 0.1)


def sampled_response(one, error, velocity, seconds=8):
    """(ticks, m, 4): the states under the held command, and in continuous time."""
    by_state, by_input = held(one, one.longest_tick)
    steps = by_state + by_input @ feedback(one), continuous(one, one.longest_tick)
    flights = [[np.hstack((error, velocity))] for _ in steps]
    for _ in range(round(seconds / one.longest_tick)):
        for flight, step in zip(flights, steps, strict=True):
            flight.append(flight[-1] @ step.T)
    return map(np.array, flights)


@every_case
def test_what_activity_costs_in_distance_and_in_each_limit(gains, omega):
    one, start = vehicle(gains, omega, Bounds()), states(500)
    allowed, active = budget.error_budget(one, alone(one)), activity(one, *start)
    sampled, free = sampled_response(one, *start)
    strayed = size((sampled - free)[..., :2]) / active
    assert holds(strayed, allowed.per_activity, 0.03)
    assert holds(strayed, budget.axial_per_activity(one, one.longest_tick), 0.03)
    assert holds(size(sampled[..., 2:]) / active, allowed.speed.per_activity, 0.5)
    assert holds(size(sampled @ feedback(one).T) / active, allowed.accel.per_activity, 0.1)


def test_the_axial_bound_is_the_one_in_use_for_unequal_gains():
    one = vehicle(GAINS[1], 0, Bounds())
    by_norms = budget.loop_gains(one).error * one.longest_tick * budget.command_rate(one)
    axial = budget.axial_per_activity(one, one.longest_tick)
    assert budget.error_budget(one, alone(one)).per_activity == axial < by_norms


@every_case
def test_per_excess(gains, omega):
    one = vehicle(gains, omega, Bounds(disturbance=1.0))
    allowed = budget.error_budget(one, alone(one))
    assert holds(worst_response(one, POSITION), allowed.per_excess, 0.6)
    assert holds(worst_response(one, VELOCITY), allowed.speed.per_excess, 0.5)
    assert holds(worst_response(one, feedback(one)), allowed.accel.per_excess, 0.2)


@pytest.mark.parametrize("gains", GAINS)
def test_a_local_model_keeps_to_its_residual_slope_within_the_domain(gains):
    model = Wake(1.25)
    one, (error, velocity) = vehicle(gains, 0, Bounds(), model=model), states(300)
    domain, slope = budget.error_budget(one, alone(one)).domain, budget.residual_slope(one)
    scale = (domain.room / domain.per_activity / activity(one, error, velocity))[:, None]
    error, velocity, steepest = scale * error, scale * velocity, 0.0
    for tick in range(3000):
        if tick % 15 == 0:
            command = -one.kp * error - one.kd * velocity
        residual = model.residual(error, velocity)
        steepest = max(steepest, (size(residual) / size(velocity)).max())
        error, velocity = error + 1e-3 * velocity, velocity + 1e-3 * (command + residual)
    assert holds(steepest, slope, 0.2)


def test_tracking_error_takes_the_place_of_a_smaller_deviation():
    one = vehicle(GAINS[0], 0, Bounds(tracking_error=0.5, position_error=0.1))
    assert budget.error_budget(one, alone(one)).deviation == pytest.approx(0.6)
