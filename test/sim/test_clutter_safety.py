"""The guarantee among solids, judged by shapely, against governors that fly straight at them."""

import numpy as np
import pytest
import shapely
from swarms import BOUNDS, Track, flown, swarm

from refgov_ros.control.tracker.tracker import Tracker
from refgov_ros.sim.judge import Judge

RADIUS = 0.2
NOTCHED = [[-4, -4], [4, -4], [4, 4], [0.3, 4], [0, -1], [-0.3, 4], [-4, 4]]
FIN = [[-0.001, -3], [0.001, -3], [0.001, 3], [-1, 3], [-0.001, 2.9]]
SHAPES = {
    "notch": ({"type": "polygon", "vertices": NOTCHED}, shapely.Polygon(NOTCHED).exterior),
    "box": ({"type": "keep_out_box", "min": [0, 0], "max": [1, 2]}, shapely.box(0, 0, 1, 2)),
    "fin": ({"type": "keep_out_polygon", "vertices": FIN}, shapely.Polygon(FIN)),
}
LIMITS = {"holding": {}, "braking": {"accel": 4, "speed": 3}, "smooth": {"accel": 4, "jerk": 20}}


def rammed(scenario, velocities, guard):
    """True positions, under a steady push at the bound, of one vehicle told to fly these ways."""
    tracker, dt = Tracker(scenario.swarm, [0], guard=guard), 0.01
    position = scenario.swarm.vehicles[0].start[None]
    velocity, track = 0 * position, []
    for tick, wanted in enumerate(np.repeat(velocities, 100, axis=0)[:, None]):
        tracker.request(tick * dt, wanted, wanted)
        push = BOUNDS["disturbance"] * wanted / np.linalg.norm(wanted)
        accel = tracker.step(tick * dt, position, velocity).command + push
        position, velocity = position + velocity * dt + accel * dt * dt / 2, velocity + accel * dt
        track.append(position[0])
    return np.array(track)


def lone(start, shape, limits):
    defaults = {"radius": RADIUS, "limits": LIMITS[limits], "bounds": BOUNDS}
    return swarm([start], start, defaults=defaults, constraints={"it": shape})


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("kind", SHAPES)
def test_a_body_flown_at_a_solid_stays_clear_and_hits_it_without_the_check(kind, limits):
    shape, outline = SHAPES[kind]
    scenario, ways = lone([-2, 1], shape, limits), np.array([[3, 0], [3, 0], [3, 1], [2, -2.0]])

    def clearance(guard):
        return outline.distance(shapely.LineString(rammed(scenario, ways, guard))) - RADIUS

    assert 0 <= clearance(True) < 0.4
    assert clearance(False) < -0.1


@pytest.mark.parametrize("guard", [True, False])
def test_a_body_flown_down_at_a_roof_stays_above_it_only_with_the_check(guard):
    roof = {"type": "keep_out_polygon", "vertices": NOTCHED, "floor": 0, "ceiling": 1}
    track = rammed(lone([-2, 1, 3], roof, "braking"), np.array([[0.2, 0, -3]] * 3), guard)
    assert (1 + RADIUS <= track[:, 2].min() < 1.6) == guard


def test_a_body_keeps_its_radius_from_planes_and_rounds_too():
    shapes = {
        "room": {"type": "box", "min": [-2, -2], "max": [2, 2]},
        "rock": {"type": "keep_out_ball", "center": [2, 1.2], "radius": 0.6},
    }
    each = {"radius": [0.1, 0.5], "offset": [[0, 0], [0, -2]]}
    track = Track()
    scenario = swarm([[0, 0], [0, -1]], [3, 1.0], each=each, constraints=shapes)
    summary = flown(scenario, 25, observers=[track]).summary()
    small, large = track.positions.swapaxes(0, 1)
    assert summary.safe and summary.converged and 0 <= summary.min_clearance < 0.01
    assert np.linalg.norm(small - [2, 1.2], axis=1).min() == pytest.approx(0.7, abs=0.01)
    assert np.abs(large).max() == pytest.approx(1.5, abs=0.01)


def test_the_judge_names_the_solid_that_a_body_touched_among_many():
    boxes = {
        f"b{i}": {"type": "keep_out_box", "min": [i, 1], "max": [i + 0.5, 2]} for i in range(60)
    }
    judge = Judge(swarm([[0, 0]], [0, 0], defaults={"radius": RADIUS}, constraints=boxes))
    judge.add(0.0, np.array([[41.2, 0.7]]), np.zeros((1, 2)))
    assert judge.verdict().safe and judge.verdict().min_clearance == pytest.approx(0.1)
    judge.add(1.0, np.array([[41.2, 0.9]]), np.zeros((1, 2)))
    assert not judge.verdict().safe and judge.verdict().violation.constraint == "b41"


@pytest.mark.parametrize("limits", ["holding", "braking"])
def test_a_vehicle_found_outside_a_notched_fence_comes_back_by_the_shortest_way(limits):
    scenario = lone([-2, 1], SHAPES["notch"][0], limits)
    scenario.swarm.vehicles[0].start.setflags(write=True)
    scenario.swarm.vehicles[0].start[:] = -0.1, 3.5
    track = rammed(scenario, np.full((6, 2), 1e-9), guard=True)
    assert shapely.Polygon(NOTCHED).buffer(-RADIUS).contains(shapely.Point(track[-1]))
    assert np.linalg.norm(track[-1] - track[0]) < 0.8
