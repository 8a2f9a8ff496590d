"""The scenario's `events` on the graph."""

from typing import NamedTuple

from refgov_ros.control.arrays import Array
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.topics import Topic
from refgov_ros.nodes.runtime.base import SECOND, LoopNode, message_type, stamp_of
from refgov_ros.nodes.simulator.world import World
from refgov_ros.scenario import Event, Scenario
from refgov_ros.sim.network import Radio


class _Order(NamedTuple):
    topic: Topic
    name: str
    rows: list[int]  # that it is for
    value: Array


class EventPlayer:
    """The simulator's part. It sends goals and offsets as an operator would, and cuts links."""

    def __init__(self, node: LoopNode, scenario: Scenario, world: World, radio: Radio) -> None:
        self._scenario, self._world, self._radio = scenario, world, radio
        self._rows = {index: row for row, index in enumerate(world.indices)}
        self._whole = len(world.indices) == len(scenario.swarm.vehicles)
        self._done = 0
        self._count = node.publisher(topics.EVENTS) if scenario.events else None
        wanted = {(o.topic, o.name) for event in scenario.events for o in self._orders(event)}
        self._publishers = {name: node.publisher(topic, name) for topic, name in wanted}

    def play(self, stamp: int) -> list[int]:
        """Let happen what is due. Returns the rows that were switched on, and still are."""
        events, before = self._scenario.events, self._done
        while self._done < len(events) and events[self._done].at <= self._world.time + 1e-9:
            self._apply(events[self._done], stamp)
            self._done += 1
        if self._count is not None and self._done > before:
            self._count.publish(message_type(topics.EVENTS)(data=self._done))
        booted = {e.vehicle for e in events[before : self._done] if e.kind == "power_on"}
        rows = [self._rows[index] for index in booted if index in self._rows]
        return [row for row in rows if self._world.powered[row]]

    def _orders(self, event: Event) -> list[_Order]:
        """Simulators that share a swarm each speak to their own vehicles alone."""
        names, rows = self._scenario.swarm.names, self._rows
        if event.target is not None and event.vehicles is None and self._whole:
            return [_Order(topics.GOAL, topics.GOAL.name, list(rows.values()), event.target)]
        orders = [(topics.OFFSET, i, offset) for i, offset in event.offsets.items()]
        if event.target is not None:
            orders += [(topics.VEHICLE_GOAL, i, event.target) for i in event.vehicles or rows]
        return [_Order(t, t.of(names[i]), [rows[i]], value) for t, i, value in orders if i in rows]

    def _apply(self, event: Event, stamp: int) -> None:
        world = self._world
        stamp -= round((world.time - event.at) * SECOND)  # a stream's velocity is taken from it
        for topic, name, rows, value in self._orders(event):
            message = message_type(topic)()
            message.header.stamp, message.header.frame_id = stamp_of(stamp), self._scenario.frame
            message.point.x, message.point.y, message.point.z = [*map(float, value), 0.0][:3]
            self._publishers[name].publish(message)
            goal = ((), value.tolist()) if topic is topics.OFFSET else (value.tolist(), ())
            for row in rows:
                world.order(row, *goal)
        if event.kind in ("partition", "heal"):
            self._radio.partition(event.groups)
        world.attend(event)
