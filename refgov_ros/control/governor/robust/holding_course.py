"""The robust law's course under the holding certificate.

The reference keeps away from boundaries while it has far to go, because that margin allows speed
only in proportion to the room.
"""

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, apply, dot, highest, limit, row_min
from refgov_ros.control.geometry.projection import project
from refgov_ros.control.governor.law import Situation
from refgov_ros.control.governor.robust.course import FORESIGHT, Way
from refgov_ros.control.governor.robust.right_of_way import RightOfWay
from refgov_ros.control.safety.holding import safe_share
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.safety.parameters import LIMITS
from refgov_ros.control.swarm import Swarm

_BERTH = 0.6  # of the remaining distance, within which a boundary repels
_GRAZE = 0.04  # of the same, within which the reference only slides along it


class HoldingCourse:
    """The `Course` whose speed is the governor's gain times the way left, if the margin allows."""

    needs_room = True

    def __init__(self, swarm: Swarm, margins: Margins, indices: Indices) -> None:
        law = swarm.law
        self._swarm, self._margins = swarm, margins
        self._gain = law.sampled(law.gain)
        self._horizons = 1 / law.sampled(law.alpha_margin), 1 / law.sampled(law.alpha_domain)
        self._right_of_way = RightOfWay(swarm, margins, indices)
        others = np.full((len(indices), margins.other_boundaries), law.alpha_reference)
        self._alpha = np.hstack((margins.fence.alpha, others))
        self._brisk = np.maximum(self._alpha, self._gain)
        self._now_and_then = np.array([0.0, self._horizons[0]])[:, None, None]

    def restart(self, rows: Mask) -> None:
        """It has no memory."""

    def standing(self, way: Way) -> Mask | None:
        peers = self._margins.peers
        return None if peers is None else peers.peer >= 0

    def steer(self, now: float, dt: float, seen: Situation, way: Way) -> tuple[Array, Array]:
        wish = way.remaining[:, None] * way.ahead
        course = wish + self._keep_off(way)
        if (standing := self.standing(way)) is not None:
            standing = standing & np.reshape(way.steers, (-1, 1))
            course += self._right_of_way.make_way(seen.reference, way.remaining, course, standing)
        # A face that the aim itself respects need not slow the approach.
        alpha = np.where(apply(way.normals, way.to_slot) + way.room >= 0, self._brisk, self._alpha)
        wanted = self._gain * course
        if way.drift is not None:
            wanted, wish = wanted + way.drift, wish + FORESIGHT * way.drift
        velocity = project(wanted, way.normals, alpha * way.room).points
        velocity = velocity * self._share(seen, velocity)[:, None]
        if np.any(way.unbounded):
            straight = self._gain * way.to_slot
            velocity = np.where(np.reshape(way.unbounded, (-1, 1)), straight, velocity)
        return velocity, wish

    def _keep_off(self, way: Way) -> Array:
        """A push away from the boundaries that are close, never against progress."""
        remaining, ahead, normals, room = way.remaining[:, None], way.ahead, way.normals, way.room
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
        before, after = margins.slack_at(references, seen.position, speeds)
        if margins.limited and domain != safety:
            limits = slice(margins.fence.size, margins.fence.size + len(LIMITS))
            after[:, limits] += (after - before)[:, limits] * (domain / safety - 1)
        return safe_share(before, after)
