"""From a chain of free segments to a route that can be flown without stopping. Pure functions."""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, TINY, Array, dot, norm, unit
from refgov_ros.control.geometry.directions import frames
from refgov_ros.control.governor.robust.routing.space import FreeSpace

_KEPT = 0.5  # of the berth, or of the room that a corner had: what a short cut must leave
_MOST_POINTS = 400  # about, in a route
_SPACING = 0.6  # of the berth, or of the distance to an obstacle: the length of a segment
_RELAXATIONS = 10
_TENSION = 0.7  # of a point's distance from its neighbours' chord, given up in one relaxation
_ROUNDINGS = 3  # last relaxations, in which obstacles no longer push
_TURNING = 0.75  # of the acceleration, counted on for a turn
_SLOWING = 0.7  # and for slowing down before it


class Gait(NamedTuple):
    """How a vehicle likes to fly among obstacles."""

    speed: float  # m/s
    accel: float  # m/s^2
    berth: float  # m of room


class Route(NamedTuple):
    """Arrays are (m,) but for the points."""

    points: Array  # (m, d)
    flown: Array  # m from the start
    speed: Array  # m/s at which the rest can be flown

    def at(self, flown: Array | float) -> Array:
        return interpolated(flown, self.flown, self.points)


def interpolated(at: Array | float, stations: Array, points: Array) -> Array:
    """(d,) or (k, d): points (m, d) that stand at rising `stations` (m,), in between."""
    return np.array([np.interp(at, stations, axis) for axis in points.T]).T


def lengths(points: Array) -> Array:
    """(m,): metres along a chain of points (m, d)."""
    return np.concatenate(([0.0], np.cumsum(norm(np.diff(points, axis=0)))))


def shortened(space: FreeSpace, chain: Array, berth: float) -> Array:
    """Without the corners that can be cut. Every other one is tried at a time."""
    room, idle, first = space.room(chain), 0, 1
    while idle < 2 and len(chain) > 2:
        corners = np.arange(min(first, len(chain) - 2), len(chain) - 1, 2)
        had = np.minimum(np.minimum(room[corners - 1], room[corners + 1]), room[corners])
        wanted = np.minimum(_KEPT * np.minimum(had, berth), had) - space.tolerance / 4
        cut = corners[space.along(chain[corners - 1], chain[corners + 1], berth) >= wanted]
        chain, room = np.delete(chain, cut, axis=0), np.delete(room, cut)
        idle, first = 0 if len(cut) else idle + 1, 3 - first
    return chain


def sloped(space: FreeSpace, chain: Array) -> Array:
    """With an even climb from its start to its end, if that way is as free."""
    if chain.shape[1] == 2:
        return chain
    even, flown = chain.copy(), lengths(chain[:, :2])
    even[1:-1, 2] = chain[0, 2] + (chain[-1, 2] - chain[0, 2]) * flown[1:-1] / (flown[-1] + TINY)
    room = space.room(even)
    free = space.joins(even[:-1], even[1:], room[:-1], room[1:]).all() and (room[1:-1] > 0).all()
    return even if free else chain


def relaxed(space: FreeSpace, chain: Array, berth: float) -> Array:
    """An elastic band: it is taut, and obstacles within the berth push it aside."""
    points = _divided(space, chain, berth)
    if len(points) < 3:
        return points
    along = space.along(points[:-1], points[1:], berth)
    for left in range(_RELAXATIONS, 0, -1):
        before, inner, after = points[:-2], points[1:-1], points[2:]
        ahead = unit(after - before)
        pull = before - inner - dot(before - inner, ahead)[:, None] * ahead
        moved = points.copy()
        moved[1:-1] += _TENSION * pull
        if left > _ROUNDINGS:
            room = np.minimum(along[:-1], along[1:])
            moved[1:-1] += _push(space, moved[1:-1], ahead, room, berth)
        points, along = _where_free(space, points, moved, along, berth)
    return points


def paced(points: Array, gait: Gait) -> Route:
    """With the speeds that its turns allow."""
    steps = np.diff(points, axis=0)
    flown, heading, length = lengths(points), unit(steps), norm(steps)
    curvature = norm(np.diff(heading, axis=0)) / ((length[:-1] + length[1:]) / 2 + NEAR_ZERO)
    curvature = np.convolve(np.pad(curvature, 2), [0.25, 0.5, 0.25], "valid")
    square = np.minimum(_TURNING * gait.accel / (curvature + NEAR_ZERO), gait.speed**2)
    room = 2 * _SLOWING * gait.accel * flown
    return Route(points, flown, np.sqrt(np.minimum.accumulate((square + room)[::-1])[::-1] - room))


def schedule(route: Route, gait: Gait, speed: float) -> Array:
    """(m,): seconds after which each point is passed, from a start at `speed`."""
    gained = speed**2 + 2 * gait.accel * route.flown
    stopping = 2 * gait.accel * (route.flown[-1] - route.flown)
    speeds = np.minimum(route.speed, np.sqrt(np.minimum(gained, stopping)))
    steps = np.diff(route.flown)
    mean = np.maximum((speeds[:-1] + speeds[1:]) / 2, np.sqrt(gait.accel * steps) / 2)
    return np.append(0.0, np.cumsum(steps / (np.minimum(mean, gait.speed) + TINY)))


def _divided(space: FreeSpace, points: Array, berth: float) -> Array:
    """With segments that are the shorter, the nearer they come to an obstacle."""
    shortest = lengths(points)[-1] / _MOST_POINTS
    while True:
        length = norm(np.diff(points, axis=0))
        near = space.along(points[:-1], points[1:], 4 * berth) + space.needed
        longest = np.maximum(_SPACING * np.maximum(near, 0.0), shortest)
        if not len(split := np.flatnonzero(length > 1.4 * longest)):
            return points
        points = np.insert(points, split + 1, (points[split] + points[split + 1]) / 2, axis=0)


def _push(space: FreeSpace, points: Array, ahead: Array, room: Array, berth: float) -> Array:
    """(m, d): across the way, towards more room. It vanishes in the middle of a gap."""
    push, tight = np.zeros(points.shape), room < berth
    if tight.any():
        probe = np.maximum(room[tight], 0.1 * min(berth, space.sight))[:, None, None] / 2
        across = frames(ahead[tight])[:, 1:] * probe
        tried = points[tight, None] + np.array([across, -across])
        ends = np.minimum(space.room(tried.reshape(-1, points.shape[1])), berth)
        slope = np.subtract(*ends.reshape(tried.shape[:-1]))[..., None] / (2 * probe)
        push[tight] = (slope * across).sum(axis=1)
    return push


def _where_free(
    space: FreeSpace, points: Array, moved: Array, along: Array, berth: float
) -> tuple[Array, Array]:
    """The `moved` points, but for those that lose too much room; and the room along them."""
    wanted = np.minimum(along, _KEPT * np.minimum(berth, np.maximum(along, 0.0) * 1.5))
    stay = space.fence_room(moved) < np.minimum(space.fence_room(points), _KEPT * berth)
    found, changed = along.copy(), np.ones(len(along), dtype=bool)
    while changed.any():
        moved[stay] = points[stay]
        found[changed] = space.along(moved[:-1][changed], moved[1:][changed], berth)
        worse = found < wanted - 1e-9 * berth
        new = (np.append(worse, False) | np.append(False, worse)) & ~stay
        stay, changed = stay | new, new[:-1] | new[1:]
    return moved, found
