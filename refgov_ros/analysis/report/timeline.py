"""Which constraint bound which vehicle, and when it held or had lost a link."""

from collections.abc import Callable
from typing import Any

import numpy as np

from refgov_ros.analysis.report.thinning import Thinner
from refgov_ros.analysis.series import Window
from refgov_ros.analysis.trajectory import Trajectory
from refgov_ros.control.arrays import Array, Mask, norm
from refgov_ros.control.status import Status
from refgov_ros.interfaces import topics
from refgov_ros.scenario import Scenario
from refgov_ros.sim.summary import Summary

BINDING, STATE, LINKS = range(3)  # the lanes
_COLUMNS = 4  # for each vehicle: binding, the governor's state, the tracker's over it, and links
_ROWS = 24  # vehicles shown
_NEAR = 0.01  # of the scene's size: a margin below this binds a vehicle even at rest
_QUIET = 1e300  # the key of a tick at which there is nothing to say
_LABELS = 500


class Timeline:
    """Each span of time shows the gravest thing in it, so that none is too brief to appear."""

    def __init__(self, scenario: Scenario, trajectory: Trajectory) -> None:
        self._engaged = trajectory.engaged
        self._swarm, total = scenario.swarm, len(scenario.swarm.vehicles)
        self._spans = Thinner(min(max(100_000 // total, 32), 1024), _COLUMNS * total, 1)
        self._labels: dict[tuple[int, str], int] = {}

    def add(self, window: Window) -> None:
        law = self._swarm.law
        for i in range(len(self._swarm.vehicles)):
            if (ticks := window.within(topics.TRACKER_STATE, i)) is not None:
                # The governor lets a reference use up its margin in no less than 1 / alpha_margin.
                needed = _NEAR * self._swarm.scale + norm(ticks["velocity"]) / law.alpha_margin
                binds = (ticks["known"] > 0) & (ticks["margin"] < needed)
                binds &= self._engaged(i, ticks["t"])
                self._mark(i, 0, ticks["t"], binds, ticks["margin"], ticks["binding"], _text)
                status = ticks["status"]
                starting = (status == Status.STALE) & (ticks["tick"] == 0)
                self._mark(i, 2, ticks["t"], (status > 0) & ~starting, -status, status, _status)
            if (ticks := window.within(topics.GOVERNOR_STATE, i)) is not None:
                status, t = ticks["status"], ticks["t"]
                self._mark(i, 1, t, status >= Status.STALE, -status, status, _governor)
                lost = (ticks["lost"] != b"") & (ticks["tick"] > law.silence * law.rate)
                self._mark(i, 3, t, lost, 0 * t, ticks["lost"], _lost)
                self._mark(i, 3, t, ticks["refused"] != b"", 0 * t - 1, ticks["refused"], _refused)

    def _mark(
        self,
        vehicle: int,
        column: int,
        times: Array,
        when: Mask,
        keys: Array,
        values: Array,
        describe: Callable[[Any], str],
    ) -> None:
        lane, codes = (BINDING, STATE, STATE, LINKS)[column], np.full(len(times), -1.0)
        kinds, which = np.unique(values[when], return_inverse=True)
        codes[when] = np.array([self._code(lane, describe(kind)) for kind in kinds])[which]
        keys = np.where(when, keys, _QUIET)
        self._spans.add(times, keys[:, None], codes[:, None, None], _COLUMNS * vehicle + column)

    def _code(self, lane: int, text: str) -> int:
        known = (lane, text) in self._labels or len(self._labels) < _LABELS
        return self._labels.setdefault((lane, text if known else "other"), len(self._labels))

    def result(self, summary: Summary) -> dict[str, Any]:
        """Of a large swarm, the vehicles that the summary names and then the first ones."""
        names, codes = self._swarm.names, self._spans.result(summary.duration)[1][..., 0]
        named = (summary.violation, summary.closest, summary.closest_pair, *summary.notices)
        chosen = dict.fromkeys([*(found.vehicle for found in named if found), *names])
        labels, used, rows, width = list(self._labels), dict[int, int](), [], self._spans.width
        for i in sorted(map(names.index, list(chosen)[:_ROWS])):
            period = 1 / min(self._swarm.law.rate, self._swarm.vehicles[i].rate)
            spans: list[list[float]] = []
            for column in codes[:, _COLUMNS * i : _COLUMNS * (i + 1)].T:
                filled = np.flatnonzero(~np.isnan(column)).tolist()
                # A tick stands until the next one, unless that is overdue.
                for k, following in zip(filled, [*filled[1:], len(column)], strict=False):
                    if column[k] >= 0:
                        code = used.setdefault(int(column[k]), len(used))
                        end = min(following, k + 1 + int(2 * period / width)) * width
                        if spans and spans[-1][1:] == [k * width, code]:
                            spans[-1][1] = end
                        else:
                            spans.append([k * width, end, code])
            rows.append({"vehicle": i, "spans": spans})
        return {"labels": [labels[code] for code in used], "rows": rows}


def _text(value: bytes) -> str:
    return value.decode(errors="replace")[:200]


def _status(value: float) -> str:
    return Status(int(value)).label if value < len(Status) else f"status {value:g}"


def _governor(value: float) -> str:
    return f"governor {_status(value)}"


def _lost(value: bytes) -> str:
    return f"lost {_text(value)}"


def _refused(value: bytes) -> str:
    return f"refused {_text(value)}"
