"""`connect`, `refgov send`, `refgov status` and /mission, on the live graph."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from ground_station import wait_for
from mission_flights import gaps, keys
from nodes.runs import REFGOV, refgov, running, truth

from refgov_ros import OrderFailed, connect

EXAMPLES = Path(__file__).parents[2] / "examples"
# Under pip, nothing else puts the action's type on the path.
WITH_MESSAGES = (
    "import runpy, sys; from refgov_ros.launcher.messages_build import ensure_messages; "
    "ensure_messages(); sys.argv.pop(0); runpy.run_path(sys.argv[0])"
)
QUICK = "--speed=3", "--processes=one", "--json"


def mean_of(swarm):
    return np.mean(list(swarm.positions().values()), axis=0)


def test_a_script_a_command_and_the_action_each_give_an_order(tmp_path):
    with running(tmp_path, keys(z=0, network={}), *QUICK) as run:
        with connect(tmp_path / "s.yaml") as swarm:
            swarm.takeoff(1)
            swarm.formation("circle", spacing=1.2)
            swarm.goto([1, 0])
            assert gaps(swarm.positions().values()) == pytest.approx([1.2] * 3, abs=0.1)
        action = sys.executable, "-c", WITH_MESSAGES, EXAMPLES / "mission_action.py"
        said = subprocess.check_output([*action, "[wait: 1, goto: [1, -1]]"], text=True)
        assert "step 2 of 2: goto" in said
        landed = refgov("send", "s.yaml", "land", cwd=tmp_path)
        assert (landed.returncode, landed.stdout) == (0, "land: done\n"), landed.stderr
        status = json.loads(refgov("status", "s.yaml", "--json", cwd=tmp_path).stdout)
        assert {v["mission"]["outcome"] for v in status["vehicles"].values()} == {"complete"}
        assert run.finish(signal.SIGINT).summary["safe"] is True
    assert truth(run.bag)[1][-1].mean(axis=0) == pytest.approx([1, -1, 0], abs=0.1)


@pytest.mark.long
def test_an_order_that_no_vehicle_hears_is_an_error(tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(keys()))
    sent = refgov("send", "s.yaml", "hold", cwd=tmp_path)
    assert sent.returncode == 1 and "none of its vehicles is in ROS domain" in sent.stderr


@pytest.mark.long
def test_a_swarm_that_runs_another_scenario_takes_no_order(tmp_path):
    (other := tmp_path / "other.yaml").write_text(json.dumps(keys(separation=0.6)))
    with running(tmp_path, keys(network={}), *QUICK) as run:
        run.until_time(1)
        with connect(other) as swarm, pytest.raises(OrderFailed, match="another scenario"):
            swarm.goto([3, 0, 1])
        run.finish(signal.SIGINT)
    assert np.abs(truth(run.bag)[1][..., 0]).max() < 0.01


@pytest.mark.long
def test_positions_outlast_a_lapse_in_the_trackers_reports(tmp_path):
    with (
        running(tmp_path, keys(network={}), *QUICK) as run,
        connect(tmp_path / "s.yaml") as swarm,
    ):
        transport, frozen = swarm._transport, list(run.children().values())
        wait_for(lambda: not transport.look().unplaced and not transport.discovering, "discovery")
        try:
            for pid in frozen:
                os.kill(pid, signal.SIGSTOP)
            wait_for(lambda: transport.look().unplaced, "the lapse")
        finally:
            for pid in frozen:
                os.kill(pid, signal.SIGCONT)
        assert list(swarm.positions()) == ["v1", "v2", "v3"]


@pytest.mark.long
def test_ctrl_c_holds_the_swarm(tmp_path):
    slow = {"tracker": {"rate": 20}, "limits": {"accel": 4, "speed": 0.2}}
    with (
        running(tmp_path, keys(defaults=slow, network={}), *QUICK) as run,
        connect(tmp_path / "s.yaml") as swarm,
    ):
        words = [*REFGOV, "send", "s.yaml", "goto", "7", "0"]
        with subprocess.Popen(words, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as send:
            wait_for(lambda: mean_of(swarm)[0] > 0.3, "them to set off")
            send.send_signal(signal.SIGINT)
            assert "the swarm is held" in send.communicate(timeout=60)[1]
        assert send.returncode == 130
        with pytest.raises(OrderFailed, match="held"):
            swarm.land()
        assert refgov("send", "s.yaml", "land", "--release", cwd=tmp_path).returncode == 0
        run.finish(signal.SIGINT)
    assert truth(run.bag)[1][..., 0].max() < 5


@pytest.mark.long
def test_the_action_says_why_a_goal_is_bad_and_can_be_cancelled(tmp_path, probe):
    from action_msgs.msg import GoalStatus
    from rclpy.action import ActionClient

    from refgov_ros.action import Mission

    def awaited(future):
        probe.until(future.done, "an answer")
        return future.result()

    with running(tmp_path, keys(network={}), *QUICK) as run:
        client, steps = ActionClient(probe.node, Mission, "/mission"), []
        assert client.wait_for_server(120)
        bad = awaited(client.send_goal_async(Mission.Goal(steps="[gotto: [1, 0]]")))
        assert "did you mean 'goto'" in awaited(bad.get_result_async()).result.message

        goal = Mission.Goal(steps="[wait: 30, goto: [5, 0]]")
        handle = awaited(client.send_goal_async(goal, feedback_callback=steps.append))
        probe.until(lambda: steps, "feedback")
        awaited(handle.cancel_goal_async())
        assert awaited(handle.get_result_async()).status == GoalStatus.STATUS_CANCELED
        run.until_time(run.newest("/truth").time + 35)
        run.finish(signal.SIGINT)
        client.destroy()
    assert np.abs(truth(run.bag)[1][..., 0]).max() < 0.01


@pytest.mark.long
@pytest.mark.parametrize("script", ["first_flight.py", "in_a_hurry.py"])
def test_a_rehearsed_example_flies_live_unchanged(tmp_path, script):
    assert refgov("init", "field.yaml", cwd=tmp_path).returncode == 0
    with running(tmp_path, "field.yaml", "--json") as run:
        words = sys.executable, EXAMPLES / script, "field.yaml", "--live"
        subprocess.run(words, cwd=tmp_path, check=True)
        assert run.finish(signal.SIGINT).summary["safe"] is True
    assert np.abs(truth(run.bag)[1][-1, :, 2]).max() < 0.1
