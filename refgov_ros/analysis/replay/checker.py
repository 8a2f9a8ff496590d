"""Puts a controller's recorded ticks in order, and holds them against what a replay gives."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from refgov_ros.interfaces import topics
from refgov_ros.recording.reader import Recording

TOLERANCE = 1e-9  # relative, for a value above 1
_WAITING = 2000  # ticks and messages of one node that may wait for their counterpart


@dataclass(frozen=True)
class Difference:
    """One field in which a replay departs from the recording."""

    time: float  # s of flight, by the recorder's clock
    vehicle: str
    topic: str
    field: str
    recorded: list[float]
    replayed: list[float]  # empty for a message that no tick sent


class ReplayChecker:
    """Compares replayed values with recorded ones, and keeps the first difference."""

    def __init__(self, recording: Recording) -> None:
        self.recording, self.whole, self.max_error = recording, True, 0.0
        self.first: tuple[int, Difference] | None = None
        # The times of each tracker's latest ticks.
        self.tracked: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=_WAITING))

    def give_up(self, text: str) -> None:
        self.whole = False
        self.recording.lose(text)

    def compare(self, taken: int, vehicle: str, topic: str, field: str, old: Any, new: Any) -> None:
        old, new = np.asarray(old, dtype=float).ravel(), np.asarray(new, dtype=float).ravel()
        if old.tobytes() == new.tobytes():
            return
        error = np.inf
        if old.shape == new.shape:
            errors = np.abs(old - new) / np.maximum(np.abs(new), 1)
            errors[(old == new) | (np.isnan(old) & np.isnan(new))] = 0
            error = float(np.where(np.isnan(errors), np.inf, errors).max())
        self.max_error = max(self.max_error, error)
        if error > TOLERANCE and (self.first is None or taken < self.first[0]):
            self.first = taken, Difference(0.0, vehicle, topic, field, old.tolist(), new.tolist())


class ReplayedNode:
    """One controller through all its boots. Each tick has a record, and may send one message."""

    kind: str
    record: topics.Topic
    output: topics.Topic

    def __init__(self, checker: ReplayChecker, index: int) -> None:
        self._checker, self._index = checker, index
        scenario = checker.recording.scenario
        self._swarm, self.name = scenario.swarm, scenario.swarm.names[index]
        self._topics = [topics.resolved(t, scenario, index) for t in (self.record, self.output)]
        # The simulator restarts a controller in place, where a node would be a new process.
        self._in_place = checker.recording.source == "simulate"
        self._last: Any = None
        self._next: dict[int, int] = {}  # the tick that is due, in each boot
        self._early: dict[tuple[int, int], tuple[int, Any]] = {}  # by boot and tick
        self._broken: set[int] = set()  # boots with a missing tick
        self._due: dict[int, dict[str, Any]] = {}  # by stamp: outputs not yet seen
        self._sent: dict[int, tuple[int, dict[str, Any]]] = {}  # messages not yet explained
        self._stamps: list[int] = []  # the first and the last that were replayed
        self.count = 0

    def start(self, message: Any) -> None:
        raise NotImplementedError

    def tick(self, message: Any) -> tuple[Iterator[tuple[str, Any]], dict[str, Any] | None]:
        """The results by the record's names, and the message to send by that one's names."""
        raise NotImplementedError

    def contents(self, message: Any) -> dict[str, Any]:
        raise NotImplementedError

    def take_record(self, taken: int, message: Any) -> None:
        """A tick that overtook earlier ones waits for them."""
        boot = message.boot
        if boot in self._broken or message.tick < self._next.setdefault(boot, 0):
            return
        self._early[boot, message.tick] = taken, message
        while (boot, self._next[boot]) in self._early:
            self._next[boot] += 1
            self._replay(*self._early.pop((boot, self._next[boot] - 1)))
        if len(self._early) > _WAITING:
            self._stop_waiting()

    def _stop_waiting(self) -> None:
        for boot in dict.fromkeys(boot for boot, _ in self._early):
            self._break(boot, f"its tick {self._next[boot]} was not recorded")

    def _replay(self, taken: int, message: Any) -> None:
        if message.tick and message.boot != self._last.boot:
            return self._break(message.boot, "two of them ran at once")
        try:
            if not message.tick:
                self.start(message)
            results, output = self.tick(message)
        except (ValueError, IndexError, ArithmeticError):
            return self._break(message.boot, f"its tick {message.tick} does not fit the scenario")
        for field, value in results:
            recorded = getattr(message, field)
            self._checker.compare(taken, self.name, self._topics[0], field, recorded, value)
        self._last, self.count, stamp = message, self.count + 1, _stamp(message)
        self._stamps = [*self._stamps[:1], stamp]
        if output is not None:
            self._due[stamp] = output
            self._pair(stamp)

    def take_output(self, taken: int, message: Any) -> None:
        self._sent[_stamp(message)] = taken, self.contents(message)
        self._pair(_stamp(message))

    def finish(self, ran: bool) -> None:
        """`ran` is false of a vehicle that need never have been switched on."""
        self._stop_waiting()
        for stamp in list(self._sent):
            self._unexplained(stamp)
        if ran and not self.count and not self._broken:
            self._checker.give_up(f"{self._topics[0]} was not recorded")

    def _break(self, boot: int, cause: str) -> None:
        self._broken.add(boot)
        self._early = {key: tick for key, tick in self._early.items() if key[0] != boot}
        self._checker.give_up(f"{self.name}'s {self.kind} is not replayed to the end: {cause}")

    def _pair(self, stamp: int) -> None:
        if stamp in self._due and stamp in self._sent:
            (taken, sent), due = self._sent.pop(stamp), self._due.pop(stamp)
            for field in due:
                self._checker.compare(
                    taken, self.name, self._topics[1], field, sent[field], due[field]
                )
        if len(self._due) > _WAITING:
            del self._due[next(iter(self._due))]
        if len(self._sent) > _WAITING:
            self._unexplained(next(iter(self._sent)))

    def _unexplained(self, stamp: int) -> None:
        """Amid an unbroken run of ticks, someone else must have sent it."""
        taken, sent = self._sent.pop(stamp)
        if self._stamps and not self._broken and self._stamps[0] < stamp < self._stamps[-1]:
            field = next(iter(sent))
            self._checker.compare(taken, self.name, self._topics[1], field, sent[field], [])


def _stamp(message: Any) -> int:
    return int(message.header.stamp.sec * 10**9 + message.header.stamp.nanosec)
