"""An order on its way: sent again until it is acknowledged. This has the simple ones too.

An order never blocks. It is a generator, to be advanced after each moment until it ends or raises
`OrderFailed`, so that a script, a command and the action server can all drive it.
"""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass

from refgov_ros.client.census import Sighting
from refgov_ros.client.transport import Transport
from refgov_ros.control.separation.membership.roster import Standing
from refgov_ros.errors import OrderFailed

PATIENCE = 6.0  # s for an answer: DDS announces a node again after 3 s, if the first try was lost
_REPEAT = 0.25  # s between two sendings


@dataclass(frozen=True)
class Progress:
    """How far an order has got."""

    kind: str  # the step's key, or the order's name
    awaited: tuple[str, ...]
    step: int = 0  # from 1; 0 until a mission is acknowledged, and for any other order
    count: int = 0


Waiting = Generator[Progress, None, list[int]]  # it returns those for whom it waited in vain


class Order:
    """`vehicles` is empty for all: those that the swarm has given up on are then passed over."""

    name = ""

    def __init__(
        self,
        transport: Transport,
        vehicles: Sequence[int],
        timeout: float | None,
        warn: Callable[[str], None],
    ) -> None:
        self._transport, self._named, self._warn = transport, tuple(vehicles), warn
        self._timeout = math.inf if timeout is None else timeout
        self._deadline = transport.now + self._timeout
        self._census = transport.look()
        self.sent = False

    def run(self) -> Iterator[Progress]:
        raise NotImplementedError

    def _answers(self, seen: Sighting) -> bool:
        """Whether the node that takes this order is heard."""
        return bool(seen.status)

    @property
    def _addressed(self) -> Sequence[int]:
        return self._named or range(len(self._census.names))

    def _expected(self) -> list[int]:
        census = self._census
        return list(self._named) or [
            i for i in self._addressed if self._answers(census[i]) or not census.absence(i)
        ]

    def _lacking(self, has: Callable[[Sighting], object]) -> list[int]:
        return [i for i in self._expected() or self._addressed if not has(self._census[i])]

    def _await(
        self,
        missing: Callable[[], list[int]],
        send: Callable[[], None] | None = None,
        seconds: float = PATIENCE,
    ) -> Waiting:
        """Until no one is `missing`. What is to be sent goes out at least once."""
        transport, due = self._transport, -math.inf
        end = min(transport.now + seconds, self._deadline)
        while True:
            if send is not None and transport.now >= due:
                self.sent, due = True, transport.now + _REPEAT
                send()
            self._census = transport.look()
            if not (left := missing()) or transport.now >= end:
                return left
            yield Progress(self.name, tuple(self._census.names[i] for i in left))

    def _failure(self, reason: str, vehicles: Sequence[int], sequel: str = "") -> OrderFailed:
        return OrderFailed(self.name, reason, self._census.states(vehicles), sequel)

    def _refuse_strangers(self) -> None:
        names = self._census.names
        if strangers := [names[i] for i in self._addressed if self._census[i].foreign]:
            causes = dict.fromkeys(strangers, "runs another scenario")
            sequel = "nothing was sent; `refgov check` prints a file's fingerprint"
            raise OrderFailed(self.name, "refused", causes, sequel)

    def _identify(self) -> Iterator[Progress]:
        """For an order that bears no fingerprint, and so would act on any swarm."""
        yield from self._await(
            lambda: [] if any(seen.report for seen in self._census.sightings) else self._expected()
        )
        self._refuse_strangers()

    def _name_the_absent(self) -> None:
        """A retired vehicle is the operator's own doing. A silent one may be in the air."""
        for i in sorted({*self._addressed} - {*self._expected()}):
            if self._census.absence(i) == Standing.SILENT.label:
                self._warn(f"{self._census.names[i]} is silent, and takes no part")


class Hold(Order):
    """It is sent at once, and to whatever swarm is there."""

    name = "hold"

    def run(self) -> Iterator[Progress]:
        yield from self._switch(True)

    def _switch(self, held: bool) -> Iterator[Progress]:
        left = yield from self._await(
            lambda: self._lacking(lambda seen: seen.held is held),
            lambda: self._transport.hold(held, self._named),
        )
        if left:
            raise self._failure("not acknowledged", left)
        self._name_the_absent()


class Release(Hold):
    """The vehicles go on with the orders that they have."""

    name = "release"

    def run(self) -> Iterator[Progress]:
        yield from self._identify()
        yield from self._switch(False)


class Retire(Order):
    """Every tracker that is heard acknowledges it, by its roll."""

    name = "retire"

    def run(self) -> Iterator[Progress]:
        yield from self._identify()
        if left := (yield from self._await(self._unconvinced, self._send)):
            raise self._failure("not acknowledged", left, "one that is heard flying is not retired")

    def _send(self) -> None:
        for vehicle in self._named:
            self._transport.retire(vehicle)

    def _unconvinced(self) -> list[int]:
        heard = [i for i, seen in enumerate(self._census.sightings) if seen.status]
        if not heard:
            return list(self._named)
        return [i for i in heard if not all(self._agrees(i, each) for each in self._named)]

    def _agrees(self, witness: int, subject: int) -> bool:
        if witness != subject and not self._census.swarm.keeps_roll:  # it is in no one's way
            return True
        if not (standings := self._census[witness].standings):
            return False
        running = bool(self._census[subject].status)  # it leaves, and is retired once it is off
        return standings[subject] in (Standing.RETIRED, *[Standing.LEFT] * running)
