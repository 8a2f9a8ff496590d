"""A tracker's membership on the graph: what it is told, and whom it takes to be in the swarm."""

import math
import time
from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np
from std_srvs.srv import Trigger

from refgov_ros.control.arrays import Array
from refgov_ros.control.separation.membership.roster import (
    RETIRED_HEARD,
    Instruction,
    Roster,
    Standing,
)
from refgov_ros.control.swarm import MOST_ON_ROLL, Swarm
from refgov_ros.errors import suggest
from refgov_ros.interfaces import topics
from refgov_ros.nodes import inputs
from refgov_ros.nodes.runtime.base import Info, LoopNode, message_type
from refgov_ros.nodes.runtime.health import Health

_FRESH = 2.0  # s for which a `retire` may wait for the first tick: later, the vehicle may be back
_DEPARTURE = 6.0  # s, at most, to brake and be heard; less than whoever stops us waits
_FAREWELL = 1.0  # s to be heard without odometry; and without a tick, time has stopped
_TOO_MANY = f"with `separation`, that works for up to {MOST_ON_ROLL} vehicles"


class MembershipPort:
    """Instructions wait here for the next tick, so that its state message holds them."""

    def __init__(
        self, node: LoopNode, swarm: Swarm, index: int, health: Health, absent: Collection[int]
    ) -> None:
        self._swarm, self._index, self._health = swarm, index, health
        self._absent = [other for other in absent if other != index]
        self._airspace = message_type(topics.AIRSPACE)()
        self._publisher = node.publisher(topics.MEMBERSHIP)
        self._frozen = swarm.separation > 0 and not swarm.keeps_roll
        self._departing = False  # its process is ending
        self._departs_at = self._ticked_at = -math.inf  # on the monotonic clock
        self.restart()
        node.prompt.append((node.inbox(topics.AIRSPACE), self._on_airspace))
        node.leisurely.append((node.inbox(topics.RETIRE), self._on_retire))
        for name, leaves in ((topics.LEAVE_SERVICE, True), (topics.JOIN_SERVICE, False)):
            node.create_service(Trigger, name, partial(self._on_call, leaves))

    def restart(self) -> None:
        """For a new `Tracker`, which has been told nothing."""
        self._words: dict[str, Array] = {}  # of one kind, only the last counts
        self._retired = dict.fromkeys(self._absent, -math.inf)  # when each order came
        self._leaving, self._taken = False, 0
        self.roster: Roster | None = None  # the last that was published
        self._said: tuple[Roster, int] | None = None
        self._since = [0.0] * len(self._swarm.vehicles)
        self._follow(message_type(topics.AIRSPACE)())
        if self._departing:
            self.leave(True)

    def leave(self, leaves: bool) -> None:
        """Or join, if not."""
        self._leaving = leaves or self._departing
        self._say("flight", Instruction.LEAVE if self._leaving else Instruction.JOIN)

    def retire(self, vehicle: int) -> None:
        if vehicle == self._index:
            self.leave(True)
        else:
            self._retired[vehicle] = time.monotonic()

    def depart(self) -> None:
        """Its process is to end. If others may need its airspace, it first gives that up."""
        if self._swarm.keeps_roll and len(self._swarm.vehicles) > 1 and self.roster is not None:
            self._departing, self._departs_at = True, time.monotonic()
            self.leave(True)

    @property
    def missed(self) -> bool:
        """Whether it is departing, and others may still wait for it."""
        return self._departing and not (self.roster and self.roster.may_switch_off)

    def departed(self, blind: bool) -> bool:
        """Whether it has done that, or cannot. Ask until it has."""
        now = time.monotonic()
        overdue = now - self._departs_at > (_FAREWELL if blind else _DEPARTURE)
        return not self.missed or overdue or now - self._ticked_at > _FAREWELL

    def take(self) -> list[float]:
        """The instructions for this tick, end to end."""
        self._taken, self._ticked_at = self._airspace.request, time.monotonic()
        if not (self._words or self._retired):
            return []
        rows = list(self._words.values())
        for vehicle, given in self._retired.items():
            stale = self.roster is None and self._ticked_at - given > _FRESH
            word = Instruction.ABSENT if stale else Instruction.RETIRE
            rows.append(word.row(self._swarm.dimension, vehicle))
        self._words, self._retired = {}, {}
        return [number for row in rows for number in row.tolist()]

    def report(self, state: Any, roster: Roster | None) -> None:
        """After the tick of this TrackerState."""
        roster = roster or self._alone()
        if (roster, self._taken) == self._said:
            return
        for i, standing in enumerate(roster.standings):
            if self.roster is None or standing != self.roster.standings[i]:
                self._since[i] = state.time
        self.roster, self._said = roster, (roster, self._taken)
        fields = roster._asdict() | {"standings": list(map(int, roster.standings))}
        message = message_type(topics.MEMBERSHIP)
        self._publisher.publish(message(header=state.header, request=self._taken, **fields))

    @property
    def unanswered(self) -> bool:
        """Whether the last tick took an Airspace that no Membership has echoed."""
        return self._said is None or self._said[1] != self._taken

    @property
    def heard_again(self) -> list[str]:
        return [self._swarm.names[i] for i in (self.roster.heard_again if self.roster else ())]

    def values(self, now: float) -> dict[str, object]:
        """For /diagnostics, at this time of the tracker's."""
        if (roster := self.roster) is None or not self._swarm.keeps_roll:
            return {}
        listed: dict[Standing, list[str]] = {standing: [] for standing in Standing}
        for i, standing in enumerate(roster.standings):
            listed[standing].append(f"{self._swarm.names[i]} for {now - self._since[i]:.0f} s")
        return {
            **{standing.label: ", ".join(names) for standing, names in listed.items()},
            RETIRED_HEARD: ", ".join(self.heard_again),
            "awaited": ", ".join(self._swarm.names[i] for i in roster.awaited),
            "may_switch_off": roster.may_switch_off,
        }

    def _alone(self) -> Roster:
        """Without a roll it knows only of itself. With planes, the others still need it."""
        standings = [Standing.UNHEARD] * len(self._swarm.vehicles)
        standings[self._index] = Standing.LEFT if self._leaving else Standing.MEMBER
        may_switch_off = self._leaving and not self._frozen
        return Roster(tuple(standings), (), may_switch_off, not self._leaving, ())

    def _say(self, kind: str, word: Instruction, point: Array | None = None) -> None:
        self._words[kind] = word.row(self._swarm.dimension, self._index, point)

    def _on_airspace(self, message: Any, _: Info) -> None:
        try:
            if message.reserve:
                inputs.require_sound(message.reserve, self._swarm.dimension, self._swarm.absurd)
        except inputs.Rejected as why:
            self._health.reject(topics.AIRSPACE.name, str(why))
            return
        before, self._airspace = self._airspace, message
        self._follow(before)

    def _follow(self, before: Any) -> None:
        """Only what has changed counts, so that a repeat does not undo the operator's `leave`."""
        airspace = self._airspace
        if airspace.reserve != before.reserve:
            if airspace.reserve:
                self._say("room", Instruction.RESERVE, np.array(airspace.reserve))
                self.leave(False)  # one that has left can be given no room, as for its landing
            else:
                self._say("room", Instruction.RELEASE)
        if airspace.grounded != before.grounded:
            self.leave(airspace.grounded)

    def _on_retire(self, message: Any, _: Info) -> None:
        name, names = message.data, self._swarm.names
        if name not in names:
            name = name[:64]
            self._health.reject("retire", f"no vehicle is named {name!r}; {suggest(name, names)}")
        elif self._frozen:
            self._health.reject("retire", _TOO_MANY)
        else:
            self.retire(names.index(name))

    def _on_call(self, leaves: bool, _: Any, response: Any) -> Any:
        if leaves and self._frozen:
            response.message = _TOO_MANY
        elif not leaves and self._departing:
            response.message = "its tracker is ending"
        elif not leaves and self._airspace.grounded:
            response.message = "its `airspace` says that it is grounded; it joins as it takes off"
        else:
            self.leave(leaves)
            response.success = True
            response.message = "leaving; wait for may_switch_off" if leaves else "joining"
        return response
