"""One account of who is in the swarm, from what each tracker says on `membership`."""

from collections.abc import Iterator, Sequence

from refgov_ros.control.separation.membership.roster import Standing
from refgov_ros.scenario import Event, Scenario
from refgov_ros.scenario.values import EventKind

_ROLL_EVENTS = ("power_off", "power_on", "leave", "join", "retire")
_EVENTS: dict[Standing, EventKind] = {
    Standing.LEFT: "leave",
    Standing.RETIRED: "retire",
    Standing.JOINING: "join",
    Standing.MEMBER: "join",
}


class Standings:
    """The latest change of mind counts, so a tracker that has fallen silent has no say."""

    def __init__(self, scenario: Scenario) -> None:
        total = len(scenario.swarm.vehicles)
        self.now = [Standing.UNHEARD] * total
        self._views: dict[int, Sequence[int]] = {}  # each tracker's last
        self._scripted = {e.vehicle for e in scenario.events if e.kind in _ROLL_EVENTS}

    def hear(self, speaker: int, view: Sequence[int]) -> Iterator[int]:
        """The vehicles whose standing this changes."""
        if len(view) != len(self.now) or max(view) >= len(Standing):
            return
        before, self._views[speaker] = self._views.get(speaker), view
        for vehicle, standing in enumerate(map(Standing, view)):
            news = before is None or before[vehicle] != standing
            if (
                news
                and standing != self.now[vehicle]
                and self._credible(speaker, vehicle, standing)
            ):
                self.now[vehicle] = standing
                yield vehicle

    def event(self, time: float, vehicle: int, simulated: bool) -> Event | None:
        """What a judge must be told of a change. A simulation knows better than any tracker what
        its own events did to a vehicle."""
        kind = _EVENTS.get(self.now[vehicle])
        if kind is None or (simulated and vehicle in self._scripted):
            return None
        return Event(time, kind, vehicle=vehicle)

    def _credible(self, speaker: int, vehicle: int, standing: Standing) -> bool:
        now, own = self.now[vehicle], self._views.get(vehicle)
        if standing is Standing.UNHEARD:
            return False
        if standing in (Standing.LEFT, Standing.SILENT):  # neither brings a retired one back
            return now is not Standing.RETIRED
        if standing is Standing.RETIRED or speaker == vehicle:
            return True
        if own is not None and own[vehicle] == Standing.LEFT:  # the speaker is behind
            return False
        # To one that is itself joining, all others seem to be.
        return standing is Standing.MEMBER or now is not Standing.MEMBER
