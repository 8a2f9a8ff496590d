import copy
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scenario_samples import defaults, refusal, text

from refgov_ros.errors import InputError
from refgov_ros.scenario import from_mapping, parse
from refgov_ros.scenario.stability import growth

SPREAD = "{a: {start: [0, 0]}, b: {start: [1, 0], offset: [1, 0]}}"


def shape(keys):
    return text(constraints=f"{{k: {{{keys}}}}}")


def upright(keys="", **lines):
    """Two vehicles in 3-D, one a metre above the other."""
    vehicles = "{a: {start: [0, 0, 0]}, b: {start: [0, 0, 1], offset: [0, 0, 1]}}"
    common = f"{{cost: {{target: [0, 0, 0]}}, {keys}}}"
    return text(defaults=common, vehicles=vehicles, constraints=None, **lines)


def polygon(vertices):
    return shape(f"type: polygon, vertices: {vertices}")


def event(keys, **lines):
    return text(events=f"[{{at: 1, {keys}}}]", **lines)


def one(keys, name="a"):
    return text(vehicles=f"{{{name}: {{{keys}}}}}")


CASES = {
    "s.yaml:5: governor.shaping: these parameters belong with law paper": text(
        governor="{shaping: {radius: 1}}"
    ),
    "s.yaml:5: duraton: unknown key; did you mean 'duration'?": text(duraton="3"),
    "s.yaml:2: defaults.tracker.kpp: unknown key; did you mean 'kp'?": defaults(
        "tracker: {kpp: 1}"
    ),
    "s.yaml:3: vehicles.a.ofset: unknown key; did you mean 'offset'?": one("ofset: [0, 0]"),
    "defaults.limit: unknown key": defaults("limit: {}"),
    "cost.traget: unknown key; did you mean 'target'?": text(defaults="{cost: {traget: [0, 0]}}"),
    "autopilot.ulr: unknown key; did you mean 'url'?": defaults("autopilot: {ulr: x}"),
    "origin.longitude: is required": text(origin="{latitude: 1}"),
    "model.omega: unknown key": defaults("model: {type: double_integrator, omega: 1}"),
    "version: is required": text(version=None),
    "reads format version 1, not 2": text(version="2", novelty="1"),
    "vehicles: needs at least one": text(vehicles="{}"),
    "vehicles.a.start: is required": one(""),
    "vehicles.a.cost.target: is required": text(defaults=None, governor="{law: paper}"),
    "separation: has no value": text(separation=" "),
    "vehicles.a.start[1]: must be finite, not NaN": one("start: [0, .nan]"),
    "duration: must be a number, not the text 'NaN'": text(duration="NaN"),
    "duration: must be finite, not infinity": text(duration="1e999"),
    "duration: must be a number, not true": text(duration="true"),
    "duration: must be above 0, not -1": text(duration="-1"),
    "seed: must be a whole number": text(seed="1.5"),
    "network.loss: must be between 0 and 1, not 30": text(network="{loss: 30}"),
    "defaults.limits: must be a mapping, not 2": defaults("limits: 2"),
    "start: must have 2 or 3 numbers, not 4": one("start: [0,5, 1,5]"),
    "b.start: mixed dimensions": text(vehicles="{a: {start: [0, 0]}, b: {start: [0, 0, 0]}}"),
    "defaults.tracker.kp: mixed dimensions": defaults("tracker: {kp: [1, 2, 3]}"),
    "sim.sine.amplitude: mixed": defaults("sim: {sine: {amplitude: [0, 0, 0], frequency: 1}}"),
    "k.center: mixed dimensions": shape("type: keep_in_ball, center: [0, 0, 0], radius: 9"),
    "'1a' is no ROS name": one("start: [0, 0]", "1a"),
    "'a-b' is no ROS name": one("start: [0, 0]", "a-b"),
    "'a__b' is no ROS name": one("start: [0, 0]", "a__b"),
    "the name of the frame": one("start: [0, 0]", "world"),
    "frame: '/map' is no ROS frame name": text(frame="/map"),
    "topics.odom: 'a b' is no ROS topic": defaults("topics: {odom: a b}"),
    "defaults.topics.odom: /odom is already a's odom": defaults("topics: {odom: /odom}"),
    "k.type: is required": shape("radius: 1"),
    "did you mean 'polygon'?": shape("type: poligon"),
    "no model 'os.path:join' is shipped": defaults("model: {type: 'os.path:join'}"),
    "a cylinder needs 3-D": shape("type: keep_out_cylinder, center: [5, 5], radius: 1"),
    "k.normal: must not be zero": shape("type: halfspace, normal: [0, 0], offset: 1"),
    "empty: on y, min 2 is not below max 1": shape("type: box, min: [0, 2], max: [1, 1]"),
    "crosses itself at [1, 1]": polygon([[0, 0], [2, 2], [2, 0], [0, 2]]),
    "vertices: the polygon crosses": polygon([[0, 9], [5, -7], [-8, 3], [8, 3], [-5, -7]]),
    "lie on one line": polygon([[0, 0], [1, 1], [2, 2]]),
    "vertices, not 2": polygon([[0, 0], [0, 0], [2, 0], [0, 0]]),
    "3 to 10,000 vertices, not 0": polygon([]),
    "room: a constraint on every vehicle has this name": defaults(
        "constraints: {room: {type: keep_in_ball, center: [0, 0], radius: 9}}"
    ),
    "a.start: a starts outside the safe set: it breaks 'room' by 1 m": one("start: [3, 0]"),
    "b starts outside the safe set": shape("type: keep_out_ball, center: [1, 0], radius: 0.1"),
    "the safe set is empty: no point suits a at 'room' (face 2) and a at 'far'": defaults(
        "constraints: {far: {type: keep_in_ball, center: [9, 0], radius: 1}}"
    ),
    "constraints: the safe set is empty": defaults(
        "constraints: {all: {type: keep_out_ball, center: [0, 0], radius: 9}}"
    ),
    "graph is disconnected: no path leads from a to c": text(graph="{edges: [[a, b]]}"),
    "not strongly connected: no path leads from b to a": text(
        graph="{edges: [[a, b], [b, c]], directed: true}"
    ),
    "graph.edges[0][1]: unknown vehicle 'z'": text(graph="{edges: [[a, z]]}"),
    "links a to itself": text(graph="{edges: [[a, a]]}"),
    "edges[1]: duplicate edge": text(graph="{edges: [[a, b], [b, a]]}"),
    "edges[0].weight: must be above 0": text(graph="{edges: [[a, b, 0]]}"),
    "did you mean 'ring'?": text(graph="rign"),
    "defaults.tracker: kp 4 and kd 250 are unstable at 100 Hz": defaults("tracker: {kd: 250}"),
    "kp 4 and kd 100 cannot be certified at 100 Hz": defaults("tracker: {kd: 100}"),
    "alpha_consensus: 40 is unstable": text(governor="{law: paper, alpha_consensus: 40}"),
    "governor.rate: 200 Hz is above": text(governor="{rate: 200}"),
    "governor.timeout: must be at least": text(governor="{timeout: 0.01}"),
    "did you mean 'paper'?": text(governor="{law: papr}"),
    "baseline: belongs with law": text(governor="{baseline: {sigma: 1}}"),
    "baseline.beta: unknown key": text(governor="{law: primal_dual, baseline: {beta: 1}}"),
    "internal_model: rejects nothing": defaults("tracker: {internal_model: {}}"),
    "internal_model: is unstable at 100 Hz": defaults(
        "tracker: {internal_model: {constant: true, gain: 201}}"
    ),
    "sees only frequencies below": defaults("tracker: {internal_model: {frequencies: [400]}}"),
    "limits.accel: 0.1 m/s^2 cannot be certified": defaults(
        "limits: {accel: 0.1}, bounds: {disturbance: 0.2}"
    ),
    "c.start: cannot be held: staying there takes 3 m/s^2": defaults(
        "limits: {accel: 2}, model: {omega: 1}"
    ),
    "limits.jerk: needs limits.accel too": defaults("limits: {jerk: 3}"),
    "limits.jerk: only law robust can keep to it": defaults(
        "limits: {accel: 1, jerk: 3}", governor="{law: paper}"
    ),
    "limits.descent: needs three dimensions": defaults("limits: {descent: 1}"),
    "limits.descent: 0.1 m/s cannot be certified": upright(
        "limits: {accel: 9, descent: 0.1}, bounds: {disturbance: 1}"
    ),
    "downwash: needs three dimensions": text(vehicles=SPREAD, separation="0.5", downwash="2"),
    "downwash: is a multiple of `separation`, which is not set": upright(downwash="2"),
    "downwash: is a multiple of the separation, and must be at least 1": upright(downwash="0.5"),
    "which downwash makes 1.5 m in height": upright(separation="0.5", downwash="3"),
    "times the size of the scene": text(defaults="{cost: {target: [1e9, 1e9]}}"),
    "the starts of a and b are 1 m apart": text(vehicles=SPREAD, separation="1.5"),
    "the slots of a and b are 0 m apart": text(separation="0.5"),
    "events[0].offsets: the slots of a and b are 0.2 m apart": event(
        "offsets: {a: [0.8, 0]}", vehicles=SPREAD, separation="0.5"
    ),
    "the formation does not fit: no point suits a at 'room' (face 0) and b at": text(
        vehicles=SPREAD.replace("offset: [1", "offset: [5")
    ),
    "events[0].offsets: the formation does not fit": event("offsets: {a: [0, 7]}"),
    "events[0].stop_governor: unknown vehicle 'z'": event("stop_governor: z"),
    "events[0].offsets.z: unknown vehicle": event("offsets: {z: [0, 0]}"),
    "events[0].target: mixed dimensions": event("target: [0, 0, 0]"),
    "events[0].target: is 1e+09 m from a start": event("target: [1e9, 0]"),
    "partition[1][0]: a is named twice": event("partition: [[a], [a]]"),
    "events[0].seconds: is required": event("drop_odometry: a"),
    "events[0].seconds: belongs with drop_odometry": event("hold: a, seconds: 1"),
    "one event does one thing": event("hold: a, heal: true"),
    "events[0]: does nothing": event(""),
    "heal: must be true": event("heal: false"),
}


@pytest.mark.parametrize("message", CASES)
def test_each_refusal_names_its_cause(message):
    found = refusal(CASES[message])
    assert message in found
    assert found.startswith("s.yaml") and "\n" not in found


@pytest.mark.parametrize(
    "content",
    [
        polygon([[-2, -2], [0, -2], [2, -2], [2, 2], [-2, 2], [-2, -2]]),
        one("start: [2, 2]"),
        text(vehicles=SPREAD, separation="1"),
        text(vehicles=SPREAD.replace("offset: [1", "offset: [4")),
        defaults("tracker: {kd: 100}", governor="{law: paper}"),
        text(
            vehicles=SPREAD,
            separation="1",
            events="[{at: 1, offsets: {a: [1, 0]}}, {at: 1, offsets: {b: [0, 0]}}]",
        ),
    ],
    ids=["closed-ring", "on-wall", "at-separation", "exact-fit", "stable-only", "swap"],
)
def test_the_edge_of_each_refusal_is_accepted(content):
    assert parse(content).swarm.names[0] == "a"


@pytest.mark.parametrize(("kp", "kd", "omega"), [(4, 4, 2), (4, 19, 4), (4, 21, 0), (90, 4, 0)])
def test_growth_is_that_of_a_finely_integrated_plant(kp, kd, omega):
    keys = f"tracker: {{kp: {kp}, kd: {kd}, rate: 10}}, model: {{omega: {omega}}}"
    vehicle = parse(defaults(keys), verify=False).swarm.vehicles[0]
    p, v = np.eye(4)[:, :2], np.eye(4)[:, 2:]
    command = -vehicle.model.drift(p, v) - kp * p - kd * v
    for _ in range(2000):
        p, v = p + v * 5e-5, v + (vehicle.model.drift(p, v) + command) * 5e-5
    measured = np.abs(np.linalg.eigvals(np.hstack([p, v]))).max()
    assert growth(vehicle) == pytest.approx(measured, rel=1e-3)


def test_a_baseline_says_which_keys_it_leaves_unused(caplog):
    parse(text(governor="{law: primal_dual, gain: 2}"))
    assert "law primal_dual makes no use of gain" in caplog.text


def places(data, path=()):
    yield path
    if isinstance(data, dict | list):
        for key in data if isinstance(data, dict) else range(len(data)):
            yield from places(data[key], (*path, key))


EVERY_KEY = yaml.safe_load((Path(__file__).parent / "version_1" / "every_key.yaml").read_text())
ODD = [None, True, "", "v1", -1, 0, 1e-12, 1e12, 10**40, np.nan, [], {}, [[]], [1, 2], {"type": []}]


def load_with(path, value):
    mapping = parent = copy.deepcopy(EVERY_KEY)
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    with suppress(InputError):
        assert np.isfinite(from_mapping(mapping).swarm.scale)


@settings(max_examples=120)
@given(st.sampled_from(list(places(EVERY_KEY))[1:]), st.sampled_from(ODD))
def test_an_odd_value_anywhere_is_read_or_refused_and_never_crashes(path, value):
    load_with(path, value)
