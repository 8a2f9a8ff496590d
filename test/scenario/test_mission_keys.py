import math

import numpy as np
import pytest
from mission_samples import KEYS, ROOM, refusal, scenario

from refgov_ros.control.mission import steps
from refgov_ros.errors import InputError
from refgov_ros.scenario import parse
from refgov_ros.scenario.autopilot import check_handover
from refgov_ros.scenario.mission import load_steps, read_steps

UP = {"takeoff": 3}
FLAT = {"vehicles": {"a": {"start": [0, 0]}}, "constraints": None}
AIMED = {"defaults": {"cost": {"target": [5, 0, 3]}}}
APART = {"a": {"start": [0, 0, 2], "offset": [0, 1, 0]}, "b": {"start": [4, 1, 2]}}


def test_each_step_is_read():
    up, ring, own, there, level, path, wait, down, lower, beside = scenario(
        UP,
        {"formation": {"shape": "circle", "spacing": 2}},
        {"formation": {"slots": [[0, 1], [0, -1, 0.5]]}},
        {"goto": [5, 0, 4]},
        {"goto": [6, 1]},
        {"path": {"points": [[1, 2, 3]]}},
        {"wait": 2},
        {"land": True},
        {"land": {"ground": -1}},
        {"land": True, "ground": -2},
    ).mission
    assert (up, wait) == (steps.Takeoff(3), steps.Wait(2))
    assert (ring.shape, ring.spacing, own.slots.tolist()) == (
        "circle",
        2,
        [[0, 1, 0], [0, -1, 0.5]],
    )
    np.testing.assert_equal([there.point, level.point], [[5, 0, 4], [6, 1, np.nan]])
    assert (path.points.tolist(), path.speed) == ([[1, 2, 3]], math.inf)
    assert [down.ground, lower.ground, beside.ground] == [None, -1, -2]


STEPS = {
    "step 2: gotoo: unknown key; did you mean 'goto'?": {"gotoo": [1, 2]},
    "step 2: must be a mapping such as `land: true`": "land",
    "step 2: must be a mapping, not 3": 3,
    "step 2: does nothing": {},
    "step 2: one step does one thing, and this has goto and wait": {"goto": [1, 2], "wait": 1},
    "step 2: land: has no value": {"land": None},
    "step 2: land: must be true, or {ground: z}": {"land": False},
    "step 2: land.ground: is given beside": {"land": {"ground": 0}, "ground": 0},
    "step 2: ground: belongs with land, not with wait": {"wait": 1, "ground": 0},
    "step 2: wait: must not be negative": {"wait": -1},
    "step 2: goto[1]: must be finite": {"goto": [1, math.nan]},
    "step 2: goto: leads 1e+09 m away": {"goto": [1e9, 0]},
    "step 2: formation.shape: unknown shape 'gird'": {"formation": {"shape": "gird"}},
    "step 2: formation.spacing: is required": {"formation": {"shape": "vee"}},
    "step 2: formation: needs `slots`, or a `shape`": {"formation": {"spacing": 2}},
    "step 2: formation.slots: is empty": {"formation": {"slots": []}},
    "step 2: formation.spacing: a formation has `slots`, or": {
        "formation": {"slots": [[0, 0]], "spacing": 1}
    },
    "step 2: path: needs `points` or a `file`": {"path": {"speed": 1}},
    "step 2: path: a path has 1 to 10,000 points, not 0": {"path": {"points": []}},
    "step 2: path.points[1]: mixed dimensions": {"path": {"points": [[0, 0, 2], [1, 1]]}},
    "step 2: path.speed: must be above 0": {"path": {"points": [[0, 0, 2]], "speed": 0}},
    "step 2: track: names no vehicle": {"track": {}},
    "step 2: track.aa: unknown vehicle 'aa'": {"track": {"aa": "a.csv"}},
}


@pytest.mark.parametrize("message", STEPS)
def test_a_bad_step_is_refused_by_its_number(message):
    assert f": mission {message}" in refusal(UP, STEPS[message], verify=False)


MANY = {f"v{i}": {"start": [2 * i, 0, 0]} for i in range(101)}
SCENES = {
    "mission: a mission needs law robust, not paper": {"governor": {"law": "paper"}},
    "mission: a mission works for up to 100 vehicles": {"vehicles": MANY},
    "mission: must be a list of steps": {"mission": UP},
    "mission: a mission has 1 to 1,000 steps, not 0": {"mission": []},
    "mission step 1: takeoff: needs three dimensions, or an `autopilot`": FLAT,
    "a.cost.target: is required, or else waiting for orders needs law robust": {
        "mission": None,
        "governor": {"law": "paper"},
    },
    "vehicles.b.cost.target: is required, since a has one": {
        "vehicles": APART | {"a": APART["a"] | AIMED["defaults"]}
    },
}


@pytest.mark.parametrize("message", SCENES)
def test_a_scenario_that_cannot_take_orders_is_refused(message):
    assert message in refusal(UP, verify=False, **SCENES[message])


def test_a_refusal_has_the_line_of_its_step():
    text = "version: 1\nvehicles: {a: {start: [0, 0]}}\nmission:\n  - wait: 1\n  - wait: soon\n"
    with pytest.raises(InputError, match=r"^s.yaml:5: mission step 2: wait: must be a number"):
        parse(text, "s.yaml")


def test_without_a_target_vehicles_wait_in_the_shape_that_they_have():
    starts = {"a": {"start": [0, 0, 0], "radius": 0.2}, "b": {"start": [4, 2, 0]}}
    swarm = scenario(vehicles=starts, defaults={"cost": {"weight": 3}}).swarm
    assert swarm.loose and all(v.waits and v.cost.weight[0] == 3 for v in swarm.vehicles)
    assert [v.offset.tolist() for v in swarm.vehicles] == [[-2, -1, 0], [2, 1, 0]]
    assert [v.target.tolist() for v in swarm.vehicles] == [[2, 1, 0]] * 2


def test_offsets_and_targets_that_are_given_are_kept():
    swarm = scenario(vehicles=APART).swarm
    assert not swarm.loose and swarm.vehicles[1].target.tolist() == [2, 0, 2]
    waiting, eager = scenario(UP, **AIMED).swarm, scenario(vehicles=APART, **AIMED).swarm
    assert waiting.loose and waiting.vehicles[0].waits and waiting.vehicles[0].target[0] == 5
    assert not eager.loose and not eager.vehicles[0].waits


def test_the_ground_is_the_default_of_each_autopilot():
    pilots = {"a": {"autopilot": {"ground": 0}}, "b": {"autopilot": {}}, "c": {}}
    vehicles = {n: {"start": [2 * i, 0, 2], **keys} for i, (n, keys) in enumerate(pilots.items())}
    loaded = scenario(vehicles=vehicles, ground=0.5)
    assert [v.ground for v in loaded.swarm.vehicles] == [0, 0.5, 0.5]
    assert loaded.autopilots[1].ground == 0.5


def test_in_the_plane_an_order_gives_the_autopilot_its_height():
    defaults = KEYS["defaults"] | {"autopilot": {}, "bounds": {"tracking_error": 0.1}}
    check_handover(scenario(UP, {"land": True}, **FLAT, defaults=defaults), "s")
    check_handover(scenario(**FLAT, defaults=defaults), "s")
    with pytest.raises(InputError, match="takeoff_height"):
        check_handover(scenario(**FLAT, defaults=defaults | {"cost": {"target": [1, 1]}}), "s")


def test_the_fingerprint_covers_what_vehicles_must_agree_on():
    def fingerprint(*steps, **keys):
        return scenario(*steps, verify=False, **keys).swarm.fingerprint

    zero = {name: keys | {"offset": [0, 0, 0]} for name, keys in KEYS["vehicles"].items()}
    different = [
        fingerprint(),
        fingerprint(vehicles=zero),
        fingerprint(ground=1),
        fingerprint(UP),
        fingerprint({"wait": 3}),
        fingerprint({"takeoff": 4}),
        fingerprint(UP, **AIMED),
        fingerprint(**AIMED),
    ]
    assert len(set(different)) == len(different)
    assert fingerprint(ground=0) == fingerprint()
    assert fingerprint({"land": True, "ground": 1}) == fingerprint({"land": {"ground": 1.0}})


@pytest.mark.parametrize(
    ("mission", "constraints", "scale"),
    [
        ([UP, {"goto": [19, 0]}], {"room": ROOM}, 20),
        ([UP, {"goto": [5000, 0, 3]}], {"room": ROOM}, 31),
        ([UP, {"path": {"points": [[0, 50, 3], [0, -20, 3], [0, 0, 3]]}}], None, 70),
        ([{"formation": {"shape": "line", "spacing": 12}}], None, 12),
        ([], {"room": ROOM}, 40),
        ([], {"floor": {"type": "halfspace", "normal": [0, 0, 1], "offset": 0}}, 10),
    ],
)
def test_the_scene_covers_the_mission_or_else_the_fence(mission, constraints, scale):
    assert scenario(*mission, constraints=constraints, verify=False).swarm.scale == scale


def test_steps_come_from_a_script_or_from_a_file(tmp_path):
    loaded = scenario()
    (step,) = read_steps(({"goto": np.array([1, 2, 3])},), loaded, "goto", tmp_path)
    assert step.point.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match=r"^order: step 1: wait: must be a number"):
        read_steps([{"wait": "x"}], loaded, "order", tmp_path)
    for content in ("- wait: 1\r\n", "\ufeffversion: 1\nmission: [{wait: 1}]"):
        (tmp_path / "m.yaml").write_text(content)
        assert load_steps(tmp_path / "m.yaml", loaded) == (steps.Wait(1),)
    for content, message in (("- wait: 1\n- fly: 1", ":2: step 2: fly"), ("a: 1", "no key `miss")):
        (tmp_path / "m.yaml").write_text(content)
        with pytest.raises(InputError, match=message):
            load_steps(tmp_path / "m.yaml", loaded)
