"""One Crazyflie's topics and services on a Crazyswarm2 server."""

import atexit
import math
import time
from typing import Any

import rclpy
from crazyflie_interfaces import msg, srv
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time

from refgov_ros.backends.crazyswarm2 import server
from refgov_ros.backends.crazyswarm2.server import Answer, FullState, Report, Supervisor

_TYPES = {
    server.ARM: srv.Arm,
    server.TAKEOFF: srv.Takeoff,
    server.LAND: srv.Land,
    server.GO_TO: srv.GoTo,
    server.NOTIFY: srv.NotifySetpointsStop,
}
# Reliable, as two of the servers demand. Only the newest is kept, so none is resent stale.
_SETPOINT_QOS = QoSProfile(depth=1)
_NO_LOG_FILE = ["--ros-args", "--disable-external-lib-logs"]


class ServerClient:
    """A `Server` on the ROS graph.

    The server's `arm`, `takeoff` and `land` have the names of the bridge's own, with other types.
    Fast DDS allows that only between participants, so this node has a context to itself.
    """

    def __init__(self, vehicle: str, name: str) -> None:
        """`name` is the node's."""
        self._context = context = rclpy.Context()
        rclpy.init(
            args=_NO_LOG_FILE, context=context, signal_handler_options=SignalHandlerOptions.NO
        )
        self.node = node = Node(
            name, namespace=vehicle, context=context, start_parameter_services=False
        )
        self._setpoints = node.create_publisher(msg.FullState, server.SETPOINTS, _SETPOINT_QOS)
        self._clients = {name: node.create_client(kind, name) for name, kind in _TYPES.items()}
        node.create_subscription(msg.Status, "status", self._on_status, qos_profile_sensor_data)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(node)
        self._report: Report | None = None
        self._message = msg.FullState()
        atexit.register(self._leave)  # DDS can be slow to shut down, so that comes after all else

    def _on_status(self, message: Any) -> None:
        self._report = Report(Supervisor(message.supervisor_info), message.battery_voltage)

    def poll(self) -> Report | None:
        self._report = None
        self._executor.spin_once(0)
        return self._report

    def offers(self, name: str) -> bool:
        if name == server.SETPOINTS:
            return bool(self._setpoints.get_subscription_count())
        return bool(self._clients[name].service_is_ready())

    def publish(self, setpoint: FullState) -> None:
        message = self._message
        message.header.stamp = Time(nanoseconds=time.time_ns()).to_msg()
        vectors = message.pose.position, message.twist.linear, message.acc
        for vector, values in zip(vectors, setpoint[:3], strict=True):
            vector.x, vector.y, vector.z = values
        turn = message.pose.orientation
        turn.w, turn.z = math.cos(setpoint.yaw / 2), math.sin(setpoint.yaw / 2)
        self._setpoints.publish(message)

    def call(self, service: str, **fields: Any) -> Answer:
        request = _TYPES[service].Request()
        for key, value in fields.items():
            if key == "goal":
                request.goal.x, request.goal.y, request.goal.z = value
            elif key == "duration":
                request.duration = Duration(seconds=value).to_msg()
            else:
                setattr(request, key, value)
        answered: Answer = self._clients[service].call_async(request).done
        return answered

    def _leave(self) -> None:
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()
