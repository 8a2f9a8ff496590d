"""Each kind of source, as another serializer writes it, comes out in the scenario's frame."""

import math

import numpy as np
import pytest

from refgov_ros.errors import InputError
from refgov_ros.interfaces.definitions import typestore
from refgov_ros.interfaces.odometry import OdometryReader, OdometryWriter
from refgov_ros.interfaces.wire import Rejected
from refgov_ros.scenario import from_mapping

QUARTER = math.pi / 2


def scenario(others=None, start=(0, 0, 1), **odometry):
    vehicles = {"a": {"start": start}} | (others or {})
    defaults = {"cost": {"target": start}, "odometry": odometry}
    return from_mapping({"version": 1, "defaults": defaults, "vehicles": vehicles}, "s.yaml")


def make(kind, *values):
    return typestore().types[kind.replace("/", "/msg/")](*values)


def serialized(message):
    return bytes(typestore().serialize_cdr(message, message.__msgtype__))


def header(frame):
    return make("std_msgs/Header", make("builtin_interfaces/Time", 7, 5), frame)


def heading(yaw):
    return make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))


def odometry(frame, child, twist):
    pose = make("geometry_msgs/Pose", make("geometry_msgs/Point", 1, 2, 3), heading(QUARTER))
    linear, angular = (make("geometry_msgs/Vector3", *v) for v in (twist, (9, 9, 9)))
    moving = make("geometry_msgs/Twist", linear, angular)
    parts = (
        make("geometry_msgs/PoseWithCovariance", pose, np.ones(36)),
        make("geometry_msgs/TwistWithCovariance", moving, np.ones(36)),
    )
    return serialized(make("nav_msgs/Odometry", header(frame), child, *parts))


def tf(**places):
    def stamped(child, place):
        shift = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", *place), heading(1))
        return make("geometry_msgs/TransformStamped", header("world"), child, shift)

    return serialized(make("tf2_msgs/TFMessage", [stamped(*item) for item in places.items()]))


@pytest.mark.parametrize(
    ("twist", "velocity"), [("child", (-1, 0, 0)), ("world", (0, 1, 0)), ("none", ())]
)
def test_a_frame_with_its_own_origin_and_yaw_is_placed(twist, velocity):
    own = scenario(frame="{name}/odom", origin=[10, 20, 30], yaw=QUARTER, twist=twist)
    reading = OdometryReader(own, 0).read(odometry("a/odom", "a/base", (1, 0, 0)))
    assert reading.stamp == 7_000_000_005 and reading.position == pytest.approx((8, 21, 33))
    assert reading.velocity == pytest.approx(velocity)
    assert reading.attitude == pytest.approx((0, 0, 0, 1))


def test_a_wrong_frame_names_the_key_to_set():
    with pytest.raises(Rejected, match="its frame is 'map', not 'world'; set odometry.frame"):
        OdometryReader(scenario(), 0).read(odometry("map", "base", (0, 0, 0)))


def test_a_vehicle_finds_itself_among_the_transforms_or_says_whom_it_saw():
    reader = OdometryReader(scenario(type="tf"), 0)
    assert reader.name == "/tf" and reader.read(tf(cf231=(0, 0, 0))) is None
    assert "only for 'cf231'; set odometry.child" in reader.awaited
    assert reader.read(tf(odd=(0, 0, 0), a=(1, 2, 3), b=(4, 5, 6))).position == (1, 2, 3)
    with pytest.raises(Rejected, match="garbled"):
        reader.read(tf(a=(1, 2, 3))[:-9])


@pytest.mark.parametrize("start", [(0, 0), (0, 0, 1)])
@pytest.mark.parametrize("kind", ["odometry", "pose", "tf"])
def test_what_a_simulator_writes_is_that_message_and_reads_back(kind, start):
    own = scenario(start=start, type=kind, frame="site", origin=[1, 2, 3], yaw=0.7)
    writer, state = OdometryWriter(own, 0), ((4, 5, 6)[: len(start)], (7, 8, 9)[: len(start)])
    data = writer.write(12, *state)
    assert serialized(typestore().deserialize_cdr(data, writer.topic.type)) == data
    reading = OdometryReader(own, 0).read(data)
    assert reading.position == pytest.approx(state[0])
    assert reading.velocity == pytest.approx(state[1] * (kind == "odometry"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"type": "pose", "twist": "child"}, "odometry.twist: a source of type pose has no twist"),
        ({"child": "base"}, "odometry.child: belongs with type tf"),
        ({"yaw": 90}, "odometry.yaw: is in radians"),
        ({"latency": 40}, "odometry.latency: is in seconds"),
        ({"origin": [1, 2]}, "odometry.origin: mixed dimensions"),
        ({"on_loss": "hover"}, "odometry.on_loss: unknown value 'hover'"),
        ({"frame": "my map"}, "odometry.frame: 'my map' is no ROS frame name"),
        ({"type": "tf", "child": "cf"}, "odometry.child: cf on /tf is already a's odom"),
    ],
)
def test_a_wrong_section_is_refused_by_its_key(keys, message):
    with pytest.raises(InputError, match=f"s.yaml.*defaults.{message}"):
        scenario({"b": {"start": [1, 0, 1]}}, **keys)
