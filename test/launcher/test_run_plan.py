"""What is started, in which environment, and what is refused before anything starts."""

import json
import os

import pytest
from click.testing import CliRunner
from nodes.runs import small

from refgov_ros.cli.main import main
from refgov_ros.errors import InputError
from refgov_ros.launcher.domain import Domain
from refgov_ros.launcher.plan import Setup, processes
from refgov_ros.scenario import from_mapping, load

EXTERNAL = Setup(backend="external")
ORBITING = {"model": {"type": "hcw", "omega": 1}, "cost": {"target": [1, 1]}}


def names(scenario, **setup):
    return [process.name for process in processes(scenario, Setup(**setup))]


def crowd(count):
    vehicles = {f"v{i}": {"start": [i / count, 0]} for i in range(count)}
    return from_mapping(small(vehicles=vehicles), verify=False)


def test_a_flight_computer_starts_only_its_own_nodes():
    assert names(load("hexagon"), backend="external", vehicles="v3") == [
        "v3.tracker",
        "v3.governor",
    ]


def test_an_absent_vehicle_gets_no_process_unless_a_simulation_switches_it_on():
    events = [{"at": 0, "power_off": "b"}, {"at": 1, "power_on": "b"}]
    late = from_mapping(small(events=events), verify=False)
    setup = {"absent": "b", "processes": "vehicle"}
    assert names(from_mapping(small(), verify=False), **setup) == ["simulator", "a", "viewer"]
    assert names(late, **setup) == ["simulator", "a", "b", "viewer"]
    assert names(late, backend="external", **setup) == ["a", "viewer"]


def test_larger_swarms_share_processes():
    assert [len(names(crowd(count))) for count in (5, 20, 40)] == [12, 22, 2]
    with pytest.raises(InputError, match="processes: one per node makes 42"):
        names(crowd(20), processes="node")


@pytest.mark.parametrize(
    ("flags", "scenario", "cause"),
    [
        ([], {"governor": {"law": "sgf_hocbf"}}, "s.yaml: governor.law: sgf_hocbf is a baseline"),
        ([], {"governor": {"law": "primal_dual"}}, "only `refgov simulate` runs"),
        (["--out=kept"], {}, "--out kept: already exists"),
        (["--csv=kept"], {}, "--csv kept: already exists"),
        (["--out=x", "--csv=x"], {}, "--csv x: is the folder of --out too"),
        (["--vehicles=c"], {}, "vehicles: c is not in s.yaml"),
        (["--absent=c"], {}, "absent: c is not in s.yaml"),
        (["--absent=a", "--vehicles=a"], {}, "absent: names every vehicle"),
        (["--vehicles=none"], {}, "the backend sim needs at least one"),
        (["--backend=external", "--plant=rotorpy"], {}, "plant: belongs with the backend sim"),
        (["--use-sim-time"], {}, "use_sim_time: belongs with the backend external"),
        (["--free-running", "--speed=2"], {}, "keeps real time"),
        (["--duration=nan"], {}, "--duration: must be a finite number"),
        (["--plant=rotorpy"], {"defaults": ORBITING}, "rotorpy"),
        (["--rviz"], {}, "rviz2 is not installed"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, monkeypatch, flags, scenario, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.devnull)
    (tmp_path / "s.yaml").write_text(json.dumps(small(**scenario)))
    (tmp_path / "kept").write_text("mine")
    result = CliRunner().invoke(main, ["run", "s.yaml", "--duration=1", *flags])
    assert result.exit_code == 2 and cause in result.output
    assert sorted(os.listdir()) == ["kept", "s.yaml"] and (tmp_path / "kept").read_text() == "mine"


@pytest.fixture
def claim():
    domains = []
    yield lambda *arguments: domains.append(Domain(*arguments)) or domains[-1]
    for domain in domains:
        domain.close()


@pytest.mark.parametrize("setup", [Setup(), EXTERNAL])
def test_only_a_simulation_is_kept_on_loopback(claim, setup):
    outward = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_STATIC_PEERS": "127.0.0.2"}
    environment = claim(setup, ["a", "b"], True).environment(outward)
    assert environment.pop("ROS_DOMAIN_ID") == os.environ["ROS_DOMAIN_ID"]
    confined = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    assert environment == (confined if setup.simulated else outward)


def test_a_simulation_never_shares_a_domain_with_a_flight(claim):
    claim(EXTERNAL, ["a"], False)
    assert not claim(EXTERNAL, ["b"], False).moved
    with pytest.raises(InputError, match="a is running already"):
        claim(EXTERNAL, ["a"], False)
    assert claim(Setup(), ["a", "b"], True).moved
    with pytest.raises(InputError, match="a simulation must not meet it"):
        claim(Setup(), ["a"], False)


@pytest.mark.parametrize("layout", ["node", "vehicle", "one"])
@pytest.mark.parametrize("setup", [{"backend": "external"}, {"lockstep": False}])
def test_no_governor_that_plans_routes_shares_a_process_with_a_tracker_in_real_time(layout, setup):
    def shares(name):
        found = processes(load(name), Setup(processes=layout, **setup))
        assert any("governor" in process.nodes for process in found)
        return any({"tracker", "governor"} <= set(process.nodes) for process in found)

    assert not shares("map_hall")
    assert shares("hexagon") == (layout != "node")
