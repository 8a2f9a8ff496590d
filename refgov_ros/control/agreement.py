"""Solves one projection for the whole swarm, by talking to neighbours in messages of fixed size.

The problem: project the weighted average of everyone's points onto everyone's half-spaces.

The average is summed along a spanning tree that hangs from the lowest index still heard, and
regrows when anyone falls silent. The half-spaces travel by constraints consensus: each vehicle
solves the projection with its own rows and those it hears, and passes on the few that bind.
Messages carry states, not increments, so a lost one leaves no bias.
"""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, dot
from refgov_ros.control.fence import FAR
from refgov_ros.control.projection import Projection, project
from refgov_ros.control.swarm import Swarm

# A message is one row: these columns, the subtree's sums (2 d), the swarm's sums (2 d), and d + 1
# half-spaces of (normal, bound, label, age). Sums are of the weights and of the weighted points.
FINGERPRINT, BOOT, SEQUENCE, ROOT, DEPTH, PARENT = range(6)
_HEAD = 6
_BOUND, _LABEL, _AGE = -3, -2, -1
_ROWS = 2**20  # a label is owner * _ROWS + the row's index at its owner; -1 marks an empty row
_REFUSALS = ("", "it runs another scenario", "its values are absurd")


def message_width(dimension: int) -> int:
    return _HEAD + 4 * dimension + (dimension + 1) * (dimension + 3)


class Agreement:
    """One tick is `gather`, then `solve` (again, if the own rows change), then `message`."""

    def __init__(self, swarm: Swarm, indices: Sequence[int], boot: int, absurd: float) -> None:
        self._swarm, self._absurd = swarm, absurd
        self._own = np.array(indices, dtype=float)
        n, d, total = len(indices), swarm.dimension, len(swarm.vehicles)
        degree = max(1, *(len(swarm.senders[i]) for i in indices))
        self._sender = np.full((n, degree), -1)
        for row, i in enumerate(indices):
            self._sender[row, : len(swarm.senders[i])] = swarm.senders[i]
        rows, places = np.nonzero(self._sender >= 0)
        self.links = np.column_stack((self._sender[rows, places], np.array(indices)[rows]))
        self._cells = rows * degree + places
        self._table = np.zeros((n, degree, message_width(d)))
        self._heard = np.full((n, degree), -np.inf)
        self._refused = np.zeros((n, degree), dtype=int)
        self._alive = np.zeros((n, degree), dtype=bool)
        listeners = np.bincount([j for heard in swarm.senders for j in heard], minlength=total)
        self._share = 1 / np.maximum(listeners[list(indices)], 1)[:, None]
        self._heaviest = 1e6 * total * max(1.0, *(v.cost.curvature.max() for v in swarm.vehicles))
        self._everyone = np.arange(n)
        self._out = np.zeros((n, message_width(d)))
        self._out[:, FINGERPRINT], self._out[:, BOOT] = swarm.fingerprint, boot
        self._sums = slice(_HEAD, _HEAD + 2 * d), slice(_HEAD + 2 * d, _HEAD + 4 * d)
        self._empty = np.array([1.0, *[0.0] * (d - 1), FAR, -1.0, 0.0])
        self.weights, self.center = np.ones((n, d)), np.zeros((n, d))  # of the swarm's average
        self.heard_rows = np.zeros((n, 0, d + 3))
        self._rows, self._binding = self.heard_rows, np.zeros((n, 0), dtype=bool)

    def restart(self, rows: Mask, boot: int) -> None:
        self._heard[rows], self._refused[rows] = -np.inf, 0
        self._out[rows, BOOT], self._out[rows, SEQUENCE] = boot, 0

    def receive(self, now: float, links: Indices, messages: Array) -> None:
        """Take messages (m, width) that came over rows `links` (m,) of `self.links`."""
        cells = self._cells[links]
        table, heard = self._table.reshape(-1, messages.shape[1]), self._heard.reshape(-1)
        refusal = self._inspect(messages)
        self._refused.reshape(-1)[cells] = refusal
        held = table[cells, : SEQUENCE + 1]
        newer = (messages[:, SEQUENCE] > held[:, SEQUENCE]) | (messages[:, BOOT] != held[:, BOOT])
        taken = (refusal == 0) & (newer | (now - heard[cells] > self._swarm.law.silence))
        table[cells[taken]], heard[cells[taken]] = messages[taken], now

    def _inspect(self, messages: Array) -> Indices:
        """An index into `_REFUSALS` for each message."""
        d, total = self._swarm.dimension, len(self._swarm.vehicles)
        size = np.abs(messages)
        finite = size.max(axis=1) <= FAR
        if not finite.all():
            messages = np.where(finite[:, None], messages, 0.0)
        sums = messages[:, _HEAD : _HEAD + 4 * d].reshape(-1, 2, 2, d)
        weights, rows = sums[:, :, 0], messages[:, _HEAD + 4 * d :].reshape(-1, d + 1, d + 3)
        tree = messages[:, ROOT : DEPTH + 1]
        sound = np.concatenate(
            (
                (tree >= 0) & (tree < total),
                weights[:, 1] > 0,
                (weights <= self._heaviest).reshape(-1, 2 * d),
                (np.abs(sums[:, :, 1]) <= self._absurd * weights).reshape(-1, 2 * d),
                np.abs(dot(rows[..., :d], rows[..., :d]) - 1) < 1e-9,
                rows[..., _BOUND] >= -self._absurd,
                rows[..., _AGE] >= -2 * total,
                (rows[..., _LABEL] >= -1) & (rows[..., _LABEL] < total * _ROWS),
            ),
            axis=1,
        ).all(axis=1)
        foreign = finite & (messages[:, FINGERPRINT] != self._swarm.fingerprint)
        return np.where(foreign, 1, 2 * ~sound)

    def lost(self, row: int) -> list[str]:
        """Neighbours that have been silent for longer than the timeout, or were never heard."""
        silent = self._sender[row][(self._sender[row] >= 0) & ~self._alive[row]]
        return [self._swarm.names[j] for j in silent]

    def refused(self, row: int) -> list[str]:
        """Neighbours whose last message was refused, with the reason."""
        return [
            f"{self._swarm.names[self._sender[row, j]]}: {_REFUSALS[self._refused[row, j]]}"
            for j in np.flatnonzero(self._refused[row])
        ]

    def gather(self, now: float, weights: Array, points: Array) -> None:
        """Fold our own weights and points (n, d) into the average, and collect the rows heard."""
        table, out, own = self._table, self._out, self._own[:, None]
        total, d = len(self._swarm.vehicles), points.shape[1]
        subtree, whole = self._sums
        self._alive = alive = now - self._heard <= self._swarm.law.silence
        root, depth = table[..., ROOT], table[..., DEPTH] + 1
        child = alive & (table[..., PARENT] == own)
        # The depth limit lets the memory of a silent root die out.
        rank = np.where(alive & ~child & (root < own) & (depth < total), root * total + depth, FAR)
        best = rank.argmin(axis=1)
        parent, attached = table[self._everyone, best], rank[self._everyone, best] < FAR
        out[:, ROOT] = np.where(attached, parent[:, ROOT], self._own)
        out[:, DEPTH] = (parent[:, DEPTH] + 1) * attached
        sums = np.concatenate((weights, weights * points), axis=1)
        if self._swarm.directed:
            # No one knows who hears it, so sums spread to all listeners until the root has them.
            sums += ((alive * 1.0)[:, None] @ table[..., subtree])[:, 0]
            out[:, PARENT], out[:, subtree] = -1, sums * self._share * attached[:, None]
        else:
            sums += ((child * 1.0)[:, None] @ table[..., subtree])[:, 0]
            out[:, PARENT] = np.where(attached, self._sender[self._everyone, best], -1)
            out[:, subtree] = sums
        out[:, whole] = sums = np.where(attached[:, None], parent[:, whole], sums)
        self.weights, self.center = sums[:, :d], sums[:, d:] / sums[:, :d]
        self.heard_rows = self._collect(alive)

    def _collect(self, alive: Mask) -> Array:
        """The youngest copy of each row that others own.

        Ages start at minus twice the owner's depth, so a row expires once it has travelled twice
        as far as the tree path from its owner: by then the owner has dropped it.
        """
        n, d, total = len(alive), self._swarm.dimension, len(self._swarm.vehicles)
        rows = self._table[..., _HEAD + 4 * d :].reshape(n, -1, d + 3)
        label, age = rows[..., _LABEL], rows[..., _AGE]
        oldest = 2 * total if self._swarm.directed else 2 * self._out[:, DEPTH, None] + 4
        usable = np.repeat(alive, d + 1, axis=1) & (age < oldest)
        usable &= (label >= 0) & (label // _ROWS != self._own[:, None])
        order = np.lexsort((age, np.where(usable, label, FAR)))
        rows, usable = rows[self._everyone[:, None], order], usable[self._everyone[:, None], order]
        usable[:, 1:] &= rows[:, 1:, _LABEL] != rows[:, :-1, _LABEL]
        rows[..., _AGE] += 1
        return np.where(usable[..., None], rows, self._empty)

    def solve(self, normals: Array, bounds: Array) -> Projection:
        """With our own rows, normals (n, k, d) and bounds (n, k). They come first in `binding`."""
        n, k, d = normals.shape
        rows = np.empty((n, k + self.heard_rows.shape[1], d + 3))
        rows[:, :k, :d], rows[:, :k, _BOUND] = normals, np.maximum(bounds, -self._absurd)
        rows[:, :k, _LABEL] = self._own[:, None] * _ROWS + np.arange(k)
        rows[:, :k, _AGE] = 0 if self._swarm.directed else -2 * self._out[:, DEPTH, None]
        rows[:, k:] = self.heard_rows
        # Of equal rows the youngest must win, or a copy could circle until it expired.
        eased = rows[..., _BOUND].copy()
        years = self.heard_rows[..., _AGE] + 2 * len(self._swarm.vehicles)
        eased[:, k:] += 1e-15 * self._swarm.extent * years
        found = project(self.center, rows[..., :d], eased, self.weights)
        self._rows, self._binding = rows, found.binding
        return found

    def binding(self, row: int) -> list[tuple[int, int]]:
        """(owner, index among the owner's rows) of what binds the last answer."""
        return [divmod(int(label), _ROWS) for label in self._rows[row, self._binding[row], _LABEL]]

    def message(self) -> Array:
        """(n, width): what each vehicle tells its neighbours."""
        n, d = self.center.shape
        chosen = self._everyone[:, None], np.argsort(~self._binding, axis=1)[:, : d + 1]
        rows = np.where(self._binding[chosen][..., None], self._rows[chosen], self._empty)
        self._out[:, _HEAD + 4 * d :] = rows.reshape(n, -1)
        self._out[:, SEQUENCE] += 1
        return self._out.copy()
