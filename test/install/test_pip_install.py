"""pip installs outside the checkout."""

import json

import pytest
from install.machine import Machine


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """Built from the source distribution, so that a file missing from either is noticed."""
    builder = Machine(tmp_path_factory.mktemp("builder"))
    builder.run(f"""
        git clone -q {repository} clone
        $PYTHON -m venv env && env/bin/pip install -q build
        env/bin/python -m build clone --outdir dist
        rm -rf clone
    """)
    (built,) = builder.folder.glob("dist/*.whl")
    return built


def test_without_extras_the_offline_commands_work_and_the_rest_say_what_to_install(machine, wheel):
    machine.run(f"$PYTHON -m venv env && env/bin/pip install -q {wheel}")
    machine.run("env/bin/refgov check quadrotor_formation")
    flown = machine.run("env/bin/refgov simulate hexagon --out bag --json")
    assert json.loads(flown.stdout)["converged"]
    assert json.loads(machine.run("env/bin/refgov report bag --json").stdout)["safe"]
    machine.run("env/bin/refgov replay bag && env/bin/refgov export bag --csv bag.csv")
    machine.run("env/bin/refgov campaign hexagon --runs 1")
    for command, extra in {
        "run": "ros",
        "simulate quadrotor_formation --plant rotorpy": "rotorpy",
        "simulate orbital_inspection --plant basilisk": "basilisk",
    }.items():
        (line,) = machine.run(f"env/bin/refgov {command}", status=2).stderr.splitlines()
        assert f"[{extra}]" in line
    assert "[plots]" in machine.run("env/bin/refgov reproduce").stderr  # the table needs no extra


def test_a_built_package_flies(machine, wheel):
    machine.run(f"$PYTHON -m venv env && env/bin/pip install -q '{wheel}[ros]'")
    machine.flies("env/bin/refgov")


def test_an_install_from_a_git_url_flies(machine, repository):
    requirement = f"refgov_ros[ros] @ git+file://localhost{repository}"  # older pips need a host
    machine.run(f"$PYTHON -m venv env && env/bin/pip install -q '{requirement}'")
    machine.flies("env/bin/refgov")
