"""Checks the messages of other people's programs, and turns them into vectors. Needs no ROS."""

from collections.abc import Sequence
from typing import Any

from refgov_ros.control.mission.steps import MOST_VEHICLES
from refgov_ros.interfaces.wire import Rejected as Rejected
from refgov_ros.interfaces.wire import require_below
from refgov_ros.scenario import Scenario


def point(message: Any, scenario: Scenario) -> Sequence[float]:
    """Of a goal or an offset. No frame at all means the scenario's."""
    return _vector(message.header, message.point, scenario)


def place(message: Any, scenario: Scenario) -> Sequence[float]:
    """Of a pose or a point from one of RViz's tools: x and y alone, since it keeps the height."""
    require_frame(message.header.frame_id or scenario.frame, scenario)
    p = message.pose.position if hasattr(message, "pose") else message.point
    require_sound((p.x, p.y), 2, scenario.swarm.absurd)
    return [p.x, p.y]


def velocity(message: Any, scenario: Scenario) -> Sequence[float]:
    """Of a TwistStamped. A vehicle has no heading here, so the angular part is not read."""
    return _vector(message.header, message.twist.linear, scenario)


def _vector(header: Any, p: Any, scenario: Scenario) -> Sequence[float]:
    require_frame(header.frame_id or scenario.frame, scenario)
    d = scenario.swarm.dimension
    require_sound((p.x, p.y, p.z), 3, scenario.swarm.absurd)
    if d == 2 and p.z != 0:
        raise Rejected(f"its z is {p.z:g}, and the scenario is 2-D")
    return [p.x, p.y, p.z][:d]


def require_missions(scenario: Scenario) -> None:
    """That its vehicles can be given missions and velocities."""
    if not (swarm := scenario.swarm).law.robust:
        raise Rejected(f"it needs the robust law, and governor.law is {swarm.law.name}")
    if (total := len(swarm.vehicles)) > MOST_VEHICLES:
        raise Rejected(f"it works for up to {MOST_VEHICLES} vehicles, and there are {total}")


def require_sound(values: Sequence[float], size: int, absurd: float = 1e30) -> None:
    if len(values) != size:
        raise Rejected(f"it has the wrong dimension: {len(values)} numbers, not {size}")
    require_below(values, absurd)


def require_frame(frame: str, scenario: Scenario) -> None:
    if frame.lstrip("/") != scenario.frame:
        raise Rejected(f"its frame is {frame[:64]!r}, not {scenario.frame!r}")
