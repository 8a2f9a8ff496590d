"""The holding certificate: whether holding a reference for ever is safe. Pure functions.

The paper's margin is Gamma(g) - V. A slack is the same condition after a square root, in metres,
so that walls, peers and limits can be compared. The braking certificate applies these bounds on
the tracking error along a whole stop. Arrays may have further leading axes before n.
"""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import TINY, Array, dot, norm, row_min, some
from refgov_ros.control.safety.parameters import ACCEL, SafetyParameters

_NEVER_ZERO = 1e-150  # a divisor; a push over it still does not overflow


class ErrorSize(NamedTuple):
    """Two sizes of the tracking error, each (n,). Neither grows in the free response."""

    energy: Array  # m/s: sqrt(e' Kp e + v' v)
    activity: Array  # m/s^2: the same function of the error's derivative


def error_size(parameters: SafetyParameters, error: Array, velocity: Array) -> ErrorSize:
    """Of the part of the error (n, d) that a steady push within the bounds does not explain.

    `velocity` (n, d) is the error's own.
    """
    spring = parameters.kp * error
    feedback = spring + parameters.kd * velocity
    if some(parameters.push):
        spring = _shortened(spring, parameters.push)
        feedback = _shortened(feedback, parameters.push)
    return ErrorSize(
        np.sqrt(dot(spring, spring / parameters.kp) + dot(velocity, velocity)),
        np.sqrt(dot(velocity, parameters.kp * velocity) + dot(feedback, feedback)),
    )


def _shortened(vectors: Array, by: Array) -> Array:
    return vectors * np.maximum(1 - by / (norm(vectors) + _NEVER_ZERO), 0)[..., None]


def reach(parameters: SafetyParameters, size: ErrorSize) -> Array:
    """(n,): metres from its reference within which the vehicle will stay, in every direction."""
    return _forced_reach(parameters, size) + parameters.reach_span * size.energy


def face_reach(parameters: SafetyParameters, size: ErrorSize) -> Array:
    """(n, k): the same, across each face of the fence."""
    free = parameters.face_spans * size.energy[..., None]
    return _forced_reach(parameters, size)[..., None] + free


def _forced_reach(parameters: SafetyParameters, size: ErrorSize) -> Array:
    return parameters.clearance + parameters.per_activity * size.activity


def limit_spare(parameters: SafetyParameters, size: ErrorSize, holding_command: Array) -> Array:
    """(n, 4): what is left of each of `LIMITS`, in its own unit, at a reference that stands still.

    `holding_command` (n,) is the command that it takes to stay there.
    """
    spare = parameters.limit_room - parameters.limit_per_activity * size.activity[..., None]
    spare[..., ACCEL] -= holding_command
    return spare


def safe_share(before: Array, after: Array) -> Array:
    """(n,): the part of a step that leaves no slack negative, if each changes linearly along it."""
    room = np.maximum(before, 0.0)
    return row_min(np.where(after < 0, room / (room - np.minimum(after, -TINY)), 1.0))
