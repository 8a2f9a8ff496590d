"""Where a vehicle's route meets the plans of others, and whether there is room to pass there."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm, unit
from refgov_ros.control.geometry.hull import segment_distance
from refgov_ros.control.governor.robust.routing import paths
from refgov_ros.control.governor.robust.routing.lattice import LENGTH
from refgov_ros.control.governor.robust.routing.notices import Plan
from refgov_ros.control.governor.robust.routing.space import FreeSpace

# In gaps:
_CROSSES = 1.7  # another's way that comes so near ours, whenever that is
_CROWDS = 1.3  # one that flies our way, or stands, and is so near at the same time
_ROOMY = 2.5  # of room, in which vehicles pass each other without a timetable
_STILL = 0.05  # a shorter leg of a plan has no direction
_OUR_WAY = 0.5  # the cosine between two ways that count as one
_CLOSING = 0.85  # of their distance now or at the end: two that come no nearer fly in company


def encounters(own: Plan, others: Sequence[Plan], gap: Array) -> Array:
    """(m, d): points of the next stretch of a plan at which it meets another."""
    flown = paths.lengths(own.points)
    stations = np.arange(0.0, min(flown[-1], LENGTH * gap[0]) + gap[0] / 2, gap[0] / 2)
    times = np.interp(stations, flown, own.times)
    points = own.at(times) / gap
    heading = unit(np.diff(points, axis=0, append=points[-1:]))
    met = np.zeros(len(points), dtype=bool)
    for other in others:
        way = other.at(np.maximum(other.times, 0.0)) / gap
        legs = np.diff(way, axis=0)
        against = (heading @ unit(legs).T < _OUR_WAY) & (norm(legs) > _STILL)
        near = segment_distance(points[:, None], way[:-1], legs) < _CROSSES
        met[:-1] |= (against & near)[:-1].any(axis=1)
        apart = norm(other.at(times) / gap - points)
        least = min(
            _CROWDS, _CLOSING * max(min(apart[0], norm(way[-1] - points[-1])), 1 / _CLOSING)
        )
        met |= apart < least
        if stations[-1] >= flown[-1]:  # it may come by once we are at rest
            met[-1] |= (
                segment_distance(points[-1], *_legs_after(other, times[-1], gap)).min() < least
            )
    return points[met] * gap


def _legs_after(plan: Plan, time: float, gap: Array) -> tuple[Array, Array]:
    way = plan.at(np.maximum(plan.times, time)) / gap
    return way[:-1], np.diff(way, axis=0)


def roomy(space: FreeSpace, points: Array, gap: float) -> Mask:
    """(p,): whether a step away from the nearest wall finds room to steer round a peer."""
    normals, room = space.face(points)
    aside = points + normals * np.maximum(1.1 * _ROOMY * gap - room, 0.0)[:, None]
    there = space.room(aside)
    return (there >= _ROOMY * gap) & space.joins(points, aside, room, there)
