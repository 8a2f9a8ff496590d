"""Reads the vehicles' reports on a mission: how far it has got, and how it ended."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from refgov_ros.client.order import Progress
from refgov_ros.client.transport import Transport
from refgov_ros.control.arrays import Array
from refgov_ros.control.mission.reports import MissionReport, Outcome, Part, outcome_of
from refgov_ros.control.mission.steps import KEYS, Land, Mission, Takeoff, given_time
from refgov_ros.control.status import Status
from refgov_ros.errors import OrderFailed

_LINGER = 3.0  # s after the first report of an end, for the others to come
_LOST = 10.0  # s without any report, after which it gives up following
_NAG = 3.0  # s for which a vehicle may be in trouble before the operator is told
_STILL = 120.0  # s without motion, after which a swarm that no one can help never moves again


class Follower:
    """Call `check` after each moment."""

    def __init__(
        self, transport: Transport, mission: Mission, tolerance: float, warn: Callable[[str], None]
    ) -> None:
        self._transport, self._mission = transport, mission
        self._tolerance, self._warn = tolerance, warn
        self._census, self._step = transport.look(), 0
        self._addressed = mission.vehicles or range(len(self._census.names))
        self._heard_at = self._moved_at = transport.now
        self._ended_at = math.inf
        self._anchors: dict[int, Array] = {}  # where each was when it last moved
        self._troubles: dict[int, float] = {}  # since when; infinite once the operator is told

    def check(self, overdue: bool) -> Progress | None:
        """None once the mission is complete. Raises `OrderFailed`."""
        now, number = self._transport.now, self._mission.number
        self._census = self._transport.look()
        if taken := self._reports():
            self._heard_at = now
        elif now - self._heard_at >= _LOST:
            raise self._failure("not heard", self._addressed, "if they still fly, they go on")
        ours = {i: report for i, report in taken.items() if report.number == number}
        if (step := max((report.step for report in ours.values()), default=0)) > self._step:
            self._step, self._moved_at = min(step, len(self._mission.steps) - 1), now
        if any(report.outcome is not Outcome.RUNNING for report in ours.values()):
            self._ended_at = min(self._ended_at, now)
        agreed = outcome_of(ours.values(), number) is not Outcome.RUNNING
        if taken and (agreed or now - self._ended_at >= _LINGER):
            self._conclude(taken, ours)
            return None
        awaited = sorted({i for r in ours.values() if r.step == self._step for i in r.awaited})
        if overdue:
            raise self._failure("timed out", awaited or ours or self._addressed)
        if self._still(now):
            raise self._failure("no progress", awaited or ours or self._addressed)
        self._nag(now, awaited, ours)
        names = tuple(self._census.names[i] for i in awaited)
        return Progress(self._kind, names, self._step + 1, len(self._mission.steps))

    def _reports(self) -> dict[int, MissionReport]:
        """Of those that are heard, and have taken the mission."""
        number, last, found = self._mission.number, len(self._mission.steps) - 1, {}
        for i in self._addressed:
            if (report := self._census[i].report) and report.acknowledged >= number:
                done = MissionReport(number, last, outcome=Outcome.COMPLETE, part=Part.DONE)
                # One that has taken off by itself soon goes back to the swarm's mission.
                found[i] = done if report.number < number == report.acknowledged else report
        return found

    def _conclude(self, taken: dict[int, MissionReport], ours: dict[int, MissionReport]) -> None:
        census, mission = self._census, self._mission
        outcomes = {report.outcome for report in ours.values()}
        idle = [i for i, report in ours.items() if report.part >= Part.STUCK]
        if Outcome.FAILED in outcomes:
            stuck = [i for i in idle if ours[i].part is Part.STUCK]
            refused = not stuck or (self._by_autopilot and all(census[i].bridge for i in stuck))
            raise self._failure("refused" if refused else "stuck", stuck or idle or ours)
        replaced = {census.names[i]: "by a later order" for i in taken if i not in ours}
        if Outcome.SUPERSEDED in outcomes:
            replaced |= {census.names[i]: "by a goal or a velocity" for i in ours}
        if replaced and (mission.vehicles or Outcome.COMPLETE not in outcomes):
            raise OrderFailed(self._name, "superseded", replaced)
        if replaced:
            self._warn(str(OrderFailed(self._name, "done without", replaced)))
        # Whoever reads that the swarm has landed may walk out to it.
        strict = mission.vehicles or isinstance(mission.steps[-1], Land)
        idle += [i for i in mission.vehicles if i not in taken]
        if idle := [i for i in idle if mission.vehicles or not census.absence(i)]:
            if strict:
                raise self._failure("incomplete", idle)
            self._warn(str(self._failure("done without", idle)))

    @property
    def _kind(self) -> str:
        return KEYS[type(self._mission.steps[self._step])]

    @property
    def _by_autopilot(self) -> bool:
        """Whether a vehicle that has one leaves this step to it."""
        return isinstance(self._mission.steps[self._step], Takeoff | Land)

    @property
    def _name(self) -> str:
        count = len(self._mission.steps)
        return f"step {self._step + 1} of {count}, " * (count > 1) + self._kind

    def _failure(self, reason: str, vehicles: Iterable[int], sequel: str = "") -> OrderFailed:
        return OrderFailed(self._name, reason, self._census.states(vehicles), sequel)

    def _still(self, now: float) -> bool:
        """Whether a rehearsal would go on for ever."""
        if not self._transport.unattended:
            self._moved_at = now
        for i, seen in enumerate(self._census.sightings):
            if seen.position is not None:
                anchor = self._anchors.setdefault(i, seen.position)
                if np.linalg.norm(seen.position - anchor) > self._tolerance:
                    self._anchors[i], self._moved_at = seen.position, now
        return now - self._moved_at > _STILL + given_time(self._mission.steps[self._step])

    def _nag(self, now: float, awaited: list[int], ours: dict[int, MissionReport]) -> None:
        """A wait that only the operator can end must not be silent."""
        census = self._census
        troubled = {i for i, r in ours.items() if r.part >= Part.STUCK and not census.absence(i)}
        for i in awaited:
            normal = census[i].status == Status.OK.label or (
                census[i].bridge and self._by_autopilot
            )
            if census[i].held or not normal:
                troubled.add(i)
        self._troubles = {i: self._troubles.get(i, now) for i in sorted(troubled)}
        if due := [i for i, since in self._troubles.items() if now - since >= _NAG]:
            self._troubles |= dict.fromkeys(due, math.inf)
            self._warn(str(self._failure("", due)))
