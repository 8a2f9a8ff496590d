"""The errors that a flight showed, beside the bounds that its guarantee assumed."""

import math
from dataclasses import dataclass

import numpy as np

from refgov_ros.analysis.series import Window, rows
from refgov_ros.analysis.trajectory import Trajectory, interpolate, matches
from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.models import LocalModel
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.cdr import Columns
from refgov_ros.scenario import Scenario

UNITS = {
    "bounds.disturbance": "m/s²",
    "bounds.position_error": "m",
    "bounds.velocity_error": "m/s",
    "bounds.tracking_error": "m",
    "bounds.jitter": "s",
    "tracker.max_gap": "s",
    "limits.speed": "m/s",
    "limits.accel": "m/s²",
}
_AVERAGED = 25  # ticks over which an unexplained acceleration is averaged


@dataclass(frozen=True)
class Observation:
    """The worst that a flight showed of one quantity, beside its bound."""

    seen: float | None  # the greatest; None if the recording cannot show it
    bound: float | None  # None if there is no limit
    exceeded: bool  # by more than the estimate can be wrong


class Observed:
    """Takes the windows in order. Without a true state, the errors of odometry are lower bounds:
    half of what one sample contradicts the next by."""

    def __init__(self, scenario: Scenario, trajectory: Trajectory) -> None:
        self._vehicles, self._trajectory = scenario.swarm.vehicles, trajectory
        self._rounding = 1e-9 * scenario.swarm.extent
        # The greatest value, and the greatest of what is left after the estimate's own error.
        self._seen = {key: np.full((2, len(self._vehicles)), np.nan) for key in UNITS}
        self._spent = np.full(len(self._vehicles), np.nan)  # m/s
        self._spent_until = np.full(len(self._vehicles), -np.inf)

    @property
    def delta_v(self) -> float:
        """m/s, of the vehicle that spent most; NaN if no command was seen."""
        return float(np.fmax.reduce(self._spent))

    def greatest(self, key: str) -> float:
        """Over all vehicles; NaN if never seen."""
        return float(np.fmax.reduce(self._seen[key][0]))

    def add(self, window: Window, i: int, track: Columns | None) -> None:
        vehicle = self._vehicles[i]
        ticks = window.around(topics.TRACKER_STATE, i)
        commands = window.around(topics.ACCEL_CMD, i) or ticks
        if commands is not None:
            self._note("limits.accel", i, commands["t"], norm(commands["command"]))
            self._spend(i, commands["t"], norm(commands["command"]))
        if ticks is not None:
            late = np.maximum(np.diff(ticks["time"]) - 1 / vehicle.rate, 0)
            late[late < 1e-9] = 0
            self._note(
                "bounds.jitter",
                i,
                ticks["t"][1:],
                np.where(np.diff(ticks["tick"]) == 1, late, np.nan),
            )
            if vehicle.bounds.tracking_error:
                error = norm(ticks["measured_position"] - ticks["position"])
                self._note("bounds.tracking_error", i, ticks["t"], error)
        if track is None:
            return
        self._note("limits.speed", i, track["t"], norm(track["velocity"]))
        odometry, truth = self._trajectory.believed(window, i), window.around(topics.TRUTH, i)
        if odometry is not None and truth is not None:
            self._errors(i, odometry, truth)
        track = rows(track, track["t"] <= window.end)
        if truth is None and not vehicle.odometry.has_twist:
            return  # velocities that were made from the positions can contradict nothing
        if truth is None:
            self._contradictions(i, track)
            track = track | {"t": track["t"] - vehicle.odometry.latency}
        if commands is not None and not vehicle.bounds.tracking_error and len(track["t"]) > 1:
            self._disturbance(i, track, commands, exact=truth is not None)

    def result(self) -> dict[str, dict[str, Observation]]:
        """For each vehicle, by the scenario's keys."""
        usual = [max(1 / vehicle.rate, vehicle.sample_interval) for vehicle in self._vehicles]
        self._seen["tracker.max_gap"][:] = np.maximum(
            self._trajectory.longest_gap - usual, 0
        ).round(6)
        found: dict[str, dict[str, Observation]] = {}
        for i, vehicle in enumerate(self._vehicles):
            implied = {
                "bounds.jitter": vehicle.longest_tick - 1 / vehicle.rate,
                "tracker.max_gap": vehicle.longest_gap,
            }
            found[vehicle.name] = {}
            for key in UNITS:
                group, name = key.split(".")
                bound = implied[key] if key in implied else getattr(getattr(vehicle, group), name)
                seen, surely = self._seen[key][:, i].tolist()
                found[vehicle.name][key] = Observation(
                    None if math.isnan(seen) else seen,
                    None if math.isinf(bound) else bound,
                    surely > bound * (1 + 1e-6) + self._rounding,
                )
        return found

    def _note(self, key: str, i: int, t: Array, values: Array, doubt: Array | float = 0.0) -> None:
        both = np.stack((values, values - doubt))[:, self._trajectory.engaged(i, t)]
        self._seen[key][:, i] = np.fmax(
            self._seen[key][:, i], np.fmax.reduce(both, 1, initial=np.nan)
        )

    def _spend(self, i: int, t: Array, command: Array) -> None:
        """Each command counts until the next or the timeout. Windows overlap; none counts twice."""
        if len(t):
            held = np.diff(np.maximum(t, self._spent_until[i]))
            held = np.minimum(held, self._vehicles[i].command_timeout)
            spent = np.nansum(command[:-1] * held * self._trajectory.engaged(i, t[:-1]))
            self._spent[i] = np.nan_to_num(self._spent[i]) + spent
            self._spent_until[i] = max(self._spent_until[i], t[-1])

    def _errors(self, i: int, odometry: Columns, truth: Columns) -> None:
        """Against the true state of as long ago as the declared latency."""
        vehicle, t = self._vehicles[i], odometry["t"]
        places, paired = matches(truth["t"], t)
        true = truth["position"][places], truth["velocity"][places]
        if vehicle.odometry.latency:
            true = interpolate(truth, t - vehicle.odometry.latency, vehicle.longest_gap)[:2]
        names = ("position", "velocity") if vehicle.odometry.has_twist else ("position",)
        for name, values in zip(names, true, strict=False):
            self._note(f"bounds.{name}_error", i, t[paired], norm(odometry[name] - values)[paired])

    def _contradictions(self, i: int, track: Columns) -> None:
        t, p, v = track["t"], track["position"], track["velocity"]
        dts, bounds = np.diff(t), self._vehicles[i].bounds
        dts[(dts <= 0) | (dts > self._vehicles[i].longest_gap)] = np.nan
        slip = norm(np.diff(p, axis=0) - dts[:, None] * (v[1:] + v[:-1]) / 2) / 2
        doubt = dts * (bounds.velocity_error + norm(np.diff(v, axis=0))) / 2
        self._note("bounds.position_error", i, t[1:], slip, doubt)
        if len(t) > 2:
            # A steady acceleration cancels in the second difference, where an error counts twice.
            share = (dts[:-1] / (dts[:-1] + dts[1:]))[:, None]
            kink = norm(v[1:-1] - v[:-2] - share * (v[2:] - v[:-2])) / 2
            self._note(
                "bounds.velocity_error", i, t[2:], kink, norm(v[2:] - v[:-2]) + dts[1:] / 100
            )

    def _disturbance(self, i: int, track: Columns, commands: Columns, exact: bool) -> None:
        """The change of velocity that the model and the held commands do not explain."""
        vehicle, t, v, sent = self._vehicles[i], track["t"], track["velocity"], commands["t"]
        natural = vehicle.model.drift(track["position"], v)
        if isinstance(vehicle.model, LocalModel):
            natural = natural + vehicle.model.residual(track["position"], v)
        drifted = np.cumsum(np.diff(t)[:, None] * (natural[1:] + natural[:-1]) / 2, axis=0)
        pushed = np.cumsum(np.diff(sent)[:, None] * commands["command"][:-1], axis=0)
        left = v - np.column_stack([np.interp(t, sent, [0, *axis]) for axis in pushed.T])
        left[1:] -= drifted
        last = np.flatnonzero((t <= sent[-1]) & (t >= t[0] + 1e-9))
        first = np.searchsorted(t, t[last] - (_AVERAGED + 0.5) / vehicle.rate)
        dts = t[last] - t[first]
        count = np.searchsorted(sent, t[last]) - np.searchsorted(sent, t[first])
        whole = (np.minimum(count, dts * vehicle.rate) >= 0.9 * _AVERAGED) & (t[first] >= sent[0])
        whole &= self._trajectory.engaged(i, t[first])
        commanded = sent[np.maximum(np.searchsorted(sent, t[first], "right") - 1, 0)]
        whole &= t[first] - commanded <= vehicle.command_timeout  # or its own failsafe flew it
        first, last, dts = first[whole], last[whole], dts[whole]
        # A command may take effect a tick after its stamp.
        doubt = 2 * np.fmax.reduce(norm(commands["command"]), initial=0) / _AVERAGED
        doubt = doubt + (0 if exact else 2 * vehicle.bounds.velocity_error / dts)
        self._note("bounds.disturbance", i, t[last], norm(left[last] - left[first]) / dts, doubt)
