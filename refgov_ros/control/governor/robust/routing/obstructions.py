"""Stranded peers as obstacles of one vehicle's free space, so that its route goes round them."""

import numpy as np

from refgov_ros.control.arrays import Array, norm, row_min, unit
from refgov_ros.control.geometry.hull import segment_distance
from refgov_ros.control.governor.robust.routing.roadmap import Roadmap
from refgov_ros.control.governor.robust.routing.space import FreeSpace

_RINGS = (1.1, 1.6)  # of new nodes, in radii from the centre
_SPOKES = 16
# To which a ball may be shrunk. They are few, so that the roadmap seldom changes.
_SHARES = np.array([0.0, 0.25, 0.5, 0.75, 0.9, 0.97, 1.0])


class ObstructedSpace(FreeSpace):
    """A `FreeSpace` less some upright ellipsoids, with `centers` and half `axes` (k, d)."""

    def __init__(self, space: FreeSpace, centers: Array, axes: Array) -> None:
        vars(self).update(vars(space))
        self._centers, self._axes, self._least = centers, axes, row_min(axes)

    def room(self, points: Array) -> Array:
        return np.minimum(super().room(points), row_min(self._rooms(points)))

    def face(self, points: Array) -> tuple[Array, Array]:
        (normals, room), rooms = super().face(points), self._rooms(points)
        ball, nearer = rooms.argmin(axis=1), row_min(rooms) < room
        outward = unit((points - self._centers[ball]) / self._axes[ball] ** 2)
        return np.where(nearer[:, None], outward, normals), np.minimum(room, row_min(rooms))

    def along(self, starts: Array, ends: Array, up_to: float) -> Array:
        return np.minimum(super().along(starts, ends, up_to), self.past(starts, ends))

    def past(self, starts: Array, ends: Array) -> Array:
        """(p,): the room that the ellipsoids leave along segments (p, d)."""
        toward = (self._centers - starts[:, None]) / self._axes
        miss = segment_distance(toward, 0 * toward, (ends - starts)[:, None] / self._axes)
        return np.asarray(((miss - 1) * self._least).min(axis=1))

    def rings(self, heights: Array) -> Array:
        """(m, d): points round each ellipsoid, at these heights if there are three dimensions."""
        turns = 2 * np.pi * np.arange(_SPOKES) / _SPOKES
        circles = np.vstack([r * np.column_stack((np.cos(turns), np.sin(turns))) for r in _RINGS])
        level = (self._centers[:, None, :2] + circles * self._axes[:, None, :2]).reshape(-1, 2)
        if self.dimension == 2:
            return level
        return np.vstack([np.column_stack((level, np.full(len(level), z))) for z in heights])

    def _rooms(self, points: Array) -> Array:
        """(p, k): at most the distance from each."""
        return (norm((points[:, None] - self._centers) / self._axes) - 1) * self._least


class Obstructions:
    """One vehicle's roadmap, with the stranded peers cut out of it."""

    def __init__(self) -> None:
        self._made_for: tuple[int, bytes] | None = None
        self._roadmap: Roadmap | None = None

    def roadmap(self, plain: Roadmap, centers: Array, axes: Array, ends: Array) -> Roadmap | None:
        """None if they leave no way between the `ends` (2, d) of its route.

        An ellipsoid is shrunk to leave both ends outside: a peer may be known to be in only a part
        of its ball, or may have stopped on our slot.
        """
        nearest = norm((ends[:, None] - centers) / axes).min(axis=0)
        share = _SHARES[np.searchsorted(_SHARES, nearest, "right") - 1]
        if not share.any():
            return None
        centers, axes = centers[share > 0], (axes * share[:, None])[share > 0]
        if (key := (id(plain), centers.tobytes() + axes.tobytes())) != self._made_for:
            space = ObstructedSpace(plain.space, centers, axes)
            self._made_for = key
            self._roadmap = plain.narrowed(space, space.past, space.rings(plain.heights))
        assert self._roadmap is not None
        here, there = map(self._roadmap.parts, ends)
        return self._roadmap if np.isin(here, there).any() else None
