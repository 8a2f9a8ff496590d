"""The paper's experiment with one process per node, judged from its recording."""

import csv
import json

import numpy as np
import pytest
from nodes.runs import FLAT_OUT, recorded, refgov, running, truth

OPTIMUM = np.array([1.04246825, 1.65849365])
NAMES = ["v1", "v2", "v3", "v4", "v5"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    flags = FLAT_OUT, "--duration=60", "--json", "--csv=table.csv"
    with running(tmp_path_factory.mktemp("paper"), "paper_isotropic", *flags) as run:
        run.until_time(0.1)
        run.started = run.children()
        yield run.finish()


@pytest.fixture(scope="module")
def steps(run):
    return truth(run.bag)


def test_each_node_has_a_process(run):
    controllers = {(kind, name) for kind in ("tracker", "governor") for name in NAMES}
    assert set(run.started) == controllers | {("simulator", ""), ("recorder", ""), ("viewer", "")}


def test_it_ends_within_a_millimetre_and_is_never_outside(steps):
    times, positions, _ = steps
    assert times == pytest.approx(np.arange(6001) / 100)
    assert np.linalg.norm(positions[-1] - OPTIMUM, axis=1).max() < 1e-3
    angles = np.radians(np.arange(30, 360, 60))
    assert (positions @ [np.cos(angles), np.sin(angles)]).max() <= np.sqrt(3) + 1e-12


def test_lockstep_serves_every_tick(run):
    ticks = recorded(run.bag, "/v3/tracker_state")["/v3/tracker_state"]
    assert [state.tick for state in ticks] == list(range(6001))
    assert all(len(state.measured_position) for state in ticks)


def test_the_json_is_all_that_is_printed_and_the_report_agrees(run, steps):
    summary = run.summary
    assert summary["safe"] is True and summary["converged"] and not summary["failures"]
    assert summary["optimum"] == pytest.approx(OPTIMUM, abs=1e-8)
    distance = np.linalg.norm(steps[1][-1] - OPTIMUM, axis=1).mean()
    assert summary["final_distance"] == pytest.approx(distance, abs=1e-7)
    assert summary["recording"] == str(run.bag)
    assert summary["report"] == str(run.bag / "report.html")
    report = json.loads(refgov("report", run.bag, "--json").stdout)
    for key in ("safe", "converged", "min_clearance", "final_distance", "settling_time"):
        assert report[key] == pytest.approx(summary[key], abs=1e-9), key


def test_the_table_has_the_true_state_at_every_tick(run, steps):
    with open(run.folder / "table.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert ",".join(header) == "t,vehicle,x,y,z,vx,vy,vz,gx,gy,gz,ax,ay,az"
    assert [row[1] for row in rows] == NAMES * 6001
    cells = np.array([row[2:] for row in rows], float).reshape(6001, 5, 4, 3)
    assert (cells[:, :, 0, :2] == steps[1]).all() and (cells[:, :, 1, :2] == steps[2]).all()
    assert not cells[..., 2].any()
    position, velocity, reference, command = np.moveaxis(cells[:, 2], 1, 0)  # v3 has no drift
    assert command == pytest.approx(4 * (reference - position) - 4 * velocity, abs=1e-12)
