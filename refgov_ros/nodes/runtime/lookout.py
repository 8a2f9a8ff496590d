"""Puts off the making of an endpoint until it has a counterpart.

Every endpoint is announced to every process, so unused ones slow each start of a swarm.
"""

from collections.abc import Callable
from itertools import islice
from typing import Any

_LOOKS = 4  # at a time, since each searches the whole graph


class Lookout:
    """Calls each action once, when its topic has a publisher."""

    def __init__(self, node: Any) -> None:
        self._node = node
        self._awaited: dict[str, list[Callable[[], object]]] = {}  # the next to look at first

    def on_publisher(self, name: str, action: Callable[[], object]) -> None:
        self._awaited.setdefault(self._node.resolve_topic_name(name), []).append(action)

    def look(self, everywhere: bool = False) -> None:
        """At the next few, in turn."""
        for name in list(islice(self._awaited, None if everywhere else _LOOKS)):
            actions = self._awaited.pop(name)
            if self._node.count_publishers(name):
                for action in actions:
                    action()
            else:
                self._awaited[name] = actions
