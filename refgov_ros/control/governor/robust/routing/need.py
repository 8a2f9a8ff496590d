"""Which swarms plan routes. It loads no scipy, so that the others start sooner."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from refgov_ros.control.arrays import norm
from refgov_ros.control.geometry.clutter import is_obstacle, needs_index
from refgov_ros.control.geometry.shapes import Constraint, Polytope, Round
from refgov_ros.control.safety.error_budget import error_budgets
from refgov_ros.control.swarm import Swarm, Vehicle

MOST_VEHICLES = 200  # each keeps the plans of all


@lru_cache(maxsize=8)
def plans_routes(swarm: Swarm) -> bool:
    """Whether free space may have pockets or dead ends. A few rounds that stand apart make none,
    and one waypoint leads round them."""
    if not (swarm.law.robust and swarm.law.shaping) or len(swarm.vehicles) > MOST_VEHICLES:
        return False
    return any(_cluttered(swarm, vehicle) for vehicle in swarm.vehicles)


def _cluttered(swarm: Swarm, vehicle: Vehicle) -> bool:
    shapes = [rule.shape for rule in vehicle.rules]
    if needs_index(shapes):
        return True
    rounds = [shape for shape in shapes if is_obstacle(shape) and isinstance(shape, Round)]
    if not rounds:
        return False
    width = 2 * (vehicle.radius + error_budgets(swarm, [vehicle])[0].standoff)
    gaps = [
        norm((a.center - b.center) * a.axes * b.axes) - a.radius - b.radius
        for a, b in combinations(rounds, 2)
    ]
    return bool(np.min([*gaps, *(_from_fence(each, shapes) for each in rounds)]) < width)


def _from_fence(obstacle: Round, shapes: Sequence[Constraint]) -> float:
    """Metres between a round and the convex shapes, but for the faces that a cylinder ends in."""
    gaps = [np.inf]
    for shape in shapes:
        if isinstance(shape, Polytope):
            beside = shape.normals @ (1 - obstacle.axes) == 0
            gaps += list((shape.normals @ obstacle.center + shape.offsets)[beside])
        elif isinstance(shape, Round) and shape.convex:
            apart = norm((obstacle.center - shape.center) * obstacle.axes * shape.axes)
            gaps.append(shape.radius - float(apart))
    return min(gaps) - obstacle.radius
