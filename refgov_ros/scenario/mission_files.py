"""The steps whose motion is in another file: a plan's waypoints, and timed trajectories."""

import hashlib
from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.mission.trajectory import Trajectory
from refgov_ros.scenario.filed import blaming
from refgov_ros.scenario.files import BadFile
from refgov_ros.scenario.formats import mission_plan, tracks
from refgov_ros.scenario.kinds import Setting
from refgov_ros.scenario.reader import Key, Refusal

MAX_PIECES = 250_000  # of one step's trajectories, all of which each governor is sent


def waypoints(name: str, setting: Setting, ground: float, key: Key) -> tuple[Array, Any]:
    """The points (m, d) of a QGroundControl plan, and their part of the fingerprint."""
    from refgov_ros.scenario import geofence  # slow to import

    origin, key = setting.origin, (*key, "file")
    if origin is None:
        cause = "a plan needs the scenario's key `origin`: {latitude, longitude, altitude}"
        raise Refusal(key, cause)
    with blaming(name, key):
        route = mission_plan.read(setting.files.read(name, mission_plan.MAX_BYTES))
        points = geofence.local(np.array([each.place for each in route.waypoints]), origin)
        distances = norm(points)
        for index, limit in (
            (distances.argmax(), geofence.FARTHEST),
            (distances.argmin(), geofence.NEAREST),
        ):
            if distances[index] > limit:
                far = route.waypoints[index]
                raise geofence.too_far(far.where, far.place, distances[index], limit, origin)
        if setting.dimension == 3:
            points[:, 2] = [each.z(ground, origin.altitude) for each in route.waypoints]
    if route.skipped:
        cause = f"{name}: only waypoints are flown; skipped: {', '.join(route.skipped)}"
        setting.warnings.append(Refusal(key, cause))
    typed = [(each.place, each.altitude, each.frame) for each in route.waypoints]
    return points[:, : setting.dimension], [typed, astuple(origin)]


def trajectories(
    files: Mapping[str, str], setting: Setting, key: Key
) -> tuple[dict[str, Trajectory], Any]:
    """Of each vehicle that is named, on one clock; and their part of the fingerprint."""
    tables, pieces = {}, 0
    for vehicle, name in files.items():
        with blaming(name, (*key, vehicle)):
            tables[vehicle] = tracks.read(setting.files.read(name, tracks.MAX_BYTES))
            if (pieces := pieces + len(tables[vehicle].rows)) > MAX_PIECES:
                raise BadFile(f"takes the step past the limit of {MAX_PIECES:,} rows")
    zero = min(table.start for table in tables.values())
    typed = {v: hashlib.sha256(t.rows.astype("<f8").data).hexdigest() for v, t in tables.items()}
    return {v: t.trajectory(zero, setting.dimension) for v, t in tables.items()}, typed
