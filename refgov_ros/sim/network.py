"""The radio between vehicles: delay, jitter (and so reordering), loss, duplicates, partitions."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Indices, every
from refgov_ros.scenario import Network


class Radio:
    """Decides the fate of each message."""

    def __init__(self, settings: Network, vehicles: int, seed: Sequence[int]) -> None:
        self._settings = settings
        self._random = np.random.default_rng(seed)
        self._side = np.zeros(vehicles, dtype=int)
        self.perfect = settings == Network()

    def partition(self, groups: Sequence[Sequence[int]]) -> None:
        """Vehicles in none of the groups form one more. No groups heals."""
        self._side[:] = 0
        for side, group in enumerate(groups, start=1):
            self._side[list(group)] = side
        self.perfect = self._settings == Network() and not self._side.any()

    def fates(self, senders: Indices, receivers: Indices) -> tuple[Indices, Array]:
        """Which messages arrive, with duplicates listed twice, and after how many seconds."""
        settings, random = self._settings, self._random
        sent = np.flatnonzero(self._side[senders] == self._side[receivers])
        if settings.duplicate:
            sent = np.concatenate((sent, sent[random.random(len(sent)) < settings.duplicate]))
        sent = sent[random.random(len(sent)) >= settings.loss]
        delays = settings.delay + settings.jitter * (2 * random.random(len(sent)) - 1)
        return sent, np.maximum(delays, 0.0)


class Mailbox:
    """Messages on their way to one batch of vehicles, each with a whole-number tag."""

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._post: list[tuple[Array, Indices, Array]] = []

    def send(
        self, now: float, senders: Indices, receivers: Indices, tags: Indices, rows: Array
    ) -> None:
        if self._radio.perfect:
            self._post.append((np.full(len(tags), now), tags, rows))
        else:
            arrives, delays = self._radio.fates(senders, receivers)
            self._post.append((now + delays, tags[arrives], rows[arrives]))

    def collect(self, now: float) -> tuple[Indices, Array] | None:
        """What arrived before `now`, oldest first; None if nothing did."""
        post = self._post
        if not post:
            return None
        if len(post) == 1 and self._radio.perfect and every(post[0][0] < now):
            _, tags, rows = post.pop()
            return (tags, rows) if len(tags) else None
        times, tags, rows = (np.concatenate(column) for column in zip(*post, strict=True))
        due = times < now
        self._post = [] if due.all() else [(times[~due], tags[~due], rows[~due])]
        order = np.flatnonzero(due)[np.argsort(times[due], kind="stable")]
        return (tags[order], rows[order]) if len(order) else None
