"""Room for the moves that no tracker certifies: taking off, engaging and landing."""

from collections.abc import Iterator, Mapping

import numpy as np

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.geometry.clutter import Clutter
from refgov_ros.control.geometry.fence import gathered
from refgov_ros.control.separation.planes import spare_between
from refgov_ros.control.swarm import Swarm, Vehicle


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
