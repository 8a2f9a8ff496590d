"""A bridge's `Manoeuvres` on the ROS graph: `Manoeuvre` from its governor, and the answer back."""

from collections.abc import Callable
from typing import Any

from refgov_ros.backends.bridge import Bridge
from refgov_ros.backends.manoeuvres import Answer, Manoeuvres
from refgov_ros.control.swarm import Swarm
from refgov_ros.interfaces.topics import MANOEUVRE, MANOEUVRE_ANSWER, ORDERS
from refgov_ros.nodes.manoeuvres import checked
from refgov_ros.nodes.runtime.base import message_type, qos
from refgov_ros.nodes.runtime.health import Health


class ManoeuvreServer:
    """Part of the bridge node."""

    def __init__(
        self, node: Any, swarm: Swarm, bridge: Bridge, health: Health, clock: Callable[[], float]
    ) -> None:
        self._manoeuvres, self._swarm, self._health = Manoeuvres(bridge), swarm, health
        self._clock, self._log = clock, node.get_logger()
        self._said: Answer | None = None
        self._answers = node.create_publisher(
            message_type(MANOEUVRE_ANSWER), MANOEUVRE_ANSWER.name, qos(MANOEUVRE_ANSWER.offered)
        )
        for topic, hear in ((ORDERS, self._on_orders), (MANOEUVRE, self._on_manoeuvre)):
            node.create_subscription(message_type(topic), topic.name, hear, qos(topic.requested))

    def tick(self, now: float) -> None:
        manoeuvres = self._manoeuvres
        manoeuvres.tick(now)
        if (answer := manoeuvres.answer) is not None and answer is not self._said:
            assert manoeuvres.manoeuvre is not None
            self._said, move = answer, manoeuvres.manoeuvre.move.name.lower()
            self._log.info(f"{move}: done" if answer.done else f"{move} refused: {answer.cause}")
            self._answer()

    def _answer(self) -> None:
        if (answer := self._manoeuvres.answer) is not None:
            self._answers.publish(message_type(MANOEUVRE_ANSWER)(**answer._asdict()))

    def _on_orders(self, message: Any) -> None:
        self._manoeuvres.held = any(message.hold)

    def _on_manoeuvre(self, message: Any) -> None:
        manoeuvre = checked(message, self._swarm, self._health)
        if manoeuvre is not None and message.by_autopilot:
            self._manoeuvres.hear(manoeuvre, self._clock())
            self._answer()
