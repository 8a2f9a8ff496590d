"""Missions and their reports, to and from messages.

A message is anything with the fields of its .msg file, from rclpy or from a recording. One is made
from the keywords that the `*_fields` functions give.
"""

from array import array
from typing import Any

import numpy as np

from refgov_ros.control.mission import packing
from refgov_ros.control.mission.reports import (
    Destination,
    Manoeuvre,
    MissionReport,
    Move,
    Outcome,
    Part,
)
from refgov_ros.control.mission.steps import Mission
from refgov_ros.control.swarm import Swarm
from refgov_ros.interfaces.wire import Rejected


def order_fields(mission: Mission, swarm: Swarm) -> dict[str, Any]:
    """Of a MissionOrder."""
    return {"fingerprint": swarm.fingerprint, "packed": array("d", packing.pack(mission).tobytes())}


def mission_of(order: Any, swarm: Swarm) -> Mission:
    """Raises `Rejected`."""
    if order.fingerprint != swarm.fingerprint:
        theirs, ours = f"{order.fingerprint:012x}", f"{swarm.fingerprint:012x}"
        raise Rejected(f"it is for another scenario: its fingerprint is {theirs}, not {ours}")
    try:
        return packing.unpack(np.asarray(order.packed, dtype=float), swarm)
    except packing.Unsound as why:
        raise Rejected(str(why)) from None


def number_of(order: Any) -> int:
    """Of a MissionOrder that may be unsound; 0 if it has none."""
    number = order.packed[1] if len(order.packed) > 1 else 0
    return int(number) if 1 <= number <= 2**52 else 0


def state_fields(
    report: MissionReport, manoeuvre: Manoeuvre, destination: Destination | None = None
) -> dict[str, Any]:
    """Of a MissionState, but for its header, `fingerprint`, `bridged`, `refused` and `refusal`."""
    target, offset, own = destination or ((), (), False)
    counts = ("number", "step", "steps", "outcome", "part", "acknowledged")
    return {
        **{name: int(getattr(report, name)) for name in counts},
        "kind": report.kind,
        "cause": report.cause,
        "awaited": array("I", report.awaited),
        **manoeuvre_fields(manoeuvre),
        "target": array("d", target),
        "offset": array("d", offset),
        "own": bool(own),
    }


def manoeuvre_fields(manoeuvre: Manoeuvre) -> dict[str, Any]:
    """Of a Manoeuvre, but for `by_autopilot`."""
    request, move, height = manoeuvre
    return {"request": int(request), "move": int(move), "height": float(height)}


def report_of(state: Any) -> MissionReport:
    """Of a MissionState. Raises `Rejected`."""
    if state.outcome >= len(Outcome) or state.part >= len(Part):
        raise Rejected(f"its outcome {state.outcome} or its part {state.part} is unknown")
    return MissionReport(
        number=int(state.number),
        step=int(state.step),
        steps=int(state.steps),
        kind=state.kind,
        outcome=Outcome(state.outcome),
        part=Part(state.part),
        cause=state.cause,
        awaited=tuple(map(int, state.awaited)),
        acknowledged=int(state.acknowledged),
    )


def manoeuvre_of(message: Any) -> Manoeuvre:
    """Of a Manoeuvre or a MissionState. Raises `Rejected`."""
    if message.move >= len(Move):
        raise Rejected(f"its move {message.move} is unknown")
    if not np.isfinite(message.height):
        raise Rejected(f"its height is {message.height:g}")
    return Manoeuvre(int(message.request), Move(message.move), float(message.height))


def destination_of(state: Any, swarm: Swarm) -> Destination | None:
    """Of a MissionState; None if it has no sound one."""
    target, offset = np.array(state.target, dtype=float), np.array(state.offset, dtype=float)
    if not len(target) == len(offset) == swarm.dimension:
        return None
    sound = np.abs((target, offset)).max() < swarm.absurd
    return Destination(target, offset, bool(state.own)) if sound else None
