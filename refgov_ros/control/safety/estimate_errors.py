"""How wrong the estimated state can be, for a source that is late, slow or has no velocity.

docs/guarantee.md derives each bound under the name that it has here.
"""

import math
from typing import NamedTuple

from refgov_ros.control.swarm import Vehicle

UNBOUNDED = 1e100  # stands for an error that nothing limits
_SMOOTHING = 0.05, 0.3  # s: any less only passes noise, any more hides a gust for too long
_USUAL_SMOOTHING = 0.1  # s, where the bounds say nothing


class EstimateErrors(NamedTuple):
    """Norms that hold at every tick outside a gap. For a full and prompt source, its `bounds`."""

    position: float  # m
    velocity: float  # m/s


def smoothing(vehicle: Vehicle) -> float:
    """The time constant with which a velocity is taken from positions: that of the least error."""
    noise, push = vehicle.bounds.position_error, vehicle.bounds.disturbance
    if not (noise and push):
        return _USUAL_SMOOTHING
    return min(max(math.sqrt(2 * noise / push), _SMOOTHING[0]), _SMOOTHING[1])


def memory(vehicle: Vehicle) -> float:
    """Seconds for which a velocity from positions keeps the error of a gap; 0 with a twist."""
    return 0.0 if vehicle.odometry.has_twist else smoothing(vehicle) + vehicle.sample_spacing


def estimate_errors(vehicle: Vehicle, slopes: tuple[float, float]) -> EstimateErrors:
    """`slopes` are those of the model's whole acceleration, in position and in velocity."""
    bounds, age = vehicle.bounds, vehicle.odometry.latency + vehicle.sample_interval
    # Each error is  fixed + per_push * Q,  where Q is the acceleration that the estimate misses.
    if vehicle.odometry.has_twist:
        sampled = bounds.velocity_error, 0.0
    else:
        lag = smoothing(vehicle)
        sampled = 2 * bounds.position_error / lag, lag + vehicle.sample_spacing / 2
    velocity = sampled[0], sampled[1] + age
    position = bounds.position_error + sampled[0] * age, sampled[1] * age + age**2 / 2
    fixed = bounds.disturbance + slopes[0] * position[0] + slopes[1] * velocity[0]
    loop = slopes[0] * position[1] + slopes[1] * velocity[1]
    if fixed and loop >= 1:
        return EstimateErrors(UNBOUNDED, UNBOUNDED)
    missed = fixed and fixed / (1 - loop)
    return EstimateErrors(position[0] + position[1] * missed, velocity[0] + velocity[1] * missed)
