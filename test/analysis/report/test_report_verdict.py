"""What `refgov report` says of a flight."""

from pathlib import Path

import numpy as np
import pytest
from bag_tools import (
    CALM,
    answer,
    as_flown,
    cruise,
    drawn,
    edited,
    encoded,
    header,
    make,
    odometry,
    refgov,
    refusal,
    write,
)

from refgov_ros.analysis import series

ALONE = "version: 1\nvehicles: {a: {start: [0, 0], cost: {target: [1, 0]}}}\n"
ALONE += "constraints: {room: {type: box, min: [-2, -2], max: [2, 2]}}\n"


def moved(x, y):
    def change(message):
        message.pose.pose.position.x, message.pose.pose.position.y = x, y

    return change


def close(expected):
    if isinstance(expected, dict):
        return {key: close(value) for key, value in expected.items()}
    if isinstance(expected, list):
        return list(map(close, expected))
    return pytest.approx(expected, abs=1e-9) if isinstance(expected, float) else expected


@pytest.mark.parametrize("name", ["CALM", "EVENTFUL", "BLOWN"])
@pytest.mark.parametrize("block", [series.BLOCK, 1])
def test_a_run_and_its_report_agree(flights, name, block, monkeypatch):
    monkeypatch.setattr(series, "BLOCK", block)  # the least is 40 messages for each topic
    flight = flights(name)
    report = answer("report", flight.bag, status=int(name == "BLOWN"))
    assert report["safe"] is (name != "BLOWN")
    assert report["warnings"] == []
    assert {key: report[key] for key in flight.summary} == close(flight.summary)


def test_odometry_alone_gives_the_same_figures(calm, judge):
    report = judge(m for m in calm.messages if m.topic.endswith(("/odom", "/goal")))
    for key in ("safe", "closest", "closest_pair", "optimum", "final_distance", "duration"):
        assert report[key] == close(calm.summary[key])


@pytest.mark.parametrize("strip", [list, as_flown])
def test_a_planted_violation_has_its_time_and_vehicle(calm, judge, strip):
    messages = edited(strip(calm.messages), "/b/odom", moved(0, -2.05), 5.3, 5.3)
    report = judge(messages, status=1)
    expected = {"distance": -0.05, "time": 5.3, "vehicle": "b", "constraint": "room[1]"}
    assert (report["safe"], report["violation"]) == (False, close(expected))
    page = drawn(Path(report["report"]))
    assert page["opening"] == pytest.approx(5.3)
    assert np.add(page["violation"], page["scene"]["origin"]) == pytest.approx([0, -2.05], abs=1e-4)


def test_vehicles_that_are_measured_at_different_times_are_kept_apart(judge):
    def passing(apart):
        return cruise("a", (-1, 0), (0.5, 0)) + cruise("b", (1, apart), (-0.5, 0), late=0.007)

    assert judge(passing(0.31))["min_separation"] == pytest.approx(0.31)
    broken = judge(passing(0.29), status=1)["violation"]
    assert broken["constraint"] == "separation from b"
    assert broken["time"] == pytest.approx(2 - (0.3**2 - 0.29**2) ** 0.5, abs=0.01)


@pytest.mark.parametrize(
    ("missing", "warning"),
    [
        (lambda m: m.topic == "/b/odom", "b has no odometry on /b/odom"),
        (lambda m: m.topic == "/b/odom" and 2 < m.seconds < 3, "from 2.00 s to 3.00 s"),
        (lambda m: m.topic == "/a/odom" and m.seconds > 6, "a has no odometry from 6.00 s"),
        (lambda m: m.topic == "/a/odom" and m.seconds < 2, "from 0.00 s to 2.00 s"),
        (lambda m: 2 < m.seconds < 5, "from 2.00 s to 5.00 s"),
        (lambda m: m.topic.endswith("/odom"), "no odometry of an engaged vehicle"),
    ],
)
def test_missing_odometry_is_unknown(calm, judge, missing, warning):
    report = judge((m for m in as_flown(calm.messages) if not missing(m)), status=1)
    assert report["safe"] is None
    assert warning in " ".join(report["warnings"])
    assert "<h1>UNKNOWN" in Path(report["report"]).read_text(encoding="utf-8")


def test_no_path_is_invented_across_a_gap(judge):
    out, back = cruise("a", (0.5, 0), (1, 0), 1), cruise("a", (10.5, 0), (-1, 0), 1, late=9)
    report = judge(out + back, text=ALONE, status=1)
    assert (report["safe"], report["min_clearance"]) == (None, pytest.approx(0.5))


def test_a_violation_stands_although_data_is_missing(judge):
    report = judge(cruise("a", (0, 0), (1, 0)), status=1)
    assert report["safe"] is False
    assert report["violation"]["time"] == pytest.approx(2, abs=0.011)


@pytest.mark.parametrize("options", [{"frame": "odom"}, {"yaw": np.nan}])
def test_unusable_odometry_is_unknown(judge, options):
    report = judge(cruise("a", (0, 0), **options), text=ALONE, status=1)
    assert report["safe"] is None and "is left out" in " ".join(report["warnings"])


def test_odometry_that_cannot_be_decoded_is_unknown(judge):
    messages = cruise("a", (0, 0))
    messages[50] = messages[50]._replace(data=messages[50].data[:60])
    assert "cannot be read" in judge(messages, text=ALONE, status=1)["warnings"][0]


def test_only_an_engaged_vehicle_is_judged(judge):
    def engaged(at):
        switches = (0, False), (at, True)
        return [encoded(t, "/a/engaged", make("std_msgs/Bool", on)) for t, on in switches]

    entering = cruise("a", (-3, 0), (1, 0))
    page = Path(judge(entering + engaged(1.5), text=ALONE)["report"]).read_text(encoding="utf-8")
    assert "<h1>SAFE" in page and "only while it is engaged" in page
    assert judge(entering + engaged(0.5), text=ALONE, status=1)["safe"] is False
    assert judge(entering + engaged(0)[:1], text=ALONE, status=1)["safe"] is None


def test_a_goal_moves_the_optimum(judge):
    goal = make("geometry_msgs/PointStamped", header(1), make("geometry_msgs/Point", 0, 5, 0))
    report = judge([*cruise("a", (0, 0), (0, 0.5)), encoded(1, "/goal", goal)], text=ALONE)
    assert report["optimum"] == pytest.approx([0, 2]) and report["converged"]


def test_some_vehicles_can_be_judged_alone(calm, judge):
    messages = [m for m in as_flown(calm.messages) if not m.topic.startswith("/b/")]
    report = judge(messages, "--vehicles", "a")
    assert report["safe"] and "a alone" in report["warnings"][0]
    assert "--vehicles" in refusal("report", calm.bag, "--vehicles", "aa")
    assert "--vehicles" in refusal("report", calm.bag, "--vehicles", "")


def test_a_smaller_room_is_judged_with_scenario(calm, judge):
    report = judge(calm.messages, text=CALM.replace("max: [2, 2]", "max: [0.5, 2]"), status=1)
    assert report["violation"]["vehicle"] == "a"
    assert "in place of the scenario in the recording" in report["warnings"][0]


def test_errors_stand_beside_their_bounds(flights):
    seen = answer("report", flights("EVENTFUL").bag)["observed"]
    for key, true in (("disturbance", 0.05), ("position_error", 0.004), ("velocity_error", 0.008)):
        assert seen["c"][f"bounds.{key}"]["seen"] == pytest.approx(true, rel=0.05)
    exceeded = [
        (name, key) for name in seen for key, found in seen[name].items() if found["exceeded"]
    ]
    assert exceeded == [("a", "tracker.max_gap")]
    gust = answer("report", flights("BLOWN").bag, status=1)["observed"]["a"]["bounds.disturbance"]
    assert gust == {"seen": pytest.approx(9), "bound": 0, "exceeded": True}


def test_without_a_true_state_a_jump_shows_a_position_error(judge):
    messages = cruise("a", (0, 0))
    assert not judge(messages, text=ALONE)["observed"]["a"]["bounds.position_error"]["exceeded"]
    messages[50] = odometry("a", 1, (0.2, 0))
    error = judge(messages, text=ALONE)["observed"]["a"]["bounds.position_error"]
    assert error == {"seen": pytest.approx(0.1), "bound": 0, "exceeded": True}


def test_no_page_is_overwritten(calm, tmp_path):
    bag = write(tmp_path / "bag", calm.messages[:200])
    first, second = refgov("report", bag), refgov("report", bag / "metadata.yaml")
    assert first.stdout.startswith("SAFE") and first.stdout.endswith("report.html\n")
    assert second.stdout.endswith("report-2.html\n")
    assert "never overwritten" in refusal("report", bag, "--html", bag / "report.html")
