"""Runs the trackers and governors again on their recorded inputs, and compares the results."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rosbags.serde import SerdeError

from refgov_ros.analysis.replay.checker import Difference, ReplayChecker, ReplayedNode
from refgov_ros.control.governor.governor import Governor
from refgov_ros.control.status import Status
from refgov_ros.control.tracker.tracker import Tracker
from refgov_ros.errors import InputError
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.definitions import typestore
from refgov_ros.interfaces.ticks import tick_governor, tick_tracker
from refgov_ros.recording.reader import SIMULATORS, Recording
from refgov_ros.resources import release
from refgov_ros.scenario.absence import times_off

_ONE = np.ones(1, dtype=bool)


@dataclass(frozen=True)
class Replay:
    """The result of a replay."""

    matches: bool | None  # None if nothing differed, but some ticks could not be replayed
    ticks: dict[str, int]  # replayed, of trackers and of governors
    max_error: float
    difference: Difference | None  # the first
    warnings: list[str]


class _TrackerNode(ReplayedNode):
    kind, record, output = "tracker", topics.TRACKER_STATE, topics.ACCEL_CMD
    _tracker: Tracker

    def start(self, message: Any) -> None:
        if self._in_place and self.count:
            self._tracker.restart(_ONE, message.boot)
        else:
            self._tracker = Tracker(self._swarm, [self._index], message.boot)

    def tick(self, message: Any) -> tuple[Iterator[tuple[str, Any]], dict[str, Any] | None]:
        self._checker.tracked[self._index].append(message.time)
        state = tick_tracker(self._tracker, message)
        names = ["status", "known"]
        if state.known[0]:
            names += ["command", "reference", "position", "velocity", "acceleration", "margin"]
            names += ["excess", "nearby"] if len(message.nearby) else ["excess"]
        sent = state.acceleration if self._checker.recording.about.get("follows") else state.command
        output = {"accel.linear": sent} if state.commands[0] else None
        return ((name, getattr(state, name)) for name in names), output

    def contents(self, message: Any) -> dict[str, Any]:
        linear = message.accel.linear
        return {"accel.linear": (linear.x, linear.y, linear.z)[: self._swarm.dimension]}


class _GovernorNode(ReplayedNode):
    kind, record, output = "governor", topics.GOVERNOR_STATE, topics.REFERENCE_VELOCITY
    _governor: Governor

    def start(self, message: Any) -> None:
        if not (self._in_place and self.count):
            self._governor = Governor(self._swarm, [self._index], message.boot)
            return
        # Stopped, it only fell silent, and it still ticked with its tracker whenever it was due.
        rate = self._swarm.law.rate
        zero = self._checker.recording.scenario.sim[self._index].clock_offset
        due = math.floor((message.time - zero) * rate + 1e-6) - 1
        times = (t for t in self._checker.tracked[self._index] if (t - zero) * rate >= due - 1e-6)
        if self._last.time < (idle := next(times, message.time)) < message.time:
            self._governor.step(idle)
        self._governor.restart(_ONE, message.boot)

    def tick(self, message: Any) -> tuple[Iterator[tuple[str, Any]], dict[str, Any] | None]:
        state = tick_governor(self._governor, message)
        speaks = state.status[0] != Status.WAITING
        names = ["status", "velocity", "wish", "point"] if speaks else ["status"]
        output = {"velocity": state.velocity, "wish": state.wish, "agreement": state.message}
        return ((name, getattr(state, name)) for name in names), output if speaks else None

    def contents(self, message: Any) -> dict[str, Any]:
        return {name: getattr(message, name) for name in ("velocity", "wish", "agreement")}


def replay(recording: Recording) -> Replay:
    """Each node is replayed by itself, so a difference in one does not spread to the others."""
    checker, kinds = ReplayChecker(recording), (_TrackerNode, _GovernorNode)
    nodes = [(kind(checker, i), i) for kind in kinds for i in recording.vehicles]
    takers = {(node.record, i): node.take_record for node, i in nodes}
    takers |= {(node.output, i): node.take_output for node, i in nodes}
    routes = recording.routes([topics.TRUTH, topics.ODOM, *{topic for topic, _ in takers}])
    zero, heard, taken = None, False, 0
    for taken, name, data in recording.messages(routes):
        topic, _ = route = routes[name]
        if route not in takers:
            zero = taken if zero is None else min(zero, taken)
            continue
        heard |= topic in (topics.TRACKER_STATE, topics.GOVERNOR_STATE)
        try:
            message = typestore().deserialize_cdr(data, topic.type)
        except (SerdeError, AssertionError, IndexError):
            checker.give_up(f"{name} has messages that cannot be read as {topic.type}")
            continue
        with np.errstate(all="ignore"):
            takers[route](taken, message)
    if not heard:
        raise InputError(f"{recording.name}: nothing to replay: no tracker_state or governor_state")
    for node, i in nodes:
        node.finish(_ran(recording, i, (taken - (zero or taken)) / 1e9))
    difference = None
    if checker.first is not None:
        taken, difference = checker.first
        difference = replace(difference, time=(taken - (taken if zero is None else zero)) / 1e9)
    if (recorded_by := recording.about.get("release", release())) != release():
        recording.note(f"this is release {release()}, and {recorded_by} made the recording")
    ticks = {kind.kind: sum(n.count for n, _ in nodes if isinstance(n, kind)) for kind in kinds}
    matches = False if difference else (True if checker.whole else None)
    return Replay(matches, ticks, checker.max_error, difference, recording.warnings)


def _ran(recording: Recording, vehicle: int, duration: float) -> bool:
    if recording.source not in SIMULATORS:
        return vehicle not in recording.absent
    off = times_off(recording.scenario, vehicle)
    return not any(start <= 0 and end >= duration for start, end in off)
