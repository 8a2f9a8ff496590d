"""What scenarios can ask for, on the live graph. The twins without a protection fly offline."""

import json

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from nodes.runs import FLAT_OUT, flown, recorded, running, truth
from swarms import least_separation, long

from refgov_ros.cli.main import main
from refgov_ros.scenario import locate

CORNERS = {"n": [0, 1.5], "e": [1.5, 0], "s": [0, -1.5], "w": [-1.5, 0]}
SWAP = {
    "version": 1,
    "duration": 30,
    "defaults": {"tracker": {"rate": 50}, "cost": {"target": [0, 0]}},
    "vehicles": {name: {"start": place, "offset": place} for name, place in CORNERS.items()},
    "separation": 0.5,
    "governor": {"rate": 10},
    "events": [{"at": 1, "offsets": {name: [-x, -y] for name, (x, y) in CORNERS.items()}}],
}


def shipped(name, duration):
    """At half the rates, to spare the processor."""
    scenario = yaml.safe_load(locate(name).read_text())
    scenario["duration"] = duration
    scenario.setdefault("defaults", {}).setdefault("tracker", {})["rate"] = 50
    scenario.setdefault("governor", {})["rate"] = 10
    return scenario


def offline(folder, scenario):
    (folder / "twin.yaml").write_text(json.dumps(scenario))
    return json.loads(
        CliRunner().invoke(main, ["simulate", f"{folder}/twin.yaml", "--json"]).stdout
    )


@pytest.mark.long
def test_four_vehicles_swap_places_and_collide_without_separation(tmp_path):
    with running(tmp_path, SWAP, FLAT_OUT, "--processes=vehicle") as run:
        _, positions, _ = truth(run.finish().bag)
    assert least_separation(np.moveaxis(positions, 1, 0)) >= 0.5
    assert np.linalg.norm(positions[-1] + positions[0], axis=1).max() < 0.02
    assert offline(tmp_path, SWAP | {"separation": 0})["min_separation"] < 0.05


@pytest.mark.long
def test_shaping_takes_the_papers_law_round_an_obstacle(tmp_path):
    scenario = shipped("paper_obstacle_shaping", 32)
    run = flown(tmp_path, scenario)
    assert run.summary["safe"] is True and run.summary["final_distance"] < 0.1
    assert np.linalg.norm(truth(run.bag)[1] - [0.5, 1], axis=2).min() > 0.25
    scenario["governor"]["shaping"] = False
    assert offline(tmp_path, scenario)["final_distance"] > 0.5


@pytest.mark.long
def test_the_internal_model_rejects_a_wind(tmp_path):
    scenario = shipped("internal_model", 20)
    scenario["vehicles"] = {"v3": scenario["vehicles"]["v3"]}
    assert flown(tmp_path, scenario).summary["final_distance"] < 1e-4
    scenario["defaults"]["tracker"]["internal_model"] = False
    assert offline(tmp_path, scenario)["final_distance"] > 1e-2


@pytest.mark.long
def test_a_mixed_swarm_flies_as_offline_and_within_its_limits(tmp_path):
    scenario = shipped("mixed_swarm", 10)
    run, same = flown(tmp_path, scenario), offline(tmp_path, scenario)
    assert run.summary["safe"] is True and not run.summary["notices"], "no command was clipped"
    assert run.summary["final_distance"] == pytest.approx(same["final_distance"], abs=0.15)
    assert 0.3 < np.linalg.norm(truth(run.bag)[2][:, 2], axis=1).max() <= 1  # the rover's speed
    ticks = recorded(run.bag, "/orbiter/tracker_state")["/orbiter/tracker_state"]
    assert max(np.linalg.norm(state.command) for state in ticks) <= 2
    for vehicle in scenario["vehicles"].values():
        vehicle.pop("limits", None)
    free = offline(tmp_path, scenario)
    assert free["max_speed"] > 1 and free["max_accel"] > 2


def test_the_published_circle_flies_at_speed_over_its_radio(tmp_path):
    summary = flown(tmp_path, shipped("circle_swap", 11), "--processes=one").summary
    assert summary["safe"] is True and summary["converged"] and not summary["notices"]
    assert summary["min_separation"] >= 0.5 and 5 < summary["max_speed"] <= 10


@pytest.mark.parametrize(
    ("plant", "name", "seconds"),
    [("rotorpy", "quadrotor_formation", 2), long("basilisk", "orbital_inspection", 30)],
)
def test_an_independent_plant_is_flown(tmp_path, plant, name, seconds):
    run = flown(tmp_path, name, f"--plant={plant}", f"--duration={seconds}")
    _, positions, _ = truth(run.bag)
    assert run.summary["safe"] is True and not run.summary["notices"]
    assert np.linalg.norm(positions[-1] - positions[0], axis=1).max() > 0.1
    about = recorded(run.bag, "/refgov/recording")["/refgov/recording"]
    assert json.loads(about[0].data)["plant"] == plant


@pytest.mark.parametrize(
    ("name", "layout"), [long("geofence_field", "vehicle"), ("map_hall", "one")]
)
def test_a_geofence_and_a_map_are_crossed_and_replay_from_the_bag(tmp_path, name, layout):
    """Lockstep waits only for trackers, so flat out a governor must share their process."""
    flags = FLAT_OUT, "--json", f"--processes={layout}", "--duration=20"
    with running(tmp_path, name, *flags) as run:
        summary = run.finish().summary
    assert summary["safe"] is True and summary["converged"] and not summary["notices"]
    assert "MATCHES" in CliRunner().invoke(main, ["replay", str(run.bag)]).output
