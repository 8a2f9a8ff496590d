import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from mission_samples import KEYS, ROOM, glide, refusal, scenario, skybrush

from refgov_ros.cli.main import main
from refgov_ros.control.swarm import Limits
from refgov_ros.errors import InputError
from refgov_ros.scenario.mission import read_steps
from refgov_ros.scenario.mission_walk import step_bounds, verify_steps, walk
from refgov_ros.scenario.straight_flight import least_seconds

UP, DOWN, TRACK = {"takeoff": 3}, {"land": True}, {"track": {"a": "a", "b": "b"}}
ROUGH = {"defaults": KEYS["defaults"] | {"bounds": {"tracking_error": 0.3}}}


def box(low, high):
    return {
        "constraints": {"room": ROOM, "shed": {"type": "keep_out_box", "min": low, "max": high}}
    }


def line(spacing):
    return {"formation": {"shape": "line", "spacing": spacing}}


def show(a, b=([1, 0, 3], [1, 5, 3]), seconds=8):
    return {"files": {"a": skybrush(glide(*a, seconds)), "b": skybrush(glide(*b))}}


SHED, WALL = box([8, -3, 0], [12, 3, 5]), box([8, -11, 0], [9, 11, 9])
STACK = {"formation": {"slots": [[0, 0, 0], [0, 0, 2]]}}
REFUSED = {
    "1: takeoff: for a, its top (-1, 0, 9) is outside the safe set": ([{"takeoff": 9}], {}),
    "1: takeoff: for a, its top (-1, 0, 0.5) is outside": ([{"takeoff": 0.5}], {}),
    "1: takeoff: z = 3 is not above a's ground, 4": ([UP], {"ground": 4}),
    "1: takeoff: b would climb through 'shed'": ([UP], box([0, -1, 2], [2, 1, 2.05])),
    "3: takeoff: the columns of a and b are 0 m apart": ([UP, STACK, {"takeoff": 4}], {}),
    "2: formation: the slots of a and b are 0.9 m apart, closer": ([UP, line(0.9)], {}),
    "2: formation: the slots of a and b are 2 m apart, closer than the separation of 1 m, which "
    "downwash makes 3 m": ([UP, STACK], {"downwash": 3}),
    "2: formation: has too few slots: 1 for 2": ([UP, {"formation": {"slots": [[0, 0]]}}], {}),
    "2: formation: the formation fits nowhere": ([UP, line(41)], {}),
    "3: land: a would land on, or outside, 'shed'": ([UP, {"goto": [10, 0, 7]}, DOWN], SHED),
    "2: land: b would land on, or outside, 'dome'": (
        [{"goto": [5, 0, 5]}, DOWN],
        {"constraints": {"dome": {"type": "keep_in_ball", "center": [0, 0, 6], "radius": 6.5}}},
    ),
    "3: land: the columns of a and b are 0 m apart": ([UP, STACK, DOWN], {}),
    "2: land: the ground, z = 5, is above a": ([UP, DOWN | {"ground": 5}], {}),
    "4: goto: the vehicles have landed": ([UP, DOWN, {"wait": 1}, {"goto": [1, 1, 3]}], {}),
    "2: goto: a: its goal (19, 0, 3) cannot be reached: no way past 'shed'": (
        [UP, {"goto": [20, 0]}],
        WALL,
    ),
    "2: track: for a, its start (-1, 0, 0) is outside": (
        [UP, TRACK],
        show(([-1, 0, 0], [0, 0, 3])),
    ),
    "2: track: for a, its end (10, 0, 3) is outside the safe set: it breaks 'shed'": (
        [UP, TRACK],
        SHED | show(([-1, 0, 3], [10, 0, 3])),
    ),
    "2: track: the ends of a and b are 0.5 m apart": ([UP, TRACK], show(([-1, 0, 3], [0.5, 5, 3]))),
    "2: track: the ends of a and b are 0 m apart": (
        [UP, {"track": {"a": "a"}}],
        show(([-1, 0, 3], [1, 0, 3])),
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_step_that_cannot_be_flown_is_refused(message):
    mission, keys = REFUSED[message]
    assert f": mission step {message}" in refusal(*mission, **keys)


WARNED = {
    "goto: at (40, 0, 3), b's slot is not clear of 'room[3]'; the step ends at the best point, "
    "about (29, 0, 3)": ({"goto": [40, 0]}, {}),
    "formation: the slots of a and b are 1.2 m apart; with their bounds": (line(1.2), ROUGH),
    "formation: the vehicles will stop short": (line(39.9), ROUGH),
    "takeoff: for a, its top (-1, 0, 7.9) is 0.2": ({"takeoff": 7.9}, ROUGH),
    "way breaks 'shed'": ({"path": {"points": [[20, 0, 3]]}}, SHED),
    "path: its speed of 3 m/s is above a's": ({"path": {"points": [[5, 0, 3]], "speed": 3}}, {}),
    "a's trajectory breaks 'shed'": (TRACK, SHED | show(([-1, -2, 3], [15, -2, 3]), seconds=16)),
    "above limits.speed of 2; it is delayed": (TRACK, show(([-1, 0, 3], [-1, -8, 3]), seconds=5)),
    "at 4.01 s, a and b are 0.201 m apart": (TRACK, show(([0.8, 5, 3], [0.8, 0, 3]))),
    "a's trajectory begins at 1 m/s": (
        {"track": {"a": "a"}},
        {"files": {"a": skybrush([(-1, y / 4, 3) for y in range(9)])}},
    ),
}


@pytest.mark.parametrize("message", WARNED)
def test_a_step_that_is_flown_otherwise_is_a_warning(message, caplog):
    step, keys = WARNED[message]
    scenario(UP, step, **keys)
    assert message in caplog.text and ": mission step 2: " in caplog.text


def test_a_sound_mission_has_no_warning_and_each_step_begins_where_the_last_ended(caplog):
    slots = {"formation": {"slots": [[3, 0], [-3, 0], [9, 9]]}}
    path = {"path": {"points": [[20, 6, 3], [0, 6, 3]], "speed": 1}}
    mission = UP, slots, {"goto": [20, 0]}, path, TRACK, {"wait": 5}, DOWN, UP, {"goto": [0, 0]}
    loaded = scenario(*mission, **SHED, **show(([-3, 6, 3], [-3, 2, 3]), ([3, 6, 3], [3, 8, 3])))
    legs = walk(loaded, loaded.mission)
    assert not caplog.text
    assert legs[1].positions.tolist() == [[-3, 0, 3], [3, 0, 3]]
    np.testing.assert_allclose([legs[4].end, legs[6].end], [[0, 5, 3], [0, 5, 0]], atol=1e-9)
    np.testing.assert_allclose(legs[-1].positions, [[-3, -3, 3], [3, 3, 3]], atol=1e-9)
    assert step_bounds(loaded) == pytest.approx([2.5, 2, 11, 26.5, 8, 5, 2.5, 2.5, 3.5])


def test_offsets_that_are_given_return_after_a_takeoff():
    own = {"a": {"start": [-1, 0, 0], "offset": [0, 2, 0]}, "b": {"start": [1, 0, 0]}}
    loaded = scenario(UP, {"goto": [5, 0, 3]}, vehicles=own)
    assert walk(loaded, loaded.mission)[1].positions.tolist() == [[5, 2, 3], [5, 0, 3]]


def test_an_order_is_walked_from_where_the_vehicles_are():
    loaded = scenario(**SHED)
    land = read_steps([DOWN], loaded)
    verify_steps(loaded, land)
    with pytest.raises(InputError, match=r"^step 1: land: a would land on"):
        verify_steps(loaded, land, [[10, 0, 7], [0, 0, 3]])
    verify_steps(loaded, land, [[10, 0, 7], [0, 0, 3]], vehicles=[1])
    with pytest.raises(InputError, match=r"the columns of a and b are 0\.5 m apart"):
        verify_steps(loaded, land, [[0.5, 0, 3], [0, 0, 6]], vehicles=[1])
    verify_steps(loaded, land, [[0.5, 0, 6], [0, 0, 3]], vehicles=[1])
    (leg,) = verify_steps(loaded, land, [[np.nan] * 3, [0, 0, 6]])
    assert leg.end.tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("way", "limits", "seconds"),
    [
        ([10, 0, 0], Limits(2, 2), 6),
        ([0.5, 0, 0], Limits(2, 2), 1),
        ([10, 0, 0], Limits(speed=2), 5),
        ([10, 0, 0], Limits(), 0),
        ([0, 0, -10], Limits(2, 2, descent=1), 10.5),
        ([0, 0, 10], Limits(2, 2, descent=1), 6),
        ([10, 0, 0], Limits(2, 2, jerk=4), 6.5),
        ([2, 0, 0], Limits(9, 9, jerk=1), 4),  # four phases of a second
        ([6, 0, 0], Limits(1, math.inf, jerk=1), 6),
    ],
)
def test_the_bound_of_a_straight_flight(way, limits, seconds):
    assert least_seconds(np.array([[0, 0, 0], way], float), limits) == pytest.approx(seconds)


def check(path, loaded, *flags):
    path.write_text(loaded.text)
    return CliRunner().invoke(main, ["check", str(path), *flags], catch_exceptions=False).stdout


def test_check_lists_the_steps(tmp_path):
    loaded = scenario(UP, {"goto": [40, 0]})
    printed = " ".join(check(tmp_path / "s.yaml", loaded).split())
    assert "1 takeoff (0, 0, 3) 2.5 2 goto (29, 0, 3) 15.5 in all 18.0" in printed
    report = json.loads(check(tmp_path / "s.yaml", loaded, "--json"))
    assert report["warnings"] == ["mission"] and report["optimum"] is None
    assert [len(step["warnings"]) for step in report["findings"]["mission"]["steps"]] == [0, 1]


def test_check_minds_the_floor_only_for_a_vehicle_that_is_off_the_ground(tmp_path):
    printed = check(tmp_path / "s.yaml", scenario())
    assert "until they have an order" in printed and "0 warnings" in printed
    assert "ptimum" not in printed
    assert "Start margins: not met" in check(tmp_path / "s.yaml", scenario(ground=-1))
