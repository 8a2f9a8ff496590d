"""The message between two trackers: one row of numbers."""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm, unit
from refgov_ros.control.swarm import Swarm

# These columns come first, then a plane (d + 1), then the sender's `Presence`. BOOT and COUNT are
# the keeper's stamp. AGREED numbers the sender's agreed plane, and CEDED is the metres of its side
# that it has given up. TIME and ECHO are for `PeerClocks`. TERM is the sender's on the roll, and
# AWAKE whether it keeps that.
SENDER, RECEIVER, FINGERPRINT, BOOT, COUNT, REQUEST, URGENT, AGREED, CEDED, TIME, ECHO = range(11)
TERM, AWAKE, HEAD = 11, 12, 13
_VECTORS, _SCALARS = 4, 4  # of a `Presence`


class Presence(NamedTuple):
    """What a vehicle tells a peer about itself. Vectors are (..., d)."""

    reference: Array
    velocity: Array  # of the reference; zero under the holding certificate
    end: Array  # of its stop
    wish: Array  # its heading times the way left to its slot
    speed: Array  # m/s at which it would like to follow that heading
    reach: Array  # m from the line of its stop within which it will stay
    clearance: Array  # its reach at rest
    yields: Array  # 1 if it can make way, else 0

    @property
    def intent(self) -> Array:
        """The velocity that it would like."""
        return unit(self.wish) * self.speed[..., None]

    @property
    def at_rest(self) -> Mask:
        return self.reach + norm(self.end - self.reference) <= 2 * self.clearance

    def pack(self) -> Array:
        return np.column_stack(self)

    @classmethod
    def unpack(cls, rows: Array) -> "Presence":
        d = (rows.shape[-1] - _SCALARS) // _VECTORS
        vectors = (rows[..., i * d : (i + 1) * d] for i in range(_VECTORS))
        return cls(*vectors, *(rows[..., i] for i in range(-_SCALARS, 0)))


def presence_width(dimension: int) -> int:
    return _VECTORS * dimension + _SCALARS


def message_width(dimension: int) -> int:
    return HEAD + dimension + 1 + presence_width(dimension)


def plane_of(messages: Array, dimension: int) -> Array:
    """(m, d + 1), turned so that its normal points to the receiver's side."""
    return -messages[:, HEAD : HEAD + dimension + 1]


def presence_of(messages: Array, dimension: int) -> Array:
    """(m, `presence_width`), packed."""
    return messages[:, HEAD + dimension + 1 :]


def sound(messages: Array, swarm: Swarm) -> Mask:
    """(m,): whether each is of this scenario, and holds nothing absurd."""
    with np.errstate(over="ignore", invalid="ignore"):
        length = norm(messages[:, HEAD : HEAD + swarm.dimension])
    return (
        (messages[:, FINGERPRINT] == swarm.fingerprint)
        & (np.abs(messages[:, BOOT:HEAD]) < 2.0**53).all(axis=1)
        & (np.abs(messages[:, HEAD:]) < 4 * swarm.absurd + 1).all(axis=1)
        & ((length == 0) | (np.abs(length - 1) < 1e-12))
    )
