"""What a governor takes from its neighbours, and what it refuses."""

from dataclasses import replace

import numpy as np
import pytest
from swarms import flown, swarm

from refgov_ros.control.governor.consensus import BOOT, SEQUENCE
from refgov_ros.control.governor.governor import Governor
from refgov_ros.control.tracker.tracker import Tracker

PAIR = swarm([[0, 0], [1, 0]], [0, 0], each={"cost": [{"target": [-1, 0]}, {"target": [1, 1]}]})
LINK = np.array([0])


def governor(index, of=PAIR.swarm, boot=1):
    made, start = Governor(of, [index], boot), of.vehicles[index].start[None]
    made.observe(0.0, Tracker(of, [index]).step(0.0, start, 0 * start))
    return made


def talk(first, second, rounds=4, now=0.0):
    """Returns the last message of the second."""
    for _ in range(rounds):
        said = first.step(now).message, second.step(now).message
        first.receive(now, LINK, said[1])
        second.receive(now, LINK, said[0])
    return said[1]


def test_a_neighbour_with_another_scenario_is_refused_and_reported():
    ours = governor(0)
    talk(ours, governor(1, replace(PAIR.swarm, fingerprint=7)))
    assert ours.consensus.refused(0) == ["v2: it runs another scenario"]
    assert ours.consensus.center.tolist() == [[-1, 0]]
    talk(ours, governor(1))
    assert ours.consensus.refused(0) == [] and ours.consensus.center.tolist() == [[0, 0.5]]


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e200, -1e200])
def test_an_absurd_value_in_any_column_is_refused(value):
    ours = governor(0)
    sound = talk(ours, governor(1))
    for column in range(sound.shape[1]):
        spoiled = sound.copy()
        spoiled[0, SEQUENCE] += 1
        spoiled[0, column] = value
        ours.receive(0.0, LINK, spoiled)
        ours.step(0.0)
        assert len(ours.consensus.refused(0)) == 1, column
        assert ours.consensus.center.tolist() == [[0, 0.5]]


def test_a_target_far_beyond_the_scene_is_refused():
    ours, theirs = governor(0), governor(1)
    assert not theirs.set_target(0, np.array([1e9, 0]))
    theirs.target[0] = 1e9
    talk(ours, theirs)
    assert ours.consensus.refused(0) == ["v2: its values are absurd"]


def test_an_old_message_is_ignored_but_a_restart_is_heard():
    ours, theirs = governor(0), governor(1)
    old = talk(ours, theirs)
    theirs.set_target(0, np.array([1.0, -1.0]))
    talk(ours, theirs)
    ours.receive(0.0, LINK, old)
    ours.step(0.0)
    assert ours.consensus.center.tolist() == [[0, -0.5]]
    assert talk(ours, governor(1, boot=2))[0, [BOOT, SEQUENCE]].tolist() == [2, 4]
    assert ours.consensus.center.tolist() == [[0, 0.5]]


def test_a_message_does_not_grow_with_the_swarm():
    def width(count):
        scenario = swarm(np.zeros((count, 2)), [3, 0])
        return flown(scenario, 0.1).batches[0].governor.state.message.shape[1]

    assert width(5) == width(500)
