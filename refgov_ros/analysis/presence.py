"""Who took part in a recorded flight, and when."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from refgov_ros.analysis.series import Window
from refgov_ros.analysis.standings import Standings
from refgov_ros.control.arrays import Array, Indices, Mask, norm
from refgov_ros.control.safety.error_budget import own_errors
from refgov_ros.control.separation.membership.roster import Standing
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.cdr import Columns
from refgov_ros.recording.reader import Recording
from refgov_ros.scenario import Event
from refgov_ros.scenario.absence import times_off

Span = tuple[float, float]  # seconds: from, and until
_AT_REST = 0.1  # m/s, beyond the error of the odometry


class Presence:
    """Takes the windows in order. A simulation has its events; a real flight has only what the
    trackers said, and the argument `absent`."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._scenario = recording, recording.scenario
        self._standings, self.simulated = Standings(recording.scenario), False
        total = len(self._scenario.swarm.vehicles)
        self.changes = [[(-np.inf, Standing.UNHEARD)] for _ in range(total)]  # of each vehicle
        self.events: list[Event] = []  # within the last window, in order, for the judge
        self.parked: list[list[Span]] = [[] for _ in range(total)]  # switched off, having left
        self._last: list[Columns | None] = [None] * total  # each one's newest sample

    def advance(self, window: Window, simulated: bool) -> None:
        self.simulated = simulated
        scripted = self._scenario.events if simulated else ()
        self.events = [event for event in scripted if window.start < event.at <= window.end]
        for t, vehicle, standing in self._news(window):
            self.changes[vehicle].append((t, standing))
            if (event := self._standings.event(t, vehicle, simulated)) is not None:
                self.events.append(event)
                if event.kind == "retire":
                    name, when = self._scenario.swarm.names[vehicle], f"retired at {t:.2f} s"
                    self._recording.note(
                        f"{name} was {when if t > -np.inf else 'absent'}, and is not judged "
                        "unless it joins"
                    )
        self.events.sort(key=lambda event: event.at)

    def _news(self, window: Window) -> Iterator[tuple[float, int, Standing]]:
        for vehicle in self._recording.absent if window.start == -np.inf else ():
            self._standings.now[vehicle] = Standing.RETIRED
            yield -np.inf, vehicle, Standing.RETIRED
        said = []
        for speaker in self._recording.vehicles:
            if (views := window.within(topics.MEMBERSHIP, speaker)) is not None:
                for t, view in zip(views["t"].tolist(), views["standings"].tolist(), strict=True):
                    said.append((t, speaker, view))
        for t, speaker, view in sorted(said, key=lambda each: each[0]):
            for vehicle in self._standings.hear(speaker, view):
                yield t, vehicle, self._standings.now[vehicle]

    def spans(self, vehicle: int, standing: Standing) -> list[Span]:
        """In which the swarm took a vehicle for this, so far as has been read."""
        changes = pairwise([*self.changes[vehicle], (np.inf, standing)])
        return [(start, end) for (start, had), (end, _) in changes if had == standing]

    def off(self, vehicle: int) -> list[Span]:
        """In which a simulation had it switched off."""
        return times_off(self._scenario, vehicle) if self.simulated else []

    def excused(self, vehicle: int) -> list[Span]:
        """In which a real vehicle needs no odometry. A simulated one always has its true state."""
        if self.simulated:
            return []
        return [*self.parked[vehicle], *self.spans(vehicle, Standing.RETIRED)]

    def stand(self, vehicle: int, own: Columns, times: Array) -> tuple[Mask, Array]:
        """Those of `times` at which it stood switched off, having left, and where (T, d).

        `own` are its samples within the window. It must have been at rest when it was last seen.
        """
        if (last := self._last[vehicle]) is not None:
            own = {key: np.concatenate((last[key], own[key])) for key in last}
        t, about = own["t"], self._scenario.swarm.vehicles[vehicle]
        left = [] if self.simulated else self.spans(vehicle, Standing.LEFT)
        if len(t):
            self._last[vehicle] = {key: own[key][-1:] for key in ("t", "position", "velocity")}
        if not (len(t) and left):
            return np.zeros(len(times), dtype=bool), own["position"][:0]
        following = np.append(t[1:], np.inf)
        parks = (following - t > about.longest_silence) & within(left, t)
        parks &= norm(own["velocity"]) <= _AT_REST + own_errors(about).velocity
        earlier = [span for span in self.parked[vehicle] if span[0] < t[0]]
        new = list(zip(t[parks].tolist(), following[parks].tolist(), strict=True))
        self.parked[vehicle] = earlier + new
        latest: Indices = np.searchsorted(t, times) - 1
        stands = (latest >= 0) & parks[latest] & (times < following[latest])
        return stands, own["position"][latest[stands]]


def within(spans: list[Span], times: Array) -> Mask:
    inside = np.zeros(len(times), dtype=bool)
    for start, end in spans:
        inside |= (start <= times) & (times < end)
    return inside
