"""The route planning of a batch of governors, as the robust law uses it."""

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, apply, norm, unit
from refgov_ros.control.geometry.projection import Projection
from refgov_ros.control.governor.consensus import Consensus
from refgov_ros.control.governor.law import Situation
from refgov_ros.control.governor.robust.common_point import Walls
from refgov_ros.control.governor.robust.course import FORESIGHT, Way
from refgov_ros.control.governor.robust.routing import gaits
from refgov_ros.control.governor.robust.routing.atlas import atlas_of
from refgov_ros.control.governor.robust.routing.destination import Destination
from refgov_ros.control.governor.robust.routing.navigator import Navigator, Seen
from refgov_ros.control.governor.robust.routing.notices import (
    GONE,
    IMMOVABLE,
    UNFIT,
    Notice,
    NoticeBoard,
    Plan,
)
from refgov_ros.control.governor.robust.routing.obstructions import Obstructions
from refgov_ros.control.governor.robust.routing.reach import Member
from refgov_ros.control.governor.robust.routing.roadmap import Roadmap
from refgov_ros.control.governor.robust.stranded import stranded
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.safety.pace import pace
from refgov_ros.control.swarm import Swarm

_NEARER = 1e-4  # of the scene's size, from one review to the next
_NEWS_PERIODS, _REVIEWS = 4, 3  # for each hop; and hops that stand for the wait for a review
_HOLDING_SIGHT = 4.0  # times the room: a longer way left would only push it harder off the walls
# Of the time that makes a stall: by then, steering round peers has failed.
_BLOCKED, _HOLDING_BLOCKED = 0.2, 0.5


class Routing:
    """One tick is `walls` before the consensus is solved, and `guide` after."""

    def __init__(self, swarm: Swarm, margins: Margins, consensus: Consensus, boot: int) -> None:
        self._swarm, self._margins = swarm, margins
        self._indices: Indices = consensus.indices
        self._atlas = atlas_of(swarm)
        self._holds = not swarm.brakes(swarm.vehicles[self._indices[0]])
        self.board = NoticeBoard(swarm, self._indices, boot)
        self._round_trip = _NEWS_PERIODS * (len(swarm.vehicles) + _REVIEWS) / swarm.law.rate
        self._navigators = [self._navigator(row) for row in range(len(self._indices))]
        self._obstructions = [Obstructions() for _ in self._indices]
        self._stranded: list[set[int]] = [set() for _ in self._indices]
        self._destinations: dict[int, Destination] = {}
        self._others: dict[int, list[Notice]] = {}  # of the rows that are due for a review
        self._left = np.zeros(len(self._indices))  # metres of its route, at its last review
        self._nearing = np.zeros(len(self._indices), dtype=bool)
        self._orders = np.full((len(self._indices), 2, swarm.dimension), np.nan)  # as last told
        self._started = np.zeros(len(self._indices))
        for index in self._indices.tolist():  # now, so that no tick has to wait for it
            self._atlas.roadmap(index)

    def restart(self, rows: Mask) -> None:
        for row in np.flatnonzero(rows).tolist():
            self._navigators[row] = self._navigator(row)
            self._destinations.pop(row, None)
            self._stranded[row] = set()

    def walls(self, now: float, due: Mask, seen: Situation, agreed: Projection) -> Walls:
        """What keeps the common point where every slot can be reached. `agreed` is the last answer
        of the consensus."""
        self._others, afresh = {}, np.zeros(len(due), dtype=bool)
        for row, index in enumerate(self._indices.tolist()):
            if new := row not in self._destinations:
                start = seen.reference[row]
                self._destinations[row] = Destination(self._atlas, index, start, self._round_trip)
                self._started[row] = now
            elif agreed.feasible[row]:
                self._destinations[row].follow(now, agreed.points[row], seen.offset[row])
            if new or due[row]:
                self._others[row] = self.board.others(row, now)
                if seen.guidance is not None and seen.guidance.aimless[row]:
                    self._destinations[row].abandon()
                else:
                    members = self._members(row, now, seen)
                    afresh[row] = self._destinations[row].search(now, *members)
        own = [self._destinations[row] for row in range(len(due))]
        normals, points = np.array([d.normals for d in own]), np.array([d.point for d in own])
        bounds = np.array([d.offsets for d in own]) + apply(normals, seen.offset)
        return Walls(normals, bounds, points - seen.offset, afresh)

    def _members(self, row: int, now: float, seen: Situation) -> tuple[Member, list[Member]]:
        """The vehicle itself, and in order those whose costs count. Until there has been time to
        hear them, the others are as the scenario says."""
        index, found, guidance = int(self._indices[row]), {}, seen.guidance
        if guidance is not None and guidance.apart[row]:
            goal = guidance.goal[row] - seen.offset[row]
            own = Member(index, seen.reference[row], seen.offset[row], goal)
            return own, [own]
        if now - self._started[row] < self._round_trip:
            vehicles = enumerate(self._swarm.vehicles)
            found = {i: Member(i, v.start, v.offset, v.target) for i, v in vehicles}
        for notice in self._others[row]:
            owner, (offset, target) = notice.owner, notice.orders
            found[owner] = Member(owner, notice.plan.points[0], offset, target, notice.rank < UNFIT)
            if notice.rank >= GONE:
                del found[owner]
        own = Member(
            index, seen.reference[row], seen.offset[row], seen.target[row], seen.binds[row]
        )
        found[index] = own
        if not seen.weighs[row] and len(found) > 1:
            del found[index]
        members = [found[i] for i in sorted(found)]
        if guidance is not None and guidance.shared[row]:  # their news is old
            members = [member._replace(target=own.target) for member in members]
        return own, members

    def guide(
        self, now: float, dt: float, seen: Situation, way: Way, follows: Mask
    ) -> tuple[Way, Array]:
        """The way by each vehicle's route, and the metres (n,) that are left of that. One that
        `follows` its slot needs no route."""
        for row, others in self._others.items():
            if follows[row]:
                self._announce(row, now, seen)
            else:
                self._review(row, now, seen, float(way.waited[row]), others)
        course, left, speed = way.to_slot.copy(), way.remaining.copy(), norm(seen.velocity)
        fastest, direct = np.full(len(left), np.inf), np.ones(len(left), dtype=bool)
        for row, navigator in enumerate(self._navigators):
            if follows[row]:
                navigator.forget()
            heading = navigator.heading(seen.reference[row], speed[row], dt * seen.free[row])
            if heading is not None:
                (course[row], fastest[row]), direct[row] = heading, False
                if row in self._others:
                    left[row] = navigator.way_left(seen.reference[row]) or left[row]
        due = list(self._others)
        self._nearing[due] = left[due] < self._left[due] - _NEARER * self._swarm.scale
        self._left[due] = left[due]
        remaining, ahead = norm(course), unit(course)
        timed = np.array([navigator.passage is not None for navigator in self._navigators])
        steers = ~timed & [self._holds or navigator.roomy for navigator in self._navigators]
        if self._holds:  # its speed is the gain times the way left
            swarm, room = self._swarm, way.room[:, : self._margins.fence.size]
            room = np.where(self._margins.fence.convex, np.inf, room).min(axis=1)
            near = _HOLDING_SIGHT * np.maximum(room, gaits.LEAST_BERTH * swarm.scale)
            near = np.where(timed, fastest / swarm.law.sampled(swarm.law.gain), near)
            remaining = np.where(direct, remaining, np.minimum(remaining, near))
        guided = way._replace(
            to_slot=ahead * remaining[:, None],
            remaining=remaining,
            ahead=ahead,
            fastest=fastest,
            steers=steers,
            in_formation=steers & direct,
        )
        return guided, left

    def cause(self, row: int) -> str:
        """Why the vehicle cannot reach its goal; empty if it can."""
        return self._destinations[row].cause if row in self._destinations else ""

    @property
    def cut_off(self) -> Mask:
        return np.array([bool(self.cause(row)) for row in range(len(self._indices))])

    @property
    def hopeful(self) -> Mask:
        """(n,): those that are getting nearer, or have a timetable which arrives."""
        waiting = [n.passage is not None and n.passage.arrives for n in self._navigators]
        return self._nearing | waiting

    def upcoming(self, row: int, position: Array, slot: Array) -> Array:
        return self._navigators[row].upcoming(position, slot)

    def _review(
        self, row: int, now: float, seen: Situation, waited: float, others: list[Notice]
    ) -> None:
        destination, navigator = self._destinations[row], self._navigators[row]
        roadmap = self._atlas.roadmap(self._indices[row], destination.detail)
        free = bool(seen.free[row] or seen.starting[row])
        ends = np.array([seen.reference[row], destination.point])
        roadmap, others = self._round_stranded(row, roadmap, ends, others)
        blocked = waited > (_HOLDING_BLOCKED if self._holds else _BLOCKED)
        own = seen.reference[row], seen.velocity[row], destination.point, seen.offset[row]
        idle = IMMOVABLE if seen.binds[row] else UNFIT if seen.weighs[row] else GONE
        news = navigator.review(roadmap, Seen(now, *own, free, idle, blocked, others))
        orders = np.array([seen.offset[row], seen.target[row]])
        if news is not None or (self._orders[row] != orders).any():
            self._orders[row] = orders
            self.board.post(row, now, orders, *(news or navigator.told(now)))

    def _announce(self, row: int, now: float, seen: Situation) -> None:
        """One that flies by no route tells where it is heading, and that it will not make way."""
        at, orders = seen.reference[row], np.array([seen.offset[row], seen.target[row]])
        plan = Plan(
            np.array([0.0, FORESIGHT]), at + [[0.0], [FORESIGHT]] * seen.velocity[row], True
        )
        self._orders[row] = orders
        self.board.post(row, now, orders, IMMOVABLE if seen.weighs[row] else GONE, plan)

    def _round_stranded(
        self, row: int, roadmap: Roadmap, ends: Array, heard: list[Notice]
    ) -> tuple[Roadmap, list[Notice]]:
        """The roadmap to plan on, and the notices of those that are not obstacles on it."""
        if (peers := self._margins.peers) is None:
            return roadmap, heard
        swarm, who = self._swarm, peers.peer[row]
        idle = (who >= 0) & (peers.yields[row] == 0)
        stays = stranded(peers, swarm)[row] | (idle & np.isin(who, list(self._stranded[row])))
        self._stranded[row] = set(who[stays].astype(int).tolist())
        # The last plan of one that has died would fly on, until its notice expired.
        heard = [notice for notice in heard if notice.owner not in self._stranded[row]]
        if stays.any():
            order = np.flatnonzero(stays)[who[stays].argsort()]
            kept = peers.clearance[row, order, None] + self._atlas.standoffs[self._indices[row]]
            balls = peers.position[row, order], swarm.separation * swarm.stretch + kept
            if (narrowed := self._obstructions[row].roadmap(roadmap, *balls, ends)) is not None:
                roadmap, idle = narrowed, idle & ~stays
        return roadmap, heard + self._silent(row, idle, heard)

    def _silent(self, row: int, idle: Mask, heard: list[Notice]) -> list[Notice]:
        """Notices for those that send none, of the `idle` (peers,) that cannot make way."""
        peers = self._margins.peers
        assert peers is not None
        silent = idle & ~np.isin(peers.peer[row], [notice.owner for notice in heard])
        return [
            Notice(
                int(peer),
                IMMOVABLE,
                np.zeros((2, len(at))),
                Plan(np.zeros(2), np.array([at, at]), True),
            )
            for peer, at in zip(peers.peer[row, silent], peers.position[row, silent], strict=True)
        ]

    def _navigator(self, row: int) -> Navigator:
        swarm, index, standoffs = self._swarm, int(self._indices[row]), self._atlas.standoffs
        vehicle = swarm.vehicles[index]
        gap = swarm.separation and swarm.separation + standoffs[index] + max(standoffs)
        if self._holds:
            return Navigator(index, *gaits.holding(swarm, vehicle, gap), needs_room=True)
        allowed = pace(self._margins.parameters, *np.zeros((3, len(self._indices))))
        limits = float(allowed.speed[row]), float(allowed.accel[row])
        return Navigator(index, *gaits.braking(swarm, vehicle, gap, *limits), needs_room=False)
