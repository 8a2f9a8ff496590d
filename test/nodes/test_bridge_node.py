"""The bridge node over a user's own link, in a process of its own and over real DDS."""

import json
import os
import subprocess
import sys

import pytest
from backends.test_own_backend import START, plain
from ground_station import wait_for
from mock_autopilot import in_real_time
from own_backend import MockKite, install

# The example, with the graph's odometry as a Crazyflie has it, and a fault of its own.
FRAGILE = """
import kite

class Fragile(kite.Kite):
    odometry_on_graph, sent = True, 0

    def send(self, setpoint, now):
        super().send(setpoint, now)
        self.sent += 1
        if self.sent > 5:
            raise RuntimeError("the radio broke")

def connect(setup):
    return Fragile(int(kite.os.environ["KITE_PORT"]))
"""


@pytest.fixture
def node():
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    rclpy.init(context=(context := rclpy.Context()))
    made = rclpy.create_node("operator", context=context)
    (executor := SingleThreadedExecutor(context=context)).add_node(made)
    yield made
    executor.shutdown()
    made.destroy_node()
    context.try_shutdown()


def test_an_exception_in_flight_still_hands_the_vehicle_over(tmp_path, monkeypatch, node):
    from nav_msgs.msg import Odometry
    from std_srvs.srv import Trigger

    from refgov_ros.msg import TrackerState

    install(tmp_path, monkeypatch, ["fragile = fragile"])
    (tmp_path / "fragile.py").write_text(FRAGILE)
    (path := tmp_path / "field.yaml").write_text(json.dumps(plain()))
    mock = MockKite(START, flying=True)
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths, "KITE_PORT": str(mock.wire.port)}

    def start(kind):
        words = "-m", "refgov_ros.nodes", f"--scenario={path}", "--backend=fragile"
        command = [sys.executable, *words, f"--nodes={kind}"]
        return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)

    odom, sample = node.create_publisher(Odometry, "/v1/odom", 1), Odometry()
    sample.header.frame_id, sample.pose.pose.position.z = "world", float(START[2])
    engage, calls, publishers = node.create_client(Trigger, "/v1/engage"), [], set()
    engaged = []
    node.create_subscription(
        TrackerState, "/v1/tracker_state", lambda m: engaged.append(m.engaged), 400
    )

    def operate():
        sample.header.stamp = node.get_clock().now().to_msg()
        odom.publish(sample)
        node.executor.spin_once(0)
        publishers.add(node.count_publishers("/v1/odom"))
        # An answer can be lost while DDS is still discovering the client, so none is waited for.
        if engage.service_is_ready():
            calls.append(engage.call_async(Trigger.Request()))
        return bridge.poll() is not None

    with in_real_time([mock]), start("tracker") as tracker, start("bridge") as bridge:
        try:
            wait_for(operate, "the bridge to fail", 60)
            wait_for(lambda: mock.doing == "hover", "the hand-over", 10)
            # The bridge's last word was `engaged`.
            wait_for(lambda: operate() and any(engaged) and not engaged[-1], "its standby", 30)
        finally:
            tracker.terminate()
            bridge.terminate()
        said = bridge.stderr.read()
    assert bridge.returncode == 1 and "the radio broke" in said
    assert mock.orders == ["follow", "hover"] and mock.position == pytest.approx(START, abs=0.1)
    assert max(publishers) == 1, "the bridge published odometry that is on the graph already"
