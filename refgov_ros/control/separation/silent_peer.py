"""A plane against a peer that no longer answers. Pure functions over m pairs.

The peer is inside a ball, and behind the last plane that it obeyed: in a *cap*.
"""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, Array, dot, limit, norm, unit
from refgov_ros.control.geometry.hull import between_segments
from refgov_ros.control.separation import planes
from refgov_ros.control.separation.placement import Pairs, closing
from refgov_ros.control.swarm import Swarm

_HORIZONS = np.array([0.0, 0.05, 0.15, 0.3, 0.6])[:, None]  # shares of the look-ahead time
_NO_DIRECTION = 1e-9  # of a length: what is left of it is rounding
_TURNS = np.array([0.1, 0.3, 0.6])[:, None, None]  # shares of the way from the present normal


class Cap(NamedTuple):
    """The part of a ball in which `normal @ x <= level`."""

    center: Array  # (m, d)
    radius: Array  # (m,)
    normal: Array  # (m, d); zero for the whole ball
    level: Array  # (m,)

    @classmethod
    def behind(cls, center: Array, radius: Array, plane: Array, swarm: Swarm) -> "Cap":
        """Of a peer that keeps half the separation from `plane` (m, d + 1), if it has a normal."""
        normal = plane[:, :-1]
        level = -plane[:, -1] - planes.half_separation(normal, swarm)
        cuts = normal.any(axis=1) & (dot(normal, center) - level < radius)
        return cls(center, radius, normal * cuts[:, None], level * cuts)

    def extent(self, directions: Array) -> Array:
        """(..., m, d) to (..., m): the most that a point of it has along each unit vector."""
        top = self.center + self.radius[:, None] * directions
        middle, rim = self._disc()
        across = norm(directions - dot(directions, self.normal)[..., None] * self.normal)
        on_rim = dot(directions, middle) + rim * across
        return np.where(dot(self.normal, top) <= self.level, dot(directions, top), on_rim)

    def nearest(self, points: Array) -> Array:
        """(..., m, d): to points outside it."""
        on_ball = self.center + limit(points - self.center, self.radius)
        middle, rim = self._disc()
        flat = points - middle - dot(points - middle, self.normal)[..., None] * self.normal
        within = dot(self.normal, on_ball) <= self.level
        return np.where(within[..., None], on_ball, middle + limit(flat, rim))

    def _disc(self) -> tuple[Array, Array]:
        """The centre and the radius of its flat face."""
        beyond = dot(self.normal, self.center) - self.level
        rim = np.sqrt(np.maximum(self.radius**2 - beyond**2, 0.0))
        return self.center - beyond[:, None] * self.normal, rim


def against(cap: Cap, normals: Array, swarm: Swarm) -> Array:
    """(..., m, d) to (..., m, d + 1): the planes that leave the peer just half the separation."""
    offsets = -cap.extent(normals) - planes.half_separation(normals, swarm)
    return np.concatenate((normals, offsets[..., None]), axis=-1)


def past(pairs: Pairs, cap: Cap, present: Array, look_ahead: Array, swarm: Swarm) -> Array:
    """(m, d + 1): the plane against a cap that hinders us least. Our footprint may not be clear."""
    own = pairs.own
    way = own.end - own.reference + limit(own.wish, own.speed * look_ahead * _HORIZONS)
    passing = between_segments(own.reference + 0 * way, way, cap.center + 0 * way, 0 * way)
    apart = cap.center + passing - cap.nearest(cap.center + passing)
    apart *= (norm(apart) > _NO_DIRECTION * swarm.scale)[..., None]
    wanted = np.concatenate((unit(apart), planes.facing(apart, swarm)))
    turned = unit(present[:, :-1] + _TURNS[..., None] * (wanted - present[:, :-1]))
    normals = np.concatenate((wanted, *turned, present[None, :, :-1]))
    tried = against(cap, normals, swarm)
    room = planes.room(tried, pairs.points, swarm) - pairs.reach
    serves = np.where(room < 0, room, room / (closing(own, -normals, swarm) + NEAR_ZERO))
    best = np.where(np.abs(norm(normals) - 1) < _NO_DIRECTION, serves, -np.inf).argmax(axis=0)
    return tried[best, np.arange(len(best))]
