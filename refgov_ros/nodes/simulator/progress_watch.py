"""Tells the judge where a mission wants each vehicle, and which may land."""

from contextlib import suppress
from functools import partial
from typing import Any

from refgov_ros.interfaces import missions, topics
from refgov_ros.interfaces.wire import Rejected
from refgov_ros.nodes.runtime.base import Info, LoopNode
from refgov_ros.nodes.simulator.world import World
from refgov_ros.scenario import Scenario


class ProgressWatch:
    """It listens promptly, or a fast simulation would have landed before it knew."""

    def __init__(self, node: LoopNode, scenario: Scenario, world: World) -> None:
        self._world, self._swarm = world, scenario.swarm
        for row, index in enumerate(world.indices):
            name = topics.MISSION_STATE.of(self._swarm.names[index])
            node.prompt.append((node.inbox(topics.MISSION_STATE, name), partial(self._on, row)))

    def _on(self, row: int, state: Any, _: Info) -> None:
        with suppress(Rejected):
            said = missions.report_of(state), missions.manoeuvre_of(state)
            self._world.sequenced(row, *said, missions.destination_of(state, self._swarm))
