"""What a batch of vehicles must keep clear of, and the holding certificate's slack against it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from refgov_ros.control.arrays import TINY, Array, dot, norm, unit
from refgov_ros.control.geometry.fence import FAR, Fence
from refgov_ros.control.geometry.shapes import halfspace
from refgov_ros.control.models import Models
from refgov_ros.control.safety import holding
from refgov_ros.control.safety.holding import ErrorSize
from refgov_ros.control.safety.parameters import ACCEL, LIMITS, safety_parameters, widened
from refgov_ros.control.separation.peer_table import PeerTable
from refgov_ros.control.swarm import Rule, Swarm

_PROBE = 1e-3  # of the scene's size: the step by which a slope is measured
GROUND = 0  # the face of a fence that `lands`; it lies at FAR until a vehicle needs it
_GROUND = Rule("the ground", halfspace(np.array([0.0, 0.0, 1.0]), FAR))


class Margins:
    """The fence, the limits and the separating planes, with the constants of the checks.

    Columns of a slack: the fence's faces, then `LIMITS` if any is set, then `PeerTable`'s.
    """

    def __init__(self, swarm: Swarm, indices: Sequence[int], lands: bool = False) -> None:
        vehicles = [swarm.vehicles[i] for i in indices]
        self._swarm = swarm
        self.lands = lands and swarm.dimension == 3 and swarm.law.robust
        fenced = [replace(v, rules=(_GROUND, *v.rules)) if self.lands else v for v in vehicles]
        self.fence = Fence(fenced, swarm.law.alpha_reference)
        self.ground: Array | None = None  # (n,): the z that a reference may not go under
        self.models = Models([v.model for v in vehicles], swarm.dimension)
        self.parameters = self._declared = safety_parameters(swarm, vehicles, self.fence)
        limited = self.parameters.limit_room < FAR
        self.limited = bool(limited.any())
        self.pulled = not self.models.free and bool(limited[:, ACCEL].any())  # holding takes thrust
        self.excess = np.zeros(len(vehicles))
        self.entering = np.zeros(len(vehicles), dtype=bool)  # from outside, and not yet certified
        self.peers = PeerTable.blank(swarm, len(vehicles)) if swarm.separation else None

    @property
    def other_boundaries(self) -> int:
        """How many a governor minds beside the fence: the planes, and where thrust runs out."""
        return (0 if self.peers is None else self.peers.offsets.shape[1]) + self.pulled

    def widen(self, excess: Array) -> None:
        """Allow for a push that exceeds the declared bounds by `excess` (n,), in m/s^2."""
        if excess.tobytes() != self.excess.tobytes():
            self.excess, self.parameters = excess, widened(self._declared, excess)

    def holding_command(self, reference: Array) -> Array:
        """(..., n, d) to (..., n): m/s^2 that it takes to stay at a reference."""
        if not self.pulled:
            return np.zeros(reference.shape[:-1])
        return norm(self.models.drift(reference, np.zeros(reference.shape)))

    def slack(self, reference: Array, size: ErrorSize) -> Array:
        """(..., n, columns) in metres. Holding `reference` is safe if none is negative."""
        parameters = self.parameters
        parts = [self.fence.distances(reference) - holding.face_reach(parameters, size)]
        if self.limited:
            spare = holding.limit_spare(parameters, size, self.holding_command(reference))
            parts.append(spare * parameters.limit_to_metres)
        if self.peers is not None:
            reach = holding.reach(parameters, size)
            parts.append(self.peers.distances(reference) - reach[..., None])
        return np.concatenate(parts, axis=-1)

    def slack_at(self, reference: Array, position: Array, velocity: Array) -> Array:
        size = holding.error_size(self.parameters, position - reference, velocity)
        return self.slack(reference, size)

    def boundaries(self, reference: Array) -> tuple[Array, Array]:
        """Normals (n, m, d) and distances (n, m) of the fence's faces, then of the planes."""
        normals, distances = self.fence.faces(reference)
        if self.peers is None:
            return normals, distances
        return (
            np.concatenate((normals, self.peers.normals), axis=1),
            np.concatenate((distances, self.peers.distances(reference)[:, :-1]), axis=1),
        )

    def holding(self, reference: Array) -> tuple[Array, Array]:
        """Where the command that holds the reference would use up `limits.accel`, as one more
        face: its normal (n, d), and the distance (n,) to it, to first order."""
        rest, step = np.zeros(reference.shape), _PROBE * self._swarm.scale
        command = self.models.drift(reference, rest)
        columns = [
            dot(self.models.drift(reference + step * axis, rest) - command, command)
            for axis in np.eye(reference.shape[1])
        ]
        slope = np.stack(columns, axis=1) / (step * norm(command)[:, None] + TINY)
        spare = self.parameters.limit_room[:, ACCEL] - norm(command)
        return -unit(slope), np.clip(spare / (norm(slope) + 1 / FAR), -FAR, FAR)

    def boundary(self, row: int, index: int, point: Array) -> str:
        """The constraint behind a column of `boundaries`, as seen from `point` (d,)."""
        skipped = len(LIMITS) * (self.limited and index >= self.fence.size)
        return self.name(row, index + skipped, point)

    def name(self, row: int, column: int, point: Array) -> str:
        """The constraint behind a column of a slack, as seen from `point` (d,)."""
        if column == GROUND and self.lands and self.fence.offsets[row, GROUND] > FAR / 2:
            return ""
        if column < self.fence.size:
            return self.fence.name(row, column, point)
        column -= self.fence.size
        if self.limited:
            if column < len(LIMITS):
                return LIMITS[column]
            column -= len(LIMITS)
        assert self.peers is not None
        peers = self.peers.peer[row]
        return self.peer_name(peers[column // 2] if column < 2 * len(peers) else -1)

    def peer_name(self, peer: float) -> str:
        return f"separation from {self._swarm.names[int(peer)]}" if peer >= 0 else "separation"
