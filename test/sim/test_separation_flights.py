"""Formations, and the distance between vehicles, from their true trajectories."""

import numpy as np
import pytest
from swarms import BOUNDS, Track, flown, long, room, said, swarm

from refgov_ros.sim.judge import Judge
from refgov_ros.sim.observer import Observer

BAD = {"delay": 0.1, "jitter": 0.05, "loss": 0.3}
TURNS = np.arange(8) * np.pi / 4
CIRCLE = 3 * np.column_stack((np.cos(TURNS), np.sin(TURNS)))
SWAPS = {
    "head-on": [[-1.5, 0], [1.5, 0]],
    "head-on and upright": [[0, 0, -1.5], [0, 0, 1.5]],
    "circle": CIRCLE,
}


def swap(starts, separation=0.5, **top):
    starts = np.array(starts, dtype=float)
    top = {"constraints": room(4, starts.shape[1]), "separation": separation} | top
    return swarm(starts, 0 * starts[0], each={"offset": -starts, **top.pop("each", {})}, **top)


def closest(track):
    positions = track.positions
    first, second = np.triu_indices(positions.shape[1], 1)
    return np.linalg.norm(positions[:, first] - positions[:, second], axis=2).min()


@pytest.mark.parametrize("name", ["head-on", long("head-on and upright"), long("circle")])
def test_symmetric_meetings_resolve(name):
    track = Track()
    flight = flown(swap(SWAPS[name]), 60, observers=[track])
    assert flight.summary().safe and closest(track) >= 0.5
    assert flight.summary().min_separation == pytest.approx(closest(track), abs=1e-4)
    assert np.linalg.norm(flight.plant.position + SWAPS[name], axis=1).max() < 0.02


@pytest.mark.parametrize("name", SWAPS)
def test_twin_without_separation_collides(name):
    assert flown(swap(SWAPS[name], separation=0), 8).summary().min_separation < 0.05


@pytest.mark.parametrize("limits", [{}, {"accel": 3, "speed": 2}], ids=["holding", "braking"])
@pytest.mark.parametrize("way", [[0, 0, 1], long([1, 0, 0]), long([0.6, 0.6, 0.6])], ids=str)
def test_a_pair_that_starts_close_trades_places_in_any_direction(way, limits):
    """Their clearances leave a gap of 0.3 m, and each starts on the other's slot."""
    defaults = {
        "tracker": {"rate": 25, "kp": 2, "kd": 3},
        "bounds": {"position_error": 0.01, "velocity_error": 0.02, "disturbance": 0.05},
        "limits": limits,
    }
    scenario = swap(np.outer([0.75, -0.75], way), defaults=defaults, governor={"rate": 10})
    summary = flown(scenario, 35).summary()
    assert summary.safe and summary.converged


@pytest.mark.parametrize("limits", [long({}), {"accel": 3, "speed": 2}], ids=["holding", "braking"])
@pytest.mark.parametrize("downwash", [3, 1], ids=["downwash", "twin"])
def test_downwash_keeps_them_further_apart_in_height(downwash, limits):
    """A slot that is too narrow to pass in: one must go over the other."""
    slot = {"slot": {"type": "box", "min": [-4, -0.2, -4], "max": [4, 0.2, 4]}}
    starts, track = [[-1.5, 0, 0], [1.5, 0, 0]], Track()
    scenario = swap(starts, constraints=slot, downwash=downwash, defaults={"limits": limits})
    summary = flown(scenario, 10 if limits else 75, observers=[track]).summary()
    stretched = np.linalg.norm(np.diff(track.positions, axis=1) / [1, 1, 3], axis=2).min()
    assert summary.safe and summary.converged and (stretched >= 0.5) == (downwash == 3)


def test_the_judge_counts_downwash():
    scenario = swap([[-1.5, 0, 0.5], [1.5, 0, -0.5]], downwash=3)
    judge, still = Judge(scenario), np.zeros((2, 3))
    judge.add(0.0, np.array([[0, 0, 0.7], [0, 0, -0.7]]), still)
    assert not judge.verdict().safe and judge.verdict().min_separation == pytest.approx(1.4 / 3)


def pushed_together(**top):
    """Slots at the limit, and everything at its bound, towards the other."""
    sims = [
        {"disturbance": [0.2 * s, 0], "position_bias": [-0.005 * s, 0], "velocity_noise": 0.01}
        for s in (1, -1)
    ]
    each = {"offset": [[-0.25, 0], [0.25, 0]], "sim": sims}
    return swarm([[-1, 0], [1, 0]], [0, 0], each=each, separation=0.5, **top)


def test_it_allows_for_each_vehicles_bounds():
    summary = flown(pushed_together(defaults={"bounds": BOUNDS}, network=BAD), 20).summary()
    assert summary.safe and 0.5 <= summary.min_separation < 0.7
    assert not flown(pushed_together(), 20, guard=False).summary().safe


@pytest.mark.parametrize(
    "fault", [{"partition": [["v1"]]}, {"stop_governor": "v1"}, {"hold": "v1"}], ids=str
)
def test_a_vehicle_that_falls_silent_in_mid_crossing_is_not_forgotten(fault):
    scenario = swap(CIRCLE[::2] / 2, network=BAD, events=[{"at": 2, **fault}])
    summary = flown(scenario, 20).summary()
    assert summary.safe and 0.5 <= summary.min_separation < 1.2
    assert not flown(scenario, 10, guard=False).summary().safe


@pytest.mark.parametrize("fault", ["hold", "stop_governor"])
def test_the_rest_fly_round_a_vehicle_that_holds(fault):
    each, events = {"offset": [[0, 0], [1.5, 0]]}, [{"at": 0, fault: "v1"}]
    scenario = swarm([[0, 0], [-1.5, 0]], [0, 0], each=each, separation=0.5, events=events)
    flight = flown(scenario, 30)
    assert flight.summary().safe
    assert np.abs(flight.plant.position - [[0, 0], [1.5, 0]]).max() < 0.01


def test_a_deadlock_names_the_vehicles():
    corridor = {"corridor": {"type": "box", "min": [-2, -0.2], "max": [2, 0.2]}}
    summary = flown(swap(SWAPS["head-on"], constraints=corridor), 70).summary()
    causes = said(summary, "stalled")
    assert summary.safe and summary.stalled
    assert "separation from v2" in causes["v1"] and "separation from v1" in causes["v2"]


@pytest.mark.long
def test_two_vehicles_stopped_at_the_limit_move_again():
    summary = flown(swap([[-0.25, 0], [0.25, 0]], tolerance=0.02), 90).summary()
    assert summary.safe and summary.converged


def test_the_formation_stops_where_its_outermost_slot_is_safe_and_can_change():
    events = [{"at": 25, "offsets": {"v1": [0, 1.0], "v2": [0.3, 0]}}]
    each = {"offset": [[1.0, 0], [0, 0]]}
    flight = flown(swarm([[0, 1], [0, -1]], [3, 0], each=each, separation=0.5, events=events), 24.9)
    assert np.abs(flight.plant.position - [[2, 0], [1, 0]]).max() < 0.01
    flight.run(60)
    assert np.abs(flight.plant.position - [[1.7, 1], [2, 0]]).max() < 0.01
    assert flight.summary().safe


def test_an_offset_that_fits_nowhere_is_named_and_the_swarm_stays():
    flight = flown(swarm([[0, 0], [1, 0]], [1, 1]), 10)
    flight.batches[0].governor.set_offset(1, np.array([4.5, 0]))
    flight.run(15)
    assert flight.summary().safe and np.abs(flight.plant.position[0] - [1, 1]).max() < 0.3
    assert said(flight.summary(), "infeasible")["v1"].endswith("the slots of v1, v2")


def test_pairs_that_are_far_apart_or_at_rest_say_nothing():
    class Traffic(Observer):
        pairs = []

        def tracked(self, t, batch):
            self.pairs += [(t, *row) for row in batch.tracker.outbox[:, :2]]

    starts, slots = [[-1.5, 0], [1.5, 0], [0, 30]], [[1.5, 0], [-1.5, 0], [0, 30]]
    scenario = swarm(starts, [0, 0], each={"offset": slots}, separation=0.5, constraints=room(40))
    assert flown(scenario, 40, observers=[Traffic()]).summary().converged
    times, senders, receivers = np.array(Traffic.pairs).T
    assert times[(senders == 2) | (receivers == 2)].max() < 1
    assert 5 < times.max() < 35
