"""From areas of any shape to constraints. shapely cuts them into convex pieces, once."""

import math
from typing import TypeAlias

import numpy as np
import shapely

from refgov_ros.control.arrays import Array
from refgov_ros.control.geometry import shapes, solids
from refgov_ros.control.geometry.pieces import ground, pieces
from refgov_ros.control.geometry.solids import Solid

_MOST_FACES = 32  # of a convex area, each of which a tracker tests at every tick
_BORDER = 0.1  # of an area's size: the band round it that is cut into triangles

Area: TypeAlias = shapely.Polygon | shapely.MultiPolygon


def keep_out(area: Area, floor: float = -math.inf, ceiling: float = math.inf) -> Solid:
    """The prism over a valid area."""
    corners = ground(_ring(area))[None] if _convex(area, 4) else _triangles(area)
    corners = corners[:, np.minimum(np.arange(4), corners.shape[1] - 1)]
    return Solid(pieces(corners, floor, ceiling), lambda: _edges(area), floor, ceiling)


def keep_in(area: Area, dimension: int) -> shapes.Constraint:
    """Stay over a valid area, at any height."""
    if _convex(area, _MOST_FACES):
        return shapes.polygon(_ring(area), dimension)
    low, high = ground(np.reshape(area.bounds, (2, 2)))
    border = _BORDER * abs(high - low) * (1 + 1j)
    outer = low - 2 * border, high + 2 * border
    band = shapely.box(outer[0].real, outer[0].imag, outer[1].real, outer[1].imag) - area
    corners = _triangles(band)[:, [0, 1, 2, 2]], solids.frame(low - border, high + border)
    return Solid(pieces(np.concatenate(corners)), lambda: _edges(area), encloses=True)


def _convex(area: Area, most: int) -> bool:
    if not isinstance(area, shapely.Polygon) or len(area.exterior.coords) > most + 1:
        return False
    return bool(area.equals(area.convex_hull))


def _ring(area: Area) -> Array:
    """(k, 2): the corners of a polygon, each once."""
    return shapely.get_coordinates(shapely.remove_repeated_points(area).exterior)[:-1]


def _triangles(area: Area) -> Array:
    """(m, 3), complex."""
    triangles = shapely.constrained_delaunay_triangles(area)
    return ground(shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3])


def _edges(area: Area) -> Array:
    rings = shapely.get_rings(shapely.get_parts(area))
    return np.concatenate([solids.ring_edges(shapely.get_coordinates(r)[:-1]) for r in rings])
