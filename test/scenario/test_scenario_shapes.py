"""Polygons of any shape, keep-out boxes and polygons, and the body's radius."""

import re
import subprocess
import sys

import numpy as np
import pytest
from scenario_samples import defaults, refusal, text

from refgov_ros.control.geometry import shapes
from refgov_ros.scenario import load, parse

ELL = [[-2, -2], [6, -2], [6, 2], [2, 2], [2, 6], [-2, 6]]
SQUARE = [[3, 3], [5, 3], [5, 5], [3, 5]]


def scene(keys, dimension=2):
    start = [0] * dimension
    vehicles = f"{{a: {{start: {start}, cost: {{target: {start}}}}}}}"
    return text(defaults=None, vehicles=vehicles, constraints=f"{{k: {{{keys}}}}}")


def shape(keys, dimension=2):
    (rule,) = parse(scene(keys, dimension), verify=False).swarm.vehicles[0].rules
    return rule.shape


@pytest.mark.parametrize("ring", [ELL, ELL[::-1], [*ELL, ELL[0]], [ELL[0], *ELL, ELL[-1]]])
def test_a_fence_may_turn_either_way(ring):
    found = shape(f"type: polygon, vertices: {ring}").distance(np.array([[1, 1], [5, 0], [3, 4.0]]))
    assert found == pytest.approx([2**0.5, 1, -1])


def test_a_convex_fence_is_still_one_plane_for_each_side():
    expected = shapes.polygon(np.array(SQUARE, dtype=float), 2)
    found = shape(f"type: polygon, vertices: {[SQUARE[0], *SQUARE, SQUARE[0]]}")
    assert np.array_equal(found.normals, expected.normals)
    assert np.array_equal(found.offsets, expected.offsets)


def test_a_scenario_without_such_shapes_imports_no_library_for_them():
    program = (
        "import sys; from refgov_ros.scenario import load; load('hexagon', verify=False);"
        "print({'shapely', 'PIL', 'pymap3d', 'defusedxml'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


@pytest.mark.parametrize(
    "keys",
    [
        "type: keep_out_box, min: [3, 3, 1], max: [5, 5, 4]",
        f"type: keep_out_polygon, vertices: {SQUARE}, floor: 1, ceiling: 4",
    ],
)
def test_an_obstacle_has_a_top_and_a_bottom(keys):
    points = np.array([[4, 4, 6], [4, 4, 0], [0, 4, 2], [0, 4, 8], [4, 3.5, 2]])
    assert shape(keys, 3).distance(points) == pytest.approx([2, 1, 3, 5, -0.5])


def test_a_polygon_without_heights_is_endless():
    points = np.array([[3, 4, 1e6], [0, 0, -1e6]])
    found = shape(f"type: keep_out_polygon, vertices: {ELL}", 3).distance(points)
    assert found == pytest.approx([1, -2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (scene("type: keep_out_box, min: [1, 1], max: [2, 1]"), "the box is empty: on y"),
        (scene("type: keep_out_box, min: [1, 1], max: [2, 2]", 3), "min: mixed dimensions"),
        (scene(f"type: keep_out_polygon, vertices: {SQUARE}, floor: 0"), "needs three dimensions"),
        (scene("type: keep_out_polygon, vertices: [[1, 1], [3, 3], [3, 1], [1, 3]]"), "at [2, 2]"),
        (defaults("radius: -1"), "s.yaml:2: defaults.radius: must not be negative"),
        (defaults("radius: 1.5"), "b starts outside the safe set"),
    ],
    ids=range(6),
)
def test_refusals(content, message):
    assert message in refusal(content)


def test_a_radius_is_inherited_and_counts_in_the_fingerprint_unless_it_is_zero():
    vehicles = "{a: {start: [0, 0]}, b: {start: [1, 0], radius: 0.1}}"
    swarm = parse(defaults("radius: 0.2", vehicles=vehicles)).swarm
    assert [vehicle.radius for vehicle in swarm.vehicles] == [0.2, 0.1]
    none, zero, some = (
        parse(content).swarm.fingerprint
        for content in (text(), defaults("radius: 0"), defaults("radius: 0.2"))
    )
    assert none == zero != some


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("hexagon", 275123350824147),
        ("quadrotor_formation", 21926465043163),
        ("geofence_field", 67637041628371),
        ("map_hall", 32502251471561),
    ],
)
def test_fingerprints_are_the_same_on_every_machine_and_in_every_release(name, expected):
    shipped = load(name, verify=False)
    as_released = re.sub(r"(?m)^lease:.*\n", "", shipped.text)
    assert parse(as_released, verify=False, files=shipped.files).swarm.fingerprint == expected
