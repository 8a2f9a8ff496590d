"""A governor's route as `nav_msgs/Path`, for whoever watches. No controller reads it."""

from typing import Any

from geometry_msgs.msg import Point, PoseStamped

from refgov_ros.control.arrays import Array
from refgov_ros.interfaces import topics
from refgov_ros.nodes.runtime.base import LoopNode, message_type

_PERIOD = 0.5  # s


class RouteDisplay:
    """Publishes only while someone listens, so that it costs a flight computer nothing."""

    def __init__(self, node: LoopNode) -> None:
        self._publisher, self._due = node.publisher(topics.PATH), 0.0

    def due(self, now: float) -> bool:
        if now < self._due:
            return False
        self._due = now + _PERIOD
        return bool(self._publisher.get_subscription_count())

    def publish(self, header: Any, points: Array) -> None:
        """`points` (m, d) are in the frame of the `header`."""
        path = message_type(topics.PATH)(header=header)
        for point in points.tolist():
            path.poses.append(PoseStamped(header=header))
            path.poses[-1].pose.position = Point(**dict(zip("xyz", point, strict=False)))
        self._publisher.publish(path)
