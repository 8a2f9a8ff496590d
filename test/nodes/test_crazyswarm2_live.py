"""The backend crazyswarm2 from end to end: `refgov run`, real DDS, and a test server."""

import os
import signal

import numpy as np
import psutil
import pytest
from backends.crazyswarm2 import interfaces
from backends.crazyswarm2.lab import WALL, mapping
from backends.crazyswarm2.server import serving
from ground_station import ground_station, wait_for
from nodes.runs import refgov, running

# x, y, z and yaw. One meets Ctrl-C, one loses its bridge, and one is told to land.
PLACES = {"cf1": [-1.2, -1.2, 0, 0.7], "cf2": [-1.2, 0, 0, -2.0], "cf3": [-1.2, 1.2, 0, 3.0]}
NAMES, HEIGHT = tuple(PLACES), 0.65


def scenario():
    """Their target is beyond the wall. The bounds are for a busy machine."""
    keys = mapping(
        cost={"target": [5, 0, HEIGHT]},
        tracker={"kp": 1, "kd": 2, "rate": 25},
        limits={"accel": 1.5, "speed": 0.7, "jerk": 5},
        bounds={"tracking_error": 0.2, "position_error": 0.01, "jitter": 0.06},
        odometry={"type": "pose"},
    )
    keys["vehicles"] = {
        name: {"start": [x, y, HEIGHT], "offset": [0, y, 0]}
        for name, (x, y, _, _) in PLACES.items()
    }
    keys["constraints"]["room"]["min"][2] = 0.1
    return keys | {"separation": 0.3, "governor": {"rate": 10}}


def test_crazyflies_fly_land_and_outlast_a_killed_bridge_and_ctrl_c(tmp_path):
    environment = interfaces.environment()
    flags = "--backend=crazyswarm2", "--processes=one", "--json"
    with (
        serving(PLACES, environment) as truth,
        running(tmp_path, scenario(), *flags, env=environment) as run,
        ground_station(NAMES) as station,
    ):
        interrupted, orphaned, landing = truth.values()

        def aloft():
            """On a busy machine a take-off may be refused, before it begins or after."""
            for name in NAMES:
                if name in station.answers and truth[name][-1].landed:
                    station.send(name, "takeoff")
            return all(states[-1].hovers_alone for states in truth.values())

        def under_way():
            station.keep_engaged(NAMES)
            return all(s[-1].streamed for s in truth.values()) and orphaned[-1].position[0] > -1.1

        run.until(lambda: all(station.says(f"/{n}/bridge", "link") == "ok" for n in NAMES), "links")
        assert all(states[-1].landed for states in truth.values()), "it acted unasked"
        station.insist(NAMES, "arm")
        run.until(aloft, "they hovered")
        station.insist(NAMES, "engage")
        bridges = [psutil.Process(run.pid("bridge", name)) for name in NAMES]
        watchdogs = [child for bridge in bridges for child in bridge.children()]

        run.until(under_way, "they set off")
        os.killpg(bridges[1].pid, signal.SIGKILL)
        station.insist(["cf3"], "land")
        run.until(lambda: station.says("/cf2/tracker") == "standby", "cf2's tracker stood by")
        run.until(lambda: station.keep_engaged(["cf1"]) or interrupted[-1].streamed, "cf1 flew")
        run.finish(signal.SIGINT, status=1)
        ends = (interrupted, "hovers_alone"), (orphaned, "hovers_alone"), (landing, "landed")
        for states, end in ends:
            wait_for(lambda s=states, end=end: getattr(s[-1], end) or s[-1].fell, end)
            assert not states[-1].fell

    assert run.summary["failures"] == ["cf2.bridge died of signal 9"] and len(watchdogs) == 3
    wait_for(lambda: not any(map(alive, watchdogs)), "the watchdogs to end")
    assert "cf2.watchdog: the bridge " in run.errors
    yaws = [states[-1].yaw for states in truth.values()]
    assert yaws == pytest.approx([place[3] for place in PLACES.values()], abs=1e-5)
    trails = np.array([[state.position for state in states] for states in truth.values()])
    assert trails[..., 0].max() < WALL and trails[:2, -1, 2] == pytest.approx(HEIGHT, abs=0.15)
    assert np.linalg.norm(np.diff(trails, axis=0), axis=2).min() > 0.3


@pytest.mark.long
def test_one_order_flies_crazyflies_from_the_ground_and_back(tmp_path):
    keys, environment = scenario(), interfaces.environment()
    del keys["defaults"]["cost"]
    keys["mission"] = [{"takeoff": HEIGHT}, {"goto": [0, 0]}, {"land": True}]
    flags = "--backend=crazyswarm2", "--processes=one", "--json"
    with (
        serving(PLACES, environment) as truth,
        running(tmp_path, keys, *flags, env=environment) as run,
    ):
        run.until(lambda: run.errors.count("may be switched off") == 3, "all stood by")
        assert all(states[-1].landed for states in truth.values()), "it acted unasked"
        sent = refgov("send", "s.yaml", "mission", cwd=tmp_path, env=environment)
        assert sent.returncode == 0, sent.stderr
        run.finish(signal.SIGINT)
    assert not any(states[-1].fell for states in truth.values())
    trails = np.array([[state.position for state in states] for states in truth.values()])
    assert trails[:, -1] == pytest.approx(
        np.array(list(PLACES.values()))[:, :3] * [0, 1, 0], abs=0.1
    )
    assert np.linalg.norm(np.diff(trails, axis=0), axis=2).min() > 0.3


def alive(process):
    """An orphan stays a zombie where nothing adopts it."""
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
