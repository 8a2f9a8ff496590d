"""What each governor tells all the others through its neighbours: its plan, rank and orders.

A message bears its sender's notice and a few that it passes on, the newest first. Times travel as
ages, so clocks need not agree.
"""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import TINY, Array, Indices, Mask, norm
from refgov_ros.control.governor.robust.routing.paths import interpolated
from refgov_ros.control.swarm import Swarm

# A notice is these columns, the orders and the plan's first point (3 d), and the knots. SILENCE is
# the seconds since its owner sent it, and CLOCK those of the plan that had passed by then.
_OWNER, _BOOT, _COUNT, _SILENCE, _CLOCK, _RANK, _PLEA, _STAYS, _DURATION, _EXTENT = range(10)
_HEAD = 10
_KNOTS = 24
_STEPS = 2**13  # of a knot's time and of each coordinate, so that four fit in one number
_RELAYED = 5  # notices of others in a message
_HOP = 1.5  # governor periods that a message is taken to be under way
_LONGEST = 1e9  # s, or ranks: nothing honest is larger
IMMOVABLE = _LONGEST / 2  # the rank of a vehicle that cannot make way
UNFIT = IMMOVABLE + 1  # and of one whose constraints do not count either,
GONE = IMMOVABLE + 2  # nor its cost


class Plan(NamedTuple):
    """Where a vehicle means to be, and when."""

    times: Array  # (m,): rising seconds
    points: Array  # (m, d)
    stays: bool  # whether it ends at rest; else it flies on, by a way not yet planned
    plea: float = 0.0  # s for which it asks right of way of all, to get out of theirs

    def at(self, times: Array | float) -> Array:
        return interpolated(times, self.times, self.points)


class Notice(NamedTuple):
    """Another vehicle's word. The times of its plan count from now."""

    owner: int
    rank: float  # the higher has right of way; of equal ones, the lower index
    orders: Array  # (2, d): its offset and its target
    plan: Plan


def notices_width(swarm: Swarm) -> int:
    return min(len(swarm.vehicles), 1 + _RELAYED) * _notice_width(swarm.dimension)


def _notice_width(dimension: int) -> int:
    return _HEAD + 3 * dimension + _KNOTS


class NoticeBoard:
    """The newest notice of every vehicle, as each of a batch of governors has heard it."""

    def __init__(self, swarm: Swarm, indices: Indices, boot: int) -> None:
        n, total, rate = len(indices), len(swarm.vehicles), swarm.law.rate
        self._swarm, self._indices = swarm, indices
        self._table = np.zeros((n, total, _notice_width(swarm.dimension)))
        self._sent_at = np.full((n, total), -np.inf)  # by its owner, on our clock
        self._turn = np.zeros((n, total))  # the lowest is passed on next
        self._repeats = np.zeros((n, total))  # times that it was passed on since it changed
        self._own = np.arange(n), indices
        self._hop = _HOP / rate
        # A longer line of vehicles has more hops, and more notices that wait their turn at each.
        self._life = swarm.law.silence + total * (_HOP + total / _RELAYED / 2) / rate
        self._plans: dict[tuple[int, int], tuple[bytes, Plan]] = {}
        self.restart(np.ones(n, dtype=bool), boot)

    def restart(self, rows: Mask, boot: int) -> None:
        self._table[rows], self._sent_at[rows] = 0.0, -np.inf
        self._turn[rows] = self._repeats[rows] = 0
        self._table[rows, self._indices[rows], _BOOT] = boot

    def post(self, row: int, now: float, orders: Array, rank: float, plan: Plan) -> None:
        """Make this a vehicle's own notice. The times of the plan count from now."""
        index, d = self._indices[row], orders.shape[1]
        notice = self._table[row, index]
        notice[_OWNER], notice[_CLOCK], notice[_RANK] = index, 0.0, rank
        notice[_COUNT], notice[_PLEA] = notice[_COUNT] + 1, plan.plea
        notice[_HEAD : _HEAD + 2 * d] = orders.ravel()
        _pack(plan, notice)
        self._sent_at[row, index] = now

    def receive(self, now: float, rows: Indices, messages: Array) -> None:
        """Take the parts (m, `notices_width`) of messages that came to these rows of the batch."""
        notices = messages.reshape(-1, self._table.shape[2])
        rows = np.repeat(rows, messages.shape[1] // notices.shape[1])
        sound = self._sound(notices)
        rows, notices = rows[sound], notices[sound]
        order = np.lexsort((-notices[:, _SILENCE], notices[:, _COUNT]))  # so the best comes last
        rows, notices = rows[order], notices[order]
        owners = notices[:, _OWNER].astype(int)
        held, sent_at = self._table[rows, owners], now - notices[:, _SILENCE] - self._hop
        fresher, same_boot = (
            sent_at > self._sent_at[rows, owners],
            notices[:, _BOOT] == held[:, _BOOT],
        )
        ahead = notices[:, _COUNT] - held[:, _COUNT]
        changed = np.where(same_boot, ahead > 0, fresher)
        taken = (changed | (fresher & (ahead == 0))) & (owners != self._indices[rows])
        self._table[rows[taken], owners[taken]] = notices[taken]
        self._sent_at[rows[taken], owners[taken]] = sent_at[taken]
        self._repeats[rows[taken & changed], owners[taken & changed]] = 0

    def message(self, now: float) -> Array:
        """(n, `notices_width`). An empty place has a count of zero."""
        table, own = self._table, self._own
        posted = table[own][:, _COUNT] > 0
        table[(*own, _CLOCK)] += np.where(posted, now - self._sent_at[own], 0.0)
        self._sent_at[own] = now
        live = now - self._sent_at < self._life
        # News is sent twice before anything else; after that all take turns.
        turn = np.where(live, self._turn + _LONGEST * np.minimum(self._repeats, 2), np.inf)
        turn[own] = -np.inf
        chosen = own[0][:, None], turn.argsort(axis=1, kind="stable")[:, : 1 + _RELAYED]
        self._turn[chosen] = self._turn.max(axis=1)[:, None] + 1
        self._repeats[chosen] += 1
        out = table[chosen] * live[chosen][..., None]
        out[..., _SILENCE] = np.where(live[chosen], now - self._sent_at[chosen], 0.0)
        return out.reshape(len(table), -1)

    def others(self, row: int, now: float) -> list[Notice]:
        """The notices that a vehicle has of all who are still heard."""
        found, d = [], self._swarm.dimension
        for owner in np.flatnonzero(now - self._sent_at[row] < self._life).tolist():
            if owner != self._indices[row]:
                notice = self._table[row, owner]
                key = notice[_STAYS:].tobytes()
                if self._plans.get((row, owner), (None,))[0] != key:
                    self._plans[row, owner] = key, _unpacked(notice, d)
                plan = self._plans[row, owner][1]
                passed = notice[_CLOCK] + now - self._sent_at[row, owner]
                plan = plan._replace(
                    times=plan.times - passed, plea=max(notice[_PLEA] - passed, 0.0)
                )
                orders = notice[_HEAD : _HEAD + 2 * d].reshape(2, d).copy()
                found.append(Notice(owner, notice[_RANK], orders, plan))
        return found

    def _sound(self, notices: Array) -> Mask:
        swarm, knots = self._swarm, notices[:, -_KNOTS:]
        return (
            (notices[:, _OWNER] >= 0)
            & (notices[:, _OWNER] < len(swarm.vehicles))
            & (notices[:, _COUNT] > 0)
            & (np.abs(notices[:, _BOOT : _COUNT + 1]) < 2.0**53).all(axis=1)
            & (np.abs(notices[:, _SILENCE:_EXTENT]) < _LONGEST).all(axis=1)
            & (notices[:, [_SILENCE, _DURATION]] >= 0).all(axis=1)
            & (np.abs(notices[:, _EXTENT:-_KNOTS]) < 4 * swarm.absurd).all(axis=1)
            & ((knots >= 0) & (knots < _STEPS**4)).all(axis=1)
        )


def _pack(plan: Plan, notice: Array) -> None:
    """Write the part of a plan that is still to come, by the knots that keep nearest to it."""
    times = np.append(0.0, plan.times[plan.times > 0])
    points, d = plan.at(times), plan.points.shape[1]
    knots = [0, len(times) - 1]
    while len(knots) < min(_KNOTS, len(times)):
        error = norm(interpolated(times, times[knots], points[knots]) - points)
        knots = sorted([*knots, int(error.argmax())])
    knots += knots[-1:] * (_KNOTS - len(knots))
    moves, duration = points[knots] - points[0], min(times[-1], _LONGEST / 2)
    extent = np.abs(moves).max()
    shares = np.column_stack((times[knots] / (times[-1] + TINY), (moves / (extent + TINY) + 1) / 2))
    notice[_STAYS], notice[_DURATION], notice[_EXTENT] = plan.stays, duration, extent
    notice[-_KNOTS - d : -_KNOTS] = points[0]
    notice[-_KNOTS:] = np.round(shares * (_STEPS - 2)) @ float(_STEPS) ** np.arange(d + 1)


def _unpacked(notice: Array, d: int) -> Plan:
    digits = notice[-_KNOTS:, None] // float(_STEPS) ** np.arange(d + 1) % _STEPS
    shares = digits / (_STEPS - 2)
    points = notice[-_KNOTS - d : -_KNOTS] + (2 * shares[:, 1:] - 1) * notice[_EXTENT]
    times = np.maximum.accumulate(shares[:, 0]) * notice[_DURATION]
    return Plan(times, points, bool(notice[_STAYS]))
