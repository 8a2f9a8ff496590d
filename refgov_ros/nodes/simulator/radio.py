"""The scenario's `network` on the graph: the simulator relays what vehicles send each other.

Controllers are only remapped to the relayed topics, and know nothing of it.
"""

import heapq
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from refgov_ros.control.governor.links import Links
from refgov_ros.control.separation.messages import SENDER
from refgov_ros.interfaces import topics
from refgov_ros.nodes.runtime.base import Inbox, LoopNode
from refgov_ros.scenario import Network, Scenario
from refgov_ros.sim.network import Radio


def relayed(scenario: Scenario, receiver: int) -> dict[int | None, tuple[str, str]]:
    """By sender (None for the separation inbox): the topic, and the one heard in its place.

    A governor of the robust law may come to listen to any other.
    """
    swarm = scenario.swarm
    if not _relays(scenario):
        return {}
    others = [i for i in range(len(swarm.vehicles)) if i != receiver]
    senders: list[int | None] = [*(others if swarm.law.robust else swarm.senders[receiver])]
    senders += [None] * (swarm.separation > 0)
    return {sender: _route(scenario, sender, receiver) for sender in senders}


def _relays(scenario: Scenario) -> bool:
    return scenario.network != Network() or any(e.kind == "partition" for e in scenario.events)


def _route(scenario: Scenario, sender: int | None, receiver: int) -> tuple[str, str]:
    names = scenario.swarm.names
    name = names[receiver]
    if sender is None:
        return topics.SEPARATION.of(name), f"/{name}/radio/separation"
    return topics.REFERENCE_VELOCITY.of(names[sender]), f"/{name}/radio/from_{names[sender]}"


class Relay:
    """Passes messages to some vehicles through the simulated radio.

    It knows what it has delivered, and so opens the detours that their governors will.
    """

    def __init__(self, node: LoopNode, scenario: Scenario, receivers: Sequence[int]) -> None:
        self._node, self._scenario, self._total = node, scenario, len(scenario.swarm.vehicles)
        self.radio = Radio(scenario.network, self._total, [scenario.seed, 3, receivers[0]])
        self._links = Links(scenario.swarm, receivers) if _relays(scenario) else None
        self._inboxes: dict[str, tuple[Inbox, int | None]] = {}  # by topic, with the sender
        self._sinks: dict[str, list[tuple[int, int]]] = {}  # by topic: receivers, and their links
        self._publishers: dict[tuple[int | None, int], Any] = {}  # by sender and receiver
        self._in_flight: list[tuple[float, int, Any, Any, int]] = []
        self._order, self._routed = count(), 0
        if self._links is not None:
            for receiver in receivers if scenario.swarm.separation else ():
                self._add(None, receiver, -1)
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
                    (who, receiver, self._publishers[sender, receiver], message, link)
                    for receiver, link in self._sinks[source]
                    if link < 0 or links.open[link]
                ]
        if sent:
            ends = np.array([each[:2] for each in sent])
            for place, delay in zip(*self.radio.fates(ends[:, 0], ends[:, 1]), strict=True):
                _, _, publisher, message, link = sent[int(place)]
                due = t + delay, next(self._order)
                heapq.heappush(self._in_flight, (*due, publisher, message, link))
        heard = []
        while self._in_flight and self._in_flight[0][0] <= t:
            _, _, publisher, message, link = heapq.heappop(self._in_flight)
            publisher.publish(message)
            if link >= 0 and links.open[link]:
                heard.append(link)
        if heard:
            links.hear(t, np.array(heard))

    def _add_links(self, links: Links) -> None:
        for link in range(self._routed, len(links.ends)):
            sender, receiver = links.ends[link].tolist()
            self._add(sender, receiver, link)
        self._routed = len(links.ends)

    def _add(self, sender: int | None, receiver: int, link: int) -> None:
        topic = topics.SEPARATION if sender is None else topics.REFERENCE_VELOCITY
        source, sink = _route(self._scenario, sender, receiver)
        if source not in self._inboxes:
            self._inboxes[source] = self._node.inbox(topic, source, raw=sender is not None), sender
        self._sinks.setdefault(source, []).append((receiver, link))
        self._publishers[sender, receiver] = self._node.publisher(topic, sink)

    def _sender(self, letter: Any) -> int:
        known = len(letter.values) > SENDER and 0 <= letter.values[SENDER] < self._total
        return int(letter.values[SENDER]) if known else 0
