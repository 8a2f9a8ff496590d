"""Odometry that a scenario's `odometry` describes, read from a recording as the tracker read it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.swarm import OdometrySource, Vehicle
from refgov_ros.interfaces.cdr import Columns
from refgov_ros.interfaces.odometry import OdometryReader
from refgov_ros.interfaces.wire import Rejected
from refgov_ros.recording.storage import Message

_SMOOTHING = 0.05  # s either way, over which a velocity is taken from positions


def is_described(vehicle: Vehicle) -> bool:
    """Whether its messages are anything but an Odometry in the scenario's frame."""
    return replace(vehicle.odometry, latency=0.0, rate=None, on_loss="stop") != OdometrySource()


def read_all(
    reader: OdometryReader, messages: Sequence[Message], note: Callable[[str], None]
) -> Columns | None:
    """One vehicle's samples, with a velocity of NaN where the source has none."""
    taken, readings = [], []
    for when, name, data in messages:
        try:
            if (reading := reader.read(data)) is not None:
                taken.append(when % 2**63)
                readings.append(reading)
        except Rejected as why:
            note(f"{name}: odometry is left out where {str(why).partition(';')[0]}")
    if not readings:
        return None
    position = np.array([reading.position for reading in readings])
    velocity = np.array([reading.velocity for reading in readings])
    return {
        "taken": np.array(taken),
        "stamp": np.array([reading.stamp for reading in readings]),
        "position": position,
        "velocity": velocity if velocity.size else np.full(position.shape, np.nan),
    }


def differenced(t: Array, position: Array) -> Array:
    """(m, d): the velocities of positions (m, d) at the rising times `t`."""
    before, after = np.maximum(t - _SMOOTHING, t[0]), np.minimum(t + _SMOOTHING, t[-1])
    change = [np.interp(after, t, axis) - np.interp(before, t, axis) for axis in position.T]
    return np.column_stack(change) / np.maximum(after - before, _SMOOTHING)[:, None]
