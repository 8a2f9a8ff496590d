"""Who was in the swarm, and when: by the trackers' common account, and by each one's own state."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from refgov_ros.analysis.series import Window
from refgov_ros.analysis.trajectory import Trajectory
from refgov_ros.control.separation.membership.roster import Standing
from refgov_ros.control.status import Status
from refgov_ros.interfaces import topics
from refgov_ros.scenario import Scenario

Change = tuple[float, str]  # from when, and what
_OWN = (Status.JOINING, Status.LEFT, Status.ISOLATED)
_RUNNING, _OFF = "running", "off or unheard"
_USUAL = {_RUNNING, Standing.MEMBER.label, Standing.JOINING.label}
_ROWS = 24  # vehicles shown
_FINEST = 1e-3  # of the flight: like spans that are nearer than this are drawn as one
_QUIET = 1.0  # s without a tick, at least, after which a tracker counts as off


class MembershipTimeline:
    """Takes the windows in order. A recording without `membership` still has the trackers' lane."""

    def __init__(self, scenario: Scenario, trajectory: Trajectory) -> None:
        self._vehicles, self._presence = scenario.swarm.vehicles, trajectory.presence
        self._own: list[list[Change]] = [[] for _ in self._vehicles]
        self._heard = [0.0] * len(self._vehicles)  # each tracker's last tick

    def add(self, window: Window) -> None:
        for i, changes in enumerate(self._own):
            if (ticks := window.within(topics.TRACKER_STATE, i)) is None:
                continue
            t = ticks["t"]
            before = np.concatenate(([self._heard[i]], t[:-1]))
            wakes = (t - before > self._quiet(i)) | ((ticks["tick"] == 0) & (before > 0))
            state = np.where(np.isin(ticks["status"], _OWN), ticks["status"], Status.OK)
            for k in np.flatnonzero(wakes | (np.diff(state, prepend=-1) != 0)).tolist():
                changes += [(float(before[k]), _OFF)] * bool(wakes[k])
                label = Status(int(state[k])).label if state[k] else _RUNNING
                if not changes or changes[-1][1] != label:
                    changes.append((float(t[k]), label))
            self._heard[i] = float(t[-1])

    def result(self, duration: float) -> list[dict[str, Any]]:
        """Of a large swarm, first those that came or went. Empty if no tracker was recorded."""
        rows = []
        for i, own in enumerate(self._own):
            ends = [(self._heard[i], _OFF)] * (duration - self._heard[i] > self._quiet(i))
            seen = [(t, s.label) for t, s in self._presence.changes[i] if s != Standing.UNHEARD]
            lanes = {"swarm": spans_of(seen, duration), "own": spans_of(own + ends, duration)}
            usual = all(label in _USUAL for lane in lanes.values() for *_, label in lane)
            rows.append((usual, i, lanes))
        shown = sorted(sorted(rows, key=lambda row: row[:2])[:_ROWS], key=lambda row: row[1])
        return [{"vehicle": i, **lanes} for _, i, lanes in shown] if any(self._own) else []

    def _quiet(self, vehicle: int) -> float:
        return max(self._vehicles[vehicle].longest_silence, _QUIET)


def spans_of(changes: Iterable[Change], duration: float) -> list[Sequence[Any]]:
    """Each is from, until and what. Their number is bounded, however often it changed."""
    spans: list[list[Any]] = []
    latest: dict[str, list[Any]] = {}
    clipped = [(round(min(max(t, 0.0), duration), 3), label) for t, label in changes]
    for (start, label), (end, _) in pairwise([*clipped, (duration, "")]):
        if label in latest and start - latest[label][1] <= _FINEST * duration:
            latest[label][1] = end
        elif end > start:
            latest[label] = [start, end, label]
            spans.append(latest[label])
    return list(spans)
