"""Real sources of odometry on the graph: what each publishes, and what goes wrong with them."""

import math

import numpy as np
import pytest
from click.testing import CliRunner
from geometry_msgs.msg import PoseStamped, TransformStamped
from nodes.probe import LATCHED, PERIOD, Vehicle, fly, fly_for, odometry
from nodes.runs import flown, recorded, small, truth
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_scenes import FAULTS, HALF, LEG, SEPARATION, crossings
from std_msgs.msg import Bool

from refgov_ros.cli.main import main
from refgov_ros.nodes.governor import GovernorNode
from refgov_ros.nodes.tracker import TrackerNode
from refgov_ros.scenario import from_mapping

HEADING = 2.0  # rad: the vehicle's yaw
START, TARGET, WALL = (1.0, -1.0, 1.0), (3.0, 0.0, 1.5), 2.0


def turned(vector, yaw):
    x, y, z = vector
    return math.cos(yaw) * x - math.sin(yaw) * y, math.sin(yaw) * x + math.cos(yaw) * y, z


def as_odometry(frame, child, in_body=True, origin=(0, 0, 0), yaw=0.0):
    def publish(t, position, velocity):
        attitude = math.cos((HEADING - yaw) / 2), 0, 0, math.sin((HEADING - yaw) / 2)
        twist = turned(velocity, -HEADING if in_body else -yaw)
        return odometry(t, turned(position - origin, -yaw), twist, frame, attitude, child)

    return publish


def as_pose(t, position, velocity):
    whole = as_odometry("world", "")(t, position, velocity)
    return PoseStamped(header=whole.header, pose=whole.pose.pose)


def as_tf(t, position, velocity):
    from tf2_msgs.msg import TFMessage

    def stamped(child, place):
        pose = as_pose(t, place, velocity)
        found = TransformStamped(header=pose.header, child_frame_id=child)
        shift, found.transform.rotation = found.transform.translation, pose.pose.orientation
        shift.x, shift.y, shift.z = place.tolist()
        return found

    return TFMessage(transforms=[stamped("cf", position), stamped("wand", np.full(3, 9.0))])


# The scenario's `odometry` and `topics`; the topic, the rate and the messages.
SOURCES = {
    "MAVROS": (
        {"frame": "map", "origin": [1, -1, 0]},
        ("/cf/mavros/local_position/odom", 30, as_odometry("map", "base_link", origin=(1, -1, 0))),
    ),
    "Crazyswarm2 in C++": (
        {"frame": "{name}", "twist": "world"},
        ("/cf/odom", 10, as_odometry("cf", "", in_body=False)),
    ),
    "Crazyswarm2, stock": ({"type": "pose"}, ("/cf/pose", 10, as_pose)),
    "Crazyswarm2 on cflib": ({"rate": 10}, ("/cf/odom", 10, as_odometry("world", "cf"))),
    "Crazyswarm2's sim, and motion_capture_tracking": ({"type": "tf"}, ("/tf", 50, as_tf)),
    "Gazebo": (
        {"frame": "{name}/odom", "origin": [1, -1, 1], "yaw": 0.7},
        ("/model/cf/odometry", 50, as_odometry("cf/odom", "cf/base", origin=START, yaw=0.7)),
    ),
}


class Sampled(Vehicle):
    """Publishes at its own rate, and the simulated time in between."""

    def __init__(self, probe, topic, rate, publish):
        super().__init__(probe, "cf", START, topic)
        self._rate, self._publish, self._ticks = rate, publish, 0

    def step(self):
        self.t, self._ticks = self.t + PERIOD, self._ticks + 1
        stamp = Time(nanoseconds=round(self.t * 1e9)).to_msg()
        due = self._ticks * self._rate * PERIOD % 1 < self._rate * PERIOD - 1e-9 or self._ticks == 1
        if due:
            self._message = self._publish(self.t, self.position, self.velocity)
        else:
            self._message = Clock(clock=stamp)
        command = self.ask(PoseStamped(header=odometry(self.t, ()).header))
        if due:  # a silence counts from the first clock after a sample
            self._probe.say("/clock", Clock(clock=stamp))
        self.position = self.position + PERIOD * (self.velocity + PERIOD / 2 * command)
        self.velocity = self.velocity + PERIOD * command
        self.trail.append(self.position)

    def send(self, _):
        if isinstance(self._message, Clock):
            self._probe.say("/clock", self._message)
        else:
            self._probe.say(self._odom, self._message, qos_profile_sensor_data)


def crazyflie(source, topic):
    keys = {"tracker": {"rate": 50}, "limits": {"speed": 1.5, "accel": 4}, "odometry": source}
    vehicle = {"start": START, "cost": {"target": TARGET}, "topics": {"odom": topic}, **keys}
    box = {"type": "box", "min": [-WALL] * 3, "max": [WALL] * 3}
    return from_mapping(small(vehicles={"cf": vehicle}, constraints={"room": box}), verify=False)


@pytest.mark.parametrize("name", SOURCES)
def test_a_vehicle_arrives_on_each_source(probe, name):
    source, (topic, *publishing) = SOURCES[name]
    for kind in (TrackerNode, GovernorNode):
        probe.start(kind, crazyflie(source, topic), 0)
    vehicle = Sampled(probe, topic, *publishing)
    fly([vehicle], lambda: vehicle.near((WALL, 0, 1.5), 0.01), "arriving", seconds=30)
    assert np.max(vehicle.trail) <= WALL


def test_a_source_of_another_type_is_named(probe, monkeypatch):
    monkeypatch.setattr("refgov_ros.nodes.tracker._GRACE", 0.0)
    probe.start(TrackerNode, crazyflie({"type": "pose"}, "odom"), 0)
    hint = "no PoseStamped on /cf/odom yet; see odometry.type and topics.odom"
    probe.until(lambda: hint in probe.health("/cf/tracker").get("cause", ""), hint)


def test_an_external_vehicle_stands_by_until_it_says_that_it_is_engaged(probe):
    from refgov_ros.msg import TrackerState

    states = probe.listen("/a/tracker_state", TrackerState)
    for kind in (TrackerNode, GovernorNode):
        probe.start(kind, from_mapping(small(vehicles={"a": {"start": [0, 0]}}), verify=False), 0)
    probe.say("/a/engaged", Bool(data=False), LATCHED)
    vehicle = Vehicle(probe, "a", (0, 0))
    fly([vehicle], lambda: states and not states[-1].engaged, "a standby")
    for place in ((0.5, 0), (1, 0), (1, 1)):  # carried to where it will take off
        vehicle.position = np.array(place, float)
        fly_for([vehicle], 0.1)
    assert states[-1].excess == 0 and vehicle.near((1, 1))
    probe.say("/a/engaged", Bool(data=True), LATCHED)
    fly([vehicle], lambda: vehicle.position[0] > 1.5, "setting off", seconds=20)


def test_each_fault_at_rest_and_at_full_speed_is_outlasted_inside_and_apart(tmp_path):
    """The twins, which believe every sample, fly offline."""
    legs = [(fault, moving) for fault in FAULTS for moving in (False, True)]
    run = flown(tmp_path, crossings(legs))
    times, positions, _ = truth(run.bag)
    assert run.summary["safe"] is True and np.abs(positions).max() <= HALF
    assert np.linalg.norm(positions[:, 0] - positions[:, 1], axis=1).min() >= SEPARATION
    ends = positions[np.searchsorted(times, LEG * np.arange(1, len(legs) + 1)), 0, 0]
    assert ends == pytest.approx([HALF, -HALF] * 4, abs=0.05), "it goes on after each"
    sent = recorded(run.bag, "/a/accel_cmd")["/a/accel_cmd"]
    stamps = np.array([c.header.stamp.sec + c.header.stamp.nanosec / 1e9 for c in sent])
    assert (np.diff(stamps) > 2.5 * PERIOD).sum() == len(legs), "the commands stop each time"


def test_a_simulation_publishes_as_its_scenario_says_and_its_recording_replays(tmp_path):
    scenario = small(duration=3)
    scenario["defaults"] |= {"limits": {"speed": 2, "accel": 4}}
    scenario["defaults"]["sim"] = {"odometry_rate": 20, "odometry_delay": 0.04}
    for name, kind in (("a", "tf"), ("b", "pose")):
        place = {"frame": "cage", "origin": [3, 1], "yaw": 1.0, "latency": 0.04}
        scenario["vehicles"][name]["odometry"] = {"type": kind, **place}
    run = flown(tmp_path, scenario)
    assert run.summary["safe"] is True and run.summary["converged"] and not run.summary["notices"]
    assert set(recorded(run.bag, "/tf", "/b/pose", "/a/odom", "/b/odom")) == {"/tf", "/b/pose"}
    assert "MATCHES" in CliRunner().invoke(main, ["replay", str(run.bag)]).output
