"""The robust law: agree on where to go, then let each vehicle get there by its own rows.

No row couples two vehicles' velocities, and standing still meets every row, so the QP is always
feasible. The reference keeps away from boundaries while it has far to go, because the margin
allows speed only in proportion to the clearance.
"""

import numpy as np

from refgov_ros.control.agreement import Agreement
from refgov_ros.control.arrays import TINY, Array, Mask, apply, dot, limit, norm, unit
from refgov_ros.control.costs import Costs
from refgov_ros.control.goal import Goal
from refgov_ros.control.law import Decision, Situation
from refgov_ros.control.margins import LIMITS, Margins, safe_share
from refgov_ros.control.progress import Progress
from refgov_ros.control.projection import project
from refgov_ros.control.status import Status
from refgov_ros.control.steering import Steering
from refgov_ros.control.swarm import Swarm

_BERTH = 0.6  # of the remaining distance, within which a boundary repels
_REPLAN = 4  # ticks between choices of heading


class RobustLaw:
    def __init__(self, swarm: Swarm, margins: Margins, costs: Costs, agreement: Agreement) -> None:
        law = swarm.law
        self._swarm, self._margins = swarm, margins
        self._goal = Goal(swarm, margins, costs, agreement)
        self._progress = Progress(law, margins, swarm.scale)
        hindered = swarm.separation or not margins.fence.convex.all()
        self._steering = Steering(margins, swarm.separation) if law.shaping and hindered else None
        self._gain = law.sampled(law.gain)
        self._horizons = 1 / law.sampled(law.alpha_margin), 1 / law.sampled(law.alpha_domain)
        self._ticks = 0
        self._slack = np.zeros((len(margins.kp), 1))
        self._at_limit = np.zeros(len(margins.kp), dtype=bool)

    def restart(self, rows: Mask) -> None:
        self._goal.restart(rows)
        self._progress.restart(rows)
        if self._steering is not None:
            self._steering.restart(rows)

    def decide(self, now: float, span: float, seen: Situation) -> Decision:
        goal, progress = self._goal, self._progress
        goal.update(now, span, seen)
        aim = goal.point + seen.offset
        way = aim - seen.reference
        remaining = norm(way)
        progress.update(span, aim, remaining, seen.free)
        normals, room, alpha = self._rows(seen.reference)
        wanted = self._gain * self._course(seen.reference, way, remaining, normals, room)
        # A face that the aim itself respects need not slow the approach.
        alpha = np.where(apply(normals, way) + room >= 0, np.maximum(alpha, self._gain), alpha)
        velocity = project(wanted, normals, alpha * room).points
        velocity = velocity * self._share(seen, velocity)[:, None]

        self._at_limit = goal.short_of_thrust & (remaining < 1e-2 * self._swarm.scale)
        stalled = (progress.waited > 1) | self._at_limit
        status = np.where(stalled, Status.STALLED.value, Status.OK.value)
        status[~goal.feasible] = Status.INFEASIBLE.value
        return Decision(velocity, goal.point, status)

    def _rows(self, reference: Array) -> tuple[Array, Array, Array]:
        """Each boundary's normal, the room to it, and the rate at which that may shrink."""
        margins = self._margins
        normals, distances = margins.boundaries(reference)
        room = distances - margins.clearance[:, None]
        if margins.pulled:
            normal, distance = margins.holding(reference)
            normals = np.concatenate((normals, normal[:, None]), axis=1)
            room = np.column_stack((room, distance))
        alpha = np.full(room.shape, self._swarm.law.alpha_reference)
        alpha[:, : margins.fence.size] = margins.fence.alpha
        return normals, np.maximum(room, 0.0), alpha

    def _course(
        self, reference: Array, way: Array, remaining: Array, normals: Array, room: Array
    ) -> Array:
        """The way to the aim, bent round what blocks it and away from what is close."""
        ahead = way / (remaining[:, None] + TINY)
        if (steering := self._steering) is not None:
            if self._ticks % _REPLAN == 0:
                steering.plan(reference, way, self._progress.waited)
            self._ticks += 1
            ahead = np.where(steering.heading.any(axis=1)[:, None], steering.heading, ahead)
        # The nearest boundary sets the speed, so it counts most.
        gaps = room + 1e-9 * self._swarm.scale
        nearness = (gaps.min(axis=1, keepdims=True) / gaps) ** 2
        depth = np.maximum(_BERTH * remaining[:, None] - room, 0.0) * nearness
        push = (depth[:, None] @ normals)[:, 0]
        push -= np.minimum(dot(push, ahead), 0.0)[:, None] * ahead  # never against progress
        course = remaining[:, None] * ahead + limit(push, _BERTH * remaining)
        if self._margins.nearby is not None:
            course += self._make_way(reference, remaining)
        return course

    def _make_way(self, reference: Array, remaining: Array) -> Array:
        """Step aside for close peers that have further to go."""
        peers, separation = self._margins.nearby, self._swarm.separation
        assert peers is not None
        away = reference[:, None] - peers.position
        gap = norm(away) - separation - peers.clearance - self._margins.clearance[:, None]
        lead = np.where(peers.peer >= 0, norm(peers.wish) * peers.yields - remaining[:, None], 0.0)
        berth = np.minimum(0.5 * lead, 0.6 * separation)
        return 3 * (np.maximum(berth - np.maximum(gap, 0.0), 0.0)[:, None] @ unit(away))[:, 0]

    def _share(self, seen: Situation, velocity: Array) -> Array:
        """The part of the velocity that would use up no margin sooner than in 1 / alpha."""
        margins, (safety, domain) = self._margins, self._horizons
        self._slack = before = margins.slack_at(seen.reference, seen.position, seen.velocity)
        after = margins.slack_at(seen.reference + safety * velocity, seen.position, seen.velocity)
        if margins.limited and domain != safety:
            limits = slice(margins.fence.size, margins.fence.size + len(LIMITS))
            after[:, limits] += (after - before)[:, limits] * (domain / safety - 1)
        return safe_share(before, after)

    def cause(self, row: int) -> str:
        if not self._goal.feasible[row]:
            return self._goal.conflict(row)
        if self._at_limit[row]:
            return "limits.accel cannot hold a better point"
        slack = self._slack[row]
        close = slack <= 2 * max(slack.min(), 0.0) + 1e-2 * self._swarm.scale
        columns = [c for c in np.argsort(slack) if close[c]]
        return ", ".join(list(dict.fromkeys(self._margins.name(row, c) for c in columns))[:4])
