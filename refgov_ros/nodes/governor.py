"""The governor node: ticks at its own rate, by the stamps of its tracker's states."""

import math
import time
from array import array
from collections import deque
from collections.abc import Collection
from typing import Any

from refgov_ros.control.governor.governor import Governor, agreement_width
from refgov_ros.control.separation.peer_table import PeerTable
from refgov_ros.control.status import Status
from refgov_ros.interfaces import topics, wire
from refgov_ros.interfaces.ticks import guide, tick_governor
from refgov_ros.nodes import inputs
from refgov_ros.nodes.missions import MissionPort
from refgov_ros.nodes.orders import Orders
from refgov_ros.nodes.route_display import RouteDisplay
from refgov_ros.nodes.runtime.base import (
    Inbox,
    Info,
    LoopNode,
    deserialized,
    floats,
    message_type,
    new_boot,
    stamp_of,
)
from refgov_ros.nodes.runtime.health import ERROR, WARN, Health, level_of
from refgov_ros.nodes.runtime.input_clock import Arrival, InputClock
from refgov_ros.nodes.streams import Streams
from refgov_ros.scenario import Scenario

_VECTORS = ("command", "reference", "position", "velocity", "acceleration")


class GovernorNode(LoopNode):
    """One vehicle's `Governor`, and the `Sequencer` that guides it, on the ROS graph."""

    def __init__(
        self,
        scenario: Scenario,
        index: int,
        bridged: bool = False,
        autostart: bool = False,
        absent: Collection[int] = (),
        **options: Any,
    ) -> None:
        """`bridged`, `autostart` and `absent` are those of `MissionPort`."""
        swarm = scenario.swarm
        super().__init__("governor", swarm.names[index], **options)
        self._scenario, self._index = scenario, index
        self._period = 1 / swarm.law.rate
        self._early = 0.5 / swarm.vehicles[index].rate
        self._nap = self._early * topics.TRACKER_STATE.requested.depth  # half fills the inbox
        self._simulated = bool(self.get_parameter("use_sim_time").value)
        self._blank = floats(PeerTable.blank(swarm, 1).table) if swarm.separation else array("d")
        self._health = Health(self)
        self._health.set(WARN, Status.WAITING.label, "no state from the tracker")
        self._streams = Streams(self, scenario, self._health)
        self._orders = Orders(self, scenario, index, self._health, follower=self._streams.hear)
        self._missions = MissionPort(
            self, scenario, index, self._health, bridged, autostart, absent
        )
        self._start()

        self._requests = self.publisher(topics.REFERENCE_VELOCITY)
        self._states = self.publisher(topics.GOVERNOR_STATE)
        self._route = RouteDisplay(self)
        self._neighbours: dict[int, Inbox] = {}
        self._subscribe()
        self._tracker = self.inbox(topics.TRACKER_STATE, raw=True)
        self.prompt.append((self._tracker, self._on_tracker_state))

    def _start(self) -> None:
        self._state = message_type(topics.GOVERNOR_STATE)(boot=new_boot())
        self._request = message_type(topics.REFERENCE_VELOCITY)()
        self._state.header.frame_id = self._scenario.frame
        self._request.header = self._state.header
        self._governor = Governor(self._scenario.swarm, [self._index], self._state.boot)
        self._input_clock = InputClock(max(10 * self._period, 0.5), self._simulated)
        self._ticks, self._due, self._seen_at = 0, 0.0, 0.0
        self._seen: deque[bytes] = deque(maxlen=topics.DEEP)  # the states since the last tick
        self._nearby = self._blank
        self._misfits: dict[int, str] = {}

    def _on_tracker_state(self, data: bytes, _: Info) -> None:
        try:
            stamp = wire.stamp(data)
        except inputs.Rejected as why:
            self._health.reject(topics.TRACKER_STATE.name, str(why))
            return
        arrival = self._input_clock.classify(stamp)
        if arrival is Arrival.REWOUND:
            self.get_logger().warning("time jumped back; starting afresh")
            self._start()
            self._missions.restart()
            self._streams.restart()
        elif arrival is not Arrival.NEW:
            return
        self._input_clock.take(stamp, time.monotonic_ns())
        self._seen.append(data)
        self._seen_at = self._input_clock.time
        if self._seen_at >= self._due - 1e-6:
            self.alarm = 0.0  # after the rest of a backlog, so that it acts on the newest
        elif not self._simulated:
            self.alarm = time.monotonic() + 2 * self._period

    def ring(self, now: float) -> None:
        """On the real clock it sleeps through the states between two ticks, to save wake-ups."""
        if not self.prompt:
            self.prompt.append((self._tracker, self._on_tracker_state))
            self.alarm = now + self._period
            for data, info in self._tracker.take():
                self._on_tracker_state(data, info)
            if self.alarm:  # the state that is due has yet to come
                return
        if self._input_clock.time < self._due - 1e-6:  # the tracker has gone quiet
            self._input_clock.bridge(time.monotonic_ns(), 0.0)
        self._tick()
        if not self._simulated:
            self.prompt.clear()
            self.alarm = now + min(self._due - self._input_clock.time - self._early, self._nap)

    def _tick(self) -> None:
        input_clock, state = self._input_clock, self._state
        self._due = max(self._due + self._period, input_clock.time + self._period / 2)
        seen = self._seen and self._adopt()
        if not (self._ticks or (seen and self._orders.learned() and self._missions.learned())):
            return
        if not self._ticks:  # governors that share a computer or a radio take turns
            self._due -= self._period * self._index / len(self._scenario.swarm.vehicles)
        assert input_clock.stamp is not None
        state.header.stamp, state.tick = stamp_of(input_clock.stamp), self._ticks
        state.time = input_clock.time
        self._collect(state)
        self._guide(state)
        result = tick_governor(self._governor, state)
        self._ticks += 1
        state.velocity, state.wish = floats(result.velocity), floats(result.wish)
        state.point, status = floats(result.point), Status(result.status[0])
        if status is not Status.WAITING:
            request = self._request
            request.velocity, request.wish = state.velocity, state.wish
            request.agreement = floats(result.message)
            self._requests.publish(request)
        self._describe(state, status)
        self._states.publish(state)
        self._subscribe()

    def _guide(self, state: Any) -> None:
        """Fill in what to make for, by the orders and the mission."""
        missions = self._missions
        self._orders.read_goals()
        self._streams.feed(missions.sequencer, state.time, self._orders.known)
        missions.collect(state.time)
        guide(missions.sequencer, self._governor, state)
        missions.report(state.time, state.header)
        if (place := self._streams.stopping_place(missions.sequencer)) is not None:
            self._orders.give("target", place)  # or a restart would bring the old goal back

    def _subscribe(self) -> None:
        """To those that the governor listens to now, and no others: each costs the radio a copy."""
        governor, radio = self._governor, topics.REFERENCE_VELOCITY
        wanted = governor.links[governor.listening, 0].tolist()
        for sender in self._neighbours.keys() - wanted:
            self.destroy_subscription(self._neighbours.pop(sender).subscription)
            self._misfits.pop(sender, None)
        for sender in wanted:
            if sender not in self._neighbours:
                name = radio.of(self._scenario.swarm.names[sender])
                self._neighbours[sender] = self.inbox(radio, name, raw=True)
        self._missions.listen_to(wanted)

    def _adopt(self) -> bool:
        """Make the tracker's newest state this tick's input, if it is sound."""
        try:
            seen = self._newest()
            inputs.require_frame(seen.header.frame_id, self._scenario)
            for name in _VECTORS:
                inputs.require_sound(getattr(seen, name), self._scenario.swarm.dimension)
            inputs.require_sound((seen.excess,), 1)
            if len(self._nearby) != len(self._blank) or math.isnan(sum(self._nearby)):
                self._nearby = self._blank
                raise inputs.Rejected("its separating planes are unsound")
            if seen.status >= len(Status):
                raise inputs.Rejected(f"its status {seen.status} is unknown")
        except inputs.Rejected as why:
            self._health.reject(topics.TRACKER_STATE.name, str(why))
            return False
        seen.nearby, seen.mail = self._nearby, array("d")
        self._state.seen, self._state.seen_time = seen, self._seen_at
        return True

    def _newest(self) -> Any:
        """Older states are unpacked only to find the newest separating planes."""
        unread, self._seen = self._seen, deque(maxlen=topics.DEEP)
        newest = seen = deserialized(unread.pop(), topics.TRACKER_STATE)
        while self._blank and unread and not seen.nearby:
            seen = deserialized(unread.pop(), topics.TRACKER_STATE)
        self._nearby = seen.nearby or self._nearby
        return newest

    def _collect(self, state: Any) -> None:
        """Fill in what the neighbours have sent since the last tick."""
        swarm = self._scenario.swarm
        senders, heard = array("I"), array("d")
        for sender, inbox in self._neighbours.items():
            for data, _ in inbox.take():
                try:
                    agreement = wire.request(data).agreement
                    if len(agreement) != agreement_width(swarm):
                        raise inputs.Rejected("it has the wrong dimension")
                except inputs.Rejected as why:
                    self._misfits[sender] = f"{swarm.names[sender]}: {why}"
                else:
                    senders.append(sender)
                    heard.extend(agreement)
                    self._misfits.pop(sender, None)
        state.senders, state.heard = senders, heard

    def _describe(self, state: Any, status: Status) -> None:
        consensus = self._governor.consensus
        state.status, state.cause = status.value, self._governor.cause(0)
        state.lost = consensus.lost(0)
        state.refused = [*consensus.refused(0), *self._misfits.values()]
        sick = consensus.sick(0)
        if status is Status.OK and state.refused:
            self._health.set(ERROR, "neighbour_refused", "; ".join(state.refused))
        elif status is Status.OK and (stuck := self._missions.stuck):
            self._health.set(ERROR, "mission_failed", stuck)
        elif status is Status.OK and (sick or state.lost):
            missed = set(state.lost) - set(consensus.departed(0))
            level = ERROR if missed and state.time > 2 * self._scenario.swarm.law.silence else WARN
            if sick:
                self._health.set(level, "neighbour_sick", "; ".join(sick))
            else:
                self._health.set(level, "neighbour_lost", ", ".join(state.lost))
        else:
            self._health.set(level_of(status), status.label, state.cause)

    def chores(self, now: float) -> None:
        self._orders.chores(now)
        self._missions.chores(now)
        if self._ticks and self._route.due(now):
            self._route.publish(self._state.header, self._missions.extend(self._governor.route(0)))
        if self._health.due(now):
            state = self._state
            self._health.publish(
                now,
                self._input_clock.stamp,
                target=list(state.target),
                offset=list(state.offset),
                lost=", ".join(state.lost),
                refused="; ".join(state.refused),
                sick="; ".join(self._governor.consensus.sick(0)),
                ticks=self._ticks,
                **self._missions.values(),
            )
