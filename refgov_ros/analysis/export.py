"""A recording as the table that `--csv` writes during a flight."""

from typing import TextIO

import numpy as np

from refgov_ros.analysis.presence import Span, within
from refgov_ros.analysis.series import Window, windows
from refgov_ros.analysis.trajectory import SAME_TIME, Trajectory, interpolate, matches
from refgov_ros.control.arrays import Array
from refgov_ros.control.swarm import Swarm
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.cdr import Columns
from refgov_ros.recording.reader import Recording
from refgov_ros.sim.table import HEADER


def export(recording: Recording, file: TextIO) -> int:
    """Write a row for each vehicle at each tracker tick, and return how many.

    Without ticks there is a row for each odometry message. What was not recorded stays empty.
    A simulated vehicle that is switched off keeps its rows, with its true state.
    """
    swarm, trajectory, count = recording.scenario.swarm, Trajectory(recording), 0
    file.write(HEADER + "\n")
    for window in windows(recording):
        with np.errstate(all="ignore"):
            tracks, _ = trajectory.advance(window)
            off = trajectory.presence.off
            table = np.vstack([_rows(window, swarm, i, t, off(i)) for i, t in enumerate(tracks)])
        # A vehicle's name is a ROS name, so no spreadsheet can take it for a formula.
        for t, i, *cells in table[np.argsort(table[:, 0], kind="stable")].tolist():
            text = ",".join(map(repr, cells)).replace("nan", "")
            file.write(f"{t!r},{swarm.names[int(i)]},{text}\n")
        count += len(table)
    trajectory.finish()
    return count


def _rows(window: Window, swarm: Swarm, i: int, track: Columns | None, off: list[Span]) -> Array:
    """(m, 14): the time, the vehicle's place, and the columns of numbers."""
    ticks, commands = window.around(topics.TRACKER_STATE, i), window.around(topics.ACCEL_CMD, i)
    times = (ticks or commands or track or {"t": np.zeros(0)})["t"]
    if off and track is not None and (ticks or commands):
        times = np.sort(np.concatenate((times, _untracked(track["t"], times, off, swarm, i))))
    times = times[(times > window.start) & (times <= window.end)]
    cells = np.full((len(times), 4, swarm.dimension), np.nan)
    if track is not None:
        places, same = matches(track["t"], times)
        times = np.where(same, track["t"][places], times)
        cells[:, 0], cells[:, 1], _ = interpolate(track, times, swarm.vehicles[i].longest_silence)
    for series, name, column in (
        (ticks, "reference", 2),
        (ticks, "command", 3),
        (commands, "command", 3),
    ):
        if series is not None:
            places, same = matches(series["t"], times)
            if series is ticks:
                same &= series["known"][places] > 0
            cells[same, column] = series[name][places[same]]
    flat = np.concatenate((cells, 0 * cells[..., :1] + 0.0), axis=2)[..., :3]  # z is 0 in 2-D
    return np.column_stack((times, np.full(len(times), i), flat.reshape(-1, 12)))


def _untracked(true: Array, ticks: Array, off: list[Span], swarm: Swarm, i: int) -> Array:
    """Of the times of its true state, one in each period from `power_off` to its next tick."""
    woken = np.append(ticks, np.inf)
    spans = [(start, woken[np.searchsorted(woken, end - SAME_TIME)]) for start, end in off]
    true = true[within(spans, true + SAME_TIME)]
    periods = np.floor((true + SAME_TIME) * swarm.vehicles[i].rate)
    return true[np.unique(periods, return_index=True)[1]]
