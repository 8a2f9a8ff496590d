"""A vehicle lands in the others' way and is switched off. They go on, and it comes after them."""

import numpy as np
import pytest
from field import KINDS, NAMES
from flight_line import formation, trails_of
from swarms import least_separation

# They fly lower than the separation, so v1 cannot go straight over v3 when that has landed.
FIRST, GOAL = np.array([-7.0, 0.0, 1.6]), np.array([4.0, 0.0, 1.6])
OFFSETS = np.array([(0.0, 0.0, 0.0), (-0.5, -5.0, 0.5), (6.0, 0.0, 1.0)])
LOW, HIGH = np.array([-10.0, -8.0, 1.0]), np.array([13.0, 6.0, 8.0])
SEPARATION, LEASE = 2.5, 3.0
THE_REST = ("v1", "v2")

pytestmark = pytest.mark.timeout(1500)


def scenario():
    keys = formation((FIRST + OFFSETS).tolist(), OFFSETS.tolist(), KINDS)
    keys["defaults"]["cost"]["target"] = FIRST.tolist()
    keys["constraints"]["fence"] |= {"min": LOW.tolist(), "max": HIGH.tolist()}
    return keys | {"separation": SEPARATION, "lease": LEASE}


def land_and_switch_off(field):
    station, mock = field.station, field.mocks[2]
    computers = [field.boot(name) for name in NAMES]
    station.insist(NAMES, "engage", 400)
    field.fly_until(lambda: all(station.says(f"/{n}/tracker") == "ok" for n in NAMES), "planes")
    station.insist(["v3"], "land")
    field.fly_until(
        lambda: station.says("/v3/bridge", "may_switch_off") == "True", "v3 to leave", THE_REST
    )
    assert not mock.armed and mock.position[2] < 0.01
    computers[2].cut_power()
    field.lan.hosts["v3"].run("find /dev/shm -name *fast* -delete")  # as its memory is lost


def fly_to_the_goal(field):
    """Whoever gave it is gone afterwards, so that v3 can learn it only from the others."""
    with field.ordering("goal", *GOAL):
        field.fly_until(lambda: in_their_slots(field.mocks[:2]), "the rest to arrive", THE_REST)


def in_their_slots(mocks):
    slots = GOAL + OFFSETS[: len(mocks)]
    return np.linalg.norm([mock.position for mock in mocks] - slots, axis=1).max() < 0.15


def test_the_rest_pass_a_vehicle_that_is_switched_off_and_it_rejoins_them(field):
    field = field(scenario())
    station, (first, _, swapped) = field.station, field.mocks
    land_and_switch_off(field)
    before, off_at = first.position, first.time
    fly_to_the_goal(field)
    # Had v1 kept to its side of any one plane, this chord would be as far from v3 as v1 must be.
    chord = np.linspace(before, first.position, 200)
    assert np.linalg.norm(chord - swapped.position, axis=1).min() < SEPARATION - 0.5

    on_at = first.time
    swapped.reboot()
    field.boot("v3")
    for request in ("arm", "takeoff", "engage"):
        station.insist(["v3"], request, 400)
    field.fly_until(lambda: in_their_slots(field.mocks), "v3 to reach its slot")

    trails = trails_of(field.mocks)
    separation = least_separation(trails)
    print(
        f"separation {separation:.2f} m; the rest arrived {on_at - off_at:.0f} s after v3 was "
        f"switched off, and v3 {first.time - on_at:.0f} s after it was switched on"
    )
    assert separation >= SEPARATION
    assert (trails < HIGH).all() and (trails[:2] > LOW).all() and (trails[2, :, :2] > LOW[:2]).all()


def test_told_that_it_is_out_of_the_airspace_they_fly_too_close_over_it(field):
    field = field(scenario())
    land_and_switch_off(field)
    with field.ordering("retire", "v3"):
        field.fly_until(
            lambda: all("v3" in field.station.says(f"/{n}/tracker", "retired") for n in THE_REST),
            "v3 to be retired",
            THE_REST,
        )
    fly_to_the_goal(field)
    assert least_separation(trails_of(field.mocks)) < SEPARATION - 0.5
