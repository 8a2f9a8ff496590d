"""What the swarm was asked for, and when."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from refgov_ros.analysis.series import Window
from refgov_ros.control.arrays import Array, Mask
from refgov_ros.control.mission.reports import Outcome
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.cdr import Columns
from refgov_ros.recording.reader import SHARED, SIMULATORS, Recording

_TOGETHER = 0.1  # s within which changes count as one: each costs a solve for the optimum
_RUNS = {"stop_governor": False, "start_governor": True, "power_off": False, "power_on": True}


class ActiveGoals(NamedTuple):
    """In force after `time`."""

    time: float
    targets: Array  # (N, d)
    offsets: Array
    running: Mask  # (N,): the governors that take part
    own: Mask  # (N,): those that make for their target plus their offset, outside the agreement


class _Change(NamedTuple):
    time: float
    field: str  # of `ActiveGoals`
    who: int | list[int] | slice
    value: Array | bool


class Goals:
    """Takes the windows in order.

    A governor's own record says best what it took: its `mission_state` in a mission, where the
    target of a tick is only a point on the way, and otherwise its ticks too. Without one the goal
    topics count, and in a simulation so do the scenario's events.
    """

    def __init__(self, recording: Recording) -> None:
        self._scenario, self._source = recording.scenario, recording.source
        vehicles = self._scenario.swarm.vehicles
        self.aim = ActiveGoals(
            -np.inf,
            np.array([vehicle.target for vehicle in vehicles], dtype=float),
            np.array([vehicle.offset for vehicle in vehicles], dtype=float),
            np.ones(len(vehicles), dtype=bool),
            np.zeros(len(vehicles), dtype=bool),
        )
        self._said = {"targets": self.aim.targets.copy(), "offsets": self.aim.offsets.copy()}
        self._destined = {field: values.copy() for field, values in self._said.items()}
        self._heard = np.full(len(vehicles), np.nan)  # each governor's last tick

    def advance(self, window: Window, simulated: bool, end: float) -> list[ActiveGoals]:
        """The aims that come into force within a window, of a flight that has reached `end`."""
        changes = list(self._ordered(window))
        for i in range(len(self._heard)):
            changes += self._governed(window, i, min(end, window.end))
            changes += self._destinations(window, i)
        if simulated or self._source in SIMULATORS:
            changes += self._scripted(window.start, min(end, window.end))
        changes.sort(key=lambda change: change.time)
        aims: list[ActiveGoals] = []
        for time, field, who, value in changes:
            values = getattr(self.aim, field).copy()
            values[who] = value
            if not np.array_equal(values, getattr(self.aim, field)):
                merges = aims and time - aims[-1].time < _TOGETHER
                self.aim = self.aim._replace(time=aims.pop().time if merges else time)
                self.aim = self.aim._replace(**{field: values})
                aims.append(self.aim)
        return aims

    def _scripted(self, start: float, end: float) -> Iterator[_Change]:
        for event in (e for e in self._scenario.events if start < e.at <= end + 1e-9):
            if event.target is not None:
                who = slice(None) if event.vehicles is None else list(event.vehicles)
                yield _Change(event.at, "targets", who, event.target)
            for i, offset in event.offsets.items():
                yield _Change(event.at, "offsets", i, offset)
            if event.kind in _RUNS and event.vehicle is not None:
                yield _Change(event.at, "running", event.vehicle, _RUNS[event.kind])

    def _ordered(self, window: Window) -> Iterator[_Change]:
        unheard = [
            i for i in range(len(self._heard)) if window.around(topics.GOVERNOR_STATE, i) is None
        ]
        for topic, vehicle in window.series:
            if topic in (topics.GOAL, topics.VEHICLE_GOAL, topics.OFFSET):
                who = unheard if vehicle == SHARED else [i for i in unheard if i == vehicle]
                if who and (orders := window.within(topic, vehicle)) is not None:
                    field = "offsets" if topic == topics.OFFSET else "targets"
                    for t, point in zip(orders["t"].tolist(), orders["point"], strict=True):
                        yield _Change(t, field, who, point)

    def _changes(
        self, series: Columns, i: int, before: dict[str, Array], counted: Mask | bool = True
    ) -> Iterator[_Change]:
        """Of a series with targets and offsets. `before` has the last of them, and is updated."""
        for field, said in before.items():
            values = np.vstack((said[i], series[field[:-1]]))
            values = np.where(np.abs(values) < self._scenario.swarm.absurd, values, said[i])
            for k in np.flatnonzero((values[1:] != values[:-1]).any(axis=1) & counted):
                yield _Change(series["t"][k], field, i, values[k + 1])
            said[i] = values[-1]

    def _destinations(self, window: Window, i: int) -> Iterator[_Change]:
        if (states := window.within(topics.MISSION_STATE, i)) is not None:
            yield from self._changes(states, i, self._destined)
            for k in np.flatnonzero(np.diff(states["own"], prepend=-1)):
                yield _Change(states["t"][k], "own", i, bool(states["own"][k]))

    def _governed(self, window: Window, i: int, end: float) -> Iterator[_Change]:
        ticks, times = window.within(topics.GOVERNOR_STATE, i), np.zeros(0)
        if ticks is not None:
            times = ticks["t"]
            yield from self._changes(ticks, i, self._said, ~_guided(window, i, times))
        # Its neighbours give up on a governor after this silence, and go on without it.
        silence = self._scenario.swarm.law.silence
        edges = np.concatenate(([self._heard[i]], times, [end]))
        for k in np.flatnonzero(np.diff(edges) > silence):
            if edges[k] + silence > window.start:
                yield _Change(edges[k] + silence, "running", i, False)
            if k < len(times):
                yield _Change(edges[k + 1], "running", i, True)
        self._heard[i] = edges[-2]


def _guided(window: Window, vehicle: int, times: Array) -> Mask:
    """Those of `times` at which it followed a mission, or went its own way."""
    if (states := window.around(topics.MISSION_STATE, vehicle)) is None:
        return np.zeros(len(times), dtype=bool)
    guided = ~np.isin(states["outcome"], (Outcome.NONE, Outcome.SUPERSEDED)) | (states["own"] > 0)
    return np.concatenate(([False], guided))[np.searchsorted(states["t"], times + 1e-6)]
