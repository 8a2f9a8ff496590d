"""Solves one projection for the whole swarm, by talking to neighbours in messages of fixed size.

The problem: project the weighted average of everyone's points onto everyone's half-spaces.

The average is summed along a spanning tree that hangs from the lowest index still heard, and
regrows when anyone falls silent. The half-spaces travel by constraints consensus: each vehicle
solves the projection with its own rows and those it hears, and passes on the few that bind.
Messages carry states, not increments, so a lost one leaves no bias.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import TINY, Array, Indices, Mask, dot, every, highest, some
from refgov_ros.control.geometry.fence import FAR
from refgov_ros.control.geometry.projection import Projection, project
from refgov_ros.control.governor.links import Links
from refgov_ros.control.governor.sickness import REPORTS, Reports
from refgov_ros.control.status import Status
from refgov_ros.control.swarm import Swarm

# A message is one row: these columns, the subtree's sums (2 d), the swarm's sums (2 d), and d + 1
# half-spaces of (normal, bound, label, age). Sums are of the weights and of the weighted points.
FINGERPRINT, BOOT, SEQUENCE, ROOT, DEPTH, PARENT = range(6)
_HEARS = 6  # a bit for each detour that it hears: that of the sender's index, modulo `_BITS`
_LEFT = 7  # 1 if it has left in good order
_HEAD = 8 + REPORTS
_REPORTS = slice(8, _HEAD)
LATER_COLUMNS = _HEAD - _HEARS  # that messages in older recordings lack
_BITS = 52
_BOUND, _LABEL, _AGE = -3, -2, -1
_ROWS = 2**20  # a label is owner * _ROWS + the row's index at its owner; -1 marks an empty row
_REFUSALS = ("", "it runs another scenario", "its values are absurd")


def message_width(dimension: int) -> int:
    return _HEAD + 4 * dimension + (dimension + 1) * (dimension + 3)


class Overruled(NamedTuple):
    """Vehicles that project a point of their own in place of the average."""

    rows: Mask  # (n,)
    center: Array  # (n, d)


class Consensus:
    """One tick is `gather`, then `solve` (again, if the own rows change), then `message`."""

    def __init__(self, swarm: Swarm, indices: Sequence[int], boot: int, absurd: float) -> None:
        self._swarm, self._absurd = swarm, absurd
        self.indices = np.array(indices)
        n, d, total = len(indices), swarm.dimension, len(swarm.vehicles)
        self.links, self._reports = Links(swarm, indices), Reports(self.indices, total)
        self._report = np.full(n, -1)
        self._table = np.zeros((n, 0, message_width(d)))  # the last message over each used link
        self._cells, self._refused = np.zeros((2, 0), dtype=int)  # by link
        self._heaviest = 1e6 * total * max(1.0, *(v.cost.curvature.max() for v in swarm.vehicles))
        self._everyone = np.arange(n)
        self._out = np.zeros((n, message_width(d)))
        self._out[:, FINGERPRINT], self._out[:, BOOT] = swarm.fingerprint, boot
        self._sums = slice(_HEAD, _HEAD + 2 * d), slice(_HEAD + 2 * d, _HEAD + 4 * d)
        self._empty = np.array([1.0, *[0.0] * (d - 1), FAR, -1.0, 0.0])
        self.weights, self.center = np.ones((n, d)), np.zeros((n, d))  # of the swarm's average
        self.heard_rows = np.zeros((n, 0, d + 3))
        self._rows, self._binding = self.heard_rows, np.zeros((n, 0), dtype=bool)
        self._low, self._high = self._ranges()
        half_spaces = _HEAD + 4 * d + (d + 3) * np.arange(1, d + 2)
        self._shape = np.array([ROOT, DEPTH, PARENT, *half_spaces + _LABEL, *half_spaces + _AGE])
        # Once the swarm agrees, messages repeat. These say what the last work was done for.
        self._news, self._solved = True, False
        self._lay_out()

    def _lay_out(self) -> None:
        """Give each used link a cell of the table. A row's are in the order of their senders."""
        links, (n, _, width), d = self.links, self._table.shape, self._swarm.dimension
        used, rows = links.used, links.rows[links.used]
        places = np.arange(len(used)) - np.searchsorted(rows, rows)
        degree, more = int(places.max(initial=0)) + 1, (0, len(links.open) - len(self._cells))
        before, old = np.pad(self._cells, more, constant_values=-1), self._table.reshape(-1, width)
        self._cells = np.full(len(before), -1)
        self._cells[used], self._refused = rows * degree + places, np.pad(self._refused, more)
        self._table = np.zeros((n, degree, width))
        self._table[..., FINGERPRINT] = np.nan  # equal to no message
        kept = used[before[used] >= 0]
        self._table.reshape(-1, width)[self._cells[kept]] = old[before[kept]]
        self._link, self._sender = np.full((2, n, degree), -1)
        self._link[rows, places], self._sender[rows, places] = used, links.ends[used, 0]
        self._filled, self._detour = self._link >= 0, self._link >= links.direct
        self._any_detour, self._alive = some(self._detour), np.zeros((n, degree), dtype=bool)
        self._out[:, _HEARS] = 0
        flat = np.arange(self._table.size).reshape(self._table.shape)
        self._row_places = flat[..., _HEAD + 4 * d :].reshape(n, -1, d + 3)
        self._laid_for, self._gathered_for, self._routed_for = links.changes, b"", b""

    def _ranges(self) -> Array:
        """(2, width): the least and the greatest value of each column of a sound message."""
        d, total = self._swarm.dimension, len(self._swarm.vehicles)
        anything, sums = (-FAR, FAR), [(-FAR, FAR)] * d
        head = [(self._swarm.fingerprint,) * 2, anything, anything, *[(0, total - 1)] * 2, anything]
        head += [(0, 2**_BITS), (0, 1), *[(0, self._reports.greatest)] * REPORTS]
        subtree, whole = ([(least, self._heaviest)] * d + sums for least in (0.0, TINY))
        row = [(-2, 2)] * d + [(-self._absurd, FAR), (-1, total * _ROWS - 1), (-2 * total, FAR)]
        return np.array(head + subtree + whole + row * (d + 1), dtype=float).T

    def restart(self, rows: Mask, boot: int) -> None:
        self.links.restart(rows)
        self._lay_out()
        self._refused[rows[self.links.rows]] = 0
        self._out[rows, BOOT], self._out[rows, SEQUENCE] = boot, 0

    def receive(self, now: float, links: Indices, messages: Array) -> None:
        """Take messages (m, width) that came over the open `links` (m,)."""
        held = self._table.reshape(-1, messages.shape[1])[self._cells[links]]
        if len(self._cells) > self.links.direct:
            held[self._cells[links] < 0, FINGERPRINT] = np.nan  # the first over a detour
        sequence = messages[:, SEQUENCE]
        changed, newer = messages != held, sequence > held[:, SEQUENCE]
        familiar = np.count_nonzero(changed) == np.count_nonzero(changed[:, SEQUENCE])
        refusal = 0 if familiar and highest(np.abs(sequence)) <= FAR else self._inspect(messages)
        self._refused[links] = refusal
        self._news |= not familiar
        if not (isinstance(refusal, int) and every(newer)):
            newer |= changed[:, BOOT] | (now - self.links.heard[links] > self._swarm.law.silence)
            taken = newer & (refusal == 0)
            links, messages = links[taken], messages[taken]
        self.links.hear(now, links)
        if self._laid_for != self.links.changes:
            self._lay_out()
        self._table.reshape(-1, messages.shape[1])[self._cells[links]] = messages

    def _inspect(self, messages: Array) -> Indices | int:
        """An index into `_REFUSALS` for each message, or 0 for all."""
        d, count = self._swarm.dimension, len(messages)
        within = (messages >= self._low) & (messages <= self._high)
        tame = messages if every(within) else np.where(within, messages, 0.0)
        sums = tame[:, _HEAD : _HEAD + 4 * d].reshape(count, 2, 2, d)
        normals = tame[:, _HEAD + 4 * d :].reshape(count, d + 1, d + 3)[..., :d]
        near = np.abs(sums[:, :, 1]) <= self._absurd * sums[:, :, 0]
        straight = np.abs(dot(normals, normals) - 1) < 1e-9
        if tame is messages and every(near) and every(straight):
            return 0
        sound = within.all(axis=1) & near.all(axis=(1, 2)) & straight.all(axis=1)
        foreign = ~within[:, FINGERPRINT] & np.isfinite(messages[:, FINGERPRINT])
        return np.where(foreign, 1, 2 * ~sound)

    def lost(self, row: int) -> list[str]:
        """Neighbours that have been silent for longer than the timeout, or were never heard."""
        silent = self._sender[row][self._filled[row] & ~self._alive[row] & ~self._detour[row]]
        return [self._swarm.names[j] for j in silent]

    def departed(self, row: int) -> list[str]:
        """Neighbours whose last word was that they had left in good order."""
        return [self._swarm.names[j] for j in self._sender[row, self._table[row, :, _LEFT] > 0]]

    def sick(self, row: int) -> list[str]:
        """Other vehicles that are sick, anywhere in the swarm, with their trackers' statuses."""
        return [f"{self._swarm.names[j]}: {s.label}" for j, s in self._reports.sick(row).items()]

    def refused(self, row: int) -> list[str]:
        """Neighbours whose last message was refused, with the reason."""
        return [
            f"{self._swarm.names[j]}: {_REFUSALS[self._refused[link]]}"
            for j, link in zip(self._sender[row], self._link[row], strict=True)
            if link >= 0 and self._refused[link]
        ]

    def confide(self, report: Indices, status: Indices) -> None:
        """Tell the others `Sickness.report` (n,), and whose tracker's `status` is LEFT."""
        self._report, self._out[:, _LEFT] = report, status == Status.LEFT.value

    def gather(
        self, now: float, weights: Array, points: Array, overruled: Overruled | None = None
    ) -> bool:
        """Fold our own weights and points (n, d) into the average, and collect the rows heard.

        A weight may be zero. False if nothing has changed since the last call.
        """
        if self._swarm.law.robust:
            self.links.review(now)
        if self._laid_for != self.links.changes:
            self._lay_out()
        table, out, d = self._table, self._out, points.shape[1]
        self._alive = self._hearing(now)
        alive = self._alive.tobytes()
        inputs = alive + weights.tobytes() + points.tobytes() + self._report.tobytes()
        if overruled is not None:
            inputs += b"".join(part.tobytes() for part in overruled)
        if not self._news and inputs == self._gathered_for:
            return False
        self._news, self._gathered_for = False, inputs
        shape = alive + table.take(self._shape, axis=2).tobytes()
        if shape != self._routed_for:
            self._routed_for = shape
            self._grow_tree()
            self._choose_rows()
        subtree, whole = self._sums
        sums = np.concatenate((weights, weights * points), axis=1)
        sums += (self._summed @ table[..., subtree])[:, 0]
        out[:, subtree] = sums * self._onward if self._swarm.directed else sums
        if not every(counted := sums[:, :d] >= TINY):  # a root needs some answer for its tree
            sums = np.where(np.tile(counted, 2), sums, np.hstack((np.ones(points.shape), points)))
        theirs = table.reshape(-1, table.shape[2]).take(self._parents, axis=0)[:, whole]
        out[:, whole] = sums = np.where(self._attached, theirs, sums)
        self.weights, self.center = sums[:, :d], sums[:, d:] / sums[:, :d]
        self.heard_rows = np.where(self._usable, table.take(self._picks), self._empty)
        self.heard_rows[..., _AGE] = self._ages
        if overruled is not None:
            self.center = np.where(overruled.rows[:, None], overruled.center, self.center)
        reports = (table[..., _REPORTS] * self._alive[..., None]).reshape(len(out), -1)
        out[:, _REPORTS] = self._reports.pass_on(self._report, reports)
        return True

    def _hearing(self, now: float) -> Mask:
        """(n, degree): the cells that count. The tree needs links that run both ways, so a detour
        counts once its sender says that it hears us too."""
        if not self.links.direct:
            return self._filled
        alive = (self.links.heard[self._link] >= now - self._swarm.law.silence) & self._filled
        if self._any_detour and not self._swarm.directed:
            bits = (alive & self._detour) << (self._sender % _BITS)
            self._out[:, _HEARS] = np.bitwise_or.reduce(bits, axis=1)
            heard = self._table[..., _HEARS].astype(int) >> (self.indices[:, None] % _BITS)
            alive &= ~self._detour | (heard % 2 > 0)
        return alive

    def _grow_tree(self) -> None:
        """Choose a parent, and the neighbours whose sums count towards ours."""
        table, out, alive, own = self._table, self._out, self._alive, self.indices[:, None]
        total = len(self._swarm.vehicles)
        root, depth = table[..., ROOT], table[..., DEPTH] + 1
        child = alive & (table[..., PARENT] == own)
        # The depth limit lets the memory of a silent root die out.
        rank = np.where(alive & ~child & (root < own) & (depth < total), root * total + depth, FAR)
        best = self._everyone, rank.argmin(axis=1)
        attached = rank[best] < FAR
        out[:, ROOT] = np.where(attached, root[best], self.indices)
        out[:, DEPTH] = depth[best] * attached
        # On a directed graph no one knows who hears it, so sums spread to all listeners until
        # the root has them.
        directed = self._swarm.directed
        out[:, PARENT] = -1 if directed else np.where(attached, self._sender[best], -1)
        self._summed = child[:, None] * 1.0
        if directed:
            links, share = self.links, self.links.share * attached
            self._summed = (alive * np.append(links.weights, 0.0)[self._link])[:, None]
            self._onward = (share / (1 - links.returned * share))[:, None]
        self._parents, self._attached = best[0] * table.shape[1] + best[1], attached[:, None]

    def _choose_rows(self) -> None:
        """Find the youngest copy of each row that others own.

        Ages start at minus twice the owner's depth, so a row expires once it has travelled twice
        as far as the tree path from its owner: by then the owner has dropped it.
        """
        d, total = self._swarm.dimension, len(self._swarm.vehicles)
        places = self._row_places
        label, age = self._table.take(places[..., _LABEL]), self._table.take(places[..., _AGE])
        oldest = 2 * total if self._swarm.directed else 2 * self._out[:, DEPTH, None] + 4
        usable = np.repeat(self._alive, d + 1, axis=1) & (age < oldest)
        usable &= (label >= 0) & (label // _ROWS != self.indices[:, None])
        order = self._everyone[:, None], np.lexsort((age, np.where(usable, label, FAR)))
        label, usable = label[order], usable[order]
        usable[:, 1:] &= label[:, 1:] != label[:, :-1]
        self._picks, self._usable = places[order], usable[..., None]
        self._ages = (age[order] + 1) * usable
        # Of equal rows the youngest must win, or a copy could circle until it expired.
        self._easing = 1e-15 * self._swarm.extent * (self._ages + 2 * total)

    def solve(self, normals: Array, bounds: Array) -> Projection:
        """With our own rows, normals (n, k, d) and bounds (n, k). They come first in `binding`."""
        n, k, d = normals.shape
        rows = np.empty((n, k + self.heard_rows.shape[1], d + 3))
        rows[:, :k, :d], rows[:, :k, _BOUND] = normals, np.maximum(bounds, -self._absurd)
        rows[:, :k, _LABEL] = self.indices[:, None] * _ROWS + np.arange(k)
        rows[:, :k, _AGE] = 0 if self._swarm.directed else -2 * self._out[:, DEPTH, None]
        rows[:, k:] = self.heard_rows
        eased = rows[..., _BOUND].copy()
        eased[:, k:] += self._easing
        found = project(self.center, rows[..., :d], eased, self.weights)
        self._rows, self._binding, self._solved = rows, found.binding, True
        return found

    def binding(self, row: int) -> list[tuple[int, int]]:
        """(owner, index among the owner's rows) of what binds the last answer."""
        return [divmod(int(label), _ROWS) for label in self._rows[row, self._binding[row], _LABEL]]

    def message(self) -> Array:
        """(n, width): what each vehicle tells its neighbours."""
        if self._solved:
            n, d = self.center.shape
            chosen = self._everyone[:, None], (~self._binding).argsort(axis=1)[:, : d + 1]
            rows = np.where(self._binding[chosen][..., None], self._rows[chosen], self._empty)
            self._out[:, _HEAD + 4 * d :], self._solved = rows.reshape(n, -1), False
        self._out[:, SEQUENCE] += 1
        return self._out.copy()
