"""Take-off and landing by the tracker, under requests that no governor would make."""

from dataclasses import replace

import numpy as np
import pytest
from swarms import BOUNDS, Track, long, swarm

from refgov_ros.control.separation.membership.roster import Instruction
from refgov_ros.control.status import Status
from refgov_ros.sim.runner import Flight

HALL = {"hall": {"type": "box", "min": [-4, -4, 1], "max": [4, 4, 4]}}
HOLDS = {"tracker": {"rate": 25}, "radius": 0.15}
BRAKES = HOLDS | {"limits": {"speed": 2, "accel": 4}}
SMOOTH = HOLDS | {"limits": {"speed": 2, "accel": 4, "jerk": 20, "descent": 1}}
ROUGH = {"tracker": {"rate": 50}, "bounds": BOUNDS}
NOISE = {"sim": {"position_noise": 0.005, "velocity_noise": 0.01, "disturbance": [0.1, 0, -0.15]}}
LEASE = {"separation": 0.5, "lease": 1}


class Pilot:
    """Flies the first vehicle by requests of its own."""

    def __init__(self, start, keys=BRAKES, waits=False, guard=True, constraints=HALL, **top):
        starts = [start, (3, 3, 3)] if top else [start]
        top |= {"each": {"offset": [[i, 0, 0] for i in range(len(starts))]}, "defaults": keys}
        scenario = swarm(starts, (0, 0, 3), constraints=constraints, **top)
        vehicles = tuple(replace(v, waits=waits) for v in scenario.swarm.vehicles)
        self.track = Track()
        scenario = replace(scenario, swarm=replace(scenario.swarm, vehicles=vehicles))
        self.flight = Flight(scenario, observers=[self.track], guard=guard)
        (self.batch,) = self.flight.batches
        self.batch.running[:] = False

    def land(self, ground=0.0):
        self.batch.instruct(0, Instruction.LAND.row(3, point=np.array([0, 0, ground])))
        self.flight.judge.permit_landing(0, ground)

    def rise(self):
        self.batch.instruct(0, Instruction.RISE.row(3))
        self.flight.judge.permit_landing(0, None)

    def ask(self, velocity, seconds):
        wanted = np.zeros((len(self.batch.indices), 3))
        wanted[0] = velocity
        for t in self.flight.time + np.arange(0, seconds, 0.2):
            self.batch.tracker.request(t, wanted, wanted)
            self.flight.run(t + 0.2)
        return self.batch.tracker.state.reference[0]

    @property
    def lowest(self):
        return min(state.reference[0, 2] for state in self.track.states)

    @property
    def statuses(self):
        return {Status(state.status[0]) for state in self.track.states}


@pytest.mark.parametrize(
    ("keys", "top", "seconds"),
    [
        (BRAKES, {}, 2),
        (HOLDS, {}, 11),
        long(SMOOTH | ROUGH | NOISE, LEASE, 5),
        long(SMOOTH, {}, 3),
        (BRAKES, LEASE, 3),
        long(BRAKES | ROUGH | NOISE, {}, 3),
        long(HOLDS | ROUGH | NOISE, {}, 8),
        long(HOLDS | ROUGH | NOISE, LEASE, 9),
    ],
)
def test_it_rests_on_the_very_ground_and_the_floor_comes_back(keys, top, seconds):
    pilot = Pilot((0, 0, 2), keys, **top)
    pilot.ask((0, 0, 0), 1 if top else 0.2)
    pilot.land(0.25)
    assert pilot.ask((0, 0, -9), seconds)[2] == pytest.approx(0.25, abs=2e-3)
    assert pilot.lowest >= 0.25 - 1e-12
    pilot.rise()
    assert pilot.ask((0, 0, 0.8), max(2.4, seconds / 3))[2] > 1.5
    assert pilot.ask((0, 0, -9), 1.6)[2] > 1.15
    assert pilot.flight.summary().safe
    assert pilot.statuses <= {Status.OK, Status.STALE, Status.JOINING}


@pytest.mark.parametrize("guard", [True, False])
@pytest.mark.parametrize("keys", [BRAKES, long(SMOOTH), HOLDS])
def test_a_wrong_governor_can_only_land_it_straight_down(keys, guard):
    pilot = Pilot((-3, 0, 2), keys, guard=guard)
    pilot.land()
    x, _, z = pilot.ask((1, 0, -1), 10 if keys is HOLDS else 4)
    assert pilot.flight.summary().safe is guard
    assert (x > -2.9 and 0 <= z < 0.1) == guard


@pytest.mark.parametrize("guard", [True, False])
def test_the_ground_binds_where_there_is_no_floor(guard):
    pilot = Pilot((0, 0, 1), constraints={}, guard=guard)
    pilot.land()
    pilot.ask((0, 0, -9), 2)
    assert (0 <= pilot.lowest < 1e-3) == guard
    assert pilot.flight.summary().safe is guard


def test_an_obstacle_under_the_floor_still_binds():
    crate = {"crate": {"type": "keep_out_box", "min": [-1, -1, 0], "max": [1, 1, 0.5]}}
    pilot = Pilot((0, 0, 2), constraints=HALL | crate)
    pilot.land()
    assert 0.65 < pilot.ask((0, 0, -9), 2)[2] < 0.7
    assert pilot.flight.summary().safe


def test_a_landing_that_is_called_off_goes_no_further():
    pilot = Pilot((0, 0, 2))
    pilot.land()
    assert pilot.ask((0, 0, -9), 0.6)[2] > 1.15
    pilot.rise()
    x, _, z = pilot.ask((1, 0, -9), 1.4)
    assert x == 0 and 0.5 < z < 1.15 and pilot.flight.summary().safe


@pytest.mark.parametrize("waits", [True, False])
@pytest.mark.parametrize("keys", [BRAKES, HOLDS])
def test_one_that_waits_stays_on_the_ground_and_any_other_enters(keys, waits):
    pilot = Pilot((0, 0, 0), keys, waits=waits)
    assert (pilot.ask((1, 0, -1), 1) == 0).all() == waits
    assert (pilot.statuses == {Status.OK}) is waits
    if waits:
        assert pilot.flight.summary().safe
        assert pilot.ask((0.3, 0, 1), 5 if keys is HOLDS else 2)[0] > 0.05
        summary = pilot.flight.summary()
        assert summary.safe and summary.min_clearance > 1 and not summary.entered


def test_a_restart_during_a_landing_stops_it_there():
    pilot = Pilot((0, 0, 1.5), waits=True)
    pilot.land()
    pilot.ask((0, 0, -0.8), 1)
    pilot.batch.restart_tracker(0)
    assert 0.5 < pilot.ask((0, 0, -0.8), 1)[2] < 0.8
    pilot.land()
    assert pilot.ask((0, 0, -0.8), 1.6)[2] < 1e-3
    assert pilot.flight.summary().safe and pilot.statuses <= {Status.OK, Status.STALE}
