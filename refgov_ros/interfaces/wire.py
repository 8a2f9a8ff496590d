"""Reads the few fields that are needed of the most frequent messages, still serialized as CDR.

rclpy would make some twenty objects of each odometry message, which costs more than a tick's maths.
Needs no ROS.
"""

import struct
from array import array
from collections.abc import Sequence
from typing import NamedTuple

_HEAD = 4  # bytes before the payload, from which alignment counts; the second has the byte order
_COVARIANCE = "288x"


class Rejected(Exception):
    """Why a message is not used."""


class Odometry(NamedTuple):
    """The fields that are needed of a nav_msgs/Odometry, or of a pose or a transform."""

    stamp: int  # nanoseconds
    frame: str
    child_frame: str
    position: tuple[float, ...]
    attitude: tuple[float, ...]  # w, x, y, z
    twist: tuple[float, ...]  # linear; empty for a pose or a transform


class VelocityRequest(NamedTuple):
    """Of a ReferenceVelocity."""

    frame: str
    velocity: "array[float]"
    wish: "array[float]"
    agreement: "array[float]"


class _Reader:
    def __init__(self, data: bytes) -> None:
        if data[:2] not in (b"\0\0", b"\0\1"):
            raise Rejected("it is garbled")
        self._data, self._order, self._at = data, "<" if data[1] else ">", _HEAD

    def numbers(self, layout: str, alignment: int) -> tuple:
        layout, start = self._order + layout, self._at + (_HEAD - self._at) % alignment
        self._at = start + struct.calcsize(layout)
        if self._at > len(self._data):
            raise Rejected("it is garbled")
        return struct.unpack_from(layout, self._data, start)

    def stamp(self) -> int:
        seconds, rest = self.numbers("iI", 4)
        return int(seconds * 1_000_000_000 + rest)

    def floats(self) -> "array[float]":
        (length,) = self.numbers("I", 4)
        return array("d", self.numbers(f"{length}d", 8) if length else ())

    def text(self) -> str:
        (length,) = self.numbers("I", 4)
        self._at += length
        return self._data[self._at - length : self._at - 1].decode(errors="replace")


def require_below(values: Sequence[float], absurd: float) -> None:
    for value in values:
        if not abs(value) < absurd:
            raise Rejected(f"it holds {value:g}")


def stamp(data: bytes) -> int:
    """Of any message that begins with a header."""
    return _Reader(data).stamp()


def odometry(data: bytes) -> Odometry:
    read = _Reader(data)
    head = read.stamp(), read.text(), read.text()
    values = read.numbers(f"7d{_COVARIANCE}3d", 8)
    return Odometry(*head, values[:3], (values[6], *values[3:6]), values[7:])


def pose(data: bytes) -> Odometry:
    """Of a PoseStamped."""
    read = _Reader(data)
    return _placed(read.stamp(), read.text(), "", read)


def transforms(data: bytes) -> list[Odometry]:
    """Of a TFMessage."""
    read = _Reader(data)
    (count,) = read.numbers("I", 4)
    return [_placed(read.stamp(), read.text(), read.text(), read) for _ in range(count)]


def _placed(stamp: int, frame: str, child_frame: str, read: _Reader) -> Odometry:
    values = read.numbers("7d", 8)
    return Odometry(stamp, frame, child_frame, values[:3], (values[6], *values[3:6]), ())


def packed(sample: Odometry, kind: str) -> bytes:
    """As the message of an `odometry.type`: what the three functions above read."""
    data = b"\0\1\0\0" + struct.pack("<I", 1) * (kind == "tf")
    data += struct.pack("<iI", *divmod(sample.stamp, 1_000_000_000))
    for text in (sample.frame, sample.child_frame)[: 1 if kind == "pose" else 2]:
        data += bytes((_HEAD - len(data)) % 4) + struct.pack("<I", len(text.encode()) + 1)
        data += text.encode() + b"\0"
    data += bytes((_HEAD - len(data)) % 8)
    data += struct.pack("<7d", *sample.position, *sample.attitude[1:], sample.attitude[0])
    if kind == "odometry":
        data += struct.pack(f"<{_COVARIANCE}3d24x{_COVARIANCE}", *sample.twist)
    return data


def acceleration(data: bytes) -> tuple[float, ...]:
    """The linear part of an AccelStamped."""
    read = _Reader(data)
    read.stamp(), read.text()
    return read.numbers("3d", 8)


def request(data: bytes) -> VelocityRequest:
    read = _Reader(data)
    read.stamp()
    return VelocityRequest(read.text(), read.floats(), read.floats(), read.floats())
