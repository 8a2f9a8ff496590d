"""Random limits and bounds for a campaign, with a simulator that pushes at the bounds."""

import numpy as np
from numpy.random import Generator

from refgov_ros.control.arrays import unit
from refgov_ros.sim.campaigns.cases import Document

_ACCEL, _SPEED = (1.0, 20.0), (0.5, 10.0)  # m/s^2 and m/s; drawn evenly in the logarithm
_RAMP = (0.1, 1.0)  # s in which the jerk limit lets the full acceleration build up
_WIDEST_BOUNDS = {"disturbance": 0.1, "position_error": 0.005, "velocity_error": 0.01}
_LATEST_TICK = 0.005  # s: the default `bounds.jitter`
_HOLDING_SHARE = 1 / 3  # of the acceleration limit, that staying anywhere in the scene may take


def add_limits(random: Generator, vehicles: Document, dimension: int, extent: float) -> None:
    """Give `vehicles` limits that differ, for a scene within `extent` metres of the origin."""
    accel, speed, ramp = (np.exp(random.uniform(*np.log(r))) for r in (_ACCEL, _SPEED, _RAMP))
    smooth, sinks, mixed, bounded, late = random.random(5) < (0.4, 0.4, 0.2, 0.6, 0.3)
    bounds = {key: most * random.random() for key, most in _WIDEST_BOUNDS.items()}
    for vehicle in vehicles.values():
        own = accel * random.uniform(1, 1.5)
        limits = vehicle["limits"] = {"speed": speed * random.uniform(1, 1.5)}
        if not (mixed and random.random() < 0.3):
            limits |= {"accel": own, "jerk": own / ramp} if smooth else {"accel": own}
            fastest_orbit = np.sqrt(_HOLDING_SHARE * own / (3 * extent))
            vehicle["model"] = {"omega": fastest_orbit * random.uniform(-1, 1)}
        if sinks and dimension == 3:
            limits["descent"] = max(limits["speed"] * random.uniform(0.3, 1), _SPEED[0])
        vehicle["sim"] = {"tick_jitter": _LATEST_TICK * late}
        if bounded:
            vehicle["bounds"] = bounds
            vehicle["sim"] |= errors_at(random, bounds, dimension)


def errors_at(random: Generator, bounds: Document, dimension: int) -> Document:
    """Each error reaches its bound: part of it is steady, and the rest varies."""
    push, position, velocity = unit(random.standard_normal((3, dimension)))
    steady = random.random(3)
    return {
        "disturbance": bounds["disturbance"] * steady[0] * push,
        "sine": {
            "amplitude": bounds["disturbance"] * (1 - steady[0]) * push,
            "frequency": random.uniform(0.5, 4),
        },
        "position_bias": bounds["position_error"] * steady[1] * position,
        "position_noise": bounds["position_error"] * (1 - steady[1]),
        "velocity_bias": bounds["velocity_error"] * steady[2] * velocity,
        "velocity_noise": bounds["velocity_error"] * (1 - steady[2]),
    }
