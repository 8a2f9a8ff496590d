"""A vehicle's `odometry` section."""

from typing import Any

from refgov_ros.control.swarm import SLOWEST_SOURCE, OdometrySource, Vehicle
from refgov_ros.scenario.fields import sized, validated
from refgov_ros.scenario.reader import Key, Refusal
from refgov_ros.scenario.schema import OWN_NAME, OdometrySchema

TOPICS = {"odometry": "odom", "pose": "pose", "tf": "/tf"}  # unless `topics.odom` says otherwise


def build(data: Any, dimension: int, key: Key) -> OdometrySource:
    section = validated(OdometrySchema, data, key)
    given = section.given()
    if section.type != "odometry" and given.setdefault("twist", "none") != "none":
        cause = f"a source of type {section.type} has no twist; write none, or remove the key"
        raise Refusal((*key, "twist"), cause)
    if section.child is not None and section.type != "tf":
        raise Refusal((*key, "child"), f"belongs with type tf, not with {section.type}")
    if section.origin is not None:
        origin = sized(section.origin, max(dimension, len(section.origin)), (*key, "origin"))
        given["origin"] = (*origin, 0.0)[:3]
    # A source that is not described at all has a sample for every tick, and pays for no less.
    if given.keys() - {"on_loss"}:
        given.setdefault("rate", SLOWEST_SOURCE)
    return OdometrySource(**given)


def source_frame(vehicle: Vehicle, common: str) -> str:
    """The frame that a vehicle's odometry bears, in a scenario whose own is `common`."""
    return (vehicle.odometry.frame or common).replace(OWN_NAME, vehicle.name)


def child_frame(vehicle: Vehicle) -> str:
    """Under which a vehicle stands on /tf."""
    return (vehicle.odometry.child or OWN_NAME).replace(OWN_NAME, vehicle.name)
