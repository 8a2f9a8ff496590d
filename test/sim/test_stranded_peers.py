"""Getting past a vehicle that has died, is cut off or has landed. From true trajectories."""

import numpy as np
import pytest
from swarms import BOUNDS, Track, long, swarm

from refgov_ros.control.governor.robust.routing.atlas import atlas_of
from refgov_ros.control.governor.robust.routing.obstructions import Obstructions
from refgov_ros.sim.runner import Flight

GO, SEPARATION = 1.0, 0.5
BRAKING = {"tracker": {"rate": 50}, "limits": {"accel": 3, "speed": 2}}
HOLDING = {"tracker": {"rate": 50}}
ABREAST, IN_LINE = [[0, -1.2], [0, 0], [0, 1.2]], [[0, 0], [-1.3, 0], [-2.6, 0]]
DIES, CUT_OFF = {"at": GO, "power_off": "v4"}, {"at": GO, "partition": [["v4"]]}
LOSSY = {"network": {"loss": 0.2, "delay": 0.03, "jitter": 0.02}}


def box(low, high, kind="keep_out_box"):
    return {"type": kind, "min": low, "max": high}


SHED = {"shed": box([14, 6], [15, 7])}  # out of the way: it only makes them plan routes
DOORS = {"a": box([5, -9], [5.3, -0.6]), "b": box([5, 0.6], [5.3, 2]), "c": box([5, 3.2], [5.3, 9])}


def arrival(starts, way, events=(), limit=60, defaults=BRAKING, shapes=(), observers=(), **top):
    """Seconds in which the first three fly `way` along x, from `GO`; infinite beyond `limit`."""
    d = len(starts[0])
    room = box([-9, -9, 0][:d], [25, 9, 4][:d], "box")
    goal = np.array([way, 0, 0][:d])
    events = sorted([*events, {"at": GO, "target": goal.tolist()}], key=lambda event: event["at"])
    top = {"separation": SEPARATION, "lease": 2, "events": events} | top
    top = {key: value for key, value in top.items() if value is not None}
    top["constraints"] = {"room": room} | dict(shapes)
    scenario = swarm(starts, [0] * d, each={"offset": starts}, defaults=defaults, **top)
    flight = Flight(scenario, observers=observers)
    for t in np.arange(0, limit, 0.1):
        flight.run(GO + t)
        if np.linalg.norm(flight.plant.position[:3] - starts[:3] - goal, axis=1).max() < 0.1:
            break
    else:
        t = np.inf
    assert flight.summary().safe
    return t


def slowing(formation, place, way, events, **more):
    """The times as long that they take, with a fourth vehicle at `place`."""
    alone = arrival(formation, way, **more)
    return arrival([*formation, place], way, events, 2.5 * alone, **more) / alone


def raised(points, z=1.2):
    return [[*point, z] for point in points]


@pytest.mark.parametrize(
    ("formation", "place", "way", "event", "more"),
    [
        (ABREAST, [2.5, 0], 6, DIES, {"graph": "line"}),
        long(ABREAST, [1, 0], 4, CUT_OFF, LOSSY),
        long(IN_LINE, [2, 0], 8, DIES, LOSSY),
        long(IN_LINE, [9, 0.2], 20, CUT_OFF, {"defaults": BRAKING | {"bounds": BOUNDS}}),
        long(raised(ABREAST), [3, 0, 1.2], 8, DIES, {"downwash": 2}),
        long(ABREAST, [3, 0], 8, DIES, {"shapes": SHED}),
        long(ABREAST, [3, 0], 8, DIES, {"defaults": HOLDING}),
        long(IN_LINE, [2, 0], 8, CUT_OFF, {"defaults": HOLDING} | LOSSY),
        long(raised(IN_LINE), [3, 0, 1.2], 8, DIES, {"defaults": HOLDING}),
        long(ABREAST, [3, 0], 8, DIES, {"defaults": HOLDING, "shapes": SHED}),
    ],
)
def test_one_that_hovers_in_the_way_is_passed_within_twice_the_time(
    formation, place, way, event, more
):
    assert slowing(formation, place, way, [event], **more) < 2


def test_twin_without_a_lease_it_keeps_its_side():
    assert arrival([*ABREAST, [2.5, 0]], 6, [DIES], 9, lease=None) == np.inf


@pytest.mark.long
def test_a_doorway_that_it_blocks_is_left_for_another():
    assert arrival([*ABREAST, [5.15, 0]], 9, [DIES], 14, shapes=DOORS) < 14


def test_the_roadmap_leads_round_it_unless_it_shuts_the_only_way():
    room = {"room": box([-9, -9], [25, 9], "box")}
    plain = atlas_of(swarm([[0, 0]], [9, 0], constraints=room | DOORS).swarm).roadmap(0)
    ends = np.array([[0.0, 0], [9, 0]])

    def crossing(*balls):
        """Where the way passes the wall."""
        centers, axes = np.array(balls)[:, :2], np.array(balls)[:, [2, 2]]
        if (roadmap := Obstructions().roadmap(plain, centers, axes, ends)) is None:
            return None
        field = roadmap.field(roadmap.weighted(np.ones(len(roadmap.points))), ends[1])
        way = roadmap.way(field, ends[0])
        return way[np.abs(way[:, 0] - 5.15).argmin(), 1]

    assert abs(crossing((2, 0, 0.7))) < 0.6 and 2 < crossing((5.15, 0, 0.7)) < 3.2
    assert crossing((5.15, 0, 0.7), (5.15, 2.6, 0.7)) is None
    assert abs(crossing((8.5, 0, 1.0))) < 0.6  # it covers the goal


@pytest.mark.long
@pytest.mark.parametrize("shapes", [{}, SHED], ids=["open", "routed"])
def test_the_large_ball_of_one_that_died_at_speed_is_flown_round(shapes):
    track, dies = Track(), DIES | {"at": GO + 2}
    fast = {"defaults": BRAKING | {"limits": {"accel": 3, "speed": 3}}, "shapes": shapes}
    assert slowing(ABREAST, [3, 0], 18, [dies], observers=[track], **fast) < 2
    assert track.states[-1].nearby[0, 3, 3] > 1  # the ball's radius, in the first one's table


@pytest.mark.long
def test_one_that_has_landed_is_flown_over():
    track, events = Track(), [{"at": 0.5, "leave": "v4"}, DIES]
    starts = [*raised(ABREAST), [3, 0, 0.1]]
    assert arrival(starts, 8, events, observers=[track]) < 1.1 * arrival(starts[:3], 8)
    assert np.abs(track.positions[:, 1, 1:] - [0, 1.2]).max() < 0.05
