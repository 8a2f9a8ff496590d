"""A late start, a partition and a restart, on the lossy network."""

import pytest
from field import KINDS, LOSS, NAMES
from flight_line import arrived, formation, least_distances

# v1 must overtake v2 on one line, so they meet whoever sets off first.
STARTS = [(-7.5, -0.5, 4.0), (-3.0, -0.5, 4.0), (-6.0, -4.8, 3.0)]
OFFSETS = [(0.0, 0.0, 0.0), (-3.5, 0.0, 0.0), (-1.0, -4.0, -1.0)]
SEPARATION = 2.0
PARTITION = 25.0  # s; longer than a DDS lease, so that the vehicle must be discovered again

pytestmark = pytest.mark.timeout(1500)


def test_they_stay_inside_and_apart_through_a_partition_and_a_restart_and_all_arrive(field):
    field = field(formation(STARTS, OFFSETS, KINDS) | {"separation": SEPARATION})
    lan, station, mocks = field.lan, field.station, field.mocks
    computers = {name: field.boot(name) for name in ("v2", "v1")}
    station.insist(["v1", "v2"], "engage", 400)
    field.fly_for(3, ["v1", "v2"])
    assert max(field.moved(0), field.moved(1)) < 0.2, "they set off without having heard v3"

    computers["v3"] = field.boot("v3")
    station.insist(["v3"], "engage", 400)
    field.fly_until(lambda: min(field.moved(0), field.moved(1)) > 0.7, "them to set off")
    lan.isolate("v2")
    field.fly_for(PARTITION, ["v1", "v3"])
    assert not arrived(mocks, OFFSETS), "the partition held nobody up"
    lan.heal()

    assert computers["v3"].interrupt()[1]["safe"] is not False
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
