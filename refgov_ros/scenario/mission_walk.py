"""Walks through a mission, from where each step ends to the next, without flying it.

It refuses a step that cannot be flown, and warns of one that will be flown otherwise than written.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.governor.robust.routing.need import plans_routes
from refgov_ros.control.governor.robust.routing.reach import Member
from refgov_ros.control.mission import shapes, steps
from refgov_ros.control.mission.steps import KEYS, Step
from refgov_ros.errors import InputError
from refgov_ros.scenario import mission_tracks
from refgov_ros.scenario.certificates_routes import search_ways
from refgov_ros.scenario.findings import place
from refgov_ros.scenario.mission_space import MissionSpace
from refgov_ros.scenario.optimum import NoSafePoint, optimum
from refgov_ros.scenario.reader import Key, Refusal, StepIndex
from refgov_ros.scenario.straight_flight import least_seconds
from refgov_ros.scenario.values import Scenario


@dataclass(frozen=True, eq=False)
class Leg:
    """One step, as it would go."""

    kind: str  # its key in a file
    end: Array  # (d,): the common point after it
    positions: Array  # (N, d): every vehicle's after it
    seconds: float  # its straight-flight bound
    warnings: tuple[Refusal, ...]


def verify_steps(
    scenario: Scenario,
    steps: Sequence[Step],
    positions: ArrayLike | None = None,
    vehicles: Sequence[int] = (),
    source: str = "",
) -> list[Leg]:
    """Raise an `InputError` that names the first step that cannot be flown, and log warnings.

    `positions`, (N, d), replace the starts; a row of NaN is a vehicle that is absent. The steps
    are for `vehicles`, or for all; the rest stay where they are. `source` begins each message.
    """
    try:
        legs = walk(scenario, steps, (), positions, vehicles)
    except Refusal as refusal:
        raise refusal.explained(source, None) from None
    for warning in (warning for leg in legs for warning in leg.warnings):
        warning.warn(source, None)
    return legs


def step_bounds(scenario: Scenario) -> list[float]:
    """For each step of its mission, the seconds of a straight flight from rest to rest at the
    limits. A path counts as its whole length, at its speed."""
    return [leg.seconds for leg in walk(scenario, scenario.mission)]


def walk(
    scenario: Scenario,
    mission: Sequence[Step],
    key: Key = ("mission",),
    positions: ArrayLike | None = None,
    vehicles: Sequence[int] = (),
) -> list[Leg]:
    """As `verify_steps`, but it raises a `Refusal` under `key`, and logs nothing."""
    if not mission:
        return []
    walker = _Walker(scenario, positions, vehicles)
    return [walker.take(step, (*key, StepIndex(index))) for index, step in enumerate(mission)]


class _Walker:
    """Where the swarm is between two steps. Each step's method moves it, and returns seconds."""

    def __init__(
        self, scenario: Scenario, positions: ArrayLike | None, vehicles: Sequence[int]
    ) -> None:
        self._swarm = swarm = scenario.swarm
        self._tolerance = scenario.tolerance
        starts = [v.start for v in swarm.vehicles]
        self._at = np.array(starts if positions is None else positions, dtype=float)
        present = np.isfinite(self._at).all(axis=1)
        self._who = who = np.array([i for i in vehicles or range(len(starts)) if present[i]])
        if not len(who):
            raise InputError("no vehicle that the mission is for has a position")
        self._vehicles = [swarm.vehicles[i] for i in who]
        self._space = MissionSpace(swarm, who)
        # In flight, earlier orders may have replaced the offsets; the shape tells what they are.
        self._loose = swarm.loose or positions is not None or bool(vehicles)
        self._offsets = np.array([v.offset for v in swarm.vehicles])
        self._regroup()
        if positions is None:
            self._targets = np.array([v.target for v in swarm.vehicles])
        self._heights = np.array([v.ground for v in self._vehicles])  # in 2-D
        self._landed = False
        self._key: Key = ()
        self._warnings: list[Refusal] = []

    def take(self, step: Step, key: Key) -> Leg:
        kind = KEYS[type(step)]
        self._key, self._warnings = (*key, kind), []
        if self._landed and not isinstance(step, steps.Takeoff | steps.Wait | steps.Land):
            raise Refusal(self._key, "the vehicles have landed; put a `takeoff` before this step")
        seconds = getattr(self, f"_{kind}")(step)
        return Leg(kind, self._point, self._at.copy(), seconds, tuple(self._warnings))

    def _wait(self, step: steps.Wait) -> float:
        return step.seconds

    def _takeoff(self, step: steps.Takeoff) -> float:
        for vehicle in (v for v in self._vehicles if step.height <= v.ground):
            cause = f"z = {step.height:g} is not above {vehicle.name}'s ground, {vehicle.ground:g}"
            raise Refusal(self._key, cause)
        self._landed = False
        if self._swarm.dimension == 3:
            self._require_safe(self._level(step.height), "its top")
        return self._vertically(np.full(len(self._who), step.height), "climb through")

    def _land(self, step: steps.Land) -> float:
        grounds = [v.ground if step.ground is None else step.ground for v in self._vehicles]
        for vehicle, at, ground in zip(self._vehicles, self._at[self._who], grounds, strict=True):
            if step.ground is not None and len(at) == 3 and ground > at[2] + self._tolerance:
                cause = f"the ground, z = {ground:g}, is above {vehicle.name} at {_rough(at)}"
                raise Refusal(self._key, cause)
        self._landed = True
        return self._vertically(np.array(grounds), "land on, or outside,")

    def _formation(self, step: steps.Form) -> float:
        count = len(self._who)
        if step.slots is not None and len(step.slots) < count:
            raise Refusal(self._key, f"has too few slots: {len(step.slots)} for {count} vehicles")
        slots = shapes.slots(step, count, self._swarm.dimension)
        self._offsets[self._who] = slots[shapes.assign(self._at[self._who], slots)]
        own = np.full(self._at.shape, np.nan)
        own[self._who] = self._offsets[self._who]
        self._require_apart(own[None], "the slots")
        return self._straight_to(self._settle(self._targets))

    def _goto(self, step: steps.Goto) -> float:
        here = (self._at - self._offsets)[self._who].mean(axis=0)
        goal = np.where(np.isnan(step.point), here, step.point)
        return self._straight_to(self._settle(goal))

    def _path(self, step: steps.Path) -> float:
        start = self._at[self._who]
        corners = step.points[:, None] + self._offsets[self._who]
        slowest = min(self._vehicles, key=lambda vehicle: vehicle.limits.speed)
        if slowest.limits.speed < step.speed < np.inf:
            limit = f"{slowest.name}'s limits.speed, {slowest.limits.speed:g} m/s"
            self._warn(f"its speed of {step.speed:g} m/s is above {limit}; it is flown slower")
        corners[-1] = self._settle(step.points[-1])
        corners = np.concatenate((start[None], corners))
        least = self._space.tightest(self._space.along(corners))
        if least.room < -self._space.rounding:
            where = f"'{least.rule}' at {_rough(least.point)}"
            self._warn(f"{least.vehicle}'s way breaks {where}; it is bent there")
        self._at[self._who] = corners[-1]
        ways = zip(corners.swapaxes(0, 1), self._vehicles, strict=True)
        return max(least_seconds(way, vehicle.limits, step.speed) for way, vehicle in ways)

    def _track(self, step: steps.Track) -> float:
        flown = {i: t for i, t in step.trajectories.items() if i in self._who}
        if not flown:
            raise Refusal(self._key, "names none of the vehicles that the mission is for")
        duration = max(trajectory.duration for trajectory in flown.values())
        ends = mission_tracks.positions(flown, self._at, np.array([0.0, duration]))
        for points, what in zip(ends, ("start", "end"), strict=True):
            self._require_safe(points[self._who], f"its {what}", np.isin(self._who, list(flown)))
            self._require_apart(points[None], f"the {what}s")
        self._require_ways(ends[0], np.zeros(self._swarm.dimension))
        for cause in mission_tracks.changes(self._swarm, self._space, flown, self._at, self._who):
            self._warn(cause)
        seconds = self._straight_to(ends[0, self._who]) + duration
        self._at = ends[1]
        self._regroup()
        return seconds

    def _vertically(self, heights: Array, verb: str) -> float:
        """Each member goes straight up or down to its z."""
        start = self._at[self._who]
        if self._swarm.dimension < 3:
            start, self._heights = np.column_stack((start, self._heights)), heights
            ways = np.stack((start, np.column_stack((start[:, :2], heights))), axis=1)
            return max(map(least_seconds, ways, (v.limits for v in self._vehicles)))
        space, end = self._space, self._level(heights)
        columns = space.along(np.array([start, end]))
        # One that begins its climb just outside a fence enters on the way.
        outside = np.maximum(-space.rooms(start[None], with_floors=False)[0].min(axis=1), 0.0)
        least = space.tightest(columns, False, 0.0 if self._landed else outside)
        if least.room < -space.rounding:
            cause = f"{least.vehicle} would {verb} '{least.rule}' at {_rough(least.point)}"
            raise Refusal(self._key, cause)
        self._require_apart(self._passing(start, end), "the columns")
        seconds = self._straight_to(end)
        self._regroup()
        return seconds

    def _passing(self, start: Array, end: Array) -> Array:
        """(k, N, d): all vehicles, when the members have arrived and as they pass the others."""
        others = np.delete(self._at[:, 2], self._who)
        layouts = np.repeat(self._at[None], 1 + len(others), axis=0)
        layouts[:, self._who] = end
        low, high = np.sort([start[:, 2], end[:, 2]], axis=0)
        layouts[1:, self._who, 2] = np.clip(others[:, None], low, high)
        return layouts

    def _level(self, heights: Array | float) -> Array:
        points = self._at[self._who]
        points[:, 2] = heights
        return points

    def _settle(self, targets: Array) -> Array:
        """Move the common point to the best for these targets. Returns the members' slots."""
        swarm, who, offsets = self._swarm, self._who, self._offsets
        wanted = np.broadcast_to(targets, offsets.shape)[who]
        point = wanted[0]
        alike = not np.ptp(wanted, axis=0).any()
        least = self._space.tightest((point + offsets[who])[None])
        if not alike or least.spare < 0:
            try:
                point = optimum(swarm, targets, offsets, who).point
            except NoSafePoint as error:
                raise Refusal(self._key, f"the formation fits nowhere: {error}") from None
            try:
                point = optimum(swarm, targets, offsets, who, self._space.standoffs).point
            except NoSafePoint as error:
                self._warn(f"the vehicles will stop short: with their bounds, {error}")
        moved = alike and bool(norm(point - wanted[0]) > self._tolerance)
        point = self._require_ways(offsets, point, will_do=moved)
        if moved:
            self._warn(
                f"at {_rough(wanted[0])}, {least.vehicle}'s slot is "
                f"{'not clear of' if least.room < 0 else 'too near'} '{least.rule}'; the step "
                f"ends at the best point, about {_rough(point)}"
            )
        self._point = self._targets = point
        return point + offsets[who]

    def _require_ways(self, offsets: Array, point: Array, will_do: bool = False) -> Array:
        """To the slots round `point`; or, if another `will_do`, the best that has them."""
        who, space = self._who, self._space
        if not plans_routes(self._swarm):
            return point
        straight = space.along(np.array([self._at[who], point + offsets[who]]))
        if space.tightest(straight, with_floors=False).spare >= -space.rounding:
            return point
        members = [Member(i, self._at[i], offsets[i], point) for i in who.tolist()]
        found, cause, _ = search_ways(self._swarm, members)
        if cause and not (will_do and found.reachable is not None):
            raise Refusal(self._key, cause)
        return found.reachable if cause and found.reachable is not None else point

    def _require_safe(self, points: Array, what: str, counted: ArrayLike = True) -> None:
        least = self._space.tightest(points[None], allowed=np.where(counted, 0.0, np.inf))
        where = f"for {least.vehicle}, {what} {_rough(least.point)}"
        if least.room < -self._space.rounding:
            cause = f"{where} is outside the safe set: it breaks '{least.rule}'"
            raise Refusal(self._key, f"{cause} by {-least.room:.3g} m")
        if least.spare < -self._tolerance:
            cause = f"{where} is {-least.spare:.3g} m nearer '{least.rule}' than its bounds allow"
            self._warn(f"{cause}, so it will stop short")

    def _require_apart(self, layouts: Array, what: str) -> None:
        swarm = self._swarm
        if (pair := self._space.closest(layouts)) is None:
            return
        cause = f"{what} of {pair.names} are {pair.distance:.4g} m apart"
        if pair.breaks:
            cause += f", closer than the separation of {swarm.separation:g} m"
            if swarm.downwash != 1:
                cause += f", which downwash makes {swarm.downwash * swarm.separation:g} m in height"
            raise Refusal(self._key, cause)
        needed = f"with their bounds, the separation takes {pair.needed:.4g} m"
        self._warn(f"{cause}; {needed}, so they will stop short")

    def _straight_to(self, points: Array) -> float:
        ways = np.stack((self._at[self._who], points), axis=1)
        self._at[self._who] = points
        return max(map(least_seconds, ways, (v.limits for v in self._vehicles)))

    def _regroup(self) -> None:
        """The common point is the mean position, and a loose swarm keeps the shape that it has."""
        self._point = self._targets = self._at[self._who].mean(axis=0)
        if self._loose:
            self._offsets = np.nan_to_num(self._at - self._point)

    def _warn(self, cause: str) -> None:
        self._warnings.append(Refusal(self._key, cause))


def _rough(point: Array) -> str:
    return place(point.round(2))
