"""What the vehicles of a recorded flight said of their missions."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from refgov_ros.analysis.series import Window
from refgov_ros.control.mission.reports import MissionReport, Move, Outcome, Part
from refgov_ros.interfaces import topics

_COMPARED = ("number", "step", "steps", "outcome", "part", "cause", "move", "height")


class Progress(NamedTuple):
    """One vehicle's word, in force after `time`."""

    time: float
    vehicle: int
    report: MissionReport  # without `awaited` and `acknowledged`
    ground: float | None  # the z on which it is landing, or has landed


def progress_in(window: Window, vehicle: int) -> Iterator[Progress]:
    """Within a window, less the repeats."""
    if (states := window.within(topics.MISSION_STATE, vehicle)) is None:
        return
    same = np.all([states[key][1:] == states[key][:-1] for key in _COMPARED], axis=0)
    for k in np.flatnonzero(np.concatenate(([True], ~same))).tolist():
        number, step, steps, outcome, part = (int(states[key][k]) for key in _COMPARED[:5])
        kind, cause = (states[key][k].decode(errors="replace") for key in ("kind", "cause"))
        report = MissionReport(number, step, steps, kind, Outcome(outcome), Part(part), cause)
        ground = float(states["height"][k]) if states["move"][k] == Move.LAND else None
        yield Progress(float(states["t"][k]), vehicle, report, ground)
