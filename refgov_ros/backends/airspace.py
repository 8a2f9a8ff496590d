"""Room for the moves that no tracker certifies: taking off, engaging and landing."""

from collections.abc import Iterator, Mapping

import numpy as np

from refgov_ros.backends.steps import RequestRefused
from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.geometry.clutter import Clutter
from refgov_ros.control.geometry.fence import gathered
from refgov_ros.control.separation.planes import spare_between
from refgov_ros.control.swarm import Swarm, Vehicle
from refgov_ros.scenario.autopilot import Autopilot

UNEVEN_GROUND = 3.0  # m from `autopilot.ground`, besides the error of the estimate


def conflicts(
    swarm: Swarm,
    vehicle: Vehicle,
    position: Array,
    others: Mapping[str, Array],
    *,
    down_to: float | None = None,
    wander: bool = False,
    fenced: bool = True,
) -> Iterator[str]:
    """What is too close to `position`, or to the column from it `down_to` a height.

    Each vehicle's `position_error` is allowed for, and with `wander` its `tracking_error` too.
    """

    def doubt(v: Vehicle) -> float:
        return v.bounds.position_error + wander * v.bounds.tracking_error

    position = position[: swarm.dimension]
    for name, shape in gathered(vehicle.rules) if fenced else ():
        if (inside := float(shape.distance(position)) - vehicle.radius) < doubt(vehicle):
            side = "inside" if inside >= 0 else "outside"
            wall = shape.name(position) if isinstance(shape, Clutter) else name
            yield f"{abs(inside):.2f} m {side} '{wall}' ({doubt(vehicle):.2f} m inside needed)"
    for other in swarm.vehicles:
        if other is vehicle or other.name not in others:
            continue
        there, nearest = others[other.name][: swarm.dimension], position.copy()
        if down_to is not None and swarm.dimension == 3:
            nearest[2] = np.clip(there[2], down_to, position[2])
        apart = norm(there - nearest)
        needed = apart - spare_between(there - nearest, swarm) + doubt(vehicle) + doubt(other)
        if apart < needed:
            yield f"{apart:.2f} m from {other.name} ({needed:.2f} m needed)"


def require_plausible_ground(vehicle: Vehicle, autopilot: Autopilot, z: float) -> None:
    """A wrong height of the frame shifts the fence, and shows nowhere but on the ground."""
    expected = autopilot.ground
    if abs(z - expected) <= UNEVEN_GROUND + vehicle.bounds.position_error:
        return
    advice = "check the frame of its position"
    if (origin := autopilot.origin) is not None and not autopilot.shared_frame:
        altitude = origin.altitude + z - expected
        advice = (
            "`origin.altitude` is above mean sea level, not the ellipsoid, and by this "
            f"vehicle it is {altitude:.1f}"
        )
    raise RequestRefused(
        f"on the ground the vehicle is at z = {z:.1f} m, not {expected:g} m: "
        f"{advice}. If the ground does lie there, set `autopilot.ground`"
    )
