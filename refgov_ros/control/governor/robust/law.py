"""The robust law: agree on where to go, then let each vehicle get there by its own rows.

No row couples two vehicles' velocities, and standing still meets every row, so the QP is always
feasible. The reference keeps away from boundaries while it has far to go, because the margin
allows speed only in proportion to the clearance.
"""

import numpy as np

from refgov_ros.control.arrays import (
    TINY,
    Array,
    Mask,
    apply,
    dot,
    every,
    highest,
    limit,
    norm,
    row_min,
    some,
    unit,
)
from refgov_ros.control.costs import Costs
from refgov_ros.control.geometry.projection import project
from refgov_ros.control.governor.consensus import Consensus
from refgov_ros.control.governor.law import Decision, Situation
from refgov_ros.control.governor.progress import Progress
from refgov_ros.control.governor.robust.common_point import CommonPoint
from refgov_ros.control.governor.robust.right_of_way import RightOfWay
from refgov_ros.control.governor.robust.routes import Routes
from refgov_ros.control.safety.margins import LIMITS, Margins, safe_share
from refgov_ros.control.separation.peer_table import PEERS
from refgov_ros.control.status import Status
from refgov_ros.control.swarm import Swarm

_BERTH = 0.6  # of the remaining distance, within which a boundary repels
_GRAZE = 0.04  # of the same, within which the reference only slides along it
_REVIEW = 5  # ticks between looks at the progress and the route


class RobustLaw:
    """The `GovernorLaw` that agrees on a common point, and steers each vehicle to its slot."""

    def __init__(self, swarm: Swarm, margins: Margins, costs: Costs, consensus: Consensus) -> None:
        law = swarm.law
        self._swarm, self._margins = swarm, margins
        self._common_point = CommonPoint(swarm, margins, costs, consensus)
        self._progress = Progress(law, margins, swarm.scale)
        hindered = swarm.separation or not margins.fence.convex.all()
        self._routes = Routes(margins, swarm.separation) if law.shaping and hindered else None
        self._gain = law.sampled(law.gain)
        self._horizons = 1 / law.sampled(law.alpha_margin), 1 / law.sampled(law.alpha_domain)
        n = len(margins.kp)
        self._right_of_way = RightOfWay(margins, consensus.indices, swarm.separation)
        self._ticks = np.zeros(n, dtype=int)  # by row, so that a batch acts as its nodes would
        self._slack = np.zeros((n, 1))
        self._reference = self._way = np.zeros(margins.kp.shape)
        self._at_limit, self._status = np.zeros(n, dtype=bool), np.full(n, Status.OK.value)
        others = 2 * PEERS * bool(swarm.separation) + margins.pulled
        self._alpha = np.hstack((margins.fence.alpha, np.full((n, others), law.alpha_reference)))
        self._brisk = np.maximum(self._alpha, self._gain)
        self._now_and_then = np.array([0.0, self._horizons[0]])[:, None, None]

    def restart(self, rows: Mask) -> None:
        self._ticks[rows] = 0
        self._common_point.restart(rows)
        self._progress.restart(rows)
        if self._routes is not None:
            self._routes.restart(rows)

    def decide(self, now: float, dt: float, seen: Situation) -> Decision:
        common_point = self._common_point
        common_point.update(now, dt, seen)
        aim = common_point.point + seen.offset
        way = aim - seen.reference
        remaining = norm(way)[:, None]
        self._reference, self._way = seen.reference, way
        normals, room = self._rows(seen.reference)
        if not every(phase := self._ticks % _REVIEW):
            self._review(phase == 0, now, seen, way, (normals, room))
        self._ticks += 1
        ahead = way / (remaining + TINY)
        if (routes := self._routes) is not None and some(routes.detours):
            bent = unit(routes.waypoint - seen.reference)
            ahead = np.where(routes.detours[:, None], bent, ahead)
        wish = remaining * ahead
        course = wish + self._keep_off(ahead, remaining, normals, room)
        if self._margins.peers is not None:
            course += self._right_of_way.make_way(seen.reference, remaining, course)
        # A face that the aim itself respects need not slow the approach.
        alpha = np.where(apply(normals, way) + room >= 0, self._brisk, self._alpha)
        velocity = project(self._gain * course, normals, alpha * room).points
        velocity = velocity * self._share(seen, velocity)[:, None]
        status = np.where(common_point.impossible, Status.INFEASIBLE.value, self._status)
        return Decision(velocity, common_point.point, status, wish)

    def _rows(self, reference: Array) -> tuple[Array, Array]:
        """Each boundary's normal, and the room to it."""
        margins = self._margins
        normals, distances = margins.boundaries(reference)
        room = distances - margins.clearance[:, None]
        if margins.pulled:
            normal, distance = margins.holding(reference)
            normals = np.concatenate((normals, normal[:, None]), axis=1)
            room = np.column_stack((room, distance))
        return normals, np.maximum(room, 0.0)

    def _review(
        self, due: Mask, now: float, seen: Situation, way: Array, walls: tuple[Array, Array]
    ) -> None:
        progress, remaining, scale = self._progress, norm(way), self._swarm.scale
        progress.update(due, now, seen.reference + way, remaining, seen.free)
        at_limit = self._common_point.short_of_thrust & (remaining < 1e-2 * scale)
        self._at_limit = np.where(due, at_limit, self._at_limit)
        self._status = Status.STALLED.value * ((progress.waited > 1) | self._at_limit)
        if self._routes is not None:
            # No boundary lies between the reference and an aim that is nearer than all of them.
            hindered = due & (remaining > np.maximum(row_min(walls[1]), 1e-3 * scale))
            self._routes.restart(due & ~hindered)
            if some(hindered):
                rows = hindered.nonzero()[0]
                self._routes.plan(rows, seen.reference, way, walls, progress.waited)

    def _keep_off(self, ahead: Array, remaining: Array, normals: Array, room: Array) -> Array:
        """A push away from the boundaries that are close, never against progress."""
        # The nearest boundary sets the speed, so it counts most.
        gaps, berth = room + 1e-9 * self._swarm.scale, _BERTH * remaining
        nearness = (row_min(gaps)[:, None] / gaps) ** 2
        push = ((np.maximum(berth - room, 0.0) * nearness)[:, None] @ normals)[:, 0]
        push = limit(push - np.minimum(dot(push, ahead), 0.0)[:, None] * ahead, berth[:, 0])
        leeway = remaining - room / _GRAZE
        if highest(leeway) > 0:  # a heading that cuts into a face would pin the reference to it
            inward = np.maximum(leeway, 0.0) * np.maximum(-apply(normals, ahead), 0.0)
            push += ((inward * nearness)[:, None] @ normals)[:, 0]
        return push

    def _share(self, seen: Situation, velocity: Array) -> Array:
        """The part of the velocity that would use up no margin sooner than in 1 / alpha."""
        margins, (safety, domain) = self._margins, self._horizons
        references = seen.reference + self._now_and_then * velocity
        speeds = np.array([seen.velocity, seen.velocity])
        self._slack, after = margins.slack_at(references, seen.position, speeds)
        before = self._slack
        if margins.limited and domain != safety:
            limits = slice(margins.fence.size, margins.fence.size + len(LIMITS))
            after[:, limits] += (after - before)[:, limits] * (domain / safety - 1)
        return safe_share(before, after)

    def cause(self, row: int) -> str:
        if self._common_point.impossible[row]:
            return self._common_point.conflict(row)
        if self._at_limit[row]:
            return "limits.accel cannot hold a better point"
        slack = self._slack[row]
        close = slack <= 2 * max(slack.min(), 0.0) + 1e-2 * self._swarm.scale
        names = [self._margins.name(row, c) for c in np.argsort(slack) if close[c]]
        return ", ".join(list(dict.fromkeys(self._in_the_way(row) + names))[:4])

    def _in_the_way(self, row: int) -> list[str]:
        """The first constraint or peer on the straight way to the aim, if there is one."""
        fence, peers = self._margins.fence, self._margins.peers
        points = self._reference + np.linspace(0, 1, 64)[:, None, None] * self._way
        room, names = fence.distances(points)[:, row], list(fence.names[row])
        if peers is not None:
            present = peers.peer[row] >= 0
            apart = norm(points[:, row, None] - peers.position[row, present])
            room = np.hstack((room, apart - self._swarm.separation))
            names += [self._margins.peer_name(peer) for peer in peers.peer[row, present]]
        blocked = np.argwhere(room < -1e-6 * self._swarm.scale)
        return [names[blocked[0, 1]]] if len(blocked) else []
