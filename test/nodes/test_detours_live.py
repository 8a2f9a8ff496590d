"""Governors on a line go round a dead one, and name a sick one, on the live graph."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from nodes.probe import Vehicle, fly
from nodes.runs import flown, recorded, refgov, small

from refgov_ros.nodes.governor import GovernorNode
from refgov_ros.nodes.tracker import TrackerNode
from refgov_ros.scenario import from_mapping

TARGETS = {"a": [1, 0], "b": [0, 1.5], "c": [-1, 0]}
LINE = small(
    graph="line",
    governor={"rate": 10, "timeout": 0.6},
    vehicles={name: {"start": [0, 0], "cost": {"target": t}} for name, t in TARGETS.items()},
)


def test_a_governor_subscribes_past_a_neighbour_only_while_that_is_lost(probe):
    from refgov_ros.msg import GovernorState

    scenario = from_mapping(LINE, verify=False)
    for i in range(3):
        probe.start(TrackerNode, scenario, i)
    first, middle, _ = (probe.start(GovernorNode, scenario, i) for i in range(3))
    states = probe.listen("/a/governor_state", GovernorState)
    vehicles = [Vehicle(probe, name, (0, 0)) for name in TARGETS]

    def agreed(point, heard):
        topics = {s.topic_name for s in first.subscriptions if "reference_velocity" in s.topic_name}
        near = states and np.allclose(states[-1].point, point, atol=0.1)
        return near and topics == {f"/{name}/reference_velocity" for name in heard}

    fly(vehicles, lambda: agreed([0, 0.5], "b"), "agreement of all")
    probe.stop(middle)
    fly(vehicles, lambda: agreed([0, 0], "bc"), "agreement past b")
    probe.start(GovernorNode, scenario, 1)
    fly(vehicles, lambda: agreed([0, 0.5], "b"), "the detour's end")

    def named():
        vehicles[2].velocity = vehicles[2].velocity + [0.02, 0]  # a wind that no bound declares
        return probe.health("/a/governor").get("cause") == "c: outside_bounds"

    fly(vehicles, named, "word of c")
    health = probe.health("/a/governor")
    assert (health["status"], health["level"]) == ("neighbour_sick", DiagnosticStatus.WARN)


@pytest.mark.long
def test_the_simulated_radio_carries_a_detour_and_it_replays(tmp_path):
    events = [{"at": 1, "stop_governor": "b"}]
    run = flown(tmp_path, LINE | {"duration": 12, "network": {"loss": 0.1}, "events": events})
    last = recorded(run.bag, "/a/governor_state")["/a/governor_state"][-1]
    assert np.allclose(last.point, 0, atol=0.02) and last.lost == ["b"]
    assert refgov("replay", run.bag).stdout.startswith("MATCHES")
