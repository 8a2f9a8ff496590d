"""What the others have said, and when enough of them have echoed a fact.

Of any two facts that a quorum has echoed, one's owner has by then learned the other.
docs/guarantee.md has the argument; all else in this package rests on it.
"""

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask
from refgov_ros.control.separation.membership import roll
from refgov_ros.control.separation.membership.roll import (
    BEAT,
    HEAD,
    PHASE,
    SEAT,
    SEAT_NUMBER,
    TERM,
    VOTES,
    Phase,
    Seat,
)
from refgov_ros.control.separation.messages import RECEIVER, SENDER
from refgov_ros.control.swarm import Swarm


class Quorum:
    """The last reply of each of N vehicles to each of a batch. One's own roll is its own reply."""

    def __init__(self, swarm: Swarm, indices: Indices, blank: Array) -> None:
        n, total = len(indices), len(swarm.vehicles)
        self._swarm, self._blank, self._range = swarm, blank, roll.sound_range(swarm)
        self._row = np.full(total, -1)
        self._row[indices] = np.arange(n)
        self.own = np.arange(n), indices  # of arrays (n, N)
        self.others = indices[:, None] != np.arange(total)
        self.roll = np.tile(blank, (n, 1, 1))  # (n, N, columns): all that it knows
        self.replies = np.tile(blank, (n, total, 1, 1))  # (n, N, N, columns)
        self.heads = np.zeros((n, total, HEAD))
        self._current, self.voters, self._counted, self._everyone = np.zeros((4, n, total), bool)

    def restart(self, rows: Mask) -> None:
        self.roll[rows] = self.replies[rows] = self._blank
        self.heads[rows] = 0

    def listen(self, inbox: Array, listens: Mask) -> Mask:
        """Merge the messages (m, width) that are sound and new. Returns who was heard (n, N)."""
        heard = np.zeros(self.others.shape, dtype=bool)
        inbox = inbox[((inbox >= self._range[0]) & (inbox <= self._range[1])).all(axis=1)]
        if not len(inbox):
            return heard
        rows, senders = self._row[inbox[:, RECEIVER].astype(int)], inbox[:, SENDER].astype(int)
        rolls = roll.rows_of(inbox, self._swarm)
        said, held = rolls[np.arange(len(inbox)), senders], self.replies[rows, senders, senders]
        newer = (said[:, TERM] > held[:, TERM]) | (
            (said[:, TERM] == held[:, TERM]) & (said[:, BEAT] > held[:, BEAT])
        )
        taken = np.flatnonzero(newer & (rows >= 0) & listens[rows] & self.others[rows, senders])
        taken = taken[np.lexsort((-said[taken, BEAT], -said[taken, TERM]))]
        taken = taken[np.unique(rows[taken] * len(self._row) + senders[taken], True)[1]]
        at = rows[taken], senders[taken]
        self.replies[at], self.heads[at], heard[at] = rolls[taken], inbox[taken, :HEAD], True
        self.replies[self.own] = self.roll
        self.roll = roll.merged(self.replies)
        return heard

    def count(self, votes: Mask) -> None:
        """Decide whose replies count now. `votes` (n,) is whether each holds a seat itself."""
        known = self.roll
        self.replies[self.own], self.heads[(*self.own, VOTES)] = known, votes
        said = self.replies.diagonal(axis1=1, axis2=2).swapaxes(1, 2)
        # A vehicle that has restarted since has forgotten what it echoed.
        self._current = (said[..., TERM] == known[..., TERM]) & (said[..., TERM] > 0)
        self.voters = (
            self._current
            & (self.heads[..., VOTES] > 0)
            & (said[..., SEAT_NUMBER] == known[..., SEAT_NUMBER])
            & (known[..., SEAT] == Seat.TAKEN.value)
        )
        self._counted = known[..., SEAT] != Seat.VACANT.value
        self._everyone = (known[..., PHASE] != Phase.RETIRED.value) | ~self.others

    @property
    def of_us(self) -> Array:
        """(n, N, columns): each reply's row about the vehicle that got it."""
        return self.replies[self.own[0], :, self.own[1]]

    def agrees(self, echoes: Mask) -> Mask:
        """(..., n, N) to (..., n): whether those who echo a fact are a quorum."""
        return self.majority(echoes, self._counted) | self.unanimous(echoes)

    def seats(self, echoes: Mask) -> Mask:
        """The same for a vehicle's own seat, in which it has no vote."""
        return self.majority(echoes, self._counted & self.others) | self.unanimous(echoes)

    def majority(self, echoes: Mask, among: Mask) -> Mask:
        return 2 * (echoes & self.voters & among).sum(axis=-1) > among.sum(axis=-1)

    def unanimous(self, echoes: Mask) -> Mask:
        """Whether all have, seated or not, but for the retired."""
        return np.asarray(((echoes & self._current) | ~self._everyone).all(axis=-1))

    def most(self, echoes: Mask) -> Mask:
        """Whether over half of those have. That is no quorum, since they may have forgotten."""
        echoes = echoes & self._current & self._everyone
        return 2 * echoes.sum(axis=-1) > self._everyone.sum(axis=-1)
