"""Someone else's node: a vehicle and an operator, who know only the documented names and types."""

import time
from collections import defaultdict
from contextlib import contextmanager

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import AccelStamped, PointStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time

from refgov_ros.launcher.messages_build import ensure_messages
from refgov_ros.nodes.runtime.loop import Loop

PERIOD = 0.02
LATCHED = QoSProfile(depth=1, durability=rclpy.qos.DurabilityPolicy.TRANSIENT_LOCAL)


class Probe:
    """It also spins the nodes that a test starts in this process. They still talk by DDS."""

    def __init__(self, context):
        self._context, self._loop = context, Loop(context)
        self.node = rclpy.create_node("probe", context=context, start_parameter_services=False)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self.heard, self._publishers, self._work = defaultdict(list), {}, 0
        self.listen("/diagnostics", DiagnosticArray)

    def start(self, kind, *arguments, sim_time=True, **options):
        overrides = [Parameter("use_sim_time", value=sim_time)]
        node = kind(*arguments, context=self._context, parameter_overrides=overrides, **options)
        self._loop.nodes = [*self._loop.nodes, node]
        return node

    def stop(self, node):
        self._loop.nodes = [other for other in self._loop.nodes if other is not node]
        node.destroy_node()

    def listen(self, topic, kind, qos=100):
        def keep(message):
            self.heard[topic].append(message)
            self._work += 1

        if topic not in self.heard:
            self.node.create_subscription(kind, topic, keep, qos)
        return self.heard[topic]

    def say(self, topic, message, qos=10, listeners=1):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(type(message), topic, qos)
            count = self._publishers[topic].get_subscription_count
            self.until(lambda: count() >= listeners, f"{listeners} listeners on {topic}")
        self._publishers[topic].publish(message)

    def leave(self, topic):
        self.node.destroy_publisher(self._publishers.pop(topic))

    def call(self, service, kind, request):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready, service)
        answer = client.call_async(request)
        self.until(answer.done, f"an answer from {service}")
        return answer.result()

    def spin(self):
        self._loop.spin_once(0.0)
        work = -1
        while work != self._work:
            work = self._work
            self._executor.spin_once(0.0)

    def until(self, condition, what, seconds=120):
        deadline = time.monotonic() + seconds
        while not (found := condition()):
            assert time.monotonic() < deadline, f"timed out waiting for {what}"
            self.spin()
            if found := condition():
                break
            time.sleep(0.001)
        return found

    def health(self, node):
        """Its newest line on /diagnostics, with the level among the values."""
        for message in reversed(self.heard["/diagnostics"]):
            for status in (status for status in message.status if status.name == node):
                return {pair.key: pair.value for pair in status.values} | {"level": status.level}
        return {}

    def close(self):
        for node in [*self._loop.nodes, self.node]:
            node.destroy_node()
        self._executor.shutdown()


@contextmanager
def probing():
    ensure_messages()
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    probe = Probe(context)
    try:
        yield probe
    finally:
        probe.close()
        context.shutdown()


def odometry(t, position, velocity=(0, 0, 0), frame="world", attitude=(1, 0, 0, 0), child="body"):
    message = Odometry(child_frame_id=child)
    message.header.stamp = Time(nanoseconds=round(t * 1e9)).to_msg()
    message.header.frame_id = frame
    pose = message.pose.pose
    for field, axes, values in (
        (pose.position, "xyz", position),
        (message.twist.twist.linear, "xyz", velocity),
        (pose.orientation, "wxyz", attitude),
    ):
        for axis, value in zip(axes, values, strict=False):
            setattr(field, axis, float(value))
    return message


def point(x, y, z=0.0, frame="world"):
    message = PointStamped()
    message.header.frame_id = frame
    message.point.x, message.point.y, message.point.z = float(x), float(y), float(z)
    return message


class Vehicle:
    """A double integrator that waits for each command, so that a busy machine changes nothing."""

    def __init__(self, probe, name, start, odom=None, accel_cmd=None, t=100.0):
        self._probe, self._odom = probe, odom or f"/{name}/odom"
        self.commands = probe.listen(accel_cmd or f"/{name}/accel_cmd", AccelStamped)
        self.t, self.trail = t, []
        self.position, self.velocity = np.array(start, float), np.zeros(len(start))
        self.gone = lambda: False  # whether its tracker has ended, and will never answer

    def send(self, message):
        self._probe.say(self._odom, message, qos_profile_sensor_data)

    def ask(self, message):
        """The command that answers this odometry. Best effort may need it said again."""
        self.commands.clear()
        said_at = -1.0

        def answer():
            nonlocal said_at
            if time.monotonic() - said_at > 0.2:
                self.send(message)
                said_at = time.monotonic()
            return [c for c in self.commands if c.header.stamp == message.header.stamp]

        self._probe.until(lambda: answer() or self.gone(), f"an answer to {self._odom}")
        linear = (answer() or [AccelStamped()])[-1].accel.linear
        return np.array([linear.x, linear.y, linear.z])[: len(self.position)]

    def step(self):
        self.t += PERIOD
        command = self.ask(odometry(self.t, self.position, self.velocity))
        self.position = self.position + PERIOD * (self.velocity + PERIOD / 2 * command)
        self.velocity = self.velocity + PERIOD * command
        self.trail.append(self.position)

    def near(self, place, within=0.05):
        return np.linalg.norm(self.position - place) < within


def fly(vehicles, condition, what, seconds=120):
    """Step them all until `condition` holds. The limit is in simulated time."""
    for _ in range(round(seconds / PERIOD)):
        for vehicle in vehicles:
            vehicle.step()
        if condition():
            return
    raise AssertionError(f"flew {seconds} s without {what}: {[v.position for v in vehicles]}")


def fly_for(vehicles, seconds):
    end = vehicles[0].t + seconds
    fly(vehicles, lambda: vehicles[0].t >= end, "an end", seconds + 1)
