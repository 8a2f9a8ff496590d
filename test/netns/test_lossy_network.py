"""Three flight computers and an operator on a network that loses 30% of its packets.

Each vehicle has a network namespace, `refgov run --vehicles NAME`, and a mock autopilot on that
namespace's loopback. The mocks share one clock, and their true positions are what is judged.
"""

import json
import os
from contextlib import ExitStack, closing
from functools import partial

import numpy as np
import pytest
from flight_line import arrived, autopilot_of, flying, formation, least_distances
from ground_station import ground_station, wait_for
from lan import Lan
from mock_autopilot import in_real_time

NAMES, KINDS = ("v1", "v2", "v3"), ("px4", "arducopter", "px4")
# v1 must overtake v2 on one line, so they meet whoever sets off first.
STARTS = [(-7.5, -0.5, 4.0), (-3.0, -0.5, 4.0), (-6.0, -4.8, 3.0)]
OFFSETS = [(0.0, 0.0, 0.0), (-3.5, 0.0, 0.0), (-1.0, -4.0, -1.0)]
LOSS, SEPARATION = 0.3, 2.0
PARTITION = 25.0  # s; longer than a DDS lease, so that the vehicle must be discovered again

pytestmark = pytest.mark.timeout(1500)


class Field:
    def __init__(self, stack, folder, scenario):
        self.stack, self.folder, self.boots = stack, folder, 0
        self.scenario = scenario
        self.lan = stack.enter_context(closing(Lan([*NAMES, "ground"], LOSS)))
        self.environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
        hosts = self.lan.hosts
        self.mocks = [
            hosts[name].inside(partial(autopilot_of, vehicle, aloft=True))
            for name, vehicle in scenario["vehicles"].items()
        ]
        stack.enter_context(in_real_time(self.mocks))
        station = ground_station(NAMES, hosts["ground"].prefix, self.environment)
        self.station = stack.enter_context(station)

    def boot(self, name, **changes):
        """Start a vehicle's computer, with its own copy of the scenario. Returns its Ctrl-C."""
        self.boots += 1
        path = self.folder / f"field{self.boots}.yaml"
        path.write_text(json.dumps(self.scenario | changes))
        bag, flags = self.folder / f"bag{self.boots}", (f"--vehicles={name}", "--processes=vehicle")
        there = {"prefix": self.lan.hosts[name].prefix, "environment": self.environment}
        return self.stack.enter_context(flying(path, bag, *flags, **there))

    def fly_until(self, condition, what, names=NAMES):
        wait_for(lambda: self.station.keep_engaged(names) or condition(), what, 400)

    def fly_for(self, seconds, names):
        end = self.mocks[0].time + seconds
        self.fly_until(lambda: self.mocks[0].time > end, "time to pass", names)

    def moved(self, index):
        return np.linalg.norm(self.mocks[index].position - STARTS[index])


@pytest.fixture
def field(tmp_path):
    with ExitStack() as stack:
        yield partial(Field, stack, tmp_path)


def test_they_stay_inside_and_apart_through_a_partition_and_a_restart_and_all_arrive(field):
    field = field(formation(STARTS, OFFSETS, KINDS) | {"separation": SEPARATION})
    lan, station, mocks = field.lan, field.station, field.mocks
    stop = {name: field.boot(name) for name in ("v2", "v1")}
    station.insist(["v1", "v2"], "engage", 400)
    field.fly_for(3, ["v1", "v2"])
    assert max(field.moved(0), field.moved(1)) < 0.2, "they set off without having heard v3"

    stop["v3"] = field.boot("v3")
    station.insist(["v3"], "engage", 400)
    field.fly_until(lambda: min(field.moved(0), field.moved(1)) > 0.7, "them to set off")
    lan.isolate("v2")
    field.fly_for(PARTITION, ["v1", "v3"])
    assert not arrived(mocks, OFFSETS), "the partition held nobody up"
    lan.heal()

    assert stop["v3"]()[1]["safe"] is not False
    field.boot("v3")
    station.insist(["v3"], "engage", 400)
    field.fly_until(lambda: arrived(mocks, OFFSETS), "the formation")

    clearance, separation = least_distances(mocks)
    print(f"clearance {clearance:.2f} m, separation {separation:.2f} m, {mocks[0].time:.0f} s")
    assert 0 < clearance < 0.6 and separation >= SEPARATION
    for name in NAMES:
        packets = lan.hosts[name].packets()
        assert packets["offered"] > 1000 and packets["blocked"] > 0
        assert packets["lost"] / packets["offered"] == pytest.approx(LOSS, abs=0.05)


def test_without_the_fence_and_unaware_of_each_other_they_leave_and_meet(field):
    field = field(formation(STARTS, OFFSETS, KINDS) | {"constraints": {}})
    for name, vehicle in field.scenario["vehicles"].items():
        field.boot(name, vehicles={name: vehicle})  # a swarm without a separation is refused
    field.station.insist(NAMES, "engage", 400)
    first, second, _ = field.mocks
    field.fly_until(lambda: first.position[0] > max(6, second.position[0] + 2), "v1 to overtake")
    clearance, separation = least_distances(field.mocks)
    assert clearance < 0 and separation < SEPARATION / 2
