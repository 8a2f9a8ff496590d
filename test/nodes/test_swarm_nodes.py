"""Trackers and governors together, under an operator."""

import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from nodes.probe import LATCHED, Vehicle, fly, fly_for, odometry, point
from nodes.runs import WALL, small
from std_msgs.msg import Bool
from std_srvs.srv import SetBool

from refgov_ros.control.status import Status
from refgov_ros.nodes.governor import GovernorNode
from refgov_ros.nodes.tracker import TrackerNode
from refgov_ros.scenario import from_mapping

SCENARIO = from_mapping(small(), verify=False)


class Swarm:
    def __init__(self, probe, scenarios=(SCENARIO, SCENARIO)):
        from refgov_ros.msg import GovernorState, TrackerState

        self.trackers = [probe.start(TrackerNode, s, i) for i, s in enumerate(scenarios)]
        self.governors = [probe.start(GovernorNode, s, i) for i, s in enumerate(scenarios)]
        self.tracked = [probe.listen(f"/{name}/tracker_state", TrackerState) for name in "ab"]
        self.governed = [probe.listen(f"/{name}/governor_state", GovernorState) for name in "ab"]
        self.vehicles = [Vehicle(probe, "a", (0, 0)), Vehicle(probe, "b", (1, -0.5), t=4e4)]
        self.fly(lambda: all(self.governed), "the governors' first ticks")

    def fly(self, condition, what):
        fly(self.vehicles, condition, what)

    def reach(self, *places):
        self.fly(lambda: all(map(Vehicle.near, self.vehicles, places)), f"reaching {places}")
        assert max(np.abs(vehicle.trail).max() for vehicle in self.vehicles) <= WALL

    def statuses(self):
        return [states[-1].status for states in self.tracked]


@pytest.fixture
def swarm(probe):
    return Swarm(probe)


def test_goals_and_offsets_are_followed(probe, swarm):
    probe.say("/goal", point(-1, 0.5), listeners=4)
    swarm.reach((-1, 0.5), (-1, 0.5))
    probe.say("/b/goal", point(-1, -0.5), listeners=2)
    probe.say("/a/offset", point(0.5, 0, frame=""), listeners=2)
    swarm.reach((-0.5, 0), (-1, 0))
    for node in ("/a/tracker", "/a/governor", "/b/tracker", "/b/governor"):
        probe.until(lambda n=node: probe.health(n).get("level") == DiagnosticStatus.OK, node)


def test_unsound_goals_are_refused_by_name(probe, swarm):
    unsound = {
        "it holds nan": point(math.nan, 0),
        "its frame is 'map'": point(0, 0, frame="map"),
        "the scenario is 2-D": point(0, 0, 1),
    }
    for cause, goal in unsound.items():
        probe.say("/goal", goal, listeners=4)
        probe.until(
            lambda cause=cause: cause in probe.health("/a/governor").get("rejected goal", ""), cause
        )
    fly_for(swarm.vehicles, 0.3)
    assert {tuple(state.target) for states in swarm.governed for state in states} == {(3, 1)}


def test_the_service_holds_one_and_the_topic_holds_all(probe, swarm):
    assert probe.call("/a/hold", SetBool, SetBool.Request(data=True)).success
    swarm.fly(lambda: swarm.statuses() == [Status.HELD, Status.OK], "a alone held")
    before = [states[-1].reference for states in swarm.tracked]
    fly_for(swarm.vehicles, 0.5)
    assert [s[-1].reference == r for s, r in zip(swarm.tracked, before, strict=True)] == [
        True,
        False,
    ]
    probe.call("/a/hold", SetBool, SetBool.Request(data=False))
    swarm.fly(lambda: swarm.statuses() == [Status.OK] * 2, "a released")

    probe.say("/hold", Bool(data=True), listeners=2)
    swarm.fly(lambda: swarm.statuses() == [Status.HELD] * 2, "both held")
    before = [states[-1].reference for states in swarm.tracked]
    fly_for(swarm.vehicles, 0.5)
    assert [states[-1].reference for states in swarm.tracked] == before
    probe.say("/hold", Bool(data=False))
    swarm.fly(lambda: swarm.statuses() == [Status.OK] * 2, "both released")


def test_a_restarted_node_remembers_orders_whose_publisher_has_gone(probe, swarm):
    probe.say("/goal", point(-1, 0.5), listeners=4)
    probe.call("/a/hold", SetBool, SetBool.Request(data=True))
    told = lambda: tuple(swarm.governed[0][-1].target) == (-1, 0.5)  # noqa: E731
    swarm.fly(told, "the goal")
    probe.leave("/goal")

    boot = swarm.governed[0][-1].boot
    probe.stop(swarm.governors[0])
    probe.start(GovernorNode, SCENARIO, 0)
    swarm.fly(lambda: swarm.governed[0][-1].boot != boot and told(), "the goal again")
    boot = swarm.tracked[0][-1].boot
    probe.stop(swarm.trackers[0])
    probe.start(TrackerNode, SCENARIO, 0)
    swarm.fly(lambda: (s := swarm.tracked[0][-1]).boot != boot and s.hold, "the hold again")


def test_a_latched_goal_reaches_vehicles_that_start_later(probe):
    probe.say("/goal", point(-1, 0.5), LATCHED, listeners=0)
    swarm = Swarm(probe)
    swarm.fly(lambda: all(tuple(s[-1].target) == (-1, 0.5) for s in swarm.governed), "the goal")


def test_a_neighbour_with_another_scenario_is_refused_and_reported(probe):
    other = small()
    other["defaults"]["cost"]["target"] = [0.5, -1]
    swarm = Swarm(probe, (SCENARIO, from_mapping(other, verify=False)))
    swarm.reach((2, 1), (0.5, -1))  # had they listened, they would have met
    probe.until(lambda: probe.health("/a/governor").get("status") == "neighbour_refused", "alarm")
    health = probe.health("/a/governor")
    assert health["cause"] == "b: it runs another scenario"
    assert health["level"] == DiagnosticStatus.ERROR


def test_played_back_odometry_may_jump_back_in_time(probe, swarm):
    probe.say("/goal", point(-1, 0.5), listeners=4)
    fly_for(swarm.vehicles, 2)
    boots = [states[-1].boot for states in (*swarm.tracked, *swarm.governed)]
    swarm.vehicles = [Vehicle(probe, "a", (0, 0)), Vehicle(probe, "b", (1, -0.5), t=4e4)]
    swarm.reach((-1, 0.5), (-1, 0.5))
    assert set(boots).isdisjoint(s[-1].boot for s in (*swarm.tracked, *swarm.governed))
    first = next(state for state in swarm.tracked[1] if state.boot != boots[1])
    assert first.tick == 0 and tuple(first.reference) == (1, -0.5)


def test_a_governor_on_the_real_clock_keeps_its_rate_and_misses_its_tracker(probe):
    from refgov_ros.msg import GovernorState

    alone = from_mapping(small(vehicles={"a": {"start": [0, 0]}}), verify=False)
    tracker = probe.start(TrackerNode, alone, 0, sim_time=False)
    probe.start(GovernorNode, alone, 0, sim_time=False)
    ticks = probe.listen("/a/governor_state", GovernorState)
    Vehicle(probe, "a", (0, 0)).send(odometry(1.0, (0, 0)))  # its watchdog does the rest
    probe.until(lambda: len(ticks) > 10, "ten ticks")
    assert np.diff([tick.time for tick in ticks]).mean() >= 0.099, "no more often than its rate"
    assert ticks[-1].seen.tick > ticks[0].seen.tick
    probe.stop(tracker)
    probe.until(lambda: probe.health("/a/governor").get("status") == "stale", "it to say so")
    probe.until(lambda: ticks[-1].status == Status.STALE, "its state")
    assert not any(ticks[-1].velocity)
