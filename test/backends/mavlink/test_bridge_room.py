"""Take-offs and landings among other vehicles, with real trackers to give or deny the room."""

import numpy as np
import pytest
from airfield import mapping

from refgov_ros.backends.steps import PATIENCE
from refgov_ros.control.separation.membership.roster import Instruction, Standing

SEPARATION = 1.0
PAIR = [(0.0, 0.0, 2.0), (-3.0, 0.0, 2.0)]


def pair(starts=PAIR, kind="px4", **top):
    return mapping(kind, starts, top={"separation": SEPARATION, "governor": {"rate": 10}, **top})


def timed(field, name, craft=None):
    """The request, and the seconds of the field's clock that it took."""
    began = field.now
    return field.ask(name, craft), field.now - began


def park(field, craft):
    assert field.run(8, lambda: craft.bridge.room.may_switch_off)
    craft.switch_off()


def test_a_flight_from_the_ground_to_the_ground_asks_for_what_each_part_needs(airfield):
    field = airfield(pair(), flying=False)
    (first, second), room = field.crafts, field.craft.bridge.room
    assert field.run(1, lambda: room.may_switch_off)
    field.do("arm")
    climb = first.bridge.request("takeoff")
    assert field.run(1, lambda: room.need.reserve) and not room.may_switch_off
    assert room.need.reserve == pytest.approx(PAIR[0], abs=0.01) and not room.granted
    assert field.run(1, lambda: field.mock.mode == "takeoff") and room.granted
    field.run(0.5)
    park(field, second)
    assert field.run(10, lambda: climb.done) and climb.success and room.label == "reserved"
    request, seconds = timed(field, "engage")
    assert request.success and seconds < PATIENCE / 2 and room.label == "flying"
    request, seconds = timed(field, "land")
    assert request.message == "landing" and seconds < PATIENCE / 4
    assert room.need.reserve == pytest.approx((0, 0, 0), abs=0.01)
    assert field.run(8, lambda: room.label != "reserved") and field.mock.position[2] < 0.01
    assert field.run(3, lambda: room.may_switch_off) and not room.need.reserve


def test_a_pilots_own_landing_and_takeoff_are_followed(airfield):
    field = airfield(pair())
    room, peer = field.craft.bridge.room, field.crafts[1].tracker
    field.mock.switch("land")
    assert field.run(6, lambda: room.may_switch_off) and not field.mock.armed
    assert peer.roster(0).standings[0] is Standing.LEFT
    field.mock.armed, field.mock.stick = True, np.array([0, 0, 1.0])
    field.mock.switch("pilot")
    assert field.run(3, lambda: peer.roster(0).standings[0] is Standing.MEMBER)
    assert room.label == "flying" and not room.may_switch_off


def test_a_bridge_that_starts_in_the_air_never_says_grounded(airfield):
    said = []
    field = airfield(pair())
    field.run(1.5, lambda: said.append(field.craft.bridge.room.grounded))
    assert not any(said) and field.craft.bridge.room.label == "flying"


def test_a_takeoff_names_a_vehicle_that_was_never_on_and_goes_once_that_is_retired(airfield):
    field = airfield(pair(), flying=False, off=["v2"])
    field.do("arm")
    refused = field.ask("takeoff")
    assert refused.message.startswith("no room to take off: v2 has never been heard")
    assert field.craft.bridge.room.grounded and field.mock.position[2] == 0
    field.craft.tracker.instruct(0, Instruction.RETIRE.row(3, 1))
    field.do("takeoff")  # in time: the autopilot has not disarmed


def test_an_answer_to_an_earlier_request_gives_no_room(airfield):
    field = airfield(pair(), flying=False)
    room, tracker = field.craft.bridge.room, field.craft.tracker
    field.do("arm")
    field.craft.tracker = None
    room.hear(room.need.request, tracker.roster(0)._replace(has_room=True, awaited=()))
    assert field.ask("takeoff").message == "no room to take off: the tracker does not answer"
    assert field.mock.position[2] == 0


def test_a_landing_does_not_wait_for_a_dead_tracker_and_says_so(airfield):
    field = airfield(pair())
    field.craft.tracker = None
    request, seconds = timed(field, "land")
    assert request.message == "landing; its room was not confirmed: the tracker does not answer"
    assert field.mock.mode == "land" and seconds < PATIENCE * 0.6


def test_no_landing_on_a_vehicle_that_is_switched_off(airfield):
    field = airfield(pair([(0.0, 0.0, 3.5), (0.3, 0.0, 1.5)]))
    field.do("land", craft=field.crafts[1])
    park(field, field.crafts[1])
    assert field.ask("land").message.startswith("the landing would pass 0.30 m from v2")
    assert field.craft.bridge.room.label == "flying" and field.mock.mode == "pilot"


@pytest.mark.long
@pytest.mark.parametrize("reserves", [True, False])
def test_no_one_flies_under_a_landing(airfield, reserves):
    field = airfield(pair([(0.0, 0.0, 9.5), (-2.0, 0.0, 1.6)]))
    lander, other = field.crafts
    lander.bridge.room.negotiated = reserves
    field.do("engage", craft=other)
    field.do("land")
    other.goal = np.array([0.0, 0.0, 1.6])
    assert field.run(12, lambda: field.mock.position[2] < 1)
    assert (field.separation() >= SEPARATION) == reserves


@pytest.mark.parametrize("kind", ["px4", pytest.param("arducopter", marks=pytest.mark.long)])
def test_a_landing_stops_a_climb_before_it_gives_up_the_room_above(airfield, kind):
    field = airfield(pair([(0.0, 0.0, 9.0), PAIR[1]], kind), flying=False)
    room = field.craft.bridge.room
    field.do("arm")
    field.craft.bridge.request("takeoff")
    assert field.run(6, lambda: field.mock.velocity[2] > 1)
    landing = field.craft.bridge.request("land")
    assert field.run(4, lambda: room.need.reserve[2] < 1) and field.mock.velocity[2] < 0.5
    assert field.run(1, lambda: landing.done) and landing.message == "landing"


@pytest.mark.parametrize("landing", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_bridge_that_ends_gives_up_the_airspace_unless_the_vehicle_is_landing(airfield, landing):
    field = airfield(pair())
    field.do(*["land"] * landing, "leave")
    standing = field.crafts[1].tracker.roster(0).standings[0]
    assert (standing is Standing.LEFT) == field.craft.bridge.room.may_switch_off == (not landing)
    assert bool(field.craft.bridge.room.need.reserve) == landing


def test_under_lease_an_autopilot_must_brake_as_soon_as_the_others_assume(airfield):
    field = airfield(pair(lease=1.0), flying=False)
    field.mock.parameters["COM_OF_LOSS_T"] = 0.5
    assert field.ask("arm").message.startswith("COM_OF_LOSS_T is 0.5: with `lease`")
    field.mock.parameters["COM_OF_LOSS_T"] = 0.3
    field.do("arm")


@pytest.mark.long
def test_under_lease_a_vehicle_that_has_not_joined_is_not_engaged(airfield):
    field = airfield(pair(lease=1.0), off=["v2"])
    assert field.ask("engage").message.startswith("not in the swarm yet: v2 has never been heard")
    assert not field.mock.setpoints


@pytest.mark.long
def test_under_lease_a_takeoff_does_not_ask_for_a_silent_vehicle(airfield):
    field = airfield(pair([*PAIR, (3.0, 0.0, 2.0)], lease=1.0), flying=False, off=["v3"])
    field.run(2)
    field.do("arm")
    field.craft.bridge.request("takeoff")
    assert field.run(PATIENCE, lambda: field.mock.mode == "takeoff")
    assert field.craft.tracker.roster(0).standings[2] is Standing.SILENT


def test_in_two_dimensions_nothing_is_asked_of_the_tracker(airfield):
    keys = mapping(starts=[start[:2] for start in PAIR], autopilot={"takeoff_height": 1})
    field = airfield(keys, flying=False)
    assert field.do("arm", "takeoff", "land") == "landing"
    assert field.craft.bridge.room.need is None
