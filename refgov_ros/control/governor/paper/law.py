"""The paper's governor, as printed: one QP for the network, with a hard agreement equality.

On a strongly connected graph the equality says rho_i = w - alpha_c (g_i - offset_i) for one common
vector w, so the QP is a projection of an average, which `Consensus` solves.
"""

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, Array, Mask, apply, dot, norm
from refgov_ros.control.costs import Costs
from refgov_ros.control.geometry.fence import FAR
from refgov_ros.control.geometry.projection import project
from refgov_ros.control.governor.consensus import _ROWS, Consensus
from refgov_ros.control.governor.law import Decision, Situation
from refgov_ros.control.governor.paper.shaping import TangentialShaping
from refgov_ros.control.governor.progress import patience
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.safety.parameters import ACCEL, DESCENT
from refgov_ros.control.status import Status
from refgov_ros.control.swarm import Law, Swarm


def paper_rows(
    margins: Margins, law: Law, reference: Array, position: Array, velocity: Array
) -> tuple[Array, Array]:
    """Each vehicle's rows, normals @ rho + bounds >= 0, with unit normals.

    For m boundaries: m reference barriers, m safety margins, then the stability-domain margins.
    """
    fence, parameters, error = margins.fence, margins.parameters, position - reference
    normals, distances = margins.boundaries(reference)
    room = np.minimum(distances - parameters.clearance[:, None], FAR**0.4)
    alpha, spans, barrier = fence.alpha, parameters.face_spans, room
    if fence.size > fence.flat:
        value, slope = fence.barriers(room[:, : fence.size])
        barrier = np.hstack((value / np.maximum(slope, 1 / FAR), room[:, fence.size :]))
    if margins.peers is not None:
        planes = np.ones(room[:, fence.size :].shape)
        alpha = np.hstack((alpha, law.alpha_reference * planes))
        spans = np.hstack((spans, parameters.span[:, None] * planes))

    spring, half = parameters.kp * error, law.alpha_margin / 2
    pull = room / (spans * spans)  # Gamma = pull * room / 2, and its gradient is pull * normal
    gradients = pull[..., None] * normals
    gradients += spring[:, None]
    own = dot(velocity, (parameters.kd - half) * velocity) - half * dot(spring, error)
    bounds = own[:, None] + half * pull * np.abs(room)
    if margins.limited:
        more = _domain_rows(margins, law, reference, spring + parameters.kd * velocity, velocity)
        gradients, bounds = np.hstack((gradients, more[0])), np.hstack((bounds, more[1]))
    # Margins fall far below any solver's tolerance, so rows are scaled to unit length.
    gradients[..., 0] += NEAR_ZERO
    length = norm(gradients)
    gradients /= length[..., None]
    bounds = np.minimum(np.maximum(bounds / length, -FAR), FAR)
    return np.concatenate((normals, gradients), 1), np.concatenate((alpha * barrier, bounds), 1)


def _domain_rows(
    margins: Margins, law: Law, reference: Array, feedback: Array, velocity: Array
) -> tuple[Array, Array]:
    """The same condition for the limits, whose Lyapunov function is half the activity squared.

    Descent needs no row: under the holding certificate it is part of the limit on speed.
    """
    parameters = margins.parameters
    room = parameters.limit_room[:, :DESCENT].copy()
    room[:, ACCEL] -= margins.holding_command(reference)
    level = np.minimum(room / parameters.limit_per_activity[:, :DESCENT], FAR**0.4)
    gradients = np.repeat((parameters.kp * feedback)[:, None], room.shape[1], axis=1)
    energy = dot(feedback, feedback) + dot(velocity, parameters.kp * velocity)
    margin = (level * np.abs(level) - energy[:, None]) / 2
    bounds = dot(feedback, parameters.kd * feedback)[:, None] + law.alpha_domain * margin
    if not margins.pulled:
        return gradients, bounds
    # The positions that can be held have a boundary, and it gets a reference barrier as any other.
    normal, distance = margins.holding(reference)
    slope = level[:, 0] / np.where(distance == 0, FAR, distance)
    gradients[:, 0] += (level[:, 0] * slope)[:, None] * normal
    return (
        np.concatenate((gradients, normal[:, None]), axis=1),
        np.column_stack((bounds, law.alpha_reference * np.minimum(distance, FAR**0.4))),
    )


class PaperLaw:
    """The `GovernorLaw` that solves the paper's QP for the network by consensus."""

    def __init__(self, swarm: Swarm, margins: Margins, costs: Costs, consensus: Consensus) -> None:
        self._swarm, self._margins, self._costs, self._consensus = swarm, margins, costs, consensus
        shaping = swarm.law.shaping
        self._shaping = TangentialShaping(shaping, margins.fence) if shaping else None
        self._patience = patience(swarm.law, margins)
        self._stuck = np.zeros(len(self._patience))  # seconds
        # Looking for a stall costs more than the QP, so it is done 20 times in each `patience`.
        self._glance, self._unwatched = float(self._patience.min()) / 20, 0.0
        self._watched = np.zeros(margins.parameters.kp.shape)  # the references at the last look
        self._feasible = np.ones(len(self._patience), dtype=bool)
        self._nearest = np.zeros(len(self._patience), dtype=int)
        self._reference = np.zeros(margins.parameters.kp.shape)
        self._at_limit = np.zeros(len(self._patience), dtype=bool)
        self._stiffness = swarm.law.gain * np.mean([v.cost.curvature for v in swarm.vehicles], 0)
        self._one_fence = len({tuple(id(r.shape) for r in v.rules) for v in swarm.vehicles}) == 1

    def restart(self, rows: Mask) -> None:
        self._stuck[rows] = 0
        if self._shaping is not None:
            self._shaping.restart(rows)

    def decide(self, now: float, dt: float, seen: Situation) -> Decision:
        law = self._swarm.law
        gradient = self._costs.gradient(seen.position - seen.offset - seen.target)
        if self._shaping is not None:
            gradient = gradient + self._shaping.gradient(seen.reference, gradient, dt)
        point = seen.reference - seen.offset
        drag = law.alpha_consensus * point
        normals, bounds = paper_rows(
            self._margins, law, seen.reference, seen.position, seen.velocity
        )
        self._consensus.gather(now, np.ones(point.shape), drag - law.gain * gradient)
        common, _, self._feasible = self._consensus.solve(normals, bounds - apply(normals, drag))
        velocity = (common - drag) * self._feasible[:, None]
        self._unwatched += dt
        if self._unwatched >= self._glance:
            # By the way made, not the velocity asked for: on a boundary the tracker refuses much.
            speed = norm(seen.reference - self._watched) / self._unwatched
            frozen = self._frozen(seen, speed, drag, normals, bounds)
            self._watched = seen.reference.copy()
            self._stuck, self._unwatched = (self._stuck + self._unwatched) * frozen, 0.0
        status = np.where(self._stuck > self._patience, Status.STALLED.value, Status.OK.value)
        status[~self._feasible] = Status.INFEASIBLE.value
        return Decision(velocity, point, status)

    def _frozen(
        self, seen: Situation, speed: Array, drag: Array, normals: Array, bounds: Array
    ) -> Mask:
        """Resting on a boundary, though the convex barriers alone would let it go much faster."""
        margins, near = self._margins, 1e-2 * self._swarm.scale
        brisk = near * self._swarm.law.gain
        slow = seen.free & self._feasible & (speed < 0.1 * brisk)
        if not slow.any():
            return slow
        fence, heard, d = margins.fence, self._consensus.heard_rows, drag.shape[1]
        room = margins.boundaries(seen.reference)[1] - margins.parameters.clearance[:, None]
        self._nearest, self._reference = room.argmin(axis=1), seen.reference
        if margins.pulled:
            self._at_limit = margins.holding(seen.reference)[1] < np.minimum(room.min(axis=1), near)
        theirs = heard[..., d] + apply(heard[..., :d], drag)
        theirs[self._repeated(normals, room < near)] = FAR
        rows = np.hstack((normals[:, : fence.size], heard[..., :d]))
        descent = self._consensus.center - drag

        def hurries(barriers: Array) -> Mask:
            wanted = project(descent, rows, np.hstack((barriers, theirs))).points
            return norm(wanted) > 20 * speed + 0.1 * brisk

        frozen = slow & ((room.min(axis=1) < near) | self._at_limit)
        frozen &= hurries(np.where(fence.convex, bounds[:, : fence.size], FAR))
        if fence.convex.all() or not frozen.any():
            return frozen
        # The optimum may lie on the obstacle: then the point it makes for is inside, and it has
        # nowhere left to slide.
        walls = np.where(fence.convex, room[:, : fence.size], FAR)
        step = project(descent / self._stiffness, normals[:, : fence.size], walls).points
        beyond = np.where(fence.convex, FAR, fence.distances(seen.reference + step)).min(axis=1)
        return frozen & ((beyond > 0) | hurries(bounds[:, : fence.size]))

    def _repeated(self, normals: Array, touching: Mask) -> Mask:
        """The rows heard for which our own stand in. The rest may be true barriers, and count."""
        heard, d, faces = self._consensus.heard_rows, normals.shape[2], touching.shape[1]
        parallel: Mask = (heard[..., :d] @ normals.transpose(0, 2, 1)).max(axis=2) > 1 - 1e-6
        if not self._one_fence:
            return parallel
        index = heard[..., d + 1].astype(int) % _ROWS  # among the owner's `paper_rows`
        ours = np.take_along_axis(touching, index % faces, axis=1)
        return parallel | (ours & (index < 2 * faces) & (index % faces < self._margins.fence.size))

    def cause(self, row: int) -> str:
        if self._feasible[row] and self._at_limit[row]:
            return "limits.accel cannot hold a better point"
        if self._feasible[row]:
            return self._margins.boundary(row, int(self._nearest[row]), self._reference[row])
        owners = sorted({self._swarm.names[i] for i, _ in self._consensus.binding(row)})
        return "no reference velocities meet both agreement and the rows of " + ", ".join(owners)
