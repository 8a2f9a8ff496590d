"""The best common point that the swarm can get to, searched over the whole roadmap.

Governors that have heard the same find the same one, so the walls that each then gives to the
consensus leave a point for all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, dot
from refgov_ros.control.geometry.projection import project
from refgov_ros.control.governor.robust.routing.atlas import Atlas
from refgov_ros.control.governor.robust.routing.roadmap import Roadmap

_FIRST_TRIES, _MOST_TRIES = 64, 16_384  # candidates that are tested at once
_MOST_CANDIDATES = 200_000
_NOTABLY = 3.0  # cells by which a better point must be nearer, to count as another place


class Member(NamedTuple):
    """A vehicle that the common point must suit."""

    index: int  # type: ignore[assignment]
    position: Array  # (d,)
    offset: Array  # (d,)


class Found(NamedTuple):
    """Common points (d,). Either is None if the search found none."""

    reachable: Array | None
    better: Array | None  # a safe one that some member cannot get to
    cut_off: tuple[int, ...] = ()  # those members


class Search:
    """One vehicle's search, on its own roadmap. That speaks for all who have the same rules."""

    def __init__(
        self, atlas: Atlas, index: int, roadmap: Roadmap, members: Sequence[Member]
    ) -> None:
        self._atlas, self._roadmap, self._members = atlas, roadmap, members
        self._parts: dict[int, Indices] = {}
        for member in members:
            if atlas.rules[member.index] == atlas.rules[index]:
                # One that is nowhere, as inside an obstacle, is given the benefit of the doubt.
                if len(parts := roadmap.parts(member.position)):
                    self._parts[member.index] = parts

    def best(self, center: Array, weights: Array) -> Found:
        """The nearest to `center` (d,), with each axis counted by its weight."""
        ideal = self._within_walls(center, weights)
        better = None
        for tried in self._candidates(ideal, center, weights):
            tried = tried[self._safe(tried)]
            if better is None and len(tried):
                better = tried[0]
            if (reached := self._reached(tried).all(axis=1)).any():
                point = tried[reached.argmax()]
                assert better is not None
                gain = _distance(point, center, weights) - _distance(better, center, weights)
                if reached[0] and better is tried[0] or np.array_equal(point, better):
                    return Found(point, None)
                if gain < _NOTABLY * self._roadmap.cell and not np.array_equal(better, ideal):
                    return Found(point, None)
                return Found(point, better, self._cut_off(better))
        return Found(None, better, () if better is None else self._cut_off(better))

    def _within_walls(self, center: Array, weights: Array) -> Array:
        """The best point if there were no obstacles."""
        normals, bounds = [], []
        for member in self._members:
            space = self._atlas.space(member.index)
            normals.append(space.fence.normals[0])
            bounds.append(space.fence.offsets[0] + normals[-1] @ member.offset - space.standoff)
        rows = np.vstack(normals)[None], np.concatenate(bounds)[None]
        return project(center[None], *rows, weights[None]).points[0]

    def _candidates(self, ideal: Array, center: Array, weights: Array):  # type: ignore[no-untyped-def]
        """Ever longer lists (m, d) of ever worse points: where some member's slot is on a node."""
        yield ideal[None]
        roadmap, offsets = self._roadmap, np.unique([m.offset for m in self._members], axis=0)
        offsets = offsets[: max(_MOST_CANDIDATES // max(len(roadmap.points), 1), 1)]
        points = (roadmap.points - offsets[:, None]).reshape(-1, len(ideal))
        if len(ideal) == 3:
            level = np.column_stack((points[:, :2], np.full(len(points), ideal[2])))
            upright = [(*ideal[:2], z) for z in np.unique(roadmap.heights - offsets[:, 2:])]
            points = np.vstack((level, points, upright)) if roadmap.layered else level
        # Rounded, so that governors whose centres differ in the last digits break ties alike.
        order = np.round(_distance(points, center, weights) / (1e-3 * roadmap.cell))
        points, first, count = points[order.argsort(kind="stable")], 0, _FIRST_TRIES
        while first < len(points):
            yield points[first : first + count]
            first, count = first + count, min(4 * count, _MOST_TRIES)

    def _safe(self, points: Array) -> Mask:
        safe = np.ones(len(points), dtype=bool)
        for member in self._members:
            space = self._atlas.space(member.index)
            if safe.any():
                safe[safe] = space.room(points[safe] + member.offset) >= -space.tolerance
        return safe

    def _reached(self, points: Array, all_of_them: bool = False) -> Mask:
        """(m, members). Once a member has failed, the rest are tested only for `all_of_them`."""
        reached = np.ones((len(points), len(self._members)), dtype=bool)
        for column, member in enumerate(self._members):
            open_ = reached.all(axis=1) | all_of_them
            if member.index in self._parts and open_.any():
                slots = points[open_] + member.offset
                reached[open_, column] = self._roadmap.within(slots, self._parts[member.index])
        return reached

    def _cut_off(self, point: Array) -> tuple[int, ...]:
        reached = self._reached(point[None], all_of_them=True)[0]
        return tuple(m.index for m, gets in zip(self._members, reached, strict=True) if not gets)


def search(
    atlas: Atlas, index: int, detail: int, members: Sequence[Member], center: Array, weights: Array
) -> tuple[Found, int]:
    """`Search.best`, on ever finer roadmaps while some goal seems out of reach; and the detail
    that it came to."""
    while True:
        found = Search(atlas, index, atlas.roadmap(index, detail), members).best(center, weights)
        if not ((found.cut_off or found.reachable is None) and atlas.has_finer(index, detail)):
            return found, detail
        detail += 1


def _distance(points: Array, center: Array, weights: Array) -> Array:
    return np.sqrt(dot((points - center) ** 2, weights / weights.max()))
