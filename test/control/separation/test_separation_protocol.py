"""Searches the orders in which separation messages can arrive, be lost or be repeated."""

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test
from swarms import swarm

from refgov_ros.control.separation.protocol import RECEIVER, PairProtocol, Presence, message_width

STARTS = np.array([[-0.6, 0.0], [0.6, 0.0]])
PAIR = swarm(STARTS, [0, 0], each={"offset": -STARTS}, separation=0.5).swarm
REACH, YES = np.array([0.01]), np.array([True])
sides = st.integers(0, 1)


class Pair(RuleBasedStateMachine):
    """Two vehicles that jump anywhere their planes allow, on a network that keeps everything."""

    protocol = PairProtocol

    def __init__(self):
        super().__init__()
        self.ends = [self.protocol(PAIR, [i], boot=100 * i) for i in range(2)]
        self.places, self.wishes = STARTS.copy(), -2 * STARTS
        self.sent = [[], []]  # to each
        self.talk(3)

    def exchange(self, side, inbox):
        own = Presence(self.places[[side]], self.wishes[[side]], REACH, REACH, np.ones(1))
        inbox = np.array(inbox).reshape(-1, message_width(2))
        outbox, _ = self.ends[side].exchange(own, inbox, ~YES, YES)
        for message in outbox:
            self.sent[int(message[RECEIVER])].append(message)

    def planes(self, side):
        return self.ends[side].obeyed(0, 1 - side)

    @rule(rounds=st.integers(1, 2))
    def talk(self, rounds):
        for side in (0, 1) * rounds:
            self.exchange(side, self.sent[side][-1:])

    @rule(side=sides, ages=st.lists(st.integers(1, 12), max_size=2))
    def deliver(self, side, ages):
        """None is a loss; an old one is a delay, a reordering or a duplicate."""
        self.exchange(side, [self.sent[side][-a] for a in ages if a <= len(self.sent[side])])

    @rule(side=sides, turn=st.integers(-3, 3))
    def press_on(self, side, turn):
        """As far as allowed, up to a metre, roughly towards the other."""
        way = self.places[1 - side] - self.places[side]
        angle = np.arctan2(way[1], way[0]) + 0.5 * turn
        way = self.wishes[side] = np.array([np.cos(angle), np.sin(angle)])
        planes = self.planes(side)
        room = planes @ [*self.places[side], 1] - 0.25 - REACH
        closing = np.maximum(-planes[:, :2] @ way, 1e-9)
        if self.ends[side].ready[0]:
            self.places[side] += way * np.clip((room / closing).min(), 0, 1)

    @invariant()
    def both_obey_one_plane(self):
        assert any((a == -b).all() for a in self.planes(0) for b in self.planes(1))

    @invariant()
    def they_are_apart(self):
        assert np.linalg.norm(self.places[0] - self.places[1]) >= 0.5 + 2 * REACH[0] - 1e-9


SEARCH = settings(
    max_examples=120, stateful_step_count=40, phases=[Phase.generate], report_multiple_bugs=False
)


def test_no_order_of_messages_brings_them_too_close():
    run_state_machine_as_test(Pair, settings=SEARCH)


class Hasty(PairProtocol):
    """Obeys only its newest plane, without waiting for the answer."""

    def _propose(self, rows, peers, packed):
        distances = super()._propose(rows, peers, packed)
        self._planes[0, rows, peers] = self._planes[1, rows, peers]
        return distances


class Credulous(PairProtocol):
    """Takes a proposal whatever its stamp."""

    def _answer(self, rows, peers, inbox, packed):
        self._count[rows, peers] = inbox[:, 4]
        super()._answer(rows, peers, inbox, packed)


@pytest.mark.parametrize("broken", [Hasty, Credulous])
def test_twin_the_search_finds_the_flaw_in_a_weaker_protocol(broken):
    class Weaker(Pair):
        protocol = broken

    with pytest.raises(AssertionError):
        run_state_machine_as_test(Weaker, settings=SEARCH)
