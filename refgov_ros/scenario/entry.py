"""Where a vehicle may start outside its safe set, and then enter it."""

from refgov_ros.control.arrays import Array
from refgov_ros.control.geometry.shapes import Constraint, Polytope, faces_up
from refgov_ros.control.geometry.solids import Solid
from refgov_ros.control.swarm import Vehicle

JUST_OUTSIDE = 0.4  # m beyond a fence


def may_enter(vehicle: Vehicle, position: Array) -> bool:
    """From anywhere under a floor, or just outside a fence; never from within an obstacle."""
    return all(_may_cross(rule.shape, position, vehicle.radius) for rule in vehicle.rules)


def _may_cross(shape: Constraint, position: Array, radius: float) -> bool:
    if isinstance(shape, Polytope):
        depths = radius - (shape.normals @ position + shape.offsets)
        return bool(((depths <= JUST_OUTSIDE) | faces_up(shape.normals)).all())
    fence = shape.convex or (isinstance(shape, Solid) and shape.encloses)
    return bool(radius - shape.distance(position) <= JUST_OUTSIDE * fence)
