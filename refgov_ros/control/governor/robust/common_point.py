"""The robust law's common point: the optimum of the summed costs, with every slot safe.

Each cost enters as a quadratic that touches it at the current estimate and lies above it
elsewhere, so the answer depends on no vehicle's position, and cannot ring with the vehicles.
Curved faces enter as tangent planes (cuts), made when the answer would cross them.

The swarm agrees on a vehicle's declared constraints, or on none of them while it is unfit. What it
needs beyond those, it sees to itself: its `aim` is the nearest point to the common one that is safe
for it.
"""

import math
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask, apply, dot, every, norm, some
from refgov_ros.control.costs import Costs
from refgov_ros.control.geometry.directions import compass
from refgov_ros.control.geometry.fence import FAR
from refgov_ros.control.geometry.projection import Projection, project
from refgov_ros.control.governor.consensus import Consensus, Overruled
from refgov_ros.control.governor.guidance import Mode
from refgov_ros.control.governor.law import Situation
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.swarm import Swarm

_ROUNDS = 4  # of cutting, in one tick
_PATIENCE = 60  # ticks without an answer, after which it says that there is none
_SHARES = (1.0, 0.5, 0.25, 0.1, 0.0)  # of a widening, tried in turn where room is short
_RESERVE = 0.02  # of the scene's size, kept between a slot and where the thrust runs out


class Walls(NamedTuple):
    """Further rows on the common point, from a search among obstacles."""

    normals: Array  # (n, k, d)
    bounds: Array  # (n, k)
    point: Array  # (n, d): a common point that meets them,
    afresh: Mask  # (n,): and whether that is a new place, from which to go on


class CommonPoint:
    """Each vehicle's view of the point that the swarm makes for.

    If it is `routed`, the obstacles come to `solve` as walls, and it makes no cuts for them.
    """

    def __init__(
        self, swarm: Swarm, margins: Margins, costs: Costs, consensus: Consensus, routed: bool
    ) -> None:
        self._swarm, self._margins, self._costs, self._consensus = swarm, margins, costs, consensus
        n, d = margins.parameters.kp.shape
        # A braking vehicle smooths its own motion, so it takes the answer as it comes.
        brakes = swarm.brakes(swarm.vehicles[consensus.indices[0]])
        self._smooths = not routed and (not brakes or "alpha_consensus" in swarm.law.given)
        fence = margins.fence
        self.point = np.zeros((n, d))
        self._standoff = margins.parameters.standoff  # before any excess
        self._kept = self._standoff  # with as much of the widening as fits
        self._binds, self._apart = np.ones(n, dtype=bool), np.zeros(n, dtype=bool)
        # From the common point to its aim: now, and when both have settled.
        self._aside, self._aside_at_last = np.zeros((2, n, d))
        self._feasible, self._new = np.ones(n, dtype=bool), np.ones(n, dtype=bool)
        self._thwarted = np.zeros(n)  # seconds without an answer
        self.short_of_thrust = np.zeros(n, dtype=bool)
        self._tolerance = 1e-9 * swarm.scale + 1e-14 * swarm.extent
        # Curved faces are numbered as in the fence; the limit of thrust comes after them.
        self._convex = np.hstack((fence.convex, np.ones((n, 1), dtype=bool)))
        self._cut_for = self._convex | (not routed)
        cuts = 2 * d + 1 if self._cut_for[:, fence.flat : -1].any() or margins.pulled else 0
        self._walls = np.zeros((n, 0, d)), np.zeros((n, 0))
        self._normals = np.concatenate((fence.normals, np.zeros((n, cuts, d))), axis=1)
        self._normals[:, fence.flat :, 0] = 1
        self._offsets = np.hstack((fence.offsets, np.full((n, cuts), FAR)))
        self._face = np.full(self._offsets.shape, -1)
        self._made_for = np.zeros((n, 2 * d + 1))
        self._answer, self._solved_for = self.point, b""
        # Those that make for a goal of their own, and the common point that would put them there.
        self._alone, self._wanted = np.zeros(n, dtype=bool), np.zeros((n, d))

    @property
    def aim(self) -> Array:
        """(n, d): each vehicle's slot is this plus its offset."""
        if some(self._alone):
            return np.where(self._alone[:, None], self.answer.points, self.point + self._aside)
        return self.point + self._aside

    @property
    def impossible(self) -> Mask:
        return self._thwarted > _PATIENCE / self._swarm.law.rate

    @property
    def answer(self) -> Projection:
        """The last of the consensus, or a lone vehicle's own; without the binding rows."""
        points = self._answer + self._aside_at_last * self._alone[:, None]
        return Projection(points, self._convex[:, :0], self._feasible)

    def restart(self, rows: Mask) -> None:
        self._new |= rows
        self._made_for[rows], self._thwarted[rows] = FAR, 0.0
        self._aside[rows] = 0

    def gather(self, now: float, seen: Situation) -> None:
        """The first half of a tick."""
        if some(self._new):
            self.point = np.where(self._new[:, None], seen.reference - seen.offset, self.point)
            self._new[:], self._solved_for = False, b""
        lowest = self._costs.lowest(self.point, seen.target)
        weights, shared = self._costs.curvature * seen.weighs[:, None], None
        if (guidance := seen.guidance) is None:
            self._alone = np.zeros(len(lowest), dtype=bool)
        else:
            self._alone = guidance.mode == Mode.ALONE.value
            self._wanted = (guidance.goal - seen.offset) * self._alone[:, None]
            shared = Overruled(guidance.shared, seen.target)
            weights = weights * ~guidance.apart[:, None]
        if self._consensus.gather(now, weights, lowest, shared):
            self._solved_for = b""

    def solve(self, dt: float, seen: Situation, walls: Walls | None) -> None:
        """The second half."""
        guidance = seen.guidance
        binds = seen.binds if guidance is None else seen.binds & ~guidance.apart
        slots = seen.offset.tobytes() + self._margins.excess.tobytes() + binds.tobytes()
        slots += self._alone.tobytes() + self._wanted[self._alone].tobytes()
        if walls is not None:
            self._walls = walls.normals, walls.bounds
            slots += walls.normals.tobytes() + walls.bounds.tobytes()
        if slots != self._solved_for:
            self._solved_for = slots
            self._binds, self._apart = binds, ~binds | (self._margins.excess > 0)
            curved = self._offsets.shape[1] > self._margins.fence.flat
            found = self._solve_with_cuts(seen.offset) if curved else self._solve(seen.offset)
            self._answer, self._feasible = found.points, found.feasible
        share = -math.expm1(-self._swarm.law.alpha_consensus * dt) if self._smooths else 1.0
        move = share * (self._answer - self.point)
        if guidance is not None and share < 1:  # a target that moves must not be lagged
            follows = guidance.shared & guidance.velocity.any(axis=1)
            move += (1 - share) * dt * guidance.velocity * ~guidance.apart[:, None]
            move = np.where(follows[:, None], self._answer - self.point, move)
        if not every(self._feasible) or some(self._thwarted):
            move = move * self._feasible[:, None]
            # Cuts on either side of an obstacle conflict for a moment, until their owners agree.
            self._thwarted = (self._thwarted + dt) * ~self._feasible
        self.point = self.point + move
        if some(self._aside_at_last) or some(self._aside):
            self._aside += share * (self._aside_at_last - self._aside) * self._feasible[:, None]
        if walls is not None:  # so that a cost which is not quadratic is bounded above there
            self.point = np.where(walls.afresh[:, None], walls.point, self.point)

    def conflict(self, row: int) -> str:
        names = self._swarm.names
        own = names[self._consensus.indices[row]]
        owners = sorted({names[owner] for owner, _ in self._consensus.binding(row)} or {own})
        return "no common point leaves room for the slots of " + ", ".join(owners)

    @property
    def _center(self) -> Array:
        """(n, d): the point that each projects."""
        return np.where(self._alone[:, None], self._wanted, self._consensus.center)

    def _bounds(self, offset: Array) -> Array:
        return self._offsets + apply(self._normals, offset) - self._standoff[:, None]

    def _solve(self, offset: Array) -> Projection:
        normals, bounds = self._normals, self._bounds(offset)
        if self._walls[1].size:
            normals, bounds = (
                np.hstack((normals, self._walls[0])),
                np.hstack((bounds, self._walls[1])),
            )
        self._kept, self._aside_at_last = self._standoff, np.zeros(offset.shape)
        if not some(self._apart):
            return self._consensus.solve(normals, bounds)
        withheld = np.repeat(~self._binds[:, None], bounds.shape[1], axis=1)
        # The limit of thrust is known only as widened.
        thrust = self._face == self._margins.fence.size
        withheld[:, : thrust.shape[1]] |= thrust & self._apart[:, None]
        agreed = self._consensus.solve(normals, np.where(withheld, FAR, bounds))
        return self._step_aside(agreed, normals, bounds)

    def _step_aside(self, agreed: Projection, normals: Array, bounds: Array) -> Projection:
        """Find the aims of those that are `_apart`. Returns `agreed`, with what binds those too."""
        widening = self._margins.parameters.standoff - self._standoff
        rows = np.flatnonzero((self._apart & agreed.feasible) | self._alone)
        wanted = np.where(self._alone[:, None], self._wanted, agreed.points)
        self._kept = self._standoff.copy()
        binding, feasible = agreed.binding.copy(), agreed.feasible.copy()
        for share in _SHARES:
            if not len(rows):
                break
            more = share * widening[rows]
            own = project(wanted[rows], normals[rows], bounds[rows] - more[:, None])
            self._aside_at_last[rows] = own.points - agreed.points[rows]
            self._kept[rows], feasible[rows] = self._standoff[rows] + more, own.feasible
            binding[rows, : bounds.shape[1]] |= own.binding & (own.feasible | (not share))[:, None]
            rows = rows[~own.feasible]
        return Projection(agreed.points, binding, feasible)

    def _solve_with_cuts(self, offset: Array) -> Projection:
        fence, apart = self._margins.fence, self._swarm.scale * self._apart[:, None]
        problem = np.hstack((self._center, offset, apart))
        changed = norm(problem - self._made_for) > 1e-3 * self._swarm.scale
        if changed.any():  # old cuts could hold the answer on the wrong side of an obstacle
            self._offsets[changed, fence.flat :], self._face[changed] = FAR, -1
            self._made_for[changed] = problem[changed]
        found = self._solve(offset)
        for _ in range(_ROUNDS):
            slot = found.points + self._aside_at_last + offset
            distances = self._distances(slot)
            short = self._kept[:, None] - distances
            short[:, : fence.flat] = -FAR
            # An obstacle's one cut follows the answer round it.
            rows, cuts = np.nonzero(~np.take_along_axis(self._convex, self._face, axis=1))
            faces = self._face[rows, cuts]
            planar = dot(self._normals[rows, cuts], slot[rows]) + self._offsets[rows, cuts]
            short[rows, faces] = distances[rows, faces] - planar
            needy = np.flatnonzero((short.max(axis=1) > self._tolerance) & found.feasible)
            turned = [
                self._turn(row, cut, offset)
                for row, cut in zip(rows.tolist(), cuts.tolist(), strict=True)
                if not found.feasible[row] and found.binding[row, cut]
            ]
            if not len(needy) and not any(turned):
                break
            normals = self._gradients(slot)
            for row, face in zip(needy.tolist(), short[needy].argmax(axis=1), strict=True):
                cut = self._vacancy(row, face, found.binding[row], slot[row])
                self._face[row, cut], self._normals[row, cut] = face, normals[row, face]
                self._offsets[row, cut] = distances[row, face] - normals[row, face] @ slot[row]
            found = self._solve(offset)
        else:
            self._solved_for = b""  # there is more to cut at the next tick
        own = found.binding[:, : len(self._face[0])]
        self.short_of_thrust = (own & (self._face == fence.size)).any(axis=1)
        return found

    def _distances(self, slot: Array) -> Array:
        margins = self._margins
        thrust = margins.holding(slot)[1] if margins.pulled else np.full(len(slot), FAR)
        thrust = thrust - _RESERVE * self._swarm.scale
        return np.where(
            self._cut_for, np.column_stack((margins.fence.distances(slot), thrust)), FAR
        )

    def _gradients(self, slot: Array) -> Array:
        margins = self._margins
        thrust = margins.holding(slot)[0] if margins.pulled else slot
        return np.concatenate((margins.fence.gradients(slot), thrust[:, None]), axis=1)

    def _vacancy(self, row: int, face: int, binding: Mask, slot: Array) -> int:
        """Where a new cut goes: over the obstacle's old one, or over the least useful."""
        if not self._convex[row, face] and face in self._face[row]:
            return int(np.argmax(self._face[row] == face))
        slack = self._normals[row] @ slot + self._offsets[row]
        slack[: self._margins.fence.flat] = -np.inf
        slack[binding[: len(slack)]] = -np.inf
        return int(slack.argmax())

    def _turn(self, row: int, cut: int, offset: Array) -> bool:
        """Move an obstacle's cut that conflicts with other rows to its best side that does not."""
        margins, consensus, d = self._margins, self._consensus, offset.shape[1]
        shape = margins.fence.shape(row, self._face[row, cut])
        around = self._center[row] + offset[row] + self._swarm.scale * compass(d)
        normals = shape.normal(around)
        bounds = (
            shape.distance(around)
            - margins.fence.body[row]
            + dot(normals, offset[row] - around)
            - self._standoff[row]
        )
        others = np.column_stack((self._normals[row], self._bounds(offset)[row]))
        others[cut, d] = FAR
        heard = consensus.heard_rows[row, : 0 if self._alone[row] else None, : d + 1]
        for known in (np.vstack((others, heard)), others):
            rows = np.repeat(known[None], len(around), axis=0)
            rows[:, cut, :d], rows[:, cut, d] = normals, bounds
            center, weights = (
                np.tile(a[row], (len(around), 1)) for a in (self._center, consensus.weights)
            )
            found = project(center, rows[..., :d], rows[..., d], weights)
            if found.feasible.any():
                cost = np.where(found.feasible, dot(weights, (found.points - center) ** 2), np.inf)
                best = int(np.argmax(cost <= cost.min() * (1 + 1e-9)))
                self._normals[row, cut] = normals[best]
                shift = self._standoff[row] - normals[best] @ offset[row]
                self._offsets[row, cut] = bounds[best] + shift
                return True
        return False
