"""Judges a flight from its trajectory alone, in bounded memory. It never sees a margin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from refgov_ros.control.arrays import Array, Indices, Mask, norm
from refgov_ros.control.geometry.fence import FAR, Fence
from refgov_ros.control.mission.reports import Destination
from refgov_ros.control.safety.error_budget import error_budgets
from refgov_ros.scenario import Scenario
from refgov_ros.sim.arrival import Aim
from refgov_ros.sim.attendance import Attendance
from refgov_ros.sim.entrance import Entrance
from refgov_ros.sim.landings import Landings
from refgov_ros.sim.retirement import Retirement

_ALL_PAIRS = 40  # vehicles up to which every pair is measured
_BLOCK = 20_000  # vehicle samples judged at a time


@dataclass(frozen=True)
class Closest:
    """A least distance, or the first violation: its size in metres, when, who, and from what."""

    distance: float
    time: float
    vehicle: str
    constraint: str

    @property
    def place(self) -> str:
        return f"{self.vehicle}, {self.constraint}, at {self.time:.2f} s"

    @property
    def outset(self) -> str:
        """Of an entry."""
        return f"{self.vehicle} started {-self.distance:.3g} m outside {self.constraint}"


@dataclass(frozen=True)
class Verdict:
    """What the judge finds in a trajectory."""

    safe: bool | None  # no constraint and no separation was broken; None if data is missing
    converged: bool  # at the end, every member is as near its optimal slot as its bounds allow
    min_clearance: float | None  # m, negative when outside; None without constraints
    # Between vehicles, heights count divided by `downwash`.
    min_separation: float | None  # m; None for one vehicle, or for over 40 without `separation`
    separation: float | None  # m that the scenario asks for; 0 lets vehicles meet
    optimum: Array | None  # the best common point at the end; None if the formation does not fit
    final_distance: float | None  # m from the optimal slots, mean over vehicles
    worst_distance: float | None  # the same, for the furthest vehicle
    settling_time: float | None  # s from which all stayed converged
    duration: float  # s
    max_speed: float  # m/s
    closest: Closest | None  # where `min_clearance` was
    closest_pair: Closest | None
    violation: Closest | None  # the first
    # Of each vehicle that started outside: by how much, and when it was in. It counts from then.
    entered: tuple[Closest, ...]
    # Those that the optimum, the distances from it and `converged` omit, at the end: switched off,
    # left, retired, without a governor, or never seen.
    left_out: tuple[str, ...]


class Judge:
    """Takes the whole swarm's state at increasing times.

    Between two samples it also judges the middle of the cubic through them.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._swarm = scenario.swarm
        vehicles = self._swarm.vehicles
        self._fence = Fence(vehicles)
        budgets = error_budgets(self._swarm, list(vehicles))
        self._rounding = 2e-13 * self._swarm.extent
        clearances = np.array([budget.clearance for budget in budgets])
        self._entrance = Entrance(self._swarm, clearances, self._rounding)
        self._retirement = Retirement(self._swarm, clearances + self._rounding)
        standoffs = np.array([budget.standoff for budget in budgets])
        self._landings = Landings(self._swarm, self._fence, standoffs + self._rounding)
        self._block = max(2, min(_BLOCK // len(vehicles), 200))
        self._pairs = np.triu_indices(min(len(vehicles), _ALL_PAIRS), 1)
        self._samples: list[tuple[float, Array, Array, Mask]] = []
        self._everyone = np.ones(len(vehicles), dtype=bool)
        self._seen, self._retired = ~self._everyone, ~self._everyone
        self._flying = self._everyone
        self._judged = 0  # of `_samples`; the last one is kept to join two blocks
        self._closest: Closest | None = None
        self._closest_pair: Closest | None = None
        self._violation: Closest | None = None
        self._settled: float | None = None
        self._speed = 0.0
        targets = np.array([v.target for v in vehicles])
        offsets, everyone = np.array([v.offset for v in vehicles]), self._everyone
        self._aim = Aim(scenario, budgets, targets, offsets, ~everyone, everyone, everyone)
        self._aimed_from = 0  # of `_samples`, the first that `_aim` applies to

    def retarget(
        self, targets: Array, offsets: Array, members: Sequence[int] | None = None
    ) -> None:
        """From now on the goal is the optimum of these targets (N, d), among these members."""
        named = self._everyone
        if members is not None:
            named = np.isin(np.arange(len(named)), members)
        aim = replace(self._aim, targets=np.array(targets), offsets=np.array(offsets))
        self._change(replace(aim, own=~self._everyone, named=named))

    def expect(self, destinations: Sequence[Destination | None]) -> None:
        """As `retarget`, but a vehicle with a destination of its `own` is outside the optimum. One
        with None keeps the destination that it had."""
        aim = self._aim
        before = zip(aim.targets, aim.offsets, aim.own, strict=True)
        rows = [new or old for new, old in zip(destinations, before, strict=True)]
        targets, offsets, own = map(np.array, zip(*rows, strict=True))
        self._change(replace(aim, targets=targets, offsets=offsets, own=own))

    def permit_landing(self, vehicle: int, ground: float | None) -> None:
        """From now on it may pass its floors, straight down to this z; None takes that back. One
        that is under them then may stay there, and climb straight up."""
        if ground != self._landings.permits(vehicle) and self._swarm.dimension == 3:
            self._flush()
            self._landings.permit(vehicle, ground)

    def attend(self, attendance: Attendance) -> None:
        """Call after each event. Arrival is judged of its members, and safety of all that are not
        retired."""
        if not np.array_equal(attendance.retired, self._retired):
            self._flush()
            self._retired = attendance.retired.copy()
            back = self._retirement.update(self._retired)
            self._entrance.forget(back)
            self._landings.forget(back)
        self._flying = attendance.powered & ~attendance.left & ~attendance.retired
        if not np.array_equal(attendance.members, self._aim.attending):
            self._flush()
            self._change(replace(self._aim, attending=attendance.members))

    def _change(self, aim: Aim) -> None:
        if aim.same(self._aim):
            return
        if self._aim.solved:
            self._flush()
        elif len(self._samples) > self._judged:  # too brief to be worth its optimum
            self._aimed_from, self._settled = len(self._samples) - 1, None
        self._aim = aim

    @property
    def optimum(self) -> Array | None:
        """The best common point; None without members, or if the formation does not fit."""
        return None if self._aim.slots is None else self._aim.slots.optimum

    def add(self, t: float, position: Array, velocity: Array, present: Mask | None = None) -> None:
        """The arrays (N, d) are kept, so the caller must not write into them afterwards.

        Safety is judged of the vehicles that are `present`, and arrival of those that ever were.
        """
        self._samples.append(
            (t, position, velocity, self._everyone if present is None else present)
        )
        if len(self._samples) > self._block:
            self._flush()

    def distances(self, positions: Array) -> Array | None:
        """(..., N, d) to (..., members): metres from the optimal slots."""
        if self._aim.slots is None or not len(self._counted):
            return None
        return norm(positions - self._aim.slots.places)[..., self._counted]

    def _arrived(self, positions: Array) -> Mask:
        """(..., N, d) to (...): whether every member is at its slot."""
        away, slots = self.distances(positions), self._aim.slots
        if away is None or slots is None:
            return np.zeros(positions.shape[:-2], dtype=bool)
        return np.asarray((away <= slots.allowed[self._counted]).all(axis=-1))

    @property
    def _counted(self) -> Indices:
        members = np.flatnonzero(self._aim.members)
        return members[self._seen[members]] if self._seen.any() else members

    def verdict(self) -> Verdict:
        """Of everything so far. At least one sample must have been added."""
        self._flush()
        t, position, *_ = self._samples[-1]
        away, converged = self.distances(position), bool(self._arrived(position))
        entries = {i: self._entry(i) for i in sorted(self._entrance.entries)}
        entered = self._entrance.entered
        # One that is switched off where it started, as on the ground, was not to come in.
        outside = [found for i, found in entries.items() if i not in entered and self._flying[i]]
        counted = set(self._counted.tolist())
        violation = min(outside, key=lambda found: found.time, default=self._violation)
        closest = min(
            filter(None, (self._closest, *outside)), key=lambda c: c.distance, default=None
        )
        return Verdict(
            safe=violation is None,
            converged=converged,
            min_clearance=closest.distance if closest else None,
            min_separation=self._closest_pair.distance if self._closest_pair else None,
            separation=self._swarm.separation,
            optimum=self.optimum,
            final_distance=None if away is None else float(away.mean()),
            worst_distance=None if away is None else float(away.max()),
            settling_time=self._settled if converged else None,
            duration=t,
            max_speed=self._speed,
            closest=closest,
            closest_pair=self._closest_pair,
            violation=violation,
            entered=tuple(found for i, found in entries.items() if i in entered),
            left_out=tuple(name for i, name in enumerate(self._swarm.names) if i not in counted),
        )

    def _entry(self, vehicle: int) -> Closest:
        """At the time of its start, if it never entered."""
        position, time, distances = self._entrance.entries[vehicle]
        wall = self._fence.name(vehicle, int(distances.argmin()), position)
        time = self._entrance.entered.get(vehicle, time)
        return Closest(float(distances.min()), time, self._swarm.names[vehicle], wall)

    def _flush(self) -> None:
        if len(self._samples) == self._judged:
            return
        times, positions, velocities, present = map(np.array, zip(*self._samples, strict=True))
        self._seen |= present.any(axis=0)
        self._samples, self._judged = self._samples[-1:], 1
        self._speed = max(self._speed, float(norm(velocities).max()))
        self._judge_arrival(times[self._aimed_from :], positions[self._aimed_from :])
        self._aimed_from = 0
        times, positions = _with_middles(times, positions, velocities)
        absent = np.repeat(~present, 2, axis=0)[:-1]
        absent[1::2] |= ~present[1:]
        if not np.isfinite(positions).all():  # a plant that has blown up is nowhere safe
            sample, vehicle, _ = np.argwhere(~np.isfinite(positions))[0]
            name = self._swarm.names[vehicle]
            self._break(Closest(-np.inf, float(times[sample]), name, "a finite state"))
            positions = np.nan_to_num(positions, nan=1e15, posinf=1e15, neginf=-1e15)
        for stray in self._retirement.excuse(times, positions, absent):
            name, rule = self._swarm.names[stray.vehicle], "standing still until it was clear"
            self._break(Closest(-stray.beyond, stray.time, name, rule))
        self._judge_fence(times, positions, absent)
        if len(self._swarm.vehicles) > 1:
            self._judge_pairs(times, positions, absent)

    def _judge_arrival(self, times: Array, positions: Array) -> None:
        out = np.flatnonzero(~self._arrived(positions))
        if len(out):
            self._settled = float(times[out[-1] + 1]) if out[-1] + 1 < len(times) else None
        elif self._settled is None:
            self._settled = float(times[0])

    def _break(self, found: Closest) -> None:
        if self._violation is None or found.time < self._violation.time:
            self._violation = found

    def _approach(self, found: Closest) -> None:
        if found.distance < (self._closest.distance if self._closest else FAR / 2):
            self._closest = found

    def _judge_fence(self, times: Array, positions: Array, absent: Mask) -> None:
        distances = self._fence.distances(positions)
        for sunk in self._landings.excuse(times, positions, distances, ~absent):
            found = Closest(-sunk.depth, sunk.time, self._swarm.names[sunk.vehicle], "the ground")
            self._break(found)
            self._approach(found)
        self._entrance.excuse(times, positions, distances, ~absent)
        distances[absent] = FAR

        def at(index: np.intp) -> Closest:
            sample, vehicle, face = np.unravel_index(index, distances.shape)
            wall = self._fence.name(int(vehicle), int(face), positions[sample, vehicle])
            names = self._swarm.names[vehicle], wall
            return Closest(float(distances[sample, vehicle, face]), float(times[sample]), *names)

        self._approach(least := at(distances.argmin()))
        if least.distance < -self._rounding:
            self._break(at((distances < -self._rounding).argmax()))

    def _judge_pairs(self, times: Array, positions: Array, absent: Mask) -> None:
        positions = positions / self._swarm.stretch
        first, second = self._candidates(positions)
        if not len(first):
            return
        axes, names = np.ascontiguousarray(positions.T), self._swarm.names  # whole rows copy fast
        distances = np.sqrt(sum(np.square(axis[first] - axis[second]) for axis in axes)).T
        if absent.any():
            distances[absent[:, first] | absent[:, second]] = FAR

        def at(index: np.intp) -> Closest:
            sample, pair = np.unravel_index(index, distances.shape)
            who = names[first[pair]], f"separation from {names[second[pair]]}"
            return Closest(float(distances[sample, pair]), float(times[sample]), *who)

        least, needed = at(distances.argmin()), self._swarm.separation - self._rounding
        if least.distance < (self._closest_pair.distance if self._closest_pair else FAR / 2):
            self._closest_pair = least
        if least.distance < needed:
            self._break(at((distances < needed).argmax()))

    def _candidates(self, positions: Array) -> tuple[Indices, ...]:
        """Pairs that include the closest one, and every one that breaks the separation."""
        if positions.shape[1] <= _ALL_PAIRS:
            return self._pairs
        if not self._swarm.separation:  # they all meet in one point
            return self._pairs[0][:0], self._pairs[1][:0]
        tree = cKDTree(positions[0])
        nearest = max(tree.query(positions[0], 2)[0][:, 1].min(), self._swarm.separation)
        radius = nearest * (1 + 1e-9) + 2 * norm(positions - positions[0]).max()
        return tuple(tree.query_pairs(radius, output_type="ndarray").T)


def _with_middles(times: Array, positions: Array, velocities: Array) -> tuple[Array, Array]:
    dts = np.diff(times)
    dense_times = np.repeat(times.astype(float), 2)[:-1]
    dense_times[1::2] += dts / 2
    dense = np.repeat(positions, 2, axis=0)[:-1]
    dense[1::2] += np.diff(positions, axis=0) / 2
    dense[1::2] -= dts[:, None, None] / 8 * np.diff(velocities, axis=0)
    return dense_times, dense
