"""The shared hand-over with a link that is not MAVLink, and the table that finds it."""

from contextlib import ExitStack, closing

import numpy as np
import pytest
from backends.mavlink.airfield import Airfield, build, mapping
from own_backend import MOTORS_CUT, MockKite, install

from refgov_ros import InputError, LinkSetup, LinkStatus, VehicleLink, VehicleState
from refgov_ros.backends.authority import State
from refgov_ros.backends.bridge import Bridge
from refgov_ros.launcher import backends
from refgov_ros.launcher.plan import Setup, processes, run_time

START = (0, 0, 2)


def plain(**changes):
    """With no `autopilot` and no `origin`."""
    scenario = mapping(starts=[START], top={"origin": None, "duration": 5}, **changes)
    del scenario["defaults"]["autopilot"], scenario["vehicles"]["v1"]["autopilot"]
    return scenario


@pytest.fixture
def kite(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch)

    def equip(scenario, index, position, flying):
        mock = MockKite(position, flying)
        monkeypatch.setenv("KITE_PORT", str(mock.wire.port))
        setup = LinkSetup("v1", index, 50.0, scenario.frame, None, scenario)
        return mock, backends.find("kite").connect(setup)

    with ExitStack() as stack:
        yield lambda **keys: stack.enter_context(closing(Airfield(plain(), equip=equip, **keys)))


def test_the_example_in_the_docs_flies_from_the_ground_and_back(kite):
    field = kite(flying=False)
    field.do("arm", "takeoff")
    field.cruise((1, 0, 2), speed=0.2)
    assert field.run(8, lambda: abs(field.mock.position[0] - 1) < 0.1)
    field.do("land")
    assert field.run(5, lambda: field.mock.position[2] == 0)
    assert field.mock.orders == ["arm", "climb", "follow", "hover", "land"]
    assert field.craft.authority.state is State.STANDBY and not field.craft.authority.fault


def fail(*_):
    raise ZeroDivisionError


def by_leaving(field):
    field.do("leave")


def by_silence(field):
    field.mock.downlink = False
    assert field.run(5, lambda: field.craft.authority.state is State.STANDBY)


def by_status(**fields):
    def stop(field):
        field.craft.bridge.link.update = lambda _: LinkStatus(field.craft.sample, **fields)
        field.craft.bridge.tick(field.now)

    return stop


def by_exception_in(method):
    def stop(field):
        setattr(field.craft.bridge.link, method, fail)
        with pytest.raises(ZeroDivisionError):
            field.craft.bridge.tick(field.now)
        field.craft.bridge.close()

    return stop


STOPS = {
    "leave": by_leaving,
    "silence": by_silence,
    "lost": by_status(lost="no answer"),
    "disarmed": by_status(armed=False),
    "mode": by_status(following=False),
    "update": by_exception_in("update"),
    "send": by_exception_in("send"),
}


@pytest.mark.parametrize(
    ("way", "released"), [*((way, True) for way in STOPS), ("leave", False), ("send", False)]
)
def test_however_the_setpoints_stop_the_vehicle_is_told_once(kite, way, released):
    field = kite()
    link, calls = field.craft.bridge.link, []
    release = link.release
    link.release = lambda *given: calls.append(released and release(*given))
    field.cruise(speed=0.1)
    STOPS[way](field)
    field.craft.bridge.close()
    field.bridges_run, field.craft.tracker = False, None
    field.run(MOTORS_CUT + 1)
    assert len(calls) == 1 and (field.craft.clearance() > 0) == released


def test_an_engagement_that_fails_half_way_ends_in_a_release_too(kite):
    field = kite()
    field.craft.bridge.link.engage = fail
    request = field.craft.bridge.request("engage")
    with pytest.raises(ZeroDivisionError):
        field.run(1)
    assert request.done and "ZeroDivisionError" in request.message
    field.do("leave")
    field.run(0.1)
    assert field.mock.orders == ["follow", "hover"]


@pytest.mark.parametrize("position", [[np.nan, 0, 2], [0, 0]], ids=["nan", "flat"])
def test_a_state_that_makes_no_sense_counts_as_none(kite, position):
    field = kite()
    field.do("engage")
    state = VehicleState(np.array(position), np.zeros(3))
    field.craft.bridge.link.update = lambda _: LinkStatus(state, airborne=True)
    assert field.craft.bridge.tick(field.now) is None
    assert field.craft.authority.state is State.HOLDING
    assert "the link's state is not" in field.ask("engage").message


def test_a_link_that_is_incomplete_or_contradicted_is_refused(kite):
    with pytest.raises(InputError, match="object is no VehicleLink: it lacks .*release"):
        Bridge(build(plain()), 0, object())
    with pytest.raises(TypeError, match="abstract method.*release"):
        type("Forgetful", (VehicleLink,), {})()
    with pytest.raises(InputError, match="field.yaml: vehicles.v1.odometry.type: the bridge"):
        Bridge(build(plain(odometry={"type": "pose"})), 0, kite().craft.bridge.link)


def test_an_installed_back_end_gets_bridges_and_their_checks(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch)
    scenario, setup = build(plain()), Setup(backend="kite")
    assert processes(scenario, setup)[0].name == "v1.bridge" and run_time(scenario, setup) is None
    with pytest.raises(InputError, match="field.yaml: vehicles.v1.bounds.tracking_error: needed"):
        processes(build(plain(bounds=None)), setup)
    with pytest.raises(InputError, match="v1.autopilot.mode: the backend kite takes only `motion`"):
        processes(build(mapping(autopilot={"mode": "acceleration"})), setup)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("kyte", "backend: 'kyte' is unknown; did you mean 'kite'"),
        ("absent", "cannot be loaded: No module named 'no_such_module'"),
        ("hollow", "is no back end: it lacks `connect`"),
        ("twice", "is installed more than once: json and kite"),
        ("faulty", "failed in `check`: ZeroDivisionError"),
    ],
)
def test_a_back_end_that_cannot_be_used_is_one_line(tmp_path, monkeypatch, name, cause):
    points = ["kite = kite", "absent = no_such_module", "hollow = json", "twice = kite"]
    install(tmp_path, monkeypatch, points)
    install(tmp_path, monkeypatch, ["twice = json", "sim = kite", "faulty = faulty"], "other")
    (tmp_path / "faulty.py").write_text("connect = check = lambda _: 1 / 0\n")
    with pytest.raises(InputError, match=cause):
        processes(build(plain()), Setup(backend=name))
    assert backends.find("sim").simulated, "a shipped one was replaced"
