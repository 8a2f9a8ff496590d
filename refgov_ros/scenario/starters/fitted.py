"""Fits a starter scenario to a geofence, a map or a list of Crazyflies."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pymap3d
from scipy.spatial.distance import pdist

from refgov_ros.control.arrays import Array
from refgov_ros.control.geometry.solids import Solid
from refgov_ros.control.mission import shapes
from refgov_ros.control.mission.steps import Form
from refgov_ros.scenario import catalogue, geofence, reader
from refgov_ros.scenario.autopilot import Origin
from refgov_ros.scenario.files import Files
from refgov_ros.scenario.formats import crazyflies, fences, plan
from refgov_ros.scenario.formats.text import decode, read_json
from refgov_ros.scenario.kinds import Parts, Setting
from refgov_ros.scenario.starters import site, texts

_COUNT = 3  # vehicles on a field or a map
_FIELD, _FIELD_SPACING = site.Needs(passage=0.6, least=2.0, ample=10.0, reach=15.0), 2.0
_HALL, _HALL_SPACING = site.Needs(passage=0.2, least=0.4, ample=1.0, reach=4.0), 0.4
_CEILING = 30.0  # m
_ZONES_TRIED = 4
_AROUND, _FLOOR, _HOVER, _ROOF, _HOP = 1.5, 0.2, 1.0, 2.5, 0.5  # m, of a guessed room
_CRAZYFLIE_SEPARATIONS = (0.14, 0.25)  # m: where two bodies touch, and what is usual
_CRAZYFLIE_STANDOFFS = 0.28  # m: those of two, with the starter's bounds
_DOWNWASH = 0.6  # m in height, between two Crazyflies


class Starter(NamedTuple):
    """A scenario without its header. `FILE` stands for the path of the file that it names."""

    about: str
    body: str


FILE = "<file>"
PLAIN = Starter("Three vehicles take off, form up, fly past a mast and land. z is up.", texts.PLAIN)


def fit(path: Path) -> Starter:
    """The contents tell what kind of file it is. Raises `BadFile`, or a `Refusal` that names it."""
    files = Files(Path())
    data = files.read(str(path), fences.MAX_BYTES)
    text = decode(data)
    if re.search(r"^(robots|crazyflies) *:", text, re.MULTILINE):
        return _lab(crazyflies.read(text))
    if re.search(r"^image *:", text, re.MULTILINE) or data.startswith((b"P2", b"P5", b"\x89PNG")):
        return _hall(_parts("map", path, files, None))
    zones = fences.read(data).zones
    home = plan.home(read_json(text)) if text.lstrip().startswith("{") else None
    kept_in = [zone for zone in zones if zone.keep != "out"]
    tried = sorted(kept_in, key=lambda zone: -len(zone.places))[:_ZONES_TRIED] or zones[:1]
    first = Origin(*tried[0].places[0], home[2] if home else 0.0)
    cores = geofence.place(tried, first)
    beyond = 0.0 if kept_in else 2 * _FIELD.ample
    boxes = [np.reshape(each.area.bounds, (2, 2)) + [[-beyond], [beyond]] for each in cores]
    near = geofence.local(np.array([home[:2]]), first)[0, :2] if home else boxes[0].mean(axis=0)
    found = site.find(_parts("geofence", path, files, first), boxes, near, _FIELD)
    return _field(found, first, bool(home), any(zone.keep is None for zone in zones))


def _parts(kind: str, path: Path, files: Files, origin: Origin | None) -> Parts:
    """In the plane, where a zone counts at every height."""
    keys = {"type": kind, "file": str(path)}
    parts: Parts = catalogue.build("constraint", keys, Setting(2, origin, files), ())[0]
    return parts


def _field(found: site.Site, first: Origin, has_altitude: bool, unmarked: bool) -> Starter:
    """Its origin is at home. So near the `first`, the axes of both agree."""
    base = first.latitude, first.longitude, first.altitude
    latitude, longitude, _ = pymap3d.enu2geodetic(*found.home, 0.0, *base)
    body = texts.GEOFENCE.substitute(
        _layout(np.zeros(3), found.room, _FIELD, _FIELD_SPACING),
        latitude=f"{latitude:.7f}",
        longitude=f"{longitude:.7f}",
        altitude=_number(first.altitude),
        altitude_note="above mean sea level" + ": SET IT before you fly" * (not has_altitude),
        side_note="the file does not say which side is safe; if the outside is, add `keep: out`"
        if unmarked
        else "only a take-off and a landing pass through the floor",
        file=FILE,
        ceiling=_number(_CEILING),
        far_end=_point(found.far_end - found.home),
    )
    return Starter("Three vehicles take off within a geofence, fly out and back, and land.", body)


def _hall(parts: Parts) -> Starter:
    ((_, walls),) = parts
    assert isinstance(walls, Solid)
    corners = walls.edges.reshape(-1, 2)  # of the free cells, which may be a small part of the map
    box = np.array([corners.min(axis=0), corners.max(axis=0)])
    found = site.find(parts, [box], box.mean(axis=0), _HALL)
    body = texts.MAP.substitute(
        _layout(found.home, found.room, _HALL, _HALL_SPACING),
        file=FILE,
        far_end=_point(found.far_end),
        home=_point(found.home),
    )
    return Starter("Three vehicles form up on a map, in the plane, and go out and back.", body)


def _layout(home: Array, room: float, needs: site.Needs, spacing: float) -> dict[str, str]:
    """They start in a triangle, and form a line where there is ample room."""
    starts = home + shapes.slots(Form("circle", spacing), _COUNT, len(home))
    return {
        "vehicles": _vehicles({f"v{i}": {"start": _point(at)} for i, at in enumerate(starts, 1)}),
        "shape": "line" if room >= needs.ample else "circle",
        "spacing": _number(spacing),
    }


def _lab(lab: crazyflies.Lab) -> Starter:
    starts = np.array(list(lab.positions.values()))
    ground, top, middle = starts[:, 2].min(), starts[:, 2].max(), starts[:, :2].mean(axis=0)
    nearest = pdist(starts[:, :2]).min(initial=math.inf)
    separation = float(np.clip(nearest - _CRAZYFLIE_STANDOFFS, *_CRAZYFLIE_SEPARATIONS))
    vehicles = {
        name: {"start": _point(start)}
        | ({"autopilot": f"{{ground: {_number(start[2])}}}"} if start[2] > ground else {})
        for name, start in zip(lab.positions, starts, strict=True)
    }
    body = texts.CRAZYFLIES.substitute(
        frame=scalar(lab.frame),
        ground=_number(ground),
        separation=_number(separation),
        downwash=_number(round(_DOWNWASH / separation, 1)),
        vehicles=_vehicles(vehicles),
        low=_point([*starts[:, :2].min(axis=0) - _AROUND, ground + _FLOOR]),
        high=_point([*starts[:, :2].max(axis=0) + _AROUND, top + _ROOF]),
        height=_number(top + _HOVER),
        far_end=_point(middle + [_HOP, 0.0]),
        home=_point(middle),
    )
    return Starter("Crazyflies take off, fly half a metre and back, and land. z is up.", body)


def _vehicles(keys: Mapping[str, Mapping[str, str]]) -> str:
    return "\n".join(
        f"  {name}: {{{', '.join(f'{key}: {value}' for key, value in own.items())}}}"
        for name, own in keys.items()
    )


def _number(value: float) -> str:
    return f"{round(float(value), 3) + 0.0:.12g}"


def _point(point: Iterable[float]) -> str:
    return f"[{', '.join(map(_number, point))}]"


def scalar(text: str) -> str:
    """In YAML; quoted only if it would otherwise be read as something else."""
    simple = re.fullmatch(r"[\w./][\w./-]*", text) and reader.read_document(f"[{text}]") == [text]
    return text if simple else json.dumps(text, ensure_ascii=False)
