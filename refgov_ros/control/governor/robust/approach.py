"""How fast a braking vehicle's governor dares to fly towards something. Pure functions."""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, Array

FOLLOWING_PERIODS = 5  # governor periods by which a follower's news of its leader is old
_ITERATIONS = 6  # each at least halves the error of the logarithm of the speed


class Overrun(NamedTuple):
    """What the failsafe would do in place of a stop, under `lease`. Each array is (n,)."""

    held: Array  # s for which it flies on
    deceleration: Array  # m/s^2


class Brakes(NamedTuple):
    """What a governor counts on, with something in hand. Each array is (n,)."""

    deceleration: Array  # m/s^2
    jerk: Array  # m/s^3; infinite where there is no limit
    lag: Array  # s before a request has taken effect
    overrun: Overrun | None = None  # where there must be room for that too


def stop_time(speed: Array, brakes: Brakes) -> Array:
    """Seconds at `speed` (..., n) that cover the same way as a stop from it."""
    peak = np.minimum(brakes.deceleration, np.sqrt(brakes.jerk * (speed + NEAR_ZERO)))
    own = brakes.lag + speed / (2 * peak) + peak / (2 * brakes.jerk)
    if brakes.overrun is None:
        return own
    held, deceleration = brakes.overrun
    return np.maximum(own, brakes.lag + held + speed / (2 * deceleration))


def approach_speed(distance: Array, brakes: Brakes) -> Array:
    """(n,): the speed from which a stop takes `distance`."""
    speed = np.minimum(distance / brakes.lag, np.sqrt(2 * brakes.deceleration * distance))
    for _ in range(_ITERATIONS):
        speed = np.sqrt(speed * distance / stop_time(speed, brakes))
    return speed
