"""What the bridge asks of its tracker for the moves that an autopilot flies, and the answer."""

import math
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from refgov_ros.backends.link import LinkStatus
from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.separation.membership.roster import Roster, Standing
from refgov_ros.control.separation.peer_table import PeerTable
from refgov_ros.control.swarm import Swarm

SETTLING_TIME = 1.0  # s: a position may arrive that long before the news that it is in the air
STANDING_SPEED = 0.3  # m/s, which the estimate of a vehicle on the ground stays below
_AWAY = (Standing.LEFT, Standing.SILENT, Standing.RETIRED)
_WHY = {
    Standing.UNHEARD: "{} has never been heard (switch it on, or retire it)",
    Standing.MEMBER: "{} is in the way, or does not answer",
    Standing.SILENT: "{} is silent, and may be in the way or needed for a majority",
    Standing.LEFT: "{} has left, but is in the way or needed for a majority",
    Standing.RETIRED: "{} is retired, but not all know that",
    Standing.JOINING: "{} is joining, and is in the way or does not answer",
}


class Need(NamedTuple):
    """The fields of an `Airspace` message."""

    request: int
    grounded: bool
    reserve: tuple[float, ...]  # empty, or the point to which the autopilot will fly


class Room:
    """One vehicle's need of airspace. It has none to state in 2-D, or where no roll is kept."""

    def __init__(self, swarm: Swarm) -> None:
        self._names = swarm.names
        self.negotiated = swarm.keeps_roll and swarm.dimension == 3
        self.need: Need | None = None  # None until it is known whether the vehicle flies
        # So that no answer to an earlier bridge passes for one to this.
        self._request = secrets.randbits(62)
        self._roster: Roster | None = None
        self._answers = 0  # the request that `_roster` takes into account
        self._standing_since, self.departed = math.inf, False
        self.places: dict[str, Array] = {}  # where those who are `away` were last, while `waiting`

    def hear(self, request: int, roster: Roster) -> None:
        """The tracker's latest `Membership`."""
        self._answers, self._roster = request, roster

    def see(self, peers: PeerTable) -> None:
        """The tracker's table, which alone knows where a vehicle stands that is switched off."""
        rows = zip(peers.peer[0], peers.position[0], strict=True)
        known = {self._names[int(i)]: at for i, at in rows if 0 <= i < len(self._names)}
        self.places = {name: at for name, at in known.items() if self.away(name)}

    def observe(self, status: LinkStatus, in_use: bool, now: float) -> None:
        """Follow take-offs and landings, whoever makes them. `in_use` is while we may fly it."""
        if self.departed:
            return
        if status.trouble or status.state is None:
            self._standing_since = math.inf
        elif status.airborne:
            self._standing_since = math.inf
            if self.need is None or self.need.grounded:
                self._state(grounded=False)
        elif in_use or norm(status.state.velocity) > STANDING_SPEED:
            self._standing_since = math.inf
        else:
            self._standing_since = min(self._standing_since, now)
            if status.armed is False or now - self._standing_since >= SETTLING_TIME:
                self._state(grounded=True)

    @contextmanager
    def reserving(self, point: Array, unmoved: Callable[[], bool]) -> Iterator[None]:
        """Ask for the way to `point`. That is undone if the block fails with it `unmoved`."""
        before = self.need or Need(0, False, ())
        self._state(False, tuple(point.tolist()), anew=True)
        asked = self.need
        try:
            yield
        except BaseException:  # a request that is cut short gets GeneratorExit
            if self.need is asked and unmoved():
                self._state(before.grounded, before.reserve)
            raise

    def release(self) -> None:
        """End any reservation, in the air."""
        self._state(grounded=False)

    def depart(self) -> None:
        """The bridge is ending, and the vehicle stays where it is: it is out of the flight."""
        self.departed = True
        self._state(grounded=True)

    @property
    def grounded(self) -> bool:
        return self.need is not None and self.need.grounded

    @property
    def answer(self) -> Roster | None:
        """The tracker's roster, if that takes the present need into account."""
        return self._roster if self.need and self.need.request == self._answers else None

    @property
    def granted(self) -> bool:
        return not self.negotiated or (self.answer is not None and self.answer.has_room)

    @property
    def waiting(self) -> bool:
        """Whether it has asked for room that it has not got."""
        return self.need is not None and bool(self.need.reserve) and not self.granted

    @property
    def may_switch_off(self) -> bool:
        return self.grounded and self.answer is not None and self.answer.may_switch_off

    @property
    def label(self) -> str:
        """For /diagnostics."""
        if self.need is None:
            return "unknown"
        if self.need.reserve:
            return "reserving" if self.waiting else "reserved"
        return "grounded" if self.need.grounded else "flying"

    def lacking(self) -> str:
        """Why the room is not granted."""
        if (roster := self.answer) is None:
            return "the tracker does not answer"
        causes = (_WHY[roster.standings[i]].format(self._names[i]) for i in roster.awaited)
        return "; ".join(causes) or "the tracker has not joined the swarm"

    def away(self, name: str) -> bool:
        """Whether another vehicle may well be switched off, so that no one need wait for it."""
        if not self.negotiated or self._roster is None:
            return False
        return self._roster.standings[self._names.index(name)] in _AWAY

    def _state(self, grounded: bool, reserve: tuple[float, ...] = (), anew: bool = False) -> None:
        if self.negotiated and (anew or self.need is None or self.need[1:] != (grounded, reserve)):
            self._request += 1
            self.need, self.places = Need(self._request, grounded, reserve), {}
