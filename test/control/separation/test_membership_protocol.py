"""Searches message orders, partitions, one-way links, restarts and clock rates."""

import numpy as np
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)
from sky import LEASE, SEPARATION, Sky
from swarms import long

from refgov_ros.control.arrays import norm
from refgov_ros.control.separation.airspace import Airspace
from refgov_ros.control.separation.membership.membership import Membership
from refgov_ros.control.separation.membership.quorum import Quorum

MOST = 5
vehicles = st.integers(0, MOST - 1)
groups = st.sampled_from([{i for i in range(MOST) if bits >> i & 1} for bits in range(2**MOST)])
rounds = st.sampled_from([16, 4, 1, 0])  # the first outlasts the lease


class Troubled(RuleBasedStateMachine):
    airspace = Airspace

    @initialize(
        count=st.sampled_from([4, 3, 5, 2]), leased=st.integers(0, 4), late=st.integers(0, 4)
    )
    def start(self, count, leased, late):
        self.sky = Sky(count, LEASE * (leased < 4), self.airspace, late=[0] * (late == 4))
        self.sky.run(8)

    def fly(self, rounds):
        for _ in range(rounds):
            self.sky.run(1)
            self.sky.check_consent()

    def may_forget(self, i):
        """Assumed: no majority that has flown restarts at its own starts."""
        sky = self.sky
        return not sky.flown_in[i] or norm(sky.places[i] - sky.swarm.vehicles[i].start) > SEPARATION

    @rule(group=groups, rounds=rounds)
    def split(self, group, rounds):
        self.sky.split(group)
        self.fly(rounds)

    @rule(group=groups, lasts=st.integers(7, 16), rounds=rounds)
    def heal_about_when_the_lease_ends(self, group, lasts, rounds):
        self.split(group, lasts)
        self.split((), rounds)

    @rule(cut=st.sets(st.tuples(vehicles, vehicles), max_size=8), rounds=rounds)
    def cut_single_links(self, cut, rounds):
        """So that some are one-way, and hearing is not transitive."""
        self.sky.split(())
        for sender, receiver in cut:
            self.sky.links[sender % self.sky.count, receiver % self.sky.count] = False
        self.fly(rounds)

    @rule(i=vehicles, ages=st.lists(st.integers(1, 400), min_size=1, max_size=4))
    def deliver_old_messages(self, i, ages):
        kept = self.sky.kept[i := i % self.sky.count]
        self.sky.due[i] = [kept[-age] for age in ages if age <= len(kept)]
        self.sky.tick(i)

    @rule(group=groups, rounds=rounds)
    def freeze_the_rest(self, group, rounds):
        self.sky.run(rounds, [i for i in group if i < self.sky.count])

    @rule(i=vehicles, rate=st.sampled_from([0.1, 1, 4]))
    def change_a_clock(self, i, rate):
        self.sky.rates[i % self.sky.count] = rate

    @rule(i=vehicles, rounds=rounds)
    def restart(self, i, rounds):
        if self.may_forget(i := i % self.sky.count):
            self.sky.boot(i)
        self.fly(rounds)

    @rule(i=vehicles, told=st.none() | groups, rounds=rounds)
    def die(self, i, told, rounds):
        """The operator may retire it, and be heard by only some."""
        if self.may_forget(i := i % self.sky.count):
            self.sky.kill(i)
            if told is not None:
                self.sky.retire(i, set(range(self.sky.count)) - told)
        self.fly(rounds)

    @rule(i=vehicles, rounds=rounds)
    def leave_or_join(self, i, rounds):
        self.sky.leaving[i % self.sky.count] ^= True
        self.fly(rounds)

    @rule(i=vehicles, prey=vehicles)
    def make_for(self, i, prey):
        self.sky.goals[i % self.sky.count] = np.clip(self.sky.places[prey % self.sky.count], -3, 3)

    @invariant()
    def no_two_could_meet(self):
        self.sky.check_the_worst()


def search(airspace, examples):
    machine = type("Machine", (Troubled,), {"airspace": airspace})
    only = {"phases": [Phase.generate], "report_multiple_bugs": False}
    run_state_machine_as_test(
        machine, settings=settings(max_examples=examples, stateful_step_count=12, **only)
    )


@pytest.mark.parametrize("examples", [12, long(200)])
def test_nothing_that_the_network_or_the_clocks_do_brings_two_too_close(examples):
    search(Airspace, examples)


def weakened(membership=Membership, quorum=Quorum):
    membership = type("Weak", (membership,), {"quorum_type": quorum})
    return type("Weak", (Airspace,), {"membership_type": membership})


class Half(Quorum):
    """Takes half for a majority."""

    def majority(self, echoes, among):
        return 2 * (echoes & self.voters & among).sum(axis=-1) >= among.sum(axis=-1)


class ByTheClock(Membership):
    """Flies on for a lease by its own clock, without waiting for its claims to be echoed."""

    def _take_echoes(self, now, active):
        super()._take_echoes(now, active)
        self.claims.confirm(now, self.claims.numbers >= 0)


class Amnesiac(Quorum):
    """Lets a vehicle vote as soon as it has restarted."""

    def seats(self, echoes):
        return np.ones(len(echoes), dtype=bool)


@pytest.mark.parametrize(
    "airspace",
    [weakened(quorum=Half), weakened(ByTheClock)],
    ids=["majority", "lease"],
)
def test_twin_the_search_finds_the_flaw_in_a_weaker_protocol(airspace):
    with pytest.raises(AssertionError):
        search(airspace, 300)


def restart_of_the_only_witness(airspace):
    """Only v2 has heard how far v1 has flown. It restarts, and then hears only v3."""
    sky = Sky(3, airspace=airspace)
    sky.restless = False
    sky.goals[1:] = 0.7 * sky.places[1:]
    sky.goals[0] = sky.places[0]
    sky.run(12)
    sky.goals[0], sky.rates[:2] = [0, 0], 0.3  # so that they do not vote v3 out
    sky.split([2])
    sky.run(10)
    sky.boot(1)
    sky.split([0])
    sky.rates[:] = 1
    sky.run(30)
    return sky


def test_a_restarted_vehicle_does_not_vote_before_it_has_caught_up():
    sky = restart_of_the_only_witness(Airspace)
    assert not any(map(sky.ready, range(3)))
    sky.split(())
    sky.run(20)
    assert all(map(sky.ready, range(3)))


def test_twin_one_that_votes_at_once_misplaces_the_silent_vehicle():
    with pytest.raises(AssertionError, match="left its claim"):
        restart_of_the_only_witness(weakened(quorum=Amnesiac))


@pytest.mark.parametrize("lease", [LEASE, 0])
def test_the_last_vehicle_flies_on_and_lets_the_others_back_in(lease):
    sky = Sky(5, lease)
    sky.run(10)
    for i in range(1, 5):
        sky.leaving[i] = True
    sky.run(14)
    assert all(sky.ends[i].roster(0).may_switch_off for i in range(1, 5))
    for i in range(1, 5):
        sky.kill(i)
    sky.run(12)
    assert sky.ready(0)
    for i in range(1, 5):
        sky.boot(i)
    sky.run(25)
    assert all(map(sky.ready, range(5)))


def test_a_swarm_in_halves_stops_until_the_operator_retires_one_of_them():
    sky = Sky(4)
    sky.run(10)
    sky.kill(2), sky.kill(3)
    sky.run(25)
    assert sky.ends[0].isolated[0] and sky.ends[0].out_of_touch(0).endswith("v3, v4")
    sky.retire(2, [0]), sky.retire(3, [1])
    sky.run(15)
    assert sky.ready(0) and sky.ready(1)


def test_a_deaf_vehicle_says_where_it_will_stay():
    sky = Sky(3)
    sky.run(10)
    sky.links[:, 2] = False
    sky.run(20)
    assert sky.ends[2].isolated[0]
    assert all(sky.ready(i) and sky.ends[i].pairs.detached[0, 2] for i in (0, 1))


@pytest.mark.parametrize("lease", [LEASE, 0])
def test_one_takes_off_just_as_another_on_the_ground_is_switched_off(lease):
    sky = Sky(3, lease)
    sky.leaving[:] = True
    sky.run(12)
    assert sky.ends[2].roster(0).may_switch_off
    sky.kill(2)
    sky.leaving[0] = False
    sky.run(45)
    assert sky.ready(0) and sky.ends[1].roster(0).may_switch_off
    sky.kill(1)
    sky.run(12)
    assert sky.ready(0)
