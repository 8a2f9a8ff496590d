"""The tutorial's scripts, rehearsed on the scenario that `refgov init` writes."""

import runpy
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from refgov_ros.cli.main import main

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.mark.parametrize(
    "script, said", [("first_flight.py", "'v3': array("), ("in_a_hurry.py", "goto: timed out")]
)
def test_an_example_flies_safely_and_lands(script, said, tmp_path, monkeypatch, capsys):
    field = str(tmp_path / "field.yaml")
    assert CliRunner().invoke(main, ["init", field]).exit_code == 0
    monkeypatch.setattr(sys, "argv", [script, field])
    summary = runpy.run_path(str(EXAMPLES / script))["swarm"].summary
    assert summary.safe and summary.mission_complete and abs(summary.optimum[2]) < 0.1
    assert said in capsys.readouterr().out
