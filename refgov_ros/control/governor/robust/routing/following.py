"""Turns a route, or a timetable, into the course of one tick."""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import TINY, Array, dot, norm, unit
from refgov_ros.control.governor.robust.routing import paths
from refgov_ros.control.governor.robust.routing.notices import Plan
from refgov_ros.control.governor.robust.routing.paths import Gait, Route
from refgov_ros.control.governor.robust.routing.space import FreeSpace

# In governor periods:
_LEAD = 2.0  # until a request has taken effect
_PURSUIT = 6.0  # of flight, to the point of the route that it heads for
_CORRECTION = 7.0  # in which a distance from the timetable is made up
_ROOM_AHEAD = 0.7  # of its room, that it looks ahead at least
_LEASH = 0.8  # steps that it may fall behind its timetable, before that waits for it
_SHOWN = 1.5  # times as long as stopping takes: the part of a timetable that it shows its peers
_PLAN_POINTS = 64


class Heading(NamedTuple):
    """The course of one tick."""

    way: Array  # (d,): the direction, as long as the way left before a stop
    fastest: float  # m/s


class RouteFollower:
    """Pure pursuit, at the speed that the turns ahead allow."""

    def __init__(self, space: FreeSpace, route: Route, gait: Gait, period: float) -> None:
        self.route, self._space, self._gait, self._period = route, space, gait, period
        self._room = np.maximum(space.room(route.points), 0.0)
        self.flown = self.astray = 0.0  # m along the route, and from it
        self._carrot = route.points[-1]
        self.direct = len(route.points) == 2  # whether the rest is one straight line

    @property
    def left(self) -> float:
        return float(self.route.flown[-1] - self.flown)

    def locate(self, position: Array) -> None:
        """Find the nearest point of the route."""
        points, flown = self.route.points, self.route.flown
        ways, toward = np.diff(points, axis=0), position - points[:-1]
        shares = np.clip(dot(toward, ways) / (dot(ways, ways) + TINY), 0.0, 1.0)
        apart = norm(toward - shares[:, None] * ways)
        at = int(apart.argmin())
        self.flown, self.astray = flown[at] + shares[at] * (flown[at + 1] - flown[at]), apart[at]

    def heading(self, position: Array, speed: float) -> Heading:
        route = self.route
        self.locate(position)
        room = min(float(np.interp(self.flown, route.flown, self._room)), self._gait.berth)
        ahead = max(_PURSUIT * self._period * speed, _ROOM_AHEAD * room, 2 * self.astray)
        ahead = max(ahead, self._space.needed / 2, 1e-3 * route.flown[-1])
        self._carrot = route.at(self.flown + ahead)
        self.direct = self.direct or ahead >= self.left
        soon = self.flown + _LEAD * self._period * speed
        fastest = float(np.interp(soon, route.flown, route.speed))
        return Heading(unit(self._carrot - position) * (self.left + self.astray), fastest)

    def lost(self, position: Array, goal: Array) -> bool:
        """Whether an obstacle has come between the vehicle and where it heads."""
        space, ends = self._space, np.array([position, goal if self.direct else self._carrot])
        room = space.room(ends)
        grazes = -0.5 * space.needed * (not self.direct)  # it slides past a corner that it cuts
        if space.joins(ends[:1], ends[1:], np.minimum(room[:1], grazes), room[1:])[0]:
            return not self.direct and self.astray > 2 * self._gait.berth
        return True

    def plan(self, position: Array, goal: Array, speed: float) -> Plan:
        """Where it expects to be, and when."""
        flown = np.linspace(self.flown, self.route.flown[-1], _PLAN_POINTS)
        points = np.linspace(position, goal, _PLAN_POINTS) if self.direct else self.route.at(flown)
        speeds = np.interp(flown, self.route.flown, self.route.speed)
        rest = Route(points, paths.lengths(points), speeds)
        return Plan(paths.schedule(rest, self._gait, speed), points, True)


class PlanFollower:
    """Keeps to a timetable. It is never early; if it is held up, the timetable slips."""

    def __init__(self, plan: Plan, gait: Gait, period: float) -> None:
        self._plan, self._gait, self._period = plan, gait, period
        self._flown, self._clock = paths.lengths(plan.points), 0.0
        self._step = gait.speed * float(plan.times[1])

    @property
    def rest(self) -> Plan:
        """With times that count from now."""
        return self._plan._replace(times=self._plan.times - self._clock)

    @property
    def ended(self) -> bool:
        return bool(self._clock >= self._plan.times[-1] - _LEAD * self._period)

    def astray(self, position: Array) -> float:
        return float(norm(self._plan.at(self._clock) - position))

    def heading(self, position: Array, dt: float) -> Heading:
        plan, step = self._plan, float(self._plan.times[1])
        lead = max(_LEAD * self._period, step / 2)
        here, before, after = plan.at(self._clock + np.array([0, lead - step / 2, lead + step / 2]))
        behind = here - position
        if norm(behind) <= _LEASH * self._step:
            self._clock += dt
        velocity = (after - before) / step + behind / max(_CORRECTION * self._period, step)
        shown = _SHOWN * self._gait.speed / self._gait.accel + 3 * step
        start, end = np.interp([self._clock, self._clock + shown], plan.times, self._flown)
        return Heading(unit(velocity) * (end - start + norm(behind)), float(norm(velocity)))
