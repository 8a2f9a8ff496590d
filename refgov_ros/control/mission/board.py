"""All that a vehicle has heard of the missions: a row from each vehicle, and the stages.

Every message carries all of it, so a lost one only delays. A message is `_HEAD`, the table, and
then for each stage its hops from its author, its clock, and its row. No two clocks need agree.
"""

from dataclasses import dataclass

import numpy as np

from refgov_ros.control.arrays import Array, Mask
from refgov_ros.control.mission.reports import Outcome, Part
from refgov_ros.control.mission.stage import Layout, Stage
from refgov_ros.control.mission.steps import SHAPES
from refgov_ros.control.swarm import Swarm

_FINGERPRINT, _SENDER, _HEAD = range(3)
# A vehicle's row: these columns, then its pace (3), its position and its offset (2 d).
COUNT = 0  # of its ticks; 0 if it was never heard
TIME = 1  # on its own clock, which it gets back as an echo
AGE = 2  # s for which others have held this row
NUMBER, STEP, PHASE = 3, 4, 5  # the moment that it is at; a step of -1 is before the first stage
PART, LAG = 6, 7
PACE = slice(8, 11)
_LARGEST = 2.0**52
_LONGEST_TRIP = 2.0  # s there and back: more is an echo from before a restart
_PATIENCE = 2.0  # times `governor.timeout`, in which detours have opened round a silent vehicle


@dataclass
class Posted:
    """A stage, and its clock."""

    stage: Stage
    began: float  # on our clock
    hops: int  # from its author


class Board:
    """One vehicle's copy."""

    def __init__(self, swarm: Swarm, index: int) -> None:
        self._swarm, self._index = swarm, index
        total, d = len(swarm.vehicles), swarm.dimension
        self.table = np.zeros((total, PACE.stop + 2 * d))
        self.position, self.offset = np.hsplit(self.table[:, PACE.stop :], 2)
        self.patience = _PATIENCE * swarm.law.silence  # s, after which a vehicle is gone
        self._heard_at = np.full(total, -np.inf)
        self._trips = np.full(total, np.inf)  # s: the quickest to each neighbour and back
        self.posts: dict[int, Posted] = {}  # by mission
        self._blank = Stage.initial(swarm, False)
        self._width = 2 + len(self._blank.row())
        self._rows: dict[int, tuple[Stage, Array]] = {}  # so that a stage is packed only once

    def present(self, now: float) -> Mask:
        return self._heard_at >= now - self.patience

    def heard_lately(self, now: float) -> Mask:
        """Those that are cut off from us together all fail this before one ceases to be present."""
        return self._heard_at >= now - self._swarm.law.silence

    def write(self, now: float, values: Array) -> None:
        """Our own row, from `NUMBER` on."""
        own = self.table[self._index]
        own[COUNT], own[TIME], own[NUMBER:] = own[COUNT] + 1, now, values
        self._heard_at[self._index] = now

    def post(self, now: float, stage: Stage) -> None:
        """One of our own. It keeps the clock of a stage that it revises."""
        old = self.posts.get(stage.number)
        same = old is not None and old.stage.moment == stage.moment
        self.posts[stage.number] = Posted(stage, old.began if old and same else now, 0)

    def latest_for_all(self, below: int) -> Stage | None:
        stages = [p.stage for n, p in self.posts.items() if n < below and p.stage.for_all]
        return max(stages, key=lambda stage: stage.number, default=None)

    def message(self, now: float) -> Array:
        self.table[:, AGE] = np.minimum(now - self._heard_at, _LARGEST)
        self._forget(now)
        parts = [np.array([self._swarm.fingerprint, self._index]), self.table.ravel()]
        for number, post in self.posts.items():
            if number not in self._rows or self._rows[number][0] is not post.stage:
                self._rows[number] = post.stage, post.stage.row()
            parts += [np.array([post.hops, now - post.began]), self._rows[number][1]]
        return np.concatenate(parts)

    def _forget(self, now: float) -> None:
        """Stages that no one is at, but for the last of the whole swarm, from which it goes on."""
        if len(self.posts) > 1:
            wanted = set(self.table[self.present(now), NUMBER].tolist())
            if (latest := self.latest_for_all(int(_LARGEST))) is not None:
                wanted.add(latest.number)
            self.posts = {n: post for n, post in self.posts.items() if n in wanted}
            self._rows = {n: row for n, row in self._rows.items() if n in wanted}

    def receive(self, now: float, message: Array) -> None:
        """A neighbour's `message`. It is dropped unless all of it is sound."""
        end = _HEAD + self.table.size
        if len(message) < end or (len(message) - end) % self._width:
            return
        table = message[_HEAD:end].reshape(self.table.shape)
        posts = message[end:].reshape(-1, self._width)
        if not self._sound(message[:_HEAD], table):
            return
        sender, own = int(message[_SENDER]), self.table[self._index]
        echo = table[self._index]
        if echo[COUNT] > own[COUNT]:  # from before a restart
            own[COUNT] = echo[COUNT]
        elif echo[COUNT] and 0 <= (trip := now - echo[TIME] - echo[AGE]) < _LONGEST_TRIP:
            self._trips[sender] = min(self._trips[sender], trip)
        newer = table[:, COUNT] > self.table[:, COUNT]
        newer[self._index] = False
        self.table[newer], self._heard_at[newer] = table[newer], now - table[newer, AGE]
        known = np.isfinite(self._trips[sender]) and not self._swarm.directed
        delay = self._trips[sender] / 2 if known else 0.0
        for post in posts:
            self._take(now - delay, post)

    def _sound(self, head: Array, table: Array) -> bool:
        swarm = self._swarm
        return bool(
            head[_FINGERPRINT] == swarm.fingerprint
            and 0 <= head[_SENDER] < len(table)
            and np.abs(table).max() <= _LARGEST
            and table[:, [COUNT, AGE, LAG]].min() >= 0
            and table[:, PART].max() <= max(Part)
            and np.abs(table[:, PACE.stop :]).max() <= 2 * swarm.absurd
        )

    def _take(self, sent: float, post: Array) -> None:
        hops, clock, row = post[0] + 1, post[1], post[2:]
        if not (np.abs(post[: 2 + Stage.SCALARS]) <= _LARGEST).all():
            return
        held, began = self.posts.get(int(row[0])), sent - clock
        packed = self._rows.get(int(row[0]))
        if held and packed and packed[0] is held.stage and packed[1].tobytes() == row.tobytes():
            stage = held.stage
        elif not self._plausible(stage := self._blank.from_row(row)):
            return
        if held is None or stage.rank > held.stage.rank:
            self.posts[stage.number] = Posted(stage, began, int(hops))
        elif stage.rank == held.stage.rank and hops <= held.hops:
            # Only from nearer to the author, or errors would go round and add up. A message can
            # be late, but not early.
            held.began, held.hops = min(held.began, began), int(hops)

    def _plausible(self, stage: Stage) -> bool:
        places = np.vstack((stage.point, stage.origin, stage.offsets, stage.slots))
        return bool(
            min(stage.number, stage.step + 1) > 0
            and Outcome.RUNNING <= stage.outcome <= max(Outcome)
            and Layout.GIVEN <= stage.layout < len(SHAPES)
            and not (np.abs(places) > 4 * self._swarm.absurd).any()
            and ((stage.pace > 0) & (stage.pace <= _LARGEST)).all()
        )
