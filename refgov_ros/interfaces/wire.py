"""Reads the few fields that are needed of the most frequent messages, still serialized as CDR.

rclpy would make some twenty objects of each odometry message, which costs more than a tick's maths.
Needs no ROS.
"""

import struct
from array import array
from typing import NamedTuple

_HEAD = 4  # bytes before the payload, from which alignment counts; the second has the byte order
_COVARIANCE = "288x"


class Rejected(Exception):
    """Why a message is not used."""


class Odometry(NamedTuple):
    """The fields that are needed of a nav_msgs/Odometry."""

    stamp: int  # nanoseconds
    frame: str
    child_frame: str
    position: tuple[float, ...]
    attitude: tuple[float, ...]  # w, x, y, z
    twist: tuple[float, ...]  # linear, in the child frame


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


def stamp(data: bytes) -> int:
    """Of any message that begins with a header."""
    return _Reader(data).stamp()


def odometry(data: bytes) -> Odometry:
    read = _Reader(data)
    head = read.stamp(), read.text(), read.text()
    values = read.numbers(f"7d{_COVARIANCE}3d", 8)
    return Odometry(*head, values[:3], (values[6], *values[3:6]), values[7:])


def acceleration(data: bytes) -> tuple[float, ...]:
    """The linear part of an AccelStamped."""
    read = _Reader(data)
    read.stamp(), read.text()
    return read.numbers("3d", 8)


def request(data: bytes) -> VelocityRequest:
    read = _Reader(data)
    read.stamp()
    return VelocityRequest(read.text(), read.floats(), read.floats(), read.floats())
