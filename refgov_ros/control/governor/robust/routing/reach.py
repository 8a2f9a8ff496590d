"""The best common point that the swarm can get to, searched over the whole roadmap.

Governors that have heard the same find the same one, so the walls that each then gives to the
consensus leave a point for all.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, dot, norm
from refgov_ros.control.costs import Costs
from refgov_ros.control.geometry.projection import project
from refgov_ros.control.governor.robust.routing.atlas import Atlas
from refgov_ros.control.swarm import Swarm

_FIRST_TRIES, _MOST_TRIES = 64, 16_384  # candidates that are tested at once
_MOST_CANDIDATES = 100_000
_DESCENTS, _CONVERGED = 500, 1e-5  # towards the costs' optimum; of the scene's size
_NOTABLY = 3.0  # cells by which a better point must be nearer, to count as another place


class Member(NamedTuple):
    """A vehicle that the common point must suit."""

    vehicle: int
    position: Array  # (d,)
    offset: Array  # (d,)
    target: Array  # (d,), of its cost
    binds: bool = True  # if not, only its cost counts


class Problem(NamedTuple):
    """The best point is the nearest to `center`, with each axis counted by its weight."""

    members: Sequence[Member]  # those that bind
    center: Array  # (d,)
    weights: Array  # (d,)

    @classmethod
    def of(cls, swarm: Swarm, members: Sequence[Member]) -> "Problem":
        """Round the optimum of these members' costs, were there no constraints."""
        costs = Costs([swarm.vehicles[member.vehicle].cost for member in members])
        targets, weights = np.array([member.target for member in members]), costs.curvature
        center = np.average(targets, axis=0, weights=weights)
        for _ in range(_DESCENTS):
            last, center = (
                center,
                np.average(costs.lowest(center + 0 * targets, targets), 0, weights),
            )
            if norm(center - last) <= _CONVERGED * swarm.scale:
                break
        return cls([member for member in members if member.binds], center, weights.sum(axis=0))

    def distance(self, points: Array) -> Array:
        return np.sqrt(dot((points - self.center) ** 2, self.weights / self.weights.max()))


class Found(NamedTuple):
    """The result of a search. Points are (d,)."""

    reachable: Array | None  # None if the formation fits nowhere that all can get to
    detail: int  # of the roadmap that it took
    better: Array | None = None  # a safe point that some members cannot get to,
    cut_off: tuple[int, ...] = ()  # and those members


def search(
    atlas: Atlas, vehicle: int, detail: int, problem: Problem, thorough: bool = True
) -> Found:
    """On this vehicle's roadmap; if `thorough`, on a finer one when the best seems out of reach."""
    tried = _Search(atlas, vehicle, detail, problem)
    ideal = tried.within_walls()
    safe = tried.first(ideal, reachable=False)
    cut_off = () if safe is None else tried.cut_off(safe)
    if safe is not None and not cut_off:
        return Found(safe, detail)
    if thorough and atlas.has_finer(vehicle, detail):
        return search(atlas, vehicle, detail + 1, problem)
    if safe is None:
        return Found(None, detail)
    point = tried.first(ideal, reachable=True)
    # Round a target inside an obstacle, a point on its far side may win by chance.
    if point is not None and not np.array_equal(safe, ideal):
        gain = problem.distance(point) - problem.distance(safe)
        if gain < _NOTABLY * tried.roadmap.cell:
            return Found(point, detail)
    return Found(point, detail, safe, cut_off)


class _Search:
    """A vehicle's roadmap speaks for all members that have the same rules."""

    def __init__(self, atlas: Atlas, vehicle: int, detail: int, problem: Problem) -> None:
        self._atlas, self._problem, self.roadmap = atlas, problem, atlas.roadmap(vehicle, detail)
        self._parts: dict[int, Indices] = {}
        for member in problem.members:
            # One that is nowhere, as inside an obstacle, is given the benefit of the doubt.
            alike = atlas.rules[member.vehicle] == atlas.rules[vehicle]
            if alike and len(parts := self.roadmap.parts(member.position)):
                self._parts[member.vehicle] = parts

    def within_walls(self) -> Array:
        """The best point if there were no obstacles."""
        (members, center, weights), normals, bounds = self._problem, [], []
        for member in members:
            space = self._atlas.space(member.vehicle)
            normals.append(space.fence.normals[0])
            bounds.append(space.fence.offsets[0] + normals[-1] @ member.offset - space.standoff)
        rows = np.vstack(normals)[None], np.concatenate(bounds)[None]
        return project(center[None], *rows, weights[None]).points[0]

    def first(self, ideal: Array, reachable: bool) -> Array | None:
        """The best candidate at which every slot is safe, and `reachable` if that is asked."""
        for points in self._candidates(ideal, reachable):
            for member in self._problem.members:
                space = self._atlas.space(member.vehicle)
                points = points[space.room(points + member.offset) >= -space.tolerance]
            for member in self._problem.members if reachable else ():
                points = points[self._reached(points, member)]
            if len(points):
                return points[0]
        return None

    def cut_off(self, point: Array) -> tuple[int, ...]:
        members = self._problem.members
        return tuple(m.vehicle for m in members if not self._reached(point[None], m)[0])

    def _reached(self, points: Array, member: Member) -> Mask:
        if member.vehicle not in self._parts or not len(points):
            return np.ones(len(points), dtype=bool)
        return self.roadmap.within(points + member.offset, self._parts[member.vehicle])

    def _candidates(self, ideal: Array, reachable: bool) -> Iterator[Array]:
        """Ever longer lists (m, d) of ever worse points: where some member's slot is on a node."""
        yield ideal[None]
        roadmap, lists = self.roadmap, []
        for member in {m.offset.tobytes(): m for m in self._problem.members}.values():
            points = roadmap.points - member.offset
            if reachable and member.vehicle in self._parts:
                points = points[np.isin(roadmap.labels, self._parts[member.vehicle])]
            if len(ideal) == 3:
                lists.append(np.column_stack((points[:, :2], np.full(len(points), ideal[2]))))
                lists.append(
                    np.array([(*ideal[:2], z) for z in roadmap.heights - member.offset[2]])
                )
            if len(ideal) == 2 or roadmap.layered:
                lists.append(points)
            if sum(map(len, lists)) > _MOST_CANDIDATES:
                break
        points = np.vstack(lists)
        # Rounded, so that governors whose centres differ in the last digits break ties alike.
        order = np.round(self._problem.distance(points) / (1e-3 * roadmap.cell))
        points, first, count = points[order.argsort(kind="stable")], 0, _FIRST_TRIES
        while first < min(len(points), _MOST_CANDIDATES):
            yield points[first : first + count]
            first, count = first + count, min(4 * count, _MOST_TRIES)
