"""Governors that talk only to their neighbours solve the paper's QP for the whole network."""

import numpy as np
import pytest
from paper_samples import scenario

from refgov_ros.control.governor.governor import Governor
from refgov_ros.control.governor.paper.law import paper_rows
from refgov_ros.control.governor.paper.network_qp import FullQP, network_velocity
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.status import Status
from refgov_ros.control.tracker.tracker import Tracker

GRAPHS = ("ring", "line", "complete", "directed")
CASES = 12


def random_swarm(random, graph):
    n, d = int(random.integers(2, 8)), int(random.integers(2, 4))
    names = [f"v{i}" for i in range(n)]

    def wall():
        normal = random.normal(size=d)
        return {"type": "halfspace", "normal": normal / np.linalg.norm(normal), "offset": 1.8}

    if graph == "directed":  # a cycle in random order, with chords; not weight-balanced
        order = random.permutation(n)
        pairs = {*zip(order, np.roll(order, 1), strict=True)}
        pairs |= {tuple(random.choice(n, 2, replace=False)) for _ in range(n // 2)}
        edges = [[names[a], names[b], random.uniform(0.2, 3)] for a, b in sorted(pairs)]
        graph = {"edges": edges, "directed": True}
    vehicles = {
        name: {
            "start": np.zeros(d),
            "tracker": {"kp": random.uniform(1, 8, d), "kd": random.uniform(3, 5, d)},
            "cost": {"target": random.uniform(-5, 5, d), "weight": random.uniform(0.3, 3, d)},
            "constraints": {"own": wall()},
        }
        for name in names
    }
    walls = {f"wall{k}": wall() for k in range(2)}
    walls["room"] = {"type": "box", "min": [-1.2] * d, "max": [1.2] * d}
    keys = {"vehicles": vehicles, "constraints": walls, "graph": graph}
    return scenario(keys, governor={"law": "paper"}).swarm


def random_state(random, swarm):
    """References, positions and velocities. The widest spreads leave the QP without a solution."""
    shape = len(swarm.vehicles), swarm.dimension
    spread = random.choice([0.03, 0.2, 1.0])
    reference = (1 - spread) * random.uniform(-1, 1, shape[1])
    reference = reference + spread * random.uniform(-1, 1, shape)
    error, velocity = random.choice([0.02, 0.2]) * random.normal(size=(2, *shape))
    return reference, reference + error, velocity


def printed_qp(swarm, reference, position, velocity):
    """The QP's data by the paper's formulas, sharing no code with the governor."""
    law, nominal, normals, bounds = swarm.law, [], [], []
    for vehicle, g, p, v in zip(swarm.vehicles, reference, position, velocity, strict=True):
        a = np.vstack([rule.shape.normals for rule in vehicle.rules])
        eta = a @ g + np.concatenate([rule.shape.offsets for rule in vehicle.rules])
        softness = a**2 @ (1 / vehicle.kp)
        margin = eta**2 / softness / 2 - (p - g) @ (vehicle.kp * (p - g)) / 2 - v @ v / 2
        slope = (eta / softness)[:, None] * a + vehicle.kp * (p - g)
        rate = v @ (vehicle.kd * v) + law.alpha_margin * margin
        nominal.append(-law.gain * vehicle.cost.weight * (p - vehicle.target))
        normals.append(np.vstack((a, slope)))
        bounds.append(np.concatenate((law.alpha_reference * eta, rate)))
    size = np.linalg.norm(normals, axis=2)
    drag = law.alpha_consensus * reference
    return np.array(nominal), drag, normals / size[..., None], bounds / size


class Network:
    """One governor for each vehicle, as on the ROS graph."""

    def __init__(self, swarm):
        self.swarm, self.now = swarm, 0.0
        self.governors = [Governor(swarm, [i], boot=i) for i in range(len(swarm.vehicles))]
        blank = Tracker(swarm, [0]).state
        self.blank = blank._replace(status=np.array([Status.OK.value]), known=np.array([True]))

    def exchange(self, reference, position, velocity):
        self.now += 1 / self.swarm.law.rate
        for governor, g, p, v in zip(self.governors, reference, position, velocity, strict=True):
            seen = self.blank._replace(reference=g[None], position=p[None], velocity=v[None])
            governor.observe(self.now, seen)
        states = [governor.step(self.now) for governor in self.governors]
        for governor in self.governors:
            mail = np.vstack([states[sender].message for sender in governor.links[:, 0]])
            governor.receive(self.now, np.arange(len(mail)), mail)
        return np.vstack([s.velocity for s in states]), np.concatenate([s.status for s in states])

    def settle(self, *state):
        """Exchange until nothing has changed for as long as news takes to go there and back."""
        quiet, last = 0, np.inf
        for _ in range(1000):
            velocity, status = self.exchange(*state)
            centers = np.vstack([governor.consensus.center for governor in self.governors])
            seen = np.column_stack((velocity, status == Status.INFEASIBLE, centers))
            quiet, last = quiet + 1 if np.abs(seen - last).max() < 1e-9 else 0, seen
            if quiet > 4 * len(self.governors):
                return velocity, status
        pytest.fail("the exchange did not settle")


@pytest.mark.parametrize("graph", GRAPHS)
def test_every_velocity_equals_that_of_the_full_qp(graph):
    random, kinds = np.random.default_rng(GRAPHS.index(graph)), []
    for case in range(CASES):
        if case % 4 == 0:  # the other cases start from what the last one left behind
            swarm = random_swarm(random, graph)
            network = Network(swarm)
        state = random_state(random, swarm)
        problem = printed_qp(swarm, *state)
        expected = FullQP(swarm.laplacian(), swarm.dimension).solve(*problem)
        velocity, status = network.settle(*state)
        if expected is None:
            assert (status == Status.INFEASIBLE).all() and not velocity.any(), case
            kinds.append("infeasible")
        else:
            assert np.abs(velocity - expected).max() < 1e-6, case
            slack = np.einsum("nkd,nd->nk", problem[2], expected) + problem[3]
            kinds.append(f"{(slack < 1e-8).any(axis=1).sum().clip(max=2)} vehicles bind")
    assert {"infeasible", "1 vehicles bind", "2 vehicles bind"} <= set(kinds)


@pytest.mark.parametrize("graph", GRAPHS)
def test_the_central_reduction_equals_a_warm_started_full_qp(graph):
    random = np.random.default_rng(10 + GRAPHS.index(graph))
    swarm = random_swarm(random, graph)
    margins, solved = Margins(swarm, range(len(swarm.vehicles))), 0
    full = FullQP(swarm.laplacian(), swarm.dimension)
    for _ in range(40):
        state = random_state(random, swarm)
        problem = printed_qp(swarm, *state)
        reduced = network_velocity(*problem[:2], *paper_rows(margins, swarm.law, *state))
        expected = full.solve(*problem)
        assert (reduced is None) == (expected is None)
        if expected is not None:
            assert np.abs(reduced - expected).max() < 1e-6
            solved += 1
    assert solved >= 10


@pytest.mark.parametrize("law", ["paper", "robust"])
def test_a_message_does_not_grow_with_the_swarm_or_its_constraints(law):
    def size(vehicles, corners):
        angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
        fence = {"type": "polygon", "vertices": 2 * np.c_[np.cos(angles), np.sin(angles)]}
        keys = {
            "defaults": {"start": [0, 0], "cost": {"target": [3, 1]}},
            "vehicles": {f"v{i}": {} for i in range(vehicles)},
            "constraints": {"fence": fence},
        }
        swarm = scenario(keys, governor={"law": law}).swarm
        governor, rest = Governor(swarm, [0]), np.zeros((1, 2))
        governor.observe(0.0, Tracker(swarm, [0]).step(0.0, rest, rest))
        assert len(governor.links) == 2
        return governor.step(0.0).message.nbytes

    assert 0 < size(5, 6) == size(500, 40) < 300
