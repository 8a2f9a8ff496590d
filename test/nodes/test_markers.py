"""The markers of solids and of bodies, without a graph."""

import numpy as np
import pytest

from refgov_ros.scenario import from_mapping


def builder(boxes):
    from refgov_ros.nodes.markers import MarkerBuilder  # needs ROS

    constraints = {
        f"b{i}": {"type": "keep_out_box", "min": [x, y, 0.5], "max": [x + 0.1, y + 0.1, 2]}
        for i, (x, y) in enumerate(boxes)
    }
    vehicle = {"start": [0, 0, 1], "radius": 0.2, "cost": {"target": [30, 30, 1]}}
    keys = {"version": 1, "vehicles": {"a": vehicle}, "constraints": constraints}
    return MarkerBuilder(from_mapping(keys, verify=False))


def test_a_box_is_its_twelve_edges_and_a_vehicle_has_its_size():
    made = builder([(3, 4)])
    (marker,) = made.scenery()
    points = np.array([(point.x, point.y, point.z) for point in marker.points])
    assert (marker.ns, len(points)) == ("obstacles", 24)
    assert [*points.min(axis=0), *points.max(axis=0)] == pytest.approx([3, 4, 0.5, 3.1, 4.1, 2])
    assert made.vehicle(0, [0, 0, 1], None)[0].scale.x == pytest.approx(0.4)


def test_hundreds_of_boxes_are_all_in_one_marker():
    (marker,) = builder([(x + 1, y + 1) for x in range(20) for y in range(20)]).scenery()
    assert len(marker.points) == 400 * 24
