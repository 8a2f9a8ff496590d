"""Vehicles that come and go under `refgov run`."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml
from bag_tools import COMING_AND_GOING, answer, table
from nodes.probe import Vehicle, fly
from nodes.runs import FLAT_OUT, recorded, running, small, stamp, truth
from std_msgs.msg import String

from refgov_ros.control.separation.membership.roster import Standing
from refgov_ros.nodes.tracker import TrackerNode
from refgov_ros.scenario import from_mapping

LONG = pytest.mark.long
# The test's time is simulated, and on a busy machine the real clock would run out first.
PATIENT_NODES = """
from refgov_ros.nodes import __main__, membership
membership._DEPARTURE = membership._FAREWELL = 1e9
raise SystemExit(__main__.main())
"""
SCENARIO = yaml.safe_load(COMING_AND_GOING)
# The argument `absent` takes the place of e's events.
SCENARIO["events"] = [event for event in SCENARIO["events"] if event["at"]]


@LONG
@pytest.mark.parametrize(
    "flags",
    [
        ["--processes=one", FLAT_OUT],
        ["--processes=vehicle", "--speed=2"],
        ["--processes=node", "--speed=2"],
        ["--processes=vehicle", "--free-running", "--duration=16"],
    ],
    ids=" ".join,
)
def test_the_simulator_switches_vehicles_off_and_on(tmp_path, flags):
    with running(tmp_path, SCENARIO, "--absent=e", "--json", "--csv=t.csv", *flags) as run:
        summary = run.finish().summary
    assert (summary["safe"], summary["converged"], summary["left_out"]) == (True, True, ["c", "e"])
    assert summary["warnings"] == summary["failures"] == []
    times, positions, velocities = truth(run.bag)
    assert np.abs(velocities[(times > 3.5) & (times < 6), 3]).max() < 1e-9, "d has stopped"
    assert np.abs(positions[-1, 3] - [0.3, -1]).max() < 0.05, "at a goal given while it was off"

    said = recorded(run.bag, "/truth", "/a/membership", "/d/tracker_state", "/e/tracker_state")
    zero, ticks = stamp(said["/truth"][0]), said["/d/tracker_state"]
    assert not [tick for tick in ticks if 2.5 < stamp(tick) - zero < 5.99]
    assert ticks[-1].boot > ticks[0].boot and not said["/e/tracker_state"]
    of_d = [message.standings[3] for message in said["/a/membership"]]
    assert Standing.LEFT not in of_d, "it said no good-bye"
    assert (
        of_d.index(Standing.SILENT) < of_d.index(Standing.RETIRED) and of_d[-1] == Standing.MEMBER
    )
    last = [row for row in table(tmp_path / "t.csv") if row["vehicle"] == "c"][-1]
    assert float(last["t"]) == pytest.approx(times[-1]) and last["gx"] == ""
    assert [float(last[axis]) for axis in "xy"] == positions[-1, 2].tolist()
    assert answer("replay", run.bag)["matches"]


@LONG
def test_the_verdict_of_a_simulation_allows_for_what_the_operator_does(probe, tmp_path):
    scenario = small(separation=0.3)
    scenario["vehicles"]["b"]["offset"] = [0, -1]
    with running(tmp_path, scenario, "--json", "--processes=one", "--speed=3") as run:
        run.until_time(0.1)
        probe.say("/retire", String(data="b"), listeners=4)
        run.until_truth(lambda now: np.abs(now.position[:2] - [2, 1]).max() < 1e-3, "a arrived")
        summary = run.finish(signal.SIGINT).summary
    assert summary["left_out"] == answer("report", run.bag)["left_out"] == ["b"]


def test_a_computer_that_is_stopped_in_good_order_brakes_and_leaves_first(probe, tmp_path):
    from refgov_ros.msg import Membership

    scenario = small(separation=0.3)
    probe.start(TrackerNode, from_mapping(scenario, verify=False), 0)
    said = probe.listen("/a/membership", Membership)
    a, b = Vehicle(probe, "a", (0, 0)), Vehicle(probe, "b", (1, -0.5))
    (tmp_path / "s.yaml").write_text(json.dumps(scenario))
    words = "--scenario=s.yaml", "--nodes=tracker,governor", "--vehicles=b", "--backend=external"
    command = [sys.executable, "-c", PATIENT_NODES, *words, "--use-sim-time"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as nodes:
        try:
            fly([a, b], lambda: np.linalg.norm(b.velocity) > 0.3, "b under way")
            nodes.terminate()
            b.gone = lambda: nodes.poll() is not None
            fly([a, b], b.gone, "its end")
        finally:
            nodes.kill()
        assert nodes.returncode == 0 and "ending before" not in nodes.stderr.read()
    assert said[-1].standings[1] == Standing.LEFT and np.linalg.norm(b.velocity) < 0.1
