"""GeoJSON, with the circles and layers of ED-318. Positions are [longitude, latitude]."""

import re
from dataclasses import replace
from typing import Any

from refgov_ros.scenario.fields import shown
from refgov_ros.scenario.files import BadFile
from refgov_ros.scenario.formats import zones
from refgov_ros.scenario.formats.text import as_object, items, pair
from refgov_ros.scenario.formats.zones import Geofence, Level, Zone

_MAX_DEPTH = 16  # of collections in collections
_MEMBERS = {"featurecollection": "features", "geometrycollection": "geometries"}
_UNITS = {"m": 1.0, "ft": 0.3048}
_REFERENCES = ("AGL", "AMSL", "WGS84")
_ZONE_TYPES = (
    *("PROHIBITED", "REQ_AUTHORIZATION", "REQ_AUTHORISATION"),
    *("CONDITIONAL", "NO_RESTRICTION", "USPACE"),
)
_WGS84 = re.compile(r"CRS:?84h?$|:(4326|4979)$", re.IGNORECASE)  # names in an old `crs` member


def read(document: Any) -> Geofence:
    fence, top = Geofence([], "any"), Zone("", None)
    for item, where in items(document, "") if isinstance(document, list) else [(document, "")]:
        _collect(item, replace(top, where=where), fence, 0)
    if not fence.zones:
        raise BadFile("holds no fence: it has no Polygon, MultiPolygon or circle")
    return fence


def _collect(item: Any, outer: Zone, fence: Geofence, depth: int) -> None:
    """Add the zones of any object. `outer` is where it stands, and what it inherits."""
    where = outer.where or "the top level"
    item, prefix = as_object(item, where), outer.where and f"{outer.where}."
    if depth > _MAX_DEPTH:
        raise BadFile("is nested too deeply")
    _require_degrees(item.get("crs"), f"{prefix}crs")
    outer = _with_layer(outer, item, prefix)
    kind = _word(item.get("type"))
    if kind in _MEMBERS:
        for member, at in items(item.get(_MEMBERS[kind]), prefix + _MEMBERS[kind]):
            _collect(member, replace(outer, where=at), fence, depth + 1)
    elif kind == "feature":
        about = item.get("properties")
        if isinstance(about, dict) and _word(about.get("type")).upper() in _ZONE_TYPES:
            outer = replace(outer, keep="out")
        if item.get("geometry") is not None:
            _collect(item["geometry"], replace(outer, where=f"{prefix}geometry"), fence, depth + 1)
    elif kind in ("polygon", "multipolygon"):
        whole = item.get("coordinates"), f"{prefix}coordinates"
        for part, at in items(*whole) if kind == "multipolygon" else [whole]:
            if rings := tuple(_ring(*ring) for ring in items(part, at)):
                fence.zones.append(replace(outer, where=at, rings=rings))
    elif kind == "point" and item.get("extent") is not None:
        extent = as_object(item["extent"], f"{prefix}extent")
        radius = zones.radius(extent.get("radius"), f"{prefix}extent.radius")
        center = _place(item.get("coordinates"), f"{prefix}coordinates")
        fence.zones.append(replace(outer, where=where, keep="out", center=center, radius=radius))
    elif kind in ("point", "multipoint", "linestring", "multilinestring"):
        fence.left_out.append(f"the {item['type']} at {where}")
    else:
        cause = f"{prefix}type must name a GeoJSON object, not {shown(item.get('type'))}"
        raise BadFile(cause if depth else f"holds no fence: it is no plan, and {cause}")


def _word(value: Any) -> str:
    """A keyword in lower case; empty for anything but text."""
    return value.strip().lower() if isinstance(value, str) else ""


def _require_degrees(crs: Any, where: str) -> None:
    if crs is not None:
        name = as_object(as_object(crs, where).get("properties"), f"{where}.properties").get("name")
        if not (isinstance(name, str) and _WGS84.search(name)):
            raise BadFile(f"{where}: is {shown(name)}; export the file in WGS 84 (EPSG:4326)")


def _with_layer(zone: Zone, item: dict[str, Any], prefix: str) -> Zone:
    """Only ED-318 has such a member, and its zones are to keep out of."""
    layer, where = item.get("layer"), f"{prefix}layer"
    if not isinstance(layer, dict) or not ("lower" in layer or "upper" in layer):
        return zone  # other programs put the name of a map's layer there
    if _word(unit := layer.get("uom", "m")) not in _UNITS:
        raise BadFile(f"{where}.uom: must be m or ft, not {shown(unit)}")
    lower, upper = (_level(layer, end, _UNITS[_word(unit)], where) for end in ("lower", "upper"))
    if lower and upper and lower.reference == upper.reference and lower.height >= upper.height:
        raise BadFile(f"{where}: lower {lower.height:g} is not below upper {upper.height:g}")
    return replace(zone, keep="out", lower=lower, upper=upper)


def _level(layer: dict[str, Any], end: str, unit: float, where: str) -> Level | None:
    if layer.get(end) is None:
        return None
    reference = layer.get(f"{end}Reference")
    if _word(reference).upper() not in _REFERENCES:
        cause = f"must be one of {', '.join(_REFERENCES)}, not {shown(reference)}"
        raise BadFile(f"{where}.{end}Reference: {cause}")
    return Level(zones.decimal(layer[end], f"{where}.{end}"), unit, _word(reference).upper())


def _place(value: Any, where: str) -> zones.Place:
    longitude, latitude = pair(value, where)
    return zones.place(latitude, longitude, where)


def _ring(value: Any, where: str) -> zones.Ring:
    return zones.ring((_place(*item) for item in items(value, where)), where)
