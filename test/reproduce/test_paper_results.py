"""The paper's experiments, judged on the true trajectories, and `refgov reproduce` on top."""

import csv
import json
import os
import pickle

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imread
from paper_samples import length, said

from refgov_ros.cli import reproduce
from refgov_ros.cli.main import main
from refgov_ros.reproduce.experiments import EXPERIMENTS, fly
from refgov_ros.reproduce.table import compare

ANGLES = np.pi / 6 + np.pi / 3 * np.arange(6)
OUTWARD = np.column_stack((np.cos(ANGLES), np.sin(ANGLES)))
OPTIMUM = 2.5 - (OUTWARD[0].sum() * 2.5 - 3**0.5) * OUTWARD[0]  # the target, projected on a wall


@pytest.fixture(scope="session")
def flown(tmp_path_factory):
    """Flies each experiment once, also when the tests are spread over workers."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder

    def trace(experiment):
        path = folder / f"{experiment.scenario}-{experiment.law}.pickle"
        if not path.exists():
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_bytes(pickle.dumps(fly(experiment)))
            draft.replace(path)
        return pickle.loads(path.read_bytes())

    return trace


def clearance(points):
    return (3**0.5 - points @ OUTWARD.T).min()


def final_distance(run):
    return length(run.position[-1] - OPTIMUM).mean()


def obstacle_value(points):
    return (length(points - [0.5, 1]) ** 2 - 0.25**2).min()


@pytest.mark.parametrize("gains", ["isotropic", "anisotropic"])
def test_the_governor_reaches_the_optimum_and_is_never_outside(flown, gains):
    run = flown(EXPERIMENTS[gains])
    assert run.time[-1] == pytest.approx(120)
    assert length(run.position[-1] - OPTIMUM).max() < 1e-8
    assert min(clearance(run.position), clearance(run.reference)) >= -1e-12
    assert run.margin().min() >= 0
    assert run.summary.safe and run.summary.converged and not run.summary.notices


@pytest.mark.parametrize(("gains", "published"), [("isotropic", 3.12e-2), ("anisotropic", 1.8431)])
def test_sgf_hocbf_is_safe_but_ends_short_of_the_optimum(flown, gains, published):
    run = flown(EXPERIMENTS[f"sgf_{gains}"])
    assert final_distance(run) == pytest.approx(published, rel=0.02)
    assert clearance(run.position) >= 0 and run.summary.safe


def test_primal_dual_arrives_but_leaves_the_workspace(flown):
    run = flown(EXPERIMENTS["primal_dual"])
    assert clearance(run.position) < -1 and not run.summary.safe
    assert final_distance(run) < 1e-2


@pytest.mark.long
def test_without_shaping_the_swarm_stalls_on_the_obstacle_and_says_so(flown):
    run = flown(EXPERIMENTS["obstacle"])
    assert final_distance(run) == pytest.approx(1.10, abs=0.02)
    assert -1e-12 <= obstacle_value(run.position) < 1e-6
    assert said(run.summary, "stalled") == dict.fromkeys(run.swarm.names, "obstacle")


@pytest.mark.long
def test_with_shaping_it_goes_round_at_a_distance(flown):
    run = flown(EXPERIMENTS["shaping"])
    assert final_distance(run) < 1e-4
    assert min(obstacle_value(run.position), obstacle_value(run.reference)) > 0.05
    assert clearance(run.position) >= -1e-12 and not run.summary.notices


@pytest.fixture
def refgov(flown, monkeypatch, tmp_path):
    """The command, in an empty folder, on the flights that the tests above have made."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reproduce, "fly", flown)
    monkeypatch.setattr(reproduce, "cpu_count", lambda: 1)
    return lambda *arguments: CliRunner().invoke(main, ["reproduce", *arguments])


def test_reproduce_draws_six_figures_and_tabulates_what_it_measured(refgov, flown, tmp_path):
    result = refgov("--json", "--out", "new/results")
    assert result.exit_code == 0, result.output
    report = json.loads(result.stdout)
    assert len(set(report["figures"])) == 6
    assert all(imread(path).std() > 0.05 for path in report["figures"])
    rows = {(row["experiment"], row["quantity"]): row for row in report["rows"]}
    for name, experiment in EXPERIMENTS.items():
        measured = rows[name, "final distance"]["measured"]
        assert measured == pytest.approx(final_distance(flown(experiment)), rel=1e-3)
    assert rows["shaping", "least obstacle value"]["measured"] == pytest.approx(
        obstacle_value(flown(EXPERIMENTS["shaping"]).position)
    )
    with open(tmp_path / "new/results/table.csv", newline="") as file:
        assert [(row["experiment"], row["quantity"]) for row in csv.DictReader(file)] == list(rows)


def test_without_matplotlib_it_says_what_to_install_and_prints_the_table(
    refgov, monkeypatch, tmp_path
):
    monkeypatch.setattr(reproduce, "find_spec", lambda name: None)
    (tmp_path / "reproduction").write_text("mine")
    result = refgov()
    assert result.exit_code == 0
    assert 'pip install ".[plots]"' in result.output and "1.8431" in result.output
    assert os.listdir(tmp_path / "reproduction_2") == ["table.csv"]
    assert (tmp_path / "reproduction").read_text() == "mine"


def test_reproduce_refuses_a_folder_that_exists(refgov, tmp_path):
    result = refgov("--out", ".")
    assert result.exit_code == 2 and "never overwritten" in result.output
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    ("published", "measured", "word"),
    [
        (1.0, 1.019, "within 2%"),
        (1.0, 1.021, "differs"),
        ((1.0, 0.0), (1.0, 0.03), "differs"),
        (0.0, 9e-9, "both < 1e-8"),
        (0.0, -2e-8, "differs"),
        (True, False, "differs"),
    ],
)
def test_the_comparison_can_fail(published, measured, word):
    assert compare(published, measured) == word
