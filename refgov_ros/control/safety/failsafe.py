"""The braking certificate under `lease`: where a vehicle goes if its commands stop. Pure functions.

It holds its last command for up to its timeout, and then brakes along a straight line. That may
begin at any tick of a stop. docs/guarantee.md shows that these points hold every such way. Arrays
may have further leading axes before n.
"""

from math import comb

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, Array, dot, norm
from refgov_ros.control.geometry.fence import FAR
from refgov_ros.control.geometry.hull import segment_distance
from refgov_ros.control.safety import holding
from refgov_ros.control.safety.braking import motion_push, top_speed
from refgov_ros.control.safety.failsafe_budget import FailsafeBudget, Terms
from refgov_ros.control.safety.holding import ErrorSize
from refgov_ros.control.safety.parameters import SafetyParameters
from refgov_ros.control.safety.stop import Envelope, Reference, Stop

# (3, 5 * 3): the five Bezier points of the product of two quadratics, from the three of each.
_PRODUCT = np.array(
    [
        [comb(2, i) * comb(2, j) / comb(4, k) * (i + j == k) for k in range(5) for j in range(3)]
        for i in range(3)
    ]
)
_LINE = np.array([0.0, 0.5, 1.0])[:, None]  # a straight line's Bezier points, as a quadratic
_CUBIC = np.array([[3, 0, 0], [1, 2, 0], [0, 2, 1], [0, 0, 3]]) / 3  # a quadratic's, as a cubic


def extended(
    failsafe: FailsafeBudget, envelope: Envelope, reference: Reference, stop: Stop, tick: Array
) -> Envelope:
    """The `envelope` of a stop, with every way that the failsafe can take from it.

    The point that is furthest from the reference comes last, so that a capsule round them is thin.
    """
    lead, velocity = _lead_curves(reference, stop, tick)
    held, stray = _held_accelerations(reference, stop, tick)
    h, timeout = tick[:, None, None], failsafe.timeout[:, None, None]
    # (..., n, p, 2, 3, d): the velocity at the last command, and at its timeout.
    first = velocity[..., None, :, :] - h[..., None, None] * held
    last = first + timeout[..., None, None] * held
    stray_speed = stray * np.maximum(tick, failsafe.timeout - tick)
    speeds = norm(np.stack((first, last))).max(axis=-2) + stray_speed[..., None, None]
    early, late = _braking_time(failsafe, tick, speeds)

    # Over the timeout, the place where it comes to rest is a quadratic with three Bezier points.
    # Each is the lead, plus so many seconds of either velocity.
    of_first = np.stack((early, (timeout + late) / 2, timeout / 2 + 0 * late), -2) - h[..., None]
    of_last = np.stack((0 * early, early / 2, timeout / 2 + late), -2)
    beyond = _times(of_first, first) + _times(of_last, last)
    ends = lead[..., None, :, :] + beyond.reshape(*lead.shape[:-2], -1, *lead.shape[-2:])
    ends = ends.reshape(*stray.shape, -1, lead.shape[-1])

    points = np.concatenate((envelope.points, ends), axis=-2)
    furthest = norm(points - points[..., :1, :]).argmax(axis=-1)[..., None, None]
    points = np.concatenate((points, np.take_along_axis(points, furthest, -2)), axis=-2)
    longest = np.maximum(early, late)[..., -1, :].max(axis=-1)
    per_accel = np.maximum(failsafe.timeout * (failsafe.timeout / 2 - tick), 0.0) + tick**2
    return envelope._replace(
        points=points,
        sampling_error=envelope.sampling_error + stray * per_accel + stray_speed * longest,
        failsafe_speed=speeds.max(axis=(0, -2, -1)),
    )


def _lead_curves(reference: Reference, stop: Stop, tick: Array) -> tuple[Array, Array]:
    """Bezier points in each phase: of the lead (..., n, p, 5, d), and its velocity (..., 3, d)."""
    durations = stop.durations[..., None]
    gained = durations * (stop.first + stop.last) / 2
    leaving = stop.velocity[..., None, :] + np.cumsum(gained, axis=-2)
    entering = leaving - gained
    velocity = np.stack((entering, entering + durations * stop.first / 2, leaving), axis=-2)
    steps = durations[..., None] / 4 * (_CUBIC @ velocity)
    start = reference.position + tick[:, None] * reference.velocity
    flown = np.cumsum(steps.reshape(*start.shape[:-1], -1, start.shape[-1]), axis=-2)
    lead = (start[..., None, :] + flown).reshape(steps.shape)
    return np.concatenate((lead[..., :1, :] - steps[..., :1, :], lead), axis=-2), velocity


def _held_accelerations(reference: Reference, stop: Stop, tick: Array) -> tuple[Array, Array]:
    """The reference's acceleration lags the plan's. Returns the Bezier points (..., n, p, 2, 3, d)
    of two curves that it lies between, and the m/s^2 (..., n) by which it may stray in the last
    phase."""
    hardest, ramp = stop.first[..., -1, :], stop.durations[..., :-2].sum(axis=-1)
    lag = (reference.acceleration - hardest) * np.minimum(tick / (ramp + NEAR_ZERO), 1.0)[..., None]
    planned = stop.first[..., None, :] + _LINE * (stop.last - stop.first)[..., None, :]
    curves = planned + lag[..., None, None, :], hardest[..., None, None, :] + 0 * planned
    release = hardest - stop.last[..., -1, :]
    return np.stack(curves, axis=-3), segment_distance(0 * lag, lag, release - lag)


def _braking_time(failsafe: FailsafeBudget, tick: Array, speed: Array) -> Array:
    """(..., n, p, 3): seconds at `speed` that cover the failsafe's braking distance."""
    per_speed = 1 / (2 * failsafe.braking)
    fixed = tick / 2 + Terms(*failsafe.speed_error.T).rest * per_speed
    return fixed[:, None, None] + per_speed[:, None, None] * speed


def _times(seconds: Array, velocity: Array) -> Array:
    """Products of quadratics: (..., p, 3, 3) and (..., p, 2, 3, d) to (..., p, 2, 3 * 5, d)."""
    return (seconds @ _PRODUCT).reshape(*seconds.shape[:-2], 1, -1, 3) @ velocity


def speed_error(parameters: SafetyParameters, size: ErrorSize, speed: Array, accel: Array) -> Array:
    """(n,): m/s by which the vehicle's velocity can differ from the reference's, as it brakes."""
    assert parameters.failsafe is not None
    push = motion_push(parameters, speed, accel)
    terms = np.broadcast_arrays(1.0, size.activity, size.energy, push, speed, accel)
    return dot(parameters.failsafe.speed_error, np.stack(terms, axis=-1))


def padding(
    parameters: SafetyParameters, size: ErrorSize, speed: Array, accel: Array, braked: Array
) -> Array:
    """(n,): metres by which errors can take a dead vehicle out of the hull, beyond its
    `holding.reach` and the `braking.padding`.

    The reference has at most this `speed` and `accel`, and the failsafe brakes it from `braked`.
    """
    failsafe = parameters.failsafe
    assert failsafe is not None
    error, overrun = speed_error(parameters, size, speed, accel), Terms(*failsafe.overrun.T)
    at_rest = Terms(*failsafe.speed_error.T).rest  # the hull and the clearance allow for this much
    longer = (error**2 - at_rest**2 + braked * (2 * error - at_rest)) / (2 * failsafe.braking)
    return longer + overrun.speed * speed + overrun.accel * accel


def padded(parameters: SafetyParameters, envelope: Envelope, size: ErrorSize) -> Envelope:
    """An `extended` envelope, whose `sampling_error` has the failsafe's `padding` too."""
    more = padding(parameters, size, top_speed(envelope), envelope.accel, envelope.failsafe_speed)
    return envelope._replace(sampling_error=envelope.sampling_error + more)


def spare_thrust(
    parameters: SafetyParameters, envelope: Envelope, size: ErrorSize, holding_command: Array
) -> Array:
    """(n,): m/s^2 of the reserve that the drift leaves, anywhere in a `padded` envelope."""
    failsafe, points, speed = parameters.failsafe, envelope.points, top_speed(envelope)
    assert failsafe is not None
    extent = norm(points - points[..., :1, :]).max(axis=-1) + envelope.sampling_error
    push = motion_push(parameters, speed, envelope.accel)
    extent = extent + holding.reach(parameters, size) + parameters.per_excess * push
    speed = envelope.failsafe_speed + speed_error(parameters, size, speed, envelope.accel)
    drift = holding_command + parameters.drift_p * extent + failsafe.per_speed * speed
    return np.where(failsafe.reserve > 0, failsafe.reserve - drift, FAR)
