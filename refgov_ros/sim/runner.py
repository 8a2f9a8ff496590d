"""Flies a scenario in one process, without ROS, with the controllers that the nodes use."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, dot, every
from refgov_ros.control.separation.protocol import RECEIVER, SENDER
from refgov_ros.control.status import Status
from refgov_ros.errors import InputError
from refgov_ros.scenario import Event, Scenario
from refgov_ros.sim.baselines import BaselineFlight
from refgov_ros.sim.crew import Crew
from refgov_ros.sim.judge import Judge
from refgov_ros.sim.network import Radio
from refgov_ros.sim.plants import FollowingPlant, make_plant
from refgov_ros.sim.summary import Log, Summary, summarise


class Observer:
    """Watches a flight; override what you need. It may read anything, and changes nothing."""

    def ticked(
        self,
        t: float,
        indices: Indices,
        position: Array,
        velocity: Array,
        reference: Array,
        command: Array,
    ) -> None:
        """At every tracker tick of these vehicles, under any law, with their true state."""

    def tracked(self, t: float, crew: Crew) -> None:
        """After a crew's tracker tick."""

    def governed(self, t: float, crew: Crew, speaks: Mask) -> None:
        """After a crew's governor tick."""

    def happened(self, t: float, event: Event) -> None:
        """After an event took effect."""


class Flight:
    """A simulation that can be run in stages. `guard=False` turns the trackers' check off."""

    def __init__(
        self,
        scenario: Scenario,
        plant: str = "model",
        observers: Sequence[Observer] = (),
        guard: bool = True,
    ) -> None:
        swarm, total = scenario.swarm, len(scenario.swarm.vehicles)
        self.scenario, self.time = scenario, 0.0
        self.plant, self.judge = make_plant(scenario, plant), Judge(scenario)
        self._observers, self._log = observers, Log(swarm.names)
        self._radio = Radio(scenario.network, total, [scenario.seed, 3])
        batches: dict[tuple[float, ...], list[int]] = {}
        for i, (vehicle, sim) in enumerate(zip(swarm.vehicles, scenario.sim, strict=True)):
            batches.setdefault((vehicle.rate, sim.clock_offset, sim.tick_jitter), []).append(i)
        self.crews = [Crew(scenario, batch, self._radio, guard) for batch in batches.values()]
        self._crew, self._row = np.zeros((2, total), dtype=int)
        for number, crew in enumerate(self.crews):
            self._crew[crew.indices], self._row[crew.indices] = number, np.arange(len(crew.indices))
        self._routes = {id(crew): self._route(number) for number, crew in enumerate(self.crews)}
        self._events = list(reversed(scenario.events))
        self._follows = isinstance(self.plant, FollowingPlant)
        self._command = np.zeros(self.plant.position.shape)
        self._motion = np.stack((self.plant.position, self.plant.velocity))
        self._effort = np.zeros(total)

    def _route(self, number: int) -> list[tuple[Crew, Indices, Indices, Indices]]:
        """For each crew that hears this one: the links, their senders and their receivers."""
        routes = []
        for crew in self.crews:
            ends = crew.governor.links
            links = np.flatnonzero(self._crew[ends[:, 0]] == number)
            if len(links):
                routes.append((crew, links, ends[links, 0], ends[links, 1]))
        return routes

    def run(self, until: float) -> None:
        """Fly on to the last tick at or before `until` seconds."""
        while (t := min(crew.next_tick for crew in self.crews)) <= until + 1e-9:
            if t > self.time:
                if self._follows:
                    self.plant.follow(*self._motion)  # type: ignore[attr-defined]
                self.plant.advance(self._command, self.time, t - self.time)
                self.time = t
            self.judge.add(t, self.plant.position, self.plant.velocity)
            while self._events and self._events[-1].at <= t + 1e-9:
                self._apply(self._events.pop())
            for crew in self.crews:
                if crew.next_tick == t:
                    self._tick(t, crew)

    def summary(self) -> Summary:
        return summarise(
            self.judge.verdict(), float(self._effort.max()) ** 0.5, self._log.notices()
        )

    def _tick(self, t: float, crew: Crew) -> None:
        who = slice(None) if len(self.crews) == 1 else crew.indices
        position, velocity = self.plant.position[who], self.plant.velocity[who]
        crew.track(t, position, velocity)
        state = crew.tracker.state
        command = state.acceleration if self._follows else state.command
        self._command[who] = command
        if self._follows:
            self._motion[:, who] = np.where(
                state.known[:, None], (state.position, state.velocity), self._motion[:, who]
            )
        self._effort[who] = np.maximum(self._effort[who], dot(command, command))
        self._log.note(t, "tracker", crew.indices, state.status, crew.tracker)
        if len(crew.tracker.outbox):
            self._post(t, crew.tracker.outbox)
        for observer in self._observers:
            observer.ticked(t, crew.indices, position, velocity, state.reference, command)
            observer.tracked(t, crew)
        speaks = crew.govern(t)
        if speaks is not None:
            self._spread(t, crew, speaks)

    def _post(self, t: float, outbox: Array) -> None:
        senders, receivers = outbox[:, SENDER].astype(int), outbox[:, RECEIVER].astype(int)
        for number, crew in enumerate(self.crews):
            to = slice(None) if len(self.crews) == 1 else self._crew[receivers] == number
            crew.separation_mail.send(t, senders[to], receivers[to], senders[to], outbox[to])

    def _spread(self, t: float, crew: Crew, speaks: Mask) -> None:
        state = crew.governor.state
        status = np.where(crew.running, state.status, Status.WAITING.value)
        self._log.note(t, "governor", crew.indices, status, crew.governor)
        for hearer, links, senders, receivers in self._routes[id(crew)]:
            rows = self._row[senders]
            live = slice(None) if every(speaks) else speaks[rows]
            hearer.agreement_mail.send(
                t, senders[live], receivers[live], links[live], state.message[rows[live]]
            )
        for observer in self._observers:
            observer.governed(t, crew, speaks)

    def _seat(self, vehicle: int) -> tuple[Crew, int]:
        return self.crews[self._crew[vehicle]], int(self._row[vehicle])

    def _apply(self, event: Event) -> None:
        if event.target is not None:
            for i in range(len(self._row)) if event.vehicles is None else event.vehicles:
                crew, row = self._seat(i)
                crew.governor.set_target(row, event.target)
        for i, offset in event.offsets.items():
            crew, row = self._seat(i)
            crew.governor.set_offset(row, offset)
        if event.kind in ("partition", "heal"):
            self._radio.partition(event.groups)
        if event.vehicle is not None:
            crew, row = self._seat(event.vehicle)
            if event.kind == "stop_governor":
                crew.running[row] = False
            elif event.kind == "start_governor":
                crew.start_governor(row)
            elif event.kind == "restart_tracker":
                crew.restart_tracker(row)
            elif event.kind == "drop_odometry":
                crew.drop_odometry(row, event.at + event.seconds - 1e-9)
            else:
                crew.tracker.hold[row] = event.kind == "hold"
        if event.kind in ("target", "offsets", "stop_governor", "start_governor"):
            seats = [self._seat(i) for i in range(len(self._row))]
            self.judge.retarget(
                np.array([crew.governor.target[row] for crew, row in seats]),
                np.array([crew.governor.offset[row] for crew, row in seats]),
                [i for i, (crew, row) in enumerate(seats) if crew.running[row]],
            )
        for observer in self._observers:
            observer.happened(self.time, event)


def flight_time(scenario: Scenario, duration: float | None) -> float:
    """The duration asked for, or else the scenario's."""
    duration = scenario.duration if duration is None else duration
    if duration is None:
        raise InputError(f"{scenario.source}: duration: a simulation needs one; or pass --duration")
    return duration


def make_flight(
    scenario: Scenario, plant: str = "model", observers: Sequence[Observer] = ()
) -> Flight | BaselineFlight:
    """The simulation that the scenario's law needs."""
    return (BaselineFlight if scenario.swarm.law.baseline else Flight)(scenario, plant, observers)


def simulate(
    scenario: Scenario,
    duration: float | None = None,
    plant: str = "model",
    observers: Sequence[Observer] = (),
) -> Summary:
    """Fly a scenario to its end, and judge it on the plant's true trajectory."""
    until = flight_time(scenario, duration)
    flight = make_flight(scenario, plant, observers)
    flight.run(until)
    return flight.summary()
