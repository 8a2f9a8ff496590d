"""The waypoints of a QGroundControl plan, with those that it generated for surveys."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from refgov_ros.scenario.files import MIB, BadFile
from refgov_ros.scenario.formats import plan, zones
from refgov_ros.scenario.formats.text import as_object, decode, items, read_json

MAX_BYTES = 16 * MIB
_HIGHEST = 1e5  # m of altitude
_WAYPOINTS = (16, 82)  # MAV_CMD_NAV_WAYPOINT and MAV_CMD_NAV_SPLINE_WAYPOINT
_ABOVE_SEA, _ABOVE_HOME, _ABOVE_TERRAIN = (0, 5), (3, 6), (10, 11)  # values of MAV_FRAME
_COMMANDS = {
    **dict.fromkeys((17, 18, 19, 31), "loiter"),
    20: "return to launch",
    **dict.fromkeys((21, 85), "landing"),
    **dict.fromkeys((22, 84), "take-off"),
    **dict.fromkeys((93, 112), "delay"),
    115: "heading",
    177: "jump",
    178: "change of speed",
    **dict.fromkeys((195, 196, 197, 201), "region of interest"),
    **dict.fromkeys((203, 206, 530, 2000, 2001, 2500, 2501), "camera command"),
    **dict.fromkeys((205, 1000), "gimbal command"),
}


@dataclass(frozen=True)
class Waypoint:
    """As the file wrote it."""

    where: str  # in the file, for messages
    place: zones.Place
    altitude: float  # m
    frame: float  # a MAV_FRAME

    def z(self, ground: float, origin_altitude: float) -> float:
        """Home is taken to be on the `ground`, as an autopilot sets it where it is armed."""
        if self.frame in _ABOVE_TERRAIN:
            raise BadFile(
                f"{self.where}: its altitude is above the terrain, and no terrain is known; "
                "save the plan with altitudes relative to launch, or above mean sea level"
            )
        return self.altitude + (ground if self.frame in _ABOVE_HOME else -origin_altitude)


@dataclass(frozen=True)
class Route:
    """What a path takes from a plan, and what it does not."""

    waypoints: list[Waypoint]
    skipped: list[str]  # each kind of item, with its items' numbers


def read(data: bytes) -> Route:
    """At least one waypoint, or a `BadFile`."""
    text = decode(data)
    if not text.lstrip().startswith("{") or not plan.is_plan(document := read_json(text)):
        raise BadFile("is no QGroundControl plan, which is JSON with `fileType` and `mission`")
    mission = as_object(document.get("mission") or {}, "mission")
    waypoints, numbers = [], defaultdict(list)
    for item, where in _flattened(mission.get("items", []), "mission.items"):
        waypoint, lost = _item(item, where)
        waypoints += [waypoint] if waypoint else []
        if lost:
            number = item.get("doJumpId")  # which the program shows beside the item
            numbers[lost].append(f"item {number:g}" if isinstance(number, float) else where)
    skipped = [f"{what} ({', '.join(which)})" for what, which in numbers.items()]
    if not waypoints:
        raise BadFile("holds no waypoint" + f", only: {', '.join(skipped)}" * bool(skipped))
    return Route(waypoints, skipped)


def _flattened(value: Any, where: str) -> Iterator[tuple[dict[str, Any], str]]:
    """The items, with those that a complex item holds in its place."""
    for item, at in items(value, where):
        inner = f"{at}.TransectStyleComplexItem"
        transects = as_object(as_object(item, at).get("TransectStyleComplexItem", {}), inner)
        generated = transects.get("Items")
        for each, place in items(generated, f"{inner}.Items") if generated else [(item, at)]:
            yield as_object(each, place), place


def _item(item: dict[str, Any], where: str) -> tuple[Waypoint | None, str]:
    """Its waypoint if it is one, and the name of what is lost of it."""
    if item.get("type") == "ComplexItem":
        return None, f"{str(item.get('complexItemType', 'complex item'))[:40]} without waypoints"
    command = zones.decimal(item.get("command"), f"{where}.command")
    if command not in _WAYPOINTS:
        return None, _COMMANDS.get(int(command), f"command {command:g}")
    values = [value for value, _ in items(item.get("params"), f"{where}.params")]
    # Early releases kept the last three apart.
    values += [value for value, _ in items(item.get("coordinate", []), f"{where}.coordinate")]
    if len(values) < 7:
        raise BadFile(f"{where}.params: must be 7 values, not {len(values)}")
    hold, (latitude, longitude, altitude) = values[0], values[4:7]
    if not (latitude or longitude):  # to an autopilot: wherever it is
        return None, "waypoint without a position"
    frame = zones.decimal(item.get("frame"), f"{where}.frame")
    if frame not in _ABOVE_SEA + _ABOVE_HOME + _ABOVE_TERRAIN:
        raise BadFile(f"{where}.frame: {frame:g} is no frame of latitude and longitude")
    altitude = zones.decimal(altitude, f"{where}.params[6]")
    if abs(altitude) > _HIGHEST:
        raise BadFile(f"{where}.params[6]: an altitude is within {_HIGHEST:g} m, not {altitude:g}")
    place = zones.place(latitude, longitude, f"{where}.params")
    return Waypoint(where, place, altitude, frame), "stop at a waypoint" if hold else ""
