"""Recordings in which vehicles are switched off, leave, are retired, and come back."""

from pathlib import Path

import numpy as np
import pytest
from bag_tools import (
    CALM,
    COMING_AND_GOING,
    answer,
    as_flown,
    cruise,
    drawn,
    encoded,
    header,
    make,
    refgov,
    table,
)

from refgov_ros.analysis import series
from refgov_ros.control.separation.membership.roster import Standing

MEMBER, SILENT, LEFT, RETIRED = Standing.MEMBER, Standing.SILENT, Standing.LEFT, Standing.RETIRED
STILL = CALM.split("events")[0].replace("[3, 1]", "[0, 0]")  # the slots are (0, 0) and (-1, 0)


@pytest.fixture
def flight(flights):
    return flights("COMING_AND_GOING")


def says(vehicle, seconds, *standings):
    lists = np.array(standings, np.uint8), np.zeros(0, np.uint32)
    value = make("refgov_ros/Membership", header(seconds), *lists, False, False, lists[1], 0)
    return encoded(seconds, f"/{vehicle}/membership", value)


def test_the_report_has_the_verdict_of_the_simulation(flight):
    report = answer("report", flight.bag)
    assert (report["safe"], report["left_out"], report["warnings"]) == (True, ["c", "e"], [])
    assert report["converged"] and {n["status"] for n in report["notices"]} == {"retired_heard"}
    for key in ("min_separation", "settling_time", "final_distance", "delta_v"):
        assert report[key] == pytest.approx(flight.summary[key]), key
    assert report["notices"] == flight.summary["notices"]
    assert not any(found["tracker.max_gap"]["exceeded"] for found in report["observed"].values())

    rows = drawn(Path(report["report"]))["membership"]
    swarm, own = ([label for *_, label in rows[3][lane]] for lane in ("swarm", "own"))
    assert swarm == ["joining", "member", "silent", "retired", "joining", "member"]
    assert own == ["joining", "running", "off or unheard", "joining", "running"]
    assert rows[3]["own"][2][:2] == pytest.approx([2, 6], abs=0.11)


def test_the_table_keeps_a_vehicle_that_is_off_and_the_replay_matches(flight, tmp_path):
    assert refgov("export", flight.bag, "--csv", tmp_path / "t.csv").exit_code == 0
    rows = table(tmp_path / "t.csv")
    assert rows == table(flight.csv) and len(rows) == 5 * (10 * 25 + 1)
    assert [rows[-1][key] for key in ("vehicle", "x", "gx", "ax")] == ["e", "3.0", "", ""]
    assert answer("replay", flight.bag)["matches"]


def test_as_a_real_flight_only_the_silence_is_unknown(flight, judge):
    report = judge(as_flown(flight.messages), text=COMING_AND_GOING, status=1)
    assert (report["safe"], report["left_out"], report["converged"]) == (None, ["c", "e"], True)
    missing, *notes = report["warnings"]
    assert missing.startswith("d has no odometry from 1.96 s") and "it fell silent" in missing
    assert [note.split(" at ")[0] for note in notes] == [
        "e was retired",
        "d was retired",
        "c had left, and is taken to stand where it was last seen,",
    ]


@pytest.mark.parametrize("block", [series.BLOCK, 1])
@pytest.mark.parametrize(
    ("standing", "speed", "lane", "safe"),
    [
        (LEFT, 0, 1, True),
        (LEFT, 0, 0.1, False),  # a flies through where it stands
        (LEFT, 0.3, 1, None),  # it was switched off before it had stopped
        (SILENT, 0, 1, None),
        (RETIRED, 0, 0.1, True),
    ],
)
def test_a_real_vehicle_that_goes_dark(judge, monkeypatch, block, standing, speed, lane, safe):
    monkeypatch.setattr(series, "BLOCK", block)
    messages = cruise("a", (-1.8, -lane), (0.2, 0), seconds=14)
    messages += cruise("b", (0, 0), (speed, 0), seconds=1)
    messages += [says("a", 0, MEMBER, MEMBER), says("a", 0.9, MEMBER, standing)]
    report = judge(messages, text=STILL, status=int(not safe))
    assert report["safe"] is safe and (standing is SILENT or report["left_out"] == ["b"])


def test_no_path_is_drawn_to_where_a_vehicle_was_carried(judge):
    b = cruise("b", (-1, 0), seconds=1) + cruise("b", (1, 0), seconds=1, late=3)
    said = [says("b", 0.9, MEMBER, LEFT), says("b", 3, MEMBER, MEMBER)]
    report = judge(cruise("a", (0, 0)) + b + said, text=STILL)
    assert report["min_separation"] == pytest.approx(1) and report["left_out"] == []


def test_that_all_leave_at_the_end_undoes_neither_an_arrival_nor_a_violation(judge):
    said = [says("a", 3, LEFT, MEMBER), says("b", 3.5, LEFT, LEFT)]
    report = judge(cruise("a", (0, 0)) + cruise("b", (-1, 0)) + said, text=STILL)
    assert report["converged"] and report["left_out"] == []
    assert judge(cruise("a", (0, 0)) + said[:1], "--vehicles=a", text=STILL)["converged"]
    report = judge(cruise("a", (0, 0)) + cruise("b", (-3, 0)) + said, text=STILL, status=1)
    assert report["violation"]["vehicle"] == "b"


def test_membership_of_another_swarm_is_left_out(judge):
    said = [says("a", 1, RETIRED), says("a", 2, *[RETIRED] * 3), says("b", 2, 9, RETIRED)]
    report = judge(cruise("a", (0, 0)) + cruise("b", (-1, 0)) + said, text=STILL)
    assert report["converged"] and report["left_out"] == report["warnings"] == []
