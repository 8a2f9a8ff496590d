"""The operator's end of the graph: it hears the vehicles, and sends them orders."""

import math
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import rclpy
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import SetBool

from refgov_ros.client.census import Census, Sighting
from refgov_ros.client.order import PATIENCE
from refgov_ros.control.mission.reports import MissionReport
from refgov_ros.control.mission.steps import Mission
from refgov_ros.control.separation.membership.roster import Standing
from refgov_ros.control.status import Status
from refgov_ros.interfaces import missions, topics
from refgov_ros.interfaces.wire import Rejected
from refgov_ros.launcher.domain import on_loopback
from refgov_ros.nodes.runtime.base import SECOND, LoopNode, message_type, qos
from refgov_ros.scenario import Scenario

_MOMENT = 0.05  # s between two looks
_QUIET = 3.5  # s after which a node that speaks once a second counts as unheard
_OLD = 1.0  # s after which a tracker's state no longer says where its vehicle is
_HEARD = {
    topics.TRACKER_STATE: topics.NEWEST,
    topics.MISSION_STATE: topics.LATCHED,
    topics.MEMBERSHIP: topics.LATCHED,
    topics.ORDERS: topics.LATCHED,
}


class Station:
    """A `Transport`. Nothing spins its node: what has come is read at each `look`."""

    unattended = False

    def __init__(self, scenario: Scenario, context: Any, own_context: bool = False) -> None:
        self._swarm, self._own_context = scenario.swarm, own_context
        self._node = node = LoopNode(f"operator_{os.getpid()}", context=context)
        self._inboxes = {
            (topic, i): node.inbox(topic, topic.of(name), wanted)
            for i, name in enumerate(self._swarm.names)
            for topic, wanted in _HEARD.items()
        }
        self._diagnostics = node.inbox(topics.DIAGNOSTICS)
        self._missions = node.publisher(topics.MISSION_ORDER)
        self._retirements = node.publisher(topics.RETIRE)
        # Not latched, or a vehicle that starts an hour later would obey it.
        hold = topics.HOLD
        self._holds = node.create_publisher(message_type(hold), hold.name, qos(hold.requested))
        self._services: dict[int, Any] = {}
        self._newest: dict[tuple[object, int], tuple[float, Any]] = {}  # with when it came
        self._number, self._born = 0, self.now
        self.strangers: set[str] = set()  # vehicles that the scenario does not have

    @classmethod
    def join(cls, scenario: Scenario, domain: int, loopback: bool) -> "Station":
        """In a context of its own, which leaves the program's rclpy and signals alone."""
        with _environment(on_loopback(os.environ) if loopback else os.environ):
            context = rclpy.Context()
            rclpy.init(
                args=["", "--ros-args", "--disable-external-lib-logs"],
                context=context,
                domain_id=domain,
                signal_handler_options=SignalHandlerOptions.NO,
            )
            return cls(scenario, context, own_context=True)

    @property
    def now(self) -> float:
        return time.monotonic()

    @property
    def discovering(self) -> bool:
        states = (came for key, (came, _) in self._newest.items() if key[0] is topics.TRACKER_STATE)
        lapsed = any(_OLD < self.now - came < PATIENCE for came in states)
        return lapsed or self.now - self._born < PATIENCE

    def pause(self) -> None:
        time.sleep(_MOMENT)

    def look(self) -> Census:
        names = self._swarm.names
        for key, inbox in self._inboxes.items():
            for message, info in inbox.take():
                self._newest[key] = _arrival(info), message
        for message, info in self._diagnostics.take():
            for line in message.status:
                vehicle, _, node = line.name.strip("/").partition("/")
                if vehicle in names:
                    values = {pair.key: pair.value for pair in line.values}
                    self._newest[node, names.index(vehicle)] = _arrival(info), values
                elif node == "tracker":
                    self.strangers.add(vehicle)
        return Census(self._swarm, [self._sighting(i) for i in range(len(names))])

    def number(self) -> int:
        self._number = max(self._number + 1, time.time_ns() // 1000)
        return self._number

    def send(self, mission: Mission) -> None:
        fields = missions.order_fields(mission, self._swarm)
        self._missions.publish(message_type(topics.MISSION_ORDER)(**fields))

    def hold(self, held: bool, vehicles: Sequence[int]) -> None:
        if not vehicles:
            self._holds.publish(message_type(topics.HOLD)(data=held))
        for i in vehicles:
            if i not in self._services:
                name = f"/{self._swarm.names[i]}/{topics.HOLD_SERVICE}"
                self._services[i] = self._node.create_client(SetBool, name)
            # The tracker's state is the answer that counts.
            client = self._services[i]
            client.remove_pending_request(client.call_async(SetBool.Request(data=held)))

    def retire(self, vehicle: int) -> None:
        self._retirements.publish(message_type(topics.RETIRE)(data=self._swarm.names[vehicle]))

    def close(self) -> None:
        context = self._node.context
        self._node.destroy_node()
        if self._own_context:
            context.try_shutdown()

    def _last(self, source: object, vehicle: int, within: float = math.inf) -> Any:
        came, message = self._newest.get((source, vehicle), (0.0, None))
        return message if self.now - came <= within else None

    def _sighting(self, vehicle: int) -> Sighting:
        bridge = self._last("bridge", vehicle, _QUIET)
        known = self._of_tracker(vehicle) | self._of_governor(vehicle)
        return Sighting(**known, bridge=_said(bridge) if bridge else "")

    def _of_tracker(self, vehicle: int) -> dict[str, Any]:
        known: dict[str, Any] = {}
        if line := self._last("tracker", vehicle, _QUIET):  # it speaks before its first tick too
            known = {"status": line.get("status", ""), "cause": line.get("cause", "")}
        state = self._last(topics.TRACKER_STATE, vehicle, _OLD)
        if state is not None and state.status < len(Status):
            known = {"status": Status(state.status).label, "cause": state.cause}
            position = np.array(state.position)
            sound = position.shape == (self._swarm.dimension,) and np.isfinite(position).all()
            if state.known and sound and state.status != Status.ODOMETRY_LOST:
                known |= {"position": position, "margin": state.margin}
        orders = self._last(topics.ORDERS, vehicle)
        if known and orders is not None and (state is None or state.hold == any(orders.hold)):
            known["held"] = any(orders.hold)
        roll = self._last(topics.MEMBERSHIP, vehicle)
        if known and roll is not None and len(roll.standings) == len(self._swarm.names):
            with suppress(ValueError):  # a later release may know more of them
                known["standings"] = tuple(map(Standing, roll.standings))
        return known

    def _of_governor(self, vehicle: int) -> dict[str, Any]:
        if (state := self._last(topics.MISSION_STATE, vehicle, _QUIET)) is None:
            return {}
        if state.fingerprint != self._swarm.fingerprint:
            return {"report": MissionReport(), "foreign": True}
        self._number = max(self._number, state.acknowledged)
        known: dict[str, Any] = {"refusal": (state.refused, state.refusal)}
        with suppress(Rejected):
            known["report"] = missions.report_of(state)
        if line := self._last("governor", vehicle, _QUIET):
            lost = line.get("lost", "").split(", ")
            known["lost"] = tuple(i for i, name in enumerate(self._swarm.names) if name in lost)
            known["governor"] = "" if line.get("status") == Status.OK.label else _said(line)
        return known


@contextmanager
def _environment(wanted: Mapping[str, str]) -> Iterator[None]:
    """ROS takes its discovery settings from nowhere else, and only as it starts."""

    def become(values: Mapping[str, str]) -> None:
        for name in os.environ.keys() - values.keys():
            del os.environ[name]
        os.environ.update(values)

    before = dict(os.environ)
    become(wanted)
    try:
        yield
    finally:
        become(before)


def _arrival(info: dict[str, Any]) -> float:
    """On the monotonic clock. A script may leave a message waiting for minutes."""
    received = info["received_timestamp"]
    return time.monotonic() - (max(time.time_ns() - received, 0) / SECOND if received else 0.0)


def _said(line: dict[str, str]) -> str:
    return ": ".join(filter(None, (line.get("status"), line.get("cause"))))
