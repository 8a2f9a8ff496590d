"""Gives a running swarm a mission through the /mission action.

    python mission_action.py "[takeoff: 2, wait: 1, land: true]"

It needs the action's type, which a colcon workspace has; see docs/client.md.
"""

import sys

import rclpy
from rclpy.action import ActionClient

from refgov_ros.action import Mission


def show(message: Mission.Impl.FeedbackMessage) -> None:
    print(f"step {message.feedback.step} of {message.feedback.count}: {message.feedback.kind}")


rclpy.init()
node = rclpy.create_node("mission_example")
client = ActionClient(node, Mission, "/mission")
if not client.wait_for_server(timeout_sec=60):
    sys.exit("no /mission server: is the swarm running, in this ROS_DOMAIN_ID?")
accepted = client.send_goal_async(Mission.Goal(steps=sys.argv[1]), feedback_callback=show)
rclpy.spin_until_future_complete(node, accepted)
ended = accepted.result().get_result_async()
rclpy.spin_until_future_complete(node, ended)
result = ended.result().result
rclpy.shutdown()
sys.exit(None if result.success else result.message)
