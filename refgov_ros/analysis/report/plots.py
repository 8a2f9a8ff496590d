"""What the page draws, gathered as the recording streams by. Its size does not grow with time."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from refgov_ros.analysis.assessment import Segment
from refgov_ros.analysis.report.thinning import Thinner
from refgov_ros.analysis.scenery import scenery
from refgov_ros.analysis.series import Window
from refgov_ros.analysis.trajectory import Samples, Trajectory
from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.geometry.fence import FAR, Fence
from refgov_ros.control.safety.error_budget import error_budgets
from refgov_ros.interfaces import topics
from refgov_ros.scenario import Scenario
from refgov_ros.sim.landings import Landings
from refgov_ros.sim.summary import Summary

_BUCKETS = 1024  # of a chart
_LINES = 20  # vehicles up to which each has a line of its own
_POINTS = 16_000  # spans of time in the trajectories, times vehicles
_CELLS = 2_000_000  # distances computed at a time
_STROKES = 60_000  # parts of obstacles in the picture: a few MB, and a fraction of a second
_CHARTS = {
    "distance": (
        "Distance to the optimum (m)",
        "From each vehicle to its optimal slot, by the order in force.",
    ),
    "disagreement": ("Disagreement (m)", "From the swarm's mean position, less the offsets."),
    "clearance": (
        "Clearance (m)",
        "From the body to the nearest wall or obstacle; negative is outside.",
    ),
    "margin": ("Margin (m)", "The tracker's own: the room left if it held its reference."),
    "separation": (
        "Separation (m)",
        "Between the closest two vehicles, with heights divided by any downwash.",
    ),
    "effort": ("Effort (m/s²)", "The size of the commanded acceleration."),
}


class Envelope:
    """The least and the greatest value in each span of time, for each line of a chart."""

    def __init__(self, lines: int) -> None:
        self._lines = lines
        self._low, self._high = Thinner(_BUCKETS, lines), Thinner(_BUCKETS, lines)

    def add(self, times: Array, values: Array, first: int = 0) -> None:
        """Values (T, n) of the vehicles from `first` on."""
        low = high = np.where(np.abs(values) < FAR / 2, values, np.nan)
        if self._lines == 1:
            low, high, first = np.fmin.reduce(low, 1)[:, None], np.fmax.reduce(high, 1)[:, None], 0
        self._low.add(times, low, first=first)
        self._high.add(times, -high, first=first)

    def result(self, end: float, gap: float) -> dict[str, Any]:
        low, high = self._low.result(end)[0].T, -self._high.result(end)[0].T
        series = [
            {"vehicle": i if self._lines > 1 else None, "low": low[i], "high": high[i]}
            for i in range(self._lines)
        ]
        return {
            "series": series,
            "width": self._low.width,
            "bridge": int(gap / self._low.width) + 1,
        }


class Plots:
    """The data of the report's charts and scene, gathered a window at a time."""

    def __init__(self, scenario: Scenario, trajectory: Trajectory) -> None:
        self._swarm = swarm = scenario.swarm
        self._engaged = trajectory.engaged
        self._fence, total = Fence(swarm.vehicles), len(swarm.vehicles)
        self._starts = np.array([vehicle.start for vehicle in swarm.vehicles])
        self._rounding = 2e-13 * swarm.extent
        standoffs = np.array([b.standoff for b in error_budgets(swarm, list(swarm.vehicles))])
        self._landings = Landings(swarm, self._fence, standoffs + self._rounding)
        self._lines = total if total <= _LINES else 1
        self._charts = {key: Envelope(1 if key == "separation" else self._lines) for key in _CHARTS}
        # A frame is the time, the optimum, then each vehicle's position, reference and clearance.
        size = 1 + swarm.dimension + total * (2 * swarm.dimension + 1)
        self._frames = Thinner(min(max(_POINTS // total, 2), 2048), 3, size)
        self._kept: dict[str, Array] = {}  # frames that are shown however brief

    def add(self, window: Window, segments: list[Segment]) -> None:
        for i in range(len(self._swarm.vehicles)):
            ticks = window.within(topics.TRACKER_STATE, i)
            if ticks is not None:
                flying = (ticks["known"] > 0) & self._engaged(i, ticks["t"])
                margin = np.where(flying, ticks["margin"], np.nan)
                self._charts["margin"].add(ticks["t"], margin[:, None], i)
            if (commands := window.within(topics.ACCEL_CMD, i) or ticks) is not None:
                effort = np.where(
                    self._engaged(i, commands["t"]), norm(commands["command"]), np.nan
                )
                self._charts["effort"].add(commands["t"], effort[:, None], i)
        total = len(self._swarm.vehicles)
        step = _CELLS // (total * (self._fence.size + min(total, 40))) + 1
        for segment in segments:
            for first in range(0, len(segment.samples.times), step):
                self._add_samples(window, segment, segment.samples.part(first, first + step))

    def _add_samples(self, window: Window, segment: Segment, samples: Samples) -> None:
        times, charts, d = samples.times, self._charts, self._swarm.dimension
        position = np.where(samples.judged[..., None], samples.position, np.nan)
        common = np.where(segment.members[:, None], position - segment.aim.offsets, np.nan)
        optimum = np.full(d, np.nan) if segment.optimum is None else segment.optimum
        members = (samples.judged & segment.members).sum(axis=1)
        own = segment.aim.own[:, None]
        agreed = np.where(own, np.nan, common)
        agreeing = np.isfinite(agreed[..., 0]).sum(axis=1)
        mean = np.nansum(agreed, axis=1) / np.where(agreeing > 1, agreeing, np.nan)[:, None]
        for vehicle, ground in enumerate(segment.grounds):
            if ground != self._landings.permits(vehicle) and d == 3:
                self._landings.permit(vehicle, ground)
        clearance, apart = self._clearance(times, position), self._closest(position)
        charts["distance"].add(times, norm(common - np.where(own, segment.aim.targets, optimum)))
        charts["disagreement"].add(times, norm(agreed - mean[:, None]))
        charts["clearance"].add(times, clearance)
        charts["separation"].add(times, apart[:, None])

        reference = np.full(position.shape, np.nan)
        for i in range(position.shape[1]):
            if (ticks := window.around(topics.TRACKER_STATE, i)) is not None:
                last = np.maximum(np.searchsorted(ticks["t"], times + 1e-6) - 1, 0)
                fresh = np.abs(times - ticks["t"][last]) <= self._swarm.vehicles[i].longest_silence
                fresh &= ticks["known"][last] > 0
                reference[fresh, i] = ticks["reference"][last[fresh]]
        each = np.concatenate((samples.position, reference, clearance[..., None]), axis=2)
        frames = np.column_stack(
            (times, np.tile(optimum, (len(times), 1)), each.reshape(len(times), -1))
        )
        least = np.fmin.reduce(clearance, axis=1)
        keys = np.column_stack((times, least, apart if self._swarm.separation else least))
        self._frames.add(
            times, keys, np.broadcast_to(frames[:, None], (len(times), 3, frames.shape[1]))
        )
        self._kept["last"] = frames[-1].copy()
        if len(whole := np.flatnonzero((members > 0) & (members == segment.members.sum()))):
            self._kept["whole"] = frames[whole[-1]].copy()
        broken = (least < -self._rounding) | (apart < self._swarm.separation - self._rounding)
        if broken.any():
            self._kept.setdefault("broken", frames[broken.argmax()].copy())

    def _clearance(self, times: Array, position: Array) -> Array:
        """(T, N, d) to (T, N). The search among obstacles is given no missing position."""
        known = np.isfinite(norm(position))
        distances = self._fence.distances(np.where(known[..., None], position, self._starts))
        self._landings.excuse(times, position, distances, known)
        least = distances.min(axis=2)
        return np.where(known & (least < FAR / 2), least, np.nan)

    def _closest(self, position: Array) -> Array:
        """(T, N, d) to (T,): the least distance between two vehicles."""
        position = position / self._swarm.stretch
        if position.shape[1] <= 40:
            first, second = np.triu_indices(position.shape[1], 1)
            return np.fmin.reduce(norm(position[:, first] - position[:, second]), 1, initial=np.nan)
        least = np.full(len(position), np.nan)
        for k, points in enumerate(position if self._swarm.separation else ()):
            if len(points := points[np.isfinite(points).all(axis=1)]) > 1:
                least[k] = cKDTree(points).query(points, 2)[0][:, 1].min()
        return least

    def charts(self, summary: Summary) -> list[dict[str, Any]]:
        swarm = self._swarm
        marks = {"clearance": summary.closest, "separation": summary.closest_pair}
        accel = max(vehicle.limits.accel for vehicle in swarm.vehicles)
        limits = {
            "clearance": 0,
            "margin": 0,
            "separation": swarm.separation or None,
            "effort": accel,
        }
        gap, found = max(vehicle.longest_silence for vehicle in swarm.vehicles), []
        for key, (title, about) in _CHARTS.items():
            if mark := marks.get(key):  # the judge also looks between the samples
                least = np.array([[mark.distance]])
                self._charts[key].add(np.array([mark.time]), least, swarm.names.index(mark.vehicle))
            if self._lines < len(swarm.vehicles) and key != "separation":
                about += " The band spans all vehicles."
            found.append(
                {
                    "key": key,
                    "title": title,
                    "about": about,
                    "log": key in ("distance", "disagreement"),
                    "limit": limits.get(key),
                    "mark": mark and (mark.time, mark.distance),
                    **self._charts[key].result(summary.duration, gap),
                }
            )
        return found

    def scene(self, summary: Summary) -> dict[str, Any] | None:
        """The trajectories and their surroundings; None if no vehicle was ever measured."""
        if not self._kept:
            return None
        d, thinned = self._swarm.dimension, self._frames.result(summary.duration)[1]
        frames = np.vstack((thinned.reshape(-1, thinned.shape[2]), *self._kept.values()))
        frames = frames[~np.isnan(frames[:, 0])]
        frames = frames[np.unique(frames[:, 0], return_index=True)[1]]
        optimum, each = frames[:, 1 : 1 + d], frames[:, 1 + d :].reshape(len(frames), -1, 2 * d + 1)
        points = np.vstack((each[..., :d].reshape(-1, d), optimum))
        points = points[np.abs(points).max(axis=1) < self._swarm.absurd]
        if not len(points):
            points = self._starts
        view = scenery(self._swarm, points, _STROKES)
        origin = view.centre
        broken, opening = None, self._kept.get("whole", frames[-1])[0]
        if summary.violation:
            opening = summary.violation.time
            nearest = np.abs(frames[:, 0] - summary.violation.time).argmin()
            broken = each[nearest, self._swarm.names.index(summary.violation.vehicle), :d] - origin
        return {
            "scene": {
                "origin": origin.tolist(),
                "half": view.half,
                "shapes": view.shapes,
                "caveat": view.caveat,
            },
            "violation": broken,
            "opening": float(opening),
            "frames": {
                "times": frames[:, 0].round(6).tolist(),
                "optimum": optimum - origin,
                "positions": each[..., :d] - origin,
                "references": each[..., d:-1] - origin,
                "clearances": each[..., -1],
            },
        }
