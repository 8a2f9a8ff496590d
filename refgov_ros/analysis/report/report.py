"""From a recording to its verdict and one HTML page, in a single pass."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from refgov_ros.analysis.assessment import Assessment
from refgov_ros.analysis.observed import Observation
from refgov_ros.analysis.report.document import render
from refgov_ros.analysis.report.membership import MembershipTimeline
from refgov_ros.analysis.report.plots import Plots
from refgov_ros.analysis.report.steps import StepTimeline
from refgov_ros.analysis.report.timeline import Timeline
from refgov_ros.errors import InputError
from refgov_ros.recording.reader import Recording
from refgov_ros.sim.summary import Summary


@dataclass(frozen=True)
class Report:
    """The verdict on a recording, and where its page was written."""

    summary: Summary
    warnings: list[str]
    observed: dict[str, dict[str, Observation]]
    page: Path | None  # None if it could not be written, which `warnings` then says

    def as_dict(self) -> dict[str, Any]:
        """The keys of a run's summary, and the report's own."""
        own = {"warnings": self.warnings, "observed": self.observed, "report": self.page}
        return vars(self.summary) | own


def make_report(
    bags: str | Path | Sequence[str | Path],
    page: Path | None = None,
    scenario: str | Path | None = None,
    vehicles: Sequence[str] | None = None,
) -> Report:
    """Judge a flight and write its page: to `page`, or under a free name in the first bag.

    The other arguments are those of `Recording`. A full disk costs the page, not the verdict.
    """
    recording = Recording([bags] if isinstance(bags, str | Path) else bags, scenario, vehicles)
    assessment = Assessment(recording)
    flight = recording.scenario, assessment.trajectory
    plots, timeline, membership = Plots(*flight), Timeline(*flight), MembershipTimeline(*flight)
    steps = StepTimeline(recording.scenario)
    with np.errstate(all="ignore"):  # NaN stands for what is missing
        for window, segments in assessment.read():
            plots.add(window, segments)
            timeline.add(window)
            membership.add(window)
            steps.add(window)
        summary, observed = assessment.summary(), assessment.observed.result()
        drawn = plots.scene(summary)
    if drawn is not None:
        drawn |= _about(recording, summary) | {"standby": assessment.trajectory.stood_by}
        drawn |= {"charts": plots.charts(summary), "timeline": timeline.result(summary)}
        drawn["membership"] = membership.result(summary.duration)
        drawn["mission"] = steps.result(summary.duration)
    text, target = render(recording, summary, observed, drawn), page or _free_name(recording)
    try:
        _write(target, text)
    except OSError as error:
        if page is not None:
            raise InputError(f"{page}: cannot write the page: {error.strerror}") from error
        recording.note(f"{target}: cannot write the page: {error.strerror}; choose --html FILE")
        return Report(summary, recording.warnings, observed, None)
    return Report(summary, recording.warnings, observed, target)


def _about(recording: Recording, summary: Summary) -> dict[str, Any]:
    swarm = recording.scenario.swarm
    moments = {
        "First violation": summary.violation,
        "Least clearance": summary.closest,
        "Least separation": summary.closest_pair if swarm.separation else None,
    }
    return {
        "names": swarm.names,
        "separation": swarm.separation,
        "radii": [vehicle.radius for vehicle in swarm.vehicles],
        "duration": summary.duration or 1e-3,
        "moments": [(name, found.time) for name, found in moments.items() if found],
    }


def _free_name(recording: Recording) -> Path:
    bag = recording.bags[0].path
    stem = bag / "report" if bag.is_dir() else bag.with_name(f"{bag.name.split('.')[0]}-report")
    names = (f"{stem}.html" if number == 1 else f"{stem}-{number}.html" for number in count(1))
    return Path(next(name for name in names if not os.path.lexists(name)))


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("x", encoding="utf-8", errors="replace", newline="")
    try:
        with file:
            file.write(text)
    except OSError:
        path.unlink()  # half a page would pass for a report
        raise
