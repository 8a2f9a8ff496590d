"""A reference that has a velocity, and the stop that brings it to rest. Pure functions.

The reference holds one acceleration through each tick, as the vehicle holds its command. So it
cannot follow a plan exactly. The plan is for its *lead*: the velocity that the acceleration would
reach in the longest tick. docs/guarantee.md shows that the reference stays within the lead's
`envelope`, however the ticks fall. Arrays may have further leading axes before n.
"""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import TINY, Array, Mask, dot, norm

_RAMPS = np.linspace(0.0, 1.0, 33)  # lengths of the first ramp to try, as shares of the longest


class Reference(NamedTuple):
    """What the vehicle tracks. Each array is (n, d)."""

    position: Array
    velocity: Array
    acceleration: Array  # held until the next tick


class Stop(NamedTuple):
    """The lead's way to rest, in p phases. Its acceleration changes evenly within each."""

    velocity: Array  # (n, d), now
    durations: Array  # (n, p): the seconds that are left of each phase
    first: Array  # (n, p, d): the acceleration at the start of each
    last: Array  # (n, p, d): and at its end


class Envelope(NamedTuple):
    """All that a reference can do until it rests, if it follows a stop."""

    points: Array  # (n, m, d), from the reference to the end: it stays in their convex hull,
    sampling_error: Array  # (n,): give or take these metres
    velocities: Array  # (n, q, d): its velocity stays in the convex hull of these and zero
    accel: Array  # (n,): its greatest acceleration
    failsafe_speed: Array  # (n,): from which a failsafe may have to brake it; 0 without `lease`


def lead_velocity(reference: Reference, tick: Array) -> Array:
    return reference.velocity + tick[..., None] * reference.acceleration


def following(stop: Stop, velocity: Array, tick: Array) -> Array:
    """(n, d): the acceleration with which a reference at `velocity` follows a stop."""
    return (stop.velocity - velocity) / tick[..., None]


def moved(reference: Reference, dt: float) -> Reference:
    position, velocity, acceleration = reference
    change = acceleration * dt
    return Reference(position + (velocity + change / 2) * dt, velocity + change, acceleration)


def straight_stop(velocity: Array, braking: Array, shortest: Array) -> Stop:
    """One phase, at `braking` (n,) m/s^2, or more gently so that it lasts `shortest` seconds."""
    duration = np.maximum(norm(velocity) / braking, shortest)[..., None]
    acceleration = (-velocity / duration)[..., None, :]
    return Stop(velocity, duration, acceleration, acceleration)


def smooth_stop(velocity: Array, acceleration: Array, braking: Array, jerk: Array) -> Stop:
    """Ramp from `acceleration` to at most `braking` (n,), hold, and ramp to zero, within `jerk`.

    The first ramp is cut in two where the acceleration is least, which tightens the envelope.
    """
    size = norm(acceleration)
    hardest = np.minimum(braking, np.maximum(size, np.sqrt(2 * jerk * norm(velocity))))
    ramps = ((size + hardest) / jerk)[..., None] * _RAMPS
    rate = jerk[..., None]
    left = velocity[..., None, :] + acceleration[..., None, :] * (ramps / 2)[..., None]
    speed, swing = norm(left), rate * ramps / 2
    # The level at which two ramps alone would take off that speed.
    level = 2 * rate * speed / (np.sqrt(swing**2 + 2 * rate * speed) + swing + TINY)
    level = np.minimum(level, braking[..., None])
    holds = left * (-level / (speed + TINY))[..., None]
    fits = norm(holds - acceleration[..., None, :]) <= rate * ramps
    fits[..., -1] = True  # by construction, but for rounding
    chosen = fits.argmax(axis=-1)[..., None]
    ramp, speed, level = (np.take_along_axis(a, chosen, -1)[..., 0] for a in (ramps, speed, level))
    hold = np.take_along_axis(holds, chosen[..., None], -2)[..., 0, :]

    change = hold - acceleration
    cut = np.clip(-dot(acceleration, change) / (dot(change, change) + TINY), 0.0, 1.0)
    least, release = acceleration + cut[..., None] * change, level / jerk
    held = np.maximum(speed / (level + TINY) - (ramp + release) / 2, 0.0)
    durations = np.stack((cut * ramp, (1 - cut) * ramp, held, release), axis=-1)
    knots = np.stack((acceleration, least, hold, hold, np.zeros(hold.shape)), axis=-2)
    return Stop(velocity, durations, knots[..., :-1, :], knots[..., 1:, :])


def advanced(stop: Stop, dt: float) -> Stop:
    """What is left of a stop `dt` seconds later."""
    begins = np.cumsum(stop.durations, axis=-1) - stop.durations
    spent = np.minimum(np.maximum(dt - begins, 0.0), stop.durations)
    now = stop.first + (stop.last - stop.first) * (spent / (stop.durations + TINY))[..., None]
    velocity = stop.velocity + ((stop.first + now) * spent[..., None]).sum(axis=-2) / 2
    durations = stop.durations - spent
    return Stop(velocity * durations.any(axis=-1)[..., None], durations, now, stop.last)


def ended(stop: Stop) -> Mask:
    return stop.durations.sum(axis=-1) == 0


def envelope(reference: Reference, stop: Stop, tick: Array) -> Envelope:
    """Of a stop that begins now, at the reference's `lead_velocity`.

    Each phase is a cubic curve, so it lies in the convex hull of its four Bezier points.
    """
    durations = stop.durations[..., None]
    gained = durations * (stop.first + stop.last) / 2
    leaving = stop.velocity[..., None, :] + np.cumsum(gained, axis=-2)
    entering = leaving - gained
    travel = durations * (entering + durations * (2 * stop.first + stop.last) / 6)
    position = reference.position[..., None, :]
    lead = position + (tick[..., None] * reference.velocity)[..., None, :]
    ends = lead + np.cumsum(travel, axis=-2)
    inner = ends - travel + durations * entering / 3, ends - durations * leaving / 3
    velocities = reference.velocity[..., None, :], entering, entering + durations * stop.first / 2
    accelerations = reference.acceleration[..., None, :], stop.first, stop.last
    accel = norm(np.concatenate(accelerations, axis=-2)).max(axis=-1)
    return Envelope(
        points=np.concatenate((position, lead, *inner, ends), axis=-2),
        sampling_error=sampling_error(reference, stop, tick),
        velocities=np.concatenate(velocities, axis=-2),
        accel=accel,
        failsafe_speed=np.zeros(accel.shape),
    )


def sampling_error(reference: Reference, stop: Stop, tick: Array) -> Array:
    """(n,): metres by which holding each acceleration for a tick can bend a stop.

    The stop's acceleration is continuous but for its start and its end.
    """
    jump = norm(stop.first[..., 0, :] - reference.acceleration)
    variation = norm(stop.last - stop.first).sum(axis=-1) + norm(stop.last[..., -1, :])
    return tick**2 * (jump / 2 + variation)
