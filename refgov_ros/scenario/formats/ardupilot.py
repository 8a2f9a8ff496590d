"""ArduPilot's two fence files: rows of latitude and longitude, and the `QGC WPL 110` table."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import shapely

from refgov_ros.scenario.files import BadFile
from refgov_ros.scenario.formats import zones
from refgov_ros.scenario.formats.zones import Geofence, Place, Side, Zone

_HEADER = ["QGC", "WPL", "110"]
_MAX_LINES = 200_000
_COLUMNS = 12  # index, current, frame, command, four parameters, latitude, longitude, two more
_VERTEX: dict[float, Side] = {5001: "in", 5002: "out"}  # MAV_CMD_NAV_FENCE_POLYGON_VERTEX_*
_CIRCLE: dict[float, Side] = {5003: "in", 5004: "out"}  # MAV_CMD_NAV_FENCE_CIRCLE_*
_OTHER_FENCES = (5005, 5099)  # later fence commands; 5100 is a rally point
_RETURN_RANGE = 0.5  # degrees from its fence beyond which a row is no return point

Row = tuple[list[str], str]  # its words, and where it stands


class _Item(NamedTuple):
    command: float
    size: float  # a polygon's count of vertices, or a circle's radius
    words: list[str]
    where: str

    @property
    def place(self) -> Place:
        return zones.place(self.words[8], self.words[9], self.where)


def read(text: str) -> Geofence:
    if text.count("\n") > _MAX_LINES:
        raise BadFile(f"has more than the limit of {_MAX_LINES:,} lines")
    rows = [
        (words, f"line {number}")
        for number, line in enumerate(text.split("\n"), 1)
        if (words := re.findall(r'[^\s,;"]+', line.partition("#")[0]))
    ]
    if not rows:
        raise BadFile("holds no fence: it is empty")
    if [word.upper() for word in rows[0][0][:2]] != _HEADER[:2]:
        return Geofence([_outline(rows)], "all")
    if rows[0][0][2:] != _HEADER[2:]:
        raise BadFile(f"{rows[0][1]}: only {' '.join(_HEADER)} is read")
    if not (found := list(_table(rows[1:]))):
        raise BadFile("holds no fence: the table has none of the commands 5001 to 5004")
    return Geofence(found, "all")


def _outline(rows: list[Row]) -> Zone:
    if len(rows[0][0]) != 2 or not re.match(r"[-+.0-9]", rows[0][0][0]):
        cause = "it is no plan, KML, KMZ, GeoJSON or ArduPilot fence"
        raise BadFile(f"holds no fence: {cause}, since {rows[0][1]} is not two numbers")
    places = []
    for words, where in rows:
        if len(words) != 2:
            raise BadFile(f"{where}: must be a latitude and a longitude, with decimal points")
        places.append(zones.place(words[0], words[1], where))
    where = f"the ring from {rows[0][1]}"
    if places[0] == places[-1]:  # closed on its first row, which is thus a corner
        return Zone(where, None, (zones.ring(places, where),))
    ring = zones.ring(places[1:], f"{where}, less its return point")
    # Were the first row a corner, leaving it out would change the fence unseen.
    area = shapely.Polygon(ring)
    slack = _RETURN_RANGE if places[1] == places[-1] else 0.0
    if area.is_valid and area.distance(shapely.Point(places[0])) > slack:
        cause = "the return point lies outside the fence; if it is a corner, repeat it at the end"
        raise BadFile(f"{rows[0][1]}: {cause}")
    return Zone(where, None, (ring,))


def _table(rows: list[Row]) -> Iterator[Zone]:
    rest = (_item(*row) for row in rows)
    for item in rest:
        if item.command in _CIRCLE:
            radius = zones.radius(item.size, item.where)
            yield Zone(item.where, _CIRCLE[item.command], center=item.place, radius=radius)
        elif item.command in _VERTEX:
            count = int(min(max(item.size, 1), len(rows)))
            run = [item, *islice(rest, count - 1)]
            if len(run) != item.size or any(other[:2] != item[:2] for other in run):
                cause = f"a polygon of {item.size:g} vertices needs as many such rows in a row"
                raise BadFile(f"{item.where}: {cause}")
            ring = zones.ring((vertex.place for vertex in run), item.where)
            yield Zone(item.where, _VERTEX[item.command], (ring,))
        elif _OTHER_FENCES[0] <= item.command <= _OTHER_FENCES[1]:
            raise BadFile(f"{item.where}: fence command {item.command:g} is not read")


def _item(words: list[str], where: str) -> _Item:
    if len(words) != _COLUMNS:
        raise BadFile(f"{where}: a row has {_COLUMNS} numbers, not {len(words)}")
    command = zones.decimal(words[3], where)
    is_fence = command in _VERTEX or command in _CIRCLE  # a mission's parameters may be NaN
    return _Item(command, zones.decimal(words[4], where) if is_fence else 0.0, words, where)
