"""The simulator's topics for one vehicle."""

import math
from collections.abc import Sequence

from refgov_ros.control.status import Status
from refgov_ros.interfaces import topics, wire
from refgov_ros.interfaces.odometry import OdometryWriter
from refgov_ros.interfaces.ticks import sends_command
from refgov_ros.nodes.runtime.base import (
    SECOND,
    Inbox,
    LoopNode,
    deserialized,
    message_type,
    stamp_of,
)
from refgov_ros.nodes.simulator.world import World
from refgov_ros.scenario import Scenario

_ANSWERS = topics.Qos(reliable=False)  # in lockstep, one that is lost is asked for again
_NODES = 2  # of a vehicle: its tracker and its governor


class VehiclePort:
    """In lockstep the vehicle has a clock topic of its own, which speaks only while the odometry
    is withheld. That wakes the tracker's watchdog in simulated time, and costs nothing otherwise.
    """

    def __init__(
        self, node: LoopNode, scenario: Scenario, index: int, lockstep: bool, follows: bool
    ) -> None:
        self._node, self._follows = node, follows
        self.name = name = scenario.swarm.names[index]
        self._ahead = topics.clock_offset(scenario, index)
        self._period = SECOND / scenario.swarm.vehicles[index].rate
        self._source, self._odometry = OdometryWriter(scenario, index), b""
        self._odom = node.publisher(self._source.topic, self._source.name)
        faults = any(index in event.misled for event in scenario.events)
        self._clock = None
        if lockstep and (faults or scenario.sim[index].odometry_rate):
            self._clock = node.publisher(topics.CLOCK, topics.vehicle_clock(name))
        sources = [topics.ACCEL_CMD] * (not follows)
        sources += [topics.TRACKER_STATE] * (follows or self._clock is not None)
        self.answers: list[tuple[topics.Topic, Inbox]] = [
            (topic, node.inbox(topic, topics.resolved(topic, scenario, index), _ANSWERS, True))
            for topic in sources
        ]
        self.stamp = 0  # of the tick that the tracker is to answer
        self._measured = 0  # the stamp of the last odometry
        self._opens_gap = False
        self._ready: set[int] = set()  # the nodes that know their orders
        self._gone: set[int] = set()  # those of them that have been switched off

    def reboot(self) -> None:
        """Its nodes are being started afresh, and are `missing` until then."""
        self._gone |= self._ready
        self.stamp = self._measured = 0

    def greet(self, author: int) -> None:
        """A node says what its orders are, which it does once it has learned them."""
        self._ready.add(author)

    def widen(self) -> Inbox | None:
        """Listen to the tracker's states too, if that is new: some ticks have no command."""
        topic = topics.TRACKER_STATE
        if any(known is topic for known, _ in self.answers):
            return None
        self.answers.append((topic, self._node.inbox(topic, topic.of(self.name), _ANSWERS, True)))
        return self.answers[-1][1]

    def missing(self) -> list[str]:
        """The nodes of this vehicle that cannot be heard yet."""
        node, name = self._node, self.name
        listening = self._odom.get_subscription_count()
        requests = topics.REFERENCE_VELOCITY.of(name)
        found = {
            f"{name}'s tracker": listening and node.count_publishers(topics.TRACKER_STATE.of(name)),
            f"{name}'s governor": node.count_publishers(requests),
            f"{name}'s orders": len(self._ready - self._gone) >= _NODES,
        }
        return [who for who, present in found.items() if not present]

    def send(self, stamp: int, state: Sequence[Sequence[float]] | None) -> float:
        """One tick's position and velocity, or None in a gap.

        Returns the seconds that are left until the tracker can answer: 0 unless it is in a gap.
        """
        stamp += self._ahead
        if state is not None:
            self.stamp = self._measured = stamp
            self._odometry = self._source.write(stamp, *state)
        elif self._clock is None:
            return math.inf
        elif (left := self.stamp + self._period - stamp) > 5e-4 * self._period:
            return left / SECOND  # no watchdog fires within a period
        else:
            self._opens_gap, self.stamp = self.stamp == self._measured > 0, stamp
        self.repeat()
        return 0.0

    def repeat(self) -> None:
        if self.stamp == self._measured:
            self._odom.publish(self._odometry)
        elif self._clock is not None:
            # A gap counts from the first clock after the last odometry.
            for stamp in [self._measured] * self._opens_gap + [self.stamp]:
                self._clock.publish(message_type(topics.CLOCK)(clock=stamp_of(stamp)))

    def read(self, topic: topics.Topic, data: bytes, world: World, row: int) -> bool:
        """Give the plant a message from `answers`. False if that is no answer: a state is one
        only where no command comes with it.
        """
        if not world.powered[row]:  # its nodes have yet to learn that they are off
            return True
        d = len(world.command[row])
        command: Sequence[float]
        if topic is topics.ACCEL_CMD:
            command = wire.acceleration(data)[:d]
        elif not (message := deserialized(data, topic)).known or message.status == Status.JOINING:
            return not sends_command(message)
        elif self._follows and len(message.position) == len(message.velocity) == d:
            world.motion[:, row] = message.position, message.velocity
            command = message.acceleration
        else:
            return not sends_command(message)
        if len(command) != d or not math.isfinite(sum(command)):
            return False
        world.command[row] = command
        world.failsafe.commanded(row, world.time)
        return True
