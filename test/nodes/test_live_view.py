"""/markers, /tf and the RViz window."""

import os
import signal
from collections import Counter
from pathlib import Path

import pytest
import shapely
import yaml
from nav_msgs.msg import Path as Route
from nodes.probe import LATCHED, Vehicle, fly, odometry
from nodes.runs import WALL, running, small
from visualization_msgs.msg import MarkerArray

from refgov_ros.launcher.messages_build import ensure_tf
from refgov_ros.nodes.governor import GovernorNode
from refgov_ros.nodes.tracker import TrackerNode
from refgov_ros.nodes.viewer import ViewerNode
from refgov_ros.scenario import from_mapping

ROCK = {"type": "keep_out_ball", "center": [0.5, 1], "radius": 0.25}
SCENARIO = from_mapping(small(constraints=small()["constraints"] | {"rock": ROCK}), verify=False)


def test_markers_show_the_scenery_the_vehicles_their_references_and_links(probe):
    probe.start(ViewerNode, SCENARIO, sim_time=False)
    for index in range(2):
        probe.start(TrackerNode, SCENARIO, index)
    pictures = probe.listen("/markers", MarkerArray, LATCHED)
    vehicles = [Vehicle(probe, "a", (-1, 0.5)), Vehicle(probe, "b", (1, -0.5))]

    def drawn():
        return {(m.ns, m.id): m for picture in pictures for m in picture.markers}

    def complete():
        groups = Counter(group for group, _ in drawn())
        return groups["references"] == groups["vehicles"] == 2 and groups["fence"]

    fly(vehicles, complete, "a whole picture")
    markers = drawn()
    assert {marker.header.frame_id for marker in markers.values()} == {"world"}
    for group in ("vehicles", "references"):
        assert (markers[group, 1].pose.position.x, markers[group, 1].pose.position.y) == (1, -0.5)
    assert [(p.x, p.y) for p in markers["links", 0].points] == [(-1, 0.5), (1, -0.5)]
    (rock,) = (marker for (group, _), marker in markers.items() if group == "obstacles")
    assert (rock.pose.position.x, rock.pose.position.y, rock.scale.x) == pytest.approx(
        (0.5, 1, 0.5)
    )
    fence = [p for (group, _), m in markers.items() if group == "fence" for p in m.points]
    assert [max(abs(p.x), abs(p.y)) for p in fence] == pytest.approx([WALL] * len(fence))


def test_tf_places_each_body_in_the_scenarios_frame(probe):
    ensure_tf()
    from tf2_msgs.msg import TFMessage

    probe.start(ViewerNode, SCENARIO, sim_time=False)
    heard, vehicle = probe.listen("/tf", TFMessage), Vehicle(probe, "b", (0, 0))
    pose = odometry(1.0, (1, -0.5, 3), attitude=(0.6, 0, 0, 0.8))
    (found,) = probe.until(lambda: vehicle.send(pose) or heard, "a transform")[0].transforms
    assert (found.header.frame_id, found.child_frame_id) == ("world", "b/base_link")
    shift = found.transform.translation
    assert (shift.x, shift.y, shift.z, found.transform.rotation.z) == (1, -0.5, 3, 0.8)


def test_rviz_is_opened_on_our_config_and_closed_with_the_run(tmp_path):
    window, told = tmp_path / "rviz2", tmp_path / "told"  # a program of that name, not RViz
    window.write_text(f'#!/bin/sh\nprintf "%s\\n" $$ "$@" > {told}\nexec sleep 600\n')
    window.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    with running(tmp_path, small(frame="map"), "--rviz", "--processes=one", env=environment) as run:
        run.until_time(0.1)
        run.finish(signal.SIGINT)
    pid, _, config, *frame = told.read_text().splitlines()
    assert frame == ["-f", "map"] and not os.path.exists(f"/proc/{pid}")
    manager = yaml.safe_load(Path(config).read_text())["Visualization Manager"]
    used = {part.get("Topic", {}).get("Value") for part in manager["Displays"] + manager["Tools"]}
    assert used >= {"/markers", "/goal_pose", "/clicked_point"}


def test_a_governor_shows_the_route_that_it_means_to_fly(probe):
    wall = {"type": "keep_out_box", "min": [0.5, -2], "max": [0.7, 1]}
    keys = small(vehicles={"a": {"start": [0, 0]}})
    keys["constraints"]["wall"], keys["defaults"]["cost"]["target"] = wall, [1.5, 0]
    for kind in (TrackerNode, GovernorNode):
        probe.start(kind, from_mapping(keys, verify=False), 0)
    probe.start(ViewerNode, from_mapping(keys, verify=False), sim_time=False)
    routes = probe.listen("/a/path", Route, LATCHED)
    pictures = probe.listen("/markers", MarkerArray, LATCHED)

    def drawn():
        return [m for picture in pictures for m in picture.markers if m.ns == "routes" and m.points]

    fly([Vehicle(probe, "a", (0, 0))], lambda: routes and routes[-1].poses and drawn(), "a route")
    assert (drawn()[-1].points[-1].x, drawn()[-1].points[-1].y) == pytest.approx((1.5, 0))
    points = [(pose.pose.position.x, pose.pose.position.y) for pose in routes[-1].poses]
    assert routes[-1].header.frame_id == "world" and points[-1] == pytest.approx((1.5, 0))
    assert not shapely.LineString(points).intersects(shapely.box(0.5, -2, 0.7, 1))
