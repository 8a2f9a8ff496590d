"""A tracker alone, fed by someone else's node."""

import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from nodes.probe import PERIOD, Vehicle, fly, fly_for, odometry
from nodes.runs import WALL, small
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from transforms3d.euler import euler2quat

from refgov_ros.control.status import Status
from refgov_ros.nodes.tracker import TrackerNode
from refgov_ros.scenario import from_mapping

ALONE = {"a": {"start": [0, 0]}}  # or it would first wait to learn its orders from the others
SCENARIO = from_mapping(small(vehicles=ALONE), verify=False)
ELSEWHERE = (-1.25, 0.75)  # than the scenario's start


@pytest.fixture
def msg(probe):
    from refgov_ros import msg

    return msg


@pytest.fixture
def states(probe, msg):
    return probe.listen("/a/tracker_state", msg.TrackerState)


@pytest.fixture
def vehicle(probe, states):
    probe.start(TrackerNode, SCENARIO, 0)
    return Vehicle(probe, "a", ELSEWHERE)


def request(msg, velocity, frame="world"):
    message = msg.ReferenceVelocity(velocity=velocity, wish=velocity)
    message.header.frame_id = frame
    return message


def test_it_waits_for_odometry_and_takes_its_reference_from_the_first(probe, vehicle, states, msg):
    probe.say("/a/reference_velocity", request(msg, [1.0, 0.0]))
    probe.until(lambda: probe.health("/a/tracker").get("status") == "waiting", "it to say so")
    assert not vehicle.commands
    assert vehicle.ask(odometry(5.0, ELSEWHERE)).tolist() == [0, 0]
    assert tuple(probe.until(lambda: states, "its state")[0].reference) == ELSEWHERE


def test_the_twist_is_turned_out_of_the_child_frame(probe):
    flat = {"defaults": {"cost": {"target": [0, 0, 0]}}, "constraints": {}}
    scenario = from_mapping(small(**flat, vehicles={"a": {"start": [0, 0, 0]}}), verify=False)
    probe.start(TrackerNode, scenario, 0)
    vehicle, here, twist = Vehicle(probe, "a", [0, 0, 0]), (1, 2, 3), (0.1, 0.2, 0.3)
    # Rolled and then yawed by a quarter turn: the body's x, y and z lie along y, z and x.
    attitude = euler2quat(math.pi / 2, 0, math.pi / 2)
    braking = vehicle.ask(odometry(1.0, here, twist, attitude=attitude))
    assert braking == pytest.approx([-1.2, -0.4, -0.8])
    braking = vehicle.ask(odometry(1.02, here, twist, attitude=attitude, child="world"))
    assert braking == pytest.approx([-0.4, -0.8, -1.2])


def test_unsound_odometry_is_counted_and_never_answered(probe, vehicle):
    unsound = {
        "it holds nan": odometry(1.0, (math.nan, 0)),
        "it holds inf": odometry(2.0, (0, 0), (0, math.inf)),
        "it holds 1e+12": odometry(3.0, (1e12, 0)),
        "its frame is 'odom', not 'world'": odometry(4.0, (0, 0), frame="odom"),
        "no unit quaternion": odometry(5.0, (0, 0), attitude=(0, 0, 0, 0)),
    }

    def said():
        return probe.health("/a/tracker").get("rejected odom", "")

    for count, (cause, message) in enumerate(unsound.items(), 1):
        vehicle.send(message)
        probe.until(lambda cause=cause: cause in said(), cause)
        assert said().startswith(f"{count},")
    assert not vehicle.commands
    assert vehicle.ask(odometry(6.0, ELSEWHERE)).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("velocity", "frame", "cause"),
    [
        ([math.nan, 0.0], "world", "it holds nan"),
        ([1.0, 0.0], "map", "its frame is 'map'"),
        ([1.0, 0.0, 0.0], "world", "wrong dimension"),
    ],
)
def test_an_unsound_request_moves_nothing(probe, vehicle, msg, velocity, frame, cause):
    def refused():
        probe.say("/a/reference_velocity", request(msg, velocity, frame))
        return cause in probe.health("/a/tracker").get("rejected reference_velocity", "")

    fly([vehicle], refused, cause)
    assert vehicle.near(ELSEWHERE, 1e-12)


def test_it_holds_when_the_governor_goes_quiet(probe, vehicle, states, msg):
    vehicle.step()
    probe.say("/a/reference_velocity", request(msg, [0.2, 0.0]))
    fly([vehicle], lambda: states[-1].status == Status.OK, "following")
    fly_for([vehicle], 4)
    assert states[-1].status == Status.STALE
    five_periods = 0.5
    assert states[-1].reference[0] - ELSEWHERE[0] == pytest.approx(0.2 * five_periods, abs=0.005)
    probe.until(lambda: probe.health("/a/tracker").get("level") == DiagnosticStatus.ERROR, "alarm")
    assert probe.health("/a/tracker")["cause"] == "no request from the governor"


@pytest.mark.parametrize("walls", [True, False])
def test_only_its_own_check_keeps_it_in_under_a_wrong_governor(probe, msg, walls):
    open_field = from_mapping(small(vehicles=ALONE, constraints={}), verify=False)
    probe.start(TrackerNode, SCENARIO if walls else open_field, 0)
    vehicle = Vehicle(probe, "a", (1, 0))
    for _ in range(200):
        probe.say("/a/reference_velocity", request(msg, [5.0, 0.0]))
        vehicle.step()
    assert vehicle.position[0] > 1.5, "it does follow the request"
    assert (np.max(vehicle.trail) <= WALL) == walls


def test_a_gap_is_bridged_and_then_named_on_simulated_time(probe, vehicle, states):
    fly_for([vehicle], 0.2)
    for tick in range(40):
        clock = Time(nanoseconds=round((vehicle.t + tick * PERIOD) * 1e9)).to_msg()
        probe.say("/clock", Clock(clock=clock))
        probe.spin()
    probe.until(lambda: states[-1].status == Status.ODOMETRY_LOST, "the failsafe")
    blind = [state.status for state in states if not state.measured_position]
    assert blind[:25] == [Status.BRIDGING] * 25 and set(blind[25:]) == {Status.ODOMETRY_LOST}
    vehicle.t += 1
    fly([vehicle], lambda: states[-1].status == Status.STALE, "a recovery", 1)


def test_a_gap_is_noticed_on_the_real_clock(probe, states):
    probe.start(TrackerNode, SCENARIO, 0, sim_time=False)
    vehicle = Vehicle(probe, "a", ELSEWHERE)
    vehicle.send(odometry(7.0, ELSEWHERE, (0.3, 0)))
    probe.until(lambda: probe.health("/a/tracker").get("status") == "odometry_lost", "the failsafe")
    assert vehicle.commands[0].accel.linear.x == pytest.approx(-1.2)
    assert abs(states[-1].velocity[0]) < 0.15, "it goes on braking, by dead reckoning"


@pytest.mark.parametrize(("faster", "ticks"), [(5, 22), (1.4, 101)])
def test_a_fast_source_is_thinned_but_never_below_the_rate(probe, vehicle, states, faster, ticks):
    for sample in range(101):
        vehicle.send(odometry(1 + sample * PERIOD / faster, ELSEWHERE))
        probe.spin()
    vehicle.send(odometry(0.9 + 100 * PERIOD / faster, (0, 0)))  # overtaken on its way
    probe.until(lambda: "rejected odom" in probe.health("/a/tracker"), "the refusal")
    assert len(states) == pytest.approx(ticks, abs=2)
    assert np.diff([state.time for state in states]).max() < 1.05 * PERIOD
    assert tuple(states[-1].position) == ELSEWHERE


@pytest.mark.parametrize("every", [1, 10], ids=["a fast source", "one at the tracker's rate"])
def test_a_fine_clock_that_comes_before_each_sample_makes_no_gap(probe, vehicle, states, every):
    vehicle.step()
    for step in range(101):
        t = vehicle.t + step * PERIOD / 10
        probe.say("/clock", Clock(clock=Time(nanoseconds=round(t * 1e9)).to_msg()))
        probe.spin()
        if step and step % every == 0:
            vehicle.send(odometry(t, ELSEWHERE))
            probe.spin()
    probe.until(lambda: len(states) >= 10, "its ticks")
    assert all(state.measured_position for state in states)


def test_ros_remapping_moves_both_topics(probe):
    remaps = ["--ros-args", "-r", "odom:=/mocap/a", "-r", "accel_cmd:=drive/in"]
    probe.start(TrackerNode, SCENARIO, 0, cli_args=remaps)
    vehicle = Vehicle(probe, "a", ELSEWHERE, "/mocap/a", "/a/drive/in")
    assert vehicle.ask(odometry(1.0, ELSEWHERE, (0.5, 0))).tolist() == [-2, 0]
