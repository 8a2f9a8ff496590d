"""What a vehicle knows of its nearest peers, as one table that fits in a message."""

import numpy as np

from refgov_ros.control.arrays import Array, apply, norm
from refgov_ros.control.geometry.fence import FAR

PEERS = 8


class PeerTable:
    """Views of a table (n, PEERS + 1, 4 d + 5).

    A row is a peer, with two planes: the agreed one and a proposed one. The last row is the
    horizon, a ball that no other peer's plane reaches.
    """

    def __init__(self, table: Array) -> None:
        d = (table.shape[2] - 5) // 4
        self.table = table
        rows = table[:, :-1]
        self.peer = rows[..., 0]  # its index; -1 in an empty row
        self.position = rows[..., 1 : 1 + d]  # of its reference, when last heard
        self.clearance = rows[..., 1 + d]
        self.yields = rows[..., 2 + d]  # 1 if it can make way, else 0
        self.wish = rows[..., 3 + d : 3 + 2 * d]  # its heading times the way left to its slot
        self.planes = rows[..., 3 + 2 * d :]  # twice (normal, offset)
        self.center, self.radius = table[:, -1, 1 : 1 + d], table[:, -1, 1 + d]
        planes = self.planes.reshape(len(table), 2 * PEERS, d + 1)
        self.normals, self.offsets = planes[..., :d], planes[..., d]

    @staticmethod
    def blank(count: int, dimension: int) -> Array:
        """The table of vehicles that have no peer."""
        table = np.zeros((count, PEERS + 1, 4 * dimension + 5))
        table[..., 0] = -1
        table[:, :-1, -2 - dimension :: 1 + dimension] = FAR
        table[:, -1, 1 + dimension] = FAR
        return table

    def distances(self, points: Array) -> Array:
        """(..., n, d) to (..., n, 2 PEERS + 1): to each plane, then to the horizon."""
        horizon = self.radius - norm(points - self.center)
        flat = apply(self.normals, points) + self.offsets
        return np.concatenate((flat, horizon[..., None]), axis=-1)
