"""Tells the judge of what an operator does to a simulated swarm: leaving, joining and retiring."""

from functools import partial
from typing import Any

from refgov_ros.analysis.standings import Standings
from refgov_ros.interfaces import topics
from refgov_ros.nodes.runtime.base import Info, LoopNode
from refgov_ros.nodes.simulator.world import World
from refgov_ros.scenario import Scenario


class OperatorWatch:
    """The trackers say when an order has taken effect. That one was retired excuses it from the
    verdict on safety, so for that the operator must have been heard too."""

    def __init__(self, node: LoopNode, scenario: Scenario, world: World) -> None:
        self._world, self._names = world, scenario.swarm.names
        self._standings, self._named = Standings(scenario), set[str]()
        node.leisurely.append((node.inbox(topics.RETIRE), self._on_retire))
        for index in world.indices:
            inbox = node.inbox(topics.MEMBERSHIP, topics.MEMBERSHIP.of(self._names[index]))
            node.leisurely.append((inbox, partial(self._on_membership, index)))

    def _on_retire(self, message: Any, _: Info) -> None:
        if message.data in self._names:
            self._named.add(message.data)

    def _on_membership(self, speaker: int, message: Any, _: Info) -> None:
        for vehicle in self._standings.hear(speaker, message.standings):
            event = self._standings.event(self._world.time, vehicle, simulated=True)
            if event and (event.kind != "retire" or self._names[vehicle] in self._named):
                self._world.attend(event)
