"""The governor: asks its tracker for a reference velocity, by either law."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, every, norm, some
from refgov_ros.control.costs import Costs
from refgov_ros.control.governor.consensus import FINGERPRINT, Consensus, message_width
from refgov_ros.control.governor.guidance import Guidance, Outlook, guidance_width
from refgov_ros.control.governor.law import GovernorLaw, Situation
from refgov_ros.control.governor.paper.law import PaperLaw
from refgov_ros.control.governor.robust.formation import Formation, formation_width
from refgov_ros.control.governor.robust.law import RobustLaw
from refgov_ros.control.governor.robust.routing.need import plans_routes
from refgov_ros.control.governor.robust.routing.notices import notices_width
from refgov_ros.control.governor.sickness import Sickness
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.safety.pace import Pace, pace
from refgov_ros.control.separation.peer_table import PeerTable
from refgov_ros.control.status import Status
from refgov_ros.control.swarm import Swarm
from refgov_ros.control.tracker.tracker import REQUEST_LIFE, TrackerState

if TYPE_CHECKING:
    from refgov_ros.control.governor.robust.routing.routing import Routing

_WILLING = np.isin(np.arange(len(Status)), [Status.OK, Status.STALE, Status.BRIDGING])


def agreement_width(swarm: Swarm) -> int:
    """Of a message between governors: the part of `Consensus`, then that of `Formation`, then
    the notices of a swarm that plans routes."""
    notices = notices_width(swarm) if plans_routes(swarm) else 0
    return message_width(swarm.dimension) + formation_width(swarm) + notices


class GovernorState(NamedTuple):
    """One tick's result. A vehicle that is WAITING sends nothing."""

    status: Indices  # (n,) of `Status`
    velocity: Array  # (n, d): for `Tracker.request`
    wish: Array  # (n, d): its heading times the way left to its slot; for `Tracker.request`
    point: Array  # (n, d): its view of the common point
    message: Array  # (n, width): for its neighbours' `receive`


class Governor:
    """A batch of vehicles that share a clock; a node is a batch of one.

    `boot` is a random number below 2**52, new at every start.
    """

    def __init__(self, swarm: Swarm, indices: Sequence[int], boot: int = 0) -> None:
        vehicles, law = [swarm.vehicles[i] for i in indices], swarm.law
        n, d = len(vehicles), swarm.dimension
        self._swarm, self.width = swarm, agreement_width(swarm)
        self._margins = Margins(swarm, indices)
        absurd = 4 * swarm.absurd
        if not law.robust:  # it agrees on a velocity, not on a point
            steepest = max(float(v.cost.curvature.max()) for v in swarm.vehicles)
            absurd *= law.gain * steepest + law.alpha_consensus
        self.consensus = Consensus(swarm, indices, boot, absurd)
        self._links, self._sickness = self.consensus.links, Sickness(swarm, n)
        self._formation = Formation(swarm, n, self._links) if formation_width(swarm) else None
        self._routing: Routing | None = None
        if plans_routes(swarm):
            from refgov_ros.control.governor.robust.routing import routing  # loads scipy

            self._routing = routing.Routing(swarm, self._margins, self.consensus, boot)
        parts = swarm, self._margins, Costs([v.cost for v in vehicles]), self.consensus
        self._law: GovernorLaw = (
            RobustLaw(*parts, self._formation, self._routing) if law.robust else PaperLaw(*parts)
        )
        self.target = np.array([v.target for v in vehicles], dtype=float)
        self.offset = np.array([v.offset for v in vehicles], dtype=float)
        self.guidance = np.zeros((n, guidance_width(d)))  # rows of `Guidance`; robust law only
        self._seen: TrackerState | None = None
        self._seen_at, self._known = -np.inf, np.zeros(n, dtype=bool)
        self._time: float | None = None
        self._pace: Pace | None = None  # worked out once for a tick, if it is asked for
        zero = np.zeros((n, d))
        self.state = GovernorState(np.full(n, Status.WAITING.value), zero, zero, zero, zero[:, :0])

    @property
    def links(self) -> Indices:
        """(m, 2): sender and receiver of each link that it has ever listened to. It only grows."""
        return self._links.ends

    @property
    def listening(self) -> Mask:
        """(m,): the `links` that it takes messages from now."""
        return self._links.open

    def links_from(self, row: int, senders: Sequence[int]) -> Indices:
        """For `receive`: the link from each sender, or -1."""
        return self._links.find(row, senders)

    def set_target(self, row: int, target: Array) -> bool:
        """Move a cost's target. False, and no change, if the value is absurd."""
        return self._set(self.target, row, target)

    def set_offset(self, row: int, offset: Array) -> bool:
        """Move a slot. False, and no change, if the value is absurd."""
        return self._set(self.offset, row, offset)

    def _set(self, values: Array, row: int, value: Array) -> bool:
        sound = bool(np.abs(value).max() < self._swarm.absurd)
        if sound:
            values[row] = value
        return sound

    def restart(self, rows: Mask, boot: int) -> None:
        """Forget what a restarted process would. Goals and offsets are latched, and stay."""
        self.consensus.restart(rows, boot)
        self._sickness.restart(rows)
        self._law.restart(rows)
        if self._formation is not None:
            self._formation.restart(rows)
        if self._routing is not None:
            self._routing.board.restart(rows, boot)

    def observe(self, now: float, state: TrackerState) -> None:
        """Take the trackers' state; its command and margin are not read."""
        self._seen, self._seen_at = state, now

    def receive(self, now: float, links: Indices, messages: Array) -> None:
        """Take neighbours' messages (m, width), each over a row of `links`."""
        if not every(wanted := self._links.open[links] & (links >= 0)):
            links, messages = links[wanted], messages[wanted]
            if not len(links):
                return
        width = message_width(self._swarm.dimension)
        self.consensus.receive(now, links, messages[:, :width])
        notices = width + formation_width(self._swarm)
        if self._formation is not None:
            self._formation.receive(now, links, messages[:, width:notices])
        if self._routing is not None:
            ours = messages[:, FINGERPRINT] == self._swarm.fingerprint
            rows = self._links.rows[links[ours]]
            self._routing.board.receive(now, rows, messages[ours, notices:])

    def step(self, now: float) -> GovernorState:
        period, seen, margins = 1 / self._swarm.law.rate, self._seen, self._margins
        dt = period if self._time is None else min(max(now - self._time, 0.0), 2 * period)
        self._time, self._pace = now, None
        if seen is None:
            return self.state
        if not every(self._known):
            self._law.restart(~self._known)
        self._known = seen.known
        margins.widen(seen.excess)
        if seen.nearby is not None:
            margins.peers = PeerTable(seen.nearby)
        stale = now - self._seen_at > REQUEST_LIFE * period
        free = np.zeros(len(seen.status), dtype=bool) if stale else _WILLING[seen.status]
        sickness = self._sickness
        if self._swarm.law.robust:
            sickness.update(dt, seen.status)
            self.consensus.confide(sickness.report, seen.status)
            free = free & sickness.fitness.binds
        starting = ((seen.status == Status.WAITING.value) | sickness.starting) & (not stale)
        situation = Situation(
            seen.reference,
            seen.position,
            seen.velocity,
            seen.acceleration,
            self.target,
            self.offset,
            free,
            starting,
            *sickness.fitness,
            Guidance.from_rows(self.guidance) if some(self.guidance) else None,
        )
        velocity, point, status, wish = self._law.decide(now, dt, situation)
        if stale:
            velocity, status[:] = np.zeros(velocity.shape), Status.STALE.value
        if not every(seen.known):
            status[~seen.known] = Status.WAITING.value
        wish = velocity if wish is None else wish
        message = self.consensus.message()
        if self._formation is not None:
            message = np.hstack((message, self._formation.message(now, situation)))
        if self._routing is not None:
            message = np.hstack((message, self._routing.board.message(now)))
        self.state = GovernorState(status, velocity, wish, point, message)
        return self.state

    def outlook(self, row: int) -> Outlook | None:
        """For its sequencer. None before the first state, or under another law than the robust."""
        status, seen = Status(self.state.status[row]), self._seen
        if seen is None or status is Status.WAITING or not isinstance(self._law, RobustLaw):
            return None
        if self._pace is None:
            margins, speed = self._margins, norm(seen.velocity)
            holding = margins.holding_command(seen.reference)
            self._pace = pace(margins.parameters, 0 * speed, holding, speed)
        return Outlook(
            self._law.slot(row),
            status,
            self.cause(row),
            bool(self._sickness.fitness.binds[row]),
            bool(self._sickness.fitness.weighs[row]),
            Pace(*(limit[row] for limit in self._pace)),
            float(self._margins.parameters.clearance[row]),
        )

    def route(self, row: int) -> Array:
        """(m, d): the way that a vehicle means to fly, from its reference to its slot."""
        if self._seen is None or self.state.status[row] == Status.WAITING:
            return np.zeros((0, self._swarm.dimension))
        if isinstance(self._law, RobustLaw):
            return self._law.route(row)
        return np.array([self._seen.reference[row], self.state.point[row] + self.offset[row]])

    def cause(self, row: int) -> str:
        """Why a vehicle has its status."""
        status = self.state.status[row]
        if status in (Status.INFEASIBLE, Status.STALLED):
            return self._law.cause(row)
        return "" if status == Status.OK else "no state from the tracker"
