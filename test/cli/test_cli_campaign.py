import json

import pytest
from click.testing import CliRunner
from scenario_samples import defaults, text

from refgov_ros.cli.main import main
from refgov_ros.scenario import load


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refgov(*arguments):
    return CliRunner().invoke(main, arguments)


def campaign(tmp_path, content, *flags):
    (tmp_path / "s.yaml").write_text(content)
    return refgov("campaign", "s.yaml", *flags)


def test_runs_that_arrive_leave_no_files(tmp_path):
    content = defaults("bounds: {disturbance: 0.05, position_error: 0.002}", duration="60")
    result = campaign(tmp_path, content, "--runs=2", "--jobs=1", "--settle=1")
    assert result.exit_code == 0 and "SAFE: of 2 runs, 2 arrived" in result.stdout
    assert not (tmp_path / "runs").exists()


def test_a_failure_is_kept_as_a_scenario_that_repeats_it(tmp_path):
    result = campaign(tmp_path, text(), "--runs=2", "--seed=7", "--duration=1", "--json")
    tally = json.loads(result.stdout)
    assert (result.exit_code, tally["safe"], tally["unfinished"]) == (0, True, 2)
    files = [failure["file"] for failure in tally["failures"]]
    assert files == [f"runs/s-campaign-1/unfinished-{seed}.yaml" for seed in (7, 8)]
    first, second = map(load, files)
    assert (first.swarm.vehicles[0].start != second.swarm.vehicles[0].start).all()
    assert {"partition", "stop_governor"} < {event.kind for event in first.events}
    again = [json.loads(refgov("simulate", file, "--json").stdout) for file in files]
    assert min(summary["min_clearance"] for summary in again) == tally["min_clearance"]

    campaign(tmp_path, text(), "--runs=1", "--duration=1", "--no-faults")
    assert not load("runs/s-campaign-2/unfinished-0.yaml").events


def test_an_unsafe_run_exits_1(tmp_path):
    content = defaults("sim: {disturbance: [40, 0]}", duration="2")
    result = campaign(tmp_path, content, "--runs=1", "--no-faults", "--out=kept")
    assert result.exit_code == 1 and "UNSAFE" in result.stdout
    assert (tmp_path / "kept/unsafe-0.yaml").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "s.yaml: duration"),
        (["--duration=1", "--out=s.yaml"], "never overwritten"),
        (["--duration=1", "--runs=0"], "--runs"),
    ],
)
def test_bad_input_exits_2(tmp_path, flags, cause):
    result = campaign(tmp_path, text(), *flags)
    assert result.exit_code == 2 and cause in result.stderr
