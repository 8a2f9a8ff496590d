"""Claims and their caps, against brute force; and the two kinds of message."""

import numpy as np
import pytest
from swarms import swarm

from refgov_ros.control.arrays import dot, norm, unit
from refgov_ros.control.separation import planes
from refgov_ros.control.separation.capsule import Capsule
from refgov_ros.control.separation.membership.roll import roll_width
from refgov_ros.control.separation.messages import message_width
from refgov_ros.control.separation.silent_peer import Cap, against

CASES = 200


def line(count, d, **keys):
    starts = np.outer(np.linspace(-1.5, 1.5, count), np.eye(d)[0])
    return swarm(starts, [0] * d, each={"offset": starts}, separation=0.5, **keys).swarm


@pytest.mark.parametrize("d", [2, 3])
def test_a_plane_against_a_cap_leaves_the_peer_just_its_half_of_the_separation(d):
    random, pair = np.random.default_rng(d), line(2, d, **{"downwash": 2} if d == 3 else {})
    center, radius = random.normal(size=(CASES, d)), random.uniform(0.5, 2, CASES)
    half = random.normal(size=(CASES, d)) * random.choice([0, 1], (CASES, 1))
    normal = unit(random.normal(size=(CASES, d)))
    offset = -dot(normal, center) - planes.half_separation(normal, pair)
    depth = radius + np.abs(dot(normal, half))
    last = np.column_stack((normal, offset - depth * random.uniform(-0.8, 1.3, CASES)))
    new = against(
        Cap.behind(Capsule(radius, center, half), last, pair),
        unit(random.normal(size=(CASES, d))),
        pair,
    )

    on_axis = center + half * random.uniform(-1.5, 1.5, (4000, CASES, 1)).clip(-1, 1)
    points = on_axis + radius[:, None] * unit(random.normal(size=(4000, CASES, d)))
    possible = planes.room(-last, points[:, :, None], pair) >= 0
    room = np.where(possible, planes.room(-new, points[:, :, None], pair), np.inf).min(axis=0)
    assert room.min() >= -1e-12 and (room < 0.1 * (radius + norm(half))).all()
    assert (norm(new[:, :-1]) == pytest.approx(1)) and not possible.all()


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("size", [0, 1e-170, 1e-9, 1, 1e3])
def test_a_claim_holds_its_points_and_their_reach(d, size):
    random = np.random.default_rng(d)
    points = size * random.normal(size=(CASES, 6, d)) * random.random((CASES, 1, d))
    reach, width = random.random(CASES), size * random.random(CASES) * (np.arange(CASES) % 2)
    room = Capsule.round(points, reach, width).room(points) - reach
    assert room.min() > -1e-12 * (1 + size) and room[::2].max() < 1e-12 * (1 + size)


def test_a_claim_round_a_straight_way_is_no_wider_or_longer_than_it_need_be():
    claim = Capsule.round(np.array([[[1.0, 1], [2, 1], [5, 1]]]), np.array([0.1]), 0.3)
    assert claim.pack()[0] == pytest.approx([0.4, 3, 1, 1.7, 0])


@pytest.mark.parametrize("d", [2, 3])
def test_a_roll_is_never_as_wide_as_a_pair_message_since_they_share_a_topic(d):
    assert message_width(d) not in [roll_width(line(count, d)) for count in (2, 3, 4)]
    assert roll_width(line(4, d)) > message_width(d)
