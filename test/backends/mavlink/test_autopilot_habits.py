"""What PX4 and ArduCopter really do, and that a bridge could be misled by."""

import numpy as np
import pytest
from airfield import KINDS, START, TICK, mapping
from mock_autopilot import GOOD_ESTIMATE, ORIGIN, MockAutopilot
from pymavlink.dialects.v20 import ardupilotmega as mav
from test_bridge_refusals import refusal

from refgov_ros.backends import airspace
from refgov_ros.backends.authority import State
from refgov_ros.backends.mavlink import streams
from refgov_ros.backends.mavlink.frames import LocalFrame
from refgov_ros.backends.mavlink.preflight import Preflight
from refgov_ros.backends.mavlink.validity import Validity

LOW_START = [(0, 0, 1.5)]  # a short climb keeps a test short
ROOM = {"constraints": {"room": {"type": "box", "min": [-3, -3, 0.2], "max": [3, 3, 2]}}}
HALL = {"constraints": {"hall": {"type": "box", "min": [-3, -3, 0.2], "max": [3, 3, 3.5]}}}


def nothing(*_):
    """Steps that check nothing."""
    yield from ()
    return []


def indoors(airfield, version=(1, 16), flying=False, **top):
    def prepare(mock):
        mock.use_motion_capture()
        mock.version = version

    scenario = mapping(starts=LOW_START, autopilot={"shared_frame": True}, top=top)
    return airfield(scenario, flying=flying, prepare=prepare)


@pytest.mark.parametrize("version", [(1, 15), (1, 16)])
@pytest.mark.parametrize("options", [{}, {"origin": None}], ids=["placed", "nowhere"])
def test_px4_under_motion_capture_is_given_an_origin_and_so_can_hold(airfield, version, options):
    field = indoors(airfield, version, **options)
    field.do("arm", "takeoff", "engage", "leave")
    field.bridges_run = False
    field.run(1)
    assert field.mock.mode == "hold"
    assert field.mock.position == pytest.approx(LOW_START[0], abs=0.3)
    assert field.craft.sample.position == pytest.approx(field.mock.position, abs=0.1)


@pytest.mark.parametrize(
    ("options", "service", "advice"),
    [
        ({"flying": True}, "engage", "land, and call `arm`"),
        ({"version": (1, 14)}, "engage", "takes PX4 1.15 or later"),
    ],
)
def test_a_px4_that_could_not_hold_is_not_flown(airfield, options, service, advice):
    field = indoors(airfield, **options)
    message = refusal(field, service)
    assert "cannot HOLD" in message and advice in message
    assert not (field.mock.airborne and field.mock.given_origin)


def test_unchecked_it_would_land_when_the_bridge_ends(airfield, monkeypatch):
    monkeypatch.setattr(Preflight, "_require_global_position", nothing)
    field = indoors(airfield, flying=True)
    field.do("engage")
    field.ask("leave")
    assert field.run(5, lambda: field.craft.clearance() < 0) and field.mock.mode == "land"


def under_a_ceiling(airfield, version):
    field = airfield(mapping(starts=[(0, 0, 1)], top=ROOM), flying=False)
    field.mock.version = version
    return field


@pytest.mark.parametrize("version", [(1, 14), (1, 15)])
def test_a_takeoff_that_px4_would_raise_is_refused_before_arming(airfield, version):
    field = under_a_ceiling(airfield, version)
    if version == (1, 14):
        assert refusal(field, "arm").startswith("MIS_TAKEOFF_ALT is 2.5: ")
        field.mock.parameters["MIS_TAKEOFF_ALT"] = 1.0
    field.do("arm", "takeoff")
    assert field.mock.position[2] == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("watched", [True, False])
def test_a_takeoff_that_passes_its_top_is_stopped(airfield, monkeypatch, kind, watched):
    monkeypatch.setattr(Preflight, "_raised_takeoff", nothing)
    field = airfield(mapping(kind, starts=LOW_START, top=HALL), flying=False)
    field.mock.version, field.mock.parameters["MIS_TAKEOFF_ALT"] = (1, 14), 5.0
    field.mock.home[2] = 3.5  # ArduCopter climbs from its home, which a ground station can move
    if not watched:
        monkeypatch.setattr(field.craft.bridge.link, "stop_climb", nothing)
    field.do("arm")
    answer = field.ask("takeoff")
    field.run(2)
    assert not answer.success and "climbed past z = 1.5 m" in answer.message
    assert (np.array(field.mock.trail)[:, 2].max() < 3.5) == watched


ELLIPSOID = {"origin": ORIGIN | {"altitude": ORIGIN["altitude"] + 47}}


@pytest.mark.parametrize("kind", KINDS)
def test_a_height_above_the_ellipsoid_is_noticed_on_the_ground(airfield, kind):
    field = airfield(mapping(kind, top=ELLIPSOID), flying=False)
    message = refusal(field, "arm")
    assert "at z = -47.0 m" in message and "mean sea level" in message and "489.4" in message
    field.mock.armed = (
        True  # its pilot arms it, and then takes it up to where the fence seems to be
    )
    field.run(1.1)
    assert "at z = -47.0 m" in refusal(field, "takeoff")
    field.mock.downlink, field.mock.position[2] = False, 52
    field.run(TICK)
    field.mock.downlink, field.mock.due = True, {}
    field.run(0.5)
    assert "at z = -47.0 m" in refusal(field, "engage")


def test_unnoticed_it_would_take_the_vehicle_above_the_fence(airfield, monkeypatch):
    monkeypatch.setattr(airspace, "UNEVEN_GROUND", np.inf)
    field = airfield(mapping(top=ELLIPSOID), flying=False)
    field.do("arm")
    field.craft.bridge.request("takeoff")
    assert field.run(12, lambda: field.mock.position[2] > 10)


def test_a_bridge_that_starts_in_flight_does_not_take_that_height_for_the_ground(airfield):
    field = airfield(mapping("arducopter"))
    mock, report = field.mock, field.mock.report
    mock.codec.extended_sys_state_send(0, mav.MAV_LANDED_STATE_UNDEFINED)
    mock.report = lambda message: (
        message == mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE or report(message)
    )
    assert field.run(0.2, lambda: not field.craft.bridge.status.airborne)
    mock.report = report
    field.run(0.3)
    assert field.do("engage").startswith("engaged")


def test_ground_that_does_lie_elsewhere_can_be_declared(airfield):
    field = airfield(mapping(top=ELLIPSOID, autopilot={"ground": -46}), flying=False)
    assert field.do("arm").startswith("armed")


INVALID = [
    ("px4", "flags", GOOD_ESTIMATE & ~0x18, "horizontal position is not valid"),
    ("px4", "variance", 1.0, "past `bounds.position_error`"),
    ("arducopter", "flags", GOOD_ESTIMATE & ~0x20, "height is not valid"),
]


def drift(field):
    """The estimate falls behind the vehicle by 0.6 m, too slowly to show as a jump."""
    for _ in range(60):
        field.mock.estimate_error[0] -= 0.01
        field.run(0.1)


@pytest.mark.parametrize(("kind", "key", "value", "cause"), INVALID)
def test_an_invalid_estimate_is_not_flown_by(airfield, kind, key, value, cause):
    field = airfield(mapping(kind, starts=[(2, 0, 5)]))
    field.cruise((40, 0, 5), speed=0.1)
    setattr(field.mock, key, value)
    assert field.run(0.3, lambda: field.craft.authority.state is State.HOLDING)
    last = field.craft.sample
    drift(field)
    fault = field.craft.authority.fault
    assert fault.startswith("estimate lost") and cause in fault and cause in refusal(field)
    assert field.craft.sample is last, "it was published"
    assert field.craft.clearance() > 0


def test_if_it_were_the_vehicle_would_leave_the_fence(airfield, monkeypatch):
    monkeypatch.setattr(Validity, "doubt", "")
    field = airfield(mapping(starts=[(2, 0, 5)]))
    field.cruise((40, 0, 5), speed=0.1)
    field.mock.variance = 1.0
    drift(field)
    assert field.run(3, lambda: field.craft.clearance() < 0)


@pytest.mark.parametrize("reminded", [True, False])
def test_rates_that_a_ground_station_resets_are_restored_at_once(airfield, monkeypatch, reminded):
    if not reminded:
        monkeypatch.setattr(streams.Streams, "remind", lambda *_: None)
    field = airfield(mapping("arducopter"))
    field.mock.request_data_stream()
    missed = 0
    for _ in range(50):
        before = field.craft.sample
        field.run(TICK)
        missed += field.craft.sample is before
    assert missed <= 3 if reminded else missed > 20


@pytest.mark.parametrize("asker", [(1, 191), (2, 194), (255, 190)], ids=str)
def test_an_acknowledgement_for_another_program_is_not_ours(airfield, asker):
    """MAVROS is component 191 of system 1, whichever vehicle it is on."""
    field = airfield(mapping("arducopter"))
    field.mock.uplink = False
    request = field.craft.bridge.request("land")
    for _ in range(40):
        denied = mav.MAV_CMD_DO_SET_MODE, mav.MAV_RESULT_DENIED
        field.mock.codec.command_ack_send(*denied, 0, 0, *asker)
        field.run(TICK)
    field.mock.uplink = True
    assert field.run(1, lambda: request.done) and request.success, request.message


@pytest.mark.parametrize("kind", KINDS)
def test_a_command_that_was_obeyed_succeeds_though_its_answer_is_lost(airfield, kind):
    field = airfield(mapping(kind, starts=LOW_START), flying=False)
    commands = mav.MAV_CMD_DO_SET_MODE, mav.MAV_CMD_COMPONENT_ARM_DISARM, mav.MAV_CMD_NAV_TAKEOFF
    field.mock.lost_acks = dict.fromkeys(commands, 99)
    assert field.do("arm", "takeoff").startswith("hovering")
    assert field.mock.position == pytest.approx(LOW_START[0], abs=0.3)


def test_arducopters_refusal_of_a_repeated_takeoff_is_not_a_failure(airfield, monkeypatch):
    field = airfield(mapping("arducopter", starts=LOW_START), flying=False)
    field.do("arm")
    mock, answers = field.mock, []

    def obey(message):
        answers.append(MockAutopilot.obey(mock, message))
        mock.position[2] += 0.15 * answers[-1]  # a brisk lift-off, which it reports late
        mock.due[mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE] = mock.time + 0.7
        return answers[-1]

    monkeypatch.setattr(mock, "obey", obey)
    mock.lost_acks[mav.MAV_CMD_NAV_TAKEOFF] = 1
    assert field.do("takeoff").startswith("hovering") and answers == [True, False]


def test_the_autopilots_own_disarming_is_announced_and_explained(airfield):
    field = airfield(mapping(), flying=False)
    assert "disarms unless it takes off within 10 s" in field.do("arm")
    assert field.run(11, lambda: not field.craft.bridge.status.armed)
    assert "not armed any more, as happens when no take-off follows" in refusal(field, "takeoff")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("origin", [(1900, 0, 0), (-1300, 1300, 0)], ids=["east", "north-west"])
def test_a_far_origin_is_undone_in_the_autopilots_own_projection(airfield, kind, origin):
    field = airfield(mapping(kind), prepare=lambda mock: setattr(mock, "origin", np.array(origin)))
    assert field.craft.sample.position == pytest.approx(START, abs=0.02)
    field.do("engage")
    field.run(TICK)
    assert field.mock.setpoint[0] == pytest.approx(START, abs=0.02)


def test_taken_for_px4s_arducopters_projection_would_be_off(airfield, monkeypatch):
    monkeypatch.setattr(LocalFrame, "_bent", lambda *_: 0.0)
    far = np.array([1900, 0, 0])
    field = airfield(mapping("arducopter"), prepare=lambda mock: setattr(mock, "origin", far))
    assert np.linalg.norm(field.craft.sample.position - field.mock.position) > 0.25
