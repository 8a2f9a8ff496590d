"""Reads a geofence file of any format. Its contents tell which, so its name does not matter."""

from refgov_ros.scenario.files import MIB, BadFile
from refgov_ros.scenario.formats import ardupilot, geojson, kml, plan
from refgov_ros.scenario.formats.text import decode, read_json
from refgov_ros.scenario.formats.zones import Geofence

MAX_BYTES = 16 * MIB  # of the file, and of the KML in an archive
MAX_ZONES = 20_000
MAX_VERTICES = 200_000  # of all zones


def read(data: bytes) -> Geofence:
    """At least one zone, or a `BadFile`."""
    fence = _parse(data)
    if len(fence.zones) > MAX_ZONES:
        raise BadFile(f"has {len(fence.zones):,} zones, past the limit of {MAX_ZONES:,}")
    if (count := sum(len(zone.places) for zone in fence.zones)) > MAX_VERTICES:
        raise BadFile(f"has {count:,} vertices, past the limit of {MAX_VERTICES:,}")
    return fence


def _parse(data: bytes) -> Geofence:
    if data.startswith(b"PK"):
        return kml.read(decode(kml.unpack(data, MAX_BYTES)))
    text = decode(data)
    first = text.lstrip()[:1]
    if first == "<":
        return kml.read(text)
    if first in ("{", "["):
        document = read_json(text)
        return plan.read(document) if plan.is_plan(document) else geojson.read(document)
    if first in ("`", "/"):
        raise BadFile("begins with a Markdown fence or a comment; remove that")
    return ardupilot.read(text)
