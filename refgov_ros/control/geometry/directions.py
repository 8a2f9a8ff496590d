"""Directions to try, round the way that a vehicle wants to go."""

from functools import cache

import numpy as np

from refgov_ros.control.arrays import Array, norm, unit

_LEAN = 0.2
_ASKEW = np.array([1.0, 0.577, 0.318])  # square to no way that someone is likely to type


@cache
def compass(dimension: int) -> Array:
    """Unit vectors (m, d) in the axes (ahead, right, up). The first is straight ahead."""
    flat = dimension == 2
    turns = np.radians((10, 20, 32, 45, 60, 78, 100, 125, 155) if flat else (15, 35, 60, 95, 140))
    rolls = np.linspace(0, 2 * np.pi, 2 if flat else 8, endpoint=False)
    turn, roll = (grid.ravel() for grid in np.meshgrid(turns, rolls))
    rays = np.column_stack((np.cos(turn), np.sin(turn) * np.cos(roll), np.sin(turn) * np.sin(roll)))
    return np.vstack(([1.0, 0.0, 0.0], rays))[:, :dimension]


def frames(way: Array) -> Array:
    """(m, d) to (m, d, d): rows ahead, right and up, as long as `way`.

    Opposite ways have opposite rights.
    """
    out = np.zeros((*way.shape, way.shape[1]))
    out[:, 0], out[:, 1, 0], out[:, 1, 1] = way, way[:, 1], -way[:, 0]
    if way.shape[1] == 3:
        right, length = out[:, 1], norm(way)[:, None]
        upright = norm(right) < 1e-3 * length[:, 0]
        right[upright, 1] = way[upright, 2]
        right = unit(right)
        out[:, 1] = right * length
        out[:, 2] = np.cross(right, way)
    return out


def passing_side(way: Array) -> Array:
    """(..., d): a unit vector across `way`, to the right, and opposite for opposite ways.

    In 3-D it also leans up or down, for where there is no room to the side.
    """
    flat = way.reshape(-1, way.shape[-1])
    axes = frames(flat)
    side = axes[:, 1]
    if flat.shape[1] == 3:
        side = side + _LEAN * np.sign(flat @ _ASKEW)[:, None] * axes[:, 2]
    return unit(side).reshape(way.shape)
