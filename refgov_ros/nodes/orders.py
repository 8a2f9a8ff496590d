"""The operator's goals, offsets and holds, kept by both nodes of a vehicle.

Each hears the operator for itself, and latches what it knows on `orders`. So a node that restarts
learns from the other what was said before, even by a publisher that has gone.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy

from refgov_ros.interfaces import topics
from refgov_ros.interfaces.topics import Topic
from refgov_ros.nodes import inputs
from refgov_ros.nodes.runtime.base import Info, LoopNode, message_type, new_boot, soon
from refgov_ros.nodes.runtime.health import Health
from refgov_ros.scenario import Scenario

_FIELDS = {
    topics.GOAL: "target",
    topics.VEHICLE_GOAL: "target",
    topics.OFFSET: "offset",
    topics.HOLD: "hold",
}
_SEARCH = 0.7  # s, at most, between looks for latched publishers


class Orders:
    """The newest goal, offset and hold that one node of a vehicle knows of."""

    def __init__(self, node: LoopNode, scenario: Scenario, health: Health, holds: bool) -> None:
        """`holds` marks the node that has the hold service, and so the last word on holding."""
        self._node, self._scenario, self._health, self._holds = node, scenario, health, holds
        self.known: dict[str, Sequence[Any]] = {}  # by field of Orders.msg
        self._said_at: dict[str, int] = {}  # nanoseconds, on the clock of whoever said it
        self._author, self._search_at = new_boot(), 0.0
        self._publisher = node.publisher(topics.ORDERS)
        self._unlatched = list(_FIELDS)
        node.leisurely.append((node.inbox(topics.ORDERS), self._on_copy))
        node.leisurely += [(node.inbox(t), partial(self._on_order, t, False)) for t in _FIELDS]

    @property
    def held(self) -> bool:
        return bool(self.known.get("hold", (False,))[0])

    def set(self, field: str, value: Sequence[Any], said_at: int) -> None:
        self._said_at[field] = said_at
        self._keep(field, value)

    def chores(self, now: float) -> None:
        """Listen to latched publishers too. Asking before there is one makes the others warn."""
        if now < self._search_at:
            return
        node, self._search_at = self._node, now + soon(_SEARCH)
        for topic in list(self._unlatched):
            offers = node.get_publishers_info_by_topic(node.resolve_topic_name(topic.name))
            if any(o.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for o in offers):
                self._unlatched.remove(topic)
                inbox = node.inbox(topic, wanted=topics.LATCHED)
                node.leisurely.append((inbox, partial(self._on_order, topic, True)))

    def _on_order(self, topic: Topic, latched: bool, message: Any, info: Info) -> None:
        field, said_at = _FIELDS[topic], info["source_timestamp"]
        if latched and said_at <= self._said_at.get(field, -1):
            return
        try:
            value = [message.data] if field == "hold" else inputs.point(message, self._scenario)
        except inputs.Rejected as why:
            self._health.reject(topic.name.lstrip("/"), str(why))
        else:
            self.set(field, value, said_at)

    def _on_copy(self, message: Any, info: Info) -> None:
        if message.author == self._author:
            return
        swarm = self._scenario.swarm
        for field in ("target", "offset", "hold"):
            value = list(getattr(message, field))
            follows = field == "hold" and not self._holds
            if not value or (field in self._said_at and not follows):
                continue
            try:
                if field != "hold":
                    inputs.require_sound(value, swarm.dimension, swarm.absurd)
            except inputs.Rejected as why:
                self._health.reject("orders", str(why))
            else:
                self.set(field, value, info["source_timestamp"])

    def _keep(self, field: str, value: Sequence[Any]) -> None:
        if self.known.get(field) != value:
            self.known[field] = value
            self._publisher.publish(message_type(topics.ORDERS)(author=self._author, **self.known))
