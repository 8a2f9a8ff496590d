"""The refusals that need no link."""

import re
import sys

import pytest
from airfield import START, build, mapping
from test_bridge_flight import DIRECT

from refgov_ros.backends import mavlink
from refgov_ros.errors import InputError
from refgov_ros.scenario.autopilot import check_flight


def check(scenario):
    built = build(scenario)
    check_flight(built, built.source)


def direct(lag=0.47, **changes):
    return mapping(**DIRECT | {"autopilot": {"mode": "acceleration", "lag": lag}} | changes)


@pytest.mark.parametrize(
    ("scenario", "key"),
    [
        (mapping(kind=None), "autopilot.kind"),
        (mapping(top={"origin": None}), "autopilot: the common frame is not placed"),
        (mapping(starts=[(0, 0)]), "autopilot.takeoff_height"),
        (mapping(limits={"accel": 2}), "limits.speed"),
        (mapping(limits={"speed": 2}), "limits.accel"),
        (mapping(bounds=None), "bounds.tracking_error: needed"),
        (mapping(odometry={"type": "pose"}), "odometry.type: the bridge publishes an Odometry"),
        (mapping(odometry={"frame": "mocap"}), "odometry.frame"),
        (mapping(odometry={"origin": [1, 0, 0]}), "odometry.origin"),
        (mapping(odometry={"yaw": 1}), "odometry.yaw"),
        (mapping(odometry={"twist": "world"}), "odometry.twist"),
        (direct(lag=None), "autopilot.lag"),
        (direct(bounds=None), "bounds.disturbance"),
        (direct(bounds={"tracking_error": 0.3}), "bounds.tracking_error: not allowed"),
        (direct(model={"type": "hcw", "omega": 0.1}), "model"),
        (
            direct(tracker={"kp": 1, "kd": 2, "internal_model": {"constant": True}}),
            "tracker.internal_model",
        ),
        (direct(tracker={"kp": [1, 1, 4], "kd": [2, 2, 4]}), "tracker: kp 4 and kd 4"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_missing_is_named(scenario, key):
    with pytest.raises(InputError, match=re.escape(f"field.yaml: vehicles.v1.{key}")):
        check(scenario)


def test_odometry_that_describes_what_the_bridge_publishes_is_taken():
    check(mapping(odometry={"frame": "field", "latency": 0.02}, top={"frame": "field"}))


def test_the_stability_check_agrees_with_both_autopilots():
    paper, soft = {"kp": 4, "kd": 4}, {"kp": 1, "kd": 2}
    for lag, tracker in ((0.27, paper), (0.27, soft), (0.47, soft)):
        check(direct(lag, tracker=tracker))
    with pytest.raises(InputError, match="not stable with a lag of 0.47 s"):
        check(direct(0.47, tracker=paper))


def test_each_vehicle_needs_an_autopilot_and_an_id_of_its_own():
    scenario = mapping(starts=[START, (-2, 0, 2)])
    scenario["vehicles"]["v2"]["autopilot"]["system_id"] = 1
    with pytest.raises(InputError, match="v2.autopilot.system_id: 1 is v1's too"):
        check(scenario)
    del scenario["defaults"]["autopilot"], scenario["vehicles"]["v1"]["autopilot"]
    with pytest.raises(InputError, match="v1.autopilot: needed"):
        check(scenario)


@pytest.mark.parametrize(
    "url",
    ["/dev/ttyACM0", "udp:127.0.0.1:14540", "udpin://127.0.0.1:70000", "serial:///dev/tty:0", ""],
)
def test_a_url_of_another_form_is_refused(url):
    scenario = mapping()
    scenario["vehicles"]["v1"]["autopilot"]["url"] = url
    with pytest.raises(InputError, match="autopilot.url"):
        build(scenario)


def test_without_pymavlink_the_extra_is_named(monkeypatch):
    mavlink.require()
    monkeypatch.setitem(sys.modules, "pymavlink", None)
    with pytest.raises(InputError, match="its mavlink extra"):
        mavlink.require()
