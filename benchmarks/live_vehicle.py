"""Sends v1's odometry at 100 Hz, and prints the first command's monotonic time and its y."""

import time

import rclpy
from geometry_msgs.msg import AccelStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data

_PATIENCE = 60.0  # s


def main() -> None:
    rclpy.init()
    node, heard = rclpy.create_node("vehicle", namespace="v1"), []
    publisher = node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
    node.create_subscription(
        AccelStamped,
        "accel_cmd",
        lambda command: heard.append((time.monotonic(), command.accel.linear.y)),
        qos_profile_sensor_data,
    )
    message = Odometry()
    message.header.frame_id, message.pose.pose.position.y = "world", 0.5

    def send() -> None:
        message.header.stamp = node.get_clock().now().to_msg()
        publisher.publish(message)

    node.create_timer(0.01, send)
    print("ready", flush=True)
    deadline = time.monotonic() + _PATIENCE
    while not heard and time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.1)
    node.destroy_node()
    rclpy.shutdown()
    print(*heard[0], flush=True)


if __name__ == "__main__":
    main()
