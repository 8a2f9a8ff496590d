"""How hard and how fast a braking vehicle tries to move. Pure functions.

These are choices, made so that the braking certificate passes. Safety does not rest on them.
"""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, TINY, Array, limit, norm
from refgov_ros.control.safety import failsafe, holding
from refgov_ros.control.safety.braking import motion_push
from refgov_ros.control.safety.holding import ErrorSize
from refgov_ros.control.safety.parameters import ACCEL, DESCENT, DOMAIN, SPEED, SafetyParameters
from refgov_ros.control.safety.stop import Reference

_USED = 0.999  # of what a limit leaves, so that rounding cannot fail the check
# Under `tracking_error` the autopilot needs the rest of each limit to correct its errors.
_AUTOPILOT_ACCEL, _AUTOPILOT_SPEED = 0.6, 0.85
_ACTIVITY_RESERVE = 1.2  # times the present activity, for the next tick's
_USUAL_NOISE = 0.4  # of the hidden activity, always allowed for, so that the pace is steady
_LEAST_SHARE = 1e-3  # of a limit's room, used even when errors leave none, so that a stop exists
_DRIFT_SHARE = 0.5  # of the spare acceleration, that cancelling the drift may take at top speed
_PUSH_SHARE = 0.25  # of the spare speed, that the push of accelerating may take
_RAMP_JERK = 0.85  # of the jerk limit, planned for easing off; the rest corrects
_RAMP_LAG = 1.5  # times the time of one ramp, by which a jerk limit can lengthen a stop
_STRAIGHT_ERROR = 1.5  # tick^2 times the deceleration: a straight stop's `sampling_error`
# Timeouts that a stop lasts at least, under `lease`. If its last command is held, a shorter one
# throws the vehicle back past where the stop began.
_HELD_STOP = 2**0.5


class Pace(NamedTuple):
    """What a reference may use. Each array is (n,), and positive."""

    accel: Array  # m/s^2
    speed: Array  # m/s
    descent: Array  # m/s


def pace(
    parameters: SafetyParameters, activity: Array, holding_command: Array, speed: Array
) -> Pace:
    """For a reference at `speed` (n,), with a tracking error of this `activity`."""
    p = parameters
    activity = np.maximum(_ACTIVITY_RESERVE * activity, _USUAL_NOISE * p.hidden_activity)
    spare = holding.limit_spare(p, ErrorSize(activity, activity), holding_command)
    spare = _USED * np.maximum(spare, _LEAST_SHARE * np.abs(p.limit_room) + TINY)
    accel = spare[:, ACCEL] * np.where(p.measured, 1.0, _AUTOPILOT_ACCEL)
    spare = spare * np.where(p.measured, 1.0, _AUTOPILOT_SPEED)[:, None]
    top = np.minimum(spare[:, SPEED], spare[:, DOMAIN])
    allowed = Pace(accel, top, spare[:, DESCENT])
    drifts = p.drift_p.any() or p.drift_v.any() or p.push_per_speed.any()
    return _less_drift(p, allowed, speed) if drifts else allowed


def _less_drift(p: SafetyParameters, allowed: Pace, speed: Array) -> Pace:
    """What is left once the model's drift, and the `motion_push`, have had their share."""
    accel, top, descent = allowed
    # Cancelling the drift along a stop from speed u takes  linear * u + square * u^2.
    by_push = p.limit_per_excess
    lag = p.tick + shortest_stop(p) + _RAMP_LAG * accel / p.jerk
    linear = p.drift_v + by_push[:, ACCEL] * p.push_per_speed + p.drift_p * lag
    square, share = p.drift_p / (2 * (1 - _DRIFT_SHARE) * accel), _DRIFT_SHARE * accel
    fastest = 2 * share / (linear + np.sqrt(linear**2 + 4 * square * share) + TINY)
    ahead = np.minimum(speed + accel * (p.tick + accel / (2 * p.jerk)), np.maximum(fastest, speed))
    left = np.maximum(accel - (linear + square * ahead) * ahead, _LEAST_SHARE * accel)
    accel = left / (1 + by_push[:, ACCEL] * p.push_per_accel + p.drift_p * 2 * p.tick**2)

    # The push of moving and of accelerating takes some of each limit on speed.
    slowest = np.minimum(top, descent)
    per_accel, per_speed = by_push[:, SPEED] * (p.push_per_accel, p.push_per_speed)
    accel = np.minimum(accel, _PUSH_SHARE * slowest / (per_accel + NEAR_ZERO))
    top = np.minimum((top - per_accel * accel) / (1 + per_speed), fastest)
    top = np.minimum(top, (1 - 2 * _PUSH_SHARE) * descent / (per_speed + NEAR_ZERO))
    return Pace(accel, top, descent - per_accel * accel - per_speed * top)


def shortest_stop(parameters: SafetyParameters) -> Array:
    """(n,): the seconds for which a slow stop needs least room. A harder one has more padding."""
    shortest = np.sqrt(2 * _padding_per_accel(parameters))
    if parameters.failsafe is None:
        return shortest
    return np.maximum(shortest, _HELD_STOP * parameters.failsafe.timeout)


def usual_padding(parameters: SafetyParameters, speed: Array, accel: Array) -> Array:
    """(n,): about the `braking.padding` of a stop from `speed`, at no more than `accel`."""
    accel = np.minimum(accel, speed / shortest_stop(parameters))
    push = motion_push(parameters, speed, accel)
    padding = 2 * _STRAIGHT_ERROR * parameters.tick**2 * accel + parameters.per_excess * push
    if parameters.failsafe is None:
        return padding
    usual = ErrorSize(0 * speed, _USUAL_NOISE * parameters.hidden_activity)
    return padding + failsafe.padding(parameters, usual, speed, accel, speed)


def _padding_per_accel(parameters: SafetyParameters) -> Array:
    return parameters.per_excess * parameters.push_per_accel + _STRAIGHT_ERROR * parameters.tick**2


def within(velocity: Array, allowed: Pace) -> Array:
    """(n, d): shortened to the speed and the rate of descent."""
    velocity = limit(velocity, allowed.speed)
    return velocity / np.maximum(-velocity[:, -1:] / allowed.descent[:, None], 1.0)


def toward(reference: Reference, velocity: Array, accel: Array, jerk: Array, lag: Array) -> Array:
    """(n, d): the acceleration that takes the reference to `velocity` without overshoot.

    Where no limit binds it closes the difference with the time constant `lag` (n,).
    """
    change = velocity - reference.velocity
    easing = np.sqrt(2 * _RAMP_JERK * jerk * (norm(change) + TINY))
    return limit(change / lag[:, None], np.minimum(accel, easing))
