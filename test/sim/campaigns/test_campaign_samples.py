"""The first few cases of each campaign that `make campaign` flies in full."""

from functools import partial

import pytest
from swarms import flown, long, swarm

from refgov_ros.sim.campaigns import troubles
from refgov_ros.sim.campaigns.campaign import campaign, fly
from refgov_ros.sim.campaigns.families import FAMILIES, convex, crossing
from refgov_ros.sim.limit_watch import LimitWatch

SAMPLES = {"convex": 6, "obstacles": 3, "network": 3, "reconfiguration": 2, "crossing": 1}


@pytest.mark.parametrize(
    ("family", "seed"), [(name, seed) for name, count in SAMPLES.items() for seed in range(count)]
)
def test_a_random_case_is_safe_and_arrives(family, seed):
    scenario = FAMILIES[family](seed)
    summary = fly(scenario, settle=1)
    assert summary.safe and summary.converged
    assert summary.worst_distance < (0.02 if scenario.swarm.separation else 0.005)


def test_a_vehicle_that_creeps_round_a_neighbour_is_given_room():
    summary = fly(FAMILIES["reconfiguration"](322), settle=1)
    assert summary.safe and summary.converged


@pytest.mark.parametrize("family", [long(n) if n == "reconfiguration" else n for n in SAMPLES])
def test_a_random_case_with_limits_and_bounds_keeps_to_them_and_arrives(family):
    (run,) = campaign(partial(FAMILIES[family], limited=True), [1], 1, 1, watch_limits=True)
    assert run.outcome == "arrived"


@pytest.mark.parametrize("seed", [1, 5, *map(long, range(6, 16))])
def test_a_random_case_with_troubles_is_safe_and_the_majority_arrives(seed):
    outcome = troubles.fly(seed)
    assert (
        outcome.safe
        and outcome.expected
        and not outcome.covered + outcome.missing + outcome.stranded
    )


@pytest.mark.long
def test_every_case_of_troubles_is_a_sound_scenario():
    assert {len(troubles.troubles(seed).swarm.names) for seed in range(300)} == set(range(3, 21))


@pytest.mark.long
def test_twin_troubles_without_the_check_collide():
    assert not all(troubles.fly(seed, guard=False).safe for seed in range(6, 16))


def test_a_thin_fence_grows_until_wide_bounds_leave_room_to_start():
    assert len(FAMILIES["convex"](6021, limited=True).swarm.vehicles) == 7


def test_twin_the_watch_sees_each_limit_broken():
    def scene(**limits):
        return swarm([[0, 0, 1.5]], [0, 0, -1.5], defaults={"limits": limits})

    watch = LimitWatch(scene(accel=1, speed=1, jerk=1, descent=1))
    flown(scene(accel=3, speed=2), 2, observers=[watch])
    assert watch.broken() == tuple(f"v1: limits.{n}" for n in ("accel", "speed", "descent", "jerk"))


def test_cuts_that_conflict_for_a_moment_are_not_called_infeasible():
    assert not flown(FAMILIES["obstacles"](183), 4).summary().infeasible


def test_twin_a_crossing_without_the_check_collides():
    assert not flown(crossing(0), 8, guard=False).summary().safe


@pytest.mark.long
def test_the_papers_law_is_infeasible_on_the_same_cases():
    runs = list(campaign(partial(convex, law="paper"), range(3), settle=3, jobs=1))
    assert [run.outcome for run in runs] == ["infeasible"] * 3
