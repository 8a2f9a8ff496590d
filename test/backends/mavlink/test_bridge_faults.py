"""Something fails while the vehicle flies at the fence, or at another vehicle."""

import numpy as np
import pytest
from airfield import KINDS, START, TICK, mapping
from mock_autopilot import STOCK
from test_bridge_flight import DIRECT

from refgov_ros.backends import authority
from refgov_ros.backends.authority import State
from refgov_ros.backends.mavlink import telemetry
from refgov_ros.backends.motion import Motion
from refgov_ros.control.separation.peer_table import PeerTable

SUDDEN = {"limits": {"speed": 2, "accel": 2.5}}
PAPER = SUDDEN | {"top": {"governor": {"law": "paper"}}}


def at_rest(mock):
    return np.linalg.norm(mock.velocity) < 0.1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{}, DIRECT], ids=["motion", "acceleration"])
@pytest.mark.parametrize("law", [{}, SUDDEN, PAPER], ids=["smooth", "straight", "holding"])
def test_a_dead_tracker_brings_the_vehicle_to_its_certified_stop(airfield, kind, options, law):
    field = airfield(mapping(kind, **options, **law))
    field.cruise(speed=0.6)
    craft = field.craft
    state = craft.tracker.state
    reference = craft.tracker.guard.footprint((state.position, state.velocity)).points[0, -1]
    craft.tracker = None
    assert field.run(0.6, lambda: not craft.bridge.engaged)
    field.run(7)
    assert craft.authority.state is State.HOLDING and "tracker silent" in craft.authority.fault
    assert field.mock.position == pytest.approx(reference, abs=0.1) and craft.clearance() > 0
    assert "the tracker is silent" in field.ask("engage").message

    craft.boot_tracker(2)
    craft.goal = np.array(START)
    field.run(1)
    assert at_rest(field.mock), "it went on unasked"
    field.do("engage")
    assert field.run(10, lambda: np.linalg.norm(field.mock.position - START) < 0.3)


def test_if_the_last_command_were_kept_a_dead_tracker_would_leave_the_fence(airfield, monkeypatch):
    monkeypatch.setattr(authority, "TRACKER_TIMEOUT", np.inf)
    monkeypatch.setattr(authority.Authority, "_fresh_command", lambda *_: True)
    field = airfield(mapping(**DIRECT))
    field.cruise(speed=0.6)
    field.craft.tracker = None
    assert field.run(7, lambda: field.craft.clearance() < 0)


@pytest.mark.parametrize("wrong", [[np.nan, 0, 3], [0, 3], [-3, 1, 5]], ids=["nan", "flat", "far"])
def test_a_motion_that_makes_no_sense_is_not_flown(airfield, wrong):
    field = airfield(mapping())
    field.do("engage")
    field.craft.tracker = None
    for _ in range(100):
        field.craft.authority.offer(Motion.resting(np.array(wrong, dtype=float)), field.now)
        field.run(TICK)
    assert field.craft.authority.state is State.HOLDING
    assert field.mock.position == pytest.approx(START, abs=0.02)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("lost", ["uplink", "downlink", "both", "bridge"])
def test_a_lost_link_leaves_the_vehicle_hovering_inside(airfield, kind, lost):
    field = airfield(mapping(kind))
    field.cruise()
    mock, craft = field.mock, field.craft
    mock.uplink, mock.downlink = lost in ("downlink", "bridge"), lost in ("uplink", "bridge")
    field.bridges_run = lost != "bridge"
    field.run(9)
    assert at_rest(mock) and craft.clearance() > 0
    stopped = mock.position
    mock.uplink = mock.downlink = field.bridges_run = True
    field.run(3)
    assert craft.authority.state is State.STANDBY and craft.authority.fault
    assert mock.position == pytest.approx(stopped, abs=0.1), "it went on unasked"
    field.do("engage")


@pytest.mark.parametrize("kind", KINDS)
def test_with_stock_parameters_a_lost_link_would_leave_the_fence(airfield, kind):
    field = airfield(mapping(kind))
    field.cruise()
    field.mock.home[0] = 9  # it was launched from beside the fence
    field.mock.parameters, field.mock.uplink = STOCK[kind], False
    assert field.run(6, lambda: field.craft.clearance() < 0)


def test_a_short_loss_of_telemetry_holds(airfield):
    field = airfield(mapping())
    field.cruise()
    field.mock.downlink = False
    field.run(0.3)
    assert field.craft.bridge.engaged
    field.run(0.5)
    field.mock.downlink = True
    field.run(4)
    assert field.craft.authority.state is State.HOLDING
    assert "link lost" in field.craft.authority.fault


@pytest.mark.parametrize("kind", KINDS)
def test_the_pilot_takes_over_at_once_and_keeps_the_vehicle(airfield, kind):
    field = airfield(mapping(kind))
    field.cruise()
    mock, craft = field.mock, field.craft
    mock.switch("pilot")
    mock.stick = np.array([-1.0, 0, 0])
    assert field.run(0.16, lambda: craft.authority.state is State.STANDBY)
    assert craft.authority.fault.startswith("yielded")
    sent = len(mock.setpoints), len(mock.commands)
    field.run(3)
    mock.switch("external")
    handed_back = mock.position
    field.run(5)
    assert (len(mock.setpoints), len(mock.commands)) == sent

    craft.goal = None
    field.do("engage")
    field.run(2)
    assert mock.position == pytest.approx(handed_back, abs=0.2), "it flew to an old setpoint"


def test_the_pilot_can_interrupt_an_engagement(airfield):
    field = airfield(mapping("px4"))
    request = field.craft.bridge.request("engage")
    assert field.run(1, lambda: field.craft.authority.state is State.ENGAGING)
    field.mock.switch("land")
    field.run(2)
    assert request.done and not request.success and "LAND" in request.message
    assert field.mock.mode == "land" and field.craft.authority.state is State.STANDBY


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("noticed", [True, False])
def test_a_jump_of_the_estimate_does_not_move_the_vehicle(airfield, monkeypatch, kind, noticed):
    if not noticed:
        monkeypatch.setattr(telemetry, "_JUMP", np.inf)
    field = airfield(mapping(kind, starts=[(4, 0, 3)]))
    field.do("engage")
    field.mock.estimate_error = np.array([-3.0, 0.5, 0.2])
    field.run(4)
    assert (field.craft.clearance() > 0.95) == noticed == (field.craft.clearance() > 0)
    assert ("estimator reset" in field.craft.authority.fault) == noticed


def test_px4s_reset_counter_holds_and_takes_the_new_heading(airfield):
    field = airfield(mapping("px4"))
    field.cruise()
    field.mock.reset_counter, field.mock.yaw = 1, -2.0
    field.run(0.2)
    assert field.craft.authority.state is State.HOLDING
    assert field.mock.setpoints[-1].yaw == pytest.approx(-2.0)


def test_a_new_origin_holds_without_moving_the_vehicle(airfield):
    field = airfield(mapping("px4"))
    field.do("engage")
    field.mock.origin += [20, -10, 3]
    field.run(3)
    assert field.craft.authority.state is State.HOLDING
    assert field.mock.position == pytest.approx(START, abs=0.05)
    assert field.craft.sample.position == pytest.approx(START, abs=0.05)


def test_a_rebooted_autopilot_gets_no_setpoints_and_is_found_again(airfield):
    field = airfield(mapping("arducopter"))
    field.do("engage")
    mock = field.mock
    mock.booted, mock.origin = mock.time, mock.origin + 5
    field.run(0.1)
    sent = len(mock.setpoints)
    field.run(2)
    assert len(mock.setpoints) == sent and field.craft.authority.state is State.STANDBY
    assert field.craft.sample.position == pytest.approx(mock.position, abs=0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_leaving_hands_over_a_vehicle_that_has_slowed(airfield, kind):
    field = airfield(mapping(kind))
    field.cruise()
    field.do("leave")
    assert np.linalg.norm(field.mock.velocity) < 0.5
    field.bridges_run, field.craft.tracker = False, None
    field.mock.parameters = STOCK[kind]  # so that it is not the failsafe that stops it
    field.run(5)
    assert at_rest(field.mock) and field.craft.clearance() > 0
    assert field.mock.mode == ("hold" if kind == "px4" else "external")


@pytest.mark.parametrize("fault", ["restart", "reset"])
def test_the_room_to_brake_is_not_given_away_to_an_oncoming_vehicle(airfield, fault):
    starts = [(-4.5, -1, 5.5), (3, -1, 5.5)]
    field = airfield(mapping("px4", starts=starts))
    first, second = field.crafts
    field.do("engage", craft=second)
    field.run(8)
    field.cruise(starts[1], speed=0.7)
    second.goal = np.array(starts[0])
    if fault == "restart":
        first.tracker = None
        field.run(0.6)
        first.boot_tracker(2)
    else:
        first.mock.reset_counter += 1
    for _ in range(140):
        field.run(0.1)
        # Wherever the second may go, it is clear of the point where the first will stop.
        stop = first.authority.setpoint.reference[None]
        assert PeerTable(second.tracker.state.nearby).distances(stop).min() < -1
    assert first.authority.state is State.HOLDING
    assert 1 <= field.separation() < 3
