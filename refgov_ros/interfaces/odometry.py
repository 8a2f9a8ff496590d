"""A vehicle's odometry between its source's messages and the scenario's frame. Needs no ROS."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from transforms3d.quaternions import qmult, quat2mat

from refgov_ros.interfaces import topics, wire
from refgov_ros.interfaces.wire import Rejected
from refgov_ros.scenario import Scenario
from refgov_ros.scenario.odometry import child_frame, source_frame

Vector = tuple[float, ...]

_LEVEL = (1.0, 0.0, 0.0, 0.0)
_UNIT = 0.1  # by which the length of a quaternion may differ from 1
_NAMED_CHILDREN = 5  # in a hint


class Reading(NamedTuple):
    """One sample in the scenario's frame. A 2-D scenario ignores the height."""

    stamp: int  # nanoseconds, on the source's clock
    position: Vector  # (d,)
    velocity: Vector  # (d,), or empty if the source has none
    attitude: Vector  # w, x, y, z
    height: float  # z, in any dimension


def _turned(vector: Sequence[float], yaw: float) -> Vector:
    if not yaw:
        return tuple(vector)
    (x, y, z), cosine, sine = vector, math.cos(yaw), math.sin(yaw)
    return cosine * x - sine * y, sine * x + cosine * y, z


def _about_z(yaw: float) -> Vector:
    return math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)


class _Source:
    def __init__(self, scenario: Scenario, index: int) -> None:
        vehicle = scenario.swarm.vehicles[index]
        self._source, self._dimension = vehicle.odometry, scenario.swarm.dimension
        self._frame, self._child = source_frame(vehicle, scenario.frame), child_frame(vehicle)
        self.topic = topics.carrier(topics.ODOM, scenario, index)
        self.name = topics.resolved(topics.ODOM, scenario, index)


class OdometryReader(_Source):
    """Reads the serialized messages of the type `topic`, which come under the name `name`."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        super().__init__(scenario, index)
        self._absurd = scenario.swarm.absurd
        self._others: dict[str, None] = {}  # child frames that were seen on /tf

    @property
    def awaited(self) -> str:
        """What to look at while nothing comes."""
        text = f"no {self.topic.type.rpartition('/')[2]} on {self.name} yet"
        if not self._others:
            return f"{text}; see odometry.type and topics.odom"
        return f"{text} for {self._child!r}, only for {', '.join(self._others)}; set odometry.child"

    def read(self, data: bytes) -> Reading | None:
        """None for a message about other vehicles. Raises `Rejected` for one that is unsound."""
        if (sample := self._sample(data)) is None:
            return None
        source, d = self._source, self._dimension
        if sample.frame.lstrip("/") != self._frame:
            raise Rejected(
                f"its frame is {sample.frame[:64]!r}, not {self._frame!r}; set odometry.frame, "
                "and odometry.origin and yaw if it lies elsewhere"
            )
        position, velocity, attitude = sample.position, self._velocity(sample), sample.attitude
        if source.yaw or any(source.origin):
            turned = _turned(position, source.yaw)
            position = tuple(a + b for a, b in zip(turned, source.origin, strict=True))
            velocity = velocity and _turned(velocity, source.yaw)
            attitude = tuple(qmult(_about_z(source.yaw), attitude).tolist())
        wire.require_below(position[:d] + velocity[:d], self._absurd)
        return Reading(sample.stamp, position[:d], velocity[:d], attitude, position[2])

    def _sample(self, data: bytes) -> wire.Odometry | None:
        if self._source.type != "tf":
            return (wire.pose if self._source.type == "pose" else wire.odometry)(data)
        for sample in reversed(wire.transforms(data)):
            if sample.child_frame.lstrip("/") == self._child:
                return sample
            if len(self._others) < _NAMED_CHILDREN:
                self._others[repr(sample.child_frame[:64])] = None
        return None

    def _velocity(self, sample: wire.Odometry) -> Vector:
        """In the source's frame."""
        twist, attitude = self._source.twist, sample.attitude
        if twist == "none":
            return ()
        if twist == "world" or attitude == _LEVEL or sample.child_frame.lstrip("/") == self._frame:
            return sample.twist
        if not abs(math.hypot(*attitude) - 1) < _UNIT:
            raise Rejected("its orientation is no unit quaternion")
        wire.require_below(sample.twist, self._absurd)
        return tuple((quat2mat(attitude) @ sample.twist).tolist())


class OdometryWriter(_Source):
    """For simulators: the messages that the vehicle's source would publish."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        super().__init__(scenario, index)
        if self._source.type != "tf":
            self._child = topics.body_frame(scenario.swarm.names[index])

    def write(self, stamp: int, position: Sequence[float], velocity: Sequence[float]) -> bytes:
        """Of a state (d,) in the scenario's frame. The body lies along the source's axes."""
        source = self._source
        away = [a - b for a, b in zip((*position, 0.0), source.origin, strict=False)]
        place, twist = _turned(away, -source.yaw), _turned((*velocity, 0.0)[:3], -source.yaw)
        sample = wire.Odometry(stamp, self._frame, self._child, place, _LEVEL, twist)
        return wire.packed(sample, source.type)
