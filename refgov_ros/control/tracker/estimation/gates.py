"""How far a sample may be from what was expected before it is refused.

A gate is wider than the `bounds`. What merely breaks those is flown on, and `outside_bounds`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.safety.error_budget import own_errors
from refgov_ros.control.safety.estimate_errors import smoothing
from refgov_ros.control.swarm import Swarm, Vehicle

AGREEMENT_TIME = 0.5  # s over which velocities are held against positions
_WIDER = 2  # times the bounds
_LEAST_POSITION = 0.02  # m of error that is granted, however small the bound
_UNDECLARED_POSITION = 0.05  # m, without a bound,
_UNDECLARED_SHARE = 1e-3  # or this share of the scene if that is more
_LEAST_VELOCITY = 0.25  # m/s
_LEAST_PUSH = 20.0  # m/s^2: no gust gives a vehicle twice its weight
_CREEP = 0.02  # m/s that a twist of exactly zero may hide, beyond the bounds
_STIR = 0.002  # m that a pose may fail to show, beyond the bounds


class Gates(NamedTuple):
    """The errors that are granted to a sound source. Each array is (n,)."""

    position: Array  # m
    velocity: Array  # m/s
    push: Array  # m/s^2
    timing: Array  # s by which a stamp may be wrong
    smoothing: Array  # s: of a velocity from positions
    standstill: Array  # m/s that the positions may show while the twist is exactly zero
    stir: Array  # m that the vehicle may be driven while its pose stays the same


def gates(swarm: Swarm, vehicles: Sequence[Vehicle]) -> Gates:
    return Gates(*np.array([_gates(swarm, vehicle) for vehicle in vehicles]).T)


def _gates(swarm: Swarm, vehicle: Vehicle) -> tuple[float, ...]:
    bounds, lag, errors = vehicle.bounds, smoothing(vehicle), own_errors(vehicle)
    position = max(_WIDER * bounds.position_error, _LEAST_POSITION)
    if not bounds.position_error:
        position = max(_UNDECLARED_POSITION, _UNDECLARED_SHARE * swarm.scale)
    missed = bounds.disturbance + float(np.dot(vehicle.model.slopes, errors))
    unseen = 2 * (bounds.position_error + bounds.tracking_error)
    return (
        position,
        max(_WIDER * errors.velocity, _LEAST_VELOCITY),
        max(_WIDER * missed, _LEAST_PUSH),
        vehicle.longest_tick,
        lag,
        _CREEP + bounds.velocity_error + unseen / lag + missed * (lag + vehicle.sample_spacing),
        _STIR + unseen,
    )


def jump_gate(gates: Gates, dt: Array, speed: Array, command: Array) -> Array:
    """(n,): metres from the expected position, `dt` after the last sample. The `command`, in
    m/s^2, may not have been obeyed."""
    drift = (gates.velocity + (gates.push + command) * dt / 2) * dt
    return 2 * gates.position + drift + speed * gates.timing


def kick_gate(gates: Gates, dt: Array, command: Array) -> Array:
    """(n,): m/s from the expected velocity."""
    return 2 * gates.velocity + (gates.push + command) * (dt + gates.timing)


def agreement_gate(gates: Gates, dt: Array, speed: Array) -> Array:
    """(n,): m/s by which twist and positions may differ, smoothed over `AGREEMENT_TIME`."""
    placed = 2 * (gates.position + speed * gates.timing) / AGREEMENT_TIME
    return gates.velocity + placed + gates.push * dt / 4
