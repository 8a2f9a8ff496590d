"""The least time that a flight can take, with nothing in its way."""

import math

import numpy as np

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.swarm import Limits


def least_seconds(points: Array, limits: Limits, speed: float = math.inf) -> float:
    """From rest to rest along points (m, d), as if they lay on one line. 0 without any limit."""
    ways = np.diff(points, axis=0)
    if not (length := float(norm(ways).sum())):
        return 0.0
    drops = -ways[:, 2] if points.shape[1] == 3 else 0.0
    cruising = float(
        np.maximum(norm(ways) / min(speed, limits.speed), drops / limits.descent).sum()
    )
    accel, jerk = limits.accel, limits.jerk
    if math.isinf(accel):
        return cruising
    ramp = accel / jerk  # s in which the acceleration builds up
    if length >= 2 * accel * ramp**2:
        top = accel * (math.sqrt(ramp**2 + 4 * length / accel) - ramp) / 2
    else:  # too short for the whole acceleration
        top = (length**2 * jerk / 4) ** (1 / 3)
    top = min(top, length / cruising) if cruising else top
    return length / top + (top / accel + ramp if top >= accel * ramp else 2 * math.sqrt(top / jerk))
