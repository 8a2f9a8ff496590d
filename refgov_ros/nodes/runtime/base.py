"""What the nodes share: topics by their definition, stamps, and the ways of being woken."""

import importlib
import math
import random
import secrets
from array import array
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from refgov_ros.control.arrays import Array
from refgov_ros.interfaces.topics import TF, Qos, Topic
from refgov_ros.interfaces.wire import Rejected
from refgov_ros.launcher.messages_build import ensure_tf
from refgov_ros.nodes.runtime.lookout import Lookout

SECOND = 1_000_000_000
Info = dict[str, Any]  # of a message: source_timestamp and received_timestamp, in nanoseconds


@cache
def message_type(topic: Topic) -> Any:
    """Raises InputError if the type of /tf is missing, and cannot be built."""
    if topic.type == TF.type:
        ensure_tf()
    package, _, name = topic.type.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def qos(settings: Qos) -> QoSProfile:
    return QoSProfile(
        depth=settings.depth,
        reliability=ReliabilityPolicy["RELIABLE" if settings.reliable else "BEST_EFFORT"],
        durability=DurabilityPolicy["TRANSIENT_LOCAL" if settings.latched else "VOLATILE"],
    )


def deserialized(data: bytes, topic: Topic) -> Any:
    try:
        return deserialize_message(data, message_type(topic))
    except RuntimeError:
        raise Rejected("it is garbled") from None


def nanoseconds(stamp: Time) -> int:
    return int(stamp.sec * SECOND + stamp.nanosec)


def stamp_of(time: int) -> Time:
    stamp = Time()
    stamp.sec, stamp.nanosec = divmod(time, SECOND)
    return stamp


def floats(values: Array) -> "array[float]":
    """As a message stores them, which spares it a conversion of each number."""
    return array("d", values.tobytes())


def soon(period: float) -> float:
    """Up to so many seconds. Nodes that share a process must not all do a chore at once."""
    return period * random.uniform(0.6, 1.0)


def new_boot() -> int:
    return secrets.randbits(52)


class Inbox:
    """A subscription that is read when its owner asks."""

    def __init__(self, subscription: Any) -> None:
        self.subscription, self.handle = subscription, subscription.handle
        self._type, self._raw = subscription.msg_type, subscription.raw
        self._depth = subscription.qos_profile.depth

    def take(self) -> list[tuple[Any, Info]]:
        """What has come, oldest first. A flood cannot keep the caller here."""
        taken: list[tuple[Any, Info]] = []
        while len(taken) < self._depth:
            if (one := self.handle.take_message(self._type, self._raw)) is None:
                break
            taken.append(one)
        return taken


Listener = tuple[Inbox, Callable[[Any, Info], None]]


def serve(listeners: Iterable[Listener]) -> None:
    """Hand over what has come, without waiting."""
    for inbox, callback in listeners:
        for message, info in inbox.take():
            callback(message, info)


class LoopNode(Node):
    """A node that `loop.Loop` spins. Wake-ups cost more than the maths, so it chooses its own."""

    def __init__(self, name: str, namespace: str = "", **options: Any) -> None:
        super().__init__(name, namespace=namespace, start_parameter_services=False, **options)
        self.prompt: list[Listener] = []  # each message wakes the process
        self.leisurely: list[Listener] = []  # read before `chores`, as services are
        self.lookout = Lookout(self)
        self.alarm = math.inf  # on the monotonic clock, when to call `ring`
        self.finished = False  # set to end the process

    def publisher(self, topic: Topic, name: str | None = None) -> Any:
        return self.create_publisher(message_type(topic), name or topic.name, qos(topic.offered))

    def inbox(
        self, topic: Topic, name: str | None = None, wanted: Qos | None = None, raw: bool = False
    ) -> Inbox:
        settings = qos(wanted or topic.requested)
        return Inbox(
            self.create_subscription(
                message_type(topic), name or topic.name, lambda _: None, settings, raw=raw
            )
        )

    def ring(self, now: float) -> None:
        """The alarm is due, and has been cleared."""

    def chores(self, now: float) -> None:
        """Called about every `loop.CHORES` seconds."""

    def close(self) -> None:
        """The process is ending; messages can still be sent."""
