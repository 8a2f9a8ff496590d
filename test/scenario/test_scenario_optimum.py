import itertools
import pickle

import numpy as np
import pytest
from scenario_samples import text

from refgov_ros.errors import InputError
from refgov_ros.scenario import from_mapping, load, parse
from refgov_ros.scenario.optimum import NoSafePoint, optimum


def swarm_of(vehicles, constraints):
    named = {f"v{i}": vehicle for i, vehicle in enumerate(vehicles)}
    mapping = {"version": 1, "vehicles": named, "constraints": constraints}
    return from_mapping(mapping, verify=False).swarm


def by_enumeration(weight, mean, normals, levels):
    """The quadratic programme's answer, from every set of faces that could be active."""
    best, d = None, len(mean)
    sets = (itertools.combinations(range(len(levels)), n) for n in range(d + 1))
    for active in map(list, itertools.chain(*sets)):
        rows = normals[active]
        push = np.linalg.solve((rows / weight) @ rows.T, -(rows @ mean + levels[active]))
        point = mean + push @ rows / weight
        if np.all(push >= 0) and np.all(normals @ point + levels >= -1e-11):
            best = point
    return best


def polytope_error(seed, size=1.0, shift=0.0):
    rng = np.random.default_rng(seed)
    d, n = 2 + seed % 2, rng.integers(1, 6)
    normals = rng.normal(size=(7, d))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    levels = rng.uniform(1, 3, 7)
    targets = rng.normal(size=(n, d)) * 10 ** rng.uniform(0, 2)
    weights = 10 ** rng.uniform(-1, 1, (n, d))
    offsets = rng.uniform(-0.5, 0.5, (n, d))
    swarm = swarm_of(
        [
            {"start": shift + o, "offset": o, "cost": {"target": shift + t * size, "weight": w}}
            for o, t, w in zip(offsets * size, targets, weights, strict=True)
        ],
        {
            f"w{k}": {"type": "halfspace", "normal": a, "offset": b * size - a.sum() * shift}
            for k, (a, b) in enumerate(zip(normals, levels, strict=True))
        },
    )
    mean = (weights * targets).sum(0) / weights.sum(0)
    exact = by_enumeration(weights.sum(0), mean, normals, levels + (offsets @ normals.T).min(0))
    error = np.linalg.norm((optimum(swarm).point - shift) / size - exact)
    return error / max(1, np.linalg.norm(mean))


@pytest.mark.parametrize(
    ("size", "shift", "bound"), [(1, 0, 1e-12), (1e-3, 0, 1e-12), (1e4, 0, 1e-12), (1, 5e6, 1e-7)]
)
def test_polytopes_match_enumeration_at_any_size_and_place(size, shift, bound):
    assert max(polytope_error(seed, size, shift) for seed in range(25)) < bound


def obstacle_excess(seed):
    """How much dearer the answer is than the best point of a fine grid."""
    rng = np.random.default_rng(seed)
    d = 2 + (seed % 4 == 0)
    target, weight = rng.uniform(-2.5, 2.5, d), 10 ** rng.uniform(-0.7, 0.7, d)
    offsets = rng.uniform(-0.4, 0.4, (3, d))
    rules = {"range": {"type": "keep_in_ball", "center": [0] * d, "radius": 3}}
    for k in range(4):
        centre = target + rng.normal(size=d) * 0.6
        rules[f"o{k}"] = {"type": "keep_out_ball", "center": centre, "radius": rng.uniform(0.3, 1)}
    cost = {"target": target, "weight": weight}
    swarm = swarm_of([{"start": o, "offset": o, "cost": cost} for o in offsets], rules)
    found = optimum(swarm)

    def room(points):
        shapes = [rule.shape for rule in swarm.vehicles[0].rules]
        return np.min([s.distance(points + o) for s in shapes for o in offsets], axis=0)

    grid = np.stack(np.meshgrid(*[np.linspace(-3, 3, 200 if d == 2 else 35)] * d), axis=-1)
    assert room(found.point) > -1e-11
    assert found.kkt_residual < 1e-9
    best = ((grid[room(grid) >= 0] - target) ** 2 @ weight).min()
    return (found.point - target) ** 2 @ weight - best


def test_among_obstacles_no_grid_point_is_better():
    assert max(obstacle_excess(seed) for seed in range(12)) <= 1e-9


def test_the_papers_optimum_is_the_projection_onto_the_wall():
    normal = np.array([np.sqrt(3) / 2, 0.5])
    depth = normal @ [2.5, 2.5] - np.sqrt(3)
    found = optimum(load("paper_obstacle").swarm)
    assert found.point == pytest.approx(2.5 - depth * normal, abs=1e-13)
    assert found.multipliers == pytest.approx([5 * depth])
    assert [(c.rule, c.face) for c in found.active] == [("workspace", 0)]
    assert found.certain and not found.convex


def test_a_target_at_an_obstacles_centre_goes_to_its_nearest_rim():
    rock = {"rock": {"type": "keep_out_ball", "center": [1, 1], "radius": 0.5}}
    vehicle = {"start": [3, 1], "cost": {"target": [1, 1], "weight": [2, 1]}}
    found = optimum(swarm_of([vehicle], rock))
    assert np.abs(found.point - 1) == pytest.approx([0, 0.5], abs=1e-9)
    assert not found.certain


def test_a_non_quadratic_cost_is_stationary():
    costs = [{"type": "pseudo_huber", "target": [x, 1], "width": 0.2} for x in (0, 0.5, 30)]
    swarm = swarm_of([{"start": [0, 0], "cost": cost} for cost in costs], {})
    point = optimum(swarm).point
    assert np.abs(sum(v.cost.gradient(point - v.target) for v in swarm.vehicles)).max() < 1e-11
    assert point[0] < 10  # the mean of the targets is 10.17


def test_targets_offsets_members_and_shrink_replace_the_vehicles_own():
    swarm = parse(text()).swarm
    assert optimum(swarm, targets=[-5, 0]).point == pytest.approx([-2, 0])
    assert optimum(swarm, shrink=[0, 0.25, 0]).point == pytest.approx([1.75, 1])
    offsets = [[0, 0], [0.5, 0], [1, 0]]
    assert optimum(swarm, offsets=offsets).point == pytest.approx([1, 1])
    found = optimum(swarm, [[9, 0], [9, 1], [9, 9]], offsets, members=[0, 1])
    assert found.point == pytest.approx([1.5, 0.5])
    assert found.active[0].vehicle == 1


def test_no_safe_point_names_only_the_faces_in_conflict():
    with pytest.raises(NoSafePoint) as caught:
        optimum(parse(text()).swarm, offsets=[[0, 0], [-3, 0], [3, 0]])
    assert [(c.vehicle, c.face) for c in caught.value.contacts] == [(1, 0), (2, 2)]
    assert "by 1 m" in str(caught.value)
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), InputError)
