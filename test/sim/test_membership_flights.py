"""Vehicles that fall silent, leave, are retired and come back, judged by true trajectories."""

import numpy as np
import pytest
from swarms import Track, flown, long, room, said, swarm

from refgov_ros.control.arrays import norm
from refgov_ros.control.separation.membership.roster import Instruction, Standing
from refgov_ros.control.status import Status
from refgov_ros.errors import InputError
from refgov_ros.sim.runner import Flight

LIMITS = {"accel": 4, "speed": 2}
QUICK = {"limits": LIMITS, "tracker": {"rate": 40}}
RADIO = {"loss": 0.2, "delay": 0.03}


def three(events, target=(6, 0), **top):
    """v1 and v2 fly through where v3 starts, and v3 leads them."""
    starts = np.array([[0, 0], [0, 1.5], [2.5, 0]])
    keys = {"separation": 0.5, "tolerance": 0.03, "network": RADIO, "constraints": room(12)}
    each = {"offset": starts}
    return swarm(starts, target, each=each, defaults=QUICK, events=events, **keys | top)


def standings(flight, row):
    return flight.batches[0].tracker.roster(row).standings


def test_a_vehicle_that_is_cut_off_at_speed_stops_within_its_lease_and_joins_when_it_is_heard():
    events = [{"at": 2.5, "partition": [["v3"]]}, {"at": 7, "heal": True}]
    flight = flown(three(events, (8, 0), lease=1), 2.5)
    cut_at, speed = flight.plant.position[2], norm(flight.plant.velocity[2])
    flight.run(6.9)
    assert speed > 1.5 and norm(flight.plant.position[2] - cut_at) < 1 * 2 + 2**2 / (2 * 4)
    assert said(flight.summary(), "isolated") == {"v3": "no majority: no word from v1, v2"}
    assert standings(flight, 0)[2] is Standing.SILENT
    flight.run(12)
    assert flight.summary().safe and flight.summary().converged


def test_twin_without_lease_it_flies_on_and_a_dead_one_keeps_its_side():
    cut_off = flown(three([{"at": 1, "partition": [["v3"]]}]), 5)
    assert cut_off.plant.position[2, 0] > 8
    dead = flown(three([{"at": 1, "power_off": "v3"}, {"at": 1, "target": [6, 0]}], (0, 0)), 6)
    assert dead.summary().safe and dead.plant.position[0, 0] < 2.5


def test_a_majority_sets_off_without_one_that_was_never_on_and_it_boots_late():
    events = [{"at": 0, "power_off": "v3"}, {"at": 7, "power_on": "v3"}]
    flight = flown(three(events, lease=1), 6.9)
    assert flight.summary().converged and flight.summary().left_out == ("v3",)
    flight.run(13)
    summary = flight.summary()
    assert summary.safe and summary.converged and not summary.left_out


def test_twin_with_the_check_off_they_fly_through_it():
    assert not flown(three([{"at": 0, "power_off": "v3"}], lease=1), 5, guard=False).summary().safe


def test_two_of_four_are_no_majority():
    starts = [[0, 0], [0, 1], [0, 2], [0, 3]]
    events = [{"at": 1, "partition": [["v1", "v2"]]}, {"at": 1.2, "target": [3, 0]}]
    keys = {"separation": 0.5, "lease": 0.5, "constraints": room(9), "events": events}
    flight = flown(swarm(starts, [0, 0], each={"offset": starts}, defaults=QUICK, **keys), 3)
    assert norm(flight.plant.position - starts).max() < 0.05
    assert len(said(flight.summary(), "isolated")) == 4


@pytest.mark.parametrize("lease", [{}, long({"lease": 1})])
def test_the_rest_fly_over_one_that_has_left_and_been_switched_off(lease):
    starts = np.array([[0, 0, 1], [0, 1.5, 1], [2.5, 0, 0]])
    events = [
        {"at": 1, "leave": "v3"},
        {"at": 3, "power_off": "v3"},
        {"at": 3, "target": [5, 0, 0]},
    ]
    keys = {"separation": 0.5, "network": RADIO, "constraints": room(9, 3), "events": events}
    track = Track()
    scenario = swarm(starts, [0, 0, 0], each={"offset": starts}, defaults=QUICK, **keys, **lease)
    flight = flown(scenario, 2.9, observers=[track])
    assert flight.batches[0].tracker.roster(2).may_switch_off
    assert track.states[-1].status[2] == Status.LEFT
    flight.run(8)
    assert flight.summary().safe and flight.summary().converged
    assert norm((track.positions[:, 0] - starts[2])[:, :2]).min() < 0.3


def test_an_absent_vehicle_is_retired_and_all_say_when_it_is_heard_again():
    events = [{"at": 0, "power_off": "v3"}, {"at": 0, "retire": "v3"}, {"at": 5, "power_on": "v3"}]
    flight = flown(three([*events, {"at": 7, "target": [5, 0]}], (2.5, 0)), 6.9)
    assert norm(flight.plant.position[0] - [2.5, 0]) < 0.05, "v1 is where v3 was"
    assert norm(flight.plant.position[2] - [2.5, 0]) == 0, "and so v3 cannot join"
    assert set(said(flight.summary(), "retired_heard")) >= {"v1", "v2"}
    flight.run(14)
    assert flight.summary().safe and flight.summary().converged


def test_a_running_vehicle_that_is_retired_stops_and_is_still_avoided():
    track = Track()
    flight = flown(three([{"at": 0.8, "retire": "v3"}]), 7, observers=[track])
    assert norm(track.positions[:, 0] - track.positions[:, 2]).min() >= 0.5
    assert flight.summary().converged and standings(flight, 0)[2] is Standing.LEFT


def restarted_before_a_wall(at, **lease):
    events = [{"at": at, "restart_tracker": "v3"}]
    return three(events, (11, 0), constraints=room(6), **lease)


@pytest.mark.parametrize("at", [2.2, long(1.4), long(2.6)])
def test_a_restarted_tracker_leaves_its_vehicle_to_the_failsafe_until_it_has_joined(at):
    track = Track()
    flight = flown(restarted_before_a_wall(at, lease=2), 7, observers=[track])
    assert track.at(at + 0.2).status[2] == Status.JOINING and not track.at(at + 0.2).commands[2]
    assert flight.summary().safe and flight.summary().converged


@pytest.mark.parametrize("lease", [{}, long({"lease": 1})])
def test_room_for_a_take_off_is_given_only_when_it_is_free_and_is_then_kept(lease):
    starts = np.array([[0, 0, 2], [0, 3, 2], [0, 0, 0]])
    events = [{"at": 2.5, "target": [2, 0, 0]}, {"at": 5.5, "target": [-2, 0, 0]}]
    keys = {"separation": 0.5, "network": RADIO, "constraints": room(9, 3), "events": events}
    track, top = Track(), np.array([0, 0, 4.0])
    scenario = swarm(starts, [0, 0, 0], each={"offset": starts}, defaults=QUICK, **keys, **lease)
    flight = Flight(scenario, observers=[track])
    batch = flight.batches[0]
    flight.run(1.5)
    batch.instruct(2, Instruction.RESERVE.row(3, point=top))
    flight.run(2.5)
    assert not batch.tracker.roster(2).has_room and batch.tracker.roster(2).awaited == (0,)
    flight.run(5.5)
    assert batch.tracker.roster(2).has_room
    since = len(track.times)
    flight.run(9)
    assert norm(track.positions[since:, 0, :2]).min() >= 0.5


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300, 1e300])
def test_a_roll_with_an_absurd_number_anywhere_is_dropped(value):
    flight = flown(three([], lease=1, network={}), 1)
    tracker = flight.batches[0].tracker
    while not len(tracker.roll_outbox):
        flight.run(flight.time + 0.025)
    spoiled = np.tile(tracker.roll_outbox[0], (tracker.roll_outbox.shape[1], 1))
    np.fill_diagonal(spoiled, value)
    tracker.receive_rolls(spoiled)
    flight.run(1.5)
    assert (tracker.state.status == Status.OK).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lease": 1, "separation": 0}, "lease: .* needs `separation`"),
        ({"lease": 0.2}, "lease: must be at least 10 of the governor's periods, 0.5 s"),
        ({"lease": 1, "governor": {"law": "paper"}}, "lease: needs law robust"),
        ({"events": [{"at": 1, "power_on": "v1"}]}, r"events\[0\].power_on: v1 is on"),
        ({"events": [{"at": 1, "retire": "v9"}]}, r"events\[0\].retire: "),
    ],
)
def test_what_cannot_work_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        three(**{"events": []} | keys)


def test_vehicles_with_another_lease_refuse_each_other():
    prints = {three([], **keys).swarm.fingerprint for keys in ({}, {"lease": 1}, {"lease": 2})}
    assert len(prints) == 3
