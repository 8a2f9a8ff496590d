"""Flies a scenario in one process, without ROS, with the controllers that the nodes use."""

from collections.abc import Callable, Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, every
from refgov_ros.control.mission import steps
from refgov_ros.control.mission.reports import MissionReport, Outcome
from refgov_ros.control.mission.sequencer import Sequencer
from refgov_ros.control.mission.steps import SCENARIO_NUMBER, Mission
from refgov_ros.control.separation.membership.roster import (
    RETIRED_HEARD,
    Instruction,
    heard_again_cause,
)
from refgov_ros.control.separation.messages import RECEIVER, SENDER
from refgov_ros.control.status import Status
from refgov_ros.errors import InputError
from refgov_ros.scenario import Event, Scenario
from refgov_ros.sim.attendance import Attendance
from refgov_ros.sim.baselines import BaselineFlight
from refgov_ros.sim.effort import Effort
from refgov_ros.sim.failsafe import Failsafe
from refgov_ros.sim.judge import Judge
from refgov_ros.sim.mission_watch import MissionWatch
from refgov_ros.sim.network import Mailbox, Radio
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.plants import FollowingPlant, make_plant
from refgov_ros.sim.sequencers import Sequencers, needs_sequencers
from refgov_ros.sim.sources import Past
from refgov_ros.sim.summary import Log, Summary, summarise
from refgov_ros.sim.vehicle_batch import VehicleBatch

_LONGEST_MISSION = 3600.0  # s, beside its waits and tracks, if there is no `duration`


class Flight:
    """A simulation that can be run in stages. `guard=False` turns the trackers' check off.

    Without `autostart` the scenario's mission waits for an `order`, as it does on real vehicles.
    """

    def __init__(
        self,
        scenario: Scenario,
        plant: str = "model",
        observers: Sequence[Observer] = (),
        guard: bool = True,
        autostart: bool = True,
    ) -> None:
        swarm, total = scenario.swarm, len(scenario.swarm.vehicles)
        self.scenario, self.time = scenario, 0.0
        self.plant, self.judge = make_plant(scenario, plant), Judge(scenario)
        self._observers, self._log = observers, Log(swarm.names)
        self._radio = Radio(scenario.network, total, [scenario.seed, 3])
        self._past, self._failsafe = Past(scenario), Failsafe(scenario, self.plant)
        groups: dict[tuple[float, ...], list[int]] = {}
        for i, (vehicle, sim) in enumerate(zip(swarm.vehicles, scenario.sim, strict=True)):
            alike = (vehicle.rate, sim.clock_offset, sim.tick_jitter, *swarm.kind(vehicle))
            groups.setdefault(alike, []).append(i)
        self.batches = [
            VehicleBatch(scenario, group, self._radio, self._past, guard)
            for group in groups.values()
        ]
        self._batch, self._row = np.zeros((2, total), dtype=int)
        for number, batch in enumerate(self.batches):
            self._batch[batch.indices], self._row[batch.indices] = (
                number,
                np.arange(len(batch.indices)),
            )
        self._route_all()
        self._events = list(reversed(scenario.events))
        self._follows = isinstance(self.plant, FollowingPlant)
        self._command = np.zeros(self.plant.position.shape)
        self._motion = np.stack((self.plant.position, self.plant.velocity))
        self._effort, self.attendance = Effort(total), Attendance(total)
        self._watch = MissionWatch(self.judge, swarm.names)
        self._ends_with_mission = autostart and bool(scenario.mission)
        if needs_sequencers(scenario):
            self._start_sequencers()
        if self._ends_with_mission:
            self.order(own := Mission(SCENARIO_NUMBER, scenario.mission))
            for batch in self.batches:
                assert batch.sequencers is not None
                batch.sequencers.standing = own

    def order(self, mission: Mission) -> None:
        """The operator's order, which reaches every governor that runs."""
        self._watch.ordered(mission.number)
        for _, sequencer in self._sequencers(None):
            sequencer.order(mission, from_operator=True)
        for observer in self._observers:
            observer.ordered(self.time, mission)

    def steer(self, velocity: Array, vehicles: Sequence[int] | None = None) -> None:
        """One sample of `cmd_vel`, for the swarm or for each of these vehicles."""
        for batch, sequencer in self._sequencers(vehicles):
            sequencer.steer(self.time + batch.clock_offset, velocity, shared=vehicles is None)
        for observer in self._observers:
            observer.steered(self.time, velocity, vehicles)

    def hold(self, held: bool, vehicles: Sequence[int] | None = None) -> None:
        for batch, row in map(
            self._locate, range(len(self._row)) if vehicles is None else vehicles
        ):
            batch.tracker.hold[row] = held

    def retire(self, vehicle: int) -> None:
        self._apply(Event(self.time, "retire", vehicle=vehicle))

    @property
    def reports(self) -> list[MissionReport | None]:
        """For each vehicle; None while its governor does not run."""
        return [
            (batch.sequencers.each[row].report if batch.sequencers else MissionReport())
            if batch.running[row]
            else None
            for batch, row in map(self._locate, range(len(self._row)))
        ]

    def _start_sequencers(self) -> None:
        for batch in self.batches:
            if batch.sequencers is None:
                indices = batch.indices.tolist()
                batch.sequencers = Sequencers(self.scenario, indices, batch.governor, self._radio)

    def _sequencers(self, vehicles: Sequence[int] | None) -> list[tuple[VehicleBatch, Sequencer]]:
        self._start_sequencers()
        places = map(self._locate, range(len(self._row)) if vehicles is None else vehicles)
        return [(b, b.sequencers.each[row]) for b, row in places if b.sequencers and b.running[row]]

    def _route_all(self) -> None:
        self._routes = {id(batch): self._route(number) for number, batch in enumerate(self.batches)}
        self._routed_for = {id(batch): batch.governor.listening.tobytes() for batch in self.batches}

    def _route(self, number: int) -> list[tuple[VehicleBatch, Indices, Indices, Indices]]:
        """For each batch that hears this one: the links, their senders and their receivers."""
        routes = []
        for batch in self.batches:
            ends = batch.governor.links
            links = np.flatnonzero((self._batch[ends[:, 0]] == number) & batch.governor.listening)
            if len(links):
                routes.append((batch, links, ends[links, 0], ends[links, 1]))
        return routes

    def run(self, until: float, stop: Callable[[], bool] | None = None) -> None:
        """Fly on to the last tick at or before `until` seconds; or until the scenario's mission
        ends, or `stop` says so."""
        while (t := min(batch.next_tick for batch in self.batches)) <= until + 1e-9:
            if t > self.time:
                self._advance(t)
            self._past.add(t, self.plant.position, self.plant.velocity)
            self.judge.add(t, self.plant.position, self.plant.velocity)
            while self._events and self._events[-1].at <= t + 1e-9:
                self._apply(self._events.pop())
            for batch in self.batches:
                if batch.next_tick == t:
                    self._tick(t, batch)
            if self._mission_ends() or (stop is not None and stop()):
                return

    def _mission_ends(self) -> bool:
        """True once."""
        if not self._ends_with_mission or self._watch.number != SCENARIO_NUMBER:
            return False
        ends = self._watch.outcome in (Outcome.COMPLETE, Outcome.FAILED)
        self._ends_with_mission = not ends
        return ends

    def summary(self) -> Summary:
        effort = self._effort
        effort.add(self._command, 0.0)
        self._watch.flush()
        spent, notices = (effort.max_accel, effort.delta_v), self._log.notices()
        return summarise(self.judge.verdict(), *spent, notices, self._watch.result())

    def _advance(self, t: float) -> None:
        dt = t - self.time
        self._failsafe.advance(self._command, self._motion, self.time, dt)
        self._effort.add(self._failsafe.obeyed(self._command, self.time), dt)
        self.time = t

    def _tick(self, t: float, batch: VehicleBatch) -> None:
        who = slice(None) if len(self.batches) == 1 else batch.indices
        position, velocity = self.plant.position[who], self.plant.velocity[who]
        batch.track(t)
        state = batch.tracker.state
        command = state.acceleration if self._follows else state.command
        sent = state.commands
        if self._follows:  # the certified motion does not rest on our odometry
            sent = sent | (state.status == Status.ODOMETRY_LOST.value)
        if every(sent):
            self._command[who] = command
            self._failsafe.commanded(who, t)
        else:
            self._command[batch.indices[sent]] = command[sent]
            self._failsafe.commanded(batch.indices[sent], t)
        if self._follows:
            self._motion[:, who] = np.where(
                sent[:, None], (state.position, state.velocity), self._motion[:, who]
            )
        self._log.note(t, "tracker", batch.indices, state.status, batch.tracker)
        if len(batch.tracker.outbox):
            self._post(t, batch.tracker.outbox, [each.separation_mail for each in self.batches])
        if len(batch.tracker.roll_outbox):
            self._post(t, batch.tracker.roll_outbox, [each.roll_mail for each in self.batches])
            self._note_returns(t, batch)
        for observer in self._observers:
            reference = np.where(batch.powered[:, None], state.reference, np.nan)
            observer.ticked(t, batch.indices, position, velocity, reference, command)
            observer.tracked(t, batch)
        speaks = batch.govern(t)
        if speaks is not None:
            self._spread(t, batch, speaks)

    def _post(self, t: float, outbox: Array, mailboxes: Sequence[Mailbox]) -> None:
        senders, receivers = outbox[:, SENDER].astype(int), outbox[:, RECEIVER].astype(int)
        for number, mailbox in enumerate(mailboxes):
            to = slice(None) if len(self.batches) == 1 else self._batch[receivers] == number
            mailbox.send(t, senders[to], receivers[to], senders[to], outbox[to])

    def _note_returns(self, t: float, batch: VehicleBatch) -> None:
        names, heard = self.scenario.swarm.names, batch.tracker.heard_again()
        for row, other in () if heard is None else np.argwhere(heard).tolist():
            cause = heard_again_cause(names[other])
            self._log.remark(t, int(batch.indices[row]), RETIRED_HEARD, cause)

    def _spread(self, t: float, batch: VehicleBatch, speaks: Mask) -> None:
        state = batch.governor.state
        status = np.where(batch.running, state.status, Status.WAITING.value)
        self._log.note(t, "governor", batch.indices, status, batch.governor)
        if batch.governor.listening.tobytes() != self._routed_for[id(batch)]:
            self._route_all()
        for hearer, links, senders, receivers in self._routes[id(batch)]:
            rows = self._row[senders]
            live = slice(None) if every(speaks) else speaks[rows]
            hearer.consensus_mail.send(
                t, senders[live], receivers[live], links[live], state.message[rows[live]]
            )
            if batch.sequencers is not None and hearer.sequencers is not None:
                sent, letters = batch.sequencers.letters(rows[live])
                if len(letters):
                    origins, ends, ways = (part[live][sent] for part in (senders, receivers, links))
                    hearer.sequencers.mail.send(t, origins, ends, ways, letters)
        for observer in self._observers:
            observer.governed(t, batch, speaks)
        if batch.sequencers is not None:
            self._note_missions(t, batch, batch.sequencers)

    def _note_missions(self, t: float, batch: VehicleBatch, sequencers: Sequencers) -> None:
        for i, running, sequencer in zip(
            batch.indices, batch.running, sequencers.each, strict=True
        ):
            if self._watch.note(t, int(i), sequencer if running else None):
                for observer in self._observers:
                    observer.sequenced(t, int(i), sequencer)

    def _locate(self, vehicle: int) -> tuple[VehicleBatch, int]:
        return self.batches[self._batch[vehicle]], int(self._row[vehicle])

    def _apply(self, event: Event) -> None:
        if event.target is not None:
            for i in range(len(self._row)) if event.vehicles is None else event.vehicles:
                batch, row = self._locate(i)
                if batch.governor.set_target(row, event.target) and batch.sequencers:
                    shared = len(event.vehicles or self._row) == len(self._row)
                    now = self.time + batch.clock_offset
                    batch.sequencers.set_goal(row, now, event.at, event.target, shared)
        for i, offset in event.offsets.items():
            batch, row = self._locate(i)
            if batch.governor.set_offset(row, offset) and batch.sequencers:
                batch.sequencers.set_offset(row, offset)
        if event.kind in ("partition", "heal"):
            self._radio.partition(event.groups)
        if event.vehicle is not None:
            batch, row = self._locate(event.vehicle)
            if event.kind == "stop_governor":
                batch.running[row] = False
            elif event.kind == "start_governor":
                batch.start_governor(row)
            elif event.kind == "restart_tracker":
                batch.restart_tracker(row)
            elif event.kind in ("hold", "release"):
                batch.tracker.hold[row] = event.kind == "hold"
            elif event.kind in ("power_off", "power_on"):
                getattr(batch, event.kind)(row)
            elif event.kind in ("leave", "join", "retire"):
                self._instruct(event, event.vehicle)
        self.attendance.apply(event)
        self.judge.attend(self.attendance)
        if event.kind in ("target", "offsets") and self.batches[0].sequencers is None:
            places = [self._locate(i) for i in range(len(self._row))]
            self.judge.retarget(
                np.array([batch.governor.target[row] for batch, row in places]),
                np.array([batch.governor.offset[row] for batch, row in places]),
            )
        for observer in self._observers:
            observer.happened(self.time, event)

    def _instruct(self, event: Event, subject: int) -> None:
        word = Instruction[event.kind.upper()].row(self.scenario.swarm.dimension, subject)
        hearers = np.flatnonzero(self.attendance.hears(event)).tolist()
        for batch, row in map(self._locate, hearers if event.kind == "retire" else [subject]):
            batch.instruct(row, word)


def flight_time(scenario: Scenario, duration: float | None) -> float:
    """The duration asked for, or else the scenario's."""
    duration = scenario.duration if duration is None else duration
    if duration is None and scenario.mission:
        return _LONGEST_MISSION + sum(map(steps.given_time, scenario.mission))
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
