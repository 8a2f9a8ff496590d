"""Tangential shaping: its potential, the paper's proposition, and flights among obstacles."""

import numpy as np
import pytest
from paper_samples import fly, gradient, length, said, scenario

from refgov_ros.control.governor.paper.shaping import potential
from refgov_ros.scenario.certificates import certify

RADIUS, TARGET, WEIGHT = 0.4, np.array([1.0, 0, 0]), np.array([0.5, 3, 4])
TRAP, NORMAL = np.array([-RADIUS, 0, 0]), np.array([-1.0, 0, 0])
CURVATURES = WEIGHT[1:] - WEIGHT[0] * (1 + RADIUS) / RADIUS  # the reduced Hessian: 1.25 and 2.25


def flight(target, weight, starts, obstacles, shaping):
    keys = {
        "defaults": {
            "cost": {"target": target, "weight": weight},
            "tracker": {"kp": 16, "kd": 8, "rate": 40},
        },
        "vehicles": {f"v{i}": {"start": start} for i, start in enumerate(starts)},
        "constraints": {
            name: {"type": kind, "center": center, "radius": RADIUS, "alpha_reference": 0.8}
            for name, (kind, center) in obstacles.items()
        },
    }
    return scenario(keys, governor={"law": "paper", "rate": 10, "shaping": shaping})


def trap(d, shaping):
    """A cost that is steep across the way makes the point behind a ball a true local minimum."""
    rock = {"rock": ("keep_out_ball", [0] * d)}
    return flight(TARGET[:d], WEIGHT[:d], [[-1.2, 0.1, 0.05][:d]], rock, shaping)


@pytest.mark.parametrize("d", [2, 3])
def test_the_potentials_gradient(d):
    random = np.random.default_rng(d)
    for away, normal in random.normal(size=(10, 2, d)) / 2:
        normal = normal / length(normal)
        expected = gradient(lambda r, n=normal: potential(r, n, np.array(50), 0.8)[0], away)
        assert potential(away, normal, np.array(50), 0.8)[1] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("d", [2, 3])
def test_check_finds_the_trap_and_its_reduced_hessian(d):
    (finding,) = (f for f in certify(trap(d, True))[1] if f.name == "boundary_equilibria")
    found = finding.values["points"][0]
    assert found["point"] == pytest.approx(TRAP[:d], abs=1e-8)
    assert (found["class"], found["least_eigenvalue"]) == ("attracting", pytest.approx(1.25))
    assert "strength of 50 exceeds" in finding.text


def shaped(point, strength):
    """The cost plus Phi, anchored at the trap, and its gradient."""
    value, slope = potential(point - TRAP, NORMAL, np.array(strength), 0.8)
    return (point - TARGET) ** 2 @ WEIGHT / 2 + value, WEIGHT * (point - TARGET) + slope


def on_the_ball(point):
    return RADIUS * point / length(point)


@pytest.mark.parametrize("strength", [0, 1.1, 1.4, 50])
def test_the_proposition_shaping_keeps_the_equilibrium_and_lowers_its_curvature(strength):
    def slope(at):
        return gradient(lambda s: shaped(on_the_ball(TRAP + np.r_[0, s]), strength)[0], at, 1e-4)

    assert slope(np.zeros(2)) == pytest.approx([0, 0], abs=1e-9)
    hessian = gradient(slope, np.zeros(2), 1e-4)
    assert hessian == pytest.approx(np.diag(CURVATURES - strength), abs=1e-3)

    point = on_the_ball(TRAP + np.array([0, 1e-3, 1e-3]))
    for _ in range(3000):  # the gradient flow on the boundary
        point = on_the_ball(point - 0.01 * shaped(point, strength)[1])
    escapes = strength > CURVATURES.min()
    assert length(point - TRAP) > 1e-2 if escapes else length(point - TRAP) < 1e-4


@pytest.mark.parametrize("d", [2, 3])
def test_in_flight_only_a_strength_above_the_curvature_leaves_the_trap(d):
    for shaping in (False, {"strength": 1}):
        run = fly(trap(d, shaping), 35)
        assert length(run.position[-1] - TRAP[:d]) < 0.05
        assert said(run.summary, "stalled") == {"v0": "rock"}
    run = fly(trap(d, True), 90)
    assert length(run.position[-1] - TARGET[:d]) < 1e-3
    assert length(run.position).min() > RADIUS and not run.summary.notices


SLALOMS = {
    2: {"first": ("keep_out_ball", [0, -0.04]), "second": ("keep_out_ball", [1.7, -0.1])},
    3: {"first": ("keep_out_ball", [0, 0.02, 0]), "second": ("keep_out_cylinder", [1.7, 0.02])},
}


@pytest.mark.parametrize("d", SLALOMS)
def test_shaping_passes_several_obstacles_where_the_plain_law_sticks(d):
    target, starts = [3, 0, 0][:d], [[-1.3, 0.1, 0.05][:d], [-1.4, 0.15, 0][:d]]
    plain, run = (
        fly(flight(target, [0.5, 2.5, 2.5][:d], starts, SLALOMS[d], shaping), seconds)
        for shaping, seconds in ((False, 60), (True, 90))
    )
    assert length(plain.position[-1] - target).min() > 1 and plain.summary.stalled
    assert length(run.position[-1] - target).max() < 1e-3 and not run.summary.stalled
    for _, center in SLALOMS[d].values():
        value = length(run.position[..., : len(center)] - center) ** 2 - RADIUS**2
        assert 0 < value.min() < 0.3  # outside, and near enough for shaping to wake


def test_vehicles_on_either_side_of_an_obstacle_lock_each_other_and_say_so():
    rock = {"rock": ("keep_out_ball", [0, 0])}
    run = fly(flight([3, 0], 1, [[-1, 0.1], [-1, -0.08]], rock, True), 35)
    assert said(run.summary, "stalled") == {"v0": "rock", "v1": "rock"} and run.summary.safe
