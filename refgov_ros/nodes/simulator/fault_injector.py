"""Carries out the events that stop, start and hold a controller, in the process that has it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from refgov_ros.interfaces import topics
from refgov_ros.nodes.runtime.base import Info, LoopNode
from refgov_ros.scenario import Event, Scenario

_SUBJECTS = {
    "stop_governor": "governor",
    "start_governor": "governor",
    "restart_tracker": "tracker",
    "hold": "tracker",
    "release": "tracker",
}
NodeKey = tuple[str, int]  # the kind of a node, and its vehicle


def _key_of(event: Event) -> NodeKey | None:
    if event.kind not in _SUBJECTS or event.vehicle is None:
        return None
    return _SUBJECTS[event.kind], event.vehicle


def concerned(scenario: Scenario, keys: Iterable[NodeKey]) -> list[NodeKey]:
    """Those of the nodes that some event is about."""
    subjects = {_key_of(event) for event in scenario.events}
    ordered = any(event.target is not None or event.offsets for event in scenario.events)
    return [key for key in keys if key in subjects or (ordered and key[0] == "governor")]


class FaultInjector(LoopNode):
    """A node of its own, so that the controllers need know nothing of simulations."""

    def __init__(self, scenario: Scenario, keys: Sequence[NodeKey], **options: Any) -> None:
        kind, index = keys[0]
        super().__init__(f"{kind}_events", scenario.swarm.names[index], **options)
        self._events, self._keys = scenario.events, keys
        self._done = self._happened = 0
        self.prompt.append((self.inbox(topics.EVENTS), self._on_count))

    def _on_count(self, message: Any, _: Info) -> None:
        self._happened = max(self._happened, message.data)

    def perform(self, act: Callable[[str, NodeKey], None]) -> bool:
        """Call `act` with the kind and the node of each new event of ours. True if any is new."""
        due, self._done = self._events[self._done : self._happened], self._happened
        for event in due:
            if (key := _key_of(event)) is not None and key in self._keys:
                act(event.kind, key)
        return bool(due)
