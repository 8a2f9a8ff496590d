"""The roll: one row about each vehicle, which every tracker passes on to every other.

Rows only ever grow, in one order. So two rolls merge into one that says all that either does,
and whoever learns a fact also learns all that was known where it arose.
"""

from enum import IntEnum

import numpy as np

from refgov_ros.control.arrays import Array, Mask
from refgov_ros.control.separation.capsule import Capsule
from refgov_ros.control.separation.messages import FINGERPRINT
from refgov_ros.control.swarm import Swarm

# A row. A vehicle begins a new TERM whenever it starts or comes back; 0 is that of one never heard.
# Within a term it has a PHASE, a numbered claim, and a BEAT: its own clock when it last spoke.
# ASKED numbers the last seat that it asked for, and SEAT_NUMBER and SEAT are of the last it got.
TERM, PHASE, NUMBER, BEAT, ASKED, SEAT_NUMBER, SEAT, RADIUS = range(8)
CLAIM = slice(RADIUS, None)  # a `Capsule.pack`
NO_CLAIM = -1  # in place of a number

# A message has SENDER, RECEIVER and FINGERPRINT, these flags, and then the rows. The sender asks
# for a prompt answer; holds the seat that its row shows; and needs nothing more from anyone.
URGENT, VOTES, CONTENT = range(FINGERPRINT + 1, FINGERPRINT + 4)
HEAD = CONTENT + 1


class Phase(IntEnum):
    """Of a term. From SILENT on, the vehicle stays in its claim until it has joined anew."""

    OPEN = 0
    CLOSING = 1  # whoever says so will not count as echoing a further claim
    SILENT = 2
    LEFT = 3
    RETIRED = 4


class Seat(IntEnum):
    """Of a vehicle among those who vote."""

    COUNTED = 0  # towards the size of a majority, but it does not vote yet
    TAKEN = 1
    CLOSING = 2  # still counted, but its vote is void
    VACANT = 3


def roll_width(swarm: Swarm) -> int:
    return HEAD + len(swarm.vehicles) * (RADIUS + 1 + 2 * swarm.dimension)


def blank(swarm: Swarm, clearances: Array) -> Array:
    """(N, columns): of vehicles that no one has heard. Each is taken to be at its `start`."""
    starts = np.array([v.start for v in swarm.vehicles])
    claims = Capsule(clearances, starts, np.zeros(starts.shape))
    return np.hstack((np.zeros((len(starts), RADIUS)), claims.pack()))


def merged(rolls: Array) -> Array:
    """(n, m, N, columns) to (n, N, columns)."""
    latest = rolls[..., TERM] == rolls[..., TERM].max(axis=1, keepdims=True)
    newest = np.where(latest, rolls[..., NUMBER], NO_CLAIM - 1).argmax(axis=1)
    roll = rolls[np.arange(len(rolls))[:, None], newest, np.arange(rolls.shape[2])]
    for column in (PHASE, BEAT):
        roll[..., column] = (rolls[..., column] * latest).max(axis=1)
    for column in (ASKED, SEAT_NUMBER):
        roll[..., column] = rolls[..., column].max(axis=1)
    latest = rolls[..., SEAT_NUMBER] == roll[:, None, :, SEAT_NUMBER]
    roll[..., SEAT] = (rolls[..., SEAT] * latest).max(axis=1)
    return roll


def rows_of(messages: Array, swarm: Swarm) -> Array:
    """(m, N, columns)."""
    return messages[:, HEAD:].reshape(len(messages), len(swarm.vehicles), -1)


def sound_range(swarm: Swarm) -> Array:
    """(2, width): the least and the greatest value of each column of a message of this scenario."""
    total, exact, far = len(swarm.vehicles), 2.0**53 - 1, 4 * swarm.absurd
    count, phases, seats = (0, exact), (0, max(Phase)), (0, max(Seat))
    head = [*[(0, total - 1)] * 2, (swarm.fingerprint,) * 2, *[(0, 1)] * 3]
    row = [count, phases, (NO_CLAIM, exact), count, count, count, seats, (0, far)]
    return np.array(head + (row + [(-far, far)] * 2 * swarm.dimension) * total, dtype=float).T


def final(rows: Array) -> Mask:
    return rows[..., PHASE] >= Phase.SILENT.value
