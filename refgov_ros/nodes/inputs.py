"""Checks the messages of other people's programs, and turns them into vectors. Needs no ROS."""

import math
from collections.abc import Sequence
from typing import Any

from transforms3d.quaternions import quat2mat

from refgov_ros.interfaces.wire import Odometry, require_below
from refgov_ros.interfaces.wire import Rejected as Rejected
from refgov_ros.scenario import Scenario

Measured = tuple[Sequence[float], Sequence[float]]


def odometry(message: Any, scenario: Scenario) -> Measured:
    """As `measured`, from rclpy's message."""
    pose, v = message.pose.pose, message.twist.twist.linear
    p, q, frames = (
        pose.position,
        pose.orientation,
        (message.header.frame_id, message.child_frame_id),
    )
    parts = (p.x, p.y, p.z), (q.w, q.x, q.y, q.z), (v.x, v.y, v.z)
    return measured(Odometry(0, *frames, *parts), scenario)


def measured(sample: Odometry, scenario: Scenario) -> Measured:
    """Position and velocity in the scenario's frame. A 2-D scenario ignores the height."""
    require_frame(sample.frame, scenario)
    velocity, attitude, d = sample.twist, sample.attitude, scenario.swarm.dimension
    if attitude != (1, 0, 0, 0) and sample.child_frame.lstrip("/") != scenario.frame:
        if not 0.9 < math.hypot(*attitude) < 1.1:
            raise Rejected("its orientation is no unit quaternion")
        require_sound(velocity, 3)
        velocity = tuple((quat2mat(attitude) @ velocity).tolist())
    state = sample.position[:d], velocity[:d]
    require_sound(state[0] + state[1], 2 * d, scenario.swarm.absurd)
    return state


def point(message: Any, scenario: Scenario) -> Sequence[float]:
    """Of a goal or an offset. No frame at all means the scenario's."""
    require_frame(message.header.frame_id or scenario.frame, scenario)
    p, d = message.point, scenario.swarm.dimension
    require_sound((p.x, p.y, p.z), 3, scenario.swarm.absurd)
    if d == 2 and p.z != 0:
        raise Rejected(f"its z is {p.z:g}, and the scenario is 2-D")
    return [p.x, p.y, p.z][:d]


def require_sound(values: Sequence[float], size: int, absurd: float = 1e30) -> None:
    if len(values) != size:
        raise Rejected(f"it has the wrong dimension: {len(values)} numbers, not {size}")
    require_below(values, absurd)


def require_frame(frame: str, scenario: Scenario) -> None:
    if frame.lstrip("/") != scenario.frame:
        raise Rejected(f"its frame is {frame[:64]!r}, not {scenario.frame!r}")
