"""Geofence files and maps to vary. Zones are given in metres east and north of `ORIGIN`."""

import io
import json
import math
import zipfile

import numpy as np
import pytest
import yaml
from PIL import Image

from refgov_ros.errors import InputError
from refgov_ros.scenario import load

ORIGIN = {"latitude": 47.4, "longitude": 8.5, "altitude": 0}
ELL = [(-20, -20), (60, -20), (60, 10), (10, 10), (10, 60), (-20, 60)]
POND = [(30, -10), (40, -10), (40, 0), (30, 0)]
MAP_KEYS = {
    "resolution": 0.5,
    "origin": [-1, -1, 0],
    "negate": 0,
    "occupied_thresh": 0.65,
    "free_thresh": 0.196,
}


def degrees(point):
    """[latitude, longitude], by the radii of curvature: good to 2 mm within 100 m."""
    latitude = math.radians(ORIGIN["latitude"])
    squeeze = 1 - 0.00669438 * math.sin(latitude) ** 2
    across = 6378137 / math.sqrt(squeeze)
    along = across * (1 - 0.00669438) / squeeze
    return [
        ORIGIN["latitude"] + math.degrees(point[1] / along),
        ORIGIN["longitude"] + math.degrees(point[0] / (across * math.cos(latitude))),
    ]


def square(x, y, half):
    return [(x - half, y - half), (x + half, y - half), (x + half, y + half), (x - half, y + half)]


def plan(polygons=(), circles=()):
    """Polygons are (inclusion, ring), and circles (inclusion, centre, radius)."""
    fence = {
        "polygons": [{"inclusion": i, "polygon": list(map(degrees, r))} for i, r in polygons],
        "circles": [
            {"inclusion": i, "circle": {"center": degrees(c), "radius": r}} for i, c, r in circles
        ],
        "version": 2,
    }
    return json.dumps({"fileType": "Plan", "geoFence": fence, "version": 1}, indent=1)


def table(polygons=(), circles=()):
    """The same, as ArduPilot's table."""
    rows = [(5000, 0, (0, 0))]
    rows += [(5001 if i else 5002, len(ring), point) for i, ring in polygons for point in ring]
    rows += [(5003 if i else 5004, radius, centre) for i, centre, radius in circles]
    lines = [
        "\t".join(map(str, (n, 0, 0, command, size, 0, 0, 0, *degrees(point), 0, 1)))
        for n, (command, size, point) in enumerate(rows)
    ]
    return "\n".join(["QGC WPL 110", *lines, ""])


def rows(ring, home=(0, 0)):
    return "".join("{} {}\n".format(*degrees(point)) for point in [home, *ring] if point)


def polygon(*rings, **members):
    """A GeoJSON geometry."""
    coordinates = [[degrees(point)[::-1] for point in ring] for ring in rings]
    return {"type": "Polygon", "coordinates": coordinates, **members}


def geojson(*geometries, **properties):
    features = [{"type": "Feature", "properties": properties, "geometry": g} for g in geometries]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1)


def kml(*polygons):
    """Each polygon is its outline, then its holes."""

    def boundary(kind, ring):
        points = "\n".join("{1},{0},0".format(*degrees(point)) for point in ring)
        return f"<{kind}><LinearRing><coordinates>{points}</coordinates></LinearRing></{kind}>"

    parts = "".join(
        f"<Polygon>{boundary('outerBoundaryIs', outline)}"
        f"{''.join(boundary('innerBoundaryIs', hole) for hole in holes)}</Polygon>"
        for outline, *holes in polygons
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n'
        f"<Placemark><name>Grünfläche</name><MultiGeometry>{parts}</MultiGeometry></Placemark></kml>"
    )


def archive(members, packing=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", packing) as folder:
        for name, content in members.items():
            folder.writestr(name, content)
    return buffer.getvalue()


def pgm(grey):
    return b"P5\n# made here\n%d %d\n255\n" % grey.shape[::-1] + grey.astype(np.uint8).tobytes()


def png(pixels, mode=None, **options):
    buffer, image = io.BytesIO(), Image.fromarray(pixels)
    (image.convert(mode) if mode else image).save(buffer, "PNG", **options)
    return buffer.getvalue()


def save(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def scenario_file(folder, constraint, dimension=2, **keys):
    """One vehicle at the origin, 5 m up in 3-D, under the constraint `site`."""
    start = [0, 0, 5][:dimension]
    document = {
        "version": 1,
        "duration": 0.5,
        "origin": ORIGIN,
        "vehicles": {"a": {"start": start, "cost": {"target": [0.1, *start[1:]]}}},
        "constraints": {"site": constraint},
    }
    document = {name: value for name, value in (document | keys).items() if value is not None}
    return save(folder / "s.yaml", yaml.safe_dump(document, sort_keys=False))


def fence_file(folder, content, name="site.plan", dimension=2, origin=ORIGIN, **keys):
    save(folder / name, content)
    constraint = {"type": "geofence", "file": name, **keys}
    return scenario_file(folder, constraint, dimension, origin=origin)


def map_file(folder, picture, dimension=2, **keys):
    save(folder / "maps" / "my hall.img", picture)
    about = {"image": "my hall.img", **MAP_KEYS, **keys}
    about = {name: value for name, value in about.items() if value is not None}
    save(folder / "maps" / "hall.yaml", yaml.safe_dump(about))
    return scenario_file(folder, {"type": "map", "file": "maps/hall.yaml"}, dimension)


def rules(path):
    return load(path, verify=False).swarm.vehicles[0].rules


def fingerprint(path):
    return load(path, verify=False).swarm.fingerprint


def clearance(path, *points):
    return np.min([rule.shape.distance(np.array(points, float)) for rule in rules(path)], axis=0)


def refusal(path):
    with pytest.raises(InputError) as caught:
        load(path, verify=False)
    return str(caught.value)
