"""Passes a Crazyflie from streamed setpoints to its high-level commander, without a fall.

Three facts of the firmware set the sequence:

- A setpoint wipes the high-level plan, and locks that commander out until NOTIFY.
- After NOTIFY, a commander without a plan turns the motors off at once.
- Setpoints and services travel apart, so the last setpoint may arrive after either.

So NOTIFY waits until the server has taken the order, and then goes out between two more copies of
it, in case a late setpoint has wiped the first. The whole round is repeated.
"""

import math
from collections.abc import Generator, Iterator
from functools import partial
from typing import Any, NamedTuple

from refgov_ros.backends.crazyswarm2.server import (
    ARM,
    GO_TO,
    LAND,
    MOTOR_CUT,
    NOTIFY,
    SETPOINTS,
    TAKEOFF,
    Answer,
    Clock,
    FullState,
    Report,
    Server,
)

_NEEDED = (SETPOINTS, TAKEOFF, LAND, GO_TO, NOTIFY)
_ORDER = "the order"
_ROUND = ((_ORDER,), (_ORDER, NOTIFY, _ORDER))  # calls that go out together, with a wait after each
_DISCOVERY = 2.0  # s after the rest, by which a real server's `arm` has been found
_DRAIN = 0.06  # s for the last setpoint to get ahead of the order
_ANSWER = 0.3  # s to wait for answers
_PAUSE = 0.25  # s between rounds; a setpoint that wiped one round is made good before level-out
_ROUNDS = 3  # answered, in a row
# Any later, the Crazyflie has been taken over or has fallen, and an order could launch it anew.
_EXPIRY = MOTOR_CUT + 1.0  # s

_SHORTEST_STOP = 0.6  # s
_HARDEST_STOP = 4.0  # m/s^2, in making up for the way flown since the last setpoint
_PEAK_ACCELERATION = 7.52  # of the firmware's polynomial from rest to rest, in way / time^2
_STILL = (0.0, 0.0, 0.0)


class Order(NamedTuple):
    """Something for the high-level commander to do. Plain values: it crosses to the watchdog."""

    service: str  # GO_TO, LAND or TAKEOFF; the last two use only the goal's height
    goal: tuple[float, ...]  # (3,)
    yaw: float  # rad
    seconds: float
    since: float  # the clock at the last setpoint, or when it was asked for if that is later
    speed: float = 0.0  # m/s, of that setpoint

    def fields(self, now: float) -> dict[str, Any]:
        if self.service != GO_TO:
            return {"height": self.goal[2], "duration": self.seconds}
        strayed = self.speed * min(now - self.since, MOTOR_CUT)
        gentle = math.sqrt(_PEAK_ACCELERATION * strayed / _HARDEST_STOP)
        seconds = max(self.seconds, gentle, _SHORTEST_STOP)
        return {"goal": self.goal, "yaw": self.yaw, "duration": seconds}


class Commander:
    """Knows what kind of server is there, and sees one order at a time through."""

    def __init__(self, server: Server, clock: Clock) -> None:
        self.server, self._clock = server, clock
        self.missing: list[str] = list(_NEEDED)
        self.order: Order | None = None  # until its last round is over
        self.real = False  # whether there is firmware behind the server, and not its simulator
        self._complete_at = math.inf
        self._steps: Iterator[None] = iter(())
        self._sent: list[list[Answer]] = []  # the latest order's rounds that went out in full

    @property
    def answered(self) -> bool:
        """Whether the server has taken the latest order, however late it said so."""
        return any(all(answer() for answer in answers) for answers in self._sent)

    @property
    def ready(self) -> bool:
        return not self.missing and (self.real or self.simulated)

    @property
    def simulated(self) -> bool:
        """The simulator is known only by what it lacks, so that takes a while."""
        return not self.real and self._clock.monotonic() - self._complete_at >= _DISCOVERY

    def poll(self) -> Report | None:
        report = self.server.poll()
        self.missing = [name for name in _NEEDED if not self.server.offers(name)]
        self.real = self.real or report is not None or self.server.offers(ARM)
        self._complete_at = (
            math.inf if self.missing else min(self._complete_at, self._clock.monotonic())
        )
        next(self._steps, None)
        return report

    def give(self, order: Order) -> None:
        """In place of any earlier one. Later polls carry it out."""
        self.order, self._sent, self._steps = order, [], self._carry_out(order)

    def cancel(self) -> None:
        self.order, self._steps = None, iter(())

    def _carry_out(self, order: Order) -> Iterator[None]:
        if order.service == GO_TO and self.simulated:
            # It keeps its last setpoint for ever, and a `go_to` after one would crash it.
            self.server.publish(FullState(order.goal, _STILL, _STILL, order.yaw))
            self._sent.append([])
        else:
            yield from self._wait(order.since + _DRAIN - self._clock.monotonic())
            good = 0
            while good < _ROUNDS and not self._expired(order):
                good = good + 1 if (yield from self._round(order)) else 0
                yield from self._wait(_PAUSE * (0 < good < _ROUNDS))
        self.order = None

    def _round(self, order: Order) -> Generator[None, None, bool]:
        """Whether every call was answered in time. A lost answer must not hold up the next call."""
        answers: list[Answer] = []

        def whole() -> bool:
            return all(answer() for answer in answers)

        for calls in _ROUND:
            if self._expired(order):
                return False
            give = partial(self.server.call, order.service, **order.fields(self._clock.monotonic()))
            answers += [give() if call == _ORDER else self.server.call(call) for call in calls]
            yield from self._wait(_ANSWER, whole)
        self._sent.append(answers)
        return whole()

    def _expired(self, order: Order) -> bool:
        return self._clock.monotonic() - order.since > _EXPIRY

    def _wait(self, seconds: float, done: Answer = lambda: False) -> Iterator[None]:
        deadline = self._clock.monotonic() + seconds
        while not done() and self._clock.monotonic() < deadline:
            yield
