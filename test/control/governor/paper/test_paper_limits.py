"""The stability-domain margin: limits and local models are respected by slowing the reference."""

import numpy as np
import pytest
from paper_samples import fly, length, said, scenario, shipped
from scipy.optimize import minimize

from refgov_ros.control.models import Wake

LAWS = pytest.mark.parametrize("law", ["paper", "robust"])
KP, KD = np.array([[4, 4, 4], [1, 8, 3]]), np.array([[4, 4, 4], [3, 5, 4]])


def pair(law, target, omega, **keys):
    vehicles = {
        name: {"start": [0, 0, 0], "tracker": {"kp": kp, "kd": kd}}
        for name, kp, kd in zip("ab", KP, KD, strict=True)
    }
    defaults = {"cost": {"target": target}, "model": {"omega": omega}, "tracker": {"rate": 50}}
    governor = {"law": law, "rate": 10}
    return scenario({"defaults": defaults | keys, "vehicles": vehicles}, governor=governor)


def unclipped(run, omega):
    """The paper's control law on the true state."""
    (_, y, z), (vx, vy, _) = np.moveaxis(run.position, 2, 0), np.moveaxis(run.velocity, 2, 0)
    drift = np.stack((2 * omega * vy, 3 * omega**2 * y - 2 * omega * vx, -(omega**2) * z), axis=2)
    return KP * (run.reference - run.position) - KD * run.velocity - drift


@LAWS
@pytest.mark.parametrize("limits", [{"accel": 1}, {"speed": 0.8}, {"accel": 1, "speed": 0.8}])
def test_limits_are_kept_without_clipping(law, limits):
    run = fly(pair(law, [3, 1.5, -1], 0.2, limits=limits), 35)
    assert not said(run.summary, "saturated")
    if law == "paper" or "accel" not in limits:  # else the reference's own motion is fed forward
        np.testing.assert_allclose(run.command, unclipped(run, 0.2), atol=1e-12)
    assert length(run.command).max() <= limits.get("accel", np.inf)
    assert length(run.velocity).max() <= limits.get("speed", np.inf)
    assert length(run.position[-1] - [3, 1.5, -1]).max() < 0.02


@LAWS
def test_twin_without_limits_both_are_exceeded(law):
    run = fly(pair(law, [3, 1.5, -1], 0.2), 5)
    assert length(run.command).max() > 1.2 and length(run.velocity).max() > 1.2


@LAWS
def test_limits_are_kept_under_a_disturbance_at_its_bound(law):
    keys = {
        "limits": {"accel": 1, "speed": 0.5},
        "bounds": {"disturbance": 0.05},
        "tracker": {"rate": 50, "max_gap": 0.02},
    }

    def tailwind(t, velocity):
        return 0.05 * velocity / (length(velocity)[:, None] + 1e-9)

    run = fly(pair(law, [3, 1.5, -1], 0.2, **keys), 15, wind=tailwind)
    assert length(run.command).max() < 0.9999 and length(run.velocity).max() <= 0.5
    assert length(run.position[-1]).min() > 1


@LAWS
def test_it_stops_where_the_thrust_can_still_hold_it_and_says_so(law):
    # Holding takes 3 omega^2 y, which is 1.5 m/s^2 at y = 2.
    run = fly(pair(law, [1, 3, 0], 0.5, limits={"accel": 1.5}), 100)
    assert length(run.command).max() <= 1.5 and not said(run.summary, "saturated")
    assert 1.9 < run.position[-1, 0, 1] <= run.position[..., 1].max() <= 2
    assert said(run.summary, "stalled")["a"] == "limits.accel cannot hold a better point"


@LAWS
def test_twin_without_the_limit_it_holds_the_target_with_more_thrust(law):
    run = fly(pair(law, [1, 3, 0], 0.5), 20)
    assert length(run.command[-1]) == pytest.approx([2.25, 2.25], abs=0.1)


def mixed_optimum():
    def cost(r):
        rover = r - [6, -20]
        soft = 0.95 * np.sqrt(1 + rover**2) + 0.05 * rover**2 / 2
        return (r - [7, 3]) ** 2 @ [1, 2] / 2 + length(r - [5, 4]) ** 2 / 2 + soft.sum()

    tether = {"type": "ineq", "fun": lambda r: 6 - length(r - [-1, 0])}
    return minimize(cost, np.zeros(2), constraints=tether, tol=1e-12).x


@LAWS
def test_a_mixed_swarm_with_a_locally_stable_model_agrees(law):
    run = fly(scenario(shipped("mixed_swarm"), governor={"law": law}), 60)
    assert length(run.position[-1] - mixed_optimum()).max() < 0.01
    racer, _, rover = length(run.velocity).max(axis=0)
    assert racer < 3.2 and rover <= 1 and length(run.command[:, 1]).max() < 1.99
    assert length(run.position[:, 2] - [-1, 0]).max() <= 6 and run.summary.safe


def test_twin_without_the_domain_margin_the_racer_runs_away(monkeypatch):
    monkeypatch.setattr(Wake, "domain_speed", lambda self, slope: np.inf)
    with np.errstate(all="ignore"):
        run = fly(scenario(shipped("mixed_swarm")), 4)
    assert np.nanmax(np.abs(run.velocity[:, 0])) > 10 and not run.summary.safe
