import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scenario_samples import defaults, refusal, text

from refgov_ros.control.swarm import Bounds, InternalModel, Limits, Shaping
from refgov_ros.resources import config_dir
from refgov_ros.scenario import Network, catalogue, from_mapping, load, parse, schema
from refgov_ros.scenario.optimum import optimum

FROZEN = Path(__file__).parent / "version_1"


@pytest.mark.parametrize("path", sorted(config_dir().glob("*.yaml")), ids=lambda path: path.stem)
def test_every_shipped_scenario_opens_by_name(path):
    assert load(path.stem).source == str(path)


def test_the_manual_has_a_working_example_and_names_every_key():
    page = (Path(__file__).parents[2] / "docs" / "scenario.md").read_text()
    assert parse(page.split("```")[1].removeprefix("yaml")).swarm.names == ("lead", "wing")
    sections = [s for s in vars(schema).values() if getattr(s, "__module__", 0) == schema.__name__]
    sections += [kind for kinds in catalogue.SHIPPED.values() for kind in kinds.values()]
    keys = {key for section in sections for key in getattr(section, "model_fields", ())}
    assert len(keys) > 70
    assert not keys - set(re.findall(r"\w+", " ".join(page.split("`")[1::2])))


def test_a_version_1_file_of_the_paper_keeps_its_meaning():
    swarm = load(FROZEN / "paper.yaml").swarm
    assert optimum(swarm).point == pytest.approx([1.04246825, 1.65849365], abs=1e-8)
    assert (swarm.law.name, swarm.law.shaping.strength) == ("paper", 50)
    assert swarm.senders[0] == (1, 4)


def test_a_version_1_file_with_every_key_keeps_its_meaning():
    s = load(FROZEN / "every_key.yaml")
    v1, v2, v3 = s.swarm.vehicles
    assert (s.duration, s.seed, s.frame, s.tolerance) == (90, 7, "map", 0.05)
    assert (v1.kp.tolist(), v1.kd.tolist(), v1.rate, v1.max_gap) == ([4] * 3, [4, 4, 5], 200, 0.1)
    assert (v1.internal_model, v2.internal_model) == (InternalModel(True, (0.5,), 0.5), None)
    assert (v2.limits, v2.bounds) == (Limits(3, 1.5), Bounds(0.1, 0.005, 0.01, 0.1, 0.002))
    assert (v1.model.coupling[0, 1], v2.model.slopes, v3.model.gain) == (-0.4, (0, 0), 0.2)
    assert (v2.cost.weight[0], v2.cost.width, v2.cost.floor, v2.target[2]) == (2, 2, 0.2, 1)
    assert (v3.cost.weight.tolist(), v3.offset.tolist()) == ([1, 2, 3], [0, 0, 1])
    distances = {rule.name: rule.shape.distance(np.array([2, 0.5, 1])) for rule in v3.rules}
    expected = {"fence": 1.5 / 2**0.5, "room": 2, "floor": 0.8, "range": 10 - 5.25**0.5}
    assert distances == pytest.approx(expected | {"rock": 1.25, "mast": 1.3})
    assert [rule.alpha_reference for rule in v1.rules] == [None] * 4 + [0.8]
    assert (s.swarm.edges, s.swarm.directed) == (((0, 1, 1), (1, 2, 0.5), (2, 0, 1)), True)
    law = s.swarm.law
    assert (law.rate, law.gain, law.timeout, s.swarm.separation) == (25, 0.9, 2, 0.3)
    rates = law.alpha_consensus, law.alpha_reference, law.alpha_margin, law.alpha_domain
    assert rates == (0.6, 0.3, 4, 3)
    assert law.shaping == Shaping(0.7, 40, 5, 0.2, 0.4, 0.1)
    sim = s.sim[2]
    assert (sim.disturbance[1], sim.sine_amplitude[0], sim.sine_frequency) == (-0.02, 0.05, 0.5)
    assert (sim.position_noise, sim.position_bias[0], sim.tick_jitter) == (0.003, 0.001, 0.001)
    assert (sim.velocity_noise, sim.velocity_bias[1], sim.clock_offset) == (0.005, 0.002, -3600)
    assert s.network == Network(0.1, 0.05, 0.3, 0.01)
    assert s.topics[:2] == ({"odom": "/mocap/v1", "accel_cmd": "thrust"}, {})
    assert s.autopilots[0] is None
    assert (s.autopilots[1].system_id, s.autopilots[1].origin.latitude) == (2, 47.4)
    assert [(e.at, e.kind, e.vehicle) for e in s.events] == [
        (30, "target", None),
        (35, "target", None),
        (40, "offsets", None),
        (50, "stop_governor", 1),
        (55, "start_governor", 1),
        (56, "restart_tracker", 2),
        (57, "hold", 0),
        (57, "release", 0),
        (60, "partition", None),
        (70, "heal", None),
        (80, "drop_odometry", 0),
    ]
    assert (s.events[0].vehicles, s.events[1].vehicles, s.events[1].target[1]) == (None, (2,), 2)
    assert s.events[2].offsets[0].tolist() == [1, 0, 0]
    assert (s.events[8].groups, s.events[10].seconds) == (((0,), (1, 2)), 0.5)


@pytest.mark.parametrize(
    ("governor", "shaped"),
    [
        ("{}", True),
        ("{shaping: false}", False),
        ("{law: paper}", False),
        ("{law: paper, shaping: true}", True),
    ],
)
def test_shaping_follows_the_law_unless_it_is_set(governor, shaped):
    assert (parse(text(governor=governor)).swarm.law.shaping is not None) == shaped


def test_a_baselines_parameters_are_merged_over_the_papers():
    law = parse(text(governor="{law: sgf_hocbf, baseline: {beta: 2}}")).swarm.law
    assert law.baseline == {"epsilon": 0.8, "kappa": 0.4, "beta": 2, "gamma": 8}


@pytest.mark.parametrize(
    ("graph", "count", "edges"),
    [("ring", 1, 0), ("ring", 2, 1), ("line", 4, 3), ("complete", 4, 6)],
)
def test_named_graphs(graph, count, edges):
    assert len(parse(many(count, graph=graph)).swarm.edges) == edges


def fingerprint(content):
    return parse(content, verify=False).swarm.fingerprint


def test_the_fingerprint_ignores_spelling_and_what_only_simulators_read():
    same = [
        "# a comment\n" + "".join(reversed(text().splitlines(keepends=True))),
        text(duration="9", seed="3", network="{loss: 0.5}", events="[{at: 1, hold: a}]"),
        defaults("sim: {position_noise: 1}, topics: {odom: mocap}"),
        defaults("tracker: {kp: [4, 4], rate: 100}, offset: [-0.0, 0], model: {type: hcw}"),
        text(graph="{edges: [[c, a], [b, c], [a, b, 1]]}", governor="{law: robust, rate: 20}"),
    ]
    assert {fingerprint(content) for content in same} == {fingerprint(text())}


def test_the_fingerprint_covers_what_vehicles_must_agree_on():
    different = [
        text(),
        text(separation="0.1"),
        text(frame="map"),
        text(graph="line"),
        text(governor="{gain: 2}"),
        text(governor="{shaping: false}"),
        text().replace("max: [2, 2]", "max: [2, 2.000000001]"),
        text().replace("c: {", "d: {"),
        text().replace("[3, 1]", "[3, 1], weight: 2"),
        text().replace("[3, 1]", "[3, 2]"),
        defaults("offset: [0, 1]"),
        defaults("tracker: {kd: 5}"),
        defaults("limits: {accel: 2}"),
        defaults("limits: {accel: 2, jerk: 9}"),
        defaults("model: {omega: 1}"),
        defaults("limits: {speed: 1}"),
        defaults("bounds: {disturbance: 1}"),
    ]
    prints = {fingerprint(content) for content in different}
    assert len(prints) == len(different) and max(prints) < 2**48


def test_a_node_gets_the_same_fingerprint_and_never_imports_scipy():
    code = (
        "import sys; from refgov_ros.scenario import load;"
        "print(load('hexagon', verify=False).swarm.fingerprint, 'scipy' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.split() == [str(load("hexagon").swarm.fingerprint), "False"]


@pytest.mark.parametrize(
    ("size", "shift", "far"), [(1, 0, 3), (1, 4e6, 3), (1, 0, 900), (1e-3, 0, 3), (500, 0, 3)]
)
def test_the_scale_is_that_of_the_scene_wherever_it_and_the_target_lie(size, shift, far):
    def at(x, y):
        return np.array([x, y]) * size + shift

    mapping = {
        "version": 1,
        "vehicles": {"a": {"start": at(0, 0), "cost": {"target": at(far, far)}}},
        "constraints": {"room": {"type": "box", "min": at(-2, -2), "max": at(2, 2)}},
    }
    scenario = from_mapping(mapping)
    assert scenario.swarm.scale == pytest.approx(2 * size)
    assert fingerprint(scenario.text) == scenario.swarm.fingerprint


def test_a_swarm_that_starts_at_its_target_still_has_a_scale():
    content = text(vehicles="{a: {start: [3, 1]}}", constraints=None)
    assert parse(content).swarm.scale == 1


def many(count, **lines):
    vehicles = "".join(f"\n  v{i}: {{start: [{i / count}, 0]}}" for i in range(count))
    return text(vehicles=vehicles, **lines)


def test_ten_thousand_vehicles_share_their_parts():
    vehicles = parse(many(10_000)).swarm.vehicles
    assert len(vehicles) == 10_000
    assert len({(id(v.rules[0].shape), id(v.model), id(v.cost)) for v in vehicles}) == 1


def test_dense_structures_have_limits_of_their_own():
    star = f"{{edges: {[['v0', f'v{i}'] for i in range(1, 1001)]}}}"
    assert "complete graph is limited" in refusal(many(1001, graph="complete"))
    assert "separation: is limited" in refusal(many(1001, separation="1e-4"))
    assert "v0 hears 1,000 vehicles" in refusal(many(1001, graph=star))
