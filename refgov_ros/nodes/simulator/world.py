"""What the simulator node simulates: the plant, its sensors, whose tick is next, and the judge."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.mission.reports import Destination, Manoeuvre, MissionReport, Move
from refgov_ros.scenario import Event, Scenario
from refgov_ros.sim.attendance import Attendance
from refgov_ros.sim.effort import Effort
from refgov_ros.sim.failsafe import Failsafe
from refgov_ros.sim.judge import Judge
from refgov_ros.sim.mission_log import MissionLog, MissionResult
from refgov_ros.sim.plants import FollowingPlant, make_plant
from refgov_ros.sim.sources import Past, Sources
from refgov_ros.sim.summary import Summary, summarise


def _among(indices: list[int], events: Sequence[Event]) -> Iterator[Event]:
    """The faults of odometry that concern these vehicles alone, by their rows."""
    for event in events:
        if event.misled and set(event.misled) <= set(indices):
            yield replace(event, vehicle=None, vehicles=tuple(map(indices.index, event.misled)))


class World:
    """Rows are the simulated vehicles, in the order of `indices`. Needs no ROS."""

    def __init__(self, scenario: Scenario, indices: Sequence[int], plant: str) -> None:
        self.indices = list(indices)
        vehicles = tuple(scenario.swarm.vehicles[i] for i in indices)
        own = replace(
            scenario,
            swarm=replace(scenario.swarm, vehicles=vehicles, edges=()),
            sim=tuple(scenario.sim[i] for i in indices),
            autopilots=tuple(scenario.autopilots[i] for i in indices),
            events=tuple(_among(self.indices, scenario.events)),
        )
        self.plant, self._judge = make_plant(own, plant), Judge(own)
        self.follows = isinstance(self.plant, FollowingPlant)
        self._past, self.failsafe = Past(own), Failsafe(own, self.plant)
        self._sources = Sources(own, range(len(indices)), self._past)
        self.time = 0.0
        self.command = np.zeros(self.plant.position.shape)
        self.motion = np.stack((self.plant.position, self.plant.velocity))  # that it follows
        self._goal = np.array([[v.target for v in vehicles], [v.offset for v in vehicles]], float)
        self._ordered = self._goal.copy()  # by the last goals and offsets,
        self._destined = self._goal.copy()  # and by the governors' last word
        self._own = np.zeros(len(indices), dtype=bool)
        self._missions, self.mission_over = MissionLog(own.swarm.names), False
        self._attendance = Attendance(len(scenario.swarm.vehicles))  # of the whole swarm
        self.powered = np.ones(len(indices), dtype=bool)
        self._retarget, self._absurd = False, scenario.swarm.absurd
        self._effort = Effort(len(indices))
        self._random = np.random.default_rng([scenario.seed, 2])
        self._clocks: dict[tuple[float, float], list[int]] = {}  # by rate and jitter
        for row, (vehicle, sim) in enumerate(zip(vehicles, own.sim, strict=True)):
            self._clocks.setdefault((vehicle.rate, sim.tick_jitter), []).append(row)
        self._ticks = dict.fromkeys(self._clocks, 0)
        self._next = dict.fromkeys(self._clocks, 0.0)
        self._recalled: dict[int, float] = {}

    @property
    def next_time(self) -> float:
        return min((*self._next.values(), *self._recalled.values()))

    @property
    def lost(self) -> bool:
        """Whether the plant has blown up, so that no tracker would answer."""
        return not np.abs((self.plant.position, self.plant.velocity)).max() < self._absurd / 2

    def advance(self, command: Array) -> list[int]:
        """Hold `command` until `next_time`. Returns the rows whose tick that is."""
        t, plant = self.next_time, self.plant
        if t > self.time:
            self.failsafe.advance(command, self.motion, self.time, t - self.time)
            self._effort.add(self.failsafe.obeyed(self.command, self.time), t - self.time)
            self.time = t
        self._past.add(t, plant.position, plant.velocity)
        if self._retarget:
            self._retarget = False
            self._judge.expect(list(map(Destination, *self._goal.copy(), self._own)))
        self._judge.add(t, plant.position, plant.velocity)
        rows = [row for row, due in self._recalled.items() if due == t]
        for clock, members in self._clocks.items():
            if self._next[clock] == t:
                rows += members
                self._schedule(clock)
        return sorted(set(rows))

    def measure(self, rows: Sequence[int]) -> list[tuple[list[float], list[float]] | None]:
        """The position and velocity that each of these vehicles reports now, if any."""
        asked = np.zeros(len(self.indices), dtype=bool)
        asked[rows] = True
        position, velocity, fresh = self._sources.measure(self.time, asked)
        assert fresh is not None
        return [(position[r].tolist(), velocity[r].tolist()) if fresh[r] else None for r in rows]

    def recall(self, row: int, seconds: float) -> None:
        """Give a vehicle one more tick after so long; none if that is 0 or infinite."""
        self._recalled.pop(row, None)
        if 0 < seconds < np.inf:
            self._recalled[row] = self.time + seconds

    def _schedule(self, clock: tuple[float, float]) -> None:
        rate, jitter = clock
        self._ticks[clock] += 1
        due = self._ticks[clock] / rate
        if jitter:
            due = max(due + jitter * self._random.random(), self.time + 1e-6)
        self._next[clock] = due

    def order(self, row: int, target: Sequence[float], offset: Sequence[float]) -> None:
        """Tell the judge of a vehicle's goal. An empty vector leaves that part as it is."""
        self._aim(self._ordered, row, (target, offset))

    def sequenced(
        self, row: int, report: MissionReport, manoeuvre: Manoeuvre, to: Destination | None
    ) -> None:
        """Take what a vehicle's governor says of its mission."""
        self._judge.permit_landing(row, manoeuvre.height if manoeuvre.move is Move.LAND else None)
        if to is not None:
            self._aim(self._destined, row, (to.target, to.offset))
            self._retarget |= to.own != self._own[row]
            self._own[row] = to.own
        self._missions.note(row, report)
        self.mission_over = (result := self._mission()) is not None and result.ends_simulation

    def _aim(self, before: Array, row: int, values: Sequence[Sequence[float] | Array]) -> None:
        """Each source counts when it says something new, since another may have spoken since."""
        for goal, said, value in zip(self._goal, before, values, strict=True):
            if len(value) == goal.shape[1] and (said[row] != value).any():
                goal[row], said[row], self._retarget = value, value, True

    def _mission(self) -> MissionResult | None:
        attendance = self._attendance
        return self._missions.result((attendance.powered & attendance.governed)[self.indices])

    def attend(self, event: Event) -> None:
        """Note who takes part after an event, which names vehicles by their places."""
        self._attendance.apply(event)
        ours = Attendance(len(self.indices))
        for name, mask in vars(self._attendance).items():
            setattr(ours, name, mask[self.indices])
        self._judge.attend(ours)
        self.powered = ours.powered
        for row in np.flatnonzero(~self.powered).tolist():
            self.recall(row, 0.0)

    def distance(self) -> float | None:
        """Metres from the optimal slots, mean over vehicles."""
        away = self._judge.distances(self.plant.position)
        return None if away is None else float(away.mean())

    def summary(self) -> Summary:
        """Without the controllers' notices, which only the recording has."""
        effort = self._effort
        effort.add(self.command, 0.0)
        return summarise(
            self._judge.verdict(), effort.max_accel, effort.delta_v, (), self._mission()
        )
