"""The operator's goals, offsets and holds, kept by both nodes of a vehicle and by a few others.

Each hears the operator for itself, and latches what it knows on that vehicle's `kept_orders`. So
a node that starts learns what was said before, even by a publisher that has gone. Nothing is kept
on the disk, where yesterday's goal would wait for today's flight.
"""

import math
import time
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy

from refgov_ros.interfaces import topics
from refgov_ros.interfaces.topics import Topic
from refgov_ros.nodes import inputs
from refgov_ros.nodes.order_copy import FIELDS, HIGHEST_RANK, OrderCopy, keepers
from refgov_ros.nodes.runtime.base import (
    Info,
    Listener,
    LoopNode,
    message_type,
    new_boot,
    serve,
    soon,
)
from refgov_ros.nodes.runtime.health import Health
from refgov_ros.scenario import Scenario

_FIELDS = {
    topics.GOAL: "target",
    topics.VEHICLE_GOAL: "target",
    topics.OFFSET: "offset",
    topics.HOLD: "hold",
}
_TOOLS = (topics.GOAL_POSE, topics.CLICKED_POINT)  # targets without a height
_SEARCH = 0.7  # s, at most, between looks for latched publishers
_PATIENCE = 3.0  # s to wait for the other copies: DDS announces a node again after that long
_PACE = 0.5  # s between two copies, so that a goal that keeps moving does not fill the radio


class Orders:
    """The newest goal, offset and hold that one node of a vehicle knows of."""

    def __init__(
        self,
        node: LoopNode,
        scenario: Scenario,
        index: int,
        health: Health,
        keeps: bool = False,
        absent: Collection[int] = (),
        follower: Callable[[str, Sequence[float], bool, Any, Info], None] | None = None,
    ) -> None:
        """`keeps` marks the vehicle's node that keeps copies for others. A `follower` gets each
        target and offset that is heard as it is sent; see `Streams.hear`."""
        self._node, self._scenario, self._health = node, scenario, health
        self._index, self._keeps, self._follower = index, keeps, follower
        names, total = scenario.swarm.names, len(scenario.swarm.vehicles)
        self._copies = {index: OrderCopy(keepers(index, total, absent))}
        for ward in _wards(index, total, absent) if keeps else ():
            self._copies[ward] = OrderCopy({ward, *keepers(ward, total, absent)} - {index})
        self._own = self._copies[index]
        self.known: dict[str, Sequence[Any]] = {}  # by field of Orders.msg
        self._told: dict[str, Sequence[Any]] | None = None  # on `orders`
        self._author, self._search_at = new_boot(), 0.0
        self._deadline, self._waiting = math.inf, True
        self._met = not scenario.swarm.separation  # with it, a vehicle that is cut off knows so
        self._publisher = node.publisher(topics.ORDERS)
        self._unlatched = list(_FIELDS)
        self._goals: list[Listener] = []  # which may be streams
        # Before the copies, which they would otherwise find ahead of them.
        for topic in _FIELDS:
            for who in [None] if topic.name.startswith("/") else self._copies:
                inbox = node.inbox(topic, None if who in (None, index) else topic.of(names[who]))
                node.leisurely.append((inbox, partial(self._on_order, topic, who, False)))
                self._goals += node.leisurely[-1:] * (_FIELDS[topic] == "target")
        for topic in _TOOLS:
            if follower is None:  # the governor's copy makes up for what it misses
                node.lookout.on_publisher(topic.name, partial(self._listen, topic))
            else:
                self._listen(topic)
        kept = topics.KEPT_ORDERS
        self._outlets = {i: node.publisher(kept, kept.of(names[i])) for i in self._copies}
        self._inboxes = {i: node.inbox(kept, kept.of(names[i])) for i in self._copies}
        node.leisurely += [(box, partial(self._on_copy, i)) for i, box in self._inboxes.items()]
        self._sent: dict[int, tuple[float, Any]] = dict.fromkeys(self._copies, (-math.inf, None))
        self._spread()

    def _listen(self, tool: Topic) -> None:
        listener = self._node.inbox(tool), partial(self._on_order, tool, None, False)
        self._node.leisurely.insert(0, listener)

    def read_goals(self) -> None:
        """Now, and not with the next chores."""
        serve(self._goals)

    @property
    def held(self) -> bool:
        return bool(self.known.get("hold", (False,))[0])

    def learned(self) -> bool:
        """Whether it has had the chance to learn what was ordered before it started."""
        if self._waiting:
            for message, info in self._inboxes[self._index].take():
                self._on_copy(self._index, message, info)
        return not self._waiting

    def meet(self) -> None:
        """Another vehicle is heard. If the network came up late, the wait begins only now."""
        if not self._met:
            self._met, self._waiting, self._deadline = True, not self._own.informed, math.inf

    def give(self, field: str, value: Sequence[Any]) -> None:
        """An order that only this node knows of."""
        self._own.give(field, value, time.time_ns())
        self._spread()

    def chores(self, now: float) -> None:
        self._deadline = min(self._deadline, now + _PATIENCE)
        if now >= self._deadline:
            self._waiting = False
            for copy in self._copies.values() if self._keeps and self._met else ():
                copy.conclude()
        self._spread()
        if now >= self._search_at:
            self._search_at = now + soon(_SEARCH)
            self._search()

    def _search(self) -> None:
        """Listen to latched publishers too. Asking before there is one makes the others warn."""
        node = self._node
        for topic in list(self._unlatched):
            offers = node.get_publishers_info_by_topic(node.resolve_topic_name(topic.name))
            if any(o.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for o in offers):
                self._unlatched.remove(topic)
                inbox = node.inbox(topic, wanted=topics.LATCHED)
                who = None if topic.name.startswith("/") else self._index
                node.leisurely.append((inbox, partial(self._on_order, topic, who, True)))

    def _on_order(
        self, topic: Topic, who: int | None, latched: bool, message: Any, info: Info
    ) -> None:
        """`who` is None for an order to everyone."""
        field, read = (
            ("target", inputs.place) if topic in _TOOLS else (_FIELDS[topic], inputs.point)
        )
        try:
            value = [message.data] if field == "hold" else read(message, self._scenario)
        except inputs.Rejected as why:
            if who in (None, self._index):
                self._health.reject(topic.name.lstrip("/"), str(why))
            return
        for copy in self._copies.values() if who is None else [self._copies[who]]:
            copy.hear(field, value, info["source_timestamp"], latched, time.monotonic())
        if self._follower is not None and field != "hold" and not latched:
            self._follower(field, value, who is None, message, info)
        self._spread()

    def _on_copy(self, who: int, message: Any, _: Info) -> None:
        swarm, copy = self._scenario.swarm, self._copies[who]
        values, ranks = [list(getattr(message, field)) for field in FIELDS], message.ranks.tolist()
        try:
            inputs.require_sound(ranks, len(FIELDS), HIGHEST_RANK)
            target, offset = values[:2]
            if target:  # which may have no height
                size = 2 if len(target) == 2 else swarm.dimension
                inputs.require_sound(target, size, swarm.absurd)
            if offset:
                inputs.require_sound(offset, swarm.dimension, swarm.absurd)
        except inputs.Rejected as why:
            self._health.reject(topics.KEPT_ORDERS.name, str(why))
            return
        if message.holder != self._index:
            self.meet()
        for field, value, rank in zip(FIELDS, values, ranks, strict=True):
            if value:
                copy.merge(field, value, rank, time.monotonic())
        copy.heard_from(message.holder, message.informed)
        self._spread()

    def _spread(self) -> None:
        """Act on what has changed, and send it."""
        now, self.known = time.monotonic(), self._own.values
        self._waiting &= not self._own.informed
        if not self._waiting and self.known != self._told:
            self._told = self.known
            self._publisher.publish(message_type(topics.ORDERS)(author=self._author, **self.known))
        for who, copy in self._copies.items():
            (sent_at, before), urgent = self._sent[who], (copy.informed, copy.values.get("hold"))
            if copy.changed and (urgent != before or now - sent_at >= _PACE):
                copy.changed, self._sent[who] = False, (now, urgent)
                about = {"holder": self._index, "informed": copy.informed, "ranks": copy.ranks}
                self._outlets[who].publish(message_type(topics.KEPT_ORDERS)(**about, **copy.values))


def _wards(keeper: int, total: int, absent: Collection[int]) -> list[int]:
    """Those whose orders it keeps."""
    return [i for i in range(total) if keeper in keepers(i, total, absent)]
