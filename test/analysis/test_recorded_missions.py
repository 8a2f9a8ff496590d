"""A recorded mission is judged, drawn and replayed as it was flown."""

from pathlib import Path

import numpy as np
import pytest
from bag_tools import (
    HOP,
    answer,
    as_flown,
    drawn,
    edited,
    encoded,
    make,
    read,
    refgov,
    saved,
    write,
)

from refgov_ros import load
from refgov_ros.control.mission.reports import MissionReport, Move, Outcome, Part
from refgov_ros.control.mission.steps import Mission, Takeoff
from refgov_ros.interfaces.definitions import typestore
from refgov_ros.interfaces.missions import mission_of
from refgov_ros.recording.recorder import Recorder
from refgov_ros.sim.mission_log import MissionLog
from refgov_ros.sim.runner import Flight

ON = np.ones(2, dtype=bool)


@pytest.fixture
def hop(flights):
    return flights("HOP")


def test_the_report_has_the_simulators_verdict_and_shows_the_steps(hop, tmp_path):
    report = answer("report", hop.bag, "--html", tmp_path / "page.html")
    assert (report["safe"], report["mission_complete"], report["warnings"]) == (True, True, [])
    for key in ("mission", "converged", "closest", "optimum", "worst_distance", "duration"):
        assert report[key] == hop.summary[key], key
    page = drawn(Path(report["report"]))
    steps = page["mission"]["steps"]
    assert [(s["name"], s["result"]) for s in steps] == [
        (name, "done") for name in ("1. takeoff", "2. goto", "3. land")
    ]
    assert [s["end"] for s in steps[:-1]] == [s["start"] for s in steps[1:]]
    charts = {chart["key"]: chart["series"][0]["low"] for chart in page["charts"]}
    assert min(filter(None, charts["clearance"])) > 0  # though it began and ended under the floor
    assert max(filter(None, charts["distance"])) == pytest.approx(1.5, abs=0.1)


def test_it_replays(hop):
    assert answer("replay", hop.bag)["matches"] is True


def test_a_landing_that_no_one_ordered_is_a_violation(hop, judge):
    messages = edited(hop.messages, "/a/mission_state", lambda m: setattr(m, "move", Move.NONE))
    violation = judge(messages, status=1, text=HOP)["violation"]
    assert violation["vehicle"] == "a" and violation["time"] > hop.summary["duration"] / 2


@pytest.mark.parametrize("by_autopilot", [False, True])
def test_a_real_flight_arrives_on_the_ground(hop, judge, by_autopilot):
    messages = as_flown(hop.messages)
    steps = drawn(Path(judge(messages, text=HOP)["report"]))["mission"]["steps"]
    for name in "ab" * by_autopilot:
        for t, engaged in ((0, False), (steps[1]["start"], True), (steps[2]["start"] + 0.3, False)):
            messages.append(encoded(t, f"/{name}/engaged", make("std_msgs/Bool", engaged)))
    report = judge(messages, text=HOP)
    assert report["mission_complete"] and report["converged"]


def test_a_failed_mission_is_told_with_its_step_vehicle_and_cause(hop, tmp_path):
    def fail(state):
        state.outcome, state.part, state.cause = Outcome.FAILED, Part.STUCK, "no way down"

    end = hop.summary["duration"]
    bag = write(tmp_path / "bag", edited(hop.messages, "/b/mission_state", fail, end - 0.5))
    text = refgov("report", bag).stdout
    assert "mission not complete" in text
    assert "failed, at step 3 of 3, land (b: no way down)" in text


def test_a_mission_that_is_cut_short_is_no_error(tmp_path):
    summary = answer("simulate", saved(tmp_path / "s.yaml", HOP), "--duration", 0.5)
    assert summary["mission_complete"] is False and summary["mission"]["outcome"] == "running"


def test_other_settings_fly_their_own_mission(hop, tmp_path):
    other = saved(tmp_path / "s.yaml", HOP.replace("goto: [1.5, 0.5, 1], land: true", "wait: 0.1"))
    simulated = answer("replay", hop.bag, "--scenario", other)["simulated"]
    assert simulated["mission_complete"] and simulated["mission"]["steps"] == 2


def test_orders_and_velocities_are_recorded(hop, tmp_path):
    scenario, observers = load(hop.scenario), []
    flight = Flight(scenario, observers=observers, autostart=False)
    observers.append(Recorder(tmp_path / "bag", scenario, flight.plant, "model"))
    flight.order(Mission(7, (Takeoff(1.0),)))
    flight.run(0.3)
    flight.steer(np.array([0, 0, 0.5]), [1])
    flight.run(0.6)
    observers[0].close()
    last = {m.topic: typestore().deserialize_cdr(m.data, m.kind) for m in read(tmp_path / "bag")}
    assert mission_of(last["/mission_order"], scenario.swarm).steps == (Takeoff(1.0),)
    assert last["/b/cmd_vel"].twist.linear.z == 0.5 and last["/a/mission_state"].number == 7
    assert answer("replay", tmp_path / "bag")["matches"] is True


def test_a_cancelled_mission_is_not_complete_and_a_later_one_takes_its_place():
    log = MissionLog("ab")
    assert log.result(ON) is None
    for vehicle in range(2):
        log.note(vehicle, MissionReport(1, 0, 2, "goto", Outcome.RUNNING))
        log.note(vehicle, MissionReport(5, 0, 0, "", Outcome.COMPLETE, Part.DONE))
    result = log.result(ON)
    assert (result.outcome, result.scripted, result.ends_simulation) == ("superseded", True, False)
    log.note(1, MissionReport(6, 0, 1, "land", Outcome.COMPLETE, Part.DONE))
    result = log.result(ON)
    assert (result.outcome, result.scripted, result.ends_simulation) == ("complete", False, False)
