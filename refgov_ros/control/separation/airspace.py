"""The room that a vehicle has: its planes and its claims, from both protocols together."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm, row_min, some
from refgov_ros.control.separation.membership import roll
from refgov_ros.control.separation.membership.membership import Membership, Whereabouts
from refgov_ros.control.separation.membership.roll import PHASE, TERM, Phase
from refgov_ros.control.separation.membership.roster import Roster, Standing
from refgov_ros.control.separation.open_protocol import OpenProtocol
from refgov_ros.control.separation.peer_table import PeerTable
from refgov_ros.control.separation.protocol import Own
from refgov_ros.control.swarm import Swarm

_NAMED_PEERS = 5  # in a cause
_STANDINGS = np.array(  # by phase
    [Standing.MEMBER, Standing.MEMBER, Standing.SILENT, Standing.LEFT, Standing.RETIRED]
)


class Airspace:
    """For a batch. Its masks (n,) are as of the last round."""

    membership_type = Membership  # twins put a weaker one here

    def __init__(self, swarm: Swarm, indices: Sequence[int], boot: int) -> None:
        self._swarm, self._indices, self._now = swarm, indices, 0.0
        self.pairs = OpenProtocol(swarm, indices, boot)
        self.membership = self.membership_type(swarm, indices, boot) if swarm.keeps_roll else None
        self._no_rolls = np.zeros((0, roll.roll_width(swarm)))
        self.ready, self.isolated = np.zeros((2, len(indices)), dtype=bool)  # it may move; or not
        self._joined = np.zeros(len(indices), dtype=bool)  # in this term
        self._has_flown, self._has_room, self._parked = np.zeros((3, len(indices)), dtype=bool)
        self._awaited = ~self.pairs.covered

    def restart(self, rows: Mask, boot: int) -> None:
        self.pairs.restart(rows, boot)
        if self.membership is not None:
            self.membership.restart(rows, boot)
        for flags in (self.ready, self.isolated, self._joined, self._has_flown):
            flags[rows] = False
        self.doubt(rows)
        self._awaited = ~self.pairs.covered

    def doubt(self, rows: Mask | int) -> None:
        """After an instruction: the last round's answers are not for that."""
        self._has_room[rows] = self._parked[rows] = False

    def retire(self, row: int, vehicle: int, absent: bool) -> None:
        if self.membership is not None:
            self.membership.retirements.give(row, vehicle, absent)

    def exchange(
        self, own: Own, us: Whereabouts, letters: Array, rolls: Array, adrift: Mask
    ) -> tuple[Array, Array, PeerTable]:
        """One round: the pair messages and the rolls to send, and what to obey from now on."""
        pairs, membership, talks = self.pairs, self.membership, us.located
        self._now, outgoing = us.now, self._no_rolls
        if membership is not None:
            if len(rolls) or membership.needed(us):
                outgoing = self._call_roll(membership, own, us, rolls)
                talks = talks & ~membership.ended
            own = own._replace(term=membership.term, awake=membership.awake)
        letters, table = pairs.exchange(own, letters, adrift, talks)
        covered = pairs.covered
        self._awaited, self.ready = ~covered, pairs.ready
        if membership is not None:
            membership.awake |= pairs.woken
            # While the roll sleeps, a plane with every other tells all that a quorum would.
            self._joined |= np.where(membership.awake, membership.admitted, self.ready)
            self.ready &= self._joined & talks
            self._has_flown |= self.ready
            self._report(membership, us, np.broadcast_to(own.reserves, covered.shape))
            if self._swarm.lease:
                table = PeerTable(table.table, membership.claims.in_force())
        return letters, outgoing, table

    def _call_roll(self, membership: Membership, own: Own, us: Whereabouts, rolls: Array) -> Array:
        joining = ~membership.admitted
        outgoing = membership.exchange(us, rolls, self.pairs.terms)
        if some(renewed := membership.renewed):
            self.pairs.renew(renewed)
            self._joined &= ~renewed
        known = membership.quorum.roll
        if some(joining := joining & membership.awake):
            self.pairs.outdate(known[..., TERM], joining)
        self.pairs.detach(own, known, membership.admitted & ~membership.ended)
        return outgoing

    def _report(self, membership: Membership, us: Whereabouts, reserves: Mask) -> None:
        self._has_room = self.ready.copy()
        if not some(membership.awake | reserves[:, 0]):
            return
        self.isolated = self._has_flown & membership.ended & ~membership.in_touch & ~us.leaving
        if some(reserves):
            self._awaited |= self.pairs.crossing(us.footprint) & reserves
            claimed = (
                row_min(membership.claims.in_force().room(us.footprint.points[:, None]))
                >= us.footprint.reach
            )
            self._has_room &= ~self._awaited.any(axis=1) & (claimed | ~reserves[:, 0])
        points = us.footprint.points
        resting = norm(points[:, -1] - points[:, 0]) <= membership.claims.spare
        resting &= us.footprint.reach <= us.clearance + membership.claims.spare  # one that holds
        self._parked = us.leaving & resting & membership.ended & ~membership.resigning

    def awaited(self, row: int) -> str:
        """Why a vehicle is not `ready`."""
        membership, missing = self.membership, self._awaited[row]
        if membership is not None and membership.awake[row] and not membership.admitted[row]:
            unheard = self._unheard(membership)[row]
            if some(unheard):
                return f"no majority yet: no word from {self._named(unheard)}"
        return (
            f"no separating plane yet with {self._named(missing)}" if some(missing) else "joining"
        )

    def out_of_touch(self, row: int) -> str:
        """Why a vehicle is `isolated`."""
        assert self.membership is not None
        unheard = self._unheard(self.membership)[row]
        return "no majority" + (f": no word from {self._named(unheard)}" if some(unheard) else "")

    def _unheard(self, membership: Membership) -> Mask:
        known = membership.quorum.roll
        counted = (known[..., roll.SEAT] != roll.Seat.VACANT) & (known[..., PHASE] < Phase.RETIRED)
        return counted & ~membership.heard(self._now) & membership.quorum.others

    def _named(self, vehicles: Mask) -> str:
        return ", ".join(self._swarm.names[j] for j in np.flatnonzero(vehicles)[:_NAMED_PEERS])

    def heard_again(self) -> Mask | None:
        """(n, N): retired vehicles that were lately heard. None while the roll sleeps."""
        if self.membership is None or not some(self.membership.awake):
            return None
        return self.membership.retirements.heard_again(self._now)

    def roster(self, row: int) -> Roster | None:
        if (membership := self.membership) is None:
            return None
        known, pairs, own = membership.quorum.roll[row], self.pairs, self._indices[row]
        standings = _STANDINGS[known[:, PHASE].astype(int)]
        lacking = ~pairs.covered[row] | pairs.returning[row] | pairs.detached[row]
        lacking[own] = not self.ready[row]
        heard = (np.maximum(known[:, TERM], pairs.terms[row]) > 0) | ~membership.quorum.others[row]
        unsettled = lacking & (standings == Standing.MEMBER)
        standings[unsettled] = np.where(heard, Standing.JOINING, Standing.UNHEARD)[unsettled]
        awaited = self._awaited[row]
        if membership.awake[row] and not (self._joined[row] or some(awaited)):
            awaited = self._unheard(membership)[row]
        return Roster(
            standings=tuple(map(Standing, standings.tolist())),
            heard_again=_listed(membership.retirements.heard_again(self._now)[row]),
            may_switch_off=bool(
                self._parked[row] and membership.acknowledged(self._now)[row].all()
            ),
            has_room=bool(self._has_room[row]),
            awaited=_listed(awaited),
        )


def _listed(vehicles: Mask) -> tuple[int, ...]:
    return tuple(np.flatnonzero(vehicles).tolist())
