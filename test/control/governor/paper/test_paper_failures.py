"""Where the paper's law fails, it holds and says so."""

import numpy as np
import pytest
from paper_samples import fly, length, said, scenario, shipped

PAPER = {"law": "paper"}


def test_an_infeasible_qp_holds_and_names_the_vehicles():
    run = fly(scenario(shipped("spread_start"), governor=PAPER), 5)
    causes = said(run.summary, "infeasible")
    assert len(causes) == 5 and all("agreement and the rows of v" in c for c in causes.values())
    # References move only until the conflicting rows have been heard.
    assert not np.ptp(run.reference[run.time > 0.5], axis=0).any()
    assert length(run.position - run.position[0]).max() < 0.1
    assert run.summary.safe and run.summary.infeasible and not run.summary.converged


def test_freezing_on_a_wall_is_a_stall_that_names_the_wall():
    run = fly(scenario(shipped("wall_slide"), governor=PAPER), 55)
    assert list(said(run.summary, "stalled").values()) == ["workspace[1]"] * 5
    assert length(run.position[-1] - [0.9, 3**0.5]).min() > 0.9
    assert length(run.velocity[-1]).max() < 1e-3
    assert run.position[..., 1].max() <= 3**0.5 + 1e-12


def test_an_optimum_on_an_obstacle_is_no_stall():
    keys = """
    defaults: {cost: {target: [0.5, 0]}, tracker: {rate: 40}}
    vehicles: {a: {start: [1.3, 0]}, b: {start: [1.4, 0]}}
    constraints: {rock: {type: keep_out_ball, center: [0, 0], radius: 1, alpha_reference: 0.5}}
    governor: {law: paper, rate: 10}
    """
    summary = fly(scenario(keys), 30).summary
    assert summary.converged and not summary.notices


def test_resting_on_a_neighbours_own_wall_is_no_stall():
    keys = """
    defaults: {cost: {target: [3, 3]}, tracker: {rate: 40}}
    vehicles:
      a: {start: [0, 0], constraints: {east: {type: halfspace, normal: [-1, 0], offset: 1}}}
      b: {start: [0, 0], constraints: {north: {type: halfspace, normal: [0, -1], offset: 1}}}
    governor: {law: paper, rate: 10, alpha_reference: 0.5}
    """
    run = fly(scenario(keys), 30)
    assert length(run.position[-1] - [1, 1]).max() < 1e-4 and not run.summary.notices


@pytest.mark.parametrize(("weight", "settles"), [(2, True), (4.5, False)])
def test_it_swings_ever_wider_once_gain_times_weight_exceeds_kd(weight, settles):
    vehicle = {"start": [0, 0], "cost": {"target": [1, 0], "weight": weight}}
    run = fly(scenario({"vehicles": {"a": vehicle}}, governor=PAPER), 30)
    swing = length(run.position[run.time > 25] - [1, 0]).max()
    assert swing < 0.01 if settles else swing > 2


@pytest.mark.parametrize(("size", "origin"), [(1e-2, 0), (1e3, 0), (1, 1e5)])
def test_a_stall_is_the_same_in_a_scene_of_any_size_and_place(size, origin):
    def flown(size, origin):
        a, b, target, center, low, high = origin + size * np.array(
            [[-1, 0.05], [-1.1, 0.1], [3, 0], [0, 0], [-2, -2], [2, 2]]
        )
        keys = {
            "defaults": {"cost": {"target": target, "weight": [0.2, 2]}, "tracker": {"rate": 40}},
            "vehicles": {"a": {"start": a}, "b": {"start": b}},
            "constraints": {
                "room": {"type": "box", "min": low, "max": high},
                "rock": {"type": "keep_out_ball", "center": center, "radius": 0.5 * size},
            },
        }
        run = fly(scenario(keys, governor=PAPER | {"rate": 10, "alpha_reference": 0.5}), 35)
        assert run.summary.safe and said(run.summary, "stalled") == {"a": "rock", "b": "rock"}
        return (run.position - origin) / size

    assert np.abs(flown(size, origin) - flown(1, 0)).max() < 1e-6
