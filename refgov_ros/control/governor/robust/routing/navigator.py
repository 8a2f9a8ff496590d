"""One vehicle's planner: a route to its slot, and a timetable where it meets others in the narrows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.geometry.hull import segment_distance
from refgov_ros.control.governor.robust.routing import lattice, paths, rank
from refgov_ros.control.governor.robust.routing.following import Heading, RouteFollower
from refgov_ros.control.governor.robust.routing.notices import IMMOVABLE, Notice, Plan
from refgov_ros.control.governor.robust.routing.passage import Passage, Passing
from refgov_ros.control.governor.robust.routing.paths import Gait
from refgov_ros.control.governor.robust.routing.roadmap import Field, Roadmap

_REVIEWS = 4  # after which it asks whether it still needs its timetable
_NEW_GOAL = 0.3  # of the berth: a goal that has moved so far needs a new route
_SLOW_WHEN_TIGHT = 0.6  # what a metre with no room costs a braking vehicle, beyond itself
_SQUEEZE = 0.03  # of the berth: less room costs as the inverse; for a holding vehicle, any does
# In gaps:
_MEETS = 1.7  # another's way, that comes so near ours
_ROOMY = 2.5  # of room, in which vehicles pass each other without a timetable
_ARRIVED = 0.3
_STALE = 0.5  # from the plan that it has told of


class Seen(NamedTuple):
    """What a navigator knows at a review."""

    now: float
    position: Array  # (d,), of the reference
    velocity: Array  # (d,)
    goal: Array  # (d,)
    free: bool  # whether the tracker would follow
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
        self._rank, self._errand, self._arrived = 0.0, None, False
        self._reviews = 0  # under a timetable
        self._told: tuple[float, float, Plan] | None = None  # when, the rank, and the plan

    def review(self, roadmap: Roadmap, seen: Seen) -> tuple[float, Plan] | None:
        """Returns the rank and the plan to tell the others, if they are news."""
        self._keep_route(roadmap, seen)
        if self._passing.gap[0] > 0:
            self._keep_rank(seen)
            self._keep_passage(seen)
        return self._news(seen)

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
            self._rank = rank.setting_out(way, self.follower.left, self._roadmap.space.scale)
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
            self.roomy = bool(self._roomy(seen.position[None])[0])
            return
        raised = self.passage.review(
            seen.now, seen.position, seen.velocity, self._rank, seen.others
        )
        if raised != self._rank:
            self._rank, self._arrived = raised, False

    def _meets(self, seen: Seen) -> bool:
        """Whether another's way comes near ours where there is no room to steer round it."""
        follower, gap = self.follower, self._passing.gap
        assert follower is not None
        ahead = np.arange(0.0, min(follower.left, lattice.LENGTH * gap[0]) + gap[0], gap[0])
        points = np.vstack((seen.position, follower.route.at(follower.flown + ahead)))
        parked = norm(seen.goal - seen.position) < _ARRIVED * gap[0]
        ways = [other.plan.at(np.maximum(other.plan.times, 0.0)) / gap for other in seen.others]
        ways = [way for way in ways if not parked or norm(way - way[0]).max() > _ARRIVED]
        if not ways:
            return False
        starts, ends = np.vstack([w[:-1] for w in ways]), np.vstack([w[1:] for w in ways])
        near = segment_distance((points / gap)[:, None], starts, ends - starts).min(axis=1) < _MEETS
        insists = seen.blocked or (self.passage is not None and self.passage.tangled)
        return bool(near.any() and (insists or not self._roomy(points[near]).all()))

    def _roomy(self, points: Array) -> Array:
        assert self._roadmap is not None
        space, wanted = self._roadmap.space, _ROOMY * self._passing.gap[0]
        normals, room = space.face(points)
        aside = points + normals * np.maximum(1.1 * wanted - room, 0.0)[:, None]
        there = space.room(aside)
        return (there >= wanted) & space.joins(points, aside, room, there)

    def _news(self, seen: Seen) -> tuple[float, Plan] | None:
        assert self.follower is not None
        standing = self._rank if seen.free else IMMOVABLE
        if not seen.free:
            plan = Plan(np.zeros(2), np.array([seen.position] * 2), True)
        elif self.passage is not None:
            plan = self.passage.plan
        else:
            plan = self.follower.plan(seen.position, seen.goal, float(norm(seen.velocity)))
        if self._told is not None and self._told[1] == standing:
            told = self.told(seen.now)[1]
            times = np.maximum(np.append(plan.times, told.times), 0.0)
            apart = norm(told.at(times) - plan.at(times))
            if plan.plea <= told.plea + self._passing.period and apart.max() <= _STALE * max(
                self._passing.gap[0], self._leeway
            ):
                return None
        self._told = seen.now, standing, plan
        return standing, plan
