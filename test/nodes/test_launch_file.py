"""The launch file, under the real launch and launch_ros. Those cannot be installed with pip."""

import json
import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from nodes.runs import WALL, gale, processes_of, small, truth

from refgov_ros.resources import share_dir

# Not imported here: launch replaces the class of every logger, which blinds caplog in other tests.
pytestmark = pytest.mark.skipif(not find_spec("launch_ros"), reason="launch_ros is not installed")

LAUNCH = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
arguments = [word.split(":=") for word in sys.argv[2:]]
source = PythonLaunchDescriptionSource(sys.argv[1])
service = LaunchService(noninteractive=True)
service.include_launch_description(
    LaunchDescription([IncludeLaunchDescription(source, launch_arguments=arguments)])
)
sys.exit(service.run())
"""


@pytest.fixture
def launch(tmp_path):
    """Puts this checkout's executable into an ament index, as colcon would."""
    prefix = tmp_path / "prefix"
    marker = prefix / "share/ament_index/resource_index/packages/refgov_ros"
    program = prefix / "lib/refgov_ros/nodes"
    for path in (marker, program):
        path.parent.mkdir(parents=True)
    marker.touch()
    program.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m refgov_ros.nodes "$@"\n')
    program.chmod(0o755)
    prefixes = filter(None, (str(prefix), os.environ.get("AMENT_PREFIX_PATH")))
    environment = os.environ | {"AMENT_PREFIX_PATH": os.pathsep.join(prefixes)}

    def run(*arguments, scenario=None):
        (tmp_path / "s.yaml").write_text(json.dumps(scenario or small()))
        file = share_dir() / "launch/swarm.launch.py"
        words = [sys.executable, "-c", LAUNCH, file, "scenario:=s.yaml", *arguments]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.run(words, cwd=tmp_path, env=environment, check=False, **options)

    return run


def test_it_flies_records_and_ends(launch, tmp_path):
    done = launch("out:=bag", "duration:=20", "speed:=1000")
    assert done.returncode == 0 and "SAFE, converged" in done.stdout, done.stdout
    assert "died" not in done.stdout and not processes_of(tmp_path / "bag")
    _, positions, _ = truth(tmp_path / "bag")
    assert np.abs(positions).max() <= WALL and np.abs(positions[-1] - [2, 1]).max() < 0.01


def test_an_unsafe_simulation_exits_1(launch, tmp_path):
    done = launch("out:=bag", "speed:=1000", "processes:=one", scenario=gale())
    assert done.returncode == 1 and "UNSAFE" in done.stdout, done.stdout
    assert truth(tmp_path / "bag")[1].max() > WALL


@pytest.mark.parametrize(
    ("argument", "cause"),
    [("backend:=simm", "did you mean 'sim'"), ("plant:=foo", "'foo' is not one of")],
)
def test_a_bad_argument_is_named_and_starts_nothing(launch, tmp_path, argument, cause):
    done = launch(argument)
    assert done.returncode != 0 and cause in done.stdout
    assert "process started" not in done.stdout and not (tmp_path / "runs").exists()
