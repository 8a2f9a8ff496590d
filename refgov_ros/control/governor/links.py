"""Whom each governor listens to: its neighbours, and by a *detour* those of a silent one."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, every
from refgov_ros.control.swarm import Swarm

MOST_DETOURS = 50  # of one vehicle: behind a partition it would end by listening to the whole swarm
_TRIAL = 1 / 3  # of the timeout, after which a detour that never answers is gone round in its turn


class Links:
    """The links into a batch of vehicles. Arrays are (m,), by link.

    The graph's own come first. A link keeps its number for good, since messages on their way bear
    it. What a vehicle listens to depends only on what it has heard, and not on those numbers.
    """

    def __init__(self, swarm: Swarm, indices: Sequence[int]) -> None:
        self._swarm, self._indices = swarm, [int(i) for i in indices]
        pairs = [(j, row) for row, i in enumerate(indices) for j in swarm.senders[i]]
        self._number = {pair: link for link, pair in enumerate(pairs)}
        self.direct = len(pairs)  # how many are the graph's own
        self._size()
        self.heard = np.full(self.direct, -np.inf)  # when a message was last taken
        self.open = np.ones(self.direct, dtype=bool)  # whether it is listened to
        self._since = np.full(self.direct, np.inf)  # from when its silence counts; inf if closed
        self._silent = np.zeros(self.direct, dtype=bool)
        self._starting = True
        listeners = np.bincount([j for heard in swarm.senders for j in heard])
        self._shares = 1 / np.maximum(np.pad(listeners, (0, len(swarm.vehicles))), 1)
        self.share = self._shares[self._indices]  # (n,): of its sums, for each that hears it
        # On a directed graph: the times that a sender's share counts, since silent vehicles would
        # have passed it on; and the times (n,) that a vehicle's own would have come back.
        self.weights, self.returned = np.ones(self.direct), np.zeros(len(indices))
        self.changes = 0  # counts the changes of `open`, `used` and the weights
        self._list_used()

    def find(self, row: int, senders: Sequence[int]) -> Indices:
        """The link from each sender to a vehicle; -1 where there has never been one."""
        return np.array([self._number.get((j, row), -1) for j in senders], dtype=int)

    def restart(self, rows: Mask) -> None:
        links = rows[self.rows]
        self.heard[links], self._since[links], self._silent[links] = -np.inf, np.inf, False
        self._starting = True
        self._reroute(np.flatnonzero(rows).tolist(), np.inf)

    def hear(self, now: float, links: Indices) -> None:
        """Sound messages came over these open links."""
        fresh = len(self.heard) > self.direct and not every(self._in_use[links])
        self.heard[links] = self._since[links] = now
        if fresh:
            self._list_used()

    def review(self, now: float) -> None:
        """Open detours round those that have fallen silent, and close them round those that are
        back. Only the robust law calls it."""
        if self._starting:  # a neighbour that was never heard has the whole timeout from now
            self._starting, own = False, self._since[: self.direct]
            own[np.isinf(own)] = now
        silent = self._since < now - self._swarm.law.silence
        if silent.tobytes() != self._silent.tobytes():
            rows, self._silent = np.unique(self.rows[silent != self._silent]), silent
            self._reroute(rows.tolist(), now)

    def _reroute(self, rows: list[int], now: float) -> None:
        wanted = {row: self._wanted(row) for row in rows}
        for row, (senders, _) in wanted.items():
            for sender in senders:
                self._number.setdefault((sender, row), len(self._number))
        if (more := (0, len(self._number) - len(self.open)))[1]:
            self._size()
            self.open, self._silent = np.pad(self.open, more), np.pad(self._silent, more)
            self.heard = np.pad(self.heard, more, constant_values=-np.inf)
            self._since = np.pad(self._since, more, constant_values=np.inf)
            self.weights = np.pad(self.weights, more)
        before, self.open = self.open, self.open & ~np.isin(self.rows, rows)
        for row, (senders, silent) in wanted.items():
            links = self.find(row, senders)
            self.open[links] = True
            if self._swarm.directed:
                self.weights[links], self.returned[row] = self._passed_on(row, senders, silent)
        closed = ~self.open
        self.heard[closed], self._since[closed], self._silent[closed] = -np.inf, np.inf, False
        self._since[self.open & ~before] = now - (1 - _TRIAL) * self._swarm.law.silence
        self._list_used()

    def _wanted(self, row: int) -> tuple[list[int], list[int]]:
        """Those to listen to, the nearest first, and the silent ones among them."""
        own, heard_by = self._indices[row], self._swarm.senders
        senders, silent = list(heard_by[own]), []
        known, most = {own, *senders}, len(senders) + MOST_DETOURS
        for sender in senders:  # which grows
            link = self._number.get((sender, row))
            if link is not None and self._silent[link]:
                silent.append(sender)
                behind = [j for j in heard_by[sender] if j not in known][: most - len(senders)]
                senders += behind
                known.update(behind)
        return senders, silent

    def _passed_on(self, row: int, senders: list[int], silent: list[int]) -> tuple[Array, float]:
        """`weights` of these senders, and `returned`: the sum over all ways through the silent."""
        own, heard_by = self._indices[row], self._swarm.senders
        everyone = [*senders, own]
        through = np.zeros((len(everyone),) * 2)
        for j in silent:
            through[:, everyone.index(j)] = np.isin(everyone, heard_by[j]) * self._shares[j]
        counts = np.linalg.solve(np.eye(len(everyone)) - through, np.isin(everyone, heard_by[own]))
        return counts[:-1], float(counts[-1])

    def _size(self) -> None:
        senders, self.rows = np.array(list(self._number), dtype=int).reshape(-1, 2).T
        self.ends = np.column_stack((senders, np.array(self._indices)[self.rows]))  # (m, 2)

    def _list_used(self) -> None:
        """`used` is the graph's links and the detours that have answered, by row and sender."""
        self._in_use = self.heard > -np.inf
        self._in_use[: self.direct] = True
        used = np.flatnonzero(self._in_use)
        self.used = used[np.lexsort((self.ends[used, 0], self.rows[used]))]
        self.changes += 1
