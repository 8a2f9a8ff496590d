"""Bad radios, bad clocks, gaps and deaths on the live graph, and a replay of all that."""

import json
import os
import signal
from collections import Counter

import numpy as np
import pytest
from nodes.runs import WALL, flown, recorded, refgov, running, small, stamp, truth
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import StoragePlugin, Writer

from refgov_ros.control.status import Status

HOUR = 3600
ORDEAL = small(
    duration=34,
    tolerance=0.05,
    defaults={
        "tracker": {"rate": 50},
        "cost": {"target": [3, 0.5]},
        "bounds": {"disturbance": 0.02, "position_error": 0.001, "velocity_error": 0.002},
        "sim": {"disturbance": [0.02, 0], "position_noise": 0.001, "velocity_noise": 0.002},
    },
    vehicles={
        "a": {"start": [1, 0]},
        "b": {"start": [1, -1.2], "offset": [0, -1], "sim": {"clock_offset": 5 * HOUR}},
        "c": {"start": [1, 1.2], "offset": [0, 1], "sim": {"clock_offset": -3 * HOUR}},
    },
    separation=0.2,
    network={"delay": 0.1, "jitter": 0.05, "loss": 0.3, "duplicate": 0.1},
    events=[
        {"at": 2, "drop_odometry": "a", "seconds": 0.1},
        {"at": 3, "drop_odometry": "b", "seconds": 0.8},
        {"at": 4, "partition": [["a"]]},
        {"at": 5, "hold": "c"},
        {"at": 7, "release": "c"},
        {"at": 9, "heal": True},
        {"at": 10, "stop_governor": "b"},
        {"at": 11, "target": [3, 0]},
        {"at": 14, "start_governor": "b"},
        {"at": 16, "restart_tracker": "c"},
        {"at": 23, "power_off": "b"},
        {"at": 24, "power_on": "b"},
    ],
)


@pytest.fixture(scope="module")
def ordeal(tmp_path_factory):
    return flown(tmp_path_factory.mktemp("ordeal"), ORDEAL)


@pytest.fixture(scope="module")
def said(ordeal):
    kinds = "tracker_state", "governor_state"
    return recorded(ordeal.bag, *(f"/{name}/{kind}" for name in "abc" for kind in kinds))


def test_all_arrive_safely(ordeal):
    _, positions, _ = truth(ordeal.bag)
    assert np.abs(positions).max() <= WALL and ordeal.summary["min_separation"] >= 0.2
    assert np.abs(positions[-1] - [[2, 0], [2, -1], [2, 1]]).max() < 0.1
    assert ordeal.summary["safe"] is True and ordeal.summary["converged"]


def test_the_clocks_disagree_by_hours(said):
    a, b, c = (stamp(said[f"/{name}/tracker_state"][0]) for name in "abc")
    assert (b - a, c - a) == pytest.approx((5 * HOUR, -3 * HOUR))


def test_a_short_gap_is_bridged_and_a_long_one_is_named(said):
    a, b = (
        Counter(s.status for s in said[f"/{name}/tracker_state"] if not len(s.measured_position))
        for name in "ab"
    )
    assert a == {Status.BRIDGING: 5}
    assert b == {Status.BRIDGING: 25, Status.ODOMETRY_LOST: 15}


def test_the_radio_loses_messages_and_the_partition_cuts_them_off(said):
    ticks = said["/a/governor_state"]
    heard = [len(tick.senders) for tick in ticks if tick.time > 20]
    assert np.mean(heard) / 2 == pytest.approx(1.1 * 0.7, abs=0.1)
    assert {tuple(tick.lost) for tick in ticks if 7.5 < tick.time < 9} == {("b", "c")}
    assert not ticks[-1].lost


def test_the_events_stop_start_and_hold_the_nodes(said):
    boots = {topic: len({state.boot for state in states}) for topic, states in said.items()}
    assert {topic for topic in boots if boots[topic] > 1} == {
        "/b/governor_state",
        "/b/tracker_state",
        "/c/tracker_state",
    }
    assert {s.status for s in said["/b/tracker_state"] if 11 < s.time < 14} == {Status.STALE}
    assert next(s.time for s in said["/a/governor_state"] if s.target[1] == 0) < 11.15
    # After its restart it holds again, for as long as DDS takes to bring it its orders.
    states = said["/c/tracker_state"]
    held = [state for state in states if state.hold and state.boot == states[0].boot]
    assert len(held) == pytest.approx(100, abs=3)
    assert len({tuple(state.reference) for state in held}) == 1


def test_a_vehicle_that_is_off_is_silent_and_comes_back_with_its_orders(ordeal, said):
    ticks = said["/b/tracker_state"]
    times = np.array([stamp(tick) - stamp(ticks[0]) for tick in ticks])
    assert times[times > 22.99][0] == pytest.approx(24, abs=1e-3)
    assert {tuple(s.target) for s in said["/b/governor_state"][-95:]} == {(3, 0)}
    assert ordeal.summary["warnings"] == ordeal.summary["left_out"] == []


def test_the_untouched_recording_replays(ordeal):
    done = refgov("replay", ordeal.bag, "--json")
    result = json.loads(done.stdout)
    assert done.returncode == 0 and result["matches"] and result["max_error"] <= 1e-9
    assert result["ticks"]["tracker"] == pytest.approx(3 * 1701 - 50, abs=3)


def test_an_altered_command_is_the_first_difference(ordeal, tmp_path):
    altered, commands = tmp_path / "altered", 0
    with (
        AnyReader([ordeal.bag]) as reader,
        Writer(altered, version=8, storage_plugin=StoragePlugin.MCAP) as writer,
    ):
        copies = {
            c.id: writer.add_connection(c.topic, c.msgtype, typestore=reader.typestore)
            for c in reader.connections
        }
        for connection, time, raw in reader.messages():
            commands += connection.topic == "/b/accel_cmd"
            if connection.topic == "/b/accel_cmd" and commands == 51:  # none is missing before it
                message = reader.deserialize(raw, connection.msgtype)
                message.accel.linear.y += 1e-7
                raw = reader.typestore.serialize_cdr(message, connection.msgtype)
            writer.write(copies[connection.id], time, raw)
            if commands > 100:
                break
    done = refgov("replay", altered, "--json")
    found = json.loads(done.stdout)["difference"]
    assert done.returncode == 1 and found["topic"] == "/b/accel_cmd"
    assert found["time"] == pytest.approx(1.0, abs=0.021)


def test_a_governor_that_is_killed_is_started_again_and_all_arrive(tmp_path):
    scenario = small(governor={"rate": 10, "timeout": 1})
    scenario["vehicles"]["b"]["cost"] = {"target": [3, -1]}  # the optimum, (2, 0), needs both
    with running(tmp_path, scenario, "--speed=4", "--json") as run:
        run.until_time(0.5)
        boot = run.newest("/b/governor_state").boot
        os.kill(run.pid("governor", "b"), signal.SIGKILL)
        run.until(lambda: run.newest("/b/governor_state").boot != boot, "its restart")
        run.until_truth(
            lambda now: np.abs(now.position - [2, 0, 2, 0]).max() < 2e-3, "all had arrived"
        )
        run.finish(signal.SIGINT, status=1)  # a node has failed, even if no harm came of it
    summary = run.summary
    assert summary["failures"] == ["b.governor died of signal 9"]
    assert summary["safe"] is True and summary["converged"]
    assert np.abs(truth(run.bag)[1]).max() <= WALL
    assert ("b", "stale") in {(n["vehicle"], n["status"]) for n in summary["notices"]}
