"""The first few cases of each campaign that `make campaign` flies in full."""

from functools import partial

import pytest
from swarms import flown

from refgov_ros.sim.campaigns.campaign import campaign, fly
from refgov_ros.sim.campaigns.families import FAMILIES, convex, crossing

SAMPLES = {"convex": 6, "obstacles": 3, "network": 3, "reconfiguration": 2, "crossing": 1}


@pytest.mark.parametrize(
    ("family", "seed"), [(name, seed) for name, count in SAMPLES.items() for seed in range(count)]
)
def test_a_random_case_is_safe_and_arrives(family, seed):
    scenario = FAMILIES[family](seed)
    summary = fly(scenario, settle=1)
    assert summary.safe and summary.converged
    assert summary.worst_distance < (0.02 if scenario.swarm.separation else 0.005)


def test_cuts_that_conflict_for_a_moment_are_not_called_infeasible():
    assert not flown(FAMILIES["obstacles"](183), 4).summary().infeasible


def test_twin_a_crossing_without_the_check_collides():
    assert not flown(crossing(0), 8, guard=False).summary().safe


def test_the_papers_law_is_infeasible_on_the_same_cases():
    runs = list(campaign(partial(convex, law="paper"), range(3), settle=3, jobs=1))
    assert [run.outcome for run in runs] == ["infeasible"] * 3
