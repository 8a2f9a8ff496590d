import numpy as np
import pytest
from scenario_samples import defaults, text

from refgov_ros.scenario import load, parse
from refgov_ros.scenario.certificates import certify
from refgov_ros.scenario.findings import ESTIMATED, NOT_MET, PROVED

PAIR = "{a: {start: [0, 0]}, b: {start: [1, 0], offset: [1, 0]}}"
INTERIOR = "{cost: {target: [1, 1]}}"
WINDY = "bounds: {disturbance: 0.2}"


def findings(scenario):
    scenario = parse(scenario) if isinstance(scenario, str) else scenario
    return {finding.name: finding for finding in certify(scenario)[1]}


@pytest.mark.parametrize(
    ("name", "met", "unmet"),
    [
        (
            "graph",
            text(graph="{edges: [[a, b, 2], [b, c, 2], [c, a, 2]], directed: true}"),
            text(graph="{edges: [[a, b, 2], [b, c, 1], [c, a, 2]], directed: true}"),
        ),
        (
            "convexity",
            text(constraints="{k: {type: keep_in_ball, center: [0, 0], radius: 5}}"),
            text(constraints="{k: {type: keep_out_ball, center: [9, 9], radius: 5}}"),
        ),
        ("sampled_loop", text(), defaults("tracker: {kd: 100}", governor="{law: paper}")),
        ("start_margins", defaults(WINDY), defaults(WINDY, vehicles="{a: {start: [1.99, 0]}}")),
        ("resting_place", text(), defaults(WINDY)),
        ("resting_place", text(), text(vehicles=PAIR.replace("offset: [1", "offset: [4"))),
        *(
            (name, text(vehicles=PAIR, separation="0.99"), text(vehicles=PAIR, separation="1"))
            for name in ("separation_of_starts", "separation_of_slots")
        ),
        *(
            (
                name,
                defaults("model: {omega: 1}, limits: {accel: 3.1}", vehicles=PAIR),
                defaults("model: {omega: 1}, limits: {accel: 2.9}", vehicles=PAIR),
            )
            for name in ("holdable", "margin_compatibility")
        ),
        (
            "simulated_errors",
            defaults(WINDY + ", sim: {disturbance: [0.12, 0.16]}"),
            defaults(WINDY + ", sim: {disturbance: [0.12, 0.17]}"),
        ),
        (
            "small_gain",
            text(defaults=INTERIOR, governor="{gain: 0.2}"),
            text(defaults=INTERIOR, governor="{gain: 0.25}"),
        ),
        (
            "small_gain",
            text(defaults=INTERIOR, governor="{gain: 0.01}"),
            text(governor="{gain: 0.01}"),
        ),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_each_condition_can_be_met_and_can_fail(name, met, unmet):
    assert findings(met)[name].status == PROVED
    assert findings(unmet)[name].status == NOT_MET


def test_a_start_margin_is_the_least_energy_that_reaches_the_wall():
    wall = "{k: {type: halfspace, normal: [-1, -1], offset: 2}}"
    content = defaults("tracker: {kp: [1, 8]}", constraints=wall, governor="{law: paper}")
    x = np.linspace(-5, 5, 100_001)
    least = (0.5 * (x**2 + 8 * (2 - x) ** 2)).min()
    row = findings(content)["start_margins"].values["vehicles"]["a"]
    assert (row["margin"], row["distance"]) == pytest.approx((least, 2**0.5))


def test_the_small_gain_constants_of_a_case_worked_by_hand():
    content = text(defaults=INTERIOR, governor="{law: paper, gain: 0.1}")
    values = findings(content)["small_gain"].values
    squared = 4 * (1.125**2 + 0.125**2)  # P = [[9/8, 1/8], [1/8, 5/32]]
    assert [values[name] for name in ("a_o", "b_o", "l_rho")] == pytest.approx([0.4, 0.4, 0.1])
    assert values["left"] == pytest.approx(squared * 0.002)
    assert values["right"] == pytest.approx(0.2 * (0.5 - squared * 0.01))


def test_the_point_behind_the_papers_obstacle_is_a_saddle():
    finding = findings(load("paper_obstacle"))["boundary_equilibria"]
    (point,) = finding.values["points"]
    assert point["point"] == pytest.approx([0.3, 0.85])
    assert (point["class"], point["least_eigenvalue"]) == ("saddle", pytest.approx(-50, rel=1e-6))
    assert finding.status == ESTIMATED


def test_an_anisotropic_cost_makes_it_attracting():
    content = text(
        defaults="{cost: {target: [2, 0], weight: [1, 10]}}",
        vehicles="{a: {start: [-3, 0]}}",
        constraints="{k: {type: keep_out_ball, center: [0, 0], radius: 1}}",
    )
    finding = findings(content)["boundary_equilibria"]
    trap = finding.values["points"][0]
    assert trap["point"] == pytest.approx([-1, 0], abs=1e-8)
    assert (trap["class"], trap["least_eigenvalue"]) == ("attracting", pytest.approx(7, rel=1e-6))
    assert finding.status == NOT_MET


def test_an_optimum_on_an_obstacle_is_only_estimated():
    rock = "{k: {type: keep_out_ball, center: [3.1, 1], radius: 0.5}}"
    assert findings(text(constraints=rock))["optimum"].status == ESTIMATED


def test_nothing_is_claimed_for_a_baseline():
    found = findings(text(governor="{law: primal_dual}"))
    assert found["law"].status == NOT_MET and "clearance" not in found
