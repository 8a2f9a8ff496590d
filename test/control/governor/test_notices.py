"""Plans pass from neighbour to neighbour, whatever the clocks say and whatever else is sent."""

import numpy as np
import pytest
from swarms import swarm

from refgov_ros.control.governor.robust.routing.notices import NoticeBoard, Plan, notices_width

COUNT = 9
LINE = swarm([[i / 5, 0] for i in range(COUNT)], [0, 0], graph="line").swarm
TIMES = np.linspace(0, 20, 101)
PLAN = Plan(TIMES, np.column_stack((np.minimum(TIMES, 7), np.sin(TIMES / 2))), True)
CLOCKS = 1000 * np.arange(COUNT)


def boards():
    return [NoticeBoard(LINE, np.array([i]), boot=i) for i in range(COUNT)]


def talk(boards, start, ticks, silent=()):
    for t in start + np.arange(ticks) / 20:
        messages = [board.message(t + clock) for board, clock in zip(boards, CLOCKS, strict=True)]
        for i, board in enumerate(boards):
            for j in LINE.senders[i]:
                if j not in silent:
                    board.receive(t + 0.05 + CLOCKS[i], np.array([0]), messages[j])
    return start + ticks / 20


def posted():
    line = boards()
    for i, board in enumerate(line):
        board.post(0, CLOCKS[i], np.full((2, 2), i), i, PLAN)
    return line


def test_a_plan_reaches_the_far_end_of_a_line_nearly_on_time():
    line = posted()
    now = talk(line, 0, 14)
    heard = line[0].others(0, now)
    assert [(n.owner, n.rank, n.orders[1, 0]) for n in heard] == [
        (i, i, i) for i in range(1, COUNT)
    ]
    assert np.abs(heard[0].plan.at(TIMES - now) - PLAN.points).max() < 0.08
    assert np.abs(heard[-1].plan.at(TIMES - now) - PLAN.points).max() < 0.3


def test_a_silent_vehicle_is_forgotten_and_a_restarted_one_is_believed():
    line = posted()
    line[8].post(0, CLOCKS[8], np.zeros((2, 2)), 8, PLAN)
    now = talk(line, 0, 14)
    line[8].restart(np.array([True]), boot=99)
    line[8].post(0, now + CLOCKS[8], np.zeros((2, 2)), -5, PLAN)
    now = talk(line, now, 20)
    assert line[0].others(0, now)[-1].rank == -5
    now = talk(line, now, 100, silent=[8])
    assert [n.owner for n in line[0].others(0, now)] == list(range(1, 8))


@pytest.mark.parametrize("junk", [np.nan, np.inf, -1.0, 1e300])
def test_an_unsound_notice_is_dropped_or_harmless(junk):
    sound = posted()[1].message(CLOCKS[1])
    for column in range(notices_width(LINE) // 6):
        board, message = boards()[0], sound.copy()
        message[0, column] = junk
        board.receive(0.0, np.array([0]), message)
        for notice in board.others(0, 0.1):
            assert junk == -1 and np.isfinite(notice.plan.at(TIMES)).all()
