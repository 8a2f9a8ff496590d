"""Whatever the radio does, the swarm makes for the optimum of those it hears, without bias."""

import numpy as np
import pytest
from swarms import flown, said, swarm

STARTS = [[0, 0], [1, -1], [-1, 0.5], [-1.5, -1.5]]
TARGETS = np.array([[1.0, 1.0], [1.5, -1.0], [-1.0, 0.0], [0.5, 1.6]])
WEIGHTS = np.array([1.0, 2.0, 0.5, 3.0])
COSTS = [{"target": t, "weight": w} for t, w in zip(TARGETS, WEIGHTS, strict=True)]
BAD = {"delay": 0.1, "jitter": 0.09, "loss": 0.3, "duplicate": 0.2}
ONE_WAY = {"edges": [["v1", "v2"], ["v2", "v3", 2], ["v3", "v4"], ["v4", "v1"]], "directed": True}


def best(*members):
    return np.average(TARGETS[list(members)], axis=0, weights=WEIGHTS[list(members)])


def four(**top):
    return swarm(STARTS, [0, 0], each={"cost": COSTS, **top.pop("each", {})}, **top)


@pytest.mark.parametrize("graph", ["ring", "line", "complete", ONE_WAY])
def test_loss_reordering_and_duplicates_leave_no_bias(graph):
    flight = flown(four(network=BAD, graph=graph), 30)
    assert flight.summary().safe
    assert np.abs(flight.plant.position - best(0, 1, 2, 3)).max() < 1e-6


@pytest.mark.parametrize("dead", [0, 2], ids=["the root of the tree", "a leaf"])
def test_the_rest_go_on_without_a_dead_governor_and_return_with_it(dead):
    name, rest = f"v{dead + 1}", [i for i in range(4) if i != dead]
    events = [{"at": 1, "stop_governor": name}, {"at": 25, "start_governor": name}]
    flight = flown(four(network=BAD, events=events), 2)
    held = flight.batches[0].tracker.state.reference[dead]
    flight.run(24.9)
    assert np.abs(flight.plant.position[dead] - held).max() < 1e-6
    assert np.abs(flight.plant.position[rest] - best(*rest)).max() < 1e-4
    assert flight.batches[0].governor.consensus.lost(1) == [name]
    assert name in said(flight.summary(), "stale")
    flight.run(50)
    assert flight.summary().safe
    assert np.abs(flight.plant.position - best(0, 1, 2, 3)).max() < 1e-6


def test_each_side_of_a_partition_finds_its_own_optimum():
    events = [{"at": 2, "partition": [["v1", "v2"]]}, {"at": 25, "heal": True}]
    flight = flown(four(events=events), 24.9)
    assert np.abs(flight.plant.position - np.repeat([best(0, 1), best(2, 3)], 2, 0)).max() < 1e-4
    flight.run(45)
    assert np.abs(flight.plant.position - best(0, 1, 2, 3)).max() < 1e-6


def test_a_dead_vehicles_fence_stops_binding_the_rest():
    fence = {"own": {"type": "halfspace", "normal": [-1, 0], "offset": 0.2}}
    each = {"constraints": [fence, {}, {}, {}]}
    flight = flown(four(each=each, events=[{"at": 20, "stop_governor": "v1"}]), 19.9)
    assert np.abs(flight.plant.position[:, 0] - 0.2).max() < 2e-3
    flight.run(40)
    assert np.abs(flight.plant.position[1:] - best(1, 2, 3)).max() < 1e-4


def test_clocks_may_disagree_by_hours():
    clocks = [{"clock_offset": hours * 3600} for hours in (0, 5, -3, 1000)]
    summary = flown(four(each={"sim": clocks}, network=BAD), 15).summary()
    assert summary.safe and summary.converged and not summary.notices


def test_a_pair_flies_on_when_its_partition_heals():
    events = [{"at": 1, "partition": [["v1"]]}, {"at": 2, "heal": True}]
    assert flown(swarm([[0, 0], [1, 0]], [1, 1], events=events), 12).summary().converged
