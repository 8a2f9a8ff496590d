import json

import numpy as np
import pytest
from field_samples import ORIGIN, degrees
from mission_samples import glide, item, plan, polynomials, refusal, scenario, skybrush

from refgov_ros.control.mission.packing import pack, unpack
from refgov_ros.control.mission.steps import Mission
from refgov_ros.scenario import parse
from refgov_ros.sim.campaigns.cases import vary

PATH, TRACK = {"path": {"file": "p"}}, {"track": {"a": "p"}}
SHOW = skybrush(glide([-1, 0, 2], [-5, 4, 3]))
PIECES = polynomials((1, [0, 0, 1], [2], [3]), (1, [1, 2, -1], [2], [3]))


def read(step, content, **keys):
    return scenario(step, files={"p": content}, verify=False, **keys)


def test_a_plan_gives_its_waypoints_and_names_all_that_it_skips(caplog):
    transects = {"Items": [item(3, 10, 5), item(4, command=206), item(5, 10, -5, hold=2)]}
    content = plan(
        item(1, command=22),
        item(2, 5, 0, 104, frame=0),
        {"type": "ComplexItem", "TransectStyleComplexItem": transects},
        {"type": "ComplexItem", "complexItemType": "StructureScan"},
        item(7, command=206),
        item(8, command=31337),
        item(9) | {"params": [0, 0, 0, 0, 0, 0, 5]},
        item(10) | {"params": [0, 0, 0, 0], "coordinate": [*degrees((0, 5)), 2]},
    )
    keys = {"ground": -1, "origin": ORIGIN | {"altitude": 100}}
    points = scenario({"takeoff": 3}, PATH, files={"p": content}, **keys).mission[1].points
    expected = [[5, 0, 4], [10, 5, 2], [10, -5, 2], [0, 5, 1]]
    np.testing.assert_allclose(points, expected, atol=2e-3)
    assert (
        "mission step 2: path.file: p: only waypoints are flown; skipped: take-off (item 1), camera"
        " command (item 4, item 7), stop at a waypoint (item 5), StructureScan without waypoints "
        "(mission.items[3]), command 31337 (item 8), waypoint without a position (item 9)"
    ) in caplog.text


def test_in_the_plane_heights_are_dropped():
    flat = {"vehicles": {"a": {"start": [0, 0]}}, "constraints": None}
    assert read(PATH, plan(item(1, frame=10)), **flat).mission[0].points.shape == (1, 2)
    for content in (SHOW, PIECES):
        assert read(TRACK, content, **flat).mission[0].trajectories[0].coefficients.shape[2] == 2


def test_samples_become_a_smooth_motion_that_rests_where_they_do():
    motion = read(TRACK, SHOW).mission[0].trajectories[0]
    times = np.linspace(0, 8 - 1e-9, 200)
    position, velocity, _ = motion.at(times)
    share = (1 - np.cos(np.pi * times / 8))[:, None] / 2
    np.testing.assert_allclose(position, [-1, 0, 2] + share * [-4, 4, 1], atol=2e-4)
    assert motion.duration == 8 and np.abs(velocity[[0, -1]]).max() < 1e-8
    cruise = read(TRACK, skybrush([(x / 4, 0, 2) for x in range(9)])).mission[0].trajectories[0]
    np.testing.assert_allclose(cruise.at(times[times < 2]).velocity[:, 0], 1)


def test_files_of_one_step_share_a_clock():
    files = {
        n: skybrush(glide([0, 0, 2], [4, 0, 2]), start=t) for n, t in (("p", 6e4), ("q", 62e3))
    }
    step = scenario({"track": {"b": "q", "a": "p"}}, files=files, verify=False).mission[0]
    early, late = step.trajectories[0], step.trajectories[1]
    assert (early.duration, late.duration, late.at(1.9).position[0]) == (8, 10, 0)
    np.testing.assert_allclose(late.at(5.0).position, early.at(3.0).position)


def test_polynomials_are_taken_as_they_stand_and_reach_a_governor():
    loaded = read(TRACK, PIECES)
    (step,) = unpack(pack(Mission(1, loaded.mission)), loaded.swarm).steps
    position, velocity, _ = step.trajectories[0].at(1.5)
    assert (position.tolist(), velocity.tolist()) == ([1.75, 2, 3], [1, 0, 0])


@pytest.mark.parametrize("content", [SHOW, PIECES], ids=["samples", "pieces"])
def test_how_a_file_was_saved_does_not_matter(content):
    expected = read(TRACK, content).swarm.fingerprint
    for saved in (
        "\ufeff" + content.replace("\n", "\r\n") + "\r\n",
        content.encode("utf-16"),
        content.replace(",", ", ").upper().replace("TIME [MSEC]", "Time_msec"),
        content.replace(",\n", "\n").rstrip(),
        content.replace(",", ";").replace(".", ","),
        content.replace(",", "\t"),
    ):
        assert read(TRACK, saved).swarm.fingerprint == expected
    assert (
        read(TRACK, content.replace(",2", ",2.0").replace(".0.", ".")).swarm.fingerprint == expected
    )
    assert read(TRACK, content.replace(",3", ",4")).swarm.fingerprint != expected


def without(content, *lines):
    return "\n".join(row for n, row in enumerate(content.split("\n"), 1) if n not in lines)


SWAPPED = item(1) | {"params": [0, 0, 0, 0, *degrees((0, 0))[::-1], 3]}
BAD = {
    "is no QGroundControl plan": (PATH, "QGC WPL 110\n"),
    "line 1: not valid JSON": (PATH, '{"fileType": '),
    "holds no waypoint, only: take-off (item 1)": (PATH, plan(item(1, command=22))),
    "mission.items[0]: its altitude is above the terrain": (PATH, plan(item(1, frame=10))),
    "mission.items[0].frame: 1 is no frame": (PATH, plan(item(1, frame=1))),
    "mission.items[0].params[6]: must be a finite": (PATH, plan(item(1, altitude=None))),
    "mission.items[0].params: must be 7 values": (PATH, plan(item(1) | {"params": [0]})),
    "mission.items[0]: must be an object": (PATH, plan(3)),
    "mission.items[0]: is 5,": (PATH, plan(SWAPPED)),
    "is empty": (TRACK, "\n"),
    "line 1: the header is neither": (TRACK, without(SHOW, 1)),
    "needs at least two samples": (TRACK, skybrush([(0, 0, 2)])),
    "line 5: follows a gap of 0.75 s": (TRACK, without(SHOW, 5, 6)),
    "line 4: times must rise": (TRACK, SHOW.replace("\n500,", "\n250,")),
    "line 2: x [m]: must be a finite number, not the text 'nan'": (
        TRACK,
        SHOW.replace("-1.0000", "nan"),
    ),
    "line 2: x [m]: must be a finite number, not empty": (TRACK, SHOW.replace("-1.0000", "")),
    "line 34: has 3 values": (TRACK, SHOW[:-16]),
    "line 2: has 10 values": (TRACK, SHOW.replace(".", ",")),
    "has a header, and no piece": (TRACK, polynomials()),
    "line 2: duration: must be": (TRACK, polynomials((0, [], [], []))),
    "line 3: a gap: the piece begins 1 m": (TRACK, polynomials(*[(1, [0, 1], [], [])] * 2)),
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_file_is_refused_with_its_name_and_the_place(message):
    step, content = BAD[message]
    key = "path.file" if step is PATH else "track.a"
    assert f"mission step 1: {key}: p: {message}" in refusal(step, files={"p": content})


def test_a_plan_needs_an_origin():
    assert "needs the scenario's key `origin`" in refusal(PATH, origin=None)


def test_the_files_travel_with_the_scenario(tmp_path):
    (tmp_path / "p").write_text(plan(item(1, 5, 5)))
    (tmp_path / "q").write_text(SHOW)
    steps = [{"takeoff": 3}, PATH, {"track": {"a": "q"}}]
    document = {"version": 1, "origin": ORIGIN, "vehicles": {"a": {"start": [0, 0, 0]}}}
    first = parse(json.dumps(document | {"mission": steps}), str(tmp_path / "s"), files=tmp_path)
    assert parse(first.text, files=first.files).swarm.fingerprint == first.swarm.fingerprint
    case = vary(first.text, first.source, first.files, 10, False, 0)
    assert len(parse(case.text).mission) == 3  # from any folder
