"""Solids and their index, against shapely and against brute force."""

import numpy as np
import pytest
import shapely
from swarms import swarm

from refgov_ros.control.geometry import hull, pieces, solids
from refgov_ros.control.geometry.clutter import Clutter, Vicinity
from refgov_ros.control.geometry.fence import Fence
from refgov_ros.control.geometry.shapes import keep_out_ball, keep_out_cylinder
from refgov_ros.scenario import areas


def blob(random):
    """An area with bays and holes."""
    discs = shapely.buffer(shapely.points(random.uniform(-3, 3, (16, 2))), 1.0, quad_segs=2)
    return shapely.union_all(discs[:11]) - shapely.union_all(shapely.buffer(discs[11:], -0.5))


def signed(area, points):
    apart = shapely.distance(area.boundary, shapely.points(points[:, :2]))
    return np.where(shapely.contains_xy(area, *points[:, :2].T), -apart, apart)


def mixed(random, count):
    shapes = []
    for center, size in zip(
        random.uniform(-8, 8, (count, 3)), random.uniform(0.05, 0.6, count), strict=True
    ):
        bent = shapely.Polygon(center[:2] + size * np.array([(0, 0), (2, 0), (0.5, 0.5), (0, 2)]))
        shapes += [
            solids.keep_out_box(center - size, center + size / 2),
            keep_out_ball(center, size),
            keep_out_cylinder(center, size / 4),
            solids.keep_out_disc(center, size, center[2], center[2] + 1),
            areas.keep_out(bent, center[2], center[2] + 3),
        ][len(shapes) % 5 :][:1]
    return Clutter([(f"o{i}", shape) for i, shape in enumerate(shapes)])


@pytest.mark.parametrize("seed", range(4))
def test_the_distance_from_any_area_is_exact_inside_and_out(seed):
    random = np.random.default_rng(seed)
    area, points = blob(random), random.uniform(-9, 9, (2000, 2))
    assert areas.keep_out(area).distance(points) == pytest.approx(signed(area, points), abs=1e-9)
    assert areas.keep_in(area, 2).distance(points) == pytest.approx(-signed(area, points), abs=1e-9)


def test_a_point_on_a_seam_between_two_pieces_is_inside():
    area = blob(np.random.default_rng(0))
    solid = areas.keep_out(area)
    seams = ((solid.pieces.corners + np.roll(solid.pieces.corners, 1, axis=1)) / 2).ravel()
    points = np.column_stack((seams.real, seams.imag))
    assert signed(area, points).min() < -0.1
    assert solid.distance(points) == pytest.approx(signed(area, points), abs=1e-9)


def test_a_prism_ends_at_its_heights():
    random = np.random.default_rng(1)
    area, points = blob(random), random.uniform(-5, 5, (2000, 3))
    level, gap = signed(area, points), np.maximum(-1 - points[:, 2], points[:, 2] - 2)
    true = np.hypot(level.clip(0), gap.clip(0)) + np.maximum(level, gap).clip(None, 0)
    assert areas.keep_out(area, -1, 2).distance(points) == pytest.approx(true, abs=1e-9)


def test_a_turned_map_is_its_cells_and_all_that_is_off_it():
    random = np.random.default_rng(2)
    occupied, points = random.random((12, 20)) < 0.3, random.uniform(-12, 12, (2000, 2))
    free = shapely.union_all([shapely.box(x, y, x + 1, y + 1) for y, x in np.argwhere(~occupied)])
    turn = 0.5 * np.array([[np.cos(0.7), np.sin(0.7)], [-np.sin(0.7), np.cos(0.7)]])
    free = shapely.transform(free, lambda corners: corners @ turn + (-2, -4))
    found = solids.occupancy(occupied, np.array([-2, -4]), 0.7, 0.5).distance(points)
    assert found == pytest.approx(-signed(free, points), abs=1e-6)


def test_normals_are_the_gradient_of_the_distance():
    random = np.random.default_rng(3)
    clutter, points = mixed(random, 300), random.uniform(-8, 8, (2000, 3))
    steps = 1e-6 * np.eye(3)[:, None]
    slope = (clutter.distance(points + steps) - clutter.distance(points - steps)).T / 2e-6
    assert (clutter.distance(points) < 0).sum() > 20
    assert clutter.normal(points) == pytest.approx(slope, abs=1e-4)


@pytest.mark.parametrize("count", [1, 9, 700])
def test_the_index_finds_what_testing_every_obstacle_does(count):
    random = np.random.default_rng(count)
    clutter, (starts, ways) = mixed(random, count), random.uniform(-9, 9, (2, 300, 3))
    each = np.array([shape.distance(starts) for _, shape in clutter.obstacles])
    assert clutter.distance(starts) == pytest.approx(each.min(axis=0))
    assert clutter.name(starts[0]) == f"o{each[:, 0].argmin()}"
    ends = starts + ways / 4
    every = pieces.segment_distance(clutter.pieces, starts[:, None], ends[:, None]).min(axis=1)
    assert clutter.tree.along(starts, ends, 1.5) == pytest.approx(np.minimum(every, 1.5))


def test_a_segment_that_crosses_a_thin_wall_has_no_distance_from_it():
    random = np.random.default_rng(4)
    area, (starts, ends) = blob(random).boundary.buffer(1e-3), random.uniform(-6, 6, (2, 1000, 2))
    true = shapely.distance(area, shapely.linestrings(np.stack((starts, ends), axis=1)))
    assert 100 < (true == 0).sum() < 900
    assert areas.keep_out(area).tree.along(starts, ends, 99).clip(0) == pytest.approx(
        true, abs=1e-9
    )


def test_a_vicinity_answers_as_the_index_does_however_it_has_moved():
    random = np.random.default_rng(5)
    clutter = mixed(random, 400)
    vicinity, at = Vicinity(clutter, 0.3), random.uniform(-8, 8, (3, 3))
    for size in random.choice([0.02, 0.2, 4], 150, p=[0.6, 0.3, 0.1]):
        at, end = at + size * random.standard_normal((2, 3, 3))
        assert np.array_equal(vicinity.distances(at), clutter.distance(at))
        assert vicinity.segment_distances(at, end) == pytest.approx(clutter.tree.along(at, end, 99))
        assert np.array_equal(vicinity.walls(at)[1], clutter.walls(at, 0.3)[1])


def test_the_walls_of_a_corner_are_its_two_sides_and_not_two_steps_of_one():
    occupied = np.zeros((40, 40), dtype=bool)
    occupied[:5], occupied[:, :5], occupied[2, ::2] = True, True, False
    clutter = Clutter([("map", solids.occupancy(occupied, np.zeros(2), 0, 0.1))])
    normals, distances = clutter.walls(np.array([[0.8, 0.7]]), 1.0)
    assert distances[0, :2] == pytest.approx([0.2, 0.3]) and distances[0, 2] > 1e9
    assert normals[0, :2] == pytest.approx(np.array([[0, 1], [1, 0]]))


def test_hull_distances_of_a_body_are_at_most_the_true_ones():
    random = np.random.default_rng(6)
    shapes = {
        "fence": {"type": "polygon", "vertices": [[-9, -9], [9, -9], [9, 9], [0, 2], [-9, 9]]},
        "shed": {"type": "keep_out_box", "min": [-1, -1, -1], "max": [0, 1, 0.5]},
        "rock": {"type": "keep_out_ball", "center": [2, 0, 0], "radius": 0.7},
    }
    scenario = swarm([[-5, -5, 0]], [-5, -5, 0], defaults={"radius": 0.3}, constraints=shapes)
    fence, (start, way) = Fence(scenario.swarm.vehicles), random.standard_normal((2, 300, 1, 3))
    points = 2 * start + np.linspace(0, 1, 5)[:, None] * way + random.normal(0, 0.03, (300, 5, 3))
    inside = np.vstack((np.eye(5), random.dirichlet([0.3] * 5, 200))) @ points
    true = np.min([r.shape.distance(inside) for r in scenario.swarm.vehicles[0].rules], axis=(0, 2))
    found = hull.hull_distances(fence, points[:, None]).min(axis=(1, 2))
    free = true > 0
    assert (found[free] <= true[free] - 0.3 + 1e-12).all() and (found[~free] < 0).all()
    assert np.median(true - 0.3 - found) < 0.1
