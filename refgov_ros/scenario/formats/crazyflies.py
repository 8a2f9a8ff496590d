"""The robots of Crazyswarm2's `crazyflies.yaml`."""

from dataclasses import dataclass
from typing import Any

from refgov_ros.scenario import reader, schema
from refgov_ros.scenario.fields import Flag, Section, Vector, mapping, validated
from refgov_ros.scenario.files import BadFile
from refgov_ros.scenario.reader import Refusal


@dataclass(frozen=True)
class Lab:
    """The robots that are enabled."""

    positions: dict[str, tuple[float, ...]]  # by name: x, y and z on the floor
    frame: str


class _Switch(Section):
    enabled: Flag = True


class _Robot(Section):
    initial_position: Vector


def read(text: str) -> Lab:
    """At least one robot, or a `BadFile`."""
    try:
        return _lab(mapping(reader.read_document(text), ()))
    except Refusal as refusal:
        raise BadFile(refusal.within(text)) from None


def _lab(document: dict[str, Any]) -> Lab:
    if "robots" not in document:
        raise BadFile("is the first Crazyswarm's list; Crazyswarm2's has the key `robots`")
    positions = {}
    for name, robot in mapping(document["robots"], ("robots",)).items():
        key = ("robots", name)
        if not validated(_Switch, _known(_Switch, mapping(robot, key)), key).enabled:
            continue
        if not schema.is_ros_name(name):
            raise Refusal(key, "is no ROS name: use letters, digits and single underscores")
        position = validated(_Robot, _known(_Robot, robot), key).initial_position
        positions[name] = (*position, 0.0)[:3]
    if not positions:
        raise Refusal(("robots",), "none is enabled")
    common = mapping(document.get("all") or {}, ("all",))
    return Lab(positions, str(common.get("reference_frame", "world")))


def _known(section: type[Section], robot: dict[str, Any]) -> dict[str, Any]:
    """The rest is the server's."""
    return {name: value for name, value in robot.items() if name in section.model_fields}
