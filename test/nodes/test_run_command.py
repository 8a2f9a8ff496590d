"""`refgov run`: how it ends, whom it keeps apart, and what it refuses."""

import json
import os
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from ground_station import wait_for
from nodes.runs import FLAT_OUT, WALL, gale, recorded, refgov, running, small, stamp, truth
from rclpy.qos import qos_profile_sensor_data

ONE = "--processes=one"
WITHOUT_ROS = """
import sys
sys.modules["rclpy"] = None
from refgov_ros.cli.main import main
main()
"""


def test_two_runs_at_once_do_not_mix_and_each_signal_leaves_a_recording(tmp_path):
    west = small()
    west["defaults"]["cost"]["target"] = [-3, -1]
    with (
        running(tmp_path / "east", small(), "--speed=4", "--processes=vehicle") as first,
        running(tmp_path / "west", west, "--speed=4", ONE) as second,
    ):
        for run in (first, second):
            run.until_time(10)
        first.finish(signal.SIGINT)
        second.finish(signal.SIGTERM)
    assert (first.errors + second.errors).count("since another run has") == 1
    for run, optimum in ((first, [2, 1]), (second, [-2, -1])):
        assert np.abs(truth(run.bag)[1][-1] - optimum).max() < 0.3
        ticks = recorded(run.bag, "/a/tracker_state")["/a/tracker_state"]
        assert len({state.boot for state in ticks}) == 1
        assert "on this computer only" in run.errors and "m from the optimum" in run.errors
        lines = run.output.splitlines()
        assert lines[0].startswith("SAFE") and lines[-1].split() == [
            "report",
            f"{run.bag}/report.html",
        ]


def test_the_nodes_end_and_close_the_recording_when_the_command_is_killed(tmp_path):
    with running(tmp_path, small(), ONE) as run:
        run.until_time(0.2)
        run.process.kill()
        wait_for(lambda: not run.children(), "the nodes to end")
    assert truth(run.bag)[0][-1] >= 0.2


@pytest.mark.parametrize("mode", ["--lockstep", "--free-running"])
def test_only_a_simulator_in_lockstep_waits_for_a_frozen_tracker(tmp_path, mode):
    scenario = small(vehicles={"a": {"start": [0, 0]}}, constraints={})
    scenario["defaults"]["cost"]["target"] = [0.01, 0]  # so that a long freeze does no harm
    with running(tmp_path, scenario, mode, "--processes=vehicle", "--json") as run:
        run.until_time(0.3)
        tracker = run.pid("tracker,governor", "a")
        os.kill(tracker, signal.SIGSTOP)
        try:
            time.sleep(1)  # the length of the fault, not a wait for anything
        finally:
            os.kill(tracker, signal.SIGCONT)
        run.until_time(run.newest("/truth").time + 0.7)
        run.finish(signal.SIGINT)
    commands = recorded(run.bag, "/a/accel_cmd")["/a/accel_cmd"]
    longest = np.diff([stamp(command) for command in commands]).max()
    assert longest == pytest.approx(0.02, abs=1e-5) if mode == "--lockstep" else longest > 0.4


def fly_on(run, probe, seconds):
    """Watch the graph itself, since the recording has stopped."""
    from refgov_ros.msg import Truth

    steps = probe.listen("/truth", Truth, qos_profile_sensor_data)
    probe.until(lambda: steps and steps[-1].time >= steps[0].time + seconds, "the flight to go on")
    run.finish(signal.SIGINT, status=1)
    assert run.summary["safe"] is True
    assert run.summary["duration"] >= run.newest("/truth").time + seconds


def test_a_killed_recorder_costs_only_the_rest_of_the_recording(tmp_path, probe):
    with running(tmp_path, small(), "--speed=4", ONE, "--json") as run:
        run.until_time(1)
        os.kill(run.pid("recorder"), signal.SIGKILL)
        run.until(lambda: "recorder died" in run.errors, "it said so")
        fly_on(run, probe, 2)
    assert run.summary["failures"] == ["recorder died of signal 9"]
    assert not (run.bag / "metadata.yaml").exists()
    done = refgov("report", run.bag, "--json")
    report = json.loads(done.stdout)
    assert done.returncode == 1 and report["safe"] is None and "warning" in done.stderr
    assert 0.9 <= report["duration"] < run.summary["duration"] and report["min_clearance"] > 0
    assert os.path.getsize(report["report"])


def test_a_full_disk_stops_the_recording_loudly_and_not_the_flight(tmp_path, probe):
    with running(tmp_path, small(), "--speed=4", ONE, "--json") as run:
        run.until_time(1)
        resource.prlimit(run.pid("recorder"), resource.RLIMIT_FSIZE, (20_000, 20_000))
        run.until(lambda: "recording stopped: File too large" in run.errors, "it said so")
        probe.until(lambda: probe.health("/recorder").get("status") == "not_recording", "its alarm")
        fly_on(run, probe, 2)
    assert run.summary["failures"] == ["recorder exited with status 1"]


def test_a_broken_constraint_exits_1(tmp_path):
    with running(tmp_path, gale(), FLAT_OUT, ONE) as run:
        run.finish(status=1)
    assert run.output.startswith("UNSAFE") and "outside_bounds" in run.output
    assert truth(run.bag)[1].max() > WALL


def test_without_ros_it_says_what_to_install(tmp_path):
    words = [sys.executable, "-c", WITHOUT_ROS, "run"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "[ros]" in done.stderr
    assert len(done.stderr.splitlines()) == 1 and not list(tmp_path.iterdir())
