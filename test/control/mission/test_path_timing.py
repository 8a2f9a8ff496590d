"""A path's timing keeps to its limits and its points."""

import numpy as np
import pytest

from refgov_ros.control.mission import path
from refgov_ros.control.safety.pace import Pace


@pytest.mark.parametrize("seed", range(10))
def test_a_random_path_keeps_to_its_pace_and_passes_its_points(seed):
    random = np.random.default_rng(seed)
    points = np.cumsum(random.normal(size=(6, 3)) * random.choice([0, 0.1, 4], (6, 1)), axis=0)
    allowed = Pace(*random.uniform(0.5, 4, 3))
    trajectory = path.timed(points, allowed)
    position, velocity, acceleration = trajectory.at(np.linspace(0, trajectory.duration, 4000))
    assert position[[0, -1]] == pytest.approx(points[[0, -1]], abs=2e-3)
    assert velocity[[0, -1]] == pytest.approx(0, abs=1e-6)
    assert np.linalg.norm(acceleration, axis=1).max() <= allowed.accel + 1e-9
    assert np.linalg.norm(velocity, axis=1).max() <= allowed.speed + 1e-9
    assert -velocity[:, 2].min() <= allowed.descent + 1e-9
    assert np.linalg.norm(position[:, None] - points, axis=2).min(axis=0).max() < path.CUT + 0.01
