"""Thresholds against brute force, and the QP's rows against finite differences."""

import numpy as np
import pytest
from paper_samples import gradient, length, scenario

from refgov_ros.control.governor.paper.law import paper_rows
from refgov_ros.control.safety.holding import error_size
from refgov_ros.control.safety.margins import Margins

CENTER = np.array([0.3, -0.2, 0.1])
NORMAL = np.array([1.0, -2.0, 0.5])
GAINS = {"isotropic": [4, 4, 4], "anisotropic": [1, 8, 3]}
SHAPES = [
    (kind, d)
    for kind in ("halfspace", "box", "polygon", "keep_in_ball", "keep_out_ball")
    for d in (2, 3)
] + [("keep_out_cylinder", 3)]


def shape(kind, d):
    """Its keys in a file, and the paper's eta for each face, (..., d) to (..., faces)."""
    center = CENTER[:d]
    if kind == "halfspace":
        keys = {"normal": NORMAL[:d], "offset": 4}
        return keys, lambda r: (r @ NORMAL[:d] + 4)[..., None]
    if kind == "box":
        keys = {"min": [-2] * d, "max": [3] * d}
        return keys, lambda r: np.concatenate((r + 2, 3 - r), axis=-1)
    if kind == "polygon":
        keys = {"vertices": [[-3, -2], [4, -2], [-3, 5]]}
        return keys, lambda r: r[..., :2] @ [[0, -1, 1], [1, -1, 0]] + [2, 2, 3]
    side, radius = (-1, 3.0) if kind == "keep_in_ball" else (1, 0.6)
    axes = 2 if kind == "keep_out_cylinder" else d
    keys = {"center": center[:axes], "radius": radius}
    return keys, lambda r: side * (length((r - center)[..., :axes])[..., None] ** 2 - radius**2)


def build(kinds, d, gains, **defaults):
    """One vehicle for each list of kinds."""
    vehicles = {
        f"v{i}": {"constraints": {kind: {"type": kind, **shape(kind, d)[0]} for kind in own}}
        for i, own in enumerate(kinds)
    }
    tracker = {"kp": GAINS[gains][:d], "kd": [3, 5, 4][:d]}
    defaults = {"start": [-1] * d, "cost": {"target": [0] * d}, "tracker": tracker, **defaults}
    swarm = scenario({"defaults": defaults, "vehicles": vehicles}, governor={"law": "paper"}).swarm
    return swarm, Margins(swarm, range(len(kinds)))


def safe_points(eta, d, count):
    points = np.random.default_rng(d).uniform(-2, 2, (50 * count, d))
    return points[eta(points).min(axis=1) > 0.2][:count]


def thresholds(margins, reference):
    """Gamma of each face, from the distances and spans that tracker and governor share."""
    return ((margins.fence.distances(reference[None]) / margins.parameters.face_spans) ** 2 / 2)[0]


def least_energy_outside(eta, kp, reference):
    """Grows the Lyapunov function's level set in many directions until it meets the boundary."""
    random, d = np.random.default_rng(0), len(reference)
    best, levels = np.zeros(d), np.linspace(0, 1, 101)[1:]
    for width in (1, 0.1, 0.01):
        rays = best + width * random.normal(size=(300, d))
        rays /= length(rays)[:, None]
        low, span = np.zeros(len(rays)), 20.0
        for _ in range(3):
            sizes = low[:, None] + span * levels
            outside = eta(reference + sizes[..., None] * rays[:, None] / kp**0.5).min(axis=2) <= 0
            first = np.where(outside.any(axis=1), outside.argmax(axis=1), len(levels) - 1)
            low, span = low + span * levels[0] * first, span * levels[0]
        best = rays[low.argmin()]
    return (low.min() + span) ** 2 / 2


def assert_rows(rows, slopes, bounds):
    size = length(slopes)
    np.testing.assert_allclose(rows[0], slopes / size[:, None], atol=1e-6)
    np.testing.assert_allclose(rows[1], bounds / size, rtol=1e-5, atol=1e-6)


def margin_condition(margin, vehicle, alpha, g, p, v):
    """The slope in rho, and the rest, of dM/dt + alpha M along the closed loop."""
    acceleration = vehicle.kp * (g - p) - vehicle.kd * v
    drift = gradient(lambda t: margin(g, p + t * v, v + t * acceleration), np.zeros(1))[:, 0]
    return gradient(lambda r: margin(r, p, v), g), drift + alpha * margin(g, p, v)


@pytest.mark.parametrize("gains", GAINS)
@pytest.mark.parametrize(("kind", "d"), SHAPES)
def test_a_threshold_is_exact_or_conservative(kind, d, gains):
    (swarm, margins), eta = build([[kind]], d, gains), shape(kind, d)[1]
    kp = swarm.vehicles[0].kp
    exact = gains == "isotropic" or not kind.startswith("keep")
    for reference in safe_points(eta, d, 4):
        ratio = thresholds(margins, reference).min() / least_energy_outside(eta, kp, reference)
        assert (0.999 if exact else 0.999 * kp.min() / kp.max()) < ratio <= 1 + 1e-9


@pytest.mark.parametrize("gains", GAINS)
@pytest.mark.parametrize(("kind", "d"), SHAPES)
def test_the_rows_are_the_barrier_and_margin_conditions(kind, d, gains):
    (swarm, margins), eta = build([[kind]], d, gains), shape(kind, d)[1]
    vehicle, law, random = swarm.vehicles[0], swarm.law, np.random.default_rng(1)
    faces = np.flatnonzero(margins.fence.distances(np.zeros(margins.parameters.kp.shape))[0] < 1e20)

    def margin(g, p, v):
        return thresholds(margins, g)[faces] - ((p - g) @ (vehicle.kp * (p - g)) + v @ v) / 2

    for g in safe_points(eta, d, 5):
        p, v = g + 0.1 * random.normal(size=d), 0.3 * random.normal(size=d)
        (normals,), (bounds,) = paper_rows(margins, law, g[None], p[None], v[None])
        barrier = gradient(eta, g), law.alpha_reference * eta(g)
        assert_rows((normals[faces], bounds[faces]), *barrier)
        rows = faces + margins.fence.size
        condition = margin_condition(margin, vehicle, law.alpha_margin, g, p, v)
        assert_rows((normals[rows], bounds[rows]), *condition)


@pytest.mark.parametrize("gains", GAINS)
def test_the_rows_of_the_limits_are_their_margin_conditions(gains):
    limits = {"accel": 3, "speed": 1}
    swarm, margins = build([[]], 3, gains, model={"omega": 0.5}, limits=limits)
    vehicle, random = swarm.vehicles[0], np.random.default_rng(2)

    def margin(g, p, v):
        known = margins.parameters
        room = known.limit_room[0, :2] - [margins.holding_command(g[None])[0], 0]
        level = room / known.limit_per_activity[0, :2]
        return (level**2 - error_size(known, (p - g)[None], v[None]).activity ** 2) / 2

    for _ in range(5):
        g, (error, v) = random.uniform(1, 2, 3), 0.05 * random.normal(size=(2, 3))
        (normals,), (bounds,) = paper_rows(margins, swarm.law, g[None], (g + error)[None], v[None])
        slopes, rest = margin_condition(margin, vehicle, swarm.law.alpha_domain, g, g + error, v)
        size = length(slopes)  # the model's slope is itself a difference, hence the tolerance
        np.testing.assert_allclose(normals[2:4], slopes / size[:, None], atol=1e-3)
        np.testing.assert_allclose(bounds[2:4], rest / size, rtol=1e-3)


def test_in_a_batch_each_vehicle_gets_the_rows_of_its_own_constraints():
    kinds = [["box", "keep_out_ball"], [], ["keep_out_cylinder", "keep_in_ball"], ["halfspace"]]
    swarm, together = build(kinds, 3, "anisotropic")
    state = np.random.default_rng(3).normal(size=(3, 4, 3)) / 20 + [[[-1]], [[-1]], [[0]]]

    def real(normals, bounds):  # the rest only pads the batch
        return np.column_stack((normals, bounds))[bounds < 1e9]

    for i, rows in enumerate(zip(*paper_rows(together, swarm.law, *state), strict=True)):
        (normals,), (bounds,) = paper_rows(Margins(swarm, [i]), swarm.law, *state[:, i : i + 1])
        assert len(real(*rows)) == 2 * (7, 0, 2, 1)[i]
        np.testing.assert_allclose(real(*rows), real(normals, bounds))
