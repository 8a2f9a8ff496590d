"""What a run reports: the judge's verdict, and what the controllers said on the way."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from refgov_ros.control.arrays import Indices
from refgov_ros.control.status import Status
from refgov_ros.sim.judge import Verdict
from refgov_ros.sim.mission_log import MissionResult


@dataclass(frozen=True)
class Notice:
    """The first time that a node of a vehicle was in a state, and whether it ended in it."""

    time: float
    vehicle: str
    node: str  # tracker or governor
    status: str
    cause: str
    lasting: bool


@dataclass(frozen=True)
class Summary(Verdict):
    """A flight's `Verdict`, and what its controllers reported."""

    max_accel: float  # m/s^2, of the command
    delta_v: float  # m/s: the command summed over time, of the vehicle that spent most
    stalled: bool  # whether some vehicle says so at the end
    infeasible: bool  # whether some vehicle said so at any time
    notices: tuple[Notice, ...]
    mission_complete: bool | None = None  # None without a mission
    mission: MissionResult | None = None

    @property
    def passed(self) -> bool:
        """For the exit status. An operator's order has its own, from whoever sent it."""
        mission = self.mission
        return bool(self.safe) and not (
            mission and mission.scripted and mission.outcome == "failed"
        )


class Explains(Protocol):
    """A controller that can give the cause of a vehicle's status."""

    def cause(self, row: int) -> str: ...


class Log:
    """Collects notices; at most one for each vehicle, node and state, however long the run."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._first: dict[tuple[int, str, Status], tuple[float, str]] = {}
        self._remarks: dict[tuple[int, str], Notice] = {}
        self._last: dict[tuple[int, str], tuple[Indices, Indices]] = {}

    def note(self, t: float, node: str, indices: Indices, status: Indices, who: Explains) -> None:
        last = self._last.get((indices[0], node))
        if last is not None and last[1].tobytes() == status.tobytes():
            return
        self._last[indices[0], node] = indices, status.copy()
        before = np.full(len(status), Status.STALE if node == "tracker" else Status.OK)
        for row in np.flatnonzero(status != (before if last is None else last[1])):
            state = Status(status[row])
            if state.failure:
                key = int(indices[row]), node, state
                self._first[key] = self._first.get(key, (t,))[0], who.cause(int(row))

    def remark(self, t: float, vehicle: int, label: str, cause: str) -> None:
        """Something that a tracker says beside its status; once for each cause."""
        notice = Notice(t, self._names[vehicle], "tracker", label, cause, False)
        self._remarks.setdefault((vehicle, cause), notice)

    def notices(self) -> tuple[Notice, ...]:
        final = {
            (int(i), node, Status(s))
            for (_, node), (indices, status) in self._last.items()
            for i, s in zip(indices, status, strict=True)
        }
        return tuple(
            Notice(t, self._names[key[0]], key[1], key[2].label, cause, key in final)
            for key, (t, cause) in self._first.items()
        ) + tuple(self._remarks.values())


def summarise(
    verdict: Verdict,
    max_accel: float,
    delta_v: float,
    notices: tuple[Notice, ...],
    mission: MissionResult | None = None,
) -> Summary:
    return Summary(
        **vars(verdict),
        max_accel=max_accel,
        delta_v=delta_v,
        stalled=any(n.lasting and n.status == Status.STALLED.label for n in notices),
        infeasible=any(n.status == Status.INFEASIBLE.label for n in notices),
        notices=notices,
        mission_complete=None if mission is None else mission.outcome == "complete",
        mission=mission,
    )


def headline(summary: Summary) -> str:
    safety = {True: "SAFE", False: "UNSAFE", None: "UNKNOWN"}[summary.safe]
    short = "stalled" if summary.stalled else "not converged"
    outcome = "converged" if summary.converged else short
    if summary.mission_complete is not None:
        outcome = "mission complete" if summary.mission_complete else "mission not complete"
        outcome += ", stalled" * (summary.stalled and not summary.mission_complete)
    return f"{safety}, {outcome}, after {summary.duration:g} s"
