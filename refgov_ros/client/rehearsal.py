"""`rehearse`: the client over an offline flight, whose time passes only inside orders."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from refgov_ros.client.census import Census, Sighting
from refgov_ros.client.swarm_client import SwarmClient
from refgov_ros.control.mission.reports import MissionReport
from refgov_ros.control.mission.steps import SCENARIO_NUMBER, Mission
from refgov_ros.control.status import Status
from refgov_ros.errors import InputError
from refgov_ros.scenario import Scenario, load
from refgov_ros.scenario.mission import require_sequencers
from refgov_ros.scenario.reader import Refusal
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.runner import Flight
from refgov_ros.sim.summary import Summary
from refgov_ros.sim.vehicle_batch import VehicleBatch

_MOMENT = 0.1  # s between two looks, or a governor's period if that is longer


def rehearse(
    scenario: str | Path | Scenario, out: str | Path | None = None, plant: str = "model"
) -> SwarmClient:
    """A client for an offline simulation of the scenario, whose own mission is not started.

    `out` is a new folder for the recording and its report. `summary` is the verdict afterwards.
    """
    loaded = scenario if isinstance(scenario, Scenario) else load(scenario)
    return SwarmClient(loaded, Rehearsal(loaded, out, plant))


class Rehearsal:
    """A `Transport`. Orders reach every vehicle that is on, and positions are the true ones."""

    discovering = False

    def __init__(
        self,
        scenario: Scenario,
        out: str | Path | None = None,
        plant: str = "model",
    ) -> None:
        swarm = scenario.swarm
        try:
            require_sequencers(swarm.law.name, len(swarm.vehicles), "a rehearsal", ())
        except Refusal as refusal:
            raise refusal.explained(scenario.source, None) from None
        self._scenario = scenario
        watching: list[Observer] = []  # the recorder joins it, once there is a plant
        self._flight = Flight(scenario, plant, watching, autostart=False)
        self._out = None if out is None else Path(os.path.expanduser(out))
        if self._out is not None:
            from refgov_ros.recording.recorder import Recorder  # slow to import

            self._recorder = Recorder(self._out, scenario, self._flight.plant, plant)
            watching.append(self._recorder)
        self._moment, self._moments = max(_MOMENT, 1 / swarm.law.rate), 0
        self._number = SCENARIO_NUMBER
        self._flight.run(0.0)

    @property
    def now(self) -> float:
        return self._moments * self._moment

    @property
    def unattended(self) -> bool:
        return all(event.at + event.seconds < self.now for event in self._scenario.events)

    def pause(self) -> None:
        self._moments += 1
        self._flight.run(self.now)

    def look(self) -> Census:
        flight, found = self._flight, {}
        reports = flight.reports
        for batch in flight.batches:
            for row, i in enumerate(batch.indices.tolist()):
                found[i] = self._sighting(batch, row, reports[i])
        return Census(self._scenario.swarm, [found[i] for i in sorted(found)])

    def _sighting(self, batch: VehicleBatch, row: int, report: MissionReport | None) -> Sighting:
        if not batch.powered[row]:
            return Sighting()
        tracker, governor, names = batch.tracker, batch.governor, self._scenario.swarm.names
        roster, running = tracker.roster(row), batch.running[row]
        status = Status(governor.state.status[row])
        troubled = running and status is not Status.OK
        return Sighting(
            status=Status(tracker.state.status[row]).label,
            cause=tracker.cause(row),
            position=self._flight.plant.position[batch.indices[row]].copy(),
            margin=float(tracker.state.margin[row]),
            held=bool(tracker.hold[row]),
            standings=roster.standings if roster else (),
            report=report if running else None,
            governor=f"{status.label}: {governor.cause(row)}" if troubled else "",
            lost=tuple(map(names.index, governor.consensus.lost(row))) if running else (),
        )

    def number(self) -> int:
        self._number += 1
        return self._number

    def send(self, mission: Mission) -> None:
        self._flight.order(mission)

    def hold(self, held: bool, vehicles: Sequence[int]) -> None:
        self._flight.hold(held, vehicles or None)

    def retire(self, vehicle: int) -> None:
        self._flight.retire(vehicle)

    def close(self) -> Summary:
        """A lost recording or report costs only a warning."""
        if self._out is not None:
            from refgov_ros.analysis.report.report import make_report

            self._recorder.close()
            warnings = [str(self._recorder.failure)] if self._recorder.failure else []
            try:
                warnings += make_report(self._out).warnings
            except InputError as error:
                warnings.append(str(error))
            for text in warnings:
                logging.getLogger(__name__).warning("warning: %s", text)
        return self._flight.summary()
