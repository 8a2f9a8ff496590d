"""The Python interface that every later release must keep."""

import re
from pathlib import Path

import pytest

import refgov_ros

RELEASED = [
    "Backend",
    "Constraint",
    "Cost",
    "EstimateReset",
    "InputError",
    "LinkSetup",
    "LinkStatus",
    "LocalModel",
    "Model",
    "OrderFailed",
    "RequestRefused",
    "Scenario",
    "Setpoint",
    "Summary",
    "SwarmClient",
    "VehicleLink",
    "VehicleState",
    "connect",
    "load",
    "rehearse",
    "simulate",
    "wait_until",
]


def test_every_released_name_is_there_and_no_other():
    assert sorted(refgov_ros.__all__) == sorted(RELEASED)
    assert [getattr(refgov_ros, name).__name__ for name in RELEASED] == RELEASED
    assert not hasattr(refgov_ros, "Tracker")


def test_the_documented_example_runs(capsys):
    page = (Path(__file__).parents[1] / "docs/architecture.md").read_text()
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], {})
    assert capsys.readouterr().out.startswith("[1.0424")


def test_bad_input_raises_the_public_error():
    with pytest.raises(refgov_ros.InputError, match="hexagon"):
        refgov_ros.load(path_or_name="hexagonn")
