"""One vehicle's timed motion as CSV: Skybrush's samples, or Crazyswarm's polynomial pieces."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.mission.trajectory import Trajectory
from refgov_ros.scenario.fields import LARGEST, shown
from refgov_ros.scenario.files import MIB, BadFile
from refgov_ros.scenario.formats.text import decode, unquoted

MAX_BYTES = 16 * MIB
_SAMPLED = ("timemsec", "x", "y", "z")
_SHORTEST, _LONGEST = 1e-3, 1e5  # s, of a piece or between two samples
_MOST_TERMS = 16  # of a polynomial; Crazyswarm's have 8
_GAP = 2.5  # usual intervals between samples: a spline bridges one lost row, and no more
_JUMP = 0.01  # m between two pieces, beyond what the rounding of their coefficients explains
_ROUNDING = 1e-6  # of a coefficient with six decimals, over three axes
_CREEP = 0.02  # m/s that count as rest: a few millimetres of rounding, at 4 Hz
_Lines = Sequence[tuple[int, list[str]]]  # the number and the cells of each


@dataclass(frozen=True, eq=False)
class Samples:
    """Positions at given times."""

    rows: Array  # (m, 4): ms, x, y, z

    @property
    def start(self) -> float:
        return float(self.rows[0, 0]) / 1e3

    def trajectory(self, zero: float, dimension: int) -> Trajectory:
        """The cubic spline through them. From the time `zero` it waits at the first."""
        from scipy.interpolate import CubicSpline  # slow to import

        times, points = self.rows[:, 0] / 1e3, self.rows[:, 1 : 1 + dimension]
        durations = np.diff(times)
        speeds = norm(np.diff(points, axis=0)) / durations
        rest = (1, np.zeros(dimension))
        ends = [rest if _rests(inwards) else "not-a-knot" for inwards in (speeds, speeds[::-1])]
        coefficients = CubicSpline(times, points, bc_type=tuple(ends)).c[::-1].swapaxes(0, 1)
        if self.start > zero:
            waiting = np.pad(points[:1], ((0, 3), (0, 0)))
            durations = np.append(self.start - zero, durations)
            coefficients = np.concatenate((waiting[None], coefficients))
        return Trajectory(durations, np.ascontiguousarray(coefficients))


def _rests(speeds: Array) -> bool:
    """Whether the end is at rest from which these mean speeds are counted. After an even
    acceleration from rest, the first is a third of the second."""
    return len(speeds) < 2 or bool(speeds[0] <= speeds[1] / 2 + _CREEP)


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Pieces that follow each other."""

    rows: Array  # (m, 1 + 3 k): s, then the coefficients of x, of y and of z, lowest first
    start = 0.0

    def trajectory(self, zero: float, dimension: int) -> Trajectory:
        """They have no clock of their own, so they begin at `zero` whatever that is."""
        by_axis = self.rows[:, 1:].reshape(len(self.rows), 3, -1)[:, :dimension]
        return Trajectory(self.rows[:, 0].copy(), np.ascontiguousarray(by_axis.swapaxes(1, 2)))


def read(data: bytes) -> Samples | Polynomials:
    """The header tells which. Colours and yaw are passed over."""
    text = decode(data)
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    if delimiter != ",":  # as a spreadsheet saves it where the comma is the decimal sign
        text = text.replace(",", ".")
    table = csv.reader(text.split("\n"), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(table.line_num, cells) for cells in table if "".join(cells).strip()]
    except csv.Error as error:
        raise BadFile(f"line {table.line_num}: not valid CSV: {error}") from None
    if not lines:
        raise BadFile("is empty")
    header = [re.sub(r"\[m\]|[^a-z0-9^]", "", cell.lower()) for cell in lines[0][1]]
    if set(_SAMPLED) <= set(header):
        return _samples(_numbers(lines, header, _SAMPLED), [n for n, _ in lines[1:]])
    terms = sum(name.startswith("x^") for name in header)
    columns = ["duration", *(f"{axis}^{power}" for axis in "xyz" for power in range(terms))]
    if 0 < terms <= _MOST_TERMS and set(columns) <= set(header):
        return _polynomials(_numbers(lines, header, columns), [n for n, _ in lines[1:]])
    raise BadFile(
        f"line {lines[0][0]}: the header is neither Skybrush's `Time [msec],x [m],y [m],z [m]` "
        "nor Crazyswarm's `duration,x^0,x^1,...`"
    )


def _numbers(lines: _Lines, header: list[str], names: Sequence[str]) -> Array:
    """(m, len(names)): these columns of all lines but the first."""
    titles, columns, rows = lines[0][1], [header.index(name) for name in names], []
    width = max(column for column, name in enumerate(header) if name) + 1
    for line, cells in lines[1:]:
        if len(cells) <= max(columns) or "".join(cells[width:]).strip():
            raise BadFile(f"line {line}: has {len(cells)} values, and the header {width}")
        rows.append([unquoted(cells[column]) for column in columns])
        for column, value in zip(columns, rows[-1], strict=True):
            if not isinstance(value, float) or abs(value) > LARGEST:
                found = shown(value) if cells[column].strip() else "empty"
                title = titles[column].strip()[:40]
                raise BadFile(f"line {line}: {title}: must be a finite number, not {found}")
    return np.reshape(rows, (-1, len(names))) + 0.0  # turns -0.0 into 0.0, for the fingerprint


def _samples(rows: Array, lines: Sequence[int]) -> Samples:
    if len(rows) < 2:
        raise BadFile(f"needs at least two samples, and has {len(rows)}")
    times = rows[:, 0]
    intervals = np.diff(times) / 1e3
    for i in np.flatnonzero(intervals < _SHORTEST * (1 - 1e-9)).tolist():
        raise BadFile(
            f"line {lines[i + 1]}: times must rise by a millisecond or more, but "
            f"{times[i + 1]:.12g} follows {times[i]:.12g}"
        )
    usual = float(np.quantile(intervals, 0.5, method="lower"))
    for i in np.flatnonzero(intervals > min(_GAP * usual, _LONGEST)).tolist():
        cause = f"a gap of {intervals[i]:g} s, where samples are {usual:g} s apart"
        raise BadFile(f"line {lines[i + 1]}: follows {cause}")
    return Samples(rows)


def _polynomials(rows: Array, lines: Sequence[int]) -> Polynomials:
    if not len(rows):
        raise BadFile("has a header, and no piece")
    durations = rows[:, 0]
    for i in np.flatnonzero((durations < _SHORTEST) | (durations > _LONGEST)).tolist():
        cause = f"must be {_SHORTEST:g} to {_LONGEST:g} s, not {durations[i]:g}"
        raise BadFile(f"line {lines[i]}: duration: {cause}")
    coefficients = Polynomials(rows).trajectory(0.0, 3).coefficients
    powers = durations[:-1, None] ** np.arange(coefficients.shape[1])
    jumps = norm(np.einsum("mk,mkd->md", powers, coefficients[:-1]) - coefficients[1:, 0])
    for i in np.flatnonzero(jumps > _JUMP + _ROUNDING * powers.sum(axis=1)).tolist():
        cause = f"a gap: the piece begins {jumps[i]:.3g} m from where the one before it ends"
        raise BadFile(f"line {lines[i + 1]}: {cause}")
    return Polynomials(rows)
