"""Chooses a route round obstacles and peers. It shapes progress only; safety is not its job.

A route is two straight legs, through a waypoint. Its cost stands for time: the holding margin
allows speed in proportion to the room, so a gap g beside a ball of radius r takes about
sqrt(r / g) to pass. A braking vehicle needs only a small gap.
"""

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, Array, Indices, Mask, dot, norm, row_min
from refgov_ros.control.geometry.directions import compass, frames
from refgov_ros.control.geometry.fence import FAR
from refgov_ros.control.governor.robust.course import Way
from refgov_ros.control.governor.robust.stranded import in_company, stranded
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.swarm import Swarm

_LEGS = (0.3, 0.6, 1.2)  # lengths of the first leg, as shares of the straight way
_LENGTH = 2.0  # the cost of a route as long as the straight way
_HAND = 0.15  # the saving of passing on the right: it settles symmetric meetings
_HABIT = 0.1  # the saving of keeping the waypoint
_BLOCKED = 20.0  # the least cost of a first leg that hits something
_LATER = 3.0  # the same for the second leg, which can still be bent
_GIVE = 0.3  # of its radius, by which a peer is expected to step aside
_SOFT = 0.6  # the weight of such a peer, against that of an obstacle
_WALL = 0.7  # and that of a wall
_STRANDED = 3.0  # and that of a stranded peer, if speed needs room: others must get past it too
# A vehicle that does not need room:
_AMPLE = 1.25  # radii from a ball's centre, beyond which it has nothing to gain
_CAUTION = 0.3  # the weight that it gives to less
_OPEN_MIND = 0.02  # of hand and habit, which only break its ties, until it stalls
_GLANCING = (0.25, 0.5)  # shares of the least turn, that it tries too


def _slowness(ratio: Array | float) -> Array:
    """The time lost in passing a ball at `ratio` times its radius from the centre."""
    return (1 - 1 / np.maximum(ratio, 1.03)) ** -0.5 - 1


class Routes:
    """Each vehicle's waypoint round whatever lies between it and its slot."""

    def __init__(self, swarm: Swarm, margins: Margins, needs_room: bool) -> None:
        self._swarm, self._margins, self._needs_room = swarm, margins, needs_room
        n, d = margins.parameters.kp.shape
        self.waypoint = np.zeros((n, d))
        self.detours = np.zeros(n, dtype=bool)  # whether the waypoint counts
        self._custom = [entry for entry in margins.fence.custom if not entry[2].convex]
        rays = compass(d)
        if not needs_room:
            least = rays[rays[:, 0] == rays[1, 0]]
            across = np.arange(d) > 0
            rays = np.vstack([rays, *(least * np.where(across, share, 1) for share in _GLANCING)])
        # Waypoints in the axes of `frames`: on the straight way, the old one, and the rest.
        self._local = np.vstack([rays[:1] / 2, rays[:1] / 2, *(leg * rays[1:] for leg in _LEGS)])
        self._side = np.sign(self._local[:, 1].round(6))

    def restart(self, rows: Mask) -> None:
        self.detours[rows] = False

    def plan(self, rows: Indices, reference: Array, before: Way, standing: Mask | None) -> None:
        """Choose anew for `rows`, whose way to the aim is not zero. The arrays are of all rows.

        `standing` are the peers to go round.
        """
        reference, way, waited = reference[rows], before.to_slot[rows], before.waited[rows]
        remaining, axes = norm(way)[:, None], frames(way)
        first = self._local @ axes
        old = self.waypoint[rows] - reference
        kept = self.detours[rows] & (norm(old) > 0.15 * remaining[:, 0])
        first[kept, 1] = old[kept]
        legs = np.array([first, first - way[:, None]])  # outwards from the reference and the aim
        ends = np.array([reference, reference + way])
        cost = np.add.reduce(norm(legs)) * (_LENGTH / remaining)
        cost += self._past_balls(rows, ends, legs, standing, waited)
        cost += self._along_walls(rows, first, (before.normals, before.room), remaining)
        if self._custom:
            cost += self._past_plugins(rows, ends, legs, remaining)
        # A vehicle that gets nowhere tries the other hand, and with more conviction.
        spell = np.floor(waited)
        hand = _HAND * (1 - 2 * (spell % 2)) * np.minimum(1 + 3 * spell, 10)
        habit = _HABIT
        if not self._needs_room:
            hand, habit = hand * np.where(spell > 0, 1, _OPEN_MIND), habit * _OPEN_MIND
        cost[:, 0] -= np.abs(hand)
        cost[:, 1] -= kept * (habit + hand * np.sign(dot(old, axes[:, 1])))
        best = (cost - hand[:, None] * self._side).argmin(axis=1)
        self.waypoint[rows] = reference + first[np.arange(len(rows)), best]
        self.detours[rows] = best > 0

    def _narrowness(self, ratio: Array) -> Array:
        if self._needs_room:
            return _slowness(ratio)
        return _CAUTION * np.maximum(_slowness(ratio) - _slowness(_AMPLE), 0.0)

    def _past_balls(
        self, rows: Indices, ends: Array, legs: Array, standing: Mask | None, waited: Array
    ) -> Array:
        """(m, routes): the cost of the round obstacles and of the peers."""
        margins, fence = self._margins, self._margins.fence
        centers, axes, weight = fence.centers[rows], fence.axes[rows], fence.sides[rows] > 0
        radii, firm = fence.radii[rows] * weight, weight
        if (peers := margins.peers) is not None and standing is not None:
            present, yields = standing[rows], peers.yields[rows] > 0
            centers = np.concatenate((centers, peers.position[rows]), axis=1)
            axes = np.concatenate(
                (axes, np.ones(peers.position[rows].shape) / self._swarm.stretch**2), axis=1
            )
            sizes = (self._swarm.separation + peers.clearance[rows]) * (1 - _GIVE * yields)
            stays = stranded(peers, self._swarm)[rows]
            # Those that fly along with us go round it too, and are not to be overtaken for that.
            company = in_company(peers.wish[rows], ends[1] - ends[0])
            present = present & ~(company & stays.any(axis=1, keepdims=True))
            hard = np.where(stays & self._needs_room, _STRANDED, 1.0)
            radii, firm = np.hstack((radii, sizes)), np.hstack((firm, present & ~yields))
            # A peer that would make way is worth a small detour only, and none after a wait.
            soft = np.where(waited % 2 > 0.5, 0.0, _SOFT)[:, None]
            weight = np.hstack((weight, present * np.where(yields, soft, hard)))
        offsets = centers - ends[:, :, None]
        toward = offsets * axes
        apart = dot(toward, offsets)
        along = legs @ toward.swapaxes(-1, -2)
        square = (legs * legs) @ axes.swapaxes(-1, -2) + NEAR_ZERO
        run = np.minimum(np.maximum(along, 0.0), square)
        miss = np.sqrt(np.abs(apart[:, :, None] - run * (2 * along - run) / square))
        # No route can help an end that is close, or inside.
        nearest = np.sqrt(np.minimum(*apart))
        radii = (
            np.minimum(radii + margins.parameters.clearance[rows, None], 0.999 * nearest)[:, None]
            + NEAR_ZERO
        )
        narrow = self._narrowness(miss / np.minimum(radii, nearest[:, None] / 1.2 + NEAR_ZERO))
        narrow = np.maximum(narrow[0], np.minimum(narrow[1], _LATER))
        depth = np.maximum(1 - miss / radii, 0.0)
        blocked = np.maximum(_BLOCKED * (depth[0] + (depth[0] > 0)), _LATER * depth[1])
        return dot(narrow, weight[:, None] * 1.0) + dot(blocked, firm[:, None] * 1.0)

    def _along_walls(
        self, rows: Indices, first: Array, walls: tuple[Array, Array], remaining: Array
    ) -> Array:
        """(m, routes): the cost of a waypoint near a convex face, taken as its tangent plane."""
        fence = self._margins.fence
        normals, room = (part[rows, : fence.size] for part in walls)
        room = np.where(fence.convex[rows], room, FAR)[:, None]
        left = row_min(first @ normals.swapaxes(1, 2) + room) / remaining
        cost = _WALL * self._narrowness(1 + 2 * left) + _BLOCKED * (left < 0)
        cost[:, 0] = row_min(cost)  # walls alone are no reason for a detour
        return cost

    def _past_plugins(self, rows: Indices, ends: Array, legs: Array, remaining: Array) -> Array:
        """(m, routes): the cost of obstacles known only by their distance, sampled on the legs."""
        cost, shares = np.zeros(legs.shape[1:3]), np.linspace(0.1, 1, 16)[:, None, None, None, None]
        for owners, _, shape in self._custom:
            mine = np.isin(rows, owners)
            points = ends[:, mine, None] + shares * legs[:, mine]
            gap = (
                shape.distance(points).min(axis=0)
                - self._margins.parameters.clearance[rows[mine], None]
            )
            gap = gap / remaining[mine]
            hit = (1 - gap) * (gap < 0)
            blocked = np.maximum(_BLOCKED * hit[0], _LATER * hit[1])
            cost[mine] += self._narrowness(1 + 5 * gap.min(axis=0)) + blocked
        return cost
