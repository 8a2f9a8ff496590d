"""Checks the messages of other people's programs, and turns them into vectors. Needs no ROS."""

from collections.abc import Sequence
from typing import Any

from refgov_ros.interfaces.wire import Rejected as Rejected
from refgov_ros.interfaces.wire import require_below
from refgov_ros.scenario import Scenario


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
