"""The scenario's `network` on the graph: the simulator relays what vehicles send each other.

Controllers are only remapped to the relayed topics, and know nothing of it.
"""

import heapq
from collections.abc import Sequence
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from refgov_ros.control.governor.links import Links
from refgov_ros.control.separation.messages import SENDER
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.topics import Topic
from refgov_ros.nodes.runtime.base import Inbox, LoopNode
from refgov_ros.scenario import Network, Scenario
from refgov_ros.sim.network import Radio

_HEARD_AS = {topics.REFERENCE_VELOCITY: "from", topics.MISSION_NEWS: "news_from"}


def relayed(scenario: Scenario, receiver: int, kind: str) -> list[tuple[str, str]]:
    """For a tracker or a governor: each topic, and the one heard in its place.

    A governor of the robust law may come to listen to any other.
    """
    swarm = scenario.swarm
    if not _relays(scenario):
        return []
    if kind == "tracker":
        return [_route(scenario, topics.SEPARATION, None, receiver)] * (swarm.separation > 0)
    others = [i for i in range(len(swarm.vehicles)) if i != receiver]
    senders = others if swarm.law.robust else swarm.senders[receiver]
    return [_route(scenario, topic, i, receiver) for topic in _HEARD_AS for i in senders]


def _relays(scenario: Scenario) -> bool:
    return scenario.network != Network() or any(e.kind == "partition" for e in scenario.events)


def _route(scenario: Scenario, topic: Topic, sender: int | None, receiver: int) -> tuple[str, str]:
    names = scenario.swarm.names
    name = names[receiver]
    if sender is None:
        return topic.of(name), f"/{name}/radio/separation"
    return topic.of(names[sender]), f"/{name}/radio/{_HEARD_AS[topic]}_{names[sender]}"


class _Sink(NamedTuple):
    topic: Topic
    publisher: Any
    receiver: int
    link: int  # -1 between trackers


class Relay:
    """Passes messages to some vehicles through the simulated radio.

    It knows what it has delivered, and so opens the detours that their governors will.
    """

    def __init__(self, node: LoopNode, scenario: Scenario, receivers: Sequence[int]) -> None:
        self._node, self._scenario, self._total = node, scenario, len(scenario.swarm.vehicles)
        self.radio = Radio(scenario.network, self._total, [scenario.seed, 3, receivers[0]])
        self._links = Links(scenario.swarm, receivers) if _relays(scenario) else None
        self._inboxes: dict[str, tuple[Inbox, int | None]] = {}  # by topic, with the sender
        self._sinks: dict[str, list[_Sink]] = {}  # by topic
        self._in_flight: list[tuple[float, int, _Sink, Any]] = []
        self._order, self._routed = count(), 0
        if self._links is not None:
            for receiver in receivers if scenario.swarm.separation else ():
                self._add(topics.SEPARATION, None, receiver, -1)
            self._add_links(self._links)

    def carry(self, t: float) -> None:
        """Take what was sent, and deliver what is due at `t` simulated seconds."""
        if (links := self._links) is None:
            return
        if self._scenario.swarm.law.robust:
            links.review(t)
            self._add_links(links)
        sent = []
        for source, (inbox, sender) in self._inboxes.items():
            for message, _ in inbox.take():
                who = self._sender(message) if sender is None else sender
                sent += [
                    (who, sink, message)
                    for sink in self._sinks[source]
                    if sink.link < 0 or links.open[sink.link]
                ]
        if sent:
            ends = np.array([(who, sink.receiver) for who, sink, _ in sent])
            for place, delay in zip(*self.radio.fates(ends[:, 0], ends[:, 1]), strict=True):
                _, sink, message = sent[int(place)]
                heapq.heappush(self._in_flight, (t + delay, next(self._order), sink, message))
        heard = []
        while self._in_flight and self._in_flight[0][0] <= t:
            _, _, sink, message = heapq.heappop(self._in_flight)
            sink.publisher.publish(message)
            if sink.topic is topics.REFERENCE_VELOCITY and links.open[sink.link]:
                heard.append(sink.link)
        if heard:
            links.hear(t, np.array(heard))

    def _add_links(self, links: Links) -> None:
        for link in range(self._routed, len(links.ends)):
            sender, receiver = links.ends[link].tolist()
            self._add(topics.REFERENCE_VELOCITY, sender, receiver, link)
            self._await_news(sender, receiver, link)
        self._routed = len(links.ends)

    def _await_news(self, sender: int, receiver: int, link: int) -> None:
        """A governor sends none until a mission is in sight."""
        add = partial(self._add, topics.MISSION_NEWS, sender, receiver, link)
        if self._scenario.mission:
            add()
        else:
            name = self._scenario.swarm.names[sender]
            self._node.lookout.on_publisher(topics.MISSION_NEWS.of(name), add)

    def _add(self, topic: Topic, sender: int | None, receiver: int, link: int) -> None:
        source, heard_as = _route(self._scenario, topic, sender, receiver)
        if source not in self._inboxes:
            self._inboxes[source] = self._node.inbox(topic, source, raw=sender is not None), sender
        sink = _Sink(topic, self._node.publisher(topic, heard_as), receiver, link)
        self._sinks.setdefault(source, []).append(sink)

    def _sender(self, letter: Any) -> int:
        known = len(letter.values) > SENDER and 0 <= letter.values[SENDER] < self._total
        return int(letter.values[SENDER]) if known else 0
