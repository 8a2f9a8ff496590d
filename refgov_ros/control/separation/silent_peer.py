"""A plane against a peer that no longer answers. Pure functions over m pairs.

The peer is inside its claim, and behind the last plane that it obeyed: in a *cap*.
"""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, Array, dot, limit, norm, unit
from refgov_ros.control.geometry.hull import nearest_shares
from refgov_ros.control.separation import planes
from refgov_ros.control.separation.capsule import Capsule
from refgov_ros.control.separation.placement import Pairs, closing
from refgov_ros.control.swarm import Swarm

_HORIZONS = np.array([0.0, 0.05, 0.15, 0.3, 0.6])[:, None]  # shares of the look-ahead time
_NO_DIRECTION = 1e-9  # of a length: what is left of it is rounding
_MOST_WEIGHT = 1e3  # beyond which rounding would count
_PROJECTIONS = 3  # they only suggest a normal, so a few will do
_TURNS = np.array([0.1, 0.3, 0.6])[:, None, None]  # shares of the way from the present normal


class Cap(NamedTuple):
    """The part of a claim (m,) in which `normal @ x <= level`."""

    claim: Capsule
    normal: Array  # (m, d); zero for the whole claim
    level: Array  # (m,)

    @classmethod
    def behind(cls, claim: Capsule, plane: Array, swarm: Swarm) -> "Cap":
        """Of a peer that keeps half the separation from `plane` (m, d + 1), if it has a normal."""
        normal = plane[:, :-1]
        level = -plane[:, -1] - planes.half_separation(normal, swarm)
        cuts = normal.any(axis=1) & (-claim.extent(-normal) < level)
        return cls(claim, normal * cuts[:, None], level * cuts)

    def extent(self, directions: Array) -> Array:
        """(..., m, d) to (..., m): the most that a point of it has along each unit vector u.

        With any weight w >= 0, `u @ x` is at most `w level + (u - w normal) @ x`. The best w is
        that for one of the two end balls, or turns `u - w normal` square to the axis.
        """
        claim, normal = self.claim, self.normal
        toward = dot(directions, normal)
        across = norm(directions - toward[..., None] * normal)
        cut_off = dot(claim.ends.swapaxes(0, 1), normal) - self.level
        rims = np.sqrt(np.maximum(claim.radius**2 - cut_off**2, 0.0))
        weights = [toward + across * slope for slope in cut_off / (rims + NEAR_ZERO)]
        tilt = dot(normal, claim.half)
        weights.append(dot(directions, claim.half) * tilt / (tilt**2 + NEAR_ZERO))
        weight = np.clip(weights, 0.0, _MOST_WEIGHT)
        bounds = weight * self.level + claim.extent(directions - weight[..., None] * normal)
        return np.asarray(bounds.min(axis=0))

    def nearest(self, points: Array) -> Array:
        """(..., m, d): about the nearest to points outside it."""
        claim, normal = self.claim, self.normal
        center = claim.on_axis(points)
        on_ball = center + limit(points - center, claim.radius)
        on_face = points - (dot(points, normal) - self.level)[..., None] * normal
        # On the flat face: go to and fro between the axis and the disc of the ball there.
        for _ in range(_PROJECTIONS):
            center = claim.on_axis(on_face)
            cut_off = dot(center, normal) - self.level
            rim = np.sqrt(np.maximum(claim.radius**2 - cut_off**2, 0.0))
            middle = center - cut_off[..., None] * normal
            flat = points - middle - dot(points - middle, normal)[..., None] * normal
            on_face = middle + limit(flat, rim)
        return np.where((dot(normal, on_ball) <= self.level)[..., None], on_ball, on_face)


def against(cap: Cap, normals: Array, swarm: Swarm) -> Array:
    """(..., m, d) to (..., m, d + 1): the planes that leave the peer just half the separation."""
    offsets = -cap.extent(normals) - planes.half_separation(normals, swarm)
    return np.concatenate((normals, offsets[..., None]), axis=-1)


def past(pairs: Pairs, cap: Cap, present: Array, look_ahead: Array, swarm: Swarm) -> Array:
    """(m, d + 1): the plane against a cap that hinders us least. Our footprint may not be clear."""
    own = pairs.own
    way = own.end - own.reference + limit(own.wish, own.speed * look_ahead * _HORIZONS)
    share, _ = nearest_shares(own.reference - cap.claim.ends[:, 0], way, 2 * cap.claim.half)
    passing = own.reference + share[..., None] * way
    apart = passing - cap.nearest(passing)
    apart *= (norm(apart) > _NO_DIRECTION * swarm.scale)[..., None]
    wanted = np.concatenate((unit(apart), planes.facing(apart, swarm)))
    turned = unit(present[:, :-1] + _TURNS[..., None] * (wanted - present[:, :-1]))
    normals = np.concatenate((wanted, *turned, present[None, :, :-1]))
    tried = against(cap, normals, swarm)
    room = planes.room(tried, pairs.points, swarm) - pairs.reach
    serves = np.where(room < 0, room, room / (closing(own, -normals, swarm) + NEAR_ZERO))
    best = np.where(np.abs(norm(normals) - 1) < _NO_DIRECTION, serves, -np.inf).argmax(axis=0)
    return tried[best, np.arange(len(best))]
