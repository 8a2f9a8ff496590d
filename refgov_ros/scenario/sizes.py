"""How large a scene is, and how large a swarm may be."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm
from refgov_ros.control.geometry.fence import Fence
from refgov_ros.control.geometry.shapes import Polytope
from refgov_ros.control.mission.steps import Step
from refgov_ros.control.swarm import Swarm, Vehicle
from refgov_ros.scenario.mission import places
from refgov_ros.scenario.reader import Refusal

# The controllers keep dense arrays: vehicles by faces, by vehicles and by neighbours.
MAX_FACES = 2_000_000
MAX_SEPARATED = 1000
MAX_LINKS = 1_000_000
_WIDEST = 1e4  # m between two fences, from which they say nothing of the scene
_UNFENCED = 10.0  # m: the scene of vehicles that have neither a goal nor a fence


def scene_scale(vehicles: Sequence[Vehicle], mission: Sequence[Step] = ()) -> float:
    """The longest side of the box around the starts and where the vehicles head for.

    It does not grow with the distance from the origin, nor with that of a target beyond a fence.
    It is at least a metre, unless the fences leave less room than that. Vehicles that wait, and
    have no mission, may be sent anywhere: their scene is as large as their fences.
    """
    _limit_faces(vehicles)
    fence = Fence(vehicles)
    starts = np.array([v.start for v in vehicles])
    ways = np.array([[v.target + v.offset for v in vehicles]]) - starts
    if mission:
        points = np.vstack([places(step, starts) for step in mission])
        outermost = points[np.append(points.argmin(axis=0), points.argmax(axis=0))]
        ways = np.concatenate((ways, outermost[:, None] - starts))
    waits = vehicles[0].waits
    # The way from the ground up through a floor counts as inside.
    least = np.minimum(fence.without_clutter(starts), 0.0) if waits else 0.0

    low, high = np.full((2, len(vehicles), 2), np.inf) * [[[-1]], [[1]]]
    for rows, vicinity in fence.cluttered:
        low[rows], high[rows] = vicinity.clutter.enclosure

    def inside(points: Array) -> Mask:
        enclosed = ((points[..., :2] >= low) & (points[..., :2] <= high)).all(axis=-1)
        return enclosed & np.all((fence.without_clutter(points) >= least) | ~fence.convex, axis=-1)

    def ends(ways: Array) -> Array:
        """(k, n, d): as far along each way as is inside, by bisection."""
        reached = inside(starts + ways) * 1.0
        for step in 0.5 ** np.arange(1, 50):
            if reached.min() > 1e4 * step:
                break
            tried = np.minimum(reached + step, 1)
            reached = np.where(inside(starts + tried[..., None] * ways), tried, reached)
        return starts + reached[..., None] * ways

    extent = np.ptp(np.vstack([starts, *ends(ways)]), axis=0).max()
    if waits and not mission:
        rays = np.eye(starts.shape[1])[:, None] * np.full((len(starts), 1), 2 * _WIDEST)
        widths = norm(ends(rays) - ends(-rays)).min(axis=1)
        extent = max(extent, *np.where(widths < _WIDEST, widths, 0.0))
        extent = max(extent, _UNFENCED) if widths[:2].max() >= _WIDEST else extent
    axes, room = np.eye(starts.shape[1]), 1.0
    while room > max(extent, 1e-6):
        if any(inside(starts + room * axis).any() for axis in (*axes, *-axes)):
            break
        room /= 2
    # Rounded, so that the last bit of one machine's arithmetic changes nothing.
    return float(f"{max(extent, room):.3g}")


def _limit_faces(vehicles: Sequence[Vehicle]) -> None:
    for vehicle in vehicles:
        shapes = [rule.shape for rule in vehicle.rules]
        faces = sum(len(s.offsets) if isinstance(s, Polytope) else 1 for s in shapes)
        limit_faces(faces, len(vehicles))


def limit_faces(faces: int, vehicles: int) -> None:
    if faces * vehicles > MAX_FACES:
        cause = f"{vehicles:,} vehicles times {faces:,} faces is past the limit of {MAX_FACES:,}"
        raise Refusal(("constraints",), cause)


def limit_traffic(swarm: Swarm) -> None:
    count = len(swarm.vehicles)
    if swarm.separation and count > MAX_SEPARATED:
        cause = f"is limited to {MAX_SEPARATED:,} vehicles, and there are {count:,}"
        raise Refusal(("separation",), cause)
    heard, name = max(zip(map(len, swarm.senders), swarm.names, strict=True))
    if heard * count > MAX_LINKS:
        cause = f"{name} hears {heard:,} vehicles; with {count:,} the limit is {MAX_LINKS // count}"
        raise Refusal(("graph",), cause)
