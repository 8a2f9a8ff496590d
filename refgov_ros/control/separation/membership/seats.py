"""Who votes. A vehicle is counted before it votes, and votes only once it has caught up.

The seats of those that have left or fallen silent are vacated, so a majority is one of those who
are still there.
"""

import numpy as np

from refgov_ros.control.arrays import Mask, some
from refgov_ros.control.separation.membership.quorum import Quorum
from refgov_ros.control.separation.membership.roll import ASKED, SEAT, SEAT_NUMBER, Seat

COUNTED, TAKEN, CLOSING, VACANT = (seat.value for seat in Seat)


class Seats:
    """A batch's own seats, and its part in the others'. It writes into the quorum's roll."""

    def __init__(self, quorum: Quorum) -> None:
        self._quorum, n = quorum, len(quorum.roll)
        self._boot, self._asked = np.zeros((2, n))  # the number of its seat, or 0 before it asks
        self._taken = np.zeros(n, dtype=bool)  # by this boot, so it remembers what it has echoed
        self._veteran = np.zeros(n, dtype=bool)  # it has heard that an earlier boot had a seat

    def restart(self, rows: Mask, boot: int) -> None:
        self._boot[rows], self._asked[rows] = boot, 0
        self._taken[rows] = self._veteran[rows] = False

    @property
    def held(self) -> Mask:
        own = self._quorum.roll[self._quorum.own]
        return self._taken & (own[:, SEAT_NUMBER] == self._asked) & (own[:, SEAT] == TAKEN)

    @property
    def asking(self) -> Mask:
        return (self._asked > 0) & ~self._taken

    def keep(self, wanted: Mask, resigns: Mask, founds: Mask, heard: Mask) -> None:
        """Ask for a seat, take it, or give it up.

        A vehicle `founds` if it may well be at the start of the swarm's first flight. `heard`
        (n, N) are those that have lately spoken.
        """
        quorum = self._quorum
        own = quorum.roll[quorum.own]
        ours = (own[:, SEAT_NUMBER] == self._asked) & (self._asked > 0)
        self._veteran |= ~ours & (own[:, SEAT_NUMBER] > 0) & (own[:, SEAT] > COUNTED)
        void = (ours & (own[:, SEAT] >= CLOSING)) | (own[:, ASKED] > self._asked)
        own[ours & self._taken & (void | resigns), SEAT] = VACANT
        over = void | (self._taken & resigns)
        self._asked[over], self._taken[over] = 0, False
        asks = wanted & (self._asked == 0)
        own[asks, ASKED] = self._asked[asks] = np.maximum(own[:, ASKED], self._boot)[asks] + 1
        if some(asking := self.asking):
            echoed = quorum.of_us
            known = echoed[..., ASKED] == self._asked[:, None]
            counted = asking & (own[:, SEAT_NUMBER] == self._asked)
            echoes = echoed[..., SEAT_NUMBER] == self._asked[:, None]
            founds = founds & ~self._veteran & quorum.most(echoes)
            takes = counted & (quorum.seats(echoes) | founds)
            own[takes, SEAT], self._taken = TAKEN, self._taken | takes
            # Counting itself in costs no one a majority if it was counted before, or none has one.
            alone = quorum.unanimous(known) & ~(quorum.voters & heard).any(axis=1)
            again = (own[:, SEAT] != VACANT) & (known & quorum.others).any(axis=1)
            enters = asking & ~counted & (again | alone)
            own[enters, SEAT_NUMBER], own[enters, SEAT] = self._asked[enters], COUNTED
        quorum.roll[quorum.own] = own

    def admit(self, heard: Mask) -> None:
        """Count in one newcomer at a time. Several could outnumber those who can seat them."""
        roll = self._quorum.roll
        vacant = roll[..., SEAT] == VACANT
        waiting = vacant & heard & (roll[..., ASKED] > roll[..., SEAT_NUMBER])
        rows = np.flatnonzero(
            self.held & waiting.any(axis=1) & (vacant | (roll[..., SEAT] == TAKEN)).all(axis=1)
        )
        at = rows, waiting[rows].argmax(axis=1)
        roll[(*at, SEAT_NUMBER)], roll[(*at, SEAT)] = roll[(*at, ASKED)], COUNTED

    def vacate(self, silent: Mask) -> Mask:
        """Close the seats (n, N) of the `silent`, and vacate them once a quorum has echoed that.
        Returns the vehicles (n,) that still wait for one."""
        quorum = self._quorum
        seat = quorum.roll[..., SEAT]
        if some(closing := (seat == CLOSING) & quorum.others):
            replies = quorum.replies
            echoes = replies[..., SEAT_NUMBER] == quorum.roll[:, None, :, SEAT_NUMBER]
            echoes &= replies[..., SEAT] >= CLOSING
            seat[closing & quorum.agrees(echoes.transpose(2, 0, 1)).T] = VACANT
        seat[silent & (seat < CLOSING)] = CLOSING
        return np.asarray((seat == CLOSING).any(axis=1))
