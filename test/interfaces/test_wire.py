"""Our reading of serialized messages, beside ROS's own writing of them."""

from array import array

import pytest
from geometry_msgs.msg import AccelStamped
from nodes.probe import odometry
from rclpy.serialization import serialize_message

from refgov_ros.interfaces import wire
from refgov_ros.interfaces.definitions import typestore
from refgov_ros.launcher.messages_build import ensure_messages

pytestmark = pytest.mark.ros

KIND = "nav_msgs/msg/Odometry"


@pytest.mark.parametrize("letters", range(9))
def test_fields_are_found_after_names_of_any_length_in_either_byte_order(letters):
    frame, child = "f" * letters, "é" * (letters // 3)
    message = odometry(12.5, (1, 2, 3), (8, 9, 10), frame, (7, 4, 5, 6), child)
    message.pose.covariance[:] = -1
    little = serialize_message(message)
    store = typestore()
    big = bytes(store.serialize_cdr(store.deserialize_cdr(little, KIND), KIND, little_endian=False))
    expected = 12_500_000_000, frame, child, (1, 2, 3), (7, 4, 5, 6), (8, 9, 10)
    assert wire.odometry(little) == wire.odometry(big) == expected

    command = AccelStamped(header=message.header)
    command.accel.linear = message.twist.twist.linear
    assert wire.acceleration(serialize_message(command)) == (8, 9, 10)
    assert wire.stamp(serialize_message(command)) == expected[0]


@pytest.mark.parametrize("vectors", [([1, 2], [3, 4], [5, 6, 7]), ([], [1], []), ([1], [], [2])])
@pytest.mark.parametrize("frame", ["", "world"])
def test_a_reference_velocity_is_read(vectors, frame):
    ensure_messages()
    from refgov_ros.msg import ReferenceVelocity

    message, arrays = ReferenceVelocity(), [array("d", vector) for vector in vectors]
    message.header.frame_id = frame
    message.velocity, message.wish, message.agreement = arrays
    assert wire.request(serialize_message(message)) == (frame, *arrays)


def test_garbled_bytes_are_refused():
    data = serialize_message(odometry(1.0, (1, 2, 3)))
    for garbled in (b"", data[:10], data[:100], b"\0\7" + data[2:], data[:12] + b"\xff" * 800):
        with pytest.raises(wire.Rejected):
            wire.odometry(garbled)
