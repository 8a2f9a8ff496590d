"""The slots of formations, and who takes which."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist, pdist

from refgov_ros.control.mission import shapes
from refgov_ros.control.mission.steps import SHAPES, Form


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_is_level_and_centred_and_has_its_spacing(shape):
    for count in range(2, 14):
        slots = shapes.slots(Form(shape, 1.5), count, 3)
        assert slots.shape == (count, 3) and not slots[:, 2].any()
        assert slots.mean(axis=0) == pytest.approx(0) and pdist(slots).min() == pytest.approx(1.5)


def test_the_assignment_is_the_best_there_is():
    random = np.random.default_rng(0)
    for count in [*range(1, 20), 100]:
        positions, places = random.normal(size=(2, count, 3)).round(1)  # with ties
        cost = cdist(positions, places, "sqeuclidean")
        chosen = shapes.assign(positions, places)
        assert sorted(chosen) == list(range(count))
        best = cost[linear_sum_assignment(cost)].sum()
        assert cost[range(count), chosen].sum() == pytest.approx(best)
