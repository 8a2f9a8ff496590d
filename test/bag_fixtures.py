"""Recorded flights, for the tests of whatever writes or reads a bag."""

from functools import cache
from types import SimpleNamespace

import bag_tools
import pytest
from bag_tools import answer, read, saved, write


def _fly(factory, text, status=0):
    folder = factory.mktemp("flight")
    scenario, bag, csv = saved(folder / "s.yaml", text), folder / "bag", folder / "run.csv"
    summary = answer("simulate", scenario, "--out", bag, "--csv", csv, status=status)
    del summary["recording"]
    return SimpleNamespace(scenario=scenario, bag=bag, csv=csv, summary=summary, messages=read(bag))


@pytest.fixture(scope="session")
def flights(tmp_path_factory):
    """A recorded simulation of each scenario in `bag_tools`, by name."""
    return cache(
        lambda name: _fly(tmp_path_factory, getattr(bag_tools, name), int(name == "BLOWN"))
    )


@pytest.fixture
def calm(flights):
    return flights("CALM")


@pytest.fixture
def judge(tmp_path):
    """Reports on messages as a flight of the calm scenario, or of another."""

    def report(messages, *options, status=0, text=bag_tools.CALM):
        name = f"bag{len(list(tmp_path.iterdir()))}"
        bag = write(tmp_path / name, sorted(messages, key=lambda message: message.time))
        scenario = saved(tmp_path / f"{name}.yaml", text)
        return answer("report", bag, "--scenario", scenario, *options, status=status)

    return report
