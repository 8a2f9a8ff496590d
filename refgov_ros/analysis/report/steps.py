"""The steps of a flight's missions in time, and each vehicle's part in them."""

from dataclasses import dataclass, replace
from typing import Any

from refgov_ros.analysis.missions import progress_in
from refgov_ros.analysis.report.membership import Change, spans_of
from refgov_ros.analysis.series import Window
from refgov_ros.control.mission.reports import MissionReport, Outcome, Part
from refgov_ros.scenario import Scenario

_ROWS = 24  # vehicles shown
_STEPS = 500  # shown: a script may give orders for hours
_NO_PART = ""


@dataclass(frozen=True)
class _Step:
    start: float  # when the first vehicle began it
    name: str
    end: float | None = None  # when the first was past it
    result: str = "under way"
    last: str = ""  # the vehicle that was the last to be done, or that was stuck, and why


class StepTimeline:
    """Takes the windows in order."""

    def __init__(self, scenario: Scenario) -> None:
        self._names = scenario.swarm.names
        self._steps: dict[tuple[int, int], _Step] = {}  # by the mission's number and the step's
        self._reports = [MissionReport()] * len(self._names)
        self._parts: list[list[Change]] = [[] for _ in self._names]

    def add(self, window: Window) -> None:
        said = [each for i in range(len(self._names)) for each in progress_in(window, i)]
        for time, vehicle, report, _ in sorted(said, key=lambda each: each.time):
            before, self._reports[vehicle] = self._reports[vehicle], report
            if report != before:
                self._close(time, vehicle, before, report)
                self._open(time, vehicle, report)

    def _close(self, time: float, vehicle: int, before: MissionReport, now: MissionReport) -> None:
        """A vehicle that restarts says nothing of the step that it was in."""
        step = self._steps.get(key := (before.number, before.step))
        if step is not None and step.end is None and (now.number, now.step) > key:
            done = now.number == before.number
            last = self._names[vehicle] if done and before.part is Part.BUSY else step.last
            result = "done" if done else "replaced"
            self._steps[key] = replace(step, end=time, result=result, last=last * done)

    def _open(self, time: float, vehicle: int, report: MissionReport) -> None:
        key, name, outcome = (report.number, report.step), self._names[vehicle], report.outcome
        shown = report.steps and (outcome is Outcome.RUNNING or report.part is Part.STUCK)
        self._parts[vehicle].append((time, report.part.name.lower() if shown else _NO_PART))
        if not report.steps or (key not in self._steps and len(self._steps) == _STEPS):
            return
        title = f"{report.step + 1}. {report.kind}" if report.steps > 1 else report.kind
        step = self._steps.setdefault(key, _Step(time, title))
        if report.part is Part.STUCK:
            step = replace(step, last=f"{name}: {report.cause}")
        elif step.end is None and report.part is Part.DONE and outcome is not Outcome.FAILED:
            step = replace(step, last=name)
        if step.end is None and outcome is not Outcome.RUNNING:
            result = "done" if outcome is Outcome.COMPLETE else outcome.name.lower()
            step = replace(step, end=time, result=result)
        self._steps[key] = step

    def result(self, duration: float) -> dict[str, Any] | None:
        """None for a flight without a mission. Of a large swarm, first those that were stuck."""
        if not self._steps:
            return None
        steps = [
            vars(step) | {"end": duration if step.end is None else step.end}
            for step in self._steps.values()
        ]
        lanes = [[s for s in spans_of(part, duration) if s[2] != _NO_PART] for part in self._parts]
        order = sorted(range(len(lanes)), key=lambda i: all(s[2] != "stuck" for s in lanes[i]))
        rows = [{"vehicle": i, "spans": lanes[i]} for i in sorted(order[:_ROWS])]
        return {"steps": steps, "rows": rows}
