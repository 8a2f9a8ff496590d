"""Finds room for a few vehicles among any constraints in the plane."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.geometry.fence import gathered
from refgov_ros.control.swarm import Rule
from refgov_ros.scenario.files import BadFile
from refgov_ros.scenario.kinds import Parts

_CELLS = 81  # along a grid's side; odd, so that its middle is one of its points
_REFINEMENTS = 2  # grids after the first, each of which spans four cells of the one before
_ROOMY = 0.8  # of the room at home, which the far end is to have too


class Needs(NamedTuple):
    """In metres."""

    passage: float  # from a wall, for one vehicle to get past
    least: float  # from the common point to a wall, for the tightest formation
    ample: float  # the same, beyond which more room makes a place no better
    reach: float  # from home to the far end, at most


class Site(NamedTuple):
    """Two places (2,) with a way between them."""

    home: Array
    far_end: Array
    room: float  # m from home to the nearest wall


def find(parts: Parts, boxes: Sequence[Array], near: Array, needs: Needs) -> Site:
    """Home is the roomiest place in the `boxes`, each (2, 2); of several, the one `near` a point.

    Raises `BadFile` if it is too small.
    """
    shapes = [shape for _, shape in gathered([Rule(name, shape) for name, shape in parts])]

    def room(points: Array) -> Array:
        return np.min([shape.distance(points) for shape in shapes], axis=0)

    def best(points: Array) -> Array:
        return points[np.lexsort((norm(points - near), -np.minimum(room(points), needs.ample)))[0]]

    homes = []
    for low, high in boxes:
        home, half = (low + high) / 2, (high - low) / 2
        for _ in range(1 + _REFINEMENTS):
            home, half = best(_grid(home, half).reshape(-1, 2)), 4 * half / _CELLS
        homes.append(home)
    home = best(np.array(homes))
    if (at_home := float(room(home[None])[0])) < needs.least:
        raise BadFile(
            f"has no room for three vehicles: the widest free place that was found is "
            f"{2 * max(at_home, 0):.2g} m across, and they need {2 * needs.least:.2g} m"
        )
    points = _grid(home, np.full(2, needs.reach))
    rooms, distances = room(points), norm(points - home)
    # No wall fits between two neighbours that both have half a cell to spare.
    labels = ndimage.label(rooms > needs.passage + needs.reach / (_CELLS - 1))[0]
    joined = labels == labels[_CELLS // 2, _CELLS // 2]
    roomy = rooms >= max(needs.least, _ROOMY * min(at_home, needs.ample))
    scores = distances * (joined & roomy & (distances <= needs.reach))
    far_end = points.reshape(-1, 2)[scores.argmax()] if scores.any() else home
    return Site(home, far_end, at_home)


def _grid(middle: Array, half: Array) -> Array:
    """(_CELLS, _CELLS, 2)."""
    steps = np.linspace(-1, 1, _CELLS)
    return middle + half * np.stack(np.meshgrid(steps, steps), axis=-1)
