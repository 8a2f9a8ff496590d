"""The baselines beyond the paper's own experiments."""

import json

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from paper_samples import length, scenario

from refgov_ros.cli.main import main
from refgov_ros.errors import InputError
from refgov_ros.sim.runner import make_flight, simulate

KEYS = yaml.safe_load("""
defaults: {cost: {target: [0.5, 0, 0.2]}, tracker: {kp: 2, kd: 3, rate: 25}}
vehicles:
  a: {start: [0, 0, 0], model: {omega: 0.5}}
  b: {start: [1, 0, 0], offset: [0.5, 0, 0], cost: {weight: 2}}
  c: {start: [0, 1, 1]}
graph: {edges: [[a, b], [b, c], [c, a]], directed: true}
constraints: {room: {type: box, min: [-2, -2, -2], max: [2, 2, 2]}}
""")
LAWS = ("sgf_hocbf", "primal_dual")


@pytest.mark.parametrize("law", LAWS)
def test_a_formation_in_three_dimensions_follows_events_in_stages(law):
    events = [{"at": 5, "target": [-1, 0.5, 0]}, {"at": 6, "offsets": {"c": [0, 0, 1]}}]
    # With the paper's sigma, primal-dual is unstable on this graph, in continuous time too.
    governor = {"law": law, "baseline": {"sigma": 0.4} if law == "primal_dual" else {}}
    flight = make_flight(scenario(KEYS, governor=governor, events=events, graph="line"))
    for until in (3, 50):
        flight.run(until)
        assert flight.time == pytest.approx(until)
    slots = [[-1, 0.5, 0], [-0.5, 0.5, 0], [-1, 0.5, 1]]
    assert length(flight.plant.position - slots).max() < 0.01 and flight.summary().converged


def test_the_parameters_come_from_the_file():
    def distance(**baseline):
        governor = {"law": "sgf_hocbf", "baseline": baseline}
        return simulate(scenario(KEYS, governor=governor), 5).final_distance

    assert distance(epsilon=0.1) > 2 * distance(epsilon=0.8) == 2 * distance()


def test_a_baseline_that_diverges_ends_unsafe_without_an_overflow(recwarn):
    governor = {"law": "primal_dual", "baseline": {"sigma": 1000}}
    summary = simulate(scenario(KEYS, governor=governor), 100)
    assert not summary.safe and summary.duration < 100 and not recwarn.list


def test_simulate_flies_the_baseline_and_exits_1_when_it_leaves(tmp_path):
    keys = KEYS | {"defaults": {"cost": {"target": [5, 0, 0]}}, "governor": {"law": "primal_dual"}}
    (tmp_path / "s.yaml").write_text(scenario(keys).text)
    arguments = [tmp_path / "s.yaml", "--duration", 4, "--json", "--csv", tmp_path / "t.csv"]
    result = CliRunner().invoke(main, ["simulate", *map(str, arguments)])
    x = np.loadtxt(tmp_path / "t.csv", delimiter=",", skiprows=1, usecols=2)
    assert result.exit_code == 1 and len(x) == 3 * 401
    assert json.loads(result.stdout)["min_clearance"] == pytest.approx(2 - x.max(), abs=1e-3)


def with_c(**keys):
    return {"vehicles": KEYS["vehicles"] | {"c": {"start": [0, 1, 1], **keys}}}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(
    ("keys", "named"),
    [
        (with_c(offset=[0, 1, 0]) | {"separation": 0.1}, "separation"),
        ({"network": {"loss": 0.1}}, "network"),
        ({"events": [{"at": 1, "hold": "a"}]}, "events"),
        (
            with_c(constraints={"k": {"type": "keep_in_ball", "center": [0, 0, 0], "radius": 9}}),
            "constraints.k",
        ),
        (with_c(limits={"speed": 1}), "vehicles.c.limits"),
        (with_c(tracker={"rate": 50}), "vehicles.c.tracker.rate"),
        (with_c(sim={"tick_jitter": 0.001}), "vehicles.c.sim.tick_jitter"),
        (
            with_c(tracker={"internal_model": {"constant": True}}, bounds={"disturbance": 0.1}),
            "vehicles.c.tracker.internal_model",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_a_baseline_cannot_do_is_refused_by_name(law, keys, named):
    with pytest.raises(InputError, match=f"^<scenario>: {named}: the baseline {law} "):
        make_flight(scenario(KEYS | keys, governor={"law": law}))
