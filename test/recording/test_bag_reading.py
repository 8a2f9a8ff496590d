"""Bags as `ros2 bag record` leaves them, and several bags as one flight."""

import json
from pathlib import Path

import numpy as np
import pytest
from bag_tools import (
    CALM,
    EPOCH,
    answer,
    as_flown,
    cruise,
    edited,
    encoded,
    make,
    refusal,
    saved,
    write,
    write_split,
)
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from refgov_ros.interfaces.cdr import columns
from refgov_ros.interfaces.definitions import typestore

FIGURES = ("min_clearance", "min_separation", "final_distance", "duration", "optimum")


def assert_same_flight(report, summary, within=1e-9):
    assert report["safe"] is True
    for key in FIGURES:
        assert report[key] == pytest.approx(summary[key], abs=within), key


def on_own_clock(messages, vehicle, ahead):
    """One vehicle's topics, as a computer has them whose clock is `ahead` whole seconds."""

    def later(message):
        message.header.stamp.sec += ahead

    own = [m for m in messages if m.topic.startswith(f"/{vehicle}/")]
    for topic in {m.topic for m in own}:
        own = edited(own, topic, later)
    return [m._replace(time=m.time + ahead * 10**9) for m in own]


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compression", ["NONE", "FILE", "MESSAGE"])
def test_every_storage_gives_the_same_report(calm, tmp_path, storage, compression):
    chatter = [encoded(t, "/chatter", make("std_msgs/String", "hello")) for t in range(8)]
    messages = sorted(as_flown(calm.messages) + chatter, key=lambda m: m.time)
    bag = write(tmp_path / "bag", messages, storage, compression)
    report = answer("report", bag, "--scenario", calm.scenario)
    assert_same_flight(report, calm.summary)
    assert report["warnings"] == []


@pytest.mark.parametrize(("storage", "suffix"), [("MCAP", "mcap"), ("SQLITE3", "db3")])
def test_a_split_bag_is_read_in_order_and_whole(calm, tmp_path, storage, suffix):
    bag = write_split(tmp_path / "bag", calm.messages, 11, storage)
    assert_same_flight(answer("report", bag), calm.summary)
    assert answer("replay", bag)["matches"]
    (bag / f"bag_10.{suffix}").unlink()
    report = answer("report", bag, status=1)
    assert report["safe"] is None and report["warnings"] == [f"{bag}/bag_10.{suffix} is missing"]


def test_one_file_is_a_bag(calm, tmp_path):
    file = write(tmp_path / "a b?c#d", calm.messages) / "a b?c#d.mcap"
    assert_same_flight(answer("report", file), calm.summary)


def test_one_file_of_a_split_bag_is_not_the_whole_flight(calm, tmp_path):
    bag = write_split(tmp_path / "bag", calm.messages, 2)
    assert "one of 2 files" in answer("report", bag / "bag_0.mcap")["warnings"][0]


def test_a_bag_without_a_scenario_asks_for_one(calm, tmp_path):
    bag = write(tmp_path / "bag", as_flown(calm.messages)[:100])
    assert "--scenario" in refusal("report", bag)
    assert "--scenario" in refusal("export", bag, "--csv", tmp_path / "t.csv")
    assert "--flown" in refusal("replay", bag)


def test_renamed_topics_are_found(judge):
    text = CALM.replace("[0, 0]}", "[0, 0], topics: {odom: /mocap/a}}")
    renamed = [m._replace(topic="/mocap/a") for m in cruise("a", (0, 0))]
    assert judge(renamed + cruise("b", (1, 1)), text=text)["safe"]


def test_a_topic_of_another_type_is_left_out(judge):
    report = judge(
        [*cruise("a", (0, 0)), encoded(0, "/b/odom", make("std_msgs/Bool", 1))], status=1
    )
    assert report["safe"] is None and "/b/odom is left out" in " ".join(report["warnings"])


@pytest.mark.parametrize("ahead", [0, 7200, -3])
def test_a_bag_for_each_vehicle_is_one_flight(calm, tmp_path, ahead):
    a = write(tmp_path / "a", on_own_clock(calm.messages, "a", 0))
    b = write(tmp_path / "b", on_own_clock(calm.messages, "b", ahead), "SQLITE3")
    report = answer("report", a, b, "--scenario", calm.scenario)
    assert_same_flight(report, calm.summary, within=0.01)
    assert (f"{ahead:+.2f} s off" in " ".join(report["warnings"])) is bool(ahead)
    assert answer("replay", a, b, "--flown", calm.scenario)["matches"]


def test_one_recorder_puts_clocks_that_disagree_together(calm, judge):
    own = on_own_clock(calm.messages, "b", 7200)
    heard = [m._replace(time=m.time - 7200 * 10**9) for m in own]
    report = judge(on_own_clock(calm.messages, "a", 0) + heard)
    assert_same_flight(report, calm.summary, within=1e-3)
    assert "b's clock is +7200.00 s off" in report["warnings"][0]


@pytest.mark.parametrize("ahead", [0, 2, 7200])
def test_bags_that_share_no_message_cannot_show_separation(calm, tmp_path, ahead):
    """Two seconds between their clocks hide this collision."""
    a = write(tmp_path / "a", cruise("a", (-1, 0), (0.5, 0)))
    b = write(tmp_path / "b", on_own_clock(cruise("b", (0, -1), (0, 0.5)), "b", ahead))
    report = answer("report", a, b, "--scenario", calm.scenario, status=1)
    assert report["safe"] is (None if ahead else False)
    assert "clock" in " ".join(report["warnings"])


def test_a_clock_that_jumps_is_unknown(judge):
    def back(message):
        message.header.stamp.sec -= 100

    report = judge(edited(cruise("a", (0, 0)), "/a/odom", back, 2) + cruise("b", (1, 1)), status=1)
    assert (report["safe"], report["duration"]) == (None, pytest.approx(4))
    assert "the stamps on /a/odom jump" in report["warnings"][0]


def test_ticks_that_are_sent_again_for_a_late_recorder_cost_nothing(calm, judge):
    def resent(m):
        old = m.topic.endswith("_state") and m.seconds < 2
        return m._replace(time=EPOCH + 2_050_000_000) if old else m

    report = judge(map(resent, as_flown(calm.messages)))
    assert_same_flight(report, calm.summary)
    assert report["warnings"] == []
    assert answer("replay", Path(report["report"]).parent, "--flown", calm.scenario)["matches"]


def test_what_two_bags_both_have_counts_once(calm, tmp_path):
    copy = write(tmp_path / "copy", calm.messages)
    assert_same_flight(answer("report", copy, calm.bag), calm.summary)
    assert answer("replay", copy, calm.bag)["ticks"] == answer("replay", copy)["ticks"]


def test_bags_of_two_scenarios_are_refused(calm, flights):
    assert "not one flight" in refusal("report", calm.bag, flights("EVENTFUL").bag)


@pytest.mark.parametrize("command", ["report", "replay", "export"])
def test_what_is_no_bag_exits_2(tmp_path, command):
    (tmp_path / "empty").mkdir()
    (tmp_path / "junk").mkdir()
    for name in ("a.mcap", "b.db3", "c.mcap.zstd", "metadata.yaml"):
        saved(tmp_path / "junk" / name, "no bag")
    options = ["--csv", tmp_path / "t.csv"] if command == "export" else []
    for name in ("empty", "junk", "junk/a.mcap", "nowhere"):
        assert name in refusal(command, tmp_path / name, *options)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["empty", "junk"]


def test_a_later_format_is_refused(calm, tmp_path):
    def later(message):
        message.data = json.dumps(json.loads(message.data) | {"format": 2})

    bag = write(tmp_path / "bag", edited(calm.messages[:50], "/refgov/recording", later))
    assert "recording format 2" in refusal("report", bag)


def test_our_bags_carry_definitions_and_qos(calm):
    with Reader(calm.bag) as bag:
        store, qos = get_typestore(Stores.EMPTY), {}
        for topic in bag.connections:
            store.register(get_types_from_msg(topic.msgdef.data, topic.msgtype))
            (offered,) = topic.ext.offered_qos_profiles
            qos[topic.topic] = offered.reliability.name, offered.durability.name
        last = {c.topic: store.deserialize_cdr(data, c.msgtype) for c, _, data in bag.messages()}
        assert (bag.start_time, bag.message_count) == (EPOCH, len(calm.messages))
    assert last["/refgov/scenario"].data == CALM and last["/a/tracker_state"].tick == 400
    assert qos["/a/odom"] == ("BEST_EFFORT", "VOLATILE")
    assert qos["/goal"] == ("RELIABLE", "TRANSIENT_LOCAL")


@pytest.mark.parametrize("little_endian", [True, False])
def test_columns_equal_what_rosbags_decodes(flights, little_endian):
    store, messages = typestore(), flights("EVENTFUL").messages
    kind = "refgov_ros/msg/GovernorState"
    values = [store.deserialize_cdr(m.data, kind) for m in messages if m.kind == kind]
    for value in values if not little_endian else ():  # rosbags swaps only arrays of its own making
        for part in (value, value.seen):
            vars(part).update({k: v.copy() for k, v in vars(part).items() if hasattr(v, "dtype")})
    data = [bytes(store.serialize_cdr(v, kind, little_endian=little_endian)) for v in values]
    found, readable = columns(kind, data, ["time", "lost", "seen.position", "heard"])
    assert readable.all() and any(v.lost for v in values)
    assert found["time"].tolist() == [v.time for v in values]
    assert found["lost"].tolist() == [", ".join(v.lost).encode() for v in values]
    assert np.array_equal(found["seen.position"], [v.seen.position for v in values])
    assert all(
        np.array_equal(r[: len(v.heard)], v.heard)
        for r, v in zip(found["heard"], values, strict=True)
    )
