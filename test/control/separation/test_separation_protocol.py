"""Searches the orders in which separation messages can arrive, be lost or be repeated."""

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test
from swarms import swarm

from refgov_ros.control.safety.guard import Footprint
from refgov_ros.control.separation import messages
from refgov_ros.control.separation.messages import CEDED, COUNT, RECEIVER, Presence
from refgov_ros.control.separation.protocol import Own, PairProtocol

STARTS = np.array([[-0.6, 0.0], [0.6, 0.0]])
REACH, YES, ONE = np.array([0.01]), np.array([True]), np.ones(1)
sides = st.integers(0, 1)


def pair(**defaults):
    return swarm(STARTS, [0, 0], each={"offset": -STARTS}, separation=0.5, defaults=defaults).swarm


class Holding(RuleBasedStateMachine):
    """Two vehicles that jump anywhere their planes allow, on a network that keeps everything."""

    protocol, swarm, stop_length = PairProtocol, pair(), 0.0

    def __init__(self):
        super().__init__()
        self.ends = [self.protocol(self.swarm, [i], boot=100 * i) for i in range(2)]
        self.stops = np.repeat(STARTS[:, None], 2, axis=1)  # each from its reference to its end
        self.wishes, self.now = -2 * STARTS, 0.0
        self.sent = [[], []]  # to each
        self.talk(3)

    def exchange(self, side, inbox):
        self.now += 0.02
        stop = self.stops[[side]]
        place, end, wish = stop[:, 0], stop[:, 1], self.wishes[[side]]
        presence = Presence(place, end - place, end, wish, ONE, REACH, REACH, ONE)
        own = Own(self.now, presence, Footprint(stop, REACH), 2 * self.stop_length * ONE)
        inbox = np.array(inbox).reshape(-1, messages.message_width(2))
        for message in self.ends[side].exchange(own, inbox, ~YES, YES)[0]:
            self.sent[int(message[RECEIVER])].append(message)

    def planes(self, side):
        return self.ends[side].obeyed()[:, 0, 1 - side]

    def furthest(self, side, start, way, most):
        planes = self.planes(side)
        room = planes @ [*start, 1] - 0.25 - REACH
        return start + way * np.clip((room / np.maximum(-planes[:, :2] @ way, 1e-9)).min(), 0, most)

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
        self.move(side, 0.5 * turn)

    def move(self, side, turn, stride=1):
        way = self.stops[1 - side, 0] - self.stops[side, 0]
        angle = np.arctan2(way[1], way[0]) + turn
        way = self.wishes[side] = np.array([np.cos(angle), np.sin(angle)])
        if self.ends[side].ready[0]:
            place = self.furthest(side, self.stops[side, 0], way, stride)
            self.stops[side] = place, self.furthest(side, place, way, self.stop_length)

    @invariant()
    def both_obey_one_plane(self):
        """Their two copies of it may have a gap between them, but never overlap."""
        copies = [(a, b) for a in self.planes(0) for b in self.planes(1) if (a == -b)[:2].all()]
        assert any(a[2] + b[2] <= 1e-12 for a, b in copies)

    @invariant()
    def each_stop_is_clear_of_the_planes_that_it_obeys(self):
        for side, stop in enumerate(self.stops):
            planes = self.planes(side)
            assert (stop @ planes[:, :2].T + planes[:, 2]).min() >= 0.25 + REACH[0] - 1e-9

    @invariant()
    def their_stops_are_apart(self):
        first, second = (np.linspace(*stop, 9) for stop in self.stops)
        assert np.linalg.norm(first[:, None] - second, axis=2).min() >= 0.5 + 2 * REACH[0] - 1e-9


class Braking(Holding):
    """They have stops, and may lead each other, and so cede room."""

    swarm, stop_length = pair(limits={"accel": 1}), 1.0

    @rule(side=sides, turn=st.integers(-3, 3))
    def set_off(self, side, turn):
        """Only its stop reaches out."""
        self.move(side, 0.5 * turn, stride=0)

    @rule(side=sides, turn=st.integers(-1, 1))
    def lead(self, side, turn):
        self.move(side, np.pi + 0.5 * turn)
        self.exchange(side, [])


SEARCH = settings(
    max_examples=200, stateful_step_count=40, phases=[Phase.generate], report_multiple_bugs=False
)


@pytest.mark.parametrize("machine", [Holding, Braking])
def test_no_order_of_messages_brings_them_too_close(machine):
    run_state_machine_as_test(machine, settings=SEARCH)


class Hasty(PairProtocol):
    """Obeys only its newest plane, without waiting for the answer."""

    def obeyed(self):
        return super().obeyed()[[1, 1]]


class Credulous(PairProtocol):
    """Takes a proposal whatever its stamp."""

    def _answer(self, at, inbox, own):
        self._count[at] = inbox[:, COUNT]
        super()._answer(at, inbox, own)


class Grasping(PairProtocol):
    """Takes ceded room, whichever plane it was ceded of."""

    def _take_ceded(self, at, inbox):
        self._granted[at] = np.maximum(self._granted[at], inbox[:, CEDED])


class Shortsighted(PairProtocol):
    """Tests a plane against its reference, and not against its whole stop."""

    def _pairs(self, at, own):
        pairs = super()._pairs(at, own)
        return pairs._replace(points=pairs.points[:, :1])


@pytest.mark.parametrize(
    ("machine", "broken"),
    [(Holding, Hasty), (Holding, Credulous)]
    + [(Braking, broken) for broken in (Hasty, Credulous, Grasping, Shortsighted)],
)
def test_twin_the_search_finds_the_flaw_in_a_weaker_protocol(machine, broken):
    class Weaker(machine):
        protocol = broken

    # It mostly takes under 30 examples, but the draws differ between versions of Python.
    with pytest.raises(AssertionError):
        run_state_machine_as_test(Weaker, settings=settings(SEARCH, max_examples=1000))
