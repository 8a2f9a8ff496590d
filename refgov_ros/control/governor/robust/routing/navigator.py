"""One vehicle's planner: a route to its slot, and a timetable where others are in the way."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.governor.robust.routing import paths, rank
from refgov_ros.control.governor.robust.routing.encounters import encounters, roomy
from refgov_ros.control.governor.robust.routing.following import Heading, RouteFollower
from refgov_ros.control.governor.robust.routing.gaits import Passing
from refgov_ros.control.governor.robust.routing.notices import Notice, Plan
from refgov_ros.control.governor.robust.routing.passage import Passage
from refgov_ros.control.governor.robust.routing.paths import Gait
from refgov_ros.control.governor.robust.routing.roadmap import Field, Roadmap

_REVIEWS = 4  # after which it asks whether it still needs its timetable
_NEW_GOAL = 0.3  # of the berth: a goal that has moved so far needs a new route
_SLOW_WHEN_TIGHT = 0.6  # what a metre with no room costs a braking vehicle, beyond itself
_SQUEEZE = 0.03  # of the berth: less room costs as the inverse; for a holding vehicle, any does
# In gaps:
_BLOCKS = 2.0  # from another, that may be why it gets nowhere
_ARRIVED = 0.3
_STALE = 0.5  # from the plan that it has told of


class Seen(NamedTuple):
    """What a navigator knows at a review."""

    now: float
    position: Array  # (d,), of the reference
    velocity: Array  # (d,)
    goal: Array  # (d,)
    offset: Array  # (d,)
    free: bool  # whether the tracker would follow
    idle_rank: float  # if not
    blocked: bool  # whether it has made no progress for a while
    others: Sequence[Notice]


class Navigator:
    """`review` plans, a few times a second. `heading` follows the plan, at every tick."""

    def __init__(self, index: int, gait: Gait, passing: Passing, needs_room: bool) -> None:
        self._index, self._gait, self._passing, self._needs_room = index, gait, passing, needs_room
        self._roadmap: Roadmap | None = None
        self._field: Field | None = None
        self.follower: RouteFollower | None = None
        self.passage: Passage | None = None  # while it keeps to a timetable
        self.roomy = True  # whether there is room here to steer round its peers
        self.routed = True  # whether the roadmap had a way
        self._rank, self._arrived = 0.0, False
        self._errand: Array | None = None  # the goal for which it has that rank
        self._reviews = 0  # under a timetable
        self._told: tuple[float, float, Plan] | None = None  # when, the rank, and the plan

    def review(self, roadmap: Roadmap, seen: Seen) -> tuple[float, Plan] | None:
        """Returns the rank and the plan to tell the others, if they are news."""
        self._keep_route(roadmap, seen)
        if self._passing.gap[0] > 0:
            self._keep_rank(seen)
            self._keep_passage(seen)
        return self._news(seen)

    def forget(self) -> None:
        """The vehicle flies by no route, until the next `review`."""
        self.follower = self.passage = self._told = None

    def told(self, now: float) -> tuple[float, Plan]:
        """What `review` last returned, with times that count from now."""
        assert self._told is not None
        then, standing, plan = self._told
        return standing, plan._replace(
            times=plan.times - (now - then), plea=max(plan.plea - (now - then), 0.0)
        )

    def heading(self, position: Array, speed: float, dt: float) -> Heading | None:
        """None if it flies straight to its slot."""
        if self.passage is not None:
            return self.passage.heading(position, dt)
        if self.follower is None or self.follower.direct:
            return None
        return self.follower.heading(position, speed)

    def way_left(self, position: Array) -> float | None:
        """Metres by the route; None if that is straight."""
        if self.passage is not None:
            return self.passage.way_left(position)
        return None if self.follower is None or self.follower.direct else self.follower.left

    def upcoming(self, position: Array, goal: Array) -> Array:
        """(m, d): the way that it means to fly."""
        if self.passage is not None:
            return np.vstack((position, self.passage.upcoming))
        if self.follower is None or self.follower.direct:
            return np.array([position, goal])
        route = self.follower.route
        return np.vstack((position, route.points[route.flown > self.follower.flown]))

    def _keep_route(self, roadmap: Roadmap, seen: Seen) -> None:
        follower = self.follower
        if roadmap is not self._roadmap:
            self._roadmap, self._field, follower = roadmap, None, None
            self._graph = roadmap.weighted(self._slowness(roadmap.room))
        if follower is None or norm(follower.route.points[-1] - seen.goal) > self._leeway:
            self._reroute(seen)
            self.passage = None
        elif self.passage is None and (not self.routed or follower.lost(seen.position, seen.goal)):
            self._reroute(seen)

    @property
    def _leeway(self) -> float:
        return _NEW_GOAL * self._gait.berth

    def _slowness(self, room: Array) -> Array:
        share = np.minimum(room / self._gait.berth, 1.0)
        if self._needs_room:
            return 1 / np.maximum(share, _SQUEEZE**2)
        return _SLOW_WHEN_TIGHT * (1 - share) + np.clip(_SQUEEZE / share, 1.0, 1 / _SQUEEZE)

    def _reroute(self, seen: Seen) -> None:
        roadmap, berth = self._roadmap, self._gait.berth
        assert roadmap is not None
        space, chain = roadmap.space, np.array([seen.position, seen.goal])
        wanted = min(*space.room(chain), berth) / 2 - space.tolerance
        self.routed = True
        if space.along(chain[:1], chain[1:], berth)[0] < max(wanted, min(2 * wanted, 0.0)):
            if self._field is None or norm(self._field.goal - seen.goal) > 0:
                self._field = roadmap.field(self._graph, seen.goal)
            way = roadmap.way(self._field, seen.position)
            self.routed = way is not None
            if way is not None:
                chain = paths.sloped(space, paths.shortened(space, way, berth))
                chain = paths.relaxed(space, chain, berth)
        route = paths.paced(chain, self._gait)
        self.follower = RouteFollower(space, route, self._gait, self._passing.period)

    def _keep_rank(self, seen: Seen) -> None:
        assert self.follower is not None and self._roadmap is not None
        gap, way = self._passing.gap[0], seen.goal - seen.position
        if self._errand is None or norm(self._errand - seen.goal) > gap:
            self._errand, self._arrived = seen.goal, False
            self._rank = rank.setting_out(
                way, self.follower.left, seen.offset, self._roadmap.space.scale
            )
        if not self._arrived and norm(way) < _ARRIVED * gap and self._will_stay(seen):
            self._rank, self._arrived = rank.arrived(seen.others), True

    def _will_stay(self, seen: Seen) -> bool:
        if self.passage is None:
            return True
        ahead = norm(self.upcoming(seen.position, seen.goal) - seen.goal)
        return bool(ahead.max() < _ARRIVED * self._passing.gap[0])

    def _keep_passage(self, seen: Seen) -> None:
        assert self.follower is not None and self._roadmap is not None
        if not seen.free:
            self.passage = None
            return
        if self.passage is not None:
            self.follower.locate(seen.position)
            self._reviews += 1
            over = self._reviews % _REVIEWS == 0 and not self._meets(seen)
            if over or self.passage.outgrown(self.follower):
                self._reroute(seen)
                self.passage = self.passage.moved_to(self.follower) if self._meets(seen) else None
        elif (seen.blocked or not self._needs_room) and self._meets(seen):
            if self.follower.direct:
                self._reroute(seen)
            self.passage = Passage(self._roadmap.space, self.follower, self._passing, self._index)
        if self.passage is None:
            self.roomy = bool(
                roomy(self._roadmap.space, seen.position[None], self._passing.gap[0])[0]
            )
            return
        raised = self.passage.review(
            seen.now, seen.position, seen.velocity, self._rank, seen.others
        )
        if raised != self._rank:
            self._rank, self._arrived = raised, False

    def _meets(self, seen: Seen) -> bool:
        """Whether its route meets another's plan where there is no room to steer round that."""
        assert self.follower is not None and self._roadmap is not None
        gap, own = self._passing.gap, self._own_plan(seen)
        points = encounters(own, [other.plan for other in seen.others], gap)
        apart = (norm((n.plan.at(0.0) - seen.position) / gap) for n in seen.others)
        if seen.blocked and any(each < _BLOCKS for each in apart):
            return True
        if self.passage is not None and self.passage.tangled:
            return len(points) > 0
        return len(points) > 0 and not roomy(self._roadmap.space, points, gap[0]).all()

    def _own_plan(self, seen: Seen) -> Plan:
        assert self.follower is not None
        return self.follower.plan(seen.position, seen.goal, float(norm(seen.velocity)))

    def _news(self, seen: Seen) -> tuple[float, Plan] | None:
        assert self.follower is not None
        standing = self._rank if seen.free else seen.idle_rank
        if not seen.free:
            plan = Plan(np.zeros(2), np.array([seen.position] * 2), True)
        elif self.passage is not None:
            plan = self.passage.plan
        else:
            plan = self._own_plan(seen)
        if self._told is not None and self._told[1] == standing:
            told = self.told(seen.now)[1]
            times = np.maximum(np.append(plan.times, told.times), 0.0)
            apart = norm(told.at(times) - plan.at(times))
            same = apart.max() <= _STALE * max(self._passing.gap[0], self._leeway)
            if same and plan.plea <= told.plea + self._passing.period:
                return None
        self._told = seen.now, standing, plan
        return standing, plan
