"""A sick vehicle looks after itself, and the rest go on. From true trajectories."""

import numpy as np
import pytest
from swarms import BOUNDS, Track, flown, long, said, swarm

from refgov_ros.control.governor import sickness
from refgov_ros.control.safety import monitor
from refgov_ros.control.status import Status

SLOW = {"tracker": {"rate": 25, "kp": 2, "kd": 3}}
BRAKING = {"tracker": {"rate": 50}, "limits": {"accel": 4, "speed": 2}}
HALL = {"hall": {"type": "box", "min": [-15, -15, 0], "max": [15, 15, 2.5]}}
WALL = {"wall": {"type": "keep_out_box", "min": [2, -15, 0], "max": [2.2, 12, 2.5]}}
DISC = {"disc": {"type": "keep_in_ball", "center": [0, 0], "radius": 2}}
DOME = {"dome": {"type": "keep_in_ball", "center": [0, 0, 1], "radius": 14}}


def sagging(defaults, shapes=(), **top):
    """v2 sags beyond its bound, in a hall that is too low for what it then needs."""
    starts = [[-5, 0, 1.5], [5, 0, 1.5]]
    each = {"offset": [[-5, 0, 0], [5, 0, 0]], "sim": [{}, {"disturbance": [0, 0, -1.5]}]}
    top |= {"constraints": HALL | dict(shapes), "events": [{"at": 4, "target": [-5, 0, 1.5]}]}
    return swarm(starts, [0, 0, 1.5], each=each, defaults=defaults, **top)


@pytest.mark.parametrize(
    ("defaults", "top"),
    [
        (SLOW, {}),
        long(BRAKING, {"separation": 0.5, "shapes": WALL}),
        long(BRAKING, {"shapes": DOME}),
        long(SLOW, {"separation": 0.5, "shapes": DOME}),
        long(SLOW, {"shapes": WALL}),
    ],
)
def test_the_rest_go_on_and_name_a_vehicle_that_sags(defaults, top):
    flight = flown(sagging(defaults, **top), 9 if defaults is BRAKING else 25)
    summary, governor = flight.summary(), flight.batches[0].governor
    assert summary.safe and not summary.infeasible and "v2" in said(summary, "outside_bounds")
    assert flight.plant.position[0] == pytest.approx([-10, 0, 1.5], abs=0.05)
    assert governor.consensus.sick(0) == ["v2: outside_bounds"]


def at_the_wall(defaults=BRAKING, **top):
    """Only v1's slot is on the wall, at x = 2."""
    each = {"offset": [[0, 0], [-1, 1], [-1, -1]]} | top.pop("each", {})
    return swarm([[1.7, 0], [0.7, 1], [0.7, -1]], [2.5, 0], each=each, defaults=defaults, **top)


@pytest.mark.parametrize("shapes", [{}, {"constraints": DISC}], ids=["flat", "curved"])
def test_its_constraints_leave_the_agreement_and_its_own_aim_respects_them(shapes):
    pushed = {"sim": [{"disturbance": [0.6, 0]}, {}, {}]}
    flight = flown(at_the_wall(each=pushed, **shapes), 6)
    batch = flight.batches[0]
    assert flight.summary().safe and batch.tracker.state.status[0] == Status.OUTSIDE_BOUNDS
    assert flight.plant.position[1:, 0] == pytest.approx(1.5, abs=1e-3)
    assert batch.governor.route(0)[-1, 0] < 2 - batch.tracker.margins.parameters.clearance[0]


def test_twin_while_they_count_they_hold_the_rest_back(monkeypatch):
    monkeypatch.setattr(sickness, "_ONSET", np.inf)
    flight = flown(at_the_wall(each={"sim": [{"disturbance": [0.6, 0]}, {}, {}]}), 6)
    assert flight.plant.position[1:, 0] == pytest.approx(1, abs=1e-3)


def push(flight, accel, seconds=0.3):
    """On v1, along x."""
    for _ in range(round(50 * seconds)):
        velocity = flight.plant.velocity.copy()
        velocity[0, 0] += accel / 50
        flight.plant.velocity = velocity
        flight.run(flight.time + 0.02)


@pytest.mark.parametrize("glitch", ["jump_odometry", long("drop_odometry"), 2.0, long(5.0)])
def test_within_five_seconds_of_a_glitch_all_is_as_before(glitch):
    events = []
    if isinstance(glitch, str):
        by = {"by": [-1, 0]} if glitch == "jump_odometry" else {}
        events = [{"at": 3, glitch: "v1", "seconds": 0.3} | by]
    defaults = BRAKING | {"tracker": {"rate": 50, "max_gap": 0.1}, "bounds": BOUNDS}
    flight = flown(at_the_wall(defaults, separation=0.3, events=events), 3)
    before, batch = flight.plant.position, flight.batches[0]
    if not events:
        push(flight, -glitch)
    flight.run(8.3)
    summary = flight.summary()
    assert summary.safe and summary.notices and not any(n.lasting for n in summary.notices)
    assert np.abs(flight.plant.position - before).max() < 0.02
    assert not batch.tracker.state.excess.any() and not batch.governor.consensus.sick(1)


def gusts(count):
    """The nearest that each of some gusts, six seconds apart, brings a vehicle to the wall."""
    track = Track()
    flight = flown(swarm([[1.7, 0]], [3, 0], defaults=BRAKING), 2, observers=[track])
    nearest = []
    for _ in range(count):
        since = len(track.times)
        push(flight, 1.5)
        flight.run(flight.time + 5.7)
        nearest.append(2 - track.positions[since:, 0, 0].max())
    return nearest


@pytest.mark.long
def test_a_push_that_comes_again_keeps_the_vehicle_further_off():
    assert min(gusts(4)[2:]) > 0


@pytest.mark.long
def test_twin_if_every_push_is_pardoned_each_takes_it_outside(monkeypatch):
    monkeypatch.setattr(monitor, "_STRIKES", np.zeros(3))
    assert max(gusts(3)) < 0
