"""What the tracking error costs a vehicle whose commands may stop at any tick, as under `lease`.

It holds its last command, feedback and all, and then brakes. docs/guarantee.md derives each bound.
"""

import math
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.swarm import Swarm, Vehicle


class Terms(NamedTuple):
    """What a bound is linear in. A bound is an array of one coefficient for each."""

    rest: Array  # 1
    activity: Array  # as measured
    energy: Array
    push: Array  # the `motion_push`, or an excess over the bounds
    speed: Array  # the reference's greatest
    accel: Array


UNIT = Terms(*np.eye(len(Terms._fields)))
_STEADY_SHARE = 0.9  # of the thrust: the most that is set aside for staying at a start
_DRIFT_SHARES = 0.01, 0.5  # of the rest: the least and the most for the drift of moving
_SCENE = 2  # scene sizes from a start, within which a vehicle is likely to stay


class LoopBounds(NamedTuple):
    """Of the living vehicle, each in `Terms`."""

    energy: Array  # m/s, of the free response
    error: Array  # m, of the forced one
    speed: Array  # m/s, likewise
    feedback: Array  # m/s^2, of both
    push: Array  # m/s^2 by which a fresh command can be wrong


class FailsafeBudget(NamedTuple):
    """Of one vehicle; or of a batch, with a leading axis."""

    timeout: Array  # s for which the last command may be held
    braking: Array  # m/s^2 that the failsafe is sure of; infinite without `limits.accel`
    reserve: Array  # m/s^2 of `limits.accel` that this leaves for the model's drift
    per_speed: Array  # 1/s: that drift's slope in velocity, with a local model's residual
    overrun: Array  # m, in `Terms`, beyond the living vehicle's reach; but for the braking distance
    speed_error: Array  # m/s, in `Terms`: the most by which it starts to brake at another velocity


def drift_loop(vehicle: Vehicle, residual: float) -> float:
    """The share of an acceleration that comes back as a change of drift, under a held command."""
    (drift_p, drift_v), timeout = vehicle.model.slopes, vehicle.command_timeout
    loop = drift_p * timeout**2 / 2 + (drift_v + residual) * timeout
    return 0.0 if vehicle.bounds.tracking_error else loop


def drift_change(vehicle: Vehicle, residual: float, live: LoopBounds) -> Array:
    """m/s^2, in `Terms`, by which the drift can leave the one that the held command cancels."""
    loop = drift_loop(vehicle, residual)
    if not 0 < loop < 1:  # from 1 up, the scenario is refused
        return 0 * UNIT.rest
    speed, accel = UNIT.speed + live.speed + live.energy, UNIT.accel + live.feedback + live.push
    per_speed = vehicle.model.slopes[0] * vehicle.command_timeout + residual
    return (per_speed * speed + loop * accel) / (1 - loop)


def drift_reserve(vehicle: Vehicle, swarm: Swarm, residual: float) -> float:
    """The thrust that braking leaves for the drift. A choice: each step is tested against it."""
    limits, (drift_p, drift_v) = vehicle.limits, vehicle.model.slopes
    thrust = limits.accel - vehicle.bounds.disturbance
    starts = np.array([v.start for v in swarm.vehicles])
    steady = float(norm(vehicle.model.drift(starts, 0 * starts)).max())
    if not 0 < thrust < math.inf or not (steady or drift_p or drift_v or residual):
        return 0.0
    steady = min(steady, _STEADY_SHARE * thrust)
    speed = min(limits.speed, math.sqrt(thrust * swarm.scale)) + thrust * vehicle.command_timeout
    moving = drift_p * _SCENE * swarm.scale + (drift_v + residual) * speed
    least, most = (share * (thrust - steady) for share in _DRIFT_SHARES)
    return steady + min(max(moving, least), most)


def failsafe_budget(
    vehicle: Vehicle, swarm: Swarm, residual: float, live: LoopBounds
) -> FailsafeBudget:
    """`residual` is the vehicle's `residual_slope`."""
    kp, kd, timeout = vehicle.kp, vehicle.kd, vehicle.command_timeout
    change = drift_change(vehicle, residual, live)

    # Held for t, the feedback leaves the error's speed at  (1 - kd t) v - kp t e.
    by_speed = 1 - kd * timeout
    forced = np.abs(by_speed).max() * live.speed + timeout * (kp.max() * live.error + live.push)
    free = max(np.hypot(by_speed, np.sqrt(kp) * timeout).max(), 1.0)
    speed_error = np.maximum(forced, live.speed) + free * live.energy + timeout * change

    # And the error at  (1 - kp t^2 / 2) e + (t - kd t^2 / 2) v.
    times = np.stack((np.minimum(1 / kd, timeout), np.full(len(kd), timeout)))
    by_error, by_speed = 1 - kp * timeout**2 / 2, times - kd * times**2 / 2
    spans = np.hypot(by_error / np.sqrt(kp), by_speed[1]) - 1 / np.sqrt(kp)
    overrun = (
        max(np.abs(by_error).max() - 1, 0.0) * live.error
        + np.abs(by_speed).max() * live.speed
        + max(spans.max(), 0.0) * live.energy
        + timeout**2 / 2 * (live.push + change)
        + vehicle.longest_tick / 2 * speed_error
    )
    reserve = drift_reserve(vehicle, swarm, residual)
    braking = vehicle.limits.accel - vehicle.bounds.disturbance - reserve
    # With no thrust to spare the scenario is refused, for its limits.
    braking = braking if braking > 0 else math.inf
    numbers = timeout, braking, reserve, vehicle.model.slopes[1] + residual
    return FailsafeBudget(*map(np.asarray, (*numbers, overrun, speed_error)))
