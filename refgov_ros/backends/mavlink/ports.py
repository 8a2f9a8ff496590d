"""UDP and serial ports that never block, and outlive a cable being pulled."""

import socket
from contextlib import suppress
from typing import Protocol

import serial

from refgov_ros.scenario.autopilot import Endpoint


class Port(Protocol):
    """A channel of bytes to an autopilot, which never blocks."""

    framed: bool  # whether each read holds whole packets

    def read(self) -> bytes | None:
        """What has arrived, or None when there is no more."""

    def trust(self) -> None:
        """The last read came from our autopilot."""

    def write(self, data: bytes) -> None:
        """Send or drop: the bridge notices a dead link by its silence."""

    def close(self) -> None: ...


def open_port(endpoint: Endpoint) -> Port:
    """Raises OSError or ValueError."""
    return SerialPort(endpoint) if endpoint.scheme == "serial" else UdpPort(endpoint)


class UdpPort:
    """A `Port` on a UDP socket."""

    framed = True

    def __init__(self, endpoint: Endpoint) -> None:
        address = (socket.gethostbyname(endpoint.place), endpoint.number)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._listens = endpoint.scheme == "udpin"
        self._peer = self._sender = None if self._listens else address
        try:
            (self._socket.bind if self._listens else self._socket.connect)(address)
        except OSError:
            self.close()
            raise

    def read(self) -> bytes | None:
        try:
            data, self._sender = self._socket.recvfrom(65535)
        except OSError:
            return None
        return data

    def trust(self) -> None:
        # Replying to whoever wrote last would let any stray packet divert the setpoints.
        self._peer = self._sender

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            if not self._listens:
                self._socket.send(data)
            # Until someone is trusted, only heartbeats are sent. PX4 signs with a stale time, which
            # we refuse, until it has heard one.
            elif (peer := self._peer or self._sender) is not None:
                self._socket.sendto(data, peer)

    def close(self) -> None:
        self._socket.close()


class SerialPort:
    """A `Port` on a serial device."""

    framed = False

    def __init__(self, endpoint: Endpoint) -> None:
        self._serial = serial.Serial(
            endpoint.place, endpoint.number, timeout=0, write_timeout=0, exclusive=True
        )

    def read(self) -> bytes | None:
        try:
            if not self._serial.is_open:
                self._serial.open()
            return self._serial.read(4096) or None
        except OSError:
            self.close()
            return None

    def trust(self) -> None:
        """A cable has one other end."""

    def write(self, data: bytes) -> None:
        with suppress(OSError):
            self._serial.write(data)

    def close(self) -> None:
        self._serial.close()
