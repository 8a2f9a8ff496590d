"""The recorder node: hands the graph's messages, still serialized, to the bag writer."""

import time
from collections.abc import Sequence
from functools import partial
from operator import itemgetter
from typing import Any

from refgov_ros.interfaces import topics, wire
from refgov_ros.interfaces.topics import DEEP, Qos, Topic
from refgov_ros.launcher.plan import Setup, absentees
from refgov_ros.nodes.runtime.base import SECOND, Info, LoopNode, serve
from refgov_ros.nodes.runtime.health import ERROR, Health
from refgov_ros.recording.writer import BagWriter, RecordingError
from refgov_ros.scenario import Scenario
from refgov_ros.scenario.absence import starts_off

_LINGER = 0.3  # s for the last messages of the other nodes
_PATIENCE = 45.0  # s to look for a simulation's publishers
_OVERTAKEN = 30 * SECOND
_OURS = (topics.ACCEL_CMD, topics.TRACKER_STATE, topics.GOVERNOR_STATE, topics.REFERENCE_VELOCITY)
_LATCHED = (
    topics.TRACKER_STATE,
    topics.GOVERNOR_STATE,
    topics.ENGAGED,
    topics.MEMBERSHIP,
    topics.MISSION_STATE,
    topics.TRUTH,
)
# The states hold what these say, and each reliable reader costs the sender two more wake-ups.
_COPIES = (topics.ACCEL_CMD, topics.REFERENCE_VELOCITY)
_VELOCITIES = (topics.CMD_VEL, topics.VEHICLE_CMD_VEL)  # which may be sent with any QoS
_RESENT = (topics.ODOM, topics.POSE, topics.ACCEL_CMD)  # in lockstep, until answered


class RecorderNode(LoopNode):
    """A simulation is recorded in simulated time, and a flight in this computer's."""

    def __init__(
        self, scenario: Scenario, indices: Sequence[int], setup: Setup, **options: Any
    ) -> None:
        names = scenario.swarm.names
        assert setup.out is not None
        super().__init__(
            "recorder", names[indices[0]] if len(indices) < len(names) else "", **options
        )
        self._simulated, self._health = setup.simulated, Health(self)
        facts = {"plant": setup.plant, "absent": [names[i] for i in absentees(scenario, setup)]}
        self._writer = BagWriter(setup.out, scenario, setup.backend, **facts)
        self._batch: list[tuple[int | None, str, Topic, bytes]] = []
        self._newest: dict[str, int] = {}
        self._states: dict[str, bytes] = {}  # each tracker's last
        self._now = self._count = 0
        self.failure: RecordingError | None = None
        self._unfound: list[str] = []
        self._truth, self._born = topics.truth_name(scenario, indices), time.monotonic()
        for topic in topics.RECORDED_ONCE:
            if topic is not topics.TRUTH:
                self._record(topic, topic.name, None)
        recorded = set()  # vehicles may share /tf
        for index in indices:
            for topic in topics.RECORDED_PER_VEHICLE:
                if (name := topics.resolved(topic, scenario, index)) in recorded:
                    continue
                recorded.add(name)
                ticks = setup.simulated and topic in (topics.ODOM, *_OURS)
                carrier = topics.carrier(topic, scenario, index)
                stamped = ticks and carrier.type != topics.TF.type
                stamped |= setup.simulated and topic is topics.MISSION_STATE
                ahead = topics.clock_offset(scenario, index) if stamped else None
                if topic is topics.VEHICLE_CMD_VEL:
                    self.lookout.on_publisher(name, partial(self._record, topic, name, ahead))
                else:
                    self._record(carrier, name, ahead)
                self._unfound += [name] * (ticks and not starts_off(scenario, index))

    def _record(self, topic: Topic, name: str, ahead: int | None) -> None:
        """`ahead` is by how much its stamps lead simulated time, if they keep that at all."""
        # Best effort matches any source.
        lossy = topic in _COPIES + _VELOCITIES or topic.type in topics.SOURCE_TYPES
        wanted = Qos(topic.offered.reliable and not lossy, topic in _LATCHED, DEEP)
        inbox = self.inbox(topic, name, wanted, raw=True)
        self.leisurely.append((inbox, partial(self._on_message, topic, name, ahead)))

    def _on_message(
        self, topic: Topic, name: str, ahead: int | None, data: bytes, info: Info
    ) -> None:
        when = None
        if topic is topics.TRACKER_STATE:  # a tick without a command is answered again with this
            if data == self._states.get(name):
                return
            self._states[name] = data
        if ahead is not None:
            try:
                when = wire.stamp(data) - ahead
            except wire.Rejected:
                when = self._now
            if when == (newest := self._newest.get(name, 0)) and topic in _RESENT:
                return
            # Odometry may be stamped before a watchdog's tick, and must not overtake it here.
            self._newest[name] = when = max(when, newest)
            if topic is topics.TRUTH:
                self._now = when
        elif not self._simulated:
            when = info["received_timestamp"] or time.time_ns()
            # What DDS has resent came after its successors. A longer step back is the clock's.
            if 0 < (newest := self._newest.get(name, 0)) - when < _OVERTAKEN:
                when = newest
            self._newest[name] = when
        self._batch.append((when, name, topic, data))

    def chores(self, now: float) -> None:
        if self._unfound:
            self._find(now)
        self._write()
        if self._health.due(now):
            self._health.publish(now, folder=self._writer.folder, messages=self._count)

    def _find(self, now: float) -> None:
        """A simulator starts when its truth has a listener, so listen to that last."""
        patient = now - self._born < _PATIENCE
        self._unfound = [n for n in self._unfound if patient and not self.count_publishers(n)]
        if not self._unfound:
            self._record(topics.TRUTH, self._truth, 0)

    def _write(self) -> None:
        batch, self._batch = self._batch, []
        if self.failure is not None:
            return
        present = self._now or time.time_ns()
        timed = [(present if t is None else t, name, kind, data) for t, name, kind, data in batch]
        try:
            for when, name, topic, data in sorted(timed, key=itemgetter(0)):
                self._writer.add(name, topic.type, topic.offered.reliable, topic.offered.latched)
                self._writer.write(name, when, data)
                self._count += 1
        except RecordingError as error:
            self._stop(error)

    def _stop(self, error: RecordingError) -> None:
        """The node stays, to keep saying so."""
        self.failure = error
        self._health.set(ERROR, "not_recording", str(error))
        for inbox, _ in self.leisurely:
            self.destroy_subscription(inbox.subscription)
        self.leisurely, self._unfound = [], []

    def close(self) -> None:
        time.sleep(_LINGER)
        serve(self.leisurely)
        self._write()
        try:
            self._writer.close()
        except RecordingError as error:
            if self.failure is None:
                self._stop(error)
