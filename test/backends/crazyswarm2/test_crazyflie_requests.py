"""The four services on a Crazyflie, and what the back end refuses."""

import json
import sys

import numpy as np
import pytest
from backends.crazyswarm2.lab import HEADING, START, WALL, mapping
from click.testing import CliRunner

from refgov_ros.backends import crazyswarm2
from refgov_ros.cli.main import main
from refgov_ros.errors import InputError
from refgov_ros.launcher import backends
from refgov_ros.scenario import from_mapping, load

TURNED = {"origin": [1, -2, 0.5], "yaw": 2.0, "twist": "world", "rate": 25}


@pytest.mark.parametrize(
    ("keys", "simulator"),
    [
        (mapping(), True),
        (mapping(odometry=TURNED), False),
        (mapping(START[:2], autopilot={"takeoff_height": 1}), False),
    ],
    ids=["the simulator", "a frame of its own", "2-D"],
)
def test_a_whole_flight(make_lab, keys, simulator):
    lab = make_lab(keys, flying=False, simulator=simulator)
    crazyflie = lab.crazyflie
    assert not crazyflie.calls and crazyflie.setpoint is None, "it acted unasked"
    assert lab.bridge.status.diagnostics["server"] == ("sim" if simulator else "real")
    assert ("needs no arming" in lab.do("arm")) == simulator
    lab.do("takeoff")
    lab.run(1)
    assert lab.position == pytest.approx(START, abs=0.02)
    assert ("needs use_sim_time" if simulator else "the Crazyflie falls") in lab.do("engage")
    lab.wish[0] = 1.0
    lab.run(3.5)
    assert WALL - 0.5 < lab.furthest < WALL and lab.bridge.authority.worst_error < 0.12
    assert lab.position[1:] == pytest.approx(START[1:], abs=0.02)
    assert crazyflie.yaw == pytest.approx(HEADING)
    above, since = lab.position, len(crazyflie.trail)
    lab.do("land")
    assert lab.run(4, lambda: crazyflie.landed)
    assert lab.position[:2] == pytest.approx(above[:2], abs=0.02) and not crazyflie.unpowered
    assert np.diff(np.array(crazyflie.trail)[since:, 2]).min() / 0.04 > -0.9


def test_a_landing_keeps_to_the_limit_of_descent(make_lab):
    lab = make_lab(mapping(limits={"accel": 2, "speed": 1, "descent": 0.4}))
    lab.do("land")
    assert not lab.run(7, lambda: lab.crazyflie.aloft and lab.crazyflie.velocity[2] < -0.42)
    assert lab.crazyflie.landed


def test_it_lands_without_odometry(make_lab):
    lab = make_lab().cruise()
    lab.measuring = False
    lab.run(1)
    lab.do("land")
    assert lab.run(5, lambda: lab.crazyflie.landed)


def test_land_on_the_ground_starts_no_motor_and_land_cuts_a_take_off_short(make_lab):
    lab = make_lab(flying=False)
    lab.do("arm", "land")
    assert lab.crazyflie.calls == ["arm"]
    takeoff = lab.bridge.request("takeoff")
    assert lab.run(1, lambda: lab.crazyflie.plan)
    lab.do("land")
    assert not takeoff.success and not lab.run(3, lambda: lab.position[2] > 0.3)
    assert lab.crazyflie.landed


def test_it_lands_from_a_hover_too_low_to_count_as_airborne(make_lab):
    lab = make_lab()
    lab.crazyflie.serve("go_to", goal=(*START[:2], 0.1), yaw=0.0, duration=2.0)
    assert lab.run(3, lambda: lab.position[2] < 0.11) and not lab.bridge.status.airborne
    lab.do("land")
    assert lab.run(2, lambda: lab.crazyflie.landed)


def test_a_refused_engagement_sends_nothing(make_lab):
    lab = make_lab()
    lab.tracking = False
    assert lab.refusal("engage") == "the tracker is silent"
    assert lab.crazyflie.hovers_alone and not lab.crazyflie.calls


@pytest.mark.parametrize("floor", [-1.0, 0.6])
def test_a_floor_that_is_not_at_the_declared_height_is_refused(make_lab, floor):
    assert "set `autopilot.ground`" in make_lab(flying=False, floor=floor).refusal("arm")
    lab = make_lab(mapping(autopilot={"ground": floor}), flying=False, floor=floor)
    lab.do("arm", "takeoff", "land")
    assert lab.run(7, lambda: lab.crazyflie.landed)


def test_a_landing_on_a_floor_below_the_declared_one_would_be_a_fall(make_lab):
    lab = make_lab(floor=-1.0)
    lab.do("land")
    assert lab.run(5, lambda: lab.crazyflie.fell)


def test_a_take_off_that_is_not_obeyed_is_reported(make_lab):
    lab = make_lab(flying=False)
    lab.ignores = {"takeoff"}
    lab.do("arm")
    assert "did not leave the ground" in lab.refusal("takeoff")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"lacks": {"go_to"}}, "no Crazyswarm2 server offers /cf1/go_to"),
        ({"measuring": False}, "no odometry on /cf1/odom for 0.5 s"),
        ({"frame": "cf1"}, "set odometry.frame"),
        ({"reports": False}, "no status from the Crazyflie"),
    ],
)
def test_what_is_missing_is_named(make_lab, fault, cause):
    lab = make_lab()
    vars(lab).update(fault)
    lab.run(4)
    assert cause in lab.refusal("engage") and not lab.crazyflie.streamed


def test_simulated_time_and_a_place_beyond_the_range_of_setpoints_are_refused(make_lab):
    assert "use_sim_time is only for the simulator" in make_lab(sim_time=True).refusal("engage")
    far = make_lab(mapping(odometry=TURNED | {"origin": [-31, 0, 0], "yaw": 0}))
    assert "over 30 m from its own origin" in far.refusal("engage")


def test_a_dead_watchdog_is_shown_and_replaced_before_the_next_engagement(make_lab):
    lab = make_lab()
    lab.kill_watchdog()
    assert lab.run(0.2, lambda: lab.bridge.status.diagnostics["watchdog"] == "dead")
    lab.cruise().kill_bridge()
    assert lab.run(3, lambda: lab.crazyflie.hovers_alone)


def test_the_shipped_scenario_is_fit_to_fly():
    scenario = load("crazyflie_swap")
    backends.find("crazyswarm2").require_fit(scenario, flown_here=False)
    assert {vehicle.odometry.type for vehicle in scenario.swarm.vehicles} == {"pose"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vehicles": {"all": {"start": START}}}, "lab.yaml: vehicles.all: to Crazyswarm2"),
        (
            {"defaults": mapping(tracker={"rate": 8})["defaults"], "governor": {"rate": 4}},
            "lab.yaml: vehicles.cf1.tracker.rate: a Crazyflie needs setpoints at 10 Hz",
        ),
    ],
)
def test_an_unfit_scenario_is_refused(change, message):
    keys = json.loads(json.dumps(mapping() | change))
    with pytest.raises(InputError, match=message):
        crazyswarm2.check(from_mapping(keys, "lab.yaml", verify=False))


def test_without_crazyflie_interfaces_it_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "crazyflie_interfaces", None)
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(main, ["run", "crazyflie_swap", "--backend=crazyswarm2"])
    (line,) = result.output.splitlines()
    assert result.exit_code == 2 and "install Crazyswarm2" in line
    assert not list(tmp_path.iterdir())
