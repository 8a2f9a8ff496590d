"""Odometry that lies. Each twin believes every sample."""

import numpy as np
import pytest
from sensor_scenes import FAULTS, crossings
from swarms import BOUNDS, Track, flown, room, said, swarm

from refgov_ros.control.status import Status
from refgov_ros.control.tracker.estimation.refusals import LASTING
from refgov_ros.control.tracker.estimation.screen import Screen
from refgov_ros.control.tracker.sign_off import SignOff
from refgov_ros.errors import InputError
from refgov_ros.scenario import from_mapping
from refgov_ros.sim.campaigns import sensors
from refgov_ros.sim.campaigns.campaign import campaign
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.runner import Flight, simulate

CAUSES = {
    "frozen": "the pose is frozen",
    "swapped": "the pose jumped",
    "hidden": "the pose jumped",
    "zero twist": "set odometry.twist: none",
}
QUICK = {"tracker": {"rate": 50}, "limits": {"speed": 2, "accel": 4}}
NOISY = {"bounds": BOUNDS, "sim": {"position_noise": 0.005, "velocity_noise": 0.01}}


@pytest.fixture
def credulous(monkeypatch):
    def passes(self, sample, *_):
        return np.zeros(len(sample.dt), dtype=int), sample.expected

    monkeypatch.setattr(Screen, "_test", passes)


@pytest.mark.parametrize("moving", [False, True], ids=["at rest", "at full speed"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_and_outlasted_inside_and_apart(fault, moving):
    scenario, track = from_mapping(crossings([(fault, moving)])), Track()
    summary = simulate(scenario, observers=[track])
    assert summary.safe and summary.converged
    assert CAUSES[fault] in said(summary, "odometry_refused")["a"]
    assert not any(notice.lasting for notice in summary.notices)
    speed = np.linalg.norm(track.at(scenario.events[moving].at - 0.02).velocity[0])
    assert speed > 2.9 if moving else speed == 0


@pytest.mark.parametrize("fault", FAULTS)
def test_twin_each_fault_ends_outside_or_too_close_if_it_is_believed(fault, credulous):
    assert not simulate(from_mapping(crossings([(fault, True)])), 5).safe


def alone(events, **keys):
    return swarm([(0.5, 1)], (0.5, 1), defaults=QUICK | keys, events=events)


def test_a_noisy_pose_that_freezes_at_rest_is_refused_at_once():
    summary = simulate(alone([{"at": 1, "freeze_odometry": "v1", "seconds": 1}], **NOISY), 1.5)
    assert [n.time for n in summary.notices if n.status == "odometry_refused"] == [1]


@pytest.mark.parametrize("keys", [{}, NOISY, {"odometry": {"type": "pose"}}], ids=str)
def test_a_lasting_step_is_taken_up_only_from_rest(keys):
    track, step = Track(), {"at": 0.7, "jump_odometry": "v1", "by": [0, -1], "seconds": 99}
    flown(alone([{"at": 0, "target": [-1.5, 1]}, step], **keys), 9, observers=[track])
    commanded = np.array([state.commands[0] for state in track.states])
    back = np.flatnonzero(np.diff(commanded * 1) > 0)
    assert len(back) == 1 and 0 <= track.times[back[0] + 1] - 0.69 - LASTING < 1
    assert np.ptp(track.positions[back[0] - 50 : back[0], 0], axis=0).max() < 1e-3
    assert track.states[-1].position[0] == pytest.approx([-1.5, 1], abs=0.05)


def test_a_step_to_another_wrong_place_does_not_end_a_jump():
    jump, track = {"at": 0.5, "jump_odometry": "v1"}, Track()
    events = [jump | {"by": [0, -2], "seconds": 1}, jump | {"by": [0, -0.7], "seconds": 2}]
    flown(alone(events), 3, observers=[track])
    assert [track.at(t).commands[0] for t in (1.4, 2.4, 2.6)] == [False, False, True]


@pytest.mark.parametrize("keys", [{}, NOISY], ids=["exact", "noisy"])
def test_a_body_that_stays_hidden_is_never_taken_for_a_step(keys):
    track = Track()
    flown(alone([{"at": 1, "hide_odometry": "v1", "seconds": 99}], **keys), 8, observers=[track])
    assert not any(state.commands[0] for state in track.states[100:])
    assert track.states[-1].reference[0] == pytest.approx([0.5, 1], abs=0.05)


@pytest.mark.parametrize(("on_loss", "safe"), [("stop", True), ("coast", False)])
def test_a_blind_vehicle_is_left_to_its_own_failsafe_unless_it_coasts(on_loss, safe):
    draught = {"bounds": {"disturbance": 0.2}, "sim": {"disturbance": [0.2, 0]}}
    gap, track = [{"at": 1, "drop_odometry": "v1", "seconds": 5}], Track()
    summary = simulate(alone(gap, odometry={"on_loss": on_loss}, **draught), 10, observers=[track])
    assert summary.safe is safe and summary.converged
    assert track.at(1.48).commands[0] and track.at(1.54).commands[0] != safe
    assert track.at(1.54).status[0] == Status.ODOMETRY_LOST


class Tailgater(Observer):
    """A wrong governor for v2, that asks for full speed ahead whatever is there."""

    def governed(self, t, batch, speaks):
        ahead = np.array([[3.0, 0.0]] * 2)
        batch.tracker.request(t, ahead, 10 * ahead, batch.indices == 1)


@pytest.mark.parametrize("keeps", [True, False], ids=["kept", "twin"])
def test_a_vehicle_that_was_left_keeps_the_room_of_its_whole_stop(keeps, monkeypatch):
    """Its failsafe brakes harder than `limits.accel`, and the one behind presses on."""
    if not keeps:
        monkeypatch.setattr(SignOff, "footprint", lambda self, now: now)
    keys = {"tracker": {"rate": 50}, "limits": {"speed": 3, "accel": 1}}
    scenario = swarm(
        [(-9, 0), (-13, 0)],
        (15, 0),
        each={"offset": [[0, 0], [-4, 0]]},
        defaults=keys,
        separation=1.5,
        governor={"rate": 10},
        constraints={"lane": {"type": "box", "min": [-16, -0.6], "max": [16, 0.6]}},
        events=[
            {"at": 2.5, "drop_odometry": "v1", "seconds": 99},
        ],
    )
    flight = Flight(scenario, observers=[Tailgater()])
    flight._failsafe._accel[:] = 10
    flight.run(9)
    assert flight.summary().safe is keeps


@pytest.mark.parametrize("keys", [{}, NOISY], ids=["exact", "noisy"])
def test_the_short_cut_for_the_usual_tick_changes_nothing(keys, monkeypatch):
    scenario = from_mapping(
        crossings([("frozen", False), ("zero twist", True)], **keys), verify=False
    )
    tracks = Track(), Track()
    flown(scenario, 11, observers=tracks[:1])
    monkeypatch.setattr(Screen, "plainly_sound", lambda *_: False)
    flown(scenario, 11, observers=tracks[1:])
    assert tracks[0].positions == pytest.approx(tracks[1].positions, abs=1e-9)


def test_a_random_case_with_faults_keeps_its_limits_and_arrives():
    """In this one the odometry is back while the end of a smooth stop is still being flown."""
    (run,) = campaign(sensors.sensor_faults, [90], settle=0.5, jobs=1, watch_limits=True)
    assert run.outcome == "arrived" and said(run.summary, "odometry_lost")


def test_a_swap_needs_two_vehicles_and_a_jump_its_size():
    for event, message in (
        ({"swap_odometry": ["v1"], "seconds": 1}, "swap_odometry: names two vehicles, not 1"),
        ({"jump_odometry": "v1", "seconds": 1}, "by: is required"),
        ({"freeze_odometry": "v1"}, "seconds: is required"),
        ({"hold": "v1", "by": [1, 0]}, "by: belongs with jump_odometry"),
    ):
        with pytest.raises(InputError, match=message):
            swarm([(0, 0)], (0, 0), constraints=room(), events=[{"at": 1, **event}])
