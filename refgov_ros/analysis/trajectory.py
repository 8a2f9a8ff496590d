"""Where the vehicles were, from their odometry, and where that is missing."""

from dataclasses import dataclass

import numpy as np

from refgov_ros.analysis.described import differenced
from refgov_ros.analysis.presence import Presence, within
from refgov_ros.analysis.series import Window, rows
from refgov_ros.control.arrays import Array, Indices, Mask, norm
from refgov_ros.control.separation.membership.roster import Standing
from refgov_ros.control.status import Status
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.cdr import Columns
from refgov_ros.recording.reader import SIMULATORS, Recording

SAME_TIME = 1e-6  # s within which two stamps are one
_GRACE = 1.0  # s of odometry that may be missing where a recording starts and ends
_CONVERSION = 1e-6  # of the coordinates, that a change of frame or an interpolation may lose
_DISBELIEVED = Status.ODOMETRY_REFUSED, Status.ODOMETRY_LOST


@dataclass(frozen=True)
class Samples:
    """The swarm at every time at which some vehicle was measured. NaN where one was not."""

    times: Array  # (T,)
    position: Array  # (T, N, d)
    velocity: Array
    judged: Mask  # (T, N): measured and engaged

    def part(self, first: int, last: int | None) -> "Samples":
        return Samples(*(column[first:last] for column in vars(self).values()))


def interpolate(track: Columns, times: Array, gap: float) -> tuple[Array, Array, Mask]:
    """Position and velocity on the cubic between samples at most `gap` apart, and where that is."""
    t, position, velocity = track["t"], track["position"], track["velocity"]
    first = np.maximum(np.searchsorted(t, times + 1e-9, "right") - 1, 0)
    second = np.minimum(first + 1, len(t) - 1)
    dt, since = t[second] - t[first], times - t[first]
    between = (since > 1e-9) & (since < dt) & (dt <= gap * (1 + 1e-6))
    known = between | (np.abs(since) <= 1e-9)
    p, v = position[first], velocity[first]
    if between.any():
        h, s = dt[between, None], (since[between] / dt[between])[:, None]
        v0, v1 = v[between], velocity[second[between]]
        step = position[second[between]] - p[between]
        p[between] += s * s * (3 - 2 * s) * step + h * s * (1 - s) * ((1 - s) * v0 - s * v1)
        v[between] = v0 + s * (v1 - v0)
    p[~known] = v[~known] = np.nan
    return p, v, known


def matches(times: Array, wanted: Array) -> tuple[Indices, Mask]:
    """The place in `times` of each of `wanted`, and whether it is there at all."""
    places = np.minimum(np.searchsorted(times, wanted - SAME_TIME), len(times) - 1)
    return places, np.abs(times[places] - wanted) <= SAME_TIME


class Trajectory:
    """Takes the windows in order.

    Where a simulator recorded its true state, that stands in for the odometry, but only where the
    two agree to within the simulated noise.
    """

    def __init__(self, recording: Recording) -> None:
        self._recording, self._scenario = recording, recording.scenario
        self._vehicles = self._scenario.swarm.vehicles
        total = len(self._vehicles)
        self.simulated = False  # whether there is a true state
        self.whole = True  # whether every vehicle has odometry; known after `finish`
        self.start, self.end = np.inf, -np.inf  # of everything that shows a vehicle flying
        self.longest_gap = np.full(total, np.nan)  # s between two odometry messages
        self._switches: list[list[tuple[float, bool]]] = [[] for _ in range(total)]
        self._gaps: list[list[tuple[float, float]]] = [[] for _ in range(total)]
        self._first, self._last = np.full((2, 2, total), np.nan)  # of the track, and of odometry
        self._awake = np.full(total, np.nan)  # when a tracker first had a state
        self._from_boot: dict[int, bool] = {}
        self.presence = Presence(recording)
        self._stood = np.zeros(total, dtype=bool)  # switched off, at the last sample

    def track(self, window: Window, vehicle: int) -> Columns | None:
        """One vehicle's own samples around a window."""
        odometry, truth = self.believed(window, vehicle), window.around(topics.TRUTH, vehicle)
        if odometry is None or truth is None:
            return odometry or truth
        sim, swarm = self._scenario.sim[vehicle], self._scenario.swarm
        places, paired = matches(truth["t"], odometry["t"])
        then, rounding = truth["position"][places], 1e-12 * swarm.extent
        if sim.odometry_delay:  # NaN, and so no contradiction, where the truth does not reach back
            then = interpolate(truth, odometry["t"] - sim.odometry_delay, _GRACE)[0]
        if self._vehicles[vehicle].odometry.origin != (0, 0, 0) or sim.odometry_delay:
            rounding += _CONVERSION * swarm.extent
        error = norm(odometry["position"] - then)
        noise = sim.position_noise + norm(sim.position_bias) + rounding
        differs = paired & (error > noise * (1 + 1e-9))
        if differs.any():
            name = swarm.names[vehicle]
            self._recording.lose(f"{name}'s odometry contradicts the simulator's true state")
        keep = np.ones(len(truth["t"]), dtype=bool)
        keep[places[differs]] = False
        measured = odometry | {"t": np.where(paired, truth["t"][places], odometry["t"])}
        both = {k: np.concatenate((truth[k][keep], measured[k][differs | ~paired])) for k in truth}
        return rows(both, np.argsort(both["t"], kind="stable"))

    def believed(self, window: Window, vehicle: int) -> Columns | None:
        """Its odometry around a window, less what the scenario spoilt or its tracker refused."""
        if (odometry := window.around(topics.ODOM, vehicle)) is None:
            return None
        t, ticks = odometry["t"], window.around(topics.TRACKER_STATE, vehicle)
        wrong = np.zeros(len(t), dtype=bool)
        if window.around(topics.TRUTH, vehicle) is not None:
            for event in (e for e in self._scenario.events if vehicle in e.misled):
                wrong |= (t > event.at - SAME_TIME) & (t < event.at + event.seconds - SAME_TIME)
        elif ticks is not None:
            places, same = matches(ticks["t"], t)
            wrong = same & np.isin(ticks["status"][places], _DISBELIEVED)
        if wrong.all():
            return None
        odometry = rows(odometry, ~wrong) if wrong.any() else odometry
        if self._vehicles[vehicle].odometry.has_twist:
            return odometry
        return odometry | {"velocity": differenced(odometry["t"], odometry["position"])}

    @property
    def stood_by(self) -> bool:
        """Whether some vehicle was at some time not engaged."""
        return not all(state for switches in self._switches for _, state in switches)

    def engaged(self, vehicle: int, times: Array) -> Mask:
        """Without an `engaged` topic, always."""
        if not self._switches[vehicle]:
            return np.ones(len(times), dtype=bool)
        when, state = zip(*self._switches[vehicle], strict=True)
        return np.array(state)[np.maximum(np.searchsorted(when, times, "right") - 1, 0)]

    def advance(self, window: Window) -> tuple[list[Columns | None], Samples]:
        """Each vehicle's track around the window, and the swarm within it."""
        tracks = [self.track(window, i) for i in range(len(self._vehicles))]
        self.simulated |= any(topic == topics.TRUTH for topic, _ in window.series)
        self.presence.advance(window, self.simulated or self._recording.source in SIMULATORS)
        own = [np.zeros(0) if track is None else track["t"] for track in tracks]
        own = [t[(t > window.start) & (t <= window.end)] for t in own]
        times = np.unique(np.concatenate(own))
        shape = len(times), len(tracks), self._scenario.swarm.dimension
        position, velocity = np.full((2, *shape), np.nan)
        judged = np.zeros(shape[:2], dtype=bool)
        for i, track in enumerate(tracks):
            if track is not None:
                gap = self._vehicles[i].longest_silence
                position[:, i], velocity[:, i], known = interpolate(track, times, gap)
                judged[:, i] = known
                mine = rows(track, (track["t"] > window.start) & (track["t"] <= window.end))
                self._stand(i, mine, Samples(times, position, velocity, judged))
            self._account(window, i, own[i])
            judged[:, i] &= self.engaged(i, times)
        return tracks, Samples(times, position, velocity, judged)

    def _stand(self, i: int, own: Columns, samples: Samples) -> None:
        """Fill in a vehicle that left and was switched off. It may have been carried meanwhile,
        so no path is drawn to where it is seen again."""
        stands, places = self.presence.stand(i, own, samples.times)
        samples.position[stands, i], samples.velocity[stands, i] = places, 0.0
        stood = np.concatenate(([self._stood[i]], stands))
        samples.judged[:, i] = stands | (samples.judged[:, i] & ~stood[:-1])
        self._stood[i] = stood[-1]

    def _account(self, window: Window, i: int, tracked: Array) -> None:
        switches = self._switches[i]
        if (said := window.around(topics.ENGAGED, i)) is not None:
            for t, state in zip(said["t"].tolist(), (said["data"] > 0).tolist(), strict=True):
                if not switches or (t > switches[-1][0] and state != switches[-1][1]):
                    switches.append((t, state))
        odometry = window.within(topics.ODOM, i)
        gap = self._vehicles[i].longest_silence * (1 + 1e-6)
        for kind, times in enumerate((tracked, np.zeros(0) if odometry is None else odometry["t"])):
            if len(times):
                self._first[kind, i] = np.fmin(self._first[kind, i], times[0])
                edges: Array = np.concatenate(([self._last[kind, i]], times))
                dts, self._last[kind, i] = np.diff(edges), times[-1]
                for k in np.flatnonzero(dts > (max(gap, _GRACE) if kind else gap)):
                    if not (kind and self._dropped(i, edges[k], edges[k + 1])):
                        self._gaps[i].append((edges[k], edges[k + 1]))
                if kind:
                    for start, end in (*self.presence.off(i), *self.presence.excused(i)):
                        dts[(edges[:-1] < end) & (edges[1:] > start)] = np.nan
                    self.longest_gap[i] = np.fmax.reduce(dts, initial=self.longest_gap[i])
        flying = [tracked]
        if (ticks := window.within(topics.TRACKER_STATE, i)) is not None:
            self._from_boot.setdefault(i, bool(ticks["tick"][0] == 0))
            flying.append(ticks["t"][ticks["known"] > 0])
        elif (commands := window.within(topics.ACCEL_CMD, i)) is not None:
            flying.append(commands["t"])
        if len(moments := np.concatenate(flying)):
            self._awake[i] = np.fmin(self._awake[i], moments.min())
            self.start, self.end = min(self.start, moments.min()), max(self.end, moments.max())

    def _dropped(self, vehicle: int, start: float, end: float) -> bool:
        """Whether the scenario itself cut the odometry, while the true state was recorded."""
        cuts = self.presence.off(vehicle) + [
            (event.at, event.at + event.seconds)
            for event in self._scenario.events
            if event.kind == "drop_odometry" and event.vehicle == vehicle
        ]
        seconds = sum(max(min(until, end) - max(since, start), 0) for since, until in cuts)
        return self.simulated and end - start - seconds <= _GRACE

    def finish(self) -> None:
        """Tell the recording which odometry was needed and is missing."""
        for i in self._recording.vehicles:
            vehicle = self._vehicles[i]
            switches, grace = self._switches[i], max(vehicle.longest_silence, _GRACE)
            if switches and not any(state for _, state in switches):
                self._recording.note(f"{vehicle.name} was never engaged, and is not judged")
                continue
            if np.isnan(self._first[1, i]):
                never_on = self.presence.off(i) and self._dropped(i, self.start, self.end)
                if never_on or self.presence.excused(i):
                    continue
                topic = topics.resolved(topics.ODOM, self._scenario, i)
                self._recording.lose(f"{vehicle.name} has no odometry on {topic}")
                self.whole = False
                continue
            # A vehicle may boot late, if the recording shows that it did.
            begin = self._awake[i] if self._from_boot.get(i) else self.start
            ends = [(begin, self._first[0, i]), (self._last[0, i], self.end)]
            if not self._dropped(i, self._last[1, i], self.end):
                ends.append((self._last[1, i], self.end))
            holes = {gap for gap in ends if self._flown(i, *gap) > grace}
            holes |= {
                gap for gap in self._gaps[i] if self._flown(i, *gap) > vehicle.longest_silence
            }
            for since, _ in self.presence.parked[i]:
                if since + grace < self.end and self.engaged(i, np.array([since]))[0]:
                    self._recording.note(
                        f"{vehicle.name} had left, and is taken to stand where it was last seen, "
                        f"at {since:.2f} s"
                    )
            if holes:
                (start, end), more = min(holes), len(holes) - 1
                silent = any(start <= t <= end for t, _ in self.presence.spans(i, Standing.SILENT))
                self._recording.lose(
                    f"{vehicle.name} has no odometry from {start:.2f} s to {end:.2f} s"
                    + (f", and at {more} later times" if more else "")
                    + ("; it fell silent, and no one knows where it was" if silent else "")
                )

    def _flown(self, vehicle: int, start: float, end: float) -> float:
        """For how many of these seconds it was engaged, and not excused."""
        excused = self.presence.excused(vehicle)
        turns = [*(t for t, _ in self._switches[vehicle]), *(t for span in excused for t in span)]
        edges = np.array([start, *sorted(t for t in turns if start < t < end), end])
        flying = self.engaged(vehicle, edges[:-1]) & ~within(excused, edges[:-1])
        return float(np.diff(edges) @ flying)
