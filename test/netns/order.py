"""Repeats `goal X Y Z` or `retire VEHICLE` until its input is closed."""

import select
import sys

import rclpy
from geometry_msgs.msg import PointStamped
from std_msgs.msg import String


def main(kind, *values):
    rclpy.init()
    node = rclpy.create_node("order")
    if kind == "goal":
        message = PointStamped()
        message.header.frame_id = "world"
        message.point.x, message.point.y, message.point.z = map(float, values)
    else:
        message = String(data=values[0])
    publisher = node.create_publisher(type(message), f"/{kind}", 1)
    while not select.select([sys.stdin], [], [], 1.0)[0]:
        publisher.publish(message)
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:])
