"""A goal that moves is carried forward, and one that jumps is not."""

import numpy as np
import pytest

from refgov_ros.control.mission.stream import Stream


def heard(xs, period=0.2):
    """The sender's clock is an hour ahead."""
    stream = Stream()
    for k, x in enumerate(xs):
        stream.add(k * period, 3600 + k * period, np.array([x, 0.0]))
    return stream, (len(xs) - 1) * period


def test_a_goal_under_way_has_its_velocity_between_samples_until_it_goes_quiet():
    stream, now = heard([0, 0.2, 0.4, 0.6])
    goal = stream.at(now + 0.1)
    assert goal.position == pytest.approx([0.7, 0]) and goal.velocity == pytest.approx([1, 0])
    assert stream.at(now + 0.6) is None


@pytest.mark.parametrize(
    "xs, period", [([0, 0, 0, 5], 0.2), ([0, 5, 5], 0.2), ([1, 1, 1], 0.2), ([0, 1, 2, 3], 1.0)]
)
def test_a_jump_a_repetition_and_slow_goals_have_no_velocity(xs, period):
    stream, now = heard(xs, period)
    assert stream.at(now) is None
