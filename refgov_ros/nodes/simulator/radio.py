"""The scenario's `network` on the graph: the simulator relays what vehicles send each other.

Controllers are only remapped to the relayed topics, and know nothing of it.
"""

import heapq
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from refgov_ros.control.separation.messages import SENDER
from refgov_ros.interfaces import topics
from refgov_ros.nodes.runtime.base import LoopNode
from refgov_ros.scenario import Network, Scenario
from refgov_ros.sim.network import Radio


def relayed(scenario: Scenario, receiver: int) -> dict[int | None, tuple[str, str]]:
    """By sender (None for the separation inbox): the topic, and the one heard in its place."""
    swarm = scenario.swarm
    if scenario.network == Network() and all(e.kind != "partition" for e in scenario.events):
        return {}
    name = swarm.names[receiver]
    routes: dict[int | None, tuple[str, str]] = {
        i: (topics.REFERENCE_VELOCITY.of(swarm.names[i]), f"/{name}/radio/from_{swarm.names[i]}")
        for i in swarm.senders[receiver]
    }
    if swarm.separation:
        routes[None] = topics.SEPARATION.of(name), f"/{name}/radio/separation"
    return routes


class Relay:
    """Passes messages to some vehicles through the simulated radio."""

    def __init__(self, node: LoopNode, scenario: Scenario, receivers: Sequence[int]) -> None:
        self._total = len(scenario.swarm.vehicles)
        self.radio = Radio(scenario.network, self._total, [scenario.seed, 3, receivers[0]])
        self._routes: dict[str, tuple[Any, int | None, list[tuple[int, Any]]]] = {}
        for receiver in receivers:
            for sender, (source, sink) in relayed(scenario, receiver).items():
                topic = topics.SEPARATION if sender is None else topics.REFERENCE_VELOCITY
                if source not in self._routes:
                    inbox = node.inbox(topic, source, raw=sender is not None)
                    self._routes[source] = inbox, sender, []
                self._routes[source][2].append((receiver, node.publisher(topic, sink)))
        self._in_flight: list[tuple[float, int, Any, Any]] = []
        self._order = count()

    def carry(self, t: float) -> None:
        """Take what was sent, and deliver what is due at `t` simulated seconds."""
        sent = []
        for inbox, sender, sinks in self._routes.values():
            for message, _ in inbox.take():
                who = self._sender(message) if sender is None else sender
                sent += [(who, receiver, publisher, message) for receiver, publisher in sinks]
        if sent:
            ends = np.array([each[:2] for each in sent])
            for place, delay in zip(*self.radio.fates(ends[:, 0], ends[:, 1]), strict=True):
                _, _, publisher, message = sent[int(place)]
                heapq.heappush(self._in_flight, (t + delay, next(self._order), publisher, message))
        while self._in_flight and self._in_flight[0][0] <= t:
            _, _, publisher, message = heapq.heappop(self._in_flight)
            publisher.publish(message)

    def _sender(self, letter: Any) -> int:
        known = len(letter.values) > SENDER and 0 <= letter.values[SENDER] < self._total
        return int(letter.values[SENDER]) if known else 0
