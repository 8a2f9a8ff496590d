"""Carries out the events that stop, start and instruct a controller, in the process that has it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from refgov_ros.interfaces import topics
from refgov_ros.nodes.runtime.base import Info, LoopNode
from refgov_ros.scenario import Event, Scenario
from refgov_ros.sim.attendance import Attendance

_SUBJECTS = {
    **dict.fromkeys(("stop_governor", "start_governor"), ("governor",)),
    **dict.fromkeys(("restart_tracker", "hold", "release", "leave", "join"), ("tracker",)),
    **dict.fromkeys(("power_off", "power_on"), ("tracker", "governor")),
}
NodeKey = tuple[str, int]  # the kind of a node, and its vehicle


def _is_for(event: Event, key: NodeKey) -> bool:
    if event.kind == "retire":
        return key[0] == "tracker"
    return key[0] in _SUBJECTS.get(event.kind, ()) and key[1] == event.vehicle


def concerned(scenario: Scenario, keys: Iterable[NodeKey]) -> list[NodeKey]:
    """Those of the nodes that some event is about."""
    events = scenario.events
    ordered = any(event.target is not None or event.offsets for event in events)
    return [
        key
        for key in keys
        if any(_is_for(event, key) for event in events) or (ordered and key[0] == "governor")
    ]


class FaultInjector(LoopNode):
    """A node of its own, so that the controllers need know nothing of simulations."""

    def __init__(self, scenario: Scenario, keys: Sequence[NodeKey], **options: Any) -> None:
        kind, index = keys[0]
        super().__init__(f"{kind}_events", scenario.swarm.names[index], **options)
        self._events, self._keys = scenario.events, keys
        self._attendance = Attendance(len(scenario.swarm.vehicles))
        self._missed: dict[NodeKey, Event] = {}  # the last hold or release, while it was off
        self._done = self._happened = 0
        self.prompt.append((self.inbox(topics.EVENTS), self._on_count))

    def _on_count(self, message: Any, _: Info) -> None:
        self._happened = max(self._happened, message.data)

    def perform(self, act: Callable[[Event, NodeKey], None]) -> bool:
        """Call `act` with each new event, for each of our nodes that it reaches. True if any is
        new."""
        due, self._done = self._events[self._done : self._happened], self._happened
        attendance = self._attendance
        for event in due:
            attendance.apply(event)
            reached = attendance.hears(event) if event.kind == "retire" else attendance.powered
            for key in (key for key in self._keys if _is_for(event, key)):
                if reached[key[1]] or event.kind == "power_off":
                    act(event, key)
                    if event.kind == "power_on" and key in self._missed:
                        act(self._missed.pop(key), key)
                elif event.kind in ("hold", "release"):
                    self._missed[key] = event
        return bool(due)
