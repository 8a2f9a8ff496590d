"""The robust law: agree on where to go, then let each vehicle get there by its own rows.

No row couples two vehicles' velocities, and standing still meets every row, so the QP is always
feasible.
"""

from typing import TYPE_CHECKING

import numpy as np

from refgov_ros.control.arrays import TINY, Array, Mask, norm, row_min, some, unit
from refgov_ros.control.costs import Costs
from refgov_ros.control.governor.consensus import Consensus
from refgov_ros.control.governor.law import Decision, Situation
from refgov_ros.control.governor.progress import Progress
from refgov_ros.control.governor.robust import stranded
from refgov_ros.control.governor.robust.braking_course import BrakingCourse
from refgov_ros.control.governor.robust.common_point import CommonPoint
from refgov_ros.control.governor.robust.course import Course, Way
from refgov_ros.control.governor.robust.formation import Formation
from refgov_ros.control.governor.robust.holding_course import HoldingCourse
from refgov_ros.control.governor.robust.pursuit import Pursuit
from refgov_ros.control.governor.robust.routes import Routes
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.status import Status
from refgov_ros.control.swarm import Swarm

if TYPE_CHECKING:
    from refgov_ros.control.governor.robust.routing.routing import Routing

_REVIEW = 5  # ticks between looks at the progress and the route
_NEAR = 1e-2  # of the scene's size
_THERE = 1e-3  # of the same: no route is planned for a shorter way
_INSISTENCE = 4.0  # the most times that a stalled vehicle counts its way
_CREEPS_FROM, _CREEPS_TO = 0.5, 4.0  # separations from its slot, between which creeping counts
_LONGEST_WAIT = 5.0  # times that of a stall, for a vehicle whose timetable says that it will arrive
_NAMED = 4  # constraints in a cause
_SAMPLES = 64  # along the straight way, in the search for what blocks it


class RobustLaw:
    """The `GovernorLaw` that agrees on a common point, and steers each vehicle to its slot."""

    def __init__(
        self,
        swarm: Swarm,
        margins: Margins,
        costs: Costs,
        consensus: Consensus,
        formation: Formation | None,
        routing: "Routing | None",
    ) -> None:
        law, (n, d) = swarm.law, margins.parameters.kp.shape
        self._swarm, self._margins = swarm, margins
        self._common_point = CommonPoint(swarm, margins, costs, consensus, routing is not None)
        self._routing = routing
        self._progress = Progress(law, margins, swarm.scale)
        self._pursuit = Pursuit(swarm, margins, consensus.indices)
        self._course: Course = (
            BrakingCourse(swarm, margins, consensus.indices, formation)
            if swarm.brakes(swarm.vehicles[consensus.indices[0]])
            else HoldingCourse(swarm, margins, consensus.indices)
        )
        hindered = routing is None and (swarm.separation or not margins.fence.convex.all())
        self._routes = (
            Routes(swarm, margins, self._course.needs_room) if law.shaping and hindered else None
        )
        self._ticks = np.zeros(n, dtype=int)  # by row, so that a batch acts as its nodes would
        self._reference = self._to_slot = np.zeros((n, d))
        self._at_limit, self._status = np.zeros(n, dtype=bool), np.full(n, Status.OK.value)

    def restart(self, rows: Mask) -> None:
        self._ticks[rows] = 0
        self._common_point.restart(rows)
        self._progress.restart(rows)
        self._course.restart(rows)
        self._pursuit.restart(rows)
        if self._routes is not None:
            self._routes.restart(rows)
        if self._routing is not None:
            self._routing.restart(rows)

    def decide(self, now: float, dt: float, seen: Situation) -> Decision:
        common_point, routing, due = self._common_point, self._routing, self._ticks % _REVIEW == 0
        common_point.gather(now, seen)
        walls = None if routing is None else routing.walls(now, due, seen, common_point.answer)
        common_point.solve(dt, seen, walls)
        pursuit = self._pursuit
        to_slot = pursuit.to_slot(dt, seen, common_point.aim + seen.offset)
        remaining = norm(to_slot)
        self._reference, self._to_slot = seen.reference, to_slot
        ahead = to_slot / (remaining[:, None] + TINY)
        way = Way(to_slot, remaining, ahead, self._progress.waited, *self._rows(seen.reference))
        way = pursuit.ahead_of(way)
        guided, left = way, remaining
        if routing is not None:
            guided, left = routing.guide(now, dt, seen, way, pursuit.follows)
        if some(due):
            self._review(due, now, seen, way, left)
        way = guided
        self._ticks += 1
        if (routes := self._routes) is not None and some(routes.detours):
            bent = unit(routes.waypoint - seen.reference)
            way = way._replace(ahead=np.where(routes.detours[:, None], bent, ahead))
        velocity, wish = self._steer(now, dt, seen, pursuit.along(way, seen))
        wish = wish * self._insistence(remaining)[:, None]
        impossible = common_point.impossible
        if seen.guidance is not None:
            impossible = impossible & ~seen.guidance.aimless
        status = np.where(impossible, Status.INFEASIBLE.value, self._status)
        return Decision(velocity, common_point.point, status, wish)

    def _steer(self, now: float, dt: float, seen: Situation, way: Way) -> tuple[Array, Array]:
        """A formation files past a stranded peer. In shape, each would wait for one it blocks."""
        course, peers = self._course, self._margins.peers
        if peers is None:
            return course.steer(now, dt, seen, way)
        place = peers, self._swarm, seen.reference, self._to_slot
        if not some(files := stranded.hindered(*place, course.needs_room)):
            return course.steer(now, dt, seen, way)
        way = way._replace(in_formation=way.in_formation & ~files)
        velocity, wish = course.steer(now, dt, seen, way)
        if course.needs_room and self._routing is None:
            velocity = velocity * np.where(files, stranded.in_file(*place), 1.0)[:, None]
        return velocity, wish

    def _insistence(self, remaining: Array) -> Array:
        """(n,): the times that a vehicle counts its way, so that those in it give more room.

        It insists if it has stalled far from its slot, or creeps near it for want of room.
        """
        progress, separation = self._progress, self._swarm.separation
        stalled = progress.waited * (remaining > separation)
        near = (remaining > _CREEPS_FROM * separation) & (remaining < _CREEPS_TO * separation)
        creeping = progress.crept * near * self._course.needs_room
        return np.clip(np.maximum(stalled, creeping), 1, _INSISTENCE)

    def _rows(self, reference: Array) -> tuple[Array, Array]:
        """Each boundary's normal, and the room to it."""
        margins = self._margins
        normals, distances = margins.boundaries(reference)
        room = distances - margins.parameters.clearance[:, None]
        if margins.pulled:
            normal, distance = margins.holding(reference)
            normals = np.concatenate((normals, normal[:, None]), axis=1)
            room = np.column_stack((room, distance))
        return normals, np.maximum(room, 0.0)

    def _review(self, due: Mask, now: float, seen: Situation, way: Way, left: Array) -> None:
        """`left` (n,) is the metres that each has still to fly."""
        progress, scale = self._progress, self._swarm.scale
        progress.update(due, now, seen.reference + way.to_slot, left, seen.free)
        way = way._replace(waited=progress.waited)
        at_limit = self._common_point.short_of_thrust & (way.remaining < _NEAR * scale)
        self._at_limit = np.where(due, at_limit, self._at_limit)
        stalled = progress.waited > 1
        if (routing := self._routing) is not None:
            stalled = (
                stalled & ~(routing.hopeful & (progress.waited < _LONGEST_WAIT))
            ) | routing.cut_off
        self._status = Status.STALLED.value * (stalled | self._at_limit)
        if self._routes is not None:
            # No boundary lies between the reference and an aim that is nearer than all of them.
            hindered = due & (way.remaining > np.maximum(row_min(way.room), _THERE * scale))
            hindered &= ~self._pursuit.follows
            self._routes.restart(due & ~hindered)
            if some(hindered):
                standing = self._course.standing(way)
                rows = hindered.nonzero()[0]
                self._routes.plan(rows, seen.reference, way, standing)

    def slot(self, row: int) -> Array:
        return self._reference[row] + self._to_slot[row]

    def route(self, row: int) -> Array:
        reference, slot = self._reference[row], self.slot(row)
        if self._routing is not None and not self._pursuit.follows[row]:
            return self._routing.upcoming(row, reference, slot)
        if self._routes is not None and self._routes.detours[row]:
            return np.array([reference, self._routes.waypoint[row], slot])
        return np.array([reference, slot])

    def cause(self, row: int) -> str:
        if self._common_point.impossible[row]:
            return self._common_point.conflict(row)
        if self._routing is not None and (cause := self._routing.cause(row)):
            return cause
        if self._at_limit[row]:
            return "limits.accel cannot hold a better point"
        rest = np.zeros(self._reference.shape)
        slack = self._margins.slack_at(self._reference, self._reference, rest)[row]
        close = slack <= 2 * max(slack.min(), 0.0) + _NEAR * self._swarm.scale
        names = [
            self._margins.name(row, c, self._reference[row]) for c in np.argsort(slack) if close[c]
        ]
        return ", ".join(list(dict.fromkeys(self._in_the_way(row) + names))[:_NAMED])

    def _in_the_way(self, row: int) -> list[str]:
        """The first constraint or peer on the straight way to the aim, if there is one."""
        swarm, fence, peers = self._swarm, self._margins.fence, self._margins.peers
        points = self._reference + np.linspace(0, 1, _SAMPLES)[:, None, None] * self._to_slot
        room, names = fence.distances(points)[:, row], []
        if peers is not None:
            present = peers.peer[row] >= 0
            apart = norm((points[:, row, None] - peers.position[row, present]) / swarm.stretch)
            room = np.hstack((room, apart - swarm.separation))
            names = [self._margins.peer_name(peer) for peer in peers.peer[row, present]]
        blocked = np.argwhere(room < -1e-6 * swarm.scale)
        for sample, column in blocked[:1].tolist():
            if column < fence.size:
                return [fence.name(row, column, points[sample, row])]
            return [names[column - fence.size]]
        return []
