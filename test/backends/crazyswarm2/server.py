"""A stand-in for Crazyswarm2's C++ server, with test Crazyflies behind it, in a process of its own.

It publishes what the stock configuration does, and prints each Crazyflie's truth as JSON.
"""

import json
import math
import select
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

POSE_PERIOD, STATUS_PERIOD = 0.1, 1.0
LONGEST_STEP = 0.1  # s. A server that was kept from the processor must not blame its clients.
FACTS = ("streamed", "hovers_alone", "landed", "fell", "yaw")


@contextmanager
def serving(places, environment):
    """Yields, by name, a growing list of each Crazyflie's true states."""
    truth = {name: [] for name in places}

    def read():
        for line in process.stdout:
            for name, facts in json.loads(line).items():
                truth[name].append(SimpleNamespace(**facts))

    words = [sys.executable, __file__, json.dumps(places)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(words, env=environment, **pipes) as process:
        reader = threading.Thread(target=read)
        reader.start()
        try:
            yield truth
        finally:
            process.stdin.close()
            reader.join()


def _xyz(vector):
    return vector.x, vector.y, vector.z


def _on_setpoint(crazyflie, message):
    turn = message.pose.orientation
    vectors = message.pose.position, message.twist.linear, message.acc
    crazyflie.full_state(*map(_xyz, vectors), 2 * math.atan2(turn.z, turn.w))


def _on_request(crazyflie, service, request, response):
    assert not getattr(request, "relative", False) and not getattr(request, "group_mask", 0)
    fields = {k: getattr(request, k) for k in ("arm", "height", "yaw") if hasattr(request, k)}
    if hasattr(request, "duration"):
        fields["duration"] = request.duration.sec + 1e-9 * request.duration.nanosec
    if hasattr(request, "goal"):
        fields["goal"] = _xyz(request.goal)
    crazyflie.serve(service, **fields)
    return response


def _offer(node, name, crazyflie):
    from crazyflie_interfaces import msg, srv
    from geometry_msgs.msg import PoseStamped

    def publish_pose():
        message = PoseStamped()
        message.header.stamp, message.header.frame_id = node.get_clock().now().to_msg(), "world"
        place, turn = message.pose.position, message.pose.orientation
        place.x, place.y, place.z = crazyflie.position.tolist()
        turn.w, turn.z = math.cos(crazyflie.yaw / 2), math.sin(crazyflie.yaw / 2)
        poses.publish(message)

    def publish_status():
        statuses.publish(msg.Status(supervisor_info=crazyflie.supervisor, battery_voltage=3.9))

    poses = node.create_publisher(PoseStamped, f"{name}/pose", 10)
    statuses = node.create_publisher(msg.Status, f"{name}/status", 10)
    node.create_timer(POSE_PERIOD, publish_pose)
    node.create_timer(STATUS_PERIOD, publish_status)
    on_setpoint = partial(_on_setpoint, crazyflie)
    node.create_subscription(msg.FullState, f"{name}/cmd_full_state", on_setpoint, 10)
    for service in ("arm", "takeoff", "land", "go_to", "notify_setpoints_stop"):
        kind = getattr(srv, service.title().replace("_", ""))
        node.create_service(kind, f"{name}/{service}", partial(_on_request, crazyflie, service))


def main(places):
    import rclpy
    from firmware import STEP, Crazyflie

    rclpy.init()
    node = rclpy.create_node("crazyflie_server")
    crazyflies = {name: Crazyflie(place[:3], place[3]) for name, place in places.items()}
    for name, crazyflie in crazyflies.items():
        _offer(node, name, crazyflie)
    executor = rclpy.executors.SingleThreadedExecutor()
    executor.add_node(node)
    flown = time.monotonic()
    while not select.select([sys.stdin], [], [], 0)[0]:
        flown = max(flown, time.monotonic() - LONGEST_STEP)
        if (steps := int((time.monotonic() - flown) / STEP)) > 1:
            flown += steps * STEP
            truth = {}
            for name, crazyflie in crazyflies.items():
                crazyflie.step(steps * STEP)
                truth[name] = {fact: getattr(crazyflie, fact) for fact in FACTS}
                truth[name]["position"] = crazyflie.position
            print(json.dumps(truth, default=lambda value: value.tolist()), flush=True)
        executor.spin_once(STEP)


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
