"""Goals, offsets and velocities on their way to a governor's `Sequencer`, every sample of them."""

import math
import time
from collections import deque
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from refgov_ros.control.mission.sequencer import Sequencer
from refgov_ros.interfaces import topics
from refgov_ros.nodes import inputs
from refgov_ros.nodes.order_copy import OVERTAKEN
from refgov_ros.nodes.runtime.base import SECOND, Info, Listener, LoopNode, nanoseconds, serve
from refgov_ros.nodes.runtime.health import Health
from refgov_ros.scenario import Scenario

_STALE = 1.0  # s for which a velocity may wait for a tick, as when there is no odometry yet


class _Sample(NamedTuple):
    field: str  # target, offset or velocity
    value: Sequence[float]
    shared: bool  # whether it went to all
    stamp: int  # ns, on the sender's own clock
    sent: int  # ns, on the sender's wall clock


class Streams:
    """Samples wait here for the next tick, which gives them the governor's time."""

    def __init__(self, node: LoopNode, scenario: Scenario, health: Health) -> None:
        self._node, self._scenario, self._health = node, scenario, health
        self._samples: deque[_Sample] = deque(maxlen=topics.DEEP)
        self._given: dict[str, Sequence[float]] = {}  # the last target and offset
        self._steering = False  # the whole swarm, since the last goal
        self._listeners: list[Listener] = []
        for topic in (topics.CMD_VEL, topics.VEHICLE_CMD_VEL):
            node.lookout.on_publisher(topic.name, partial(self._listen, topic))

    def restart(self) -> None:
        """For a new `Sequencer`."""
        self._given = {}

    def hear(
        self, field: str, value: Sequence[float], shared: bool, message: Any, info: Info
    ) -> None:
        """The operator's own message, as it was sent."""
        sent = info["source_timestamp"]
        stamp = nanoseconds(message.header.stamp) or sent
        self._samples.append(_Sample(field, value, shared, stamp, sent))

    def _listen(self, topic: topics.Topic) -> None:
        self._listeners.append((self._node.inbox(topic), partial(self._on_velocity, topic)))

    def _on_velocity(self, topic: topics.Topic, message: Any, info: Info) -> None:
        try:
            inputs.require_missions(self._scenario)
            velocity = inputs.velocity(message, self._scenario)
        except inputs.Rejected as why:
            self._health.reject(topic.name.lstrip("/"), str(why))
            return
        if time.time_ns() - (info["received_timestamp"] or math.inf) < _STALE * SECOND:
            self.hear("velocity", velocity, topic is topics.CMD_VEL, message, info)

    def feed(self, sequencer: Sequencer, now: float, known: Mapping[str, Sequence[Any]]) -> None:
        """`known` are the vehicle's orders, which may have come by a copy instead."""
        serve(self._listeners)
        while self._samples:
            sample = self._samples.popleft()
            # A mission's number is when it was sent. A stream's last sample may come after it.
            ages = (mission.number / 1e6 - sample.sent / SECOND for mission in sequencer.missions)
            self._give(sequencer, now, sample, not any(0 < age < OVERTAKEN for age in ages))
        for field in ("target", "offset"):
            if field in known and known[field] != self._given.get(field):
                self._give(sequencer, now, _Sample(field, known[field], False, 0, 0), False)

    def _give(self, sequencer: Sequencer, now: float, sample: _Sample, fresh: bool) -> None:
        self._given[sample.field] = sample.value
        value = np.array([*sample.value, math.nan][: self._scenario.swarm.dimension])
        if sample.field == "target":
            self._steering = False
            sequencer.set_goal(now, value, sample.shared, sample.stamp / SECOND or None, fresh)
        elif sample.field == "offset":
            sequencer.set_offset(value, fresh)
        elif fresh:
            self._steering |= sample.shared and bool(value.any())
            sequencer.steer(now, value, sample.shared)

    def stopping_place(self, sequencer: Sequencer) -> Sequence[float] | None:
        """After a step, and once: the goal that a swarm has made of where its steering ended."""
        if not self._steering or sequencer.destination.own:
            return None
        self._steering, self._given["target"] = False, sequencer.destination.target.tolist()
        return self._given["target"]
