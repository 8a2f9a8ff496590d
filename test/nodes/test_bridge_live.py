"""The backend mavlink from end to end: `refgov run`, real DDS, real MAVLink, mock autopilots."""

import json
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest
from flight_line import arrived, autopilot_of, command, flying, formation, least_distances
from ground_station import ground_station, wait_for
from mock_autopilot import in_real_time
from nodes.runs import refgov
from rosbags.highlevel import AnyReader
from transforms3d.quaternions import rotate_vector

NAMES, KINDS = ("v1", "v2"), ("px4", "arducopter")
STARTS = [(1.0, -3.5, 2.5), (-0.5, 0.2, 3.0)]
OFFSETS = [(0.0, -1.5, -0.4), (-1.0, 1.5, 0.6)]


@pytest.fixture
def field(tmp_path):
    """Starts the run. Gives the two autopilots, the operator, and Ctrl-C."""
    scenario, path = formation(STARTS, OFFSETS, KINDS), tmp_path / "field.yaml"
    path.write_text(json.dumps(scenario))

    def start(aloft):
        mocks = [autopilot_of(vehicle, aloft) for vehicle in scenario["vehicles"].values()]
        mocks[1].yaw = -2.3
        stack.enter_context(in_real_time(mocks))
        interrupt = stack.enter_context(flying(path, tmp_path / "bag")).interrupt
        station = stack.enter_context(ground_station(NAMES))
        wait_for(
            lambda: all(station.says(f"/{name}/tracker") == "standby" for name in NAMES),
            ("the trackers to stand by", station.status),
        )
        return mocks, station, interrupt

    with ExitStack() as stack:
        yield start


def recorded_odometry(bag, name):
    """Positions, velocities and the directions of the nose, in the scenario's frame."""
    rows = []
    with AnyReader([bag]) as reader:
        wanted = [c for c in reader.connections if c.topic == f"/{name}/odom"]
        for connection, _, raw in reader.messages(wanted):
            odom = reader.deserialize(raw, connection.msgtype)
            p, q, v = odom.pose.pose.position, odom.pose.pose.orientation, odom.twist.twist.linear
            turned = [rotate_vector(u, [q.w, q.x, q.y, q.z]) for u in ([v.x, v.y, v.z], [1, 0, 0])]
            rows.append([[p.x, p.y, p.z], *turned])
    return np.moveaxis(rows, 1, 0)


def test_px4_and_arducopter_take_off_form_up_at_the_fence_and_land(field, tmp_path):
    mocks, station, interrupt = field(aloft=False)
    assert not any(m.armed or m.commands or m.setpoints for m in mocks), "it acted unasked"
    station.insist(NAMES, "arm")
    station.insist(NAMES, "takeoff")
    aloft = len(mocks[0].trail)

    mocks[1].parameters["GUID_TIMEOUT"] = 3.0
    wait_for(lambda: "GUID_TIMEOUT is 3" in station.ask("v2", "engage")[1], "a refusal by name")
    assert not mocks[1].setpoints
    mocks[1].parameters["GUID_TIMEOUT"] = 0.3

    station.insist(NAMES, "engage")
    wait_for(lambda: station.keep_engaged(NAMES) or arrived(mocks, OFFSETS), "the formation", 240)
    clearance, separation = least_distances(mocks, aloft)
    assert 0 < clearance < 0.6 and separation >= 1
    station.insist(NAMES, "land")
    assert [mock.mode for mock in mocks] == ["land", "land"]
    status, summary = interrupt()
    assert status == 0 and summary["safe"] is not False
    assert summary["min_clearance"] == pytest.approx(clearance, abs=0.1)

    for name, mock in zip(NAMES, mocks, strict=True):
        position, velocity, nose = recorded_odometry(tmp_path / "bag", name)
        assert nose[-1] == pytest.approx([np.sin(mock.yaw), np.cos(mock.yaw), 0], abs=1e-5)
        assert mock.setpoints[-1].yaw == pytest.approx(mock.yaw, abs=1e-5)
        trail = np.array(mock.trail)
        fastest = np.hypot(*velocity.T[:2]).argmax()
        then = np.linalg.norm(trail - position[fastest], axis=1).argmin()
        assert position[fastest] == pytest.approx(trail[then], abs=0.02)
        true_velocity = (trail[then + 1] - trail[then - 1]) / 0.04
        assert velocity[fastest] == pytest.approx(true_velocity, abs=0.05)
        assert true_velocity[0] > 0.3


def test_a_lost_link_is_reported_and_ctrl_c_leaves_the_vehicles_hovering(field, capfd):
    mocks, station, interrupt = field(aloft=True)
    px4, copter = mocks
    station.insist(NAMES, "engage")
    wait_for(lambda: station.keep_engaged(NAMES) or copter.velocity[0] > 0.3, "v2 to set off")
    copter.downlink = False
    wait_for(lambda: "link lost" in station.says("/v2/bridge", "cause"), "the loss to be reported")
    copter.downlink = True
    wait_for(lambda: station.says("/v2/tracker") == "standby", "the tracker to stand by")
    assert station.says("/v2/bridge") in ("holding", "standby"), "it went on unasked"

    station.insist(NAMES, "engage")
    wait_for(lambda: station.keep_engaged(NAMES) or copter.velocity[0] > 0.3, "v2 to go on")
    # With these, only the bridges' own last words can stop the vehicles in time.
    px4.parameters["COM_OF_LOSS_T"] = copter.parameters["GUID_TIMEOUT"] = 60.0
    status, _ = interrupt()
    wait_for(lambda: max(np.linalg.norm(m.velocity) for m in mocks) < 0.05, "both to stop", 30)
    clearance, separation = least_distances(mocks)
    assert status == 0 and px4.mode == "hold" and clearance > 0 and separation >= 1
    said = capfd.readouterr().err
    assert "v2.bridge: the autopilot is heard, in LOITER" in said and "link lost" in said


@pytest.mark.long
def test_send_names_the_autopilot_that_refuses_and_then_flies_both(field, tmp_path):
    def send(*words):
        return refgov("send", tmp_path / "field.yaml", *words)

    mocks, _, interrupt = field(aloft=False)
    mocks[1].may_arm = False
    refused = send("takeoff", 2)
    assert refused.returncode == 1 and "takeoff: refused: v2 (" in refused.stderr
    assert "Battery low" in refused.stderr and mocks[0].position[2] > 1.5 and not mocks[1].armed
    mocks[1].may_arm = True
    assert (sent := send("takeoff", 2)).returncode == 0, sent.stderr
    assert [mock.mode for mock in mocks] == ["external"] * 2 and mocks[1].position[2] > 1.5
    assert (sent := send("land")).returncode == 0, sent.stderr
    assert not any(mock.armed for mock in mocks) and interrupt()[0] == 0


def test_several_vehicles_without_a_separation_are_refused_before_anything_starts(tmp_path):
    scenario, path = formation(STARTS, OFFSETS, KINDS), tmp_path / "field.yaml"
    del scenario["separation"]
    path.write_text(json.dumps(scenario))
    run = subprocess.run(command(path), capture_output=True, text=True, cwd=tmp_path, check=False)
    assert run.returncode == 2 and "field.yaml: separation: needed" in run.stderr
    assert list(tmp_path.iterdir()) == [path]
