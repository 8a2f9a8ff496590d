"""A governor's take-offs and landings on the graph, for its tracker or its bridge."""

from typing import Any

import numpy as np

from refgov_ros.control.mission.reports import Manoeuvre, Move
from refgov_ros.control.separation.membership.roster import Instruction
from refgov_ros.control.swarm import Swarm
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.missions import manoeuvre_of
from refgov_ros.nodes import inputs
from refgov_ros.nodes.runtime.base import Info, LoopNode
from refgov_ros.nodes.runtime.health import Health


def checked(message: Any, swarm: Swarm, health: Health) -> Manoeuvre | None:
    """Of a Manoeuvre message; None if that is unsound, which is reported."""
    try:
        inputs.require_sound([message.height], 1, swarm.absurd)
        return manoeuvre_of(message)
    except inputs.Rejected as why:
        health.reject(topics.MANOEUVRE.name, str(why))
        return None


class LandingPort:
    """A tracker's. Its instruction waits here for the next tick, whose state message holds it."""

    def __init__(self, node: LoopNode, swarm: Swarm, health: Health) -> None:
        self._swarm, self._health = swarm, health
        self._ground: float | None = None  # on which it is to land
        self.restart()
        if swarm.dimension == 3 and swarm.law.robust:
            node.prompt.append((node.inbox(topics.MANOEUVRE), self._on_manoeuvre))

    def restart(self) -> None:
        """For a new `Tracker`, which has been told nothing."""
        self._told: float | None = None

    def take(self) -> list[float]:
        """The instruction for this tick, if any."""
        if self._ground == self._told:
            return []
        self._told = self._ground
        word = Instruction.RISE if self._ground is None else Instruction.LAND
        return list(word.row(3, point=np.array([0.0, 0.0, self._ground or 0.0])))

    def _on_manoeuvre(self, message: Any, _: Info) -> None:
        if (manoeuvre := checked(message, self._swarm, self._health)) is not None:
            lands = manoeuvre.move is Move.LAND and not message.by_autopilot
            self._ground = manoeuvre.height if lands else None
