"""What the simulated vehicles' odometry reports: its errors, rate, delay and faults."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask
from refgov_ros.control.safety.guard import State
from refgov_ros.scenario import Event, Scenario
from refgov_ros.sim.plants import Sensors

_ROUNDING = 1e-9  # s


class Past:
    """The whole swarm's true state, as far back as any sensor is late."""

    def __init__(self, scenario: Scenario) -> None:
        self._longest = max(sim.odometry_delay for sim in scenario.sim)
        self._times: list[float] = []
        self._states: list[State] = []

    def add(self, t: float, position: Array, velocity: Array) -> None:
        self._times.append(t)
        self._states.append((position, velocity))
        stale = max(bisect_right(self._times, t - self._longest) - 1, 0)
        del self._times[:stale], self._states[:stale]

    def at(self, t: float) -> State:
        """On the cubic between two steps. Before the first, every vehicle was as it starts."""
        after = bisect_right(self._times, t)
        if after in (0, len(self._times)):
            return self._states[max(after - 1, 0)]
        (p0, v0), (p1, v1) = self._states[after - 1 : after + 1]
        dt = self._times[after] - self._times[after - 1]
        s = (t - self._times[after - 1]) / dt
        curve = s * s * (3 - 2 * s) * (p1 - p0) + dt * s * (1 - s) * ((1 - s) * v0 - s * v1)
        return p0 + curve, v0 + s * (v1 - v0)


class Sources:
    """The odometry of some of a scenario's vehicles, which are rows of a `Past`."""

    def __init__(self, scenario: Scenario, indices: Sequence[int], past: Past) -> None:
        self._indices, self._past = list(indices), past
        self._who = slice(None) if len(indices) == len(scenario.sim) else np.array(indices)
        self._noise = Sensors(scenario, indices)
        settings, d = [scenario.sim[i] for i in indices], scenario.swarm.dimension
        self._delays = np.array([sim.odometry_delay for sim in settings])
        self._lateness = sorted(set(self._delays.tolist()))
        self._periods = np.array([1 / (sim.odometry_rate or np.inf) for sim in settings])
        self._thinned = bool(self._periods.any())
        self._due = np.zeros(len(indices))
        self._origins = np.array([scenario.swarm.vehicles[i].odometry.origin[:d] for i in indices])
        self._faults = [e for e in scenario.events if set(e.misled) & set(indices)]
        self._last = np.array([scenario.swarm.vehicles[i].start for i in indices])  # reported

    def measure(self, t: float, rows: Mask | None = None) -> tuple[Array, Array, Mask | None]:
        """Position, velocity, and which of `rows` have a sample at this tick; None is all."""
        position, velocity = self._noise.measure(*self._truth(t))
        if not self._faults and not self._thinned:
            return position, velocity, rows
        fresh = (t >= self._due - _ROUNDING) & (rows is None or rows)
        # A sample that has waited for a tick does not hold up the next.
        self._due = np.where(fresh, np.maximum(self._due + self._periods, t), self._due)
        position, velocity = position.copy(), velocity.copy()
        for event in self._faults:
            if event.at - _ROUNDING <= t < event.at + event.seconds - _ROUNDING:
                self._spoil(event, t, (position, velocity), fresh)
        self._last = np.where(fresh[:, None], position, self._last)
        return position, velocity, fresh

    def _truth(self, t: float) -> State:
        position, velocity = (part[self._who] for part in self._past.at(t - self._lateness[0]))
        for delay in self._lateness[1:]:
            then, late = self._past.at(t - delay), (self._delays == delay)[:, None]
            position = np.where(late, then[0][self._who], position)
            velocity = np.where(late, then[1][self._who], velocity)
        return position, velocity

    def _spoil(self, event: Event, t: float, state: State, fresh: Mask) -> None:
        position, velocity = state
        for index, other in zip(event.misled, reversed(event.misled), strict=True):
            if index not in self._indices:
                continue
            row = self._indices.index(index)
            if event.kind == "drop_odometry":
                fresh[row] = False
            elif event.kind == "jump_odometry":
                position[row] += event.by
            elif event.kind == "swap_odometry":
                for measured, true in zip(state, self._past.at(t - self._delays[row]), strict=True):
                    measured[row] += true[other] - true[index]
            else:
                velocity[row] = 0.0
                if event.kind != "zero_twist":
                    frozen = event.kind == "freeze_odometry"
                    position[row] = (self._last if frozen else self._origins)[row]
