"""Missions and their reports come back from a message as they went in."""

from types import SimpleNamespace

import numpy as np
import pytest

from refgov_ros import load
from refgov_ros.control.mission import steps
from refgov_ros.control.mission.reports import (
    Destination,
    Manoeuvre,
    MissionReport,
    Move,
    Outcome,
    Part,
)
from refgov_ros.interfaces import missions, topics
from refgov_ros.interfaces.definitions import typestore
from refgov_ros.interfaces.wire import Rejected

SWARM = load("hexagon").swarm


@pytest.mark.parametrize(
    ("topic", "prefix", "values"),
    [
        (topics.MISSION_STATE, "OUTCOME_", Outcome),
        (topics.MISSION_STATE, "PART_", Part),
        (topics.MANOEUVRE, "", Move),
    ],
)
def test_a_message_has_the_constants_of_the_code(topic, prefix, values):
    constants = typestore().fielddefs[topic.type][0]
    found = {name.removeprefix(prefix): v for name, _, v in constants if name.startswith(prefix)}
    assert found == {value.name: value for value in values}


def test_a_state_comes_back_whole():
    report = MissionReport(2**51, 2, 5, "goto", Outcome.FAILED, Part.STUCK, "a wall", (1, 4), 7)
    manoeuvre = Manoeuvre(9, Move.LAND, -0.5)
    destination = Destination(np.array([1.0, 2.0]), np.array([3.0, 4.0]), True)
    state = SimpleNamespace(**missions.state_fields(report, manoeuvre, destination))
    assert (missions.report_of(state), missions.manoeuvre_of(state)) == (report, manoeuvre)
    np.testing.assert_equal(tuple(missions.destination_of(state, SWARM)), tuple(destination))
    early = SimpleNamespace(**missions.state_fields(report, manoeuvre))
    assert missions.destination_of(early, SWARM) is None


def test_a_foreign_or_unsound_order_is_rejected_with_its_cause():
    fields = missions.order_fields(steps.Mission(12, (steps.Wait(3.0),), (1,)), SWARM)
    mission = missions.mission_of(SimpleNamespace(**fields), SWARM)
    assert (mission.number, mission.steps, mission.vehicles) == (12, (steps.Wait(3.0),), (1,))
    for change, cause, number in [
        ({"fingerprint": 5}, "another scenario", 12),
        ({"packed": fields["packed"][:-1]}, "cut short", 12),
        ({"packed": [0.0, np.nan]}, "not finite", 0),
    ]:
        order = SimpleNamespace(**fields | change)
        with pytest.raises(Rejected, match=cause):
            missions.mission_of(order, SWARM)
        assert missions.number_of(order) == number
