"""A governor's `Sequencer` on the graph: its orders, its neighbours' news, and what it says.

Most of these topics are opened only when a mission is in sight; see `Lookout`.
"""

import math
import time
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.mission.reports import Manoeuvre, Move, Outcome, Part
from refgov_ros.control.mission.sequencer import Sequencer
from refgov_ros.control.mission.steps import SCENARIO_NUMBER, Mission
from refgov_ros.interfaces import missions, topics
from refgov_ros.nodes import inputs
from refgov_ros.nodes.runtime.base import (
    Inbox,
    Info,
    Listener,
    LoopNode,
    floats,
    message_type,
    serve,
)
from refgov_ros.nodes.runtime.health import Health
from refgov_ros.scenario import Scenario

_HEARTBEAT = 1.0  # s between two states that say the same, but for a moving destination
_REPEAT = 0.25  # s between two sendings of a manoeuvre, which a restarted tracker needs
_PATIENCE = 3.0  # s to wait for the missions of a neighbour that is known to keep some


class MissionPort:
    """Call `collect` before the sequencer's step, and `report` after it."""

    def __init__(
        self,
        node: LoopNode,
        scenario: Scenario,
        index: int,
        health: Health,
        bridged: bool,
        autostart: bool,
        absent: Collection[int],
    ) -> None:
        """`autostart` begins the scenario's own mission, as only a simulation may."""
        self._node, self._scenario, self._health = node, scenario, health
        self._index, self._bridged, self._absent = index, bridged, tuple(absent)
        self.sequencer = self._fresh()
        self._senders: Collection[int] = ()
        self._watched: set[int] = set()  # the senders whose `kept_missions` are looked out for
        self._neighbours: dict[int, tuple[Inbox, Listener]] = {}  # their news and their missions
        self._unheard: dict[int, float] = {}  # until when their missions are waited for
        self._outlets = {topics.MISSION_STATE: node.publisher(topics.MISSION_STATE)}
        self._kept: tuple[Mission, ...] | None = None
        self._manoeuvre, self._manoeuvre_due = Manoeuvre(), 0.0
        self._header: Any = None  # of the last tick
        self._word: object = None  # all that is sent as soon as it changes
        self._destination, self._destination_due = self.sequencer.destination, 0.0
        self._said_at, self._refusal = -math.inf, (0, "")
        node.leisurely.append((node.inbox(topics.MISSION_ORDER), self._on_order))
        if bridged:
            node.leisurely.append((node.inbox(topics.MANOEUVRE_ANSWER), self._on_answer))
        if bridged or scenario.mission:
            self._open()
        else:
            node.lookout.on_publisher(topics.MISSION_ORDER.name, self._open)
        if autostart and scenario.mission:
            self.sequencer.order(Mission(SCENARIO_NUMBER, scenario.mission), True)

    def _fresh(self) -> Sequencer:
        swarm, tolerance = self._scenario.swarm, self._scenario.tolerance
        return Sequencer(swarm, self._index, tolerance, self._bridged, self._absent)

    def restart(self) -> None:
        """Time has jumped back. The missions stay, as the other orders do."""
        kept, self.sequencer, self._word = self.sequencer.missions, self._fresh(), None
        self._manoeuvre_due = 0.0
        for mission in kept:
            self.sequencer.order(mission, False)

    @property
    def _is_open(self) -> bool:
        return topics.MISSION_NEWS in self._outlets

    def _open(self) -> None:
        if not self._is_open:
            for topic in (topics.MISSION_NEWS, topics.KEPT_MISSIONS, topics.MANOEUVRE):
                self._outlets[topic] = self._node.publisher(topic)
            self._keep()
            self.listen_to(self._senders)

    def _send(self, topic: topics.Topic, **fields: Any) -> None:
        self._outlets[topic].publish(message_type(topic)(**fields))

    def listen_to(self, senders: Collection[int]) -> None:
        """Those that the governor listens to now."""
        node, names, self._senders = self._node, self._scenario.swarm.names, senders
        for sender in self._neighbours.keys() - senders:
            news, kept = self._neighbours.pop(sender)
            node.leisurely.remove(kept)
            node.destroy_subscription(news.subscription)
            node.destroy_subscription(kept[0].subscription)
        for sender in senders:
            name = names[sender]
            if not self._is_open and sender not in self._watched:
                self._watched.add(sender)
                node.lookout.on_publisher(topics.KEPT_MISSIONS.of(name), self._open)
            elif self._is_open and sender not in self._neighbours:
                news, box = (
                    node.inbox(t, t.of(name)) for t in (topics.MISSION_NEWS, topics.KEPT_MISSIONS)
                )
                self._neighbours[sender] = news, (box, partial(self._on_kept, sender))
                node.leisurely.append(self._neighbours[sender][1])
                self._unheard[sender] = time.monotonic() + _PATIENCE

    def learned(self) -> bool:
        """Before the first tick: whether it has had the chance to learn a mission under way."""
        self._node.lookout.look(everywhere=True)
        serve(kept for _, kept in self._neighbours.values())
        now, names = time.monotonic(), self._scenario.swarm.names
        return not any(
            now < deadline and self._node.count_publishers(topics.KEPT_MISSIONS.of(names[sender]))
            for sender, deadline in self._unheard.items()
        )

    def _on_order(self, order: Any, _: Info) -> None:
        try:
            inputs.require_missions(self._scenario)
            mission = missions.mission_of(order, self._scenario.swarm)
        except inputs.Rejected as why:
            self._refusal = missions.number_of(order), str(why)
            self._health.reject("mission_order", str(why))
            return
        if self._header is None:  # or it would take off long after its operator had given up
            self._health.reject("mission_order", "it has no state from its tracker yet")
        else:
            self._take(mission, from_operator=True)

    def _on_kept(self, sender: int, message: Any, _: Info) -> None:
        self._unheard.pop(sender, None)
        for order in message.missions:
            try:
                inputs.require_missions(self._scenario)
                self._take(missions.mission_of(order, self._scenario.swarm), from_operator=False)
            except inputs.Rejected as why:
                name = self._scenario.swarm.names[sender]
                self._health.reject(topics.KEPT_MISSIONS.name, f"{why} (from {name})")

    def _take(self, mission: Mission, from_operator: bool) -> None:
        self.sequencer.order(mission, from_operator)
        self._open()

    def _on_answer(self, message: Any, _: Info) -> None:
        self.sequencer.answer(message.request, message.done, message.cause)

    def _keep(self) -> None:
        if (kept := self.sequencer.missions) != self._kept:
            self._kept, kind = kept, message_type(topics.MISSION_ORDER)
            orders = [kind(**missions.order_fields(each, self._scenario.swarm)) for each in kept]
            self._send(topics.KEPT_MISSIONS, missions=orders)

    def collect(self, now: float) -> None:
        """Take the neighbours' news. `now` is the governor's own time."""
        for news, _ in self._neighbours.values():
            for message, _ in news.take():
                self.sequencer.receive(now, np.asarray(message.values, dtype=float))

    def report(self, now: float, header: Any) -> None:
        """Send what the tick with this header has changed."""
        sequencer, self._header = self.sequencer, header
        word = sequencer.report, sequencer.manoeuvre, self._refusal
        if word != self._word or (now >= self._destination_due and self._moved()):
            self._word, self._destination_due = word, now + _HEARTBEAT
            self._say()  # first, so that a landing is known of before it begins
        if not self._is_open:
            return
        self._keep()
        if (news := sequencer.message) is not None:
            self._send(topics.MISSION_NEWS, values=floats(news))
        manoeuvre = sequencer.manoeuvre
        # A bridge arms only for a take-off that it has heard replace something else.
        repeats = self._bridged or manoeuvre.move is not Move.NONE
        if (repeats and now >= self._manoeuvre_due) or manoeuvre != self._manoeuvre:
            self._manoeuvre, self._manoeuvre_due = manoeuvre, now + _REPEAT
            fields = missions.manoeuvre_fields(manoeuvre)
            self._send(topics.MANOEUVRE, **fields, by_autopilot=self._bridged)

    def _moved(self) -> bool:
        """Whether the destination is not the one that was last sent."""
        return self.sequencer.destination.differs(self._destination)

    def _say(self) -> None:
        sequencer = self.sequencer
        self._destination, self._said_at = sequencer.destination, time.monotonic()
        fields = missions.state_fields(sequencer.report, sequencer.manoeuvre, sequencer.destination)
        fields["refused"], fields["refusal"] = self._refusal
        about = {"fingerprint": self._scenario.swarm.fingerprint, "bridged": self._bridged}
        self._send(topics.MISSION_STATE, header=self._header, **about, **fields)

    def chores(self, now: float) -> None:
        if self._header is not None and now - self._said_at >= _HEARTBEAT:
            self._say()

    def extend(self, route: Array) -> Array:
        """A governor's `route` (m, d), and then the rest of a path or a track."""
        rest = self.sequencer.upcoming()
        return route if rest is None or not len(route) else np.vstack((route, rest))

    @property
    def stuck(self) -> str:
        """Why this vehicle has made its mission fail; empty if it has not."""
        report = self.sequencer.report
        failed = report.outcome is Outcome.FAILED and report.part is Part.STUCK
        return f"step {report.step + 1}, {report.kind}: {report.cause}" if failed else ""

    def values(self) -> dict[str, str]:
        """For the governor's line on /diagnostics."""
        report, names = self.sequencer.report, self._scenario.swarm.names
        if not report.steps:
            return {}
        return {
            "mission": report.outcome.name.lower(),
            "step": f"{report.step + 1} of {report.steps}, {report.kind}",
            "part": report.part.name.lower() + f": {report.cause}" * bool(report.cause),
            "awaited": ", ".join(names[i] for i in report.awaited),
        }
