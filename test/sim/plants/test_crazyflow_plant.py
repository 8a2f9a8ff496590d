"""What needs no crazyflow: the plant's refusals, and its scenario on the default plant."""

import sys

import numpy as np
import pytest
from sim.plants.trials import document

from refgov_ros.errors import InputError
from refgov_ros.scenario import from_mapping, load
from refgov_ros.sim.plants import crazyflow, make_plant
from refgov_ros.sim.runner import simulate


@pytest.fixture
def recent(monkeypatch):
    """Whatever runs the tests counts as new enough."""
    monkeypatch.setattr(crazyflow, "_OLDEST_PYTHON", (3, 0))
    monkeypatch.setattr(np, "__version__", "2.0.0")


def refusal(scenario=None):
    with pytest.raises(InputError) as caught:
        make_plant(scenario or load("crazyflie_swap"), "crazyflow")
    return str(caught.value)


def test_the_swap_is_safe_on_the_default_plant():
    summary = simulate(load("crazyflie_swap"), 11)
    assert summary.safe and summary.converged and not summary.notices


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": {"type": "hcw", "omega": 0.01}}, "cf2.model: the plant crazyflow flies only"),
        ({"bounds": {"tracking_error": 0}}, "cf2.bounds.tracking_error: the plant crazyflow needs"),
    ],
)
def test_unsuitable_scenarios_are_refused(keys, message):
    changed = document("crazyflie_swap")
    changed["vehicles"]["cf2"].update(keys)
    assert message in refusal(from_mapping(changed, verify=False))


def test_a_missing_extra_is_named(recent, monkeypatch):
    monkeypatch.setitem(sys.modules, "crazyflow", None)
    assert 'pip install ".[crazyflow]"' in refusal()


def test_an_old_python_and_an_old_numpy_are_named(recent, monkeypatch):
    monkeypatch.setattr(np, "__version__", "1.26.4")
    assert "crazyflow needs numpy 2, and this is 1.26.4" in refusal()
    monkeypatch.setattr(crazyflow, "_OLDEST_PYTHON", (3, 99))
    assert f"needs Python 3.99 or later, and this is 3.{sys.version_info[1]}" in refusal()


def test_a_broken_install_gives_its_cause_in_one_line(recent, monkeypatch, tmp_path):
    (tmp_path / "jax.py").write_text("raise RuntimeError('this processor lacks AVX')")
    (tmp_path / "crazyflow.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    assert refusal() == "plant: crazyflow has ended: RuntimeError: this processor lacks AVX"
