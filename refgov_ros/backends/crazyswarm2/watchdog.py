"""A second process, which hands the Crazyflie over if its bridge is killed or frozen.

In every tick the bridge tells it the order that would be due, or that none is. The kernel closes
the socket between them however the bridge ends.
"""

import json
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

from refgov_ros.backends.crazyswarm2.commander import Commander, Order
from refgov_ros.backends.crazyswarm2.server import LEVEL_OUT, Clock, Server

STALL = LEVEL_OUT + 0.1  # s between two setpoints, after which the bridge sends no more
_SILENCE = STALL + 0.2  # s, so that a bridge that wakes up never streams against its watchdog
_PROGRAM = "refgov_ros.nodes.crazyswarm2.watchdog"
_READY, _WAITING = b"ready", b"waiting"
_LONGEST = 1024  # bytes in a message
_EXIT_TIME = 0.5  # s to wait for it; it stays longer if it has an order to finish

Start = Callable[[socket.socket], "subprocess.Popen[bytes] | None"]


def _received(channel: socket.socket) -> list[bytes]:
    """What has come. The last is empty if the other end has closed."""
    messages: list[bytes] = []
    while not messages or messages[-1]:
        try:
            messages.append(channel.recv(_LONGEST, socket.MSG_DONTWAIT))
        except BlockingIOError:
            break
        except ConnectionResetError:
            continue  # reported once, ahead of what the other end sent last
    return messages


def _send(channel: socket.socket, message: bytes) -> None:
    """Never waits for a peer that is frozen or dead."""
    with suppress(OSError):
        channel.send(message, socket.MSG_DONTWAIT | socket.MSG_NOSIGNAL)


class Watchdog:
    """The logic of that process."""

    def __init__(self, channel: socket.socket, server: Server, clock: Clock) -> None:
        self._channel, self._clock = channel, clock
        self.commander = Commander(server, clock)
        self._due: Order | None = None
        self._orphaned = False
        self._heard_at = clock.monotonic()

    @property
    def finished(self) -> bool:
        return self._orphaned and self.commander.order is None

    def tick(self) -> str:
        """Returns why it takes over, in the tick in which it does."""
        commander, now, cause = self.commander, self._clock.monotonic(), ""
        for message in _received(self._channel):
            if not message:
                self._orphaned = True
                break
            fields, self._heard_at = json.loads(message), now
            self._due = None if fields is None else Order(*fields)
            commander.cancel()
        # The simulator waits for ever, and may run so slowly that every tick looks like a stall.
        silent = now - self._heard_at > _SILENCE and not commander.simulated
        if self._due is not None and (self._orphaned or silent):
            commander.give(self._due)
            self._due, cause = None, "has ended" if self._orphaned else "is frozen"
        commander.poll()
        _send(self._channel, _READY if commander.ready else _WAITING)
        return cause


class WatchdogHandle:
    """The bridge's end."""

    def __init__(self, start: Start) -> None:
        """`start` makes a watchdog on the other end of a socket."""
        self._start = start
        self._open()

    def _open(self) -> None:
        self._channel, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with theirs:
            self._process = self._start(theirs)
        self.state = _WAITING.decode()  # or ready, or dead

    @property
    def ready(self) -> bool:
        return self.state == _READY.decode()

    def tell(self, due: Order | None) -> None:
        _send(self._channel, json.dumps(due).encode())

    def listen(self) -> None:
        if messages := _received(self._channel):
            self.state = messages[-1].decode() or "dead"

    def revive(self) -> None:
        if self.state == "dead":
            self._channel.close()
            self._open()

    def close(self) -> None:
        self._channel.close()
        if self._process is not None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_EXIT_TIME)


def start_process(name: str, channel: socket.socket) -> "subprocess.Popen[bytes]":
    """In a session of its own, so that a signal to the bridge's group spares it."""
    return subprocess.Popen(
        [sys.executable, "-m", _PROGRAM, name, str(channel.fileno())],
        stdin=subprocess.DEVNULL,
        pass_fds=[channel.fileno()],
        start_new_session=True,
    )
