"""Lets vehicles leave, fall silent and come back, with no leader.

A vehicle moves only in an open term that a quorum has echoed. A term ends by the vehicle's own
word, by the operator's, or once a quorum has echoed that it is closing; from then on the vehicle
is inside its last claim. Clocks decide when to try any of this, and never whether it is safe.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm, some
from refgov_ros.control.safety.error_budget import error_budgets
from refgov_ros.control.safety.guard import Footprint
from refgov_ros.control.separation.capsule import Capsule
from refgov_ros.control.separation.membership import roll
from refgov_ros.control.separation.membership.claims import Claims
from refgov_ros.control.separation.membership.quorum import Quorum
from refgov_ros.control.separation.membership.retirements import QUIET, Retirements
from refgov_ros.control.separation.membership.roll import (
    BEAT,
    CLAIM,
    CONTENT,
    NO_CLAIM,
    NUMBER,
    PHASE,
    RADIUS,
    TERM,
    URGENT,
    Phase,
)
from refgov_ros.control.separation.membership.seats import Seats
from refgov_ros.control.separation.messages import RECEIVER
from refgov_ros.control.swarm import Swarm

OPEN, CLOSING, SILENT, LEFT, RETIRED = (phase.value for phase in Phase)
_BEATS = 10  # at least, in a lease
_RECENT = 0.5  # of the lease: a round trip within which a vehicle is well in touch
_TIGHTER = 0.8  # of its last claim, from which one that has stopped makes a smaller one


class Whereabouts(NamedTuple):
    """A batch's own vehicles at one round. Vectors are (n, d)."""

    now: float
    located: Mask  # those that are not neither listen nor speak
    footprint: Footprint
    clearance: Array  # (n,): its reach at rest
    velocity: Array  # of the reference
    aims: Array  # (c, n, d): velocities that it may be asked for
    leaving: Mask


class Membership:
    """The protocol for a batch. Without `lease` it sleeps until some vehicle needs it."""

    quorum_type = Quorum

    def __init__(self, swarm: Swarm, indices: Sequence[int], boot: int) -> None:
        self._swarm, self._indices = swarm, np.array(indices)
        n, total = len(indices), len(swarm.vehicles)
        clearances = np.array([b.clearance for b in error_budgets(swarm, list(swarm.vehicles))])
        self.quorum = self.quorum_type(swarm, self._indices, roll.blank(swarm, clearances))
        self.seats, self.retirements = Seats(self.quorum), Retirements((n, total))
        self.claims = Claims(swarm, indices, clearances[self._indices])
        self._lease = swarm.lease or 2 * QUIET  # without one, it only times the beats
        self._starts = np.array([swarm.vehicles[i].start for i in indices])
        self.term, self._booted_at, self._sent_at, self._out_of_touch_at = np.zeros((4, n))
        self.resigning = np.zeros(n, dtype=bool)  # it has left, and has yet to give up its seat
        self._begun_at = np.zeros(n)  # its term
        self._heard_at = np.zeros((n, total))  # when each one's beat last rose
        self.awake, self.admitted, self.in_touch, self.renewed = np.zeros((4, n), dtype=bool)
        self._none = np.zeros((0, roll.roll_width(swarm)))
        self.restart(np.ones(n, dtype=bool), boot)

    def restart(self, rows: Mask, boot: int) -> None:
        """Lose everything. `boot` must exceed every term of the vehicle's earlier starts."""
        for part in (self.quorum, self.claims, self.retirements):
            part.restart(rows)
        self.seats.restart(rows, boot)
        self.term[rows], self._booted_at[rows], self._sent_at[rows] = boot + 1, np.inf, -np.inf
        self.awake[rows], self.admitted[rows], self.in_touch[rows] = self._swarm.lease, False, False

    @property
    def own(self) -> Array:
        """(n, columns): a copy of each vehicle's row about itself."""
        return self.quorum.roll[self.quorum.own]

    @property
    def ended(self) -> Mask:
        """(n,): whether its term is over, so that it must stay where it is."""
        return self.own[:, PHASE] > OPEN

    def heard(self, now: float) -> Mask:
        """(n, N): those that have lately spoken, to it or to one who passed that on."""
        recent = now - self._heard_at < _RECENT * self._lease
        return recent & (self.quorum.roll[..., TERM] > 0)

    def needed(self, us: Whereabouts) -> bool:
        """Whether a round has anything to do, if no message has come."""
        return some(self.awake | us.leaving) or some(self.retirements.pressing)

    def exchange(self, us: Whereabouts, inbox: Array, terms: Array) -> Array:
        """One round: the messages to send. `terms` (n, N) are those that pair messages bore."""
        quorum, now, before = self.quorum, us.now, self.quorum.roll.copy()
        spoke = quorum.listen(inbox, us.located)
        self.awake |= spoke.any(axis=1) | us.leaving | self.retirements.pressing
        active = self.awake & us.located
        self._start(now, active)
        self._note_terms(terms, active)
        known = quorum.roll
        risen = (known[..., TERM] > before[..., TERM]) | (known[..., BEAT] > before[..., BEAT])
        self._heard_at[risen | ~quorum.others | ~active[:, None]] = now
        self.retirements.apply(now, known, self._heard_at)

        quorum.count(self.seats.held)
        self._take_echoes(now, active)
        closing = self._vote_out(now, active)
        self._keep_term(us, active)
        self._keep_seat(us, active)

        content = (self.admitted | self.ended) & ~self.seats.asking
        urgent = (
            ~content | self.resigning | closing | self.claims.waiting | self.retirements.pressing
        )
        urgent |= ~self.in_touch & (self._swarm.lease > 0)
        before[..., BEAT] = known[..., BEAT]
        news = (known != before).any(axis=(1, 2))
        asked = (spoke & (quorum.heads[..., URGENT] > 0)).any(axis=1)
        beats = now - self._sent_at >= min(self._lease, 2 * QUIET) / _BEATS
        return self._outbox(now, active & (urgent | news | asked | beats), urgent, content)

    def acknowledged(self, now: float) -> Mask:
        """(n, N): peers that know all that it has said of itself and need nothing, or are gone."""
        quorum, columns = self.quorum, [TERM, PHASE, NUMBER, roll.SEAT_NUMBER, roll.SEAT]
        knows = (quorum.of_us[..., columns] == self.own[:, None, columns]).all(axis=2)
        gone = roll.final(quorum.roll) & ~self.heard(now)
        return (knows & (quorum.heads[..., CONTENT] > 0)) | gone | ~quorum.others

    def _start(self, now: float, active: Mask) -> None:
        if some(first := active & (self._booted_at > now)):
            self._booted_at[first] = self._out_of_touch_at[first] = self._heard_at[first] = now

    def _note_terms(self, terms: Array, active: Mask) -> None:
        """Of a term that only the pair protocol has heard of, no claim is known."""
        known = self.quorum.roll
        if some(new := (terms > known[..., TERM]) & active[:, None]):
            known[new, TERM] = terms[new]
            known[new, PHASE], known[new, NUMBER], known[new, BEAT] = OPEN, NO_CLAIM, 0.0
            known[new, RADIUS] = self._swarm.absurd

    def _take_echoes(self, now: float, active: Mask) -> None:
        quorum, claims, echoed = self.quorum, self.claims, self.quorum.of_us
        ours = (echoed[..., TERM] == self.term[:, None]) & active[:, None]
        age = (now - self._booted_at)[:, None] - echoed[..., BEAT]
        well, self.in_touch = quorum.agrees(
            ours & (age < self._lease * np.array([_RECENT, 1.0])[:, None, None])
        )
        self._out_of_touch_at = np.where(well, self._out_of_touch_at, now)
        # Whoever has heard that the term is closing has told us so with that very echo.
        ours &= ~self.ended[:, None]
        self.admitted |= quorum.agrees(ours)
        if some(claims.waiting):
            echoes = ours & (echoed[..., NUMBER] >= claims.numbers.T[..., None])
            claims.confirm(now, quorum.agrees(echoes).T)

    def _vote_out(self, now: float, active: Mask) -> Mask:
        """End the terms and seats of the silent. Returns the vehicles that wait for a quorum."""
        quorum, known = self.quorum, self.quorum.roll
        phase = known[..., PHASE]
        if some(closing := (phase == CLOSING) & quorum.others):
            echoes = quorum.replies[..., TERM] == known[:, None, :, TERM]
            echoes &= quorum.replies[..., PHASE] >= CLOSING
            phase[closing & quorum.agrees(echoes.transpose(2, 0, 1)).T] = SILENT
        # One that has only just regained touch cannot tell yet who is missing.
        judges = active & (now - self._out_of_touch_at >= _RECENT * self._lease)
        silent = (now - self._heard_at > self._lease) & judges[:, None]
        # Without `lease` nothing bounds a silent vehicle, and so it keeps its side and its seat.
        silent &= (self._swarm.lease > 0) | (phase >= SILENT)
        phase[silent & (phase == OPEN)] = CLOSING
        vacating = self.seats.vacate((silent | (phase == RETIRED)) & quorum.others)
        return vacating | ((phase == CLOSING) & quorum.others).any(axis=1)

    def _keep_term(self, us: Whereabouts, active: Mask) -> None:
        """End a vehicle's own term, or begin a new one; and keep its claim round it."""
        own, claims, (points, reach) = self.own, self.claims, us.footprint
        first, ended = own[:, TERM] < self.term, own[:, PHASE] > OPEN
        usurped = own[:, TERM] > self.term  # by an earlier start: its boots did not rise
        # A pilot, or a push beyond its bounds, can take it out of its last claim.
        moved = Capsule.unpack(own[:, CLAIM]).room(points) < us.clearance
        back = ~us.leaving & (self.in_touch | (own[:, PHASE] == LEFT))
        self.renewed = active & ~first & (usurped | (ended & (moved | back)))
        self.term = np.where(self.renewed, own[:, TERM] + 1, self.term)
        begins = self.renewed | (active & first)
        self._begun_at[begins] = us.now
        cut_off = ~self.in_touch & (us.now - self._begun_at > self._lease)
        cut_off &= self._swarm.lease > 0
        stays = (ended & ~first & ~back) | (cut_off & ~ended)
        own[begins, TERM], own[begins, PHASE], own[begins, NUMBER] = (
            self.term[begins],
            OPEN,
            NO_CLAIM,
        )
        self.admitted &= ~begins
        phase = np.where(us.leaving, LEFT, np.where(stays, SILENT, OPEN)) * active
        ends = (phase > OPEN) & (begins | ~ended | (phase > own[:, PHASE]))
        own[:, PHASE] = np.maximum(own[:, PHASE], phase)
        ended = own[:, PHASE] > OPEN
        claims.drop((begins | ended)[:, None] & (claims.numbers > NO_CLAIM))

        newest, least = Capsule.unpack(own[:, CLAIM]), Capsule.round(points, reach + claims.spare)
        made = ends | (active & ended & (least.outer_radius < _TIGHTER * newest.outer_radius))
        claim = least.pack()
        if self._swarm.lease:
            wanted = claims.wanted(us.footprint, us.velocity, us.aims)
            made |= claims.make(us.now, active & ~ended, newest, wanted, own[:, NUMBER] + 1)
            claim = np.where(ended[:, None], claim, wanted.pack())
        own[begins, RADIUS] = self._swarm.absurd
        own[made, CLAIM], own[made, NUMBER] = claim[made], own[made, NUMBER] + 1
        own[active, BEAT] = (us.now - self._booted_at)[active]
        self.quorum.roll[self.quorum.own] = own

    def _keep_seat(self, us: Whereabouts, active: Mask) -> None:
        """One that has left gives up its seat, unless no one flies: someone must let them back."""
        quorum, heard = self.quorum, self.heard(us.now)
        flying = heard & quorum.others & (quorum.roll[..., PHASE] == OPEN)
        knows = (quorum.of_us[..., TERM] == self.term[:, None]) & roll.final(quorum.of_us)
        # One that has just been switched off must be voted out first, or the rest may be too few.
        terms = quorum.replies[..., TERM] == quorum.roll[:, None, :, TERM]
        present = quorum.voters & knows & (terms | ~flying[:, None]).all(axis=2)
        counted = (quorum.roll[..., roll.SEAT] != roll.Seat.VACANT.value) & quorum.others
        relieved = us.leaving & (flying & counted).any(axis=1)
        resigns = relieved & (present | ~counted).all(axis=1)
        wanted = active & ~(us.leaving & flying.any(axis=1) & quorum.voters.any(axis=1))
        away = norm((us.footprint.points[:, 0] - self._starts)[:, :2])
        founds = (away <= self._swarm.separation) & (us.now - self._booted_at > self._lease)
        self.seats.keep(wanted, resigns, founds & (self._swarm.lease > 0), heard)
        self.seats.admit(heard)
        self.resigning = relieved & self.seats.held

    def _outbox(self, now: float, sends: Mask, urgent: Mask, content: Mask) -> Array:
        if not some(sends):
            return self._none
        self._sent_at[sends], n = now, len(sends)
        fingerprint = np.full(n, self._swarm.fingerprint)
        head = self._indices, self._indices, fingerprint, urgent, self.seats.held, content
        rows, peers = np.nonzero(self.quorum.others & sends[:, None])
        outbox = np.column_stack((*head, self.quorum.roll.reshape(n, -1)))[rows]
        outbox[:, RECEIVER] = peers
        return outbox
