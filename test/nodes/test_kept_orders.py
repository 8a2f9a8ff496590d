"""Orders survive the restart of a whole computer, in the copies that other vehicles keep."""

from itertools import permutations

import pytest
from nodes.probe import Vehicle, fly, fly_for, point
from nodes.runs import small
from std_msgs.msg import Bool
from std_srvs.srv import SetBool

from refgov_ros.nodes import order_copy, orders
from refgov_ros.nodes.governor import GovernorNode
from refgov_ros.nodes.order_copy import FIELDS, OrderCopy, keepers
from refgov_ros.nodes.tracker import TrackerNode
from refgov_ros.scenario import from_mapping

NAMES = "abcd"
SCENARIO = from_mapping(small(vehicles={name: {"start": [0, 0]} for name in NAMES}), verify=False)
SECOND, HOUR = 10**9, 3600 * 10**9
NOON = 10**18


class Computers:
    """Only a flies. The others just have their trackers on."""

    def __init__(self, probe):
        from refgov_ros.msg import GovernorState, KeptOrders, TrackerState

        self._probe, self._nodes = probe, {}
        self.copies = probe.listen("/a/kept_orders", KeptOrders)
        self.tracked = probe.listen("/a/tracker_state", TrackerState)
        self.governed = probe.listen("/a/governor_state", GovernorState)
        self.vehicle = Vehicle(probe, "a", (0, 0))
        self.boot(NAMES)

    def boot(self, names):
        for name in names:
            kinds = (TrackerNode, GovernorNode)[: 1 + (name == "a")]
            self._nodes[name] = [self._probe.start(k, SCENARIO, NAMES.index(name)) for k in kinds]

    def switch_off(self, names):
        for node in (node for name in names for node in self._nodes.pop(name)):
            self._probe.stop(node)

    def until_kept(self, holder, field):
        def kept():
            return any(c.holder == NAMES.index(holder) and getattr(c, field) for c in self.copies)

        self._probe.until(kept, f"{holder}'s copy of the {field}")

    def fly_a_little(self):
        fly([self.vehicle], lambda: self.governed, "the governor's first tick", 1000)
        fly_for([self.vehicle], 0.3)


@pytest.mark.parametrize("kept", [True, False])
def test_a_computer_that_was_off_learns_its_orders_before_it_moves(probe, monkeypatch, kept):
    if not kept:
        monkeypatch.setattr(order_copy, "KEEPERS", 0)
    swarm = Computers(probe)
    probe.call("/a/hold", SetBool, SetBool.Request(data=True))
    if kept:
        swarm.until_kept("d", "hold")
    swarm.switch_off("a")
    for topic, field, listeners in (("/goal", "target", 3), ("/a/offset", "offset", 3 * kept)):
        probe.say(topic, point(-1, 0.5), listeners=listeners)
        if kept:
            swarm.until_kept("d", field)
        probe.leave(topic)
    swarm.switch_off("bc")
    swarm.boot("a")
    swarm.fly_a_little()
    used = {(*state.target, *state.offset) for state in swarm.governed}
    assert used == ({(-1, 0.5, -1, 0.5)} if kept else {(3, 1, 0, 0)})
    assert {state.hold for state in swarm.tracked} == {kept}
    assert swarm.vehicle.near((0, 0), 1e-9) == kept


def test_a_copy_outlives_every_computer_that_first_had_it_and_is_then_left_alone(probe):
    swarm = Computers(probe)
    probe.say("/hold", Bool(data=True), listeners=5)
    swarm.until_kept("d", "hold")
    probe.leave("/hold")
    swarm.switch_off("abc")
    swarm.copies.clear()
    swarm.boot("b")
    swarm.until_kept("b", "hold")
    swarm.switch_off("d")
    swarm.boot("a")
    swarm.fly_a_little()
    assert all(state.hold for state in swarm.tracked) and swarm.vehicle.near((0, 0), 1e-9)
    lines = len(probe.heard["/diagnostics"])
    swarm.copies.clear()
    probe.until(lambda: len(probe.heard["/diagnostics"]) > lines + 3, "a heartbeat of each node")
    assert not swarm.copies


def test_a_vehicle_that_hears_no_one_waits_and_then_flies_the_scenario(probe, monkeypatch):
    monkeypatch.setattr(orders, "_PATIENCE", 1e9)
    swarm = Computers(probe)
    swarm.switch_off(NAMES)
    swarm.boot("a")
    fly_for([swarm.vehicle], 0.5)
    assert "until it has learned its orders" in swarm.tracked[-1].cause
    assert not swarm.governed and swarm.vehicle.near((0, 0), 1e-9)
    monkeypatch.setattr(orders, "_PATIENCE", 0.0)
    fly([swarm.vehicle], lambda: swarm.vehicle.position[0] > 0.01, "setting off")


def test_keepers_are_the_next_three_that_are_not_absent():
    assert keepers(4, 6) == [5, 0, 1] and keepers(4, 6, {0, 4}) == [5, 1, 2]
    assert keepers(0, 2) == [1] and keepers(0, 1) == []


def merged(into, copy, now=0.0):
    for field, value in copy.values.items():
        into.merge(field, value, copy.ranks[FIELDS.index(field)], now)
    into.heard_from(1, copy.informed)
    return into


def test_the_later_order_wins_whatever_its_clock_says():
    stale, held, released = OrderCopy(()), OrderCopy(()), OrderCopy(())
    for copy in (stale, held, released):
        copy.hear("hold", [False], NOON, False, 0.0)
    for copy in (held, released):
        copy.give("hold", [True], NOON - HOUR)
    released.hear("hold", [False], NOON - 2 * HOUR, False, 0.0)
    for copies, last in (((stale, held), True), ((stale, held, released), False)):
        for order in permutations(copies):
            fresh = OrderCopy([1])
            for copy in order:
                merged(fresh, copy)
            fresh.hear("hold", [False], NOON, True, 0.0)  # the first publisher is still there
            assert fresh.values == {"hold": [last]}


def test_a_hold_given_before_the_copies_were_heard_stands():
    keeper, fresh = OrderCopy(()), OrderCopy([1])
    keeper.hear("hold", [False], NOON, False, 0.0)
    fresh.give("hold", [True], NOON - HOUR)
    assert merged(fresh, keeper).values == merged(keeper, fresh).values == {"hold": [True]}


def test_an_order_that_a_copy_has_overtaken_does_not_come_back():
    quick, slow = OrderCopy(()), OrderCopy(())
    quick.hear("target", [1.0], NOON, False, 0.0)
    quick.hear("target", [2.0], NOON + SECOND, False, 1.0)
    merged(slow, quick, 1.0).hear("target", [1.0], NOON, False, 1.1)
    assert (slow.values, slow.ranks) == ({"target": [2.0]}, quick.ranks)
