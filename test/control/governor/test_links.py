"""Agreement goes round vehicles that are gone, and costs a healthy swarm nothing."""

import numpy as np
import pytest
from swarms import swarm

from refgov_ros.control.governor import links
from refgov_ros.control.governor.governor import Governor
from refgov_ros.control.status import Status
from refgov_ros.control.tracker.tracker import Tracker

COUNT, RATE = 6, 20
TARGETS = np.random.default_rng(0).uniform(-1.5, 1.5, (COUNT, 2))
WEIGHTS = np.arange(1.0, COUNT + 1)
ROUND = [(i, (i + 1) % COUNT) for i in range(COUNT)]


def edges(pairs, directed=False):
    return {"edges": [[f"v{a + 1}", f"v{b + 1}"] for a, b in pairs], "directed": directed}


GRAPHS = {
    "line": "line",
    "ring": "ring",
    "star": edges((2, i) for i in (0, 1, 3, 4, 5)),
    "one way": edges(ROUND, True),
    "one way, with chords": edges([*ROUND, (2, 1), (2, 5), (3, 0), (3, 2)], True),
}


class Governors:
    """Of vehicles that stand still, in `batches`. A message takes one tick."""

    def __init__(self, graph, batches=(range(COUNT),), **top):
        costs = [{"target": t, "weight": w} for t, w in zip(TARGETS, WEIGHTS, strict=True)]
        self.swarm = swarm(0 * TARGETS, [0, 0], each={"cost": costs}, graph=graph, **top).swarm
        self.batches = [(list(batch), Governor(self.swarm, batch)) for batch in batches]
        rest = np.zeros((COUNT, 2))
        self._state = Tracker(self.swarm, range(COUNT)).step(0.0, rest, rest)
        self.ticks = 0

    def talk(self, seconds, dead=(), cut=(), statuses=()):
        status = np.array([dict(statuses).get(i, Status.OK) for i in range(COUNT)])
        state = self._state._replace(status=status)
        for _ in range(round(seconds * RATE)):
            now, said = self.ticks / RATE, {}
            for batch, governor in self.batches:
                own = {k: v[batch] for k, v in state._asdict().items() if np.ndim(v)}
                governor.observe(now, state._replace(**own))
                said.update(zip(batch, governor.step(now).message, strict=True))
            self.ticks += 1
            for _, governor in self.batches:
                ends = governor.links.tolist()
                up = [a not in dead and {a, b} not in cut for a, b in ends]
                if len(live := np.flatnonzero(governor.listening & up)):
                    messages = np.array([said[ends[link][0]] for link in live])
                    governor.receive(self.ticks / RATE, live, messages)
        return self

    @property
    def centers(self):
        return np.vstack([governor.consensus.center for _, governor in self.batches])

    @property
    def listened_to(self):
        return {tuple(ends) for _, g in self.batches for ends in g.links[g.listening].tolist()}

    def agree_among(self, members):
        best = np.average(TARGETS[members], axis=0, weights=WEIGHTS[members])
        return np.abs(self.centers[members] - best).max() < 1e-4


def without(*dead):
    return [i for i in range(COUNT) if i not in dead]


@pytest.mark.parametrize("dead", [(2,), (2, 3), (0, 3)])
@pytest.mark.parametrize("graph", GRAPHS)
def test_the_rest_agree_exactly_and_drop_their_detours_afterwards(graph, dead):
    governors = Governors(GRAPHS[graph])
    usual = governors.listened_to
    assert governors.talk(2).listened_to == usual and len(governors.batches[0][1].links) == len(
        usual
    )
    assert governors.talk(4, dead).agree_among(without(*dead))
    assert governors.talk(3).agree_among(without()) and governors.listened_to == usual


def test_twin_without_detours_a_line_falls_in_two(monkeypatch):
    monkeypatch.setattr(links, "MOST_DETOURS", 0)
    governors = Governors("line").talk(4, dead=[2])
    assert governors.agree_among([0, 1]) and governors.agree_among([3, 4, 5])


def test_vehicles_that_were_never_on_are_gone_round_too():
    assert Governors("line").talk(2.6, dead=[2, 3]).agree_among(without(2, 3))


def test_a_broken_link_between_two_live_vehicles_loses_no_cost():
    assert Governors("ring").talk(1).talk(4, cut=[{1, 2}]).agree_among(without())


def test_the_papers_law_takes_no_detour():
    governors = Governors("line", governor={"law": "paper"})
    usual = governors.listened_to
    assert governors.talk(2, dead=[2]).listened_to == usual


@pytest.mark.parametrize("graph", ["ring", "one way, with chords"])
def test_a_batch_acts_as_its_nodes_would(graph):
    both = Governors(GRAPHS[graph]), Governors(GRAPHS[graph], [[i] for i in range(COUNT)])
    for seconds, dead in (1.7, [2, 3]), (0.4, [2, 3]), (0.1, [3]), (0.3, []):
        batch, nodes = (each.talk(seconds, dead, statuses={5: Status.OUTSIDE}) for each in both)
        said = np.vstack([governor.state.message for _, governor in nodes.batches])
        assert batch.batches[0][1].state.message == pytest.approx(said, rel=1e-12)
        assert batch.listened_to == nodes.listened_to


@pytest.mark.parametrize("graph", ["line", "one way"])
def test_the_whole_swarm_names_the_sick_until_they_are_well(graph):
    governors = Governors(GRAPHS[graph]).talk(0.5)
    consensus = governors.batches[0][1].consensus
    governors.talk(0.1, statuses={0: Status.OUTSIDE_BOUNDS}).talk(0.3)
    assert not any(map(consensus.sick, range(COUNT)))
    governors.talk(1.5, statuses={0: Status.SATURATED, 1: Status.ODOMETRY_LOST})
    assert [consensus.sick(i) for i in (0, 2, 5)] == [
        ["v2: odometry_lost"],
        *[["v1: saturated", "v2: odometry_lost"]] * 2,
    ]
    assert governors.agree_among(without())
    governors.talk(1.4, statuses={1: Status.OUTSIDE})
    assert consensus.sick(5) == ["v2: outside"]
    governors.talk(2.5, dead=[1])
    assert not any(map(consensus.sick, without(1)))


@pytest.mark.parametrize("status", [Status.LEFT, Status.ISOLATED])
@pytest.mark.parametrize("graph", ["line", "one way"])
def test_the_cost_of_one_that_is_out_leaves_though_it_relays(graph, status):
    governors = Governors(GRAPHS[graph]).talk(0.5)
    usual = governors.listened_to
    assert governors.talk(1, statuses={0: status, 3: status}).agree_among(without(0, 3))
    assert governors.batches[0][1].consensus.departed(1) == ["v1"] * (status is Status.LEFT)
    governors.talk(1, statuses=dict.fromkeys(range(COUNT), status))
    assert np.isfinite(governors.centers).all() and governors.listened_to == usual
    assert not any(map(governors.batches[0][1].consensus.refused, range(COUNT)))
