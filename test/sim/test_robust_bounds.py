"""Errors, late ticks and gaps within `bounds` are safe. Beyond them the tracker says so."""

import numpy as np
import pytest
import yaml
from swarms import BOUNDS, Track, flown, said, swarm

from refgov_ros.control.status import Status
from refgov_ros.scenario import from_mapping, load

STARTS = [[0, 0], [1, -1], [-1, 0.5]]
# Everything at its bound, in the direction that brings the vehicle to the wall at x = 2.
WORST = {"disturbance": [0.2, 0], "position_bias": [-0.005, 0], "velocity_bias": [-0.01, 0]}
RESONANT = {
    "sine": {"amplitude": [0.2, 0], "frequency": 1.0},
    "position_noise": 0.005,
    "velocity_noise": 0.01,
    "tick_jitter": 0.0049,
}


@pytest.mark.parametrize("sim", [WORST, RESONANT], ids=["steady", "swinging and late"])
def test_pushed_at_the_bounds_it_stays_inside_and_close(sim):
    summary = flown(swarm(STARTS, [3, 1], defaults={"bounds": BOUNDS, "sim": sim}), 25).summary()
    assert summary.safe and summary.worst_distance < 0.25
    assert [n.status for n in summary.notices] == []


@pytest.mark.parametrize("sim", [WORST, RESONANT], ids=["steady", "swinging and late"])
def test_twin_without_the_clearance_leaves(sim):
    assert not flown(swarm(STARTS, [3, 1], defaults={"sim": sim}), 25, guard=False).summary().safe


def test_the_papers_vehicles_pushed_at_the_bounds_end_within_a_quarter_metre():
    document, outward = yaml.safe_load(load("hexagon").text), np.array([0.75**0.5, 0.5])
    sim = {key: value[0] * outward for key, value in WORST.items()}
    document["defaults"].update(bounds=BOUNDS, sim=sim)
    summary = flown(from_mapping(document), 30).summary()
    assert summary.safe and summary.worst_distance < 0.25


def test_a_broken_bound_is_named_and_the_vehicle_keeps_further_off():
    defaults = {"bounds": {"disturbance": 0.05}, "sim": {"disturbance": [0.5, 0]}}
    summary = flown(swarm([[0, 0]], [3, 1], defaults=defaults), 30).summary()
    assert "bounds.disturbance" in said(summary, "outside_bounds")["v1"]
    assert summary.safe and summary.worst_distance < 0.4
    assert not flown(swarm([[0, 0]], [3, 1], defaults=defaults), 30, guard=False).summary().safe


def test_a_vehicle_thrown_outside_says_so_and_comes_back():
    flight = flown(swarm([[0, 0]], [3, 1]), 20)
    flight.plant.velocity = np.array([[2.0, 0.5]])
    flight.run(30)
    assert flight.summary().min_clearance < -0.1 and flight.plant.position[0, 0] < 2
    assert said(flight.summary(), "outside") == {"v1": "room[2]"}
    flight.run(200)
    assert flight.summary().converged and flight.batches[0].tracker.state.status[0] == Status.OK


def test_ticks_later_than_declared_are_named():
    defaults = {"bounds": {"jitter": 0.001}, "sim": {"tick_jitter": 0.008}}
    summary = flown(swarm([[0, 0]], [1, 1], defaults=defaults), 2).summary()
    assert said(summary, "outside_bounds") == {"v1": "bounds.jitter"}


def blinded(at, seconds, until):
    track, events = Track(), [{"at": at, "drop_odometry": "v1", "seconds": seconds}]
    scenario = swarm(STARTS, [3, 1], defaults={"bounds": BOUNDS, "sim": WORST}, events=events)
    return flown(scenario, until, observers=[track]).summary(), track


def test_nothing_is_commanded_before_the_first_state():
    events, track = [{"at": 0, "drop_odometry": "v1", "seconds": 2}], Track()
    summary = flown(swarm(STARTS, [3, 1], events=events), 25, observers=[track]).summary()
    assert track.at(1.9).status[0] == Status.WAITING
    assert not any(state.command[0].any() for state in track.states[:200])
    assert (track.positions[:200, 0] == STARTS[0]).all()
    assert summary.safe and summary.converged


@pytest.mark.parametrize("at", [2, 20], ids=["under way", "at the wall"])
def test_a_short_gap_is_bridged(at):
    summary, track = blinded(at, 0.24, 25)
    assert track.at(at + 0.2).status[0] == Status.BRIDGING
    assert summary.safe and summary.converged and not summary.notices


def test_a_long_gap_is_a_named_failsafe_that_ends_cleanly():
    summary, track = blinded(2, 1.5, 25)
    assert [track.at(t).status[0] for t in (2.3, 3.4)] == [Status.ODOMETRY_LOST] * 2
    assert (track.at(2.0).reference[0] == track.at(3.4).reference[0]).all()
    assert "max_gap" in said(summary, "odometry_lost")["v1"]
    assert summary.safe and summary.converged and track.at(25).status[0] == Status.OK
