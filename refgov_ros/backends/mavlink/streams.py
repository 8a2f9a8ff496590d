"""Keeps an autopilot sending the messages that the bridge needs, at the rates that it needs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from refgov_ros.backends.mavlink.connection import Connection

OVERDUE = 3.0  # periods of silence after which a stream is asked for again at once
_MOST_REMINDERS = 3  # in a second, so that a slow link is not loaded further
_ENOUGH = 0.75  # of the rate that was asked for


@dataclass
class _Stream:
    rate: float  # Hz
    count: int = 0  # since the last review
    reminders: int = 0  # likewise
    heard_at: float = -math.inf
    asked_at: float = -math.inf


class Streams:
    """Any program on the link may change the rates, as a ground station does when it connects."""

    def __init__(self, connection: Connection, rates: Mapping[int, float]) -> None:
        """`rates` are in Hz, by message id."""
        self._connection = connection
        self._streams = {message: _Stream(rate) for message, rate in rates.items()}

    def heard(self, message: int, now: float) -> None:
        if (stream := self._streams.get(message)) is not None:
            stream.count, stream.heard_at = stream.count + 1, now

    def flowing(self, message: int, now: float) -> bool:
        stream = self._streams[message]
        return now - stream.heard_at <= OVERDUE / stream.rate

    def remind(self, now: float) -> None:
        """Every tick: ask for a stream that has just faltered."""
        for message, stream in self._streams.items():
            silence = now - max(stream.heard_at, stream.asked_at)
            overdue = stream.heard_at > -math.inf and silence > OVERDUE / stream.rate
            if overdue and stream.reminders < _MOST_REMINDERS:
                stream.reminders += 1
                self._ask(message, now)

    def review(self, now: float) -> None:
        """Once a second: ask for whatever is missing or slow. That also covers reboots."""
        for message, stream in self._streams.items():
            if stream.count < _ENOUGH * stream.rate:
                self._ask(message, now)
            stream.count = stream.reminders = 0

    def _ask(self, message: int, now: float) -> None:
        stream = self._streams[message]
        stream.asked_at = now
        self._connection.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message, 1e6 / stream.rate)
