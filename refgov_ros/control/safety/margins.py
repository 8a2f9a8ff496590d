"""Dynamic safety margins: whether holding a reference for ever is safe from a given state.

The paper's margin is Gamma(g) - V. `slack` is the same condition after a square root, in metres,
so that walls, peers and limits can be compared.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import TINY, Array, apply, dot, norm, row_min, some, unit
from refgov_ros.control.geometry.fence import FAR, Fence
from refgov_ros.control.models import Models
from refgov_ros.control.safety.error_budget import error_budgets
from refgov_ros.control.separation.peer_table import PEERS, PeerTable
from refgov_ros.control.swarm import Swarm

LIMITS = ("limits.accel", "limits.speed", "model domain")


class ErrorSize(NamedTuple):
    """Two sizes of the tracking error. Neither grows while the reference is held."""

    sizes: Array  # (..., n, 2): the energy in m/s, sqrt(e' Kp e + v' v), and the activity

    @property
    def activity(self) -> Array:
        """m/s^2: the same Lyapunov function of the error's derivative."""
        return self.sizes[..., 1]


class Margins:
    """Columns of `slack`: the fence's faces, then `LIMITS` if any is set, then `PeerTable`'s."""

    def __init__(self, swarm: Swarm, indices: Sequence[int]) -> None:
        vehicles = [swarm.vehicles[i] for i in indices]
        self._names, self._nudge = swarm.names, 1e-3 * swarm.scale
        self.fence = Fence(vehicles, swarm.law.alpha_reference)
        self.models = Models([v.model for v in vehicles], swarm.dimension)
        self.kp = np.array([v.kp for v in vehicles], dtype=float)
        self.kd = np.array([v.kd for v in vehicles], dtype=float)
        self.error_budgets = error_budgets(swarm, vehicles)
        self._rest, self._push, self._per_activity, self._per_excess, self._standoff = np.array(
            [
                (a.clearance, a.push, a.per_activity, a.per_excess, a.standoff)
                for a in self.error_budgets
            ]
        ).T
        self._carries = np.array([not v.bounds.tracking_error for v in vehicles])
        budgets = np.array(
            [
                [(b.room, b.per_activity, b.per_excess) for b in (a.accel, a.speed, a.domain)]
                for a in self.error_budgets
            ]
        )
        self._room, self.limit_rate, self._limit_excess = np.moveaxis(budgets, 2, 0)
        self.limited = bool(np.isfinite(self._room).any())
        self.pulled = not self.models.free and bool(np.isfinite(self._room[:, 0]).any())
        self._room = np.minimum(self._room, FAR)
        self._to_metres = 1 / (self.limit_rate * self.kp.max(axis=1)[:, None])

        # Metres of travel across each face per unit of energy: exact for planes and for isotropic
        # gains, and that of the softest axis otherwise.
        self.softness = 1 / np.sqrt(self.kp.min(axis=1))
        self.spans = np.repeat(self.softness[:, None], self.fence.size, axis=1)
        flat = self.fence.normals
        self.spans[:, : self.fence.flat] = np.sqrt(dot(flat, flat / self.kp[:, None]))
        self.spans[:, self.fence.rounds] = np.sqrt((self.fence.axes / self.kp[:, None]).max(axis=2))

        n, d = self.kp.shape
        eye, zero, one = np.tile(np.eye(d), (n, 1, 1)), np.zeros((n, d)), np.ones((n, d))
        kp, kd = eye * self.kp[:, None], eye * self.kd[:, None]
        # (error, velocity) to (spring, velocity, feedback), and their squares to `ErrorSize`'s.
        self._parts = np.block([[kp, 0 * eye], [0 * eye, eye], [kp, kd]])
        self._forms = np.stack(
            [np.hstack((1 / self.kp, one, zero)), np.hstack((zero, self.kp, one))], axis=1
        )
        self._pushable = np.array([[1.0], [0.0], [1.0]])

        self.peers = PeerTable(PeerTable.blank(n, d)) if swarm.separation else None
        self._planes = 2 * PEERS + 1 if swarm.separation else 0
        sway = np.repeat(self._per_activity[:, None], self.fence.size, axis=1)
        self._reach = np.column_stack((self.softness, self._per_activity))
        self._prices = self._columns(  # metres of each slack per unit of each size of `ErrorSize`
            np.stack((self.spans, sway), axis=2),
            (self.limit_rate * self._to_metres)[..., None] * (0.0, 1.0),
            self._reach,
        )
        self.widen(np.zeros(n))

    def _columns(self, faces: Array, limits: Array, planes: Array) -> Array:
        """Values in the order of `slack`. All planes have the same one."""
        planes = np.repeat(planes[:, None], self._planes, axis=1)
        return np.concatenate((faces, limits[:, : len(LIMITS) * self.limited], planes), axis=1)

    def widen(self, excess: Array) -> None:
        """Allow for a push that exceeds the declared bounds by `excess` (n,), in m/s^2."""
        self.excess = excess
        self.clearance = self._rest + self._per_excess * excess
        self.standoff = self._standoff + 1.3 * self._per_excess * excess
        self.push = self._push + excess * self._carries
        self.room = self._room - self._limit_excess * excess[:, None]
        self._pushes = self.push[:, None, None] * self._pushable if some(self.push) else None
        faces = np.repeat(self.clearance[:, None], self.fence.size, axis=1)
        self._at_rest = self._columns(faces, np.zeros(self.room.shape), self.clearance)
        self._limit_slack = self.room * self._to_metres

    def motion(self, error: Array, velocity: Array) -> ErrorSize:
        """Of the part of the error that a steady push within the bounds does not explain."""
        parts = apply(self._parts, np.concatenate((error, velocity), axis=-1))
        if self._pushes is not None:
            vectors = parts.reshape(*parts.shape[:-1], 3, -1)
            vectors *= np.maximum(1 - self._pushes / (norm(vectors)[..., None] + 1e-150), 0)
        return ErrorSize(np.sqrt(apply(self._forms, parts * parts)))

    def reach(self, motion: ErrorSize) -> Array:
        """Metres from its reference within which the vehicle will stay, in every direction."""
        return self.clearance + dot(self._reach, motion.sizes)

    def limit_room(self, reference: Array) -> Array:
        """(..., n, d) to (..., n, 3): what each of `LIMITS` leaves for motion at a reference."""
        if not self.pulled:
            return self.room
        holding = norm(self.models.drift(reference, np.zeros(reference.shape)))
        return self.room - holding[..., None] * (1.0, 0.0, 0.0)

    def slack(self, reference: Array, motion: ErrorSize) -> Array:
        """(..., n, columns) in metres. Holding `reference` is safe if none is negative."""
        room = self.fence.distances(reference)
        if self.limited or self.peers is not None:
            parts = [room]
            if self.limited and self.pulled:
                parts.append(self.limit_room(reference) * self._to_metres)
            elif self.limited:
                parts.append(self._limit_slack + 0 * reference[..., :1])
            if self.peers is not None:
                parts.append(self.peers.distances(reference))
            room = np.concatenate(parts, axis=-1)
        return room - (self._at_rest + apply(self._prices, motion.sizes))

    def slack_at(self, reference: Array, position: Array, velocity: Array) -> Array:
        return self.slack(reference, self.motion(position - reference, velocity))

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
        rest, step = np.zeros(reference.shape), self._nudge
        command = self.models.drift(reference, rest)
        columns = [
            dot(self.models.drift(reference + step * axis, rest) - command, command)
            for axis in np.eye(reference.shape[1])
        ]
        slope = np.stack(columns, axis=1) / (step * norm(command)[:, None] + TINY)
        distance = (self.room[:, 0] - norm(command)) / (norm(slope) + 1 / FAR)
        return -unit(slope), np.clip(distance, -FAR, FAR)

    def boundary(self, row: int, index: int) -> str:
        """The constraint behind a column of `boundaries`."""
        return self.name(row, index + len(LIMITS) * (self.limited and index >= self.fence.size))

    def name(self, row: int, column: int) -> str:
        """The constraint behind a column of `slack`."""
        if column < self.fence.size:
            return self.fence.names[row][column]
        column -= self.fence.size
        if self.limited:
            if column < len(LIMITS):
                return LIMITS[column]
            column -= len(LIMITS)
        assert self.peers is not None
        return self.peer_name(self.peers.peer[row, column // 2] if column < 2 * PEERS else -1)

    def peer_name(self, peer: float) -> str:
        return f"separation from {self._names[int(peer)]}" if peer >= 0 else "separation"


def safe_share(before: Array, after: Array) -> Array:
    """(n,): the part of a step that leaves no slack negative, if each changes linearly along it."""
    room = np.maximum(before, 0.0)
    return row_min(np.where(after < 0, room / (room - np.minimum(after, -TINY)), 1.0))
