"""Keeps every pair of vehicles on opposite sides of a plane, whatever the network does.

The vehicle with the higher index keeps the pair's plane under a stamp. The other proposes a new
one against that stamp, and obeys both until it hears the answer to that very request. The keeper
renews the stamp on every request that matches it, so no older request can take effect later.
docs/guarantee.md has the argument.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import TINY, Array, Indices, Mask, apply, dot, limit, norm
from refgov_ros.control.geometry.fence import FAR
from refgov_ros.control.separation.peer_table import PEERS, PeerTable
from refgov_ros.control.swarm import Swarm

# A message is one row: these columns, then a plane (d + 1), then the sender's `Presence` (2 d + 3).
SENDER, RECEIVER, FINGERPRINT, BOOT, COUNT, REQUEST, URGENT = range(7)
_HEAD = 7


def message_width(dimension: int) -> int:
    return _HEAD + 3 * dimension + 4


class Presence(NamedTuple):
    """What a vehicle tells a peer about itself."""

    reference: Array  # (..., d)
    wish: Array  # (..., d): its heading times the way left to its slot
    reach: Array  # m from the reference within which it will stay
    clearance: Array  # its reach at rest
    yields: Array  # 1 if it can make way, else 0

    def pack(self) -> Array:
        return np.column_stack(self)

    @classmethod
    def unpack(cls, rows: Array) -> "Presence":
        d = (rows.shape[-1] - 3) // 2
        return cls(rows[..., :d], rows[..., d:-3], rows[..., -3], rows[..., -2], rows[..., -1])


class PairProtocol:
    """The protocol for a batch. State is (n, N): this vehicle, by every vehicle of the swarm."""

    def __init__(self, swarm: Swarm, indices: Sequence[int], boot: int) -> None:
        self._swarm, self._half = swarm, swarm.separation / 2
        self._indices = np.array(indices)
        n, total, d = len(indices), len(swarm.vehicles), swarm.dimension
        self._row = np.full(total, -1)
        self._row[self._indices] = np.arange(n)
        self._keeps = self._indices[:, None] > np.arange(total)
        self._proposes = self._indices[:, None] < np.arange(total)
        self._none = np.append(np.zeros(d), FAR)
        # [0] is the agreed plane and [1] the proposed one, or its copy. Normals point to our side.
        self._planes = np.empty((2, n, total, d + 1))
        self._peers = np.zeros((n, total, 2 * d + 3))
        self._boot, self._count, self._request = np.zeros((3, n, total))
        self._settled, self._pending, self._heard = np.zeros((3, n, total), dtype=bool)
        self.refused = np.zeros(n, dtype=int)  # messages
        self.restart(np.ones(n, dtype=bool), boot)

    def restart(self, rows: Mask, boot: int) -> None:
        """Lose everything. `boot` is a random number below 2**52, new at every start."""
        self._boot[rows] = np.where(self._keeps[rows], boot, -1)
        self._count[rows] = 0
        self._request[rows] = np.where(self._keeps[rows], -1, boot)
        self._heard[rows] = False
        self._forget(np.repeat(rows[:, None], self._keeps.shape[1], axis=1))

    def _forget(self, pairs: Mask) -> None:
        self._planes[:, pairs] = self._none
        self._settled[pairs] = ~(self._keeps | self._proposes)[pairs]
        self._pending[pairs] = False
        self._boot[pairs & self._keeps] += 1  # to its peer, this keeper has restarted
        self._request[pairs & self._keeps] = -1

    @property
    def ready(self) -> Mask:
        """(n,): whether a vehicle has a plane with every other. Until then it must not move."""
        return np.asarray(self._settled.all(axis=1))

    def awaited(self, row: int) -> list[str]:
        return [self._swarm.names[j] for j in np.flatnonzero(~self._settled[row])]

    def obeyed(self, row: int, peer: int) -> Array:
        """(2, d + 1): the planes that a vehicle keeps half the separation from."""
        return self._planes[:, row, peer]

    def exchange(
        self, own: Presence, inbox: Array, adrift: Mask, located: Mask
    ) -> tuple[Array, PeerTable]:
        """One round: the messages to send, and the planes to obey from now on.

        Vehicles that are `adrift` are not under our control, and give up the planes they cross.
        Those not yet `located` neither listen nor speak.
        """
        if adrift.any():
            crossed = self._distances(own.reference) < own.clearance[:, None]
            self._forget(crossed & adrift[:, None] & self._settled)
        rows, peers, inbox = self._admit(inbox, located)
        packed = own.pack()
        prompted = np.zeros(self._keeps.shape, dtype=bool)
        if len(rows):
            self._peers[rows, peers] = inbox[:, _HEAD + self._planes.shape[-1] :]
            self._heard[rows, peers] = True
            keeps = self._keeps[rows, peers]
            prompted[rows, peers] = keeps | (inbox[:, URGENT] > 0)
            self._answer(rows[keeps], peers[keeps], inbox[keeps], packed)
            self._learn(rows[~keeps], peers[~keeps], inbox[~keeps])
        distances = self._distances(own.reference)
        cramped = self._cramped(own, distances)
        wanted = cramped | prompted | ~self._settled
        fresh = np.nonzero(wanted & self._proposes & self._heard & ~self._pending)
        if len(fresh[0]):
            distances[fresh] = self._propose(fresh[0], fresh[1], packed)
        sends = np.nonzero((wanted | self._pending) & located[:, None])
        return self._outbox(sends[0], sends[1], cramped, packed), self._peer_table(own, distances)

    def _distances(self, reference: Array) -> Array:
        return apply(self._planes, _lifted(reference)).min(axis=0) - self._half

    def _admit(self, inbox: Array, located: Mask) -> tuple[Indices, Indices, Array]:
        """The last sound message of each pair. Dropping the others is only loss."""
        total, d = len(self._row), self._swarm.dimension
        ends = inbox[:, :2]
        inbox = inbox[((ends >= 0) & (ends < total)).all(axis=1) & (ends[:, 0] != ends[:, 1])]
        rows = self._row[inbox[:, RECEIVER].astype(int)]
        with np.errstate(over="ignore", invalid="ignore"):
            length = norm(inbox[:, _HEAD : _HEAD + d])
        sound = (
            (inbox[:, FINGERPRINT] == self._swarm.fingerprint)
            & (np.abs(inbox[:, BOOT:_HEAD]) < 2.0**53).all(axis=1)
            & (np.abs(inbox[:, _HEAD:]) < 4 * self._swarm.absurd + 1).all(axis=1)
            & ((length == 0) | (np.abs(length - 1) < 1e-12))
        )
        np.add.at(self.refused, rows[~sound & (rows >= 0)], 1)
        sound &= (rows >= 0) & located[rows]
        rows, inbox = rows[sound][::-1], inbox[sound][::-1]
        peers = inbox[:, SENDER].astype(int)
        _, last = np.unique(rows * total + peers, return_index=True)
        return rows[last], peers[last], inbox[last]

    def _answer(self, rows: Indices, peers: Indices, inbox: Array, packed: Array) -> None:
        """As keeper: take a proposal that matches the stamp, if our margin holds against it."""
        stamp = (inbox[:, BOOT] == self._boot[rows, peers]) & (
            inbox[:, COUNT] == self._count[rows, peers]
        )
        rows, peers, inbox = rows[stamp], peers[stamp], inbox[stamp]
        own, other = Presence.unpack(packed[rows]), Presence.unpack(self._peers[rows, peers])
        plane = -inbox[:, _HEAD : _HEAD + self._planes.shape[-1]]
        ours = dot(plane, _lifted(own.reference)) - self._half
        theirs = -dot(plane, _lifted(other.reference)) - self._half
        # A pair that starts too close for any margin shares the shortfall, and both retreat.
        fair = (inbox[:, URGENT] > 0) & _at_rest(own) & (theirs < other.reach)
        fair &= ours >= theirs - other.clearance
        taken = ((ours >= own.reach) | fair) & plane[:, :-1].any(axis=1)
        self._planes[:, rows[taken], peers[taken]] = plane[taken]
        self._settled[rows[taken], peers[taken]] = True
        self._count[rows, peers] += 1
        self._request[rows, peers] = inbox[:, REQUEST]

    def _learn(self, rows: Indices, peers: Indices, inbox: Array) -> None:
        """As proposer: close the open request, or notice that the keeper is not as we thought."""
        at = (rows, peers)
        plane = -inbox[:, _HEAD : _HEAD + self._planes.shape[-1]]
        same_boot = inbox[:, BOOT] == self._boot[at]
        answered = self._pending[at] & same_boot & (inbox[:, REQUEST] == self._request[at])
        surprised = ~answered & (~same_boot | (inbox[:, COUNT] > self._count[at]))
        taken = answered & (plane == self._planes[1, rows, peers]).all(axis=1)
        self._planes[0, rows[taken], peers[taken]] = plane[taken]
        self._settled[at] = (self._settled[at] | taken) & ~surprised
        closed = answered | surprised
        rows, peers = rows[closed], peers[closed]
        self._planes[1, rows, peers] = self._planes[0, rows, peers]
        self._pending[rows, peers] = False
        self._boot[rows, peers], self._count[rows, peers] = inbox[closed][:, [BOOT, COUNT]].T

    def _cramped(self, own: Presence, distances: Array) -> Mask:
        """Pairs worth talking about: the plane is in the way, or a close peer is on the move."""
        quiet = 1e-3 * self._half
        restless = (norm(own.wish) > quiet)[:, None]
        room = distances - own.clearance[:, None]
        needed = np.maximum(room.min(axis=1), own.reach - own.clearance)
        cramped = restless & (room < (2 * needed + 0.5 * self._half)[:, None])
        # Whoever made way for a peer must learn that it has gone.
        near = np.nonzero((room < 2 * self._half) & ~cramped)
        cramped[near] = norm(Presence.unpack(self._peers[near]).wish) > quiet
        return cramped & (self._keeps | self._proposes)

    def _propose(self, rows: Indices, peers: Indices, packed: Array) -> Array:
        """Open a request for each pair; returns our distance from the pair's nearer plane."""
        own, other = Presence.unpack(packed[rows]), Presence.unpack(self._peers[rows, peers])
        plane, fits = _divide(own, other, self._half)
        settled = self._settled[rows, peers]
        fits |= ~settled & _at_rest(own) & _at_rest(other)
        # With no better plane, the old one is proposed again, for the sake of the answer.
        self._planes[1, rows[fits], peers[fits]] = plane[fits]
        self._pending[rows, peers] = fits | settled
        self._request[rows, peers] += 1
        return dot(self._planes[:, rows, peers], _lifted(own.reference)).min(axis=0) - self._half

    def _outbox(self, rows: Indices, peers: Indices, cramped: Mask, packed: Array) -> Array:
        at = (rows, peers)
        keeps = self._keeps[at]
        meant = np.where(keeps, self._settled[at], self._pending[at])
        return np.column_stack(
            (
                self._indices[rows],
                peers,
                np.full(len(rows), self._swarm.fingerprint),
                np.where(keeps | meant, self._boot[at], -1),  # without a proposal, a greeting
                self._count[at],
                self._request[at],
                ~self._settled[at] | (keeps & cramped[at]),
                self._planes[1, rows, peers] * meant[:, None],
                packed[rows],
            )
        )

    def _peer_table(self, own: Presence, distances: Array) -> PeerTable:
        n, total = distances.shape
        table = PeerTable.blank(n, self._swarm.dimension)
        view = PeerTable(table)
        rows = np.arange(n)[:, None]
        if total > PEERS:
            order = np.argpartition(distances, PEERS, axis=1)
            peers = order[:, :PEERS]
            view.center[:], view.radius[:] = own.reference, distances[rows[:, 0], order[:, PEERS]]
        else:
            peers = np.broadcast_to(np.arange(total), (n, total))
        count = peers.shape[1]
        other = Presence.unpack(self._peers[rows, peers])
        planes = self._planes[:, rows, peers]
        planes[..., -1] -= self._half
        view.planes[:, :count] = np.concatenate(tuple(planes), axis=2)
        view.peer[:, :count] = np.where(distances[rows, peers] < FAR / 2, peers, -1)
        view.position[:, :count], view.clearance[:, :count] = other.reference, other.clearance
        view.yields[:, :count], view.wish[:, :count] = other.yields, other.wish
        return PeerTable(table)


def _lifted(points: Array) -> Array:
    return np.column_stack((points, np.ones(len(points))))


def _at_rest(vehicle: Presence) -> Mask:
    return vehicle.reach <= 2 * vehicle.clearance


def _divide(own: Presence, other: Presence, half: float) -> tuple[Array, Mask]:
    """A plane square to the line between two references, and whether both margins hold.

    The free space goes mostly to the vehicle that wants to move into it.
    """
    apart = own.reference - other.reference
    apart[:, 0] += 1e-12 * half * ~apart.any(axis=1)
    length = norm(apart)
    normal = apart / length[:, None]
    free = length - 2 * half - own.clearance - other.clearance
    ours, theirs = (
        0.5 * norm(wish) + np.maximum(side * dot(wish, normal), 0) + 1e-3 * half + TINY
        for side, wish in ((-1, limit(own.wish, 4 * half)), (1, limit(other.wish, 4 * half)))
    )
    spare = length - 2 * half - own.reach - other.reach
    wanted = own.clearance + free * ours / (ours + theirs)
    fitting = np.minimum(np.maximum(wanted, own.reach + 0.1 * spare), own.reach + 0.9 * spare)
    distance = np.where(spare >= 0, fitting, own.clearance + free / 2)
    return np.column_stack((normal, distance + half - dot(normal, own.reference))), spare >= 0
