"""One node of the graph with no maths in it: its topics, QoS, rates and message sizes.

It is what a plain rclpy program would pay before doing anything: rclpy's own executor, callbacks
that are empty, and messages that are filled in once. At SIGUSR1 it prints how often it has ticked.

    python benchmarks/live_empty.py SCENARIO tracker|governor|simulator [VEHICLE]
"""

import signal
import sys
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from refgov_ros.control.governor.consensus import message_width
from refgov_ros.interfaces import topics
from refgov_ros.launcher.messages_build import ensure_messages
from refgov_ros.nodes.runtime.base import message_type, qos
from refgov_ros.scenario import load


def _filled(topic: topics.Topic, dimension: int) -> Any:
    message = message_type(topic)()
    for name, kind in message.get_fields_and_field_types().items():
        if kind == "sequence<double>" and name not in ("nearby", "mail"):
            size = message_width(dimension) if name in ("agreement", "heard") else dimension
            setattr(message, name, [0.0] * size)
    return message


def main(source: str, kind: str, name: str = "") -> None:
    ensure_messages()
    swarm = load(source, verify=False).swarm
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node(kind, namespace=name, start_parameter_services=False)
    outputs: list[tuple[Any, Any]] = []
    stops: list[int] = []
    ticks = 0
    signal.signal(signal.SIGTERM, lambda number, _: stops.append(number))
    signal.signal(signal.SIGUSR1, lambda *_: print(ticks, flush=True))

    def offer(topic: topics.Topic, vehicle: str) -> None:
        publisher = node.create_publisher(
            message_type(topic), topic.of(vehicle), qos(topic.offered)
        )
        outputs.append((publisher, _filled(topic, swarm.dimension)))

    def listen(topic: topics.Topic, vehicle: str, callback: Any = lambda _: None) -> None:
        node.create_subscription(
            message_type(topic), topic.of(vehicle), callback, qos(topic.requested)
        )

    def publish(*_: Any) -> None:
        nonlocal ticks
        ticks += 1
        for publisher, message in outputs:
            publisher.publish(message)

    if kind == "tracker":
        offer(topics.ACCEL_CMD, name)
        offer(topics.TRACKER_STATE, name)
        listen(topics.REFERENCE_VELOCITY, name)
        listen(topics.ODOM, name, publish)
    elif kind == "governor":
        offer(topics.REFERENCE_VELOCITY, name)
        offer(topics.GOVERNOR_STATE, name)
        listen(topics.TRACKER_STATE, name)
        for sender in swarm.senders[swarm.names.index(name)]:
            listen(topics.REFERENCE_VELOCITY, swarm.names[sender])
        node.create_timer(1 / swarm.law.rate, publish)
    else:
        offer(topics.TRUTH, name)
        for vehicle in swarm.names:
            offer(topics.ODOM, vehicle)
            listen(topics.ACCEL_CMD, vehicle)
        node.create_timer(1 / swarm.vehicles[0].rate, publish)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    print("ready", flush=True)
    while not stops:
        executor.spin_once(0.5)
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:])
