"""How a flight's mission went, by what its vehicles reported."""

from collections.abc import Sequence
from dataclasses import dataclass

from refgov_ros.control.arrays import Mask
from refgov_ros.control.mission.reports import MissionReport, Outcome, Part, outcome_of
from refgov_ros.control.mission.steps import SCENARIO_NUMBER


@dataclass(frozen=True)
class MissionResult:
    """Of the last mission with steps that any vehicle took."""

    outcome: str  # complete, failed, superseded or running
    scripted: bool  # whether it is the scenario's own, and not an operator's
    step: int  # from 1: where it ended, or had got to
    steps: int
    kind: str  # of that step
    vehicle: str | None  # one that was stuck, or that the step still waited for
    cause: str  # in that vehicle's words

    @property
    def ends_simulation(self) -> bool:
        return self.scripted and self.outcome in ("complete", "failed")

    @property
    def place(self) -> str:
        """The step, and what held it up."""
        if self.outcome == "complete":
            return f"{self.steps} step{'s' * (self.steps > 1)}"
        who = ": ".join(filter(None, (self.vehicle, self.cause)))
        return f"at step {self.step} of {self.steps}, {self.kind}" + f" ({who})" * bool(who)


class MissionLog:
    """Takes each vehicle's reports in order."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._number = names, 0
        self._reports: dict[int, MissionReport] = {}  # each vehicle's last of that mission

    def note(self, vehicle: int, report: MissionReport) -> None:
        if report.steps and report.number > self._number:
            self._number, self._reports = report.number, {}
        last = self._reports.get(vehicle)
        if report.number == self._number and report.steps:
            self._reports[vehicle] = report
        elif last and report.number > self._number and last.outcome is Outcome.RUNNING:
            self._reports[vehicle] = last._replace(outcome=Outcome.SUPERSEDED)  # it was cancelled

    def result(self, governed: Mask) -> MissionResult | None:
        """Those that are not `governed` (N,) at the end have no say, unless no other has any."""
        reports = {i: r for i, r in sorted(self._reports.items()) if governed[i]} or self._reports
        if not reports:
            return None
        outcome = outcome_of(list(reports.values()), self._number)
        # The stuck before the busy, and of those the one that is furthest behind.
        vehicle, report = min(
            reports.items(),
            key=lambda r: (r[1].part is not Part.STUCK, r[1].part is not Part.BUSY, r[1].step),
        )
        blamed = report.part is {Outcome.FAILED: Part.STUCK, Outcome.RUNNING: Part.BUSY}.get(
            outcome
        )
        return MissionResult(
            outcome=outcome.name.lower(),
            scripted=self._number == SCENARIO_NUMBER,
            step=report.step + 1,
            steps=report.steps,
            kind=report.kind,
            vehicle=self._names[vehicle] if blamed else None,
            cause=report.cause if blamed else "",
        )
