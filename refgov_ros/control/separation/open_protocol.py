"""The pair protocol among vehicles that come and go.

A pair whose peer's term is over is *detached*: no message counts, and this vehicle alone moves the
plane, always clear of where the peer may be. The pair is taken up again in the peer's next term.
"""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, some
from refgov_ros.control.separation import messages, placement, planes, silent_peer
from refgov_ros.control.separation.capsule import Capsule
from refgov_ros.control.separation.membership import roll
from refgov_ros.control.separation.membership.roll import CLAIM, PHASE, Phase
from refgov_ros.control.separation.messages import AWAKE, TERM, Presence
from refgov_ros.control.separation.protocol import NONE, At, Own, PairProtocol, pairs_of
from refgov_ros.control.separation.silent_peer import Cap
from refgov_ros.control.swarm import Swarm


class OpenProtocol(PairProtocol):
    """A round is `outdate`, `detach`, and then `exchange`. State is (n, N)."""

    def __init__(self, swarm: Swarm, indices: Sequence[int], boot: int) -> None:
        shape = len(indices), len(swarm.vehicles)
        self.terms = np.zeros(shape)  # the latest of each peer that the pair has dealt with
        self.woken = np.zeros(len(indices), dtype=bool)  # it has heard that a peer keeps the roll
        self._agreed_in = np.zeros(shape)  # the peer's term, when the plane was agreed
        self._last_obeyed = np.zeros((2, *shape, swarm.dimension + 1))  # by the peer, one of them
        self.returning = np.zeros(shape, dtype=bool)  # it stands behind a plane of our own making
        super().__init__(swarm, indices, boot)

    def restart(self, rows: Mask, boot: int) -> None:
        super().restart(rows, boot)
        self.terms[rows], self.woken[rows] = 0, False

    def renew(self, rows: Mask) -> None:
        """For a new term of our own: every plane must be made again."""
        self.detached[rows] = False
        self._forget(np.repeat(rows[:, None], self.terms.shape[1], axis=1))

    @property
    def covered(self) -> Mask:
        return self._settled | self.returning

    def _forget(self, pairs: Mask) -> None:
        super()._forget(pairs)
        self.returning[pairs] = False

    def _agree(self, at: At | Mask, plane: Array, number: Array | int) -> None:
        super()._agree(at, plane, number)
        self._agreed_in[at], self.returning[at] = self.terms[at], False

    def outdate(self, terms: Array, joining: Mask) -> None:
        """A vehicle that is `joining` (n,) cannot rely on a plane of a peer's earlier term: in its
        present one, of these `terms`, that peer may not have heard of ours."""
        old = joining[:, None] & ~self.detached & (self._agreed_in < terms)
        old &= self._keeps | self._proposes
        self._forget(old & (self._settled | (self._pending & (self.terms < terms))))
        self.terms[old] = np.maximum(self.terms, terms)[old]

    def detach(self, own: Own, known: Array, members: Mask) -> None:
        """Fly round the peers whose terms are over, by the roll `known` (n, N, columns).

        Only `members` (n,) may: they are in an open term, which a quorum has echoed.
        """
        term, phase = known[..., roll.TERM], known[..., PHASE]
        gone = roll.final(known) & (term >= self.terms) & members[:, None]
        if not some(gone):
            return
        if some(new := gone & (~self.detached | (term > self.terms))):
            obeyed, covered = self.obeyed(), self.covered
            # A plane binds a peer only in the term that agreed it. A pilot may land one across it.
            binds = self._settled & ~self.detached & (self._agreed_in == term)
            binds &= phase == Phase.SILENT.value
            self._last_obeyed[:, new] = (obeyed * binds[..., None])[:, new]
            self._agree(new, obeyed[0, new], NONE)
            self._settled[new], self.terms[new], self.detached[new] = covered[new], term[new], True
        retired = gone & (phase == Phase.RETIRED.value)
        self._agree(retired, self._no_plane, NONE)
        self._pending[retired] = False
        if some(standing := gone & ~retired):
            at = pairs_of(standing)
            self._slide(at, own, Capsule.unpack(known[at][:, CLAIM]))

    def _slide(self, at: At, own: Own, claim: Capsule) -> None:
        """Move each of a pair's two planes round its own cap, if our footprint is clear of it."""
        center, radius = claim.center, claim.outer_radius  # a governor steers round a ball
        swarm, still, nothing = self._swarm, np.zeros(center.shape), np.zeros(len(radius))
        presence = Presence(center, still, center, still, nothing, radius, radius, nothing)
        self._peers[at], pairs = presence.pack(), self._pairs(at, own)
        look_ahead = np.maximum(own.look_ahead[at[0]], self._clocks.oldest)
        both = (self._agreed, self._proposed) if some(self._pending[at]) else (self._agreed,)
        for held, last in zip(both, self._last_obeyed, strict=False):
            cap = Cap.behind(claim, last[at], swarm)
            plane = silent_peer.past(pairs, cap, held[at], look_ahead, swarm)
            clear = (planes.room(plane, pairs.points, swarm) >= pairs.reach) & plane[:, :-1].any(1)
            held[at] = np.where(clear[:, None], plane, held[at])
            if held is self._agreed:
                self._settled[at] |= clear

    def _admit(self, inbox: Array, own: Own, located: Mask) -> tuple[Indices, Indices, Array]:
        rows, peers, inbox = super()._admit(inbox, own, located)
        at, term = (rows, peers), inbox[:, TERM]
        self.woken[rows[inbox[:, AWAKE] > 0]] = True
        # A keeper that has restarted would otherwise stop us until it had answered.
        lapsed = self.detached[at] | (self._proposes[at] & self._settled[at])
        if some(back := lapsed & (term > self.terms[at]) & self._swarm.keeps_roll):
            self._take_up((rows[back], peers[back]), inbox[back], own)
        taken = ~self.detached[at] & (term >= self.terms[at])
        self.terms[rows[taken], peers[taken]] = term[taken]
        return rows[taken], peers[taken], inbox[taken]

    def _take_up(self, at: At, inbox: Array, own: Own) -> None:
        """A peer in a new term stands still until it has a plane with us. So one that is clear of
        us both serves until then. While there is none, a detached pair keeps its old one."""
        other = Presence.unpack(messages.presence_of(inbox, self._swarm.dimension))
        pairs = self._pairs(at, own)._replace(other=other)
        plane, roomy = placement.square(pairs, self._swarm)
        clear = roomy & (planes.room(plane, pairs.points, self._swarm) >= pairs.reach)
        taken = np.zeros(self.terms.shape, dtype=bool)
        taken[at] = clear | ~self._settled[at]
        self._forget(taken)
        self.detached[taken] = False
        at = at[0][clear], at[1][clear]
        self._agreed[at], self.returning[at] = plane[clear], True
