"""What the operator knows of each vehicle at one moment, and whom an order may pass over."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from refgov_ros.control.arrays import Array
from refgov_ros.control.mission.reports import MissionReport, Outcome, Part
from refgov_ros.control.separation.membership.roster import Standing
from refgov_ros.control.status import Status
from refgov_ros.control.swarm import Swarm

_AWAY = (Standing.RETIRED, Standing.LEFT, Standing.SILENT)  # the first that anyone says counts


@dataclass(frozen=True, eq=False)
class Sighting:
    """One vehicle. The defaults stand for nodes that have not been heard lately."""

    status: str = ""  # its tracker's
    cause: str = ""
    position: Array | None = None  # (d,)
    margin: float = math.nan  # m
    held: bool | None = None  # by the operator; None while it is learning its orders
    standings: tuple[Standing, ...] = ()  # of every vehicle, as its tracker sees them
    report: MissionReport | None = None  # its governor's
    governor: str = ""  # that one's status and cause, unless all is well
    lost: tuple[int, ...] = ()  # the neighbours that its governor does not hear
    foreign: bool = False  # it runs another scenario
    refusal: tuple[int, str] = (0, "")  # the last mission that it rejected, and why
    bridge: str = ""  # its state and cause

    @property
    def heard(self) -> bool:
        return bool(self.status or self.report or self.bridge)


@dataclass(frozen=True, eq=False)
class Census:
    """A `Sighting` of every vehicle, in the scenario's order."""

    swarm: Swarm
    sightings: Sequence[Sighting]

    @property
    def names(self) -> tuple[str, ...]:
        return self.swarm.names

    def __getitem__(self, vehicle: int) -> Sighting:
        return self.sightings[vehicle]

    @property
    def anyone(self) -> bool:
        return any(seen.heard for seen in self.sightings)

    @property
    def unplaced(self) -> bool:
        """Whether a position is missing, for no known reason."""
        everyone = enumerate(self.sightings)
        return any(seen.position is None and not self.absence(i) for i, seen in everyone)

    @property
    def partial(self) -> bool:
        """Whether some node is not heard, for no known reason."""
        return self.unplaced or any(seen.status and not seen.report for seen in self.sightings)

    def absence(self, vehicle: int) -> str:
        """Why the swarm itself goes on without a vehicle; empty if it is not known to."""
        said = {seen.standings[vehicle] for seen in self.sightings if seen.standings}
        if standing := next((each for each in _AWAY if each in said), None):
            return standing.label
        return Standing.SILENT.label * any(vehicle in seen.lost for seen in self.sightings)

    def state(self, vehicle: int) -> str:
        """All that its nodes say, for a message."""
        seen, parts = self[vehicle], []
        if not seen.heard:
            return "not heard"
        if seen.report is not None and seen.report.part is Part.STUCK:
            return seen.report.cause  # the rest only follows from that
        if seen.bridge and seen.status == Status.WAITING.label:
            return f"bridge {seen.bridge}"  # the tracker only waits for that
        if not seen.status:
            parts.append("its tracker is not heard")
        elif seen.status != Status.OK.label:
            parts.append(": ".join(filter(None, (seen.status, seen.cause))))
        if seen.report is None:
            parts.append("its governor is not heard")
        else:
            parts += filter(None, (seen.report.cause, seen.governor))
        parts += [f"bridge {seen.bridge}"] * bool(seen.bridge)
        busy = seen.report is not None and seen.report.outcome is Outcome.RUNNING
        return ", ".join(dict.fromkeys(parts)) or ("under way" if busy else Status.OK.label)

    def states(self, vehicles: Iterable[int]) -> dict[str, str]:
        return {self.names[i]: self.state(i) for i in vehicles}
