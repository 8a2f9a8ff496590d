"""Scenes in which a few vehicles cross a geofence or a map, and the shortest route through each.

That comes from a visibility graph, by shapely, and shares nothing with the planner.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

from benchmarks.swarms import Keys
from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.geometry.shapes import Polytope, Round
from refgov_ros.control.swarm import Vehicle
from refgov_ros.scenario import from_mapping
from refgov_ros.scenario.formats import fences

_FAR = 1e5  # m round the origin, that stand for everywhere
_VAST = 1000.0  # m of radius
_HEIGHT = 100.0  # m, between a floor and a ceiling that leave no way over or under a zone


class Crossing(NamedTuple):
    keys: Keys
    shortest: float  # s: the longest of the vehicles' shortest routes, at the speed limit


def over_fence(file: Path) -> Crossing:
    """Three abreast in 3-D, with a radius of 0.5 m, 2 m apart, at 2 m/s^2 and 5 m/s, or 15 m/s
    round a zone that is kilometres wide."""
    zone = fences.read(file.read_bytes()).zones[0]
    latitude, longitude = zone.center or zone.rings[0][0]
    site = {"type": "geofence", "file": str(file)}
    air = {"type": "box", "min": [-_FAR, -_FAR, _HEIGHT - 20], "max": [_FAR, _FAR, _HEIGHT + 20]}
    if "exclude" in file.name:  # nothing in such a file says so
        site["keep"] = "out"
    keys: Keys = {"origin": {"latitude": latitude, "longitude": longitude, "altitude": 0.0}}
    speed = 15.0 if zone.radius > _VAST else 5.0
    offsets = np.array([(0, 2.0), (-2, -1.5), (2, -1.5)])
    keys["constraints"] = {"site": site, "air": air}
    return _crossing(keys, offsets, (0.5, 2.0, speed, 2.0), _HEIGHT)


def over_map(file: Path) -> Crossing:
    """A square of four in 2-D, with a radius of 0.15 m, 0.3 m apart, at 1 m/s and 2 m/s^2."""
    offsets = 0.3 * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    keys = {"constraints": {"hall": {"type": "map", "file": str(file)}}}
    return _crossing(keys, offsets, (0.15, 0.3, 1.0, 2.0))


def _crossing(keys: Keys, offsets: Array, sizes: tuple[float, ...], *z: float) -> Crossing:
    radius, separation, speed, accel = sizes
    defaults = {
        "model": {"type": "double_integrator"},
        "radius": radius,
        "limits": {"speed": speed, "accel": accel},
        "cost": {"target": [0, 0, *z]},
    }
    keys = keys | {"version": 1, "defaults": defaults, "vehicles": {"v": {"start": [0, 0, *z]}}}
    area = _free_area(from_mapping(keys, verify=False).swarm.vehicles[0])
    start, goal = _ends(area, norm(offsets).max() + 2 * radius)
    free = area.buffer(-radius, quad_segs=2)
    longest = _Visibility(free).lengths(start + offsets, goal + offsets).diagonal().max()
    defaults["cost"] = {"target": [*goal, *z]}
    keys["vehicles"] = {
        f"v{i + 1}": {"start": [*(start + offset), *z], "offset": [*offset, *[0] * len(z)]}
        for i, offset in enumerate(offsets)
    }
    return Crossing(keys | {"separation": separation}, longest / speed)


def _free_area(vehicle: Vehicle) -> shapely.Geometry:
    area = shapely.box(-_FAR, -_FAR, _FAR, _FAR)
    for shape in (rule.shape for rule in vehicle.rules):
        if isinstance(shape, Polytope):
            for normal, offset in zip(shape.normals[:, :2], shape.offsets, strict=True):
                if normal.any():
                    along = normal[::-1] * (1, -1)
                    corners = 4 * _FAR * np.array([along, along + normal, normal - along, -along])
                    area &= shapely.Polygon(corners - offset * normal)
        elif isinstance(shape, Round):
            disc = shapely.Point(shape.center[:2]).buffer(shape.radius)
            area = area & disc if shape.convex else area - disc
        else:
            lines = shapely.union_all(shapely.linestrings(shape.edges.round(6)))
            faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
            free = shape.distance(shapely.get_coordinates(shapely.point_on_surface(faces))) > 0
            solid = shapely.union_all(faces[~free])
            area = area & shapely.union_all(faces[free]) if shape.encloses else area - solid
    return max(shapely.get_parts(area), key=lambda part: part.area)


def _ends(area: shapely.Polygon, room: float) -> Array:
    """(2, 2): the places with so much room that are furthest apart, or on two sides of a zone."""
    if area.bounds[2] > _FAR / 2:
        low, high = np.reshape(shapely.MultiLineString(list(area.interiors)).bounds, (2, 2))
        return (low + high) / 2 + np.outer([-1, 1], [(high - low)[0] / 2 + 5 * room, 0])
    roomy = max(shapely.get_parts(area.buffer(-room)), key=lambda part: part.area)
    corners = shapely.get_coordinates(roomy.convex_hull)
    apart = norm(corners[:, None] - corners)
    return corners[list(np.unravel_index(apart.argmax(), apart.shape))]


class _Visibility:
    """Shortest routes turn only at corners that point into the free area."""

    def __init__(self, free: shapely.Geometry) -> None:
        corners = [np.zeros((0, 2))]
        for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(free))):
            points = shapely.get_coordinates(ring)[:-1] @ [1, 1j]
            turn = (np.roll(points, -1) - points) * (points - np.roll(points, 1)).conj()
            corners.append(np.column_stack((points.real, points.imag))[turn.imag < 0])
        self._corners, self._free = np.vstack(corners), free.buffer(1e-6, join_style="mitre")
        shapely.prepare(self._free)

    def lengths(self, starts: Array, goals: Array) -> Array:
        points = np.vstack((starts, goals, self._corners))
        a, b = np.triu_indices(len(points), 1)
        sees = shapely.covers(self._free, shapely.linestrings(np.stack((points[a], points[b]), 1)))
        graph = np.zeros((len(points), len(points)))
        graph[a[sees], b[sees]] = norm(points[a] - points[b])[sees]
        return dijkstra(graph, False, range(len(starts)))[:, len(starts) : 2 * len(starts)]
