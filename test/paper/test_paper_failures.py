"""Where the paper's law fails, it holds and says so."""

import numpy as np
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
