"""The geofence of a QGroundControl plan. Positions are [latitude, longitude]."""

from typing import Any

from refgov_ros.scenario.fields import shown
from refgov_ros.scenario.files import BadFile
from refgov_ros.scenario.formats import zones
from refgov_ros.scenario.formats.text import as_object, items, pair
from refgov_ros.scenario.formats.zones import Geofence, Side, Zone

_NEWEST = 2  # version of `geoFence`


def is_plan(document: Any) -> bool:
    return isinstance(document, dict) and ("geoFence" in document or "fileType" in document)


def read(document: dict[str, Any]) -> Geofence:
    alone = document.get("fileType") == "GeoFence"  # the .fence file of early releases
    fence = document if alone else as_object(document.get("geoFence") or {}, "geoFence")
    if (version := zones.decimal(fence.get("version", "1"), "geoFence.version")) > _NEWEST:
        raise BadFile(f"geoFence.version: versions up to {_NEWEST} are read, not {version:g}")
    found = []
    if fence.get("polygon"):  # version 1 has one, to stay in
        found.append(Zone("geoFence.polygon", "in", (_ring(fence["polygon"], "geoFence.polygon"),)))
    for item, where in items(fence.get("polygons", []), "geoFence.polygons"):
        keep = _side(as_object(item, where), where)
        found.append(Zone(where, keep, (_ring(item.get("polygon"), f"{where}.polygon"),)))
    for item, where in items(fence.get("circles", []), "geoFence.circles"):
        keep = _side(as_object(item, where), where)
        circle = as_object(item.get("circle"), f"{where}.circle")
        center = _place(circle.get("center"), f"{where}.circle.center")
        radius = zones.radius(circle.get("radius"), f"{where}.circle.radius")
        found.append(Zone(where, keep, center=center, radius=radius))
    if not found:
        raise BadFile("holds no fence: the plan's geoFence has no polygon and no circle")
    return Geofence(found, "all")


def home(document: Any) -> tuple[float, float, float] | None:
    """The latitude, longitude and altitude of the planned home, if there is one."""
    mission = document.get("mission") if is_plan(document) else None
    value = mission.get("plannedHomePosition") if isinstance(mission, dict) else None
    if not isinstance(value, list) or len(value) != 3 or not all(value[:2]) or value[2] is None:
        return None
    where = "mission.plannedHomePosition"
    return *_place(value, where), zones.decimal(value[2], where)


def _side(item: dict[str, Any], where: str) -> Side:
    if not isinstance(inclusion := item.get("inclusion"), bool):
        raise BadFile(f"{where}.inclusion: must be true or false, not {shown(inclusion)}")
    return "in" if inclusion else "out"


def _place(value: Any, where: str) -> zones.Place:
    return zones.place(*pair(value, where), where)


def _ring(value: Any, where: str) -> zones.Ring:
    return zones.ring((_place(*item) for item in items(value, where)), where)
