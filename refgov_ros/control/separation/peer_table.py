"""What a vehicle knows of its nearest peers, as one table that fits in a message."""

import numpy as np

from refgov_ros.control.arrays import Array, apply, norm, row_min
from refgov_ros.control.geometry.fence import FAR
from refgov_ros.control.separation.capsule import Capsule
from refgov_ros.control.swarm import Swarm

_HOLDING_PEERS = 8
_BRAKING_PEERS = 24  # a stop at speed reaches past more planes


def peer_rows(swarm: Swarm) -> int:
    """How many peers a table has room for."""
    return min(len(swarm.vehicles), _BRAKING_PEERS if swarm.any_brakes else _HOLDING_PEERS)


def row_width(dimension: int) -> int:
    return 5 * dimension + 6


class PeerTable:
    """Views of a table (n, peers + 1, `row_width`).

    A row is a peer, with two planes: the agreed one and a proposed one. The last row is the
    horizon, a ball that no other peer's plane reaches. A tracker's own `claims` under `lease`
    (n, k) narrow that; they are not in the table.
    """

    def __init__(self, table: Array, claims: Capsule | None = None) -> None:
        d = (table.shape[2] - 6) // 5
        self.table, self._claims = table, claims
        rows = table[:, :-1]
        self.peer = rows[..., 0]  # its index; -1 in an empty row
        self.position = rows[..., 1 : 1 + d]  # of its reference, as far as is known
        self.clearance = rows[..., 1 + d]
        self.yields = rows[..., 2 + d]  # 1 if it can make way, else 0
        self.wish = rows[..., 3 + d : 3 + 2 * d]  # its heading times the way left to its slot
        self.velocity = rows[..., 3 + 2 * d : 3 + 3 * d]  # of its reference
        self.speed = rows[..., 3 + 3 * d]  # at which it would like to follow its wish
        self.planes = rows[..., 4 + 3 * d :]  # twice (normal, offset)
        self.center, self.radius = table[:, -1, 1 : 1 + d], table[:, -1, 1 + d]
        planes = self.planes.reshape(len(table), -1, d + 1)
        self.normals, self.offsets = planes[..., :d], planes[..., d]

    @classmethod
    def blank(cls, swarm: Swarm, count: int) -> "PeerTable":
        """The table of vehicles that have no peer."""
        d = swarm.dimension
        table = np.zeros((count, peer_rows(swarm) + 1, row_width(d)))
        table[..., 0] = -1
        table[:, :-1, -2 - d :: 1 + d] = FAR
        table[:, -1, 1 + d] = FAR
        return cls(table)

    def distances(self, points: Array) -> Array:
        """(..., n, d) to (..., n, 2 peers + 1): to each plane, then to the horizon."""
        horizon = self.radius - norm(points - self.center)
        if self._claims is not None:
            horizon = np.minimum(horizon, row_min(self._claims.room(points[..., None, None, :])))
        flat = apply(self.normals, points) + self.offsets
        return np.concatenate((flat, horizon[..., None]), axis=-1)

    def hull_distances(self, points: Array) -> Array:
        """The same from the convex hull of points (..., n, m, d). Every region here is convex."""
        horizon = self.radius - norm(points - self.center[:, None]).max(axis=-1)
        if self._claims is not None:
            horizon = np.minimum(horizon, row_min(self._claims.room(points[..., None, :, :])))
        flat = (points @ self.normals.swapaxes(1, 2)).min(axis=-2) + self.offsets
        return np.concatenate((flat, horizon[..., None]), axis=-1)
