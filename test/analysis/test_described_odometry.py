"""Real flights, with no true state, whose odometry is a pose, a transform or false."""

import json

import pytest
from bag_tools import answer, as_flown, read, refgov, saved


def flight(source, *events):
    keys = {"tracker": {"rate": 50}, "limits": {"speed": 2, "accel": 4}, "odometry": source}
    keys |= {"cost": {"target": [1.5, 0]}, "sim": {"odometry_rate": 25}}
    document = {
        "version": 1,
        "duration": 3,
        "defaults": keys,
        "vehicles": {"a": {"start": [0, 0]}, "b": {"start": [0, 1]}},
        "constraints": {"room": {"type": "box", "min": [-2, -2], "max": [2, 2]}},
        "events": events,
    }
    return json.dumps(document)


def simulated(folder, text):
    summary = answer("simulate", saved(folder / "s.yaml", text), "--out", folder / "sim")
    return summary, as_flown(read(folder / "sim"))


@pytest.mark.parametrize("kind", ["odometry", "pose", "tf"])
def test_each_type_is_judged_in_the_scenarios_frame_and_replays(tmp_path, judge, kind):
    text = flight({"type": kind, "frame": "cage", "origin": [30, 40], "yaw": 2})
    summary, messages = simulated(tmp_path, text)
    report = judge(messages, text=text)
    assert report["safe"] and report["converged"] and not report["warnings"]
    assert report["min_clearance"] == pytest.approx(summary["min_clearance"], abs=1e-3)
    assert report["max_speed"] == pytest.approx(summary["max_speed"], rel=0.05)
    assert "MATCHES" in refgov("replay", tmp_path / "sim").output


def test_samples_that_the_tracker_refused_are_missing_and_no_violation(tmp_path, judge):
    jump = {"at": 1, "jump_odometry": "a", "by": [5, 0], "seconds": 1}
    text = flight({"type": "pose"}, jump)
    summary, messages = simulated(tmp_path, text)
    assert summary["safe"] and answer("report", tmp_path / "sim")["safe"]
    report = judge(messages, text=text, status=1)
    assert report["safe"] is None and "a has no odometry from 0.96 s" in report["warnings"][0]
    unexplained = [message for message in messages if "tracker_state" not in message.topic]
    assert judge(unexplained, text=text, status=1)["safe"] is False
