"""The geometry of a separating plane (..., d + 1): a unit normal to our side, and an offset."""

import numpy as np

from refgov_ros.control.arrays import Array, apply, dot, norm, unit
from refgov_ros.control.swarm import Swarm


def half_separation(normals: Array, swarm: Swarm) -> Array:
    """Metres that each vehicle keeps from a plane: half the separating ellipsoid's extent."""
    return swarm.separation / 2 * norm(normals * swarm.stretch)


def facing(apart: Array, swarm: Swarm) -> Array:
    """The normal of the separating ellipsoid, in the direction `apart` from its centre."""
    return unit(apart / swarm.stretch**2)


def spare_between(apart: Array, swarm: Swarm) -> Array:
    """Metres that two points this far apart have for their clearances, across a `facing` plane."""
    normals = facing(apart, swarm)
    spare = dot(normals, apart) - 2 * half_separation(normals, swarm)
    return np.where(normals.any(axis=-1), spare, -swarm.separation)


def room(planes: Array, points: Array, swarm: Swarm) -> Array:
    """Metres by which the nearest of points (..., m, d) is further than it must be from a plane."""
    normals = planes[..., :-1]
    return apply(points, normals).min(axis=-1) + planes[..., -1] - half_separation(normals, swarm)
