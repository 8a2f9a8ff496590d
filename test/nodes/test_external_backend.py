"""The backend external: each vehicle's computer runs `refgov run` for itself."""

import json
import os
import signal
from contextlib import ExitStack

import numpy as np
from nodes.probe import Vehicle, fly, fly_for, point
from nodes.runs import WALL, recorded, running, small

from refgov_ros.launcher.plan import Setup, processes
from refgov_ros.launcher.supervisor import Supervisor
from refgov_ros.scenario import load

FLAGS = "--backend=external", "--use-sim-time", "--processes=vehicle", "--json"


def test_vehicles_boot_in_any_order_and_restart_in_flight(probe, tmp_path):
    scenario = small()
    scenario["vehicles"]["a"]["topics"] = {"odom": "/mocap/a", "accel_cmd": "drive/in"}
    scenario["vehicles"]["b"]["cost"] = {"target": [1.5, -1]}
    a, b = Vehicle(probe, "a", (0, 0), "/mocap/a", "/a/drive/in"), Vehicle(probe, "b", (1, -0.5))
    with ExitStack() as stack:

        def boot(folder, name):
            run = running(tmp_path / folder, scenario, *FLAGS, f"--vehicles={name}")
            return stack.enter_context(run)

        second = boot("b", "b")
        fly([b], lambda: b.near((1.5, -1)), "b at its own optimum")
        assert set(second.children()) == {("tracker,governor", "b"), ("recorder", "b")}
        first = boot("a", "a")
        fly([a, b], lambda: b.position[1] > -0.7, "b hearing a")

        second.process.kill()
        probe.until(lambda: not second.children(), "b's nodes to end")
        boot("b again", "b")
        fly([a, b], lambda: a.near((2, 0)) and b.near((2, 0)), "both at the optimum")
        assert max(np.abs(vehicle.trail).max() for vehicle in (a, b)) <= WALL

        probe.say("/goal", point(0, 0), listeners=6)
        fly([a, b], lambda: a.position[0] < 1.8, "leaving for the goal")
        fly_for([a, b], 0.1)
        first.process.send_signal(signal.SIGINT)
        first.process.wait(120)
    assert first.summary["safe"] is not False and first.summary["min_clearance"] < 0.05
    found = recorded(first.bag, "/mocap/a", "/a/drive/in", "/goal", "/b/odom")
    assert set(found) == {"/mocap/a", "/a/drive/in", "/goal"}


def test_controllers_start_although_nothing_can_be_written(probe, tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text(json.dumps(small()))
    setup = Setup("external", vehicles="a", out=path / "bag", processes="one", use_sim_time=True)
    environment = os.environ | {"ROS_LOG_DIR": str(path / "log")}
    supervisor = Supervisor(processes(load(path), setup), environment, False, print)
    try:
        probe.until(lambda: supervisor.poll(0.1) or supervisor.failures, "the recorder to fail")
        Vehicle(probe, "a", (0, 0)).step()
        assert not supervisor.over
    finally:
        supervisor.stop()
    assert supervisor.failures == ["recorder exited with status 2"]
