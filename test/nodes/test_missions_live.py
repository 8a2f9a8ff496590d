"""A scenario's own mission on the live graph, judged from the simulator's true state."""

import numpy as np
import pytest
import yaml
from bag_tools import HOP, answer
from nodes.runs import FLAT_OUT, flown, recorded, running, small, truth
from swarms import least_separation

from refgov_ros import load
from refgov_ros.scenario.mission_walk import step_bounds


def test_a_simulation_flies_its_mission_and_ends_with_it(tmp_path):
    run = flown(tmp_path, yaml.safe_load(HOP) | {"duration": 60})
    summary, (times, positions, _) = run.summary, truth(run.bag)
    assert summary["safe"] and summary["mission_complete"] and times[-1] < 30
    assert positions[..., 2].max(axis=0).min() > 0.9
    assert np.abs(positions[-1] - [[1.5, 0, 0], [1.5, 1, 0]]).max() < 0.15
    report = answer("report", run.bag)
    for key in ("safe", "mission", "converged", "optimum"):
        assert report[key] == summary[key], key
    assert answer("replay", run.bag)["matches"] is True


@pytest.mark.long
def test_six_vehicles_fly_from_the_ground_and_back_over_a_lossy_radio(tmp_path):
    scenario = load("mission")
    assert scenario.network.loss == 0.2 and len(scenario.swarm.vehicles) == 6
    with running(tmp_path, "mission", FLAT_OUT, "--json", "--processes=vehicle") as run:
        times, positions, _ = truth(run.finish().bag)
    assert run.summary["safe"] is True and run.summary["mission_complete"] is True
    ratio = times[-1] / sum(step_bounds(scenario))
    print(f"the mission took {times[-1]:.1f} s, {ratio:.2f} times its bounds")
    assert ratio <= 1.5
    assert least_separation(np.moveaxis(positions, 1, 0)) >= 1
    assert np.linalg.norm(positions[..., :2] - [11, 0.5], axis=2).min() >= 0.6 + 0.25  # the mast
    assert positions[..., 0].max(axis=0).min() > 20 and np.abs(positions[-1, :, 2]).max() < 0.1
    assert answer("report", run.bag)["safe"] is True
    assert answer("replay", run.bag)["matches"] is True


@pytest.mark.long
def test_a_vehicle_that_is_switched_on_again_learns_the_step(tmp_path):
    events = [{"at": 5, "power_off": "b"}, {"at": 5.5, "power_on": "b"}]
    mission = [{"takeoff": 1}, {"wait": 6}, {"land": True}]
    run = flown(tmp_path, yaml.safe_load(HOP) | {"events": events, "mission": mission})
    assert run.summary["safe"] and run.summary["mission_complete"]
    assert np.abs(truth(run.bag)[1][-1, :, 2]).max() < 0.1


@pytest.mark.long
def test_a_mission_that_fails_ends_the_run_and_says_why(tmp_path):
    mission = [{"takeoff": 1}, {"goto": [0, 2, 1]}]  # past b, which keeps its side
    scenario = yaml.safe_load(HOP) | {"events": [{"at": 2, "power_off": "b"}], "mission": mission}
    with running(tmp_path, scenario, FLAT_OUT, "--processes=one") as run:
        assert "failed, at step 2 of 2, goto (a: stalled" in run.finish(status=1).output


@pytest.mark.long
@pytest.mark.parametrize("rate", [5, 50])
def test_a_goal_that_circles_by_events_is_followed(tmp_path, rate):
    def circle(t):
        return 2 * np.stack((np.sin(t / 2), 1 - np.cos(t / 2)), axis=-1)  # at 1 m/s

    events = [{"at": k / rate, "target": circle(k / rate).tolist()} for k in range(12 * rate)]
    defaults = {"tracker": {"rate": 50}, "limits": {"accel": 4}, "cost": {"target": [0, 0]}}
    vehicles = {"a": {"start": [0, 0]}, "b": {"start": [0, 0]}}
    keys = small(defaults=defaults, vehicles=vehicles, constraints={}, events=events, duration=12)
    run = flown(tmp_path, keys)
    times, positions, _ = truth(run.bag)
    error = np.linalg.norm(positions - circle(times)[:, None], axis=2)[times > 4].max()
    print(f"followed within {error:.3f} m")
    assert error < 0.3 and len(recorded(run.bag, "/goal")["/goal"]) > 6 * rate
    assert answer("replay", run.bag)["matches"] is True
