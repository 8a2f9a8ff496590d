"""Bags for the tests. They are read and rewritten by `rosbags`, not by the code under test."""

import csv
import json
import resource
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, StoragePlugin, Writer

from refgov_ros.cli.main import main
from refgov_ros.control.status import Status
from refgov_ros.interfaces.definitions import typestore
from refgov_ros.recording.recorder import EPOCH

REFGOV = [sys.executable, "-m", "refgov_ros"]
MARKUP = "</script><img src=x onerror=alert(1)><!-- $data"
CALM = """\
version: 1
duration: 8
defaults: {model: {type: double_integrator}, tracker: {rate: 50}, cost: {target: [3, 1]}}
vehicles:
  a: {start: [0, 0]}
  b: {start: [-1, -1], offset: [-1, 0]}
constraints:
  room: {type: box, min: [-2, -2], max: [2, 2]}
  rock: {type: keep_out_ball, center: [-1, 1], radius: 0.3}
separation: 0.3
governor: {rate: 10}
events: [{at: 4, target: [1, -1]}]
"""
EVENTFUL = """\
version: 1
duration: 8
defaults:
  tracker: {rate: 40}
  cost: {target: [3, 1, 1]}
  bounds: {disturbance: 0.1, position_error: 0.004, velocity_error: 0.008}
  sim: {disturbance: [0.05, 0, 0], position_noise: 0.004, velocity_noise: 0.008}
vehicles:
  a: {start: [0.5, 0, 1]}
  b: {start: [-1, -1, 0.5], offset: [-1, 0, 0], model: {omega: 0.2}}
  c: {start: [-1, 1, 1], offset: [0, 0, -0.9], sim: {clock_offset: 7200}}
constraints:
  room: {type: box, min: [-2, -2, -1], max: [2, 2, 2]}
  mast: {type: keep_out_cylinder, center: [1, -1], radius: 0.2}
separation: 0.3
governor: {rate: 10, timeout: 0.8}
network: {delay: 0.05, jitter: 0.02, loss: 0.1}
events:
  - {at: 1, hold: b}
  - {at: 2, release: b}
  - {at: 2, drop_odometry: a, seconds: 1.2}
  - {at: 3, stop_governor: c}
  - {at: 5, start_governor: c}
  - {at: 6, restart_tracker: b}
  - {at: 6, target: [0, 1, 1]}
  - {at: 7, offsets: {b: [-1, 0.5, 0]}}
"""
COMING_AND_GOING = """\
version: 1
duration: 10
defaults:
  tracker: {rate: 25}
  limits: {accel: 4, speed: 2}
  cost: {target: [0, 0]}
vehicles:
  a: {start: [-2, 0], offset: [-1, 0]}
  b: {start: [2, 0], offset: [1, 0]}
  c: {start: [0, 2], offset: [0, 1]}
  d: {start: [0, -2], offset: [0, -1]}
  e: {start: [3, 3], offset: [3, 3]}
constraints:
  room: {type: box, min: [-5, -5], max: [5, 5]}
separation: 0.4
lease: 1
governor: {rate: 10}
events:
  - {at: 0, power_off: e}
  - {at: 0, retire: e}
  - {at: 2, power_off: d}
  - {at: 4, leave: c}
  - {at: 4.5, retire: d}
  - {at: 5, target: [0.3, 0]}
  - {at: 6, power_on: d}
  - {at: 7, power_off: c}
"""
HOP = """\
version: 1
tolerance: 0.1
defaults: {tracker: {rate: 25}, limits: {accel: 4, speed: 3}}
vehicles:
  a: {start: [0, 0, 0]}
  b: {start: [0, 1, 0]}
constraints:
  room: {type: box, min: [-3, -3, 0.4], max: [3, 3, 3]}
separation: 0.4
governor: {rate: 10}
network: {loss: 0.2}
mission: [takeoff: 1, goto: [1.5, 0.5, 1], land: true]
"""
# A gust that the scenario does not declare.
BLOWN = CALM.replace("cost:", "sim: {disturbance: [9, 0]}, cost:").replace(": 8", ": 3")


class Message(NamedTuple):
    time: int
    topic: str
    kind: str
    data: bytes

    @property
    def seconds(self):
        return (self.time - EPOCH) / 1e9


def refgov(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def answer(*arguments, status=0):
    """The command's JSON, once it has ended with this exit status."""
    result = refgov(*arguments, "--json")
    assert result.exit_code == status, result.output
    return json.loads(result.stdout, parse_constant=pytest.fail)


def refusal(*arguments):
    result = refgov(*arguments)
    assert (result.exit_code, result.stdout) == (2, ""), result.output
    assert result.stderr.startswith("error: ") and result.stderr.count("\n") == 1
    return result.stderr


def on_small_disk(size, *arguments):
    """Run a command whose writes fail once a file has `size` bytes."""
    return subprocess.run(
        [*REFGOV, *map(str, arguments)],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        capture_output=True,
        text=True,
    )


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def drawn(page):
    """What a page's scripts are given."""
    text = page.read_text(encoding="utf-8").split('type="application/json">')[1]
    return json.loads(text.split("</script>")[0])


def read(folder):
    with Reader(folder) as bag:
        return [Message(t, c.topic, c.msgtype, bytes(data)) for c, t, data in bag.messages()]


def write(folder, messages, storage="MCAP", compression="NONE"):
    bag, topics = Writer(folder, version=8, storage_plugin=StoragePlugin[storage]), {}
    if compression != "NONE":
        bag.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with bag:
        for time, topic, kind, data in messages:
            if topic not in topics:
                topics[topic] = bag.add_connection(topic, kind, typestore=typestore())
            bag.write(topics[topic], time, data)
    return folder


def write_split(folder, messages, parts, storage="MCAP"):
    """As `ros2 bag record --max-bag-size`."""
    folder.mkdir()
    size, names = -(-len(messages) // parts), []
    for number in range(parts):
        part = folder.with_name(f"{folder.name}_{number}")
        write(part, messages[number * size : (number + 1) * size], storage)
        about = yaml.safe_load((part / "metadata.yaml").read_text())
        (name,) = about["rosbag2_bagfile_information"]["relative_file_paths"]
        (part / name).rename(folder / name)
        names.append(name)
    about["rosbag2_bagfile_information"]["relative_file_paths"] = names
    saved(folder / "metadata.yaml", yaml.safe_dump(about))
    return folder


def encoded(seconds, topic, value):
    data = bytes(typestore().serialize_cdr(value, value.__msgtype__))
    return Message(EPOCH + round(seconds * 1e9), topic, value.__msgtype__, data)


def edited(messages, topic, change, start=-np.inf, end=np.inf):
    """`change` alters in place each message on a topic between two times."""
    result = []
    for message in messages:
        if message.topic == topic and start - 1e-6 <= message.seconds <= end + 1e-6:
            value = typestore().deserialize_cdr(message.data, message.kind)
            change(value)
            message = message._replace(data=encoded(0, topic, value).data)
        result.append(message)
    return result


def as_flown(messages):
    """What `ros2 bag record` has of a real flight: no true state, and no scenario."""
    return [m for m in messages if m.topic != "/truth" and not m.topic.startswith("/refgov/")]


def make(kind, *values):
    return typestore().types[kind.replace("/", "/msg/")](*values)


def header(seconds, frame="world"):
    stamp = make("builtin_interfaces/Time", *divmod(EPOCH + round(seconds * 1e9), 10**9))
    return make("std_msgs/Header", stamp, frame)


def odometry(vehicle, seconds, position, twist=(0, 0), yaw=0.0, frame="world"):
    turn = make("geometry_msgs/Quaternion", 0, 0, np.sin(yaw / 2), np.cos(yaw / 2))
    pose = make("geometry_msgs/Pose", make("geometry_msgs/Point", *position, 0), turn)
    rates = [make("geometry_msgs/Vector3", *rate, 0) for rate in (twist, (0, 0))]
    value = make(
        "nav_msgs/Odometry",
        header(seconds, frame),
        vehicle,
        make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
        make(
            "geometry_msgs/TwistWithCovariance", make("geometry_msgs/Twist", *rates), np.zeros(36)
        ),
    )
    return encoded(seconds, f"/{vehicle}/odom", value)


def cruise(vehicle, start, velocity=(0, 0), seconds=4, late=0.0, **options):
    """Odometry at 50 Hz along a straight line, from the time `late` on."""
    times = late + np.arange(round(seconds * 50) + 1) / 50
    return [
        odometry(vehicle, t, np.add(start, t * np.array(velocity)), velocity, **options)
        for t in times.tolist()
    ]


def marked_up(flight, folder):
    """A flight with markup wherever a bag has text: path, scenario, cause, binding, frame."""

    def scenario(message):
        message.data = message.data.replace("rock:", f"{json.dumps(MARKUP)}:") + f"# {MARKUP}\n"

    def tick(message):
        message.cause = message.binding = MARKUP + "\x1b[2J"
        message.status, message.margin = Status.RECOVERING, 0.0

    messages = edited(flight.messages[:900], "/refgov/scenario", scenario)
    messages = edited(messages, "/a/tracker_state", tick, 1)
    messages += [odometry("b", 9, (0, 0), frame=MARKUP), odometry("a", 9, (-1, 1))]
    return write(folder / "<img src=x>", messages)
