import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scenario_samples import defaults, refusal, text

from refgov_ros.control.costs import Quadratic
from refgov_ros.control.geometry import shapes
from refgov_ros.scenario import parse, plugins

PAGE = Path(__file__).parents[2] / "docs" / "extending.md"


def test_the_example_in_the_docs_installs_and_flies(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    source.mkdir()
    for name, content in re.findall(
        r"^`(\S+)`:\n\n```\w+\n(.*?)```", PAGE.read_text(), re.M | re.S
    ):
        (source / name).write_text(content)
    offline = ["--no-index", "--no-build-isolation", "--no-deps", "--disable-pip-version-check"]
    install = [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", site, source]
    subprocess.run(install, check=True)
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))

    def refgov(command):
        line = [sys.executable, "-m", "refgov_ros", command, source / "harbour.yaml", "--json"]
        return json.loads(subprocess.check_output(line, env=os.environ | {"PYTHONPATH": path}))

    assert refgov("check")["optimum"] == pytest.approx([3, 1])
    flown = refgov("simulate")
    assert flown["safe"] and flown["converged"]
    assert flown["min_clearance"] < 0.6  # the pier, 1.2 m from the start, was in the way


def stiff(dimension, factor, spare=None):
    if factor <= 0:
        raise ValueError("factor must be positive")
    return Quadratic(np.full(dimension, factor))


def hollow(dimension):
    return object()


class Squared:
    convex = True

    def __init__(self, dimension):
        pass

    def distance(self, points):
        return 100 - np.sum(points**2, axis=-1)

    def normal(self, points):
        return -2 * points


class Unbatched(Squared):
    def distance(self, points):
        return 1.0


def own_map(dimension, reach):
    return shapes.keep_in_ball(np.zeros(dimension), reach)


@pytest.fixture
def installed(tmp_path, monkeypatch):
    folder = tmp_path / "trial-1.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text("Name: trial\nVersion: 1\n")
    (folder / "entry_points.txt").write_text(
        f"[refgov_ros.costs]\nstiff = {__name__}:stiff\n"
        f"[refgov_ros.models]\nhollow = {__name__}:hollow\ngone = {__name__}:gone\n"
        f"[refgov_ros.constraints]\nsquared = {__name__}:Squared\nflat = {__name__}:Unbatched\n"
        f"map = {__name__}:own_map\nbox = {__name__}:own_map\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    plugins._installed.cache_clear()
    yield
    plugins._installed.cache_clear()


def cost(keys):
    return text(defaults=f"{{cost: {{target: [3, 1], {keys}}}}}")


def test_a_plug_in_gets_its_keys_and_enters_the_fingerprint(installed):
    two, three = (parse(cost(f"type: stiff, factor: {factor}")).swarm for factor in (2, 3))
    assert two.vehicles[0].cost.curvature.tolist() == [2, 2]
    assert two.fingerprint != three.fingerprint
    assert two.fingerprint == parse(cost("type: stiff, factor: 2.0")).swarm.fingerprint


def test_a_plug_in_keeps_a_name_that_the_first_release_left_free(installed):
    (rule,) = parse(text(constraints="{k: {type: map, reach: 7}}")).swarm.vehicles[0].rules
    assert rule.shape.radius == 7
    assert "reach: unknown key" in refusal(text(constraints="{k: {type: box, reach: 7}}"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (cost("type: stif"), "did you mean 'stiff'?"),
        (cost("type: stiff"), "cost.factor: is required"),
        (cost("type: stiff, facter: 1"), "cost.facter: unknown key; did you mean 'factor'?"),
        (cost("type: stiff, factor: 1, spare: [.nan]"), "spare[0]: must be finite"),
        (cost("type: stiff, factor: 0"), "s.yaml:2: defaults.cost: plug-in 'stiff': factor must"),
        (cost("type: stiff, factor: a"), "plug-in 'stiff' failed: TypeError"),
        (defaults("model: {type: hollow}"), "it is no model: it lacks drift, slopes"),
        (defaults("model: {type: gone}"), "plug-in 'gone' cannot be loaded"),
        (text(constraints="{k: {type: squared}}"), "distance must be in metres"),
        (text(constraints="{k: {type: flat}}"), "distance has shape ()"),
    ],
    ids=range(10),
)
def test_refusals(installed, content, message):
    assert message in refusal(content)
