"""The bridge node: a vehicle's state out, the certified motion in, and the services."""

import time
from functools import partial
from typing import Any

import numpy as np
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger
from transforms3d.quaternions import quat2mat

from refgov_ros.backends.authority import State
from refgov_ros.backends.bridge import REQUESTS, Bridge, Request
from refgov_ros.backends.link import LinkSetup, VehicleState
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.odometry import OdometryReader
from refgov_ros.interfaces.ticks import sends_command
from refgov_ros.launcher.backends import BackendEntry
from refgov_ros.nodes import inputs
from refgov_ros.nodes.airspace_client import AirspaceClient
from refgov_ros.nodes.certified_motion import motion_of
from refgov_ros.nodes.manoeuvre_server import ManoeuvreServer
from refgov_ros.nodes.runtime.base import message_type, qos, stamp_of
from refgov_ros.nodes.runtime.health import ERROR, OK, WARN, Health
from refgov_ros.scenario import Scenario

_REPEAT = 0.5  # s between two `engaged` that say the same, so that silence can be told from it
_NARRATION = 15.0  # s between two complaints about the link
_LEAVING = 6.0  # s, at most; less than whoever stops us waits


class BridgeNode(Node):
    """One vehicle's `Bridge` on the ROS graph, over the link of any back end."""

    def __init__(
        self, scenario: Scenario, index: int, backend: BackendEntry, **options: Any
    ) -> None:
        name, rate = scenario.swarm.names[index], scenario.swarm.vehicles[index].rate
        super().__init__("bridge", namespace=name, start_parameter_services=False, **options)
        link = backend.connect(LinkSetup(name, index, rate, scenario.frame, self, scenario))
        self._bridge = Bridge(scenario, index, link)
        self._scenario, self._index, self._period = scenario, index, 1 / rate
        self._health = Health(self)
        self._follows_clock = bool(self.get_parameter("use_sim_time").value)
        self._waiting: list[tuple[Request, Future]] = []
        self._others: list[Any] = []  # subscriptions
        self._said, self._said_at = False, -np.inf
        self._waited, self._narrated_at = True, time.monotonic() - 0.8 * _NARRATION

        self._odometry = message_type(topics.ODOM)(child_frame_id=topics.body_frame(name))
        self._odometry.header.frame_id = scenario.frame
        odom = topics.resolved(topics.ODOM, scenario, index)
        self._odom = None if link.odometry_on_graph else self._offer(topics.ODOM, odom)
        self._engaged = self._offer(topics.ENGAGED, topics.ENGAGED.name)
        self._airspace = AirspaceClient(self, scenario.swarm, self._bridge.room, self._health)
        self._manoeuvres = ManoeuvreServer(
            self, scenario.swarm, self._bridge, self._health, self._vehicle_time
        )
        self._brakes = scenario.swarm.brakes(self._bridge.vehicle)
        self._source = topics.CERTIFIED_MOTION if self._brakes else topics.TRACKER_STATE
        self.create_subscription(
            message_type(self._source), self._source.name, self._on_tracker, qos(topics.NEWEST)
        )
        # A service's answer comes from later ticks, which must go on while it waits.
        group = ReentrantCallbackGroup()
        for request in REQUESTS:
            self.create_service(Trigger, request, self._service(request), callback_group=group)
        # A flight computer's wall clock is often set in mid-flight.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = self.create_timer(self._period, self._tick, clock=steady)

    def _offer(self, topic: topics.Topic, name: str) -> Any:
        return self.create_publisher(message_type(topic), name, qos(topic.offered))

    def _vehicle_time(self) -> float:
        """Seconds. Ticks keep real time even with `use_sim_time`, so a silent /clock shows."""
        return self.get_clock().now().nanoseconds / 1e9 if self._follows_clock else time.monotonic()

    def _service(self, name: str) -> Any:
        async def serve(_: Any, response: Any) -> Any:
            request, answered = self._bridge.request(name), Future()
            self._waiting.append((request, answered))
            await answered
            response.success, response.message = request.success, request.message
            return response

        return serve

    def _on_tracker(self, message: Any) -> None:
        bridge, now = self._bridge, self._vehicle_time()
        # A tracker that stands by offers the measured position, and to follow that is to drift.
        if not message.known or (bridge.engaged and not message.engaged):
            return
        # Nor is a command of zero one to fly, where it stands for none.
        if not (self._brakes or sends_command(message) or bridge.vehicle.bounds.tracking_error):
            return
        try:
            inputs.require_frame(message.header.frame_id, self._scenario)
            inputs.require_sound(message.command, self._scenario.swarm.dimension)
            motion = motion_of(message, self._scenario.swarm.dimension, self._brakes)
        except inputs.Rejected as why:
            self._health.reject(self._source.name, str(why))
            return
        bridge.authority.offer(motion, now)
        bridge.authority.command(np.array(message.command), now)

    def _on_other(self, name: str, reader: OdometryReader, data: bytes) -> None:
        try:
            reading = reader.read(data)
        except inputs.Rejected as why:
            self._health.reject(f"{name}'s odom", str(why))
            return
        if reading is not None:
            self._bridge.hear(name, np.array(reading.position))

    def _tick(self) -> None:
        bridge, now, stamp = self._bridge, time.monotonic(), time.time_ns()
        self._manoeuvres.tick(self._vehicle_time())
        sample = bridge.tick(self._vehicle_time())
        if bridge.engaged != self._said or now - self._said_at >= _REPEAT:
            self._said, self._said_at = bridge.engaged, now
            self._engaged.publish(message_type(topics.ENGAGED)(data=self._said))
        self._airspace.tick()
        if sample is not None and self._odom is not None:
            self._odom.publish(self._odometry_of(sample, stamp))
        self._survey()
        for entry in [entry for entry in self._waiting if entry[0].done]:
            self._waiting.remove(entry)
            self._answer(*entry)
        self._report(now)

    def _answer(self, request: Request, answered: Future) -> None:
        verdict = "" if request.success else " refused"
        self.get_logger().info(f"{request.name}{verdict}: {request.message}")
        answered.set_result(None)

    def _odometry_of(self, sample: VehicleState, stamp: int) -> Any:
        self._odometry.header.stamp = stamp_of(stamp)
        pose, twist = self._odometry.pose.pose, self._odometry.twist.twist
        in_body = quat2mat(sample.attitude).T @ sample.velocity
        vectors = pose.position, twist.linear, twist.angular
        for vector, values in zip(vectors, (sample.position, in_body, sample.rates), strict=True):
            vector.x, vector.y, vector.z = values.tolist()
        turn = pose.orientation
        turn.w, turn.x, turn.y, turn.z = sample.attitude.tolist()
        return self._odometry

    def _survey(self) -> None:
        """The others' odometry crosses the radio only while a request needs it. Each subscription
        takes a while to make or to end, so one is done in a tick, and the setpoints go on."""
        names, count = self._scenario.swarm.names, len(self._others)
        if not self._bridge.listening:
            if count:
                self.destroy_subscription(self._others.pop())
        elif count < len(names) - 1:
            index = count + (count >= self._index)
            reader = OdometryReader(self._scenario, index)
            kind, wanted = message_type(reader.topic), qos(reader.topic.requested)
            hear = partial(self._on_other, names[index], reader)
            self._others.append(self.create_subscription(kind, reader.name, hear, wanted, raw=True))

    def _report(self, now: float) -> None:
        bridge, health = self._bridge, self._health
        authority, status, trouble = bridge.authority, bridge.status, bridge.status.trouble
        if authority.fault:
            health.set(ERROR, authority.state.value, authority.fault)
        elif authority.state is State.ENGAGED:
            health.set(OK, authority.state.value)
        else:
            health.set(WARN, authority.state.value, trouble)
        self._narrate(trouble, now)
        if health.due(now):
            values: dict[str, Any] = {
                "link": trouble or "ok",
                "mode": status.mode,
                "armed": "unknown" if status.armed is None else status.armed,
                "airborne": status.airborne,
                "tracking_error": f"{authority.error:.3f}",
                "worst_tracking_error": f"{authority.worst_error:.3f}",
                **self._airspace.diagnostics,
                **status.diagnostics,
            }
            health.publish(now, **values)

    def _narrate(self, trouble: str, now: float) -> None:
        """A wrong port or origin must show in the terminal, and not only on /diagnostics."""
        if not trouble and self._waited:
            self._waited, self._narrated_at = False, now
            mode = self._bridge.status.mode
            self.get_logger().info("the autopilot is heard" + (f", in {mode}" if mode else ""))
        elif trouble and now - self._narrated_at >= _NARRATION:
            self._waited, self._narrated_at = True, now
            self.get_logger().warning(f"waiting: {trouble}")

    def close(self) -> None:
        """Bring the vehicle to rest, and leave it to its own controller, whatever has failed."""
        try:
            self._leave()
        finally:
            self._timer.cancel()
            self._bridge.close()

    def _leave(self) -> None:
        leaving, deadline = self._bridge.request("leave"), time.monotonic() + _LEAVING
        # The host has stopped spinning, and a link may need its subscriptions and its clients.
        executor = SingleThreadedExecutor(context=self.context)
        executor.add_node(self)
        try:
            while not leaving.done and time.monotonic() < deadline:
                executor.spin_once(self._period)
        finally:
            executor.remove_node(self)
        if not (leaving.success or self._bridge.room.departed):
            cause = leaving.message or "it took too long"
            self.get_logger().warning(f"no orderly hand-over, so the failsafe acts: {cause}")
