"""What is drawn of solids, maps and crowds of obstacles."""

import numpy as np
import pytest
from bag_tools import answer, drawn, saved
from field_samples import ELL, map_file, pgm
from scenario_samples import defaults

from refgov_ros.analysis.scenery import scenery
from refgov_ros.scenario import from_mapping, load

WAY = np.array([[0.0, 0, 1], [8, 8, 1]])
MANY = 10**6


def swarm(constraints, dimension=2):
    start = [0] * dimension
    vehicles = {"a": {"start": start, "cost": {"target": start}}}
    keys = {"version": 1, "vehicles": vehicles, "constraints": constraints}
    return from_mapping(keys, verify=False).swarm


def area(tiles):
    x, y = np.moveaxis(tiles, -1, 0)
    return (x * np.roll(y, -1, axis=1) - y * np.roll(x, -1, axis=1)).sum() / 2


def length(sides):
    return np.linalg.norm(sides[:, 1] - sides[:, 0], axis=1).sum()


def test_a_box_is_drawn_between_its_heights():
    shed = {"type": "keep_out_box", "min": [2, 3, 0.5], "max": [4, 4, 3]}
    view = scenery(swarm({"shed": shed}, 3), WAY, MANY)
    ((name, prism),) = [(shape["name"], shape["prism"]) for shape in view.shapes]
    assert name == "shed" and prism["heights"] + view.centre[2] == pytest.approx([0.5, 3])
    assert (area(prism["tiles"]), length(prism["sides"])) == pytest.approx((2, 6))


def test_the_outside_of_a_fence_fills_the_rest_of_the_view():
    view = scenery(swarm({"site": {"type": "polygon", "vertices": ELL}}, 3), 6 * WAY, MANY)
    (shape,) = view.shapes
    assert not shape["obstacle"] and length(shape["prism"]["sides"]) == pytest.approx(320)
    assert shape["prism"]["heights"] == pytest.approx([-view.half[2], view.half[2]])
    assert (np.abs(shape["prism"]["tiles"]) <= view.half[:2] + 1e-6).all()
    assert area(shape["prism"]["tiles"]) >= 4 * view.half[:2].prod() - 3900 - 1e-6


def test_a_map_is_drawn_with_every_wall(tmp_path):
    grey = np.full((20, 20), 254)
    grey[4:6, 4:10] = 0
    (shape,) = scenery(load(map_file(tmp_path, pgm(grey))).swarm, WAY[:, :2], MANY).shapes
    assert length(shape["prism"]["sides"]) == pytest.approx(40 + 8)


@pytest.mark.parametrize("kind", ["keep_out_box", "keep_out_ball"])
def test_of_too_many_obstacles_the_nearest_are_drawn_and_the_picture_says_so(kind):
    def keys(x):
        box = {"min": [x / 10, 1], "max": [x / 10 + 0.05, 1.05]}
        return box if kind == "keep_out_box" else {"center": [x / 10, 1], "radius": 0.03}

    crowd = swarm({str(x): {"type": kind, **keys(x)} for x in reversed(range(400))})
    points = np.array([[0.0, 0], [0, -10]])
    whole = scenery(crowd, points, MANY)
    assert (len(whole.shapes), whole.caveat) == (400, "")
    view = scenery(crowd, points, 500)
    shown = sorted(int(shape["name"]) for shape in view.shapes)
    assert shown == list(range(len(shown))) and 100 <= len(shown) <= 126
    assert view.horizon == pytest.approx(len(shown) / 10, abs=0.2)
    assert f"over {view.horizon:.3g} m from the flight are not drawn" in view.caveat


def test_the_reports_clearance_is_that_of_the_body(tmp_path):
    walls = "{shed: {type: keep_out_box, min: [-3, -1], max: [-1, 2]}}"
    path = saved(tmp_path / "s.yaml", defaults("radius: 0.25", constraints=walls, duration="0.2"))
    answer("simulate", path, "--out", tmp_path / "bag")
    assert answer("report", tmp_path / "bag")["min_clearance"] == pytest.approx(0.75)
    page = drawn(tmp_path / "bag" / "report.html")
    assert page["radii"] == [0.25] * 3
    assert page["frames"]["clearances"][0] == pytest.approx([0.75, 1.75, 0.75])
