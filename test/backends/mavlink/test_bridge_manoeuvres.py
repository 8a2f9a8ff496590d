"""A mission's take-offs and landings, flown by autopilots."""

from itertools import product

import numpy as np
import pytest
from airfield import mapping
from pymavlink.dialects.v20.ardupilotmega import MAV_CMD_COMPONENT_ARM_DISARM as ARM
from swarms import long

from refgov_ros.backends.manoeuvres import FRESH, Manoeuvres
from refgov_ros.control.mission.reports import Move

TOP = {"governor": {"rate": 10}}
CLOSEST = 1.89  # m: the separation, and the standoffs of two vehicles
BESIDE_PARKED = 1.92  # m: the place of one that has left is a little wider


@pytest.fixture
def field(airfield):
    return airfield(mapping(), flying=False)


@pytest.mark.parametrize("kind", ["px4", long("arducopter")])
def test_one_order_arms_climbs_and_engages_and_a_landing_ends_on_the_ground(airfield, kind):
    field = airfield(mapping(kind), flying=False)
    assert not field.mock.commands
    assert field.manoeuvre(Move.TAKEOFF, 1.6) == [""] and field.craft.bridge.engaged
    assert field.mock.position[2] == pytest.approx(1.6, abs=0.3)
    assert field.manoeuvre(Move.TAKEOFF, 3.0) == [""] and field.mock.commands.count(ARM) == 1
    assert field.manoeuvre(Move.LAND) == [""] and field.mock.position[2] < 0.05


def test_a_refusal_names_its_cause_and_is_not_tried_again(field):
    field.mock.may_arm = False
    assert "Battery low" in field.manoeuvre(Move.TAKEOFF, 2.0)[0]
    field.mock.may_arm = True
    assert not field.run(1, lambda: field.mock.armed)
    assert "outside 'fence'" in field.manoeuvre(Move.TAKEOFF, 11.0)[0] and not field.mock.armed


@pytest.mark.parametrize("fault", ["restart", "deaf", None])
def test_a_bridge_arms_only_for_an_order_that_it_heard_being_given(field, fault):
    if fault == "restart":
        field.craft.manoeuvres = Manoeuvres(field.craft.bridge)
    elif fault == "deaf":
        field.craft.manoeuvres.hear(field.craft.manoeuvre, field.now - FRESH)
    field.craft.order(Move.TAKEOFF, 2.0)
    assert field.run(1, lambda: field.mock.armed) == (fault is None)
    if fault:
        assert field.craft.answer.cause.endswith("order it again")
        field.craft.order(Move.TAKEOFF, 2.0)
        assert field.run(1, lambda: field.mock.armed)


def test_a_restarted_bridge_does_not_land_what_a_pilot_flies(airfield):
    field = airfield(mapping())
    field.craft.manoeuvres = Manoeuvres(field.craft.bridge)
    assert field.manoeuvre(Move.LAND)[0].endswith("order it again") and field.mock.mode == "pilot"


@pytest.mark.parametrize("how", ["withdrawn", "held"])
@pytest.mark.parametrize("late", [False, long(True)])
def test_a_takeoff_is_called_off_only_before_the_climb(field, how, late):
    craft = field.craft
    craft.order(Move.TAKEOFF, 1.6)
    assert field.run(1, lambda: craft.bridge.climbing if late else field.mock.armed)
    if how == "held":
        craft.manoeuvres.held = True
    else:
        craft.order(Move.NONE)
    assert field.run(7 if late else 1, lambda: field.mock.airborne and craft.bridge.engaged) == late
    assert (field.mock.position[2] > 0) == late
    if how == "held" and not late:
        assert craft.answer.cause.endswith("release it first; it stands armed on the ground")


def test_a_landing_cuts_a_takeoff_short(field):
    field.craft.order(Move.TAKEOFF, 8.0)
    assert field.run(4, lambda: field.mock.airborne)
    assert field.manoeuvre(Move.LAND) == [""] and not field.mock.armed
    assert np.max(field.mock.trail, axis=0)[2] < 2 and not field.mock.setpoints


def test_a_pilot_who_breaks_a_landing_off_is_named(airfield):
    field = airfield(mapping())
    field.craft.order(Move.LAND)
    assert field.run(2, lambda: field.mock.velocity[2] < -0.3)
    field.mock.switch("pilot")
    assert field.run(1, lambda: field.craft.answer)
    assert field.craft.answer.cause == "the landing was broken off: the mode became POSITION"


def test_a_takeoff_that_fails_in_the_air_says_so(field):
    field.craft.tracker = None
    cause = field.manoeuvre(Move.TAKEOFF, 1.6)[0]
    assert cause.startswith("the tracker is silent; it is in the air, and not engaged")


@pytest.mark.long
@pytest.mark.parametrize("top", [{}, {"lease": 1.0}])
@pytest.mark.parametrize("together", [True, False])
def test_the_closest_neighbours_get_their_room_at_once(airfield, top, together):
    apart = CLOSEST if together else BESIDE_PARKED
    starts = [(0, 0, 0), (-apart, 0, 0), (0, -apart, 0)]
    field = airfield(mapping(starts=starts, top=TOP | top), flying=False)
    first, *rest = field.crafts
    field.run(2)
    groups = [field.crafts] if together else [[first], rest]
    for move, crafts in [*product([Move.TAKEOFF], groups), *product([Move.LAND], groups[::-1])]:
        mode = move.name.lower()
        for craft in crafts:
            craft.order(move, 1.6 * (move is Move.TAKEOFF))
        assert field.run(1, lambda all_=crafts, m=mode: all(c.mock.mode == m for c in all_))
        assert field.run(8, lambda all_=crafts: all(c.answer and c.answer.done for c in all_))
        field.run(1.5)
    assert field.separation() > 1.8
