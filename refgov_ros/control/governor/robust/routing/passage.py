"""A vehicle's timetable through the narrows: when it is made anew, and when its rank must rise."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask, dot, norm, unit
from refgov_ros.control.governor.robust.routing import rank as ranks
from refgov_ros.control.governor.robust.routing.escape import pleas
from refgov_ros.control.governor.robust.routing.following import (
    Heading,
    PlanFollower,
    RouteFollower,
)
from refgov_ros.control.governor.robust.routing.gaits import Passing
from refgov_ros.control.governor.robust.routing.lattice import STEP, Lattice
from refgov_ros.control.governor.robust.routing.notices import IMMOVABLE, Notice, Plan
from refgov_ros.control.governor.robust.routing.space import FreeSpace
from refgov_ros.control.governor.robust.routing.timetable import (
    Other,
    Traveller,
    closest,
    timetable,
)

_WIDTHS = (7.0, 20.0)  # gaps from the route. The second is for a vehicle that finds no way out.
_EDGE = 0.7  # of that width, and
_USED = 0.4  # of its length: from there the lattice is laid anew
_PLEAS = 2  # after which it takes right of way instead
_TRAPPED_PERIODS = 9  # governor periods for which it has had no way out, before it acts
_NEWS_PERIODS = 3  # governor periods by which another's plan may be out of date
# In gaps:
_ASTRAY = 1.0  # from its timetable
_TOO_NEAR = 0.97  # to another's plan
_WARY = 1.15  # the same: it looks for a better plan, unless it knew of this when it made its own
_BESIDE = 2.0  # another vehicle
_CLOSE_BY = 5.0  # one that is about to shut it in
_PROGRESS = 0.7  # a shorter move is none
_AGAINST = -0.7  # the cosine between two ways that oppose
_MOST_SAMPLES = 100  # of another's plan
# In steps of the timetable:
_RENEWAL = 6  # after which it is made anew in any case
_HOLDS_UP = 8  # ahead, in which a plan that runs into us counts as held up,
_HELD_UP = 4  # and for how long
_STUCK = 20  # for which it has got nowhere, before its rank rises


class Passage:
    """Lasts for as long as the vehicle's way meets others' in the narrows."""

    def __init__(
        self, space: FreeSpace, route: RouteFollower, passing: Passing, index: int
    ) -> None:
        self._space, self._passing, self._index = space, passing, index
        self._dt = STEP * passing.gap[0] / passing.gait.speed
        self._width = _WIDTHS[0]
        self._follower: PlanFollower | None = None
        self._made_at, self._expected = -np.inf, np.inf
        self._trapped_since = self._moved_at = np.inf
        self._now, self._plea_ends, self._pleas = 0.0, -np.inf, 0
        self._moved_to = route.route.points[0]
        self.tangled = False  # whether another vehicle is close
        self.arrives = False  # whether its timetable reaches the goal
        self.moved_to(route)

    def moved_to(self, route: RouteFollower) -> "Passage":
        """Lay the lattice round a new route."""
        self._route, self._from, self._made_at = route, route.flown, -np.inf
        self._lattice = Lattice(
            self._space, route.route, route.flown, self._passing.gap[0], self._width
        )
        return self

    @property
    def plan(self) -> Plan:
        """With times that count from now."""
        assert self._follower is not None
        return self._follower.rest._replace(plea=max(self._plea_ends - self._now, 0.0))

    @property
    def upcoming(self) -> Array:
        """(m, d): the rest of the timetable, and of the route beyond the lattice."""
        plan, route = self.plan, self._route.route
        beyond = route.points[route.flown >= self._from + self._lattice.length]
        return np.vstack((plan.points[plan.times > 0], beyond, route.points[-1]))

    def outgrown(self, route: RouteFollower) -> bool:
        far = route.astray > _EDGE * self._width * self._passing.gap[0]
        used = route.flown - self._from > _USED * self._lattice.length
        return bool(far or (used and not self._lattice.final))

    def way_left(self, position: Array) -> float:
        lattice = self._lattice
        beyond = self._route.route.flown[-1] - self._from - lattice.length
        node = lattice.nearest(position[None])[0, 0]
        return float(lattice.to_go[node] + beyond)

    def heading(self, position: Array, dt: float) -> Heading | None:
        assert self._follower is not None
        if self._follower.ended and self.arrives and self._lattice.final:
            return None
        return self._follower.heading(position, dt)

    def review(
        self, now: float, position: Array, velocity: Array, rank: float, heard: Sequence[Notice]
    ) -> float:
        """Make the timetable anew if it needs that. Returns the vehicle's rank from now on."""
        gap, gait = self._passing.gap, self._passing.gait
        slack = (gait.speed / gait.accel / 2 + _NEWS_PERIODS * self._passing.period) / self._dt
        own = Traveller(position, velocity, gait.accel, self._dt, gap, max(round(slack), 1), False)
        self.tangled = any(norm((n.plan.at(0.0) - position) / gap) < _BESIDE for n in heard)
        self._now = now
        if self._is_stuck(now, position):
            rank, self._made_at = max(rank, ranks.stuck(heard)), -np.inf
        others = self._others(own, heard, rank)
        if not self._is_due(own, others):
            return rank
        own = own._replace(keeps_right=self._has_oncoming(heard))
        before = self._follower
        # A plea is never answered with another.
        met = self._make(own, others) & np.isinf([other.right_of_way for other in others])
        if not met.any():
            self._trapped_since = np.inf
            return rank
        if self._plea_ends > now and before is not None and not self._has_slipped(before, own):
            self._follower = before  # the others have yet to answer its plea
            return rank
        self._trapped_since = min(self._trapped_since, now)
        briefly = now - self._trapped_since < _TRAPPED_PERIODS * self._passing.period
        if briefly or self._escape(own, others, met):
            return rank
        self._trapped_since = now
        if movable := [n for n, hit in zip(heard, met, strict=True) if hit and n.rank < IMMOVABLE]:
            rank = max(rank, ranks.trapped_by(min(movable, key=lambda notice: notice.rank)))
        self._make(own, self._others(own, heard, rank))
        return rank

    def _others(self, own: Traveller, heard: Sequence[Notice], rank: float) -> list[Other]:
        others = []
        for notice in heard:
            right = notice.plan.plea * (self._plea_ends <= self._now)
            if ranks.outranks(notice, rank, self._index):
                right = np.inf
            soon = notice.plan.at(self._dt * np.arange(_HOLDS_UP))
            held_up = right > 0 and norm((soon - own.position) / own.gap).min() < 1
            delay = held_up * _HELD_UP * self._dt
            others.append(Other(notice.plan, right + delay, delay))
        return others

    def _escape(self, own: Traveller, others: Sequence[Other], met: Mask) -> bool:
        """Look further afield for a way out; else plead for the time to take one."""
        if self._width < _WIDTHS[1]:
            self._width, route = _WIDTHS[1], self._route.route
            self._lattice = Lattice(self._space, route, self._from, own.gap[0], self._width)
            if not (met := self._make(own, others)).any():
                return True
        self._pleas += 1
        if self._pleas % (_PLEAS + 1) == 0:
            return False
        for wait, waiting in pleas(self._lattice, own, others, met, self._pleas - 1):
            if not self._make(own, waiting).any() and self.arrives:
                self._plea_ends = self._now + wait + _HELD_UP * self._dt
                self._trapped_since = np.inf
                return True
        return False

    def _has_slipped(self, follower: PlanFollower, own: Traveller) -> bool:
        return follower.astray(own.position) > _ASTRAY * own.gap[0]

    def _is_due(self, own: Traveller, others: Sequence[Other]) -> bool:
        if self._follower is None or self._now - self._made_at > _RENEWAL * self._dt:
            return True
        nearest = self._nearest(own, others).min(initial=np.inf)
        worse = nearest < max(_TOO_NEAR, min(_WARY, _TOO_NEAR * self._expected))
        return bool(worse or self._has_slipped(self._follower, own))

    def _nearest(self, own: Traveller, others: Sequence[Other]) -> Array:
        """(others,): gaps by which the timetable misses each, while that has right of way."""
        return np.array([closest(self.plan, other, own) for other in others])

    def _make(self, own: Traveller, others: Sequence[Other]) -> Mask:
        """Returns the others that even the best timetable runs into, or is shut in by."""
        plan, self.arrives = timetable(self._space, self._lattice, own, others)
        self._follower = PlanFollower(plan, self._passing.gait, self._passing.period)
        nearest = self._nearest(own, others)
        self._made_at, self._expected = self._now, nearest.min(initial=np.inf)
        met = np.asarray(nearest < _TOO_NEAR)
        if self._lattice.final and not self.arrives and not met.any():
            met = np.array([_shuts_in(plan, other, own) for other in others], dtype=bool)
        return met

    def _is_stuck(self, now: float, position: Array) -> bool:
        """Whether it has long stayed in one place, though it was not waiting for anyone to pass."""
        gap = self._passing.gap[0]
        excused = self._follower is None or norm(position - self._moved_to) > _PROGRESS * gap
        if not excused and self.arrives:
            soon = self.plan.at(self._dt * np.arange(_HELD_UP + 1))
            excused = norm(soon - position).max() < _PROGRESS * gap
        stuck = not excused and now - self._moved_at > _STUCK * self._dt
        if excused or stuck:
            self._moved_at, self._moved_to = now, position
        return bool(stuck)

    def _has_oncoming(self, heard: Sequence[Notice]) -> bool:
        """Whether another's plan leads the other way along our route."""
        lattice = self._lattice
        for notice in heard:
            times = np.arange(0.0, notice.plan.times[-1], 3 * self._dt)[:_MOST_SAMPLES]
            if len(times) > 1:
                points = notice.plan.at(times)
                nodes = lattice.nearest(points)[:, 0]
                near = norm(lattice.points[nodes] - points) < lattice.step
                against = dot(unit(np.diff(points, axis=0)), lattice.heading[nodes[1:]]) < _AGAINST
                if (near[1:] & against).any():
                    return True
        return False


def _shuts_in(plan: Plan, other: Other, own: Traveller) -> bool:
    """Whether a vehicle with right of way is close by, and will park beside where a plan ends."""
    ends = np.array([other.plan.at(0.0) - own.position, other.plan.points[-1] - plan.points[-1]])
    close = norm(ends / own.gap) < (_CLOSE_BY, _BESIDE)
    return bool(np.isinf(other.right_of_way) and other.plan.stays and close.all())
