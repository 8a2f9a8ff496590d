import numpy as np
import pytest
from airfield import KINDS, START, build, mapping
from mock_autopilot import ORIGIN, STOCK
from pymavlink.dialects.v20 import ardupilotmega as mav

from refgov_ros.backends import mavlink
from refgov_ros.backends.authority import State
from refgov_ros.errors import InputError

PAIR = [START, (-2, 0, 5)]


def refusal(field, name="engage"):
    """The answer to a request that must fail, and must not have touched the vehicle."""
    before = list(field.mock.commands), len(field.mock.setpoints)
    request = field.ask(name)
    assert not request.success and field.craft.authority.state is State.STANDBY
    assert (field.mock.commands, len(field.mock.setpoints)) == before
    return request.message


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        ("px4", "COM_OF_LOSS_T", 1.0),
        ("px4", "COM_OF_LOSS_T", 0.0),
        ("px4", "COM_OF_LOSS_T", float("nan")),
        ("px4", "COM_OBL_RC_ACT", 0),
        ("px4", "COM_OBL_RC_ACT", 3),
        ("px4", "COM_OBL_RC_ACT", 7),
        ("arducopter", "GUID_TIMEOUT", 3.0),
        ("arducopter", "GUID_OPTIONS", 16),
        ("arducopter", "GUID_OPTIONS", 33),
    ],
)
def test_a_dangerous_parameter_is_refused_by_name(airfield, kind, name, value):
    field = airfield(mapping(kind))
    field.mock.parameters[name] = value
    assert refusal(field).startswith(f"{name} is {value:g}: ")


@pytest.mark.parametrize("kind", KINDS)
def test_a_dangerous_parameter_is_refused_before_arming_and_before_a_takeoff(airfield, kind):
    field = airfield(mapping(kind), flying=False)
    field.mock.parameters = STOCK[kind]
    assert "flies on" in refusal(field, "arm")
    field.mock.armed = True  # by its pilot
    field.run(1.1)
    assert "flies on" in refusal(field, "takeoff")


@pytest.mark.parametrize("kind", KINDS)
def test_parameters_are_read_anew_at_each_engagement(airfield, kind):
    field = airfield(mapping(kind))
    field.do("engage", "leave")
    field.run(0.1)
    field.mock.parameters = STOCK[kind]
    assert "flies on" in refusal(field)


def test_a_parameter_that_cannot_be_read_is_refused(airfield):
    field = airfield(mapping("arducopter"), flying=False)
    del field.mock.parameters["GUID_TIMEOUT"]
    assert "did not report GUID_TIMEOUT" in refusal(field, "arm")


def test_several_vehicles_need_a_separation():
    with pytest.raises(InputError, match="field.yaml: separation"):
        mavlink.check(build(mapping(starts=PAIR, top={"separation": None})))


def test_on_the_ground_nothing_is_done_out_of_turn(airfield):
    field = airfield(mapping(), flying=False)
    assert "not in the air" in refusal(field)
    assert "not armed" in refusal(field, "takeoff")


def test_in_the_air_arm_and_takeoff_leave_the_pilots_mode_alone(airfield):
    field = airfield(mapping())
    assert "already in the air" in refusal(field, "takeoff")
    assert field.do("arm") == "already armed" and not field.mock.commands


def test_the_autopilots_own_refusal_is_passed_on(airfield):
    field = airfield(mapping("arducopter"), flying=False)
    field.mock.may_arm = False
    assert field.ask("arm").message == "the autopilot refused to arm: PreArm: Battery low"


def test_an_unanswered_command_is_repeated_and_then_given_up(airfield):
    field = airfield(mapping(), flying=False)
    field.mock.uplink = False
    assert "did not report COM_OF_LOSS_T" in field.ask("arm").message
    field.mock.armed = True
    field.run(1.1)
    assert "did not answer" in field.ask("land").message
    field.mock.armed = False
    field.run(1.1)
    request = field.craft.bridge.request("arm")
    field.run(1)
    field.mock.uplink = True
    assert field.run(2, lambda: request.success)


def test_a_vehicle_outside_the_fence_is_not_engaged(airfield):
    field = airfield(mapping())
    field.mock.position[0] = 5.5
    assert "m outside 'fence'" in refusal(field)


def test_a_vehicle_within_the_clearance_is_engaged_with_a_warning(airfield):
    field = airfield(mapping())
    field.mock.position[0] = 4.8
    assert "not guaranteed until it has moved clear" in field.do("engage")
    assert field.run(10, lambda: field.mock.position[0] < 4.6)


def test_a_moving_vehicle_is_not_engaged(airfield):
    field = airfield(mapping(starts=[(-3, 0, 3)]))
    field.mock.stick = np.array([0.8, 0, 0])
    field.run(2)
    assert "moving at 0.80 m/s" in refusal(field)


def test_a_vehicle_too_close_to_another_is_not_engaged(airfield):
    field = airfield(mapping(starts=PAIR))
    field.crafts[1].mock.position = np.add(START, [0, 0.8, 0])
    assert "0.80 m from v2" in refusal(field)


@pytest.mark.parametrize(
    ("other", "cause"), [((1.2, -1.5, 3.5), "m from v2"), (None, "no odometry from v2")]
)
def test_no_takeoff_under_another_vehicle_or_an_unheard_one(airfield, other, cause):
    field = airfield(mapping(starts=PAIR), flying=False)
    flier = field.crafts[1].mock
    flier.armed, flier.position = True, np.array(other or PAIR[1], dtype=float)
    field.run(1.1)
    field.do("arm")
    flier.downlink = other is not None
    assert cause in refusal(field, "takeoff")


def test_no_takeoff_to_a_point_outside_the_fence(airfield):
    field = airfield(mapping(autopilot={"takeoff_height": 11}), flying=False)
    field.do("arm")
    message = refusal(field, "takeoff")
    assert "1.00 m outside 'fence'" in message and "`autopilot.takeoff_height`" in message


@pytest.mark.parametrize("z", [0, 0.7])
def test_a_start_below_the_fence_asks_for_a_takeoff_height(airfield, z):
    field = airfield(mapping(starts=[(0, 0, z)]), flying=False)
    field.do("arm")
    assert "`autopilot.takeoff_height`" in refusal(field, "takeoff")


def test_no_landing_on_another_vehicle_but_an_unheard_one_does_not_prevent_it(airfield):
    field = airfield(mapping(starts=[(0, 0, 5), (0.5, 0, 2)]))
    assert "0.50 m from v2" in refusal(field, "land")
    field.crafts[1].mock.downlink = False
    assert "not confirmed: v2" in field.do("land") and field.mock.mode == "land"


def test_only_a_landing_cuts_another_request_short(airfield):
    field = airfield(mapping(), flying=False)
    field.do("arm")
    climb = field.craft.bridge.request("takeoff")
    field.run(1.5)
    assert field.ask("engage").message == "busy with `takeoff`"
    field.do("land")
    assert climb.done and not climb.success and field.mock.mode == "land"


def test_another_make_of_autopilot_or_a_plane_is_refused(airfield):
    field = airfield(mapping("arducopter"))
    field.mock.type = mav.MAV_TYPE_FIXED_WING
    field.run(1.1)
    assert "is no ArduCopter multirotor" in refusal(field)
    field.mock.type, field.mock.px4 = mav.MAV_TYPE_QUADROTOR, True
    field.run(1.1)
    assert "is no ArduCopter multirotor" in refusal(field, "arm")


def test_a_scenario_for_another_field_is_refused(airfield):
    field = airfield(mapping(top={"origin": ORIGIN | {"latitude": ORIGIN["latitude"] + 0.1}}))
    assert "11.1 km from the scenario's `origin`" in refusal(field, "arm")
    assert field.craft.sample is None
