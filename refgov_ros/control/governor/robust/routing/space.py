"""Where one vehicle's reference may be, as its planner asks about it."""

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm, row_min
from refgov_ros.control.geometry.clutter import WALLS, Clutter
from refgov_ros.control.geometry.fence import FAR, Fence
from refgov_ros.control.geometry.hull import sampled_distance
from refgov_ros.control.swarm import Vehicle

_LEVEL = 0.9  # the vertical part of a normal, from which a face is a floor or a ceiling
_PARTS = 8  # of a segment that climbs or passes a plug-in, whose distance is only bounded
_SAMPLES = 200  # along a straight way, in the search for what blocks it


class FreeSpace:
    """`room` is the metres beyond those that the body and its `standoff` need.

    A floor or a ceiling counts only once it is broken: flying near one is no hindrance.
    """

    def __init__(self, vehicle: Vehicle, standoff: float, squeeze: float, scale: float) -> None:
        self.squeeze = squeeze  # m of room, without which a gap cannot be flown through
        self.fence = fence = Fence([vehicle], indexed=True)
        self.standoff, self.needed = standoff, standoff + vehicle.radius
        self.scale, self.dimension = scale, len(vehicle.start)
        self.clutter: Clutter | None = fence.cluttered[0][1].clutter if fence.cluttered else None
        self.plugins = [shape for _, _, shape in fence.custom if not shape.convex]
        self.sight = self.clutter.sight(self.needed) if self.clutter else scale
        self.tolerance = standoff / 4  # m of room that may be missing at a slot
        self._level = np.zeros(fence.size, dtype=bool)
        if self.dimension == 3:
            self._level[: fence.flat] = np.abs(fence.normals[0, :, 2]) > _LEVEL

    def room(self, points: Array) -> Array:
        """(p, d) to (p,)."""
        return np.minimum(self.fence_room(points), self.clutter_room(points))

    def fence_room(self, points: Array) -> Array:
        """(p,): the room that all but the clutter leaves."""
        return row_min(self._faces(points))

    def clutter_room(self, points: Array) -> Array:
        if self.clutter is None:
            return np.full(len(points), FAR)
        return self.clutter.distance(points) - self.needed

    def face(self, points: Array) -> tuple[Array, Array]:
        """The direction (p, d) in which the room grows, and the `room`."""
        fence, faces = self.fence, self._faces(points)
        nearest, room = faces.argmin(axis=1), row_min(faces)
        normals = fence.normals[0, np.minimum(nearest, fence.flat - 1)]
        for curved in np.unique(nearest[nearest >= fence.flat]).tolist():
            if curved < fence.walls.start:
                normals[nearest == curved] = fence.shape(0, curved).normal(
                    points[nearest == curved]
                )
        if self.clutter is not None:
            own, distances = self.clutter.face(points)
            nearer = distances - self.needed < room
            normals[nearer], room[nearer] = own[nearer], distances[nearer] - self.needed
        return normals, room

    def eased(self, points: Array, wanted: Array | float) -> tuple[Array, Array]:
        """Points (p, d) moved to where they have the `wanted` room, or to the middle of a narrower
        gap; and their room there."""
        points, wanted = points.copy(), np.broadcast_to(wanted, len(points))
        normals, room = self.face(points)
        moving = np.arange(len(points))
        for share in (1.0, 0.5):
            short = room[moving] < 0.99 * wanted[moving]
            if not short.any():
                break
            moving, normals = moving[short], normals[short]
            points[moving] += share * (wanted - room)[moving, None] * normals
            normals, room[moving] = self.face(points[moving])
        return points, room

    def walls(self, point: Array) -> tuple[Array, Array]:
        """Normals (k, d) of the obstacles' tangent planes at a point, and the room."""
        normals, room = np.zeros((WALLS + 1, len(point))), np.full(WALLS + 1, FAR)
        normals[:, 0] = 1
        if self.clutter is not None:
            found = self.clutter.walls(point[None], self.sight)
            normals[:WALLS], room[:WALLS] = found[0][0], found[1][0] - self.needed
        if self.plugins:
            shape = min(self.plugins, key=lambda each: float(each.distance(point)))
            normals[WALLS], room[WALLS] = shape.normal(point), shape.distance(point) - self.needed
        return normals, room

    def along(self, starts: Array, ends: Array, up_to: float) -> Array:
        """(p,): at most the room that obstacles leave along segments (p, d), and `up_to`.

        The rest of the fence is convex, so the ends decide there.
        """
        way = ends - starts
        parts = np.full(len(way), _PARTS if self.plugins else 1)
        if self.dimension == 3 and self.clutter is not None and self.clutter.has_tops:
            parts[np.abs(way[:, 2]) > self.tolerance] = _PARTS
        owner, firsts = np.repeat(np.arange(len(way)), parts), np.cumsum(parts) - parts
        step = (way / parts[:, None])[owner]
        start = starts[owner] + (np.arange(len(owner)) - firsts[owner])[:, None] * step
        least = np.full(len(owner), up_to + self.needed)
        if self.clutter is not None:
            least = self.clutter.tree.along(start, start + step, up_to + self.needed)
        for shape in self.plugins:
            least = np.minimum(least, sampled_distance(shape, start, step))
        return np.minimum.reduceat(least, firsts) - self.needed if len(way) else least

    def joins(self, starts: Array, ends: Array, start_room: Array, end_room: Array) -> Mask:
        """(p,): whether each segment is free, or no worse than its ends, which have this room."""
        allowed = np.clip(np.minimum(start_room, end_room), -0.9 * self.needed, self.squeeze)
        sure = start_room + end_room > norm(ends - starts) + 2 * self.squeeze
        found = self.along(starts[~sure], ends[~sure], self.squeeze + self.tolerance)
        sure[~sure] = found >= allowed[~sure] - self.tolerance / 4
        return sure

    def blocker(self, start: Array, end: Array) -> str:
        """The name of the first constraint on the straight way from one point to another."""
        points = start + np.linspace(0, 1, _SAMPLES)[:, None] * (end - start)
        room = self.along(points[:-1], points[1:], self.tolerance)
        point = points[np.argmax(room <= max(room.min(), -self.tolerance))]
        return self.fence.name(0, int(self.fence.distances(point[None])[0].argmin()), point)

    def _faces(self, points: Array) -> Array:
        room = self.fence.without_clutter(points[:, None])[:, 0] - self.standoff
        return np.where(self._level & (room >= -self.tolerance), FAR, room)
