"""Distances from a hull and across a plane, against dense samples."""

import numpy as np
import pytest
from swarms import swarm

from refgov_ros.control.geometry import hull
from refgov_ros.control.geometry.fence import Fence
from refgov_ros.control.geometry.shapes import keep_out_ball
from refgov_ros.control.separation import planes
from refgov_ros.control.separation.peer_table import PeerTable

RANDOM = np.random.default_rng(0)
SHAPES = {
    "room": {"type": "box", "min": [-9] * 3, "max": [9] * 3},
    "range": {"type": "keep_in_ball", "center": [0, 0, 0], "radius": 8},
    "rock": {"type": "keep_out_ball", "center": [1, 1, 0], "radius": 0.5},
    "mast": {"type": "keep_out_cylinder", "center": [-1, 0], "radius": 0.3},
}
STARTS = [[3, 3, 3], [-3, -3, -3]]
PAIR = swarm(STARTS, [0] * 3, each={"offset": STARTS}, constraints=SHAPES, separation=1, downwash=3)
SHARES = np.linspace(0, 1, 201)[:, None, None]


def bent_stops(count=200):
    """Points (count, 5, 3) near a segment, and dense samples (count, s, 3) of their hull."""
    start, way = 2 * RANDOM.standard_normal((2, count, 1, 3))
    points = (
        start + np.linspace(0, 1, 5)[:, None] * way + 0.05 * RANDOM.standard_normal((count, 5, 3))
    )
    weights = np.vstack((np.eye(5), RANDOM.dirichlet([0.3] * 5, 2000)))
    return points, weights @ points


def test_hull_distances_are_at_most_the_true_ones_and_close():
    fence, (points, inside) = Fence(PAIR.swarm.vehicles[:1]), bent_stops()
    true = fence.distances(inside[:, :, None]).min(axis=1)
    short = true - hull.hull_distances(fence, points[:, None])
    assert short.min() >= -1e-12 and short.max() < 0.5


def test_hull_distances_from_planes_and_the_horizon():
    table, (points, inside) = PeerTable.blank(PAIR.swarm, 1), bent_stops()
    table.planes[:], table.radius[:] = RANDOM.standard_normal(table.planes.shape), 5
    table = PeerTable(table.table)
    true = table.distances(inside[:, :, None]).min(axis=1)
    assert table.hull_distances(points[:, None]) == pytest.approx(true)


def test_sampled_distance_finds_a_small_obstacle_between_its_samples():
    pebble, (start, way) = (
        keep_out_ball(np.zeros(2), 0.05),
        2 * RANDOM.standard_normal((2, 2000, 2)),
    )
    true = pebble.distance(start + SHARES * way).min(axis=0)
    found = hull.sampled_distance(pebble, start, way)
    assert (true < 0).any() and (found <= true + 1e-12).all() and (true - found).max() < 0.3


def test_between_segments():
    start, way, other_start, other_way = RANDOM.standard_normal((4, 100, 3))
    way[:10], other_way[5:15], other_way[15:20] = 0, 0, way[15:20]
    apart = (start + SHARES * way)[:, None] - (other_start + SHARES * other_way)
    found = np.linalg.norm(hull.between_segments(start, way, other_start, other_way), axis=1)
    assert found == pytest.approx(np.linalg.norm(apart, axis=3).min(axis=(0, 1)), abs=0.01)


def test_half_separation_on_both_sides_of_a_plane_is_the_separation():
    normals, ball = (
        v / np.linalg.norm(v, axis=1)[:, None] for v in RANDOM.standard_normal((2, 3000, 3))
    )
    too_close = ball * [1, 1, 3]  # the differences between two vehicles at exactly the separation
    widest = (normals[:100] @ too_close.T).max(axis=1)
    assert 2 * planes.half_separation(normals[:100], PAIR.swarm) == pytest.approx(widest, rel=0.01)
    assert np.abs(planes.spare_between(too_close, PAIR.swarm)).max() < 1e-12
