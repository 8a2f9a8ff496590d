"""The certified motion between a tracker's message and a bridge's `Motion`."""

from typing import Any

import numpy as np

from refgov_ros.backends.motion import Braking, Motion
from refgov_ros.control.safety.guard import Guard
from refgov_ros.control.safety.stop import Stop
from refgov_ros.interfaces import topics
from refgov_ros.nodes import inputs
from refgov_ros.nodes.runtime.base import floats, message_type

_MOTION = ("position", "velocity", "acceleration", "reference")
_SHARED = ("header", "known", "engaged", "command", *_MOTION)


def motion_message(state: Any, guard: Guard) -> Any:
    """The CertifiedMotion of a tick, from its TrackerState and the guard of a batch of one."""
    assert guard.stop is not None
    return message_type(topics.CERTIFIED_MOTION)(
        **{name: getattr(state, name) for name in _SHARED},
        **{f"stop_{name}": floats(value) for name, value in guard.stop._asdict().items()},
        reference_velocity=floats(guard.reference.velocity),
        reference_acceleration=floats(guard.reference.acceleration),
    )


def motion_of(message: Any, dimension: int, brakes: bool) -> Motion:
    """From a CertifiedMotion if the vehicle `brakes`, or else a TrackerState. Raises `Rejected`."""

    def field(name: str, *shape: int) -> Any:
        inputs.require_sound(getattr(message, name), int(np.prod(shape)))
        return np.array(getattr(message, name)).reshape(shape)

    position, velocity, acceleration, reference = (field(name, dimension) for name in _MOTION)
    if not brakes:
        return Motion(position, velocity, acceleration, reference)
    phases = len(message.stop_durations)
    stop = Stop(
        field("stop_velocity", dimension),
        field("stop_durations", phases),
        field("stop_first", phases, dimension),
        field("stop_last", phases, dimension),
    )
    moving = field("reference_velocity", dimension), field("reference_acceleration", dimension)
    return Motion(position, velocity, acceleration, reference, Braking(*moving, stop))
