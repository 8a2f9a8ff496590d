"""Where one vehicle's slot can be, among obstacles: the walls that it gives to the consensus."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, limit, norm
from refgov_ros.control.governor.robust.routing import reach
from refgov_ros.control.governor.robust.routing.atlas import Atlas
from refgov_ros.control.governor.robust.routing.reach import Member, Problem

_MOVED = 0.01  # of the scene's size: a smaller change of the problem is followed, not searched
_STRIDES = 0.5 ** np.arange(6)[:, None]  # shares of a step towards the agreed slot, tried in turn
_SETTLED = 1e-9  # of the scene's size


class Destination:
    """A point that the vehicle can reach, which follows the agreed slot as far as is free.

    The obstacles' tangent planes there keep the common point on this side of them.
    """

    def __init__(self, atlas: Atlas, index: int, position: Array, patience: float) -> None:
        """`patience` is the seconds in which all the others will have searched too."""
        self._patience, self._searched_at = patience, -np.inf
        self._problem: Problem | None = None
        self._atlas, self._index, self._space = atlas, index, atlas.space(index)
        self.detail = 0  # of the roadmap that it needs
        self.cause = ""  # why it cannot reach its best slot, if it cannot
        self._searched_for, self._in_doubt = np.zeros(0), False
        self._move_to(position)

    def search(self, now: float, own: Member, members: Sequence[Member]) -> bool:
        """Start again from the best reachable point, if the problem has changed; and say so.

        `members` are those whose costs count. A goal is called unreachable only when it stays the
        same, not while the news is coming in.
        """
        atlas, index, scale = self._atlas, self._index, self._space.scale
        stated = np.hstack(
            [(scale * m.vehicle, scale * m.binds, *m.offset, *m.target) for m in (own, *members)]
        )
        before = self._searched_for
        same = stated.shape == before.shape and bool(np.abs(stated - before).max() < _MOVED * scale)
        if same and not self._in_doubt:
            return False
        self._searched_for, self._searched_at = stated, now
        self._problem = problem = Problem.of(atlas.swarm, members)
        if not own.binds:  # it comes as near as it can to where the rest go
            if problem.members:
                theirs = reach.search(atlas, index, self.detail, problem, thorough=False).reachable
                problem = problem if theirs is None else problem._replace(center=theirs)
            self._problem = problem = problem._replace(members=[own])
        found = reach.search(atlas, index, self.detail, problem, thorough=same)
        point, self.detail = found.reachable, found.detail
        self._in_doubt = not same and (point is None or found.better is not None)
        if point is None:  # the consensus may yet find one, or say that the formation does not fit
            alone = problem._replace(members=[own])
            point = reach.search(atlas, index, self.detail, alone, thorough=same).reachable
        self._move_to(own.position if point is None else point + own.offset)
        self.cause = ""
        if same and found.better is not None and index in found.cut_off:
            self.cause = unreachable(atlas, index, self.point, found.better + own.offset)
        return True

    def abandon(self) -> None:
        """The vehicle makes for no slot, until the next `search`."""
        self._problem, self._searched_for, self.cause = None, np.zeros(0), ""

    def follow(self, now: float, agreed: Array, offset: Array) -> None:
        space, way, problem = self._space, agreed + offset - self.point, self._problem
        if problem is None or norm(way) <= _SETTLED * space.scale:
            return
        # For a while after a search, the others' old walls may hold the agreed point back.
        worse = problem.distance(agreed) > problem.distance(self.point - offset)
        if worse and now - self._searched_at < self._patience:
            return
        tried = self.point + _STRIDES * limit(way, max(space.sight, _MOVED * space.scale))
        starts = np.broadcast_to(self.point, tried.shape)
        free = space.along(starts, tried, space.tolerance) > -space.needed / 2
        if free.any():
            self._move_to(tried[free.argmax()])

    def _move_to(self, point: Array) -> None:
        self.point = point
        self.normals, room = self._space.walls(point)
        self.offsets = room - self.normals @ point  # with the normals, of the room at any slot


def unreachable(atlas: Atlas, index: int, nearest: Array, goal: Array) -> str:
    """The words for a goal that a vehicle cannot get to."""
    place = ", ".join(f"{x:.6g}" for x in np.round(goal, 3) + 0.0)
    blocker = atlas.space(index).blocker(nearest, goal)
    return f"its goal ({place}) cannot be reached: no way past '{blocker}'"
