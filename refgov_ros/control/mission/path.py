"""Times a path: straight legs, joined by corners of constant acceleration. Pure functions."""

import math

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, Array, norm, unit
from refgov_ros.control.mission.trajectory import Trajectory
from refgov_ros.control.safety.pace import Pace

CUT = 0.25  # m by which a corner may miss its point
_SAME = 1e-3  # m within which two points are one
_CORNER_SHARE = 0.45  # of each leg beside it, that a corner may take


def timed(points: Array, allowed: Pace) -> Trajectory:
    """From rest at the first of the points (m, d) to rest at the last. `allowed` holds floats."""
    kept = [points[0]]
    for point in points[1:]:
        if norm(point - kept[-1]) > _SAME:
            kept.append(point)
    if len(kept) == 1:
        return Trajectory(np.array([_SAME]), points[None, -1:])
    legs, accel = np.diff(kept, axis=0), float(allowed.accel)
    lengths, headings = norm(legs), unit(legs)
    sinking = np.maximum(-headings[:, 2], NEAR_ZERO) if points.shape[1] == 3 else NEAR_ZERO
    cruise = np.minimum(allowed.speed, allowed.descent / sinking) + 0 * lengths
    # A corner at speed v lasts v turn / accel, and takes half of v times that from each leg.
    turns = np.pad(norm(np.diff(headings, axis=0)), 1) + NEAR_ZERO
    room = _CORNER_SHARE * _least_beside(lengths)
    speeds = np.sqrt(accel * np.minimum(8 * CUT / turns**2, 2 * room / turns))
    speeds = np.minimum(speeds, _least_beside(cruise))
    taken = speeds**2 * turns / (2 * accel)
    speeds = _reachable(speeds, lengths - taken[:-1] - taken[1:], accel)

    pieces: list[tuple[float, Array]] = []  # seconds and accelerations
    taken = speeds**2 * turns / (2 * accel)
    for i, heading in enumerate(headings):
        straight = lengths[i] - taken[i] - taken[i + 1]
        ramps = _ramps(straight, speeds[i], cruise[i], speeds[i + 1], accel)
        pieces += [(seconds, sign * accel * heading) for seconds, sign in ramps]
        if i + 1 < len(headings):
            turning = accel * unit(headings[i + 1] - heading)
            pieces.append((speeds[i + 1] * turns[i + 1] / accel, turning))
    return _integrated(kept[0], [piece for piece in pieces if piece[0] > math.ulp(1.0)])


def _least_beside(legs: Array) -> Array:
    """(m - 1,) to (m,): the lesser of the two legs at each point, and zero at the ends."""
    return np.pad(np.minimum(legs[:-1], legs[1:]), 1)


def _reachable(speeds: Array, straights: Array, accel: float) -> Array:
    """Lowered until each can be reached from its neighbours."""
    squares, gains = speeds**2, 2 * accel * straights
    for i, gain in enumerate(gains):
        squares[i + 1] = min(squares[i + 1], squares[i] + gain)
    for i in reversed(range(len(gains))):
        squares[i] = min(squares[i], squares[i + 1] + gains[i])
    return np.sqrt(squares)


def _ramps(
    length: float, first: float, cruise: float, last: float, accel: float
) -> list[tuple[float, int]]:
    """The seconds of speeding up, cruising and slowing down, each with its sign."""
    top = min(cruise, math.sqrt(accel * length + (first**2 + last**2) / 2))
    level = length - (2 * top**2 - first**2 - last**2) / (2 * accel)
    return [((top - first) / accel, 1), (level / top, 0), ((top - last) / accel, -1)]


def _integrated(start: Array, pieces: list[tuple[float, Array]]) -> Trajectory:
    position, velocity, coefficients = start, 0 * start, []
    for seconds, acceleration in pieces:
        coefficients.append((position, velocity, acceleration / 2))
        position = position + seconds * (velocity + seconds * acceleration / 2)
        velocity = velocity + seconds * acceleration
    return Trajectory(np.array([seconds for seconds, _ in pieces]), np.array(coefficients))
