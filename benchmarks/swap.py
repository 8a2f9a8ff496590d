"""Crazyswarm2's six-vehicle swap, flown by `track`: as it is, and with one file made to collide."""

import csv
import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyval

from benchmarks.trail import Trail
from refgov_ros.control.arrays import Array
from refgov_ros.scenario import from_mapping
from refgov_ros.sim.runner import simulate

_TERMS, _AXES = 8, 3  # of each polynomial; and x, y and z, which a yaw follows
_LATEST_START, _START_STEP = 1.5, 0.002  # s
_LONGEST = 60.0  # s


class Tracked(NamedTuple):
    """By the true trajectories."""

    succeeded: bool  # safe, and complete
    error: float  # m from its file, for the worst vehicle at the worst time
    separation: float  # m, the least
    seconds: float


def read(folder: Path) -> list[Array]:
    """Each file's rows: a duration, and then the coefficients of each axis."""
    columns = range(1 + _TERMS * (_AXES + 1))
    files = sorted(folder.glob("pp*.csv"))
    return [np.loadtxt(f, delimiter=",", skiprows=1, usecols=columns, ndmin=2) for f in files]


def _at(rows: Array, times: Array) -> Array:
    """(k, 3). It shares no code with the reader that is being judged."""
    ends = np.cumsum(rows[:, 0])
    times = np.clip(times, 0, ends[-1])
    piece = np.minimum(np.searchsorted(ends, times), len(rows) - 1)
    terms = rows[piece, 1 : 1 + _TERMS * _AXES].reshape(-1, _AXES, _TERMS)
    return polyval(times - (ends - rows[:, 0])[piece], terms.T, tensor=False).T


def colliding(tables: list[Array]) -> list[Array]:
    """The first flies the last one's curve backwards, so that they meet head on."""
    rows = tables[-1][::-1].copy()
    for row in rows:
        for terms in row[1:].reshape(-1, _TERMS):
            backwards = Polynomial(terms)(Polynomial([row[0], -1.0])).coef
            terms[:] = np.pad(backwards, (0, _TERMS - len(backwards)))
    return [rows, *tables[1:]]


def fly(tables: list[Array], separation: float, accel: float) -> Tracked:
    names = [f"v{i + 1}" for i in range(len(tables))]
    files = {name: _text(rows) for name, rows in zip(names, tables, strict=True)}
    starts = [_at(rows, np.zeros(1))[0] for rows in tables]
    document = {
        "version": 1,
        "separation": separation,
        "defaults": {
            "model": {"type": "double_integrator"},
            "limits": {"accel": accel, "speed": 2},
        },
        "vehicles": {name: {"start": start} for name, start in zip(names, starts, strict=True)},
        "mission": [{"track": {name: f"{name}.csv" for name in names}}],
    }
    trail = Trail()
    scenario = from_mapping(document, "swap", True, {f"{n}.csv": t for n, t in files.items()})
    summary = simulate(scenario, _LONGEST, observers=[trail])
    times, flown = np.array(trail.times), np.moveaxis(trail.positions, 1, 0)
    # The swarm agrees when to begin, so one delay for all is no error.
    errors = [
        np.linalg.norm(flown - [_at(rows, times - start) for rows in tables], axis=2).max()
        for start in np.arange(0, _LATEST_START, _START_STEP)
    ]
    succeeded = bool(summary.safe and summary.mission_complete)
    return Tracked(succeeded, min(errors), summary.min_separation or np.inf, summary.duration)


def _text(rows: Array) -> bytes:
    text = io.StringIO()
    axes = ("x", "y", "z", "yaw")
    header = ["duration", *(f"{axis}^{k}" for axis in axes for k in range(_TERMS))]
    csv.writer(text).writerows([header, *rows.tolist()])
    return text.getvalue().encode()
