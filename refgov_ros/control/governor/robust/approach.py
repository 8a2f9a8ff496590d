"""How fast a braking vehicle's governor dares to fly towards something. Pure functions."""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, Array

_ITERATIONS = 6  # each at least halves the error of the logarithm of the speed


class Brakes(NamedTuple):
    """What a governor counts on, with something in hand. Each array is (n,)."""

    deceleration: Array  # m/s^2
    jerk: Array  # m/s^3; infinite where there is no limit
    lag: Array  # s before a request has taken effect


def stop_time(speed: Array, brakes: Brakes) -> Array:
    """Seconds at `speed` (..., n) that cover the same way as a stop from it."""
    peak = np.minimum(brakes.deceleration, np.sqrt(brakes.jerk * (speed + NEAR_ZERO)))
    return brakes.lag + speed / (2 * peak) + peak / (2 * brakes.jerk)


def approach_speed(distance: Array, brakes: Brakes) -> Array:
    """(n,): the speed from which a stop takes `distance`."""
    speed = np.minimum(distance / brakes.lag, np.sqrt(2 * brakes.deceleration * distance))
    for _ in range(_ITERATIONS):
        speed = np.sqrt(speed * distance / stop_time(speed, brakes))
    return speed
