"""Passes an offline flight's orders on to its judge, and knows how its last mission stands."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.mission.reports import (
    Destination,
    Manoeuvre,
    MissionReport,
    Move,
    Outcome,
    outcome_of,
)
from refgov_ros.control.mission.sequencer import Sequencer
from refgov_ros.sim.judge import Judge
from refgov_ros.sim.mission_log import MissionLog, MissionResult

_PACE = 1.0  # s between two words of a destination that keeps moving


class MissionWatch:
    """The judge learns where each vehicle was told to be, and never whether it says that it is."""

    def __init__(self, judge: Judge, names: Sequence[str]) -> None:
        self._judge, self._log, total = judge, MissionLog(names), len(names)
        self.number, self.outcome = 0, Outcome.NONE  # of the last mission that was ordered
        self._reports: list[MissionReport | None] = [None] * total
        self._manoeuvres = [Manoeuvre()] * total
        self._latest: list[Destination | None] = [None] * total
        self._told: list[Destination | None] = [None] * total
        self._told_at, self._judged_at, self._news = np.full(total, -np.inf), -np.inf, False

    def result(self) -> MissionResult | None:
        return self._log.result(np.array([report is not None for report in self._reports]))

    def ordered(self, number: int) -> None:
        self.number, self.outcome = number, Outcome.NONE

    def note(self, t: float, vehicle: int, sequencer: Sequencer | None) -> bool:
        """After each tick; None for a governor that does not run. Returns whether there is news."""
        report = None if sequencer is None else sequencer.report
        changed = report != self._reports[vehicle]
        if changed:
            self._reports[vehicle] = report
            self.outcome = outcome_of(self._reports, self.number)
            if report is not None:
                self._log.note(vehicle, report)
        if sequencer is None:
            return False
        if (manoeuvre := sequencer.manoeuvre) != self._manoeuvres[vehicle]:
            self._manoeuvres[vehicle], changed = manoeuvre, True
            lands = manoeuvre.move is Move.LAND
            self._judge.permit_landing(vehicle, manoeuvre.height if lands else None)
        self._latest[vehicle] = latest = sequencer.destination
        due = changed or t - self._told_at[vehicle] >= _PACE
        if due and latest.differs(self._told[vehicle]):
            self._told[vehicle], self._told_at[vehicle] = latest, t
            self._news = changed = True
        if self._news and t > self._judged_at and vehicle == len(self._told) - 1:
            self._judged_at = t
            self.flush()
        return changed

    def flush(self) -> None:
        if any(each is not None for each in self._latest):
            self._judge.expect(self._latest)
        self._news = False
