"""What is left after a kill, a power cut or a full disk."""

import json
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing

import numpy as np
import pytest
from bag_tools import REFGOV, answer, on_small_disk, refgov, write

from refgov_ros.errors import InputError
from refgov_ros.recording.bag import Bag
from refgov_ros.recording.writer import SYNC_PERIOD, BagWriter
from refgov_ros.scenario import load


def readable(folder):
    try:
        return sum(1 for _ in Bag(folder).messages(lambda *_: True))
    except InputError:
        return 0


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def synced(calm, tmp_path):
    """The calm flight's file, and its size after each second."""
    file, sizes = tmp_path / "bag" / "bag.mcap", []
    with BagWriter(file.parent, load(calm.scenario), "simulate") as bag:
        for message in (m for m in calm.messages if not m.topic.startswith("/refgov/")):
            if message.seconds > len(sizes):
                bag.sync()
                sizes.append(file.stat().st_size)
            bag.add(message.topic, message.kind)
            bag.write(message.topic, message.time, message.data)
    (file.parent / "metadata.yaml").unlink()
    return file, sizes


def test_messages_reach_the_disk_unasked(calm, tmp_path):
    assert SYNC_PERIOD < 0.5
    with BagWriter(tmp_path / "bag", load(calm.scenario)) as bag:
        message = calm.messages[-1]
        bag.add(message.topic, message.kind)
        bag.write(message.topic, message.time, message.data)
        wait_for(lambda: readable(tmp_path / "bag") == 3)  # with the scenario and the format


def test_a_killed_simulation_leaves_a_report(calm, tmp_path):
    bag = tmp_path / "bag"
    command = [*REFGOV, "simulate", calm.scenario, "--duration", "1e6", "--out", bag]
    with subprocess.Popen(command) as process:
        try:
            wait_for(lambda: readable(bag) > 400)
        finally:
            process.kill()
    report = answer("report", bag, status=1)
    assert report["safe"] is None and report["duration"] > 0.9 and report["min_clearance"] > 0
    assert "cut short" in report["warnings"][0]


def test_a_closed_file_needs_no_metadata(synced):
    report = answer("report", synced[0].parent)
    assert (report["safe"], report["duration"]) == (True, 8)
    assert "metadata.yaml" in report["warnings"][0]


@pytest.mark.parametrize("tail", [b"", bytes(5000), b"\xff" * 5000], ids=["cut", "zeros", "noise"])
@pytest.mark.parametrize("more", [0, 4, 300])
def test_a_power_cut_costs_only_what_was_not_synced(synced, tail, more):
    file, sizes = synced
    file.write_bytes(file.read_bytes()[: sizes[5] + more] + tail)
    report = answer("report", file.parent, status=1)
    assert report["safe"] is None and 5 <= report["duration"] <= 6
    assert "cut short" in " ".join(report["warnings"])


def test_a_damaged_chunk_costs_only_itself(synced):
    file, sizes = synced
    data = bytearray(file.read_bytes())
    data[sizes[3] + 500] ^= 0xFF
    file.write_bytes(data)
    report = answer("report", file.parent, status=1)
    assert (report["safe"], report["duration"]) == (None, 8)
    assert "damaged" in report["warnings"][0]


@pytest.mark.parametrize(
    ("storage", "compression"), [("SQLITE3", "NONE"), ("SQLITE3", "FILE"), ("MCAP", "NONE")]
)
def test_another_recorder_s_file_is_read_up_to_the_cut(calm, tmp_path, storage, compression):
    bag = write(tmp_path / "bag", calm.messages, storage, compression)
    (file,) = bag.glob("bag.*")
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 5])
    report = answer("report", bag, status=1)
    assert report["safe"] is None and 2 < report["duration"] < 6


def test_the_log_of_a_killed_sqlite_recorder_is_read_and_left_alone(calm, tmp_path):
    bag, left = write(tmp_path / "bag", calm.messages, "SQLITE3"), tmp_path / "left"
    with closing(sqlite3.connect(bag / "bag.db3")) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > 500").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 500; PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        database.commit()
        shutil.copytree(bag, left, ignore=shutil.ignore_patterns("metadata.yaml"))
    before = {path: path.read_bytes() for path in left.iterdir()}
    report = answer("report", left, "--html", tmp_path / "page.html", status=1)
    assert (report["safe"], report["duration"]) == (None, 8)
    assert {path: path.read_bytes() for path in left.iterdir()} == before


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_random_damage_never_ends_in_a_traceback(calm, tmp_path, storage):
    (file,) = write(tmp_path / "bag", calm.messages[:150], storage).glob("bag.*")
    whole, random = np.frombuffer(file.read_bytes(), np.uint8), np.random.default_rng(0)
    for attempt in range(6):
        data = whole.copy()
        data[random.integers(len(data), size=60)] = random.integers(256, size=60)
        file.write_bytes(data.tobytes())
        for command in (["report"], ["replay"], ["export", "--csv", tmp_path / f"{attempt}.csv"]):
            result = refgov(*command, file.parent)
            assert result.output and result.exit_code in (0, 1, 2)


def test_a_full_disk_stops_the_recording_and_not_the_flight(calm, tmp_path):
    size = (calm.bag / "bag.mcap").stat().st_size * 9 // 10
    result = on_small_disk(size, "simulate", calm.scenario, "--out", tmp_path / "bag", "--json")
    assert result.returncode == 1
    assert "recording stopped" in result.stderr and "Traceback" not in result.stderr
    summary = json.loads(result.stdout)
    assert {key: summary[key] for key in calm.summary} == calm.summary
    report = answer("report", tmp_path / "bag", status=1)
    assert report["safe"] is None and 0 < report["duration"] <= 8


def test_a_full_disk_costs_the_page_and_not_the_verdict(calm, tmp_path):
    bag = write(tmp_path / "bag", calm.messages[:200])
    result = on_small_disk(1000, "report", bag)
    assert (result.returncode, result.stdout[:4]) == (2, "SAFE")
    assert "cannot write the page" in result.stderr and not list(bag.glob("*.html"))
