"""Flights over real MAVLink, judged from the mock autopilot's true position."""

import numpy as np
import pytest
from airfield import HIGH, KINDS, LOW, START, mapping
from transforms3d.quaternions import rotate_vector

from refgov_ros.scenario import autopilot as schema

DIRECT = {
    "autopilot": {"mode": "acceleration", "lag": 0.47},
    "bounds": {"disturbance": 0.5, "position_error": 0.02},
}


@pytest.mark.parametrize("kind", KINDS)
def test_from_the_ground_to_a_goal_and_back_down(airfield, kind):
    field = airfield(mapping(kind), flying=False)
    mock, craft = field.mock, field.craft
    craft.goal, craft.idle = np.array([-2.5, 0.5, 6.0]), False
    field.run(3)
    assert not (mock.armed or mock.commands or mock.setpoints), "it acted unasked"

    field.do("arm", "takeoff")
    assert mock.position == pytest.approx(START, abs=0.3) and not mock.setpoints
    field.do("engage")
    mock.trail.clear()
    field.run(2)
    assert abs(mock.velocity).min() > 0.1
    assert craft.sample.position == pytest.approx(mock.position, abs=0.02)
    assert craft.sample.velocity == pytest.approx(mock.velocity, abs=1e-3)
    nose = rotate_vector([1, 0, 0], craft.sample.attitude)
    assert nose == pytest.approx([np.sin(mock.yaw), np.cos(mock.yaw), 0], abs=1e-6)

    field.run(11)
    assert mock.position == pytest.approx(craft.goal, abs=0.03)
    assert craft.clearance() > 0 and 0.02 < craft.authority.worst_error < 0.4
    assert [m.yaw for m in mock.setpoints] == pytest.approx([mock.yaw] * len(mock.setpoints))
    field.do("land")
    assert field.run(10, lambda: not mock.armed) and not craft.authority.fault


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{}, DIRECT], ids=["motion", "acceleration"])
def test_a_goal_outside_the_fence_leaves_the_vehicle_inside(airfield, kind, options):
    field = airfield(mapping(kind, **options))
    field.cruise((40, 5, 8), speed=0.3)
    field.run(12)
    assert 0 < field.craft.clearance() < 1.2
    assert field.mock.setpoints[-1].type_mask == (0x83F if options else 0x800)


@pytest.mark.parametrize("options", [{}, DIRECT], ids=["motion", "acceleration"])
def test_without_the_margins_it_leaves(airfield, options):
    field = airfield(mapping(**options), guard=False)
    field.cruise((40, 5, 8), speed=0.3)
    assert field.run(8, lambda: (field.mock.position > HIGH).any())


@pytest.mark.parametrize(("declared", "inside"), [(0.9, True), (0.01, False)])
def test_the_declared_tracking_error_absorbs_a_gust(airfield, declared, inside):
    start = (HIGH[0] - declared - 0.2, 0, 3)
    field = airfield(mapping(bounds={"tracking_error": declared}, starts=[start]))
    field.cruise((40, 0, 3), speed=0.02)
    field.run(8)
    field.mock.wind = np.array([0.6, 0, 0])
    field.run(4)
    assert (field.craft.clearance() > 0) == inside
    assert field.craft.authority.worst_error > 0.3


@pytest.mark.parametrize(("kind", "stable"), [("px4", True), ("arducopter", False)])
def test_the_papers_gains_diverge_where_they_are_refused(airfield, monkeypatch, kind, stable):
    monkeypatch.setattr(schema, "tolerated_lag", lambda kp, kd: np.inf)
    tracker, limits = {"kp": 4, "kd": 4, "rate": 50}, {"speed": 20, "accel": 20}
    field = airfield(mapping(kind, tracker=tracker, limits=limits, **DIRECT), guard=False)
    field.cruise((0, -1, 3), speed=0.3)
    field.run(10)
    assert (np.ptp(field.mock.trail[-150:], axis=0).max() < 0.1) == stable


def test_a_flat_scenario_keeps_its_height(airfield):
    scenario = mapping(starts=[(1, -1.5)], autopilot={"takeoff_height": 3.5})
    field = airfield(scenario, flying=False)
    field.do("arm", "takeoff")
    field.cruise((-2, 0.5))
    field.run(9)
    assert field.mock.position[:2] == pytest.approx([-2, 0.5], abs=0.05)
    assert field.mock.position[2] == pytest.approx(3.5, abs=0.3)


def test_a_vehicle_that_starts_on_the_ground_below_the_fence_takes_off_into_it(airfield):
    field = airfield(mapping(starts=[(0, 0, 0)], autopilot={"takeoff_height": 2}), flying=False)
    field.do("arm", "takeoff")
    field.mock.trail.clear()
    field.cruise((3, 0, 2), speed=0.3)
    assert field.craft.clearance() > 0


def test_a_shared_frame_needs_no_origin(airfield):
    field = airfield(mapping(autopilot={"shared_frame": True}, top={"origin": None}))
    mock = field.mock
    assert field.craft.sample.position == pytest.approx(
        (mock.position - mock.origin) * mock.stretch(), abs=1e-4
    )


@pytest.mark.parametrize("guard", [True, False])
def test_two_vehicles_sent_through_each_other_stay_apart(airfield, guard):
    starts = [(-2, -0.5, 3), (3, -0.5, 3)]
    field = airfield(mapping(starts=starts), guard=guard)
    for craft, goal in zip(field.crafts, reversed(starts), strict=True):
        field.do("engage", craft=craft)
        craft.goal = np.array(goal)
    field.run(13, lambda: np.linalg.norm(field.mock.position - field.crafts[1].mock.position) < 1)
    assert field.separation() < 3, "they never set off"
    assert (field.separation() >= 1) == guard
    assert all((craft.mock.position > LOW).all() for craft in field.crafts)
