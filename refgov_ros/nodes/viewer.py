"""The viewer node: /markers and /tf. It listens to the swarm only while someone is watching."""

from typing import Any

from geometry_msgs.msg import TransformStamped

from refgov_ros.control.status import Status
from refgov_ros.errors import InputError
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.odometry import OdometryReader, Reading
from refgov_ros.nodes import inputs
from refgov_ros.nodes.markers import MarkerBuilder
from refgov_ros.nodes.runtime.base import Inbox, LoopNode, message_type
from refgov_ros.scenario import Scenario

_SCENERY = 1.0  # s between repeats of what does not move
_STATES = (topics.TRACKER_STATE, topics.GOVERNOR_STATE, topics.PATH)


class ViewerNode(LoopNode):
    """Publishes the swarm's markers and transforms for RViz."""

    def __init__(self, scenario: Scenario, **options: Any) -> None:
        super().__init__("viewer", **options)
        self._scenario, self._builder = scenario, MarkerBuilder(scenario)
        self._scenery = self._builder.scenery()
        self._markers = self.publisher(topics.MARKERS)
        self._markers.publish(message_type(topics.MARKERS)(markers=self._scenery))
        self._tf: Any = None
        self._tf_tried = False
        self._inboxes: dict[tuple[topics.Topic, int], Inbox] = {}
        self._positions: dict[int, Any] = {}
        self._states: dict[int, Any] = {}
        self._lost: dict[int, list[str]] = {}
        self._routes: dict[int, list[tuple[float, ...]]] = {}  # that have yet to be drawn
        self._scenery_at = 0.0
        self._sources = [OdometryReader(scenario, i) for i in range(len(scenario.swarm.vehicles))]
        self._on_tf = any(v.odometry.type == "tf" for v in scenario.swarm.vehicles)

    def chores(self, now: float) -> None:
        drawing, framing = self._markers.get_subscription_count(), self._tf_wanted()
        self._listen(bool(drawing or framing))
        transforms = self._read()
        if framing and transforms:
            self._tf.publish(message_type(topics.TF)(transforms=transforms))
        if drawing:
            markers = self._builder.links(self._positions, self._lost)
            for index, position in self._positions.items():
                markers += self._builder.vehicle(index, position, self._states.get(index))
            while self._routes:
                markers.append(self._builder.route(*self._routes.popitem()))
            if now - self._scenery_at >= _SCENERY:
                self._scenery_at, markers = now, markers + self._scenery
            self._markers.publish(message_type(topics.MARKERS)(markers=markers))

    def _tf_wanted(self) -> bool:
        # Where /tf is a source of odometry, our own transforms must not pass for measurements.
        if self._on_tf or not self.count_subscribers(topics.TF.name):
            return False
        if not self._tf_tried:
            self._tf_tried = True
            try:
                self._tf = self.publisher(topics.TF)
            except InputError as error:
                self.get_logger().warning(f"no /tf: {error}")
        return self._tf is not None

    def _listen(self, wanted: bool) -> None:
        if wanted and not self._inboxes:
            self._inboxes = {
                (topic, i): self.inbox(
                    topic, topics.resolved(topic, self._scenario, i), topics.NEWEST
                )
                for i in range(len(self._scenario.swarm.vehicles))
                for topic in _STATES
            }
            for i, source in enumerate(self._sources):
                self._inboxes[topics.ODOM, i] = self.inbox(source.topic, source.name, raw=True)
        while self._inboxes and not wanted:
            self.destroy_subscription(self._inboxes.popitem()[1].subscription)

    def _read(self) -> list[TransformStamped]:
        """Take the newest of everything. Returns the poses that are new."""
        swarm, transforms = self._scenario.swarm, []
        for (topic, index), inbox in self._inboxes.items():
            for message, _ in inbox.take():
                try:
                    if topic is topics.ODOM:
                        if (reading := self._sources[index].read(message)) is not None:
                            self._positions[index] = reading.position
                            transforms.append(self._transform(index, reading))
                    elif topic is topics.GOVERNOR_STATE:
                        self._lost[index] = message.lost
                    elif topic is topics.PATH:
                        places = (each.pose.position for each in message.poses)
                        self._routes[index] = [(p.x, p.y, p.z) for p in places]
                    elif message.known and message.status < len(Status):
                        inputs.require_sound(message.reference, swarm.dimension)
                        self._states[index] = message
                except inputs.Rejected:
                    pass  # the controllers report it
        return transforms

    def _transform(self, index: int, reading: Reading) -> TransformStamped:
        """On this computer's clock, so that all vehicles share one in the tree."""
        found = TransformStamped()
        found.header.stamp = self.get_clock().now().to_msg()
        found.header.frame_id = self._scenario.frame
        found.child_frame_id = topics.body_frame(self._scenario.swarm.names[index])
        shift, turn = found.transform.translation, found.transform.rotation
        shift.x, shift.y, shift.z = *reading.position[:2], reading.height
        turn.w, turn.x, turn.y, turn.z = reading.attitude
        return found
