"""Keeps every pair of vehicles on opposite sides of a plane, whatever the network does.

The vehicle with the higher index keeps the pair's plane under a stamp. The other proposes a new
one against that stamp, and obeys both until it hears the answer to that very request. The keeper
renews the stamp on every request that matches it, so no older request can take effect later.
Either may also cede some of its side of the agreed plane, which needs no answer.
docs/guarantee.md has the argument.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, apply, dot, norm
from refgov_ros.control.geometry.fence import FAR
from refgov_ros.control.peer_clocks import PeerClocks
from refgov_ros.control.safety.guard import Footprint
from refgov_ros.control.separation import messages, placement, planes
from refgov_ros.control.separation.messages import (
    AGREED,
    BOOT,
    CEDED,
    COUNT,
    ECHO,
    RECEIVER,
    REQUEST,
    SENDER,
    TIME,
    URGENT,
    Presence,
)
from refgov_ros.control.separation.peer_table import PeerTable, peer_rows
from refgov_ros.control.swarm import Swarm

NONE = -1  # in place of a boot, a request or the number of a plane
_QUIET = 5e-4  # of the separation: a shorter wish is no wish to move
_CLOSE = 0.25  # of the separation: a plane this near is in the way of any move
_SWERVE = 0.3  # of its speed, at which a vehicle may yet turn towards a plane

At = tuple[Indices, Indices]  # pairs: rows of the batch, and their peers' places in the swarm


class Own(NamedTuple):
    """A batch's own vehicles at one round."""

    now: float
    presence: Presence
    footprint: Footprint
    look_ahead: Array  # (n,): s for which a braking vehicle plans its planes; else zero
    term: Array | float = 0.0  # (n,): on the roll,
    awake: Mask | bool = False  # (n,): and whether it keeps that
    reserves: Mask | bool = False  # (n, 1): whether its footprint is room that it has yet to get


class PairProtocol:
    """The protocol for a batch. State is (n, N): this vehicle, by every vehicle of the swarm."""

    def __init__(self, swarm: Swarm, indices: Sequence[int], boot: int) -> None:
        self._swarm, self._indices = swarm, np.array(indices)
        n, total, d = len(indices), len(swarm.vehicles), swarm.dimension
        self._row = np.full(total, -1)
        self._row[self._indices] = np.arange(n)
        self._keeps = self._indices[:, None] > np.arange(total)
        self._proposes = self._indices[:, None] < np.arange(total)
        brakes = np.array([swarm.brakes(v) for v in swarm.vehicles])
        self._braking = brakes[self._indices, None] | brakes  # either of the pair
        self._no_plane = np.append(np.zeros(d), FAR)
        self._agreed, self._proposed = np.zeros((2, n, total, d + 1))  # normals point to our side
        self._number = np.zeros((n, total))  # of the request that proposed the agreed plane
        # Metres of the agreed plane's two sides given up in all: by us, and by the peer as heard.
        self._ceded, self._granted = np.zeros((2, n, total))
        self._boot, self._count, self._request = np.zeros((3, n, total))
        self._settled, self._pending, self._heard = np.zeros((3, n, total), dtype=bool)
        self.detached = np.zeros((n, total), dtype=bool)  # pairs that do not talk
        self._peers = np.zeros((n, total, messages.presence_width(d)))
        self._clocks = PeerClocks((n, total), swarm.law.rate)
        self.refused = np.zeros(n, dtype=int)  # messages
        self.restart(np.ones(n, dtype=bool), boot)

    def restart(self, rows: Mask, boot: int) -> None:
        """Lose everything. `boot` is below 2**52, and far from that of any other start."""
        self._boot[rows] = np.where(self._keeps[rows], boot, NONE)
        self._count[rows] = 0
        self._request[rows] = np.where(self._keeps[rows], NONE, boot)
        self._heard[rows] = self.detached[rows] = False
        self._clocks.forget(rows)
        self._forget(np.repeat(rows[:, None], self._keeps.shape[1], axis=1))

    def _forget(self, pairs: Mask) -> None:
        self._agree(pairs, self._no_plane, NONE)
        self._settled[pairs] = ~(self._keeps | self._proposes)[pairs]
        self._pending[pairs] = False
        self._boot[pairs & self._keeps] += 1  # to its peer, this keeper has restarted
        self._request[pairs & self._keeps] = NONE

    def _agree(self, at: At | Mask, plane: Array, number: Array | int) -> None:
        self._agreed[at], self._number[at], self._settled[at] = plane, number, True
        self._ceded[at] = self._granted[at] = 0

    @property
    def covered(self) -> Mask:
        """(n, N): the pairs that have a plane."""
        return self._settled

    @property
    def ready(self) -> Mask:
        """(n,): whether a vehicle has a plane with every other. Until then it must not move."""
        return np.asarray(self.covered.all(axis=1))

    def crossing(self, footprint: Footprint) -> Mask:
        """(n, N): the pairs whose planes a footprint is not clear of."""
        return self._room(footprint.points) < footprint.reach[:, None]

    def obeyed(self) -> Array:
        """(2, n, N, d + 1): the planes that a vehicle keeps half the separation from. They are
        the agreed one, moved by what was ceded, and the proposed one if a request is open."""
        agreed = self._agreed.copy()
        agreed[..., -1] += self._granted - self._ceded
        return np.array([agreed, np.where(self._pending[..., None], self._proposed, agreed)])

    def exchange(
        self, own: Own, inbox: Array, adrift: Mask, located: Mask
    ) -> tuple[Array, PeerTable]:
        """One round: the messages to send, and the planes to obey from now on.

        Vehicles that are `adrift` are not under our control, and give up the planes they cross.
        Those not yet `located` neither listen nor speak.
        """
        if adrift.any():
            room = self._room(own.presence.reference[:, None])
            crossed = room < own.presence.clearance[:, None]
            self._forget(crossed & adrift[:, None] & self.covered)
        prompted = self._listen(own, inbox, located)
        cramped = self._cramped(own)
        talks = located[:, None] & ~self.detached
        wanted = (cramped | prompted | ~self._settled) & talks
        if (ceding := wanted & self._settled & self._braking).any():
            self._cede(pairs_of(ceding), own)
        if (proposing := wanted & self._proposes & self._heard & ~self._pending).any():
            self._propose(pairs_of(proposing), own)
        sends = pairs_of(wanted | (self._pending & talks))
        return self._outbox(sends, cramped, own), self._peer_table(own)

    def _room(self, points: Array) -> Array:
        """(n, N): from the hull of points (n, m, d) to each pair's nearer plane."""
        return planes.room(self.obeyed(), points[:, None], self._swarm).min(axis=0)

    def _listen(self, own: Own, inbox: Array, located: Mask) -> Mask:
        """Take the messages. Returns the pairs (n, N) whose peer wants to hear from us."""
        prompted = np.zeros(self._keeps.shape, dtype=bool)
        if not len(inbox):
            return prompted
        rows, peers, inbox = self._admit(inbox, own, located)
        at, keeps = (rows, peers), self._keeps[rows, peers]
        self._peers[at], self._heard[at] = messages.presence_of(inbox, self._swarm.dimension), True
        self._clocks.hear(at, own.now, inbox[:, TIME], inbox[:, ECHO])
        prompted[at] = keeps | (inbox[:, URGENT] > 0)
        self._answer((rows[keeps], peers[keeps]), inbox[keeps], own)
        self._learn((rows[~keeps], peers[~keeps]), inbox[~keeps])
        self._take_ceded(at, inbox)
        return prompted

    def _admit(self, inbox: Array, own: Own, located: Mask) -> tuple[Indices, Indices, Array]:
        """The last sound message of each pair. Dropping the others is only loss."""
        total, ends = len(self._row), inbox[:, :2]
        inbox = inbox[((ends >= 0) & (ends < total)).all(axis=1) & (ends[:, 0] != ends[:, 1])]
        rows, sound = self._row[inbox[:, RECEIVER].astype(int)], messages.sound(inbox, self._swarm)
        np.add.at(self.refused, rows[~sound & (rows >= 0)], 1)
        sound &= (rows >= 0) & located[rows]
        rows, inbox = rows[sound][::-1], inbox[sound][::-1]
        peers = inbox[:, SENDER].astype(int)
        _, last = np.unique(rows * total + peers, return_index=True)
        return rows[last], peers[last], inbox[last]

    def _answer(self, at: At, inbox: Array, own: Own) -> None:
        """As keeper: take a proposal that matches the stamp, if our footprint is clear of it."""
        stamp = (inbox[:, BOOT] == self._boot[at]) & (inbox[:, COUNT] == self._count[at])
        if not stamp.any():
            return
        at, inbox, swarm = _among(at, stamp), inbox[stamp], self._swarm
        pairs, plane = self._pairs(at, own), messages.plane_of(inbox, swarm.dimension)
        ours = planes.room(plane, pairs.points, swarm)
        theirs = planes.room(-plane, pairs.other.reference[:, None], swarm)
        # A pair that starts too close for any margin shares the shortfall, and both retreat.
        fair = (inbox[:, URGENT] > 0) & pairs.own.at_rest & (theirs < pairs.other.reach)
        fair &= ours >= theirs - pairs.other.clearance
        taken = ((ours >= pairs.reach) | fair) & plane[:, :-1].any(axis=1)
        self._agree(_among(at, taken), plane[taken], inbox[taken, REQUEST])
        self._count[at] += 1
        self._request[at] = inbox[:, REQUEST]

    def _learn(self, at: At, inbox: Array) -> None:
        """As proposer: close the open request, or notice that the keeper is not as we thought."""
        same_boot = inbox[:, BOOT] == self._boot[at]
        answered = self._pending[at] & same_boot & (inbox[:, REQUEST] == self._request[at])
        surprised = ~answered & (~same_boot | (inbox[:, COUNT] > self._count[at]))
        taken = _among(at, answered & (inbox[:, AGREED] == self._request[at]))
        self._agree(taken, self._proposed[taken], self._request[taken])
        self._settled[at] &= ~surprised
        closed = answered | surprised
        at = _among(at, closed)
        self._pending[at] = False
        self._boot[at], self._count[at] = inbox[closed][:, [BOOT, COUNT]].T

    def _take_ceded(self, at: At, inbox: Array) -> None:
        """A total only grows, so the greatest heard for this very plane has been given up."""
        same = (inbox[:, AGREED] == self._number[at]) & (self._number[at] != NONE)
        self._granted[at] = np.maximum(self._granted[at], inbox[:, CEDED] * same)

    def _cede(self, at: At, own: Own) -> None:
        self._ceded[at] += placement.cession(
            self._pairs(at, own), self.obeyed()[0][at], self._swarm
        )

    def _propose(self, at: At, own: Own) -> None:
        """Open a request for each pair that has a better plane, with our footprint clear of it."""
        swarm, pairs, settled = self._swarm, self._pairs(at, own), self._settled[at]
        plane, worth = placement.square(pairs, swarm)
        if (braking := self._braking[at] & settled).any():
            look_ahead = np.maximum(own.look_ahead[at[0]], self._clocks.oldest)
            lasting, better = placement.lasting(pairs, self.obeyed()[0][at], look_ahead, swarm)
            plane, worth = (
                np.where(braking[:, None], lasting, plane),
                np.where(braking, better, worth),
            )
        opened = worth & (planes.room(plane, pairs.points, swarm) >= pairs.reach)
        opened |= ~settled & pairs.own.at_rest & pairs.other.at_rest
        at = _among(at, opened)
        self._proposed[at], self._pending[at] = plane[opened], True
        self._request[at] += 1

    def _cramped(self, own: Own) -> Mask:
        """Pairs worth talking about: the plane is in the way, or a close peer is on the move."""
        presence, separation = own.presence, self._swarm.separation
        room = self._room(own.footprint.points) - presence.clearance[:, None]
        needed = np.maximum(room.min(axis=1), own.footprint.reach - presence.clearance)
        closing = np.maximum(-apply(self._agreed[..., :-1], presence.intent), 0.0)
        ahead = (closing + _SWERVE * presence.speed[:, None]) * own.look_ahead[:, None]
        cramped = room < np.maximum(2 * needed[:, None], ahead) + _CLOSE * separation
        cramped &= (norm(presence.wish) > _QUIET * separation)[:, None]
        # Whoever made way for a peer must learn that it has gone.
        near = np.nonzero((room < separation) & ~cramped)
        cramped[near] = norm(Presence.unpack(self._peers[near]).wish) > _QUIET * separation
        cramped |= (room < (own.footprint.reach - presence.clearance)[:, None]) & own.reserves
        return cramped & (self._keeps | self._proposes)

    def _others(self, at: At, now: float) -> Presence:
        """Where the peers are likely to be by now. One that has long been silent has stopped."""
        other, age = Presence.unpack(self._peers[at]), self._clocks.age(at, now)[..., None]
        recent = age <= self._clocks.oldest
        travel = other.velocity * (age * recent)
        return other._replace(
            reference=np.where(recent, other.reference + travel, other.end),
            velocity=other.velocity * recent,
            end=other.end + travel,
            speed=other.speed * recent[..., 0],
        )

    def _pairs(self, at: At, own: Own) -> placement.Pairs:
        presence = Presence(*(field[at[0]] for field in own.presence))
        points, reach = (field[at[0]] for field in own.footprint)
        others, delay = self._others(at, own.now), self._clocks.delay(at)
        return placement.Pairs(presence, points, reach, others, delay)

    def _outbox(self, at: At, cramped: Mask, own: Own) -> Array:
        (rows, peers), keeps, pending = at, self._keeps[at], self._pending[at]
        return np.column_stack(
            (
                self._indices[rows],
                peers,
                np.full(len(rows), self._swarm.fingerprint),
                np.where(keeps | pending, self._boot[at], NONE),  # without a proposal, a greeting
                self._count[at],
                self._request[at],
                ~self._settled[at] | (keeps & cramped[at]),
                self._number[at],
                self._ceded[at],
                np.full(len(rows), own.now),
                self._clocks.echo(at, own.now),
                np.broadcast_to(own.term, len(self._indices))[rows],
                np.broadcast_to(own.awake, len(self._indices))[rows],
                np.where(pending[:, None], self._proposed[at], 0.0),
                own.presence.pack()[rows],
            )
        )

    def _peer_table(self, own: Own) -> PeerTable:
        (n, total), swarm = self._keeps.shape, self._swarm
        view, count, rows = PeerTable.blank(swarm, n), peer_rows(swarm), np.arange(n)[:, None]
        obeyed, center = self.obeyed(), (own.presence.reference + own.presence.end) / 2
        obeyed[..., -1] -= planes.half_separation(obeyed[..., :-1], swarm)
        distances = (dot(obeyed[..., :-1], center[:, None]) + obeyed[..., -1]).min(axis=0)
        peers = np.broadcast_to(np.arange(total), (n, total))
        if total > count:
            order = np.argpartition(distances, count, axis=1)
            peers = order[:, :count]
            view.center[:], view.radius[:] = center, distances[rows[:, 0], order[:, count]]
        other = self._others((rows, peers), own.now)
        view.planes[:] = np.concatenate(tuple(obeyed[:, rows, peers]), axis=2)
        view.peer[:] = np.where(distances[rows, peers] < FAR / 2, peers, -1)
        view.position[:], view.velocity[:], view.speed[:] = (
            other.reference,
            other.velocity,
            other.speed,
        )
        view.clearance[:], view.yields[:], view.wish[:] = other.clearance, other.yields, other.wish
        return PeerTable(view.table)


def pairs_of(pairs: Mask) -> At:
    rows, peers = np.nonzero(pairs)
    return rows, peers


def _among(at: At, chosen: Mask) -> At:
    return at[0][chosen], at[1][chosen]
