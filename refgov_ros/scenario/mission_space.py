"""What the walk through a mission asks about places: their room, and their distances apart."""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Indices, norm
from refgov_ros.control.geometry.fence import FAR, Fence
from refgov_ros.control.safety.error_budget import error_budgets
from refgov_ros.control.separation.planes import spare_between
from refgov_ros.control.swarm import Swarm

_SPACING = 0.01  # m between the points at which a way is tested
_MOST_POINTS = 20_000  # of all vehicles in one test, which keeps it to a fraction of a second
_FEWEST_POINTS = 500  # of one vehicle


class Tightest(NamedTuple):
    """Where a body has the least room."""

    room: float  # m; negative outside the safe set
    spare: float  # m of that beyond its standoff
    vehicle: str
    rule: str
    point: Array  # (d,)
    sample: int


class Pair(NamedTuple):
    """The two vehicles that have the least to spare."""

    names: str  # as "v1 and v2"
    distance: float  # m
    breaks: bool  # whether they are closer than the separation
    needed: float  # m: the separation in their direction, and both standoffs
    sample: int


class MissionSpace:
    """The safe sets of the `members`. Points are (samples, members, d)."""

    def __init__(self, swarm: Swarm, members: Indices) -> None:
        self._swarm, self._members = swarm, members
        self._fence = Fence([swarm.vehicles[i] for i in members])
        self.standoffs = np.array([b.standoff for b in error_budgets(swarm, list(swarm.vehicles))])
        self.rounding = 1e-9 * swarm.extent  # m
        self.most_samples = max(_MOST_POINTS // len(members), _FEWEST_POINTS)

    def along(self, corners: Array) -> Array:
        """Points on the straight ways between `corners`, which are among them."""
        lengths = norm(np.diff(corners, axis=0)).max(axis=1)
        counts = np.ceil(lengths / max(_SPACING, lengths.sum() / self.most_samples)).astype(int)
        legs = zip(corners, corners[1:], counts, strict=False)
        return np.concatenate([*(np.linspace(a, b, n, False) for a, b, n in legs), corners[-1:]])

    def tightest(
        self, points: Array, with_floors: bool = True, allowed: Array | float = 0.0
    ) -> Tightest:
        """The deepest breach; without one, where the standoff is kept least. Each member is
        `allowed` so many metres outside."""
        rooms = self.rooms(points, with_floors) + np.reshape(allowed, (-1, 1))
        spares = rooms - self.standoffs[self._members, None]
        worst = rooms if rooms.min() < -self.rounding else spares
        at = sample, row, face = tuple(map(int, np.unravel_index(worst.argmin(), worst.shape)))
        name, point = self._swarm.names[self._members[row]], points[sample, row]
        rule = self._fence.name(row, face, point)
        return Tightest(float(rooms[at]), float(spares[at]), name, rule, point, sample)

    def rooms(self, points: Array, with_floors: bool = True) -> Array:
        """(samples, members, faces): metres from each body to each face."""
        rooms = self._fence.distances(points)
        if not with_floors:
            rooms[..., : self._fence.flat][:, self._fence.floors] = FAR
        return rooms

    def closest(self, points: Array) -> Pair | None:
        """Of points (samples, all vehicles, d), which are NaN for one that is absent; among the
        pairs with a member. None if all have room enough."""
        swarm, found = self._swarm, []
        for a in self._members.tolist() if swarm.separation else ():
            apart = points - points[:, a, None]
            others = np.isfinite(apart).all(axis=-1) & (np.arange(points.shape[1]) != a)
            apart = np.nan_to_num(apart)
            ratio = np.where(others, norm(apart / swarm.stretch) / swarm.separation, np.inf)
            spare = spare_between(apart, swarm) - self.standoffs - self.standoffs[a]
            spare = np.where(others, spare, np.inf)
            breaks = bool(ratio.min() < 1 - self.rounding / swarm.separation)
            sample, b = divmod(int((ratio if breaks else spare).argmin()), points.shape[1])
            if spare[sample, b] < 0:
                distance = float(norm(apart[sample, b]))
                names = " and ".join(swarm.names[i] for i in sorted((a, b)))
                pair = Pair(names, distance, breaks, distance - spare[sample, b], sample)
                found.append(((not breaks, (ratio if breaks else spare)[sample, b]), pair))
        return min(found, key=lambda each: each[0])[1] if found else None
