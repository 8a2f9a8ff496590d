"""Runs the trackers and governors again on their recorded inputs, and compares the results."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rosbags.serde import SerdeError

from refgov_ros.analysis import topics
from refgov_ros.analysis.definitions import release, typestore
from refgov_ros.analysis.recording import Recording
from refgov_ros.analysis.ticks import tick_governor, tick_tracker
from refgov_ros.control.governor import Governor
from refgov_ros.control.status import Status
from refgov_ros.control.tracker import Tracker
from refgov_ros.errors import InputError

TOLERANCE = 1e-9  # relative, for a value above 1
_WAITING = 2000  # ticks and messages of one node that may wait for their counterpart
_ONE = np.ones(1, dtype=bool)


@dataclass(frozen=True)
class Difference:
    time: float  # s of flight, by the recorder's clock
    vehicle: str
    topic: str
    field: str
    recorded: list[float]
    replayed: list[float]  # empty for a message that no tick sent


@dataclass(frozen=True)
class Replay:
    matches: bool | None  # None if nothing differed, but some ticks could not be replayed
    ticks: dict[str, int]  # replayed, of trackers and of governors
    max_error: float
    difference: Difference | None  # the first
    warnings: list[str]


class _Ledger:
    def __init__(self, recording: Recording) -> None:
        self.recording, self.whole, self.max_error = recording, True, 0.0
        self.first: tuple[int, Difference] | None = None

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


class _Node:
    """One controller through all its boots. Each tick has a record, and may send one message."""

    kind: str
    record: topics.Topic
    output: topics.Topic

    def __init__(self, ledger: _Ledger, index: int) -> None:
        self._ledger, self._index = ledger, index
        scenario = ledger.recording.scenario
        self._swarm, self.name = scenario.swarm, scenario.swarm.names[index]
        self._topics = [topics.resolved(t, scenario, index) for t in (self.record, self.output)]
        # The simulator restarts a controller in place, where a node would be a new process.
        self._in_place = ledger.recording.source == "simulate"
        self._last: Any = None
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
        same_boot = self._last is not None and message.boot == self._last.boot
        expected = self._last.tick + 1 if same_boot else 0
        if message.boot in self._broken or message.tick < expected:
            return
        if message.tick > expected:
            return self._break(message, f"its tick {expected} was not recorded")
        try:
            if not same_boot:
                self.start(message)
            results, output = self.tick(message)
        except (ValueError, IndexError, ArithmeticError):
            return self._break(message, f"its tick {expected} does not fit the scenario")
        for field, value in results:
            recorded = getattr(message, field)
            self._ledger.compare(taken, self.name, self._topics[0], field, recorded, value)
        self._last, self.count, stamp = message, self.count + 1, _stamp(message)
        self._stamps = [*self._stamps[:1], stamp]
        if output is not None:
            self._due[stamp] = output
            self._pair(stamp)

    def take_output(self, taken: int, message: Any) -> None:
        self._sent[_stamp(message)] = taken, self.contents(message)
        self._pair(_stamp(message))

    def finish(self) -> None:
        for stamp in list(self._sent):
            self._unexplained(stamp)
        if not self.count and not self._broken:
            self._ledger.give_up(f"{self._topics[0]} was not recorded")

    def _break(self, message: Any, cause: str) -> None:
        self._broken.add(message.boot)
        self._ledger.give_up(f"{self.name}'s {self.kind} is not replayed to the end: {cause}")

    def _pair(self, stamp: int) -> None:
        if stamp in self._due and stamp in self._sent:
            (taken, sent), due = self._sent.pop(stamp), self._due.pop(stamp)
            for field in due:
                self._ledger.compare(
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
            self._ledger.compare(taken, self.name, self._topics[1], field, sent[field], [])


class _TrackerNode(_Node):
    kind, record, output = "tracker", topics.TRACKER_STATE, topics.ACCEL_CMD
    _tracker: Tracker

    def start(self, message: Any) -> None:
        if self._in_place and self.count:
            self._tracker.restart(_ONE, message.boot)
        else:
            self._tracker = Tracker(self._swarm, [self._index], message.boot)

    def tick(self, message: Any) -> tuple[Iterator[tuple[str, Any]], dict[str, Any] | None]:
        state = tick_tracker(self._tracker, message)
        names = ["status", "known"]
        if state.known[0]:
            names += ["command", "reference", "position", "velocity", "acceleration", "margin"]
            names += ["excess", "nearby"] if len(message.nearby) else ["excess"]
        sent = state.acceleration if self._ledger.recording.about.get("follows") else state.command
        output = {"accel.linear": sent} if state.known[0] else None
        return ((name, getattr(state, name)) for name in names), output

    def contents(self, message: Any) -> dict[str, Any]:
        linear = message.accel.linear
        return {"accel.linear": (linear.x, linear.y, linear.z)[: self._swarm.dimension]}


class _GovernorNode(_Node):
    kind, record, output = "governor", topics.GOVERNOR_STATE, topics.REFERENCE_VELOCITY
    _governor: Governor

    def start(self, message: Any) -> None:
        if not (self._in_place and self.count):
            self._governor = Governor(self._swarm, [self._index], message.boot)
            return
        rate = self._swarm.law.rate
        for idle in range(1, min(round((message.time - self._last.time) * rate), _WAITING)):
            self._governor.step(self._last.time + idle / rate)  # stopped, it only fell silent
        self._governor.restart(_ONE, message.boot)

    def tick(self, message: Any) -> tuple[Iterator[tuple[str, Any]], dict[str, Any] | None]:
        state = tick_governor(self._governor, message)
        speaks = state.status[0] != Status.WAITING
        names = ["status", "velocity", "wish", "point"] if speaks else ["status"]
        output = {"velocity": state.velocity, "wish": state.wish, "agreement": state.message}
        return ((name, getattr(state, name)) for name in names), output if speaks else None

    def contents(self, message: Any) -> dict[str, Any]:
        return {name: getattr(message, name) for name in ("velocity", "wish", "agreement")}


def _stamp(message: Any) -> int:
    return int(message.header.stamp.sec * 10**9 + message.header.stamp.nanosec)


def replay(recording: Recording) -> Replay:
    """Each node is replayed by itself, so a difference in one does not spread to the others."""
    ledger, kinds = _Ledger(recording), (_TrackerNode, _GovernorNode)
    nodes = [(kind(ledger, i), i) for kind in kinds for i in recording.vehicles]
    takers = {(node.record, i): node.take_record for node, i in nodes}
    takers |= {(node.output, i): node.take_output for node, i in nodes}
    routes = recording.routes([topics.TRUTH, topics.ODOM, *{topic for topic, _ in takers}])
    zero, heard = None, False
    for taken, name, data in recording.messages(routes):
        topic, _ = route = routes[name]
        if route not in takers:
            zero = taken if zero is None else min(zero, taken)
            continue
        heard |= topic in (topics.TRACKER_STATE, topics.GOVERNOR_STATE)
        try:
            message = typestore().deserialize_cdr(data, topic.type)
        except (SerdeError, AssertionError, IndexError):
            ledger.give_up(f"{name} has messages that cannot be read as {topic.type}")
            continue
        with np.errstate(all="ignore"):
            takers[route](taken, message)
    if not heard:
        raise InputError(f"{recording.name}: nothing to replay: no tracker_state or governor_state")
    for node, _ in nodes:
        node.finish()
    difference = None
    if ledger.first is not None:
        taken, difference = ledger.first
        difference = replace(difference, time=(taken - (taken if zero is None else zero)) / 1e9)
    if (recorded_by := recording.about.get("release", release())) != release():
        recording.note(f"this is release {release()}, and {recorded_by} made the recording")
    ticks = {kind.kind: sum(n.count for n, _ in nodes if isinstance(n, kind)) for kind in kinds}
    matches = False if difference else (True if ledger.whole else None)
    return Replay(matches, ticks, ledger.max_error, difference, recording.warnings)
