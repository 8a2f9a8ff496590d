"""The braking certificate: whether following a stop to rest is safe. Pure functions.

The vehicle stays within its tracking error of a reference that stays within its `Envelope`.
Arrays may have further leading axes before n.
"""

import numpy as np

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.safety import holding
from refgov_ros.control.safety.holding import ErrorSize
from refgov_ros.control.safety.parameters import SafetyParameters
from refgov_ros.control.safety.stop import Envelope

_LEVEL = 1e-12  # m/s of descent that are only rounding


def motion_push(parameters: SafetyParameters, speed: Array, accel: Array) -> Array:
    """(n,): m/s^2 that the reference's own motion adds to the push, since the drift that a
    command cancels is that of its tick's first instant."""
    return parameters.push_per_speed * speed + parameters.push_per_accel * accel


def top_speed(envelope: Envelope) -> Array:
    return norm(envelope.velocities).max(axis=-1)


def lowest(envelope: Envelope) -> Array:
    """(n,): the least z of the reference. One that never descends has no padding below it, so that
    it can leave the very ground."""
    heights = envelope.points[..., -1]
    descends = envelope.velocities[..., -1].min(axis=-1) < -_LEVEL
    return np.where(descends, heights.min(axis=-1) - envelope.sampling_error, heights[..., 0])


def padding(parameters: SafetyParameters, envelope: Envelope) -> Array:
    """(n,): metres by which the vehicle may leave the hull, beyond its `holding.reach`."""
    push = motion_push(parameters, top_speed(envelope), envelope.accel)
    return envelope.sampling_error + parameters.per_excess * push


def limit_demand(parameters: SafetyParameters, envelope: Envelope) -> Array:
    """(n, 4): what the reference's motion takes of each of `LIMITS`, in its own unit."""
    speed, points = top_speed(envelope), envelope.points
    extent = norm(points - points[..., :1, :]).max(axis=-1) + envelope.sampling_error
    command = envelope.accel + parameters.drift_p * extent + parameters.drift_v * speed
    descent = np.maximum(-envelope.velocities[..., -1].min(axis=-1), 0.0)  # has no limit in 2-D
    push = motion_push(parameters, speed, envelope.accel)
    own = np.stack((command, speed, speed, descent), axis=-1)
    return own + parameters.limit_per_excess * push[..., None]


def slack(
    parameters: SafetyParameters,
    envelope: Envelope,
    size: ErrorSize,
    holding_command: Array,
    to_faces: Array,
    to_planes: Array,
) -> Array:
    """(n, k + 4 + planes) in metres. Following the stop is safe if none is negative.

    `to_faces` (n, k) and `to_planes` are the distances from the hull of the envelope's points.
    `holding_command` (n,) is the command that it takes to stay at the first of them.
    """
    pad = padding(parameters, envelope)[..., None]
    spare = holding.limit_spare(parameters, size, holding_command)
    return np.concatenate(
        (
            to_faces - pad - holding.face_reach(parameters, size),
            (spare - limit_demand(parameters, envelope)) * parameters.limit_to_metres,
            to_planes - pad - holding.reach(parameters, size)[..., None],
        ),
        axis=-1,
    )
