"""The swarm as RViz markers. They have no stamp, since the vehicles' clocks may disagree."""

import colorsys
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from refgov_ros.analysis.scenery import scenery
from refgov_ros.control.arrays import Array
from refgov_ros.control.status import Status
from refgov_ros.scenario import Scenario

Colour = tuple[float, float, float, float]
Vector = Sequence[float]

_FENCE, _OBSTACLE = (0.3, 0.65, 1.0, 1.0), (1.0, 0.45, 0.2, 0.8)
_LINK, _ALARM, _TEXT = (0.7, 0.7, 0.7, 0.6), (1.0, 0.15, 0.15, 1.0), (1.0, 1.0, 1.0, 1.0)
_STROKES = 12_000  # parts of obstacles: all are sent again every second
_WAYPOINTS = 50  # along each vehicle's straight way, near which obstacles are drawn first
_APART = 200  # shapes up to which each has a marker of its own


def _point(vector: Vector) -> Point:
    x, y, z = [*map(float, vector), 0.0][:3]
    return Point(x=x, y=y, z=z)


def _colour(vehicle: int) -> Colour:
    return (*colorsys.hsv_to_rgb((0.3 + 0.618 * vehicle) % 1, 0.6, 1.0), 1.0)


def _wires(shape: Mapping[str, Any], dimension: int) -> Array:
    """(e, 2, d): the edges of a shape of the scenery."""
    wires = [np.stack((np.roll(face, 1, axis=0), face), axis=1) for face in shape["faces"]]
    if (prism := shape["prism"]) and dimension == 2:
        wires.append(prism["sides"])
    elif prism:
        rims = [np.insert(prism["sides"], 2, z, axis=2) for z in prism["heights"]]
        posts = np.unique(np.stack(rims, axis=2).reshape(-1, 2, 3), axis=0)
        wires += [*rims, posts]
    return np.concatenate([np.zeros((0, 2, dimension)), *wires])


class MarkerBuilder:
    """Makes the markers of the constraints, the vehicles and their links."""

    def __init__(self, scenario: Scenario) -> None:
        self._frame, self._swarm = scenario.frame, scenario.swarm
        # Lines that are thicker than a body would close the doors that it passes.
        least = min((v.radius for v in scenario.swarm.vehicles if v.radius), default=np.inf)
        self._line = min(0.008 * scenario.swarm.scale, least / 2)
        self._body = 0.5 * scenario.swarm.separation or 6 * self._line

    def _marker(self, group: str, number: int, kind: int, size: float, colour: Colour) -> Marker:
        marker = Marker(ns=group, id=number, type=kind)
        marker.header.frame_id = self._frame
        marker.scale.x = marker.scale.y = marker.scale.z = float(size)
        marker.color = ColorRGBA(**dict(zip("rgba", colour, strict=True)))
        return marker

    def _at(self, place: Vector, *description: Any) -> Marker:
        marker = self._marker(*description)
        marker.pose.position = _point(place)
        return marker

    def _lines(self, group: str, number: int, ends: Iterable[Vector], colour: Colour) -> Marker:
        marker = self._marker(group, number, Marker.LINE_LIST, self._line, colour)
        marker.points = [_point(end) for end in ends]
        marker.action = Marker.ADD if marker.points else Marker.DELETE
        return marker

    def scenery(self) -> list[Marker]:
        vehicles = self._swarm.vehicles
        starts, slots = np.array([(v.start, v.target + v.offset) for v in vehicles]).swapaxes(0, 1)
        ways = np.linspace(starts, slots, _WAYPOINTS).reshape(-1, starts.shape[1])
        view = scenery(self._swarm, ways, _STROKES)
        centre, markers = view.centre, []
        crowd: list[Vector] = []  # RViz is slow with thousands of markers, and quick with one
        for number, shape in enumerate(view.shapes):
            group, colour = ("obstacles", _OBSTACLE) if shape["obstacle"] else ("fence", _FENCE)
            ends = (_wires(shape, len(centre)) + centre).reshape(-1, len(centre)).tolist()
            if ball := shape["ball"]:
                colour = (*colour[:3], 0.8 if shape["obstacle"] else 0.1)
                looks = group, number, Marker.SPHERE, 2 * ball["radius"], colour
                markers.append(self._at(ball["center"] + centre, *looks))
                if len(centre) == 2:
                    markers[-1].scale.z = self._line
            elif ends and shape["obstacle"] and len(view.shapes) > _APART:
                crowd += ends
            elif ends:
                markers.append(self._lines(group, number, ends, colour))
            elif len(shape["dots"]):
                markers.append(self._marker(group, number, Marker.POINTS, self._line, colour))
                markers[-1].points = [_point(dot) for dot in shape["dots"] + centre]
        if crowd:
            markers.append(self._lines("obstacles", len(view.shapes), crowd, _OBSTACLE))
        if view.caveat:
            looks = "fence", len(view.shapes), Marker.TEXT_VIEW_FACING, self._body, _ALARM
            markers.append(self._at(centre.tolist(), *looks))
            markers[-1].text = view.caveat
        return markers

    def vehicle(self, index: int, position: Vector, state: Any) -> list[Marker]:
        """`state` is its tracker's newest, or None."""
        colour = _colour(index)
        label = self._at(position, "names", index, Marker.TEXT_VIEW_FACING, self._body, _TEXT)
        label.text = self._swarm.names[index]
        body = 2 * self._swarm.vehicles[index].radius or self._body
        label.pose.position.z += 0.7 * self._body + 0.5 * body
        markers = [self._at(position, "vehicles", index, Marker.SPHERE, body, colour), label]
        if state is not None:
            if (status := Status(state.status)) is not Status.OK:
                label.text += f":{status.label}"
            if status.failure:
                label.color = ColorRGBA(**dict(zip("rgba", _ALARM, strict=True)))
            looks = "references", index, Marker.CUBE, self._body / 2, colour
            markers.append(self._at(state.reference, *looks))
        return markers

    def route(self, index: int, points: Sequence[Vector]) -> Marker:
        """The way that a vehicle means to fly."""
        ends = (end for leg in pairwise(points) for end in leg)
        return self._lines("routes", index, ends, _colour(index))

    def links(self, positions: Mapping[int, Vector], lost: Mapping[int, list[str]]) -> list[Marker]:
        """`lost` has the names that each vehicle's governor no longer hears."""
        names = self._swarm.names
        ends: dict[bool, list[Vector]] = {False: [], True: []}
        for a, b, _ in self._swarm.edges:
            if a in positions and b in positions:
                broken = names[a] in lost.get(b, ()) or names[b] in lost.get(a, ())
                ends[broken] += [positions[a], positions[b]]
        return [
            self._lines("links", 0, ends[False], _LINK),
            self._lines("links", 1, ends[True], _ALARM),
        ]
