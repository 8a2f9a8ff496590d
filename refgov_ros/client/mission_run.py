"""A mission as an order: checked from where the vehicles are, sent, and stopped if need be."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from refgov_ros.client.census import Sighting
from refgov_ros.client.follower import Follower
from refgov_ros.client.order import PATIENCE, Order, Progress, Waiting
from refgov_ros.client.transport import Transport
from refgov_ros.control.mission.steps import KEYS, Land, Mission, Step
from refgov_ros.errors import InputError, OrderFailed
from refgov_ros.scenario import Scenario

_HASTE = 1.5  # s for which a landing waits to hear everyone: each reports once a second
_ANYWAY = "to land all the same, give `land` the flag --force, or force=True"
_HELD = (
    "nothing was sent; `release` resumes the last order, and `stop` before that drops it, "
    "as does the flag --release"
)


class MissionRun(Order):
    """Without steps, it stops its vehicles where they are. `force` skips the check of the steps."""

    def __init__(
        self,
        transport: Transport,
        vehicles: Sequence[int],
        timeout: float | None,
        warn: Callable[[str], None],
        scenario: Scenario,
        steps: tuple[Step, ...],
        force: bool = False,
    ) -> None:
        super().__init__(transport, vehicles, timeout, warn)
        self._scenario, self._force = scenario, force
        self._mission = Mission(0, steps, self._named)
        self.name = "mission" if steps[1:] else KEYS[type(steps[0])] if steps else "stop"
        # One vehicle's trouble must not keep the others in the air.
        self._lands = len(steps) == 1 and isinstance(steps[0], Land)

    def run(self) -> Iterator[Progress]:
        if not self._mission.steps:
            if left := (yield from self._deliver(self._unacknowledged)):
                raise self._undelivered(left)
            return
        yield from self._prepare()
        left = yield from self._deliver(self._unacknowledged)
        if left and not (self._lands and self._takers()):
            raise self._undelivered(left).followed_by((yield from self.cancel()))
        self._name_the_absent()
        try:
            yield from self._follow()
        except OrderFailed as failure:
            if failure.reason in ("timed out", "no progress"):
                raise failure.followed_by((yield from self.cancel())) from None
            raise
        if left := [i for i in left if i in self._unacknowledged()]:
            raise self._undelivered(left).followed_by("the others have landed")

    def cancel(self) -> Generator[Progress, None, str]:
        """Stop the vehicles, in place of the rest of `run`. Returns how that went, in words."""
        if not self.sent:
            return "nothing was sent"
        self._census = self._transport.look()
        took = self._takers()
        self._deadline, self._mission = math.inf, replace(self._mission, steps=())
        left = yield from self._deliver(lambda: sorted({*took} - {*self._takers()}))
        if left:
            return f"{', '.join(self._census.names[i] for i in left)} may still be under way"
        return "the order is withdrawn" + ", and the vehicles stop where they are" * bool(took)

    def _answers(self, seen: Sighting) -> bool:
        return seen.report is not None

    def _prepare(self) -> Iterator[Progress]:
        def ready(seen: Sighting) -> bool:
            known = seen.position is not None and seen.held is not None
            return seen.foreign or (known and self._answers(seen))

        seconds = _HASTE if self._lands else PATIENCE
        left = yield from self._await(lambda: self._lacking(ready), seconds=seconds)
        self._refuse_strangers()
        if left and not self._lands:
            sequel = "nothing was sent; retire any that is not to fly, or name those that are"
            raise self._failure("not ready", left, sequel)
        if held := [self._census.names[i] for i in self._expected() if self._census[i].held]:
            raise OrderFailed(self.name, "held", dict.fromkeys(held, "by the operator"), _HELD)
        if not self._force:
            self._verify()

    def _verify(self) -> None:
        from refgov_ros.scenario.mission_walk import verify_steps  # slow to import

        seen = self._census.sightings
        if all(seen[i].position is None for i in self._addressed):
            return
        absent = np.full(self._scenario.swarm.dimension, np.nan)
        positions = [absent if each.position is None else each.position for each in seen]
        try:
            verify_steps(self._scenario, self._mission.steps, positions, self._named)
        except InputError as error:
            if self._lands:
                raise InputError(f"{error}; {_ANYWAY}") from None
            raise

    def _deliver(self, missing: Callable[[], list[int]]) -> Waiting:
        """Send the mission under a new number, until those `missing` have taken or refused it."""
        self._mission = mission = replace(self._mission, number=self._transport.number())
        yield from self._await(
            lambda: [i for i in missing() if not self._refusal(i)],
            lambda: self._transport.send(mission),
        )
        return missing()

    def _takers(self) -> list[int]:
        return [i for i in self._addressed if self._took(self._census[i])]

    def _unacknowledged(self) -> list[int]:
        return self._lacking(self._took)

    def _took(self, seen: Sighting) -> bool:
        return seen.report is not None and seen.report.acknowledged >= self._mission.number

    def _refusal(self, vehicle: int) -> str:
        number, cause = self._census[vehicle].refusal
        return cause if number == self._mission.number else ""

    def _undelivered(self, left: list[int]) -> OrderFailed:
        causes = {self._census.names[i]: self._refusal(i) or self._census.state(i) for i in left}
        refused = all(self._refusal(i) for i in left)
        return OrderFailed(self.name, "refused" if refused else "not acknowledged", causes)

    def _follow(self) -> Iterator[Progress]:
        transport = self._transport
        follower = Follower(transport, self._mission, self._scenario.tolerance, self._warn)
        try:
            while progress := follower.check(transport.now >= self._deadline):
                yield progress
        finally:
            self._census = transport.look()
