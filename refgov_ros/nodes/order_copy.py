"""One node's copy of one vehicle's orders, and how copies come to agree. Needs no ROS.

An order's rank is the stamp of whoever gave it, raised above the order that it replaces. So all who
hear it give it one rank, and a later order wins even if its clock is hours behind.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

FIELDS = ("target", "offset", "hold")
HIGHEST_RANK = 2**62  # ns: beyond any clock, and far from overflowing a message
KEEPERS = 3  # for each vehicle: one is left when two others are gone too
OVERTAKEN = 5.0  # s by which a copy may outrun the orders themselves, which DDS may resend late


def keepers(vehicle: int, total: int, absent: Collection[int] = ()) -> list[int]:
    """Those that keep a copy of this vehicle's orders: the next in the scenario, going round."""
    ring = ((vehicle + step) % total for step in range(1, total))
    return list(islice((other for other in ring if other not in absent), KEEPERS))


@dataclass
class _Entry:
    value: Sequence[Any]
    rank: int
    repeated: int = 0  # the stamp at which it was last said again, which changes no copy
    copied_at: float = -math.inf  # when it came in a copy, if it was not heard here
    blind: bool = False  # given on this computer's clock, before the ranks were known


class OrderCopy:
    """Stamps and ranks are nanoseconds, and `now` is seconds on this computer's monotonic clock."""

    def __init__(self, others: Collection[int]) -> None:
        """`others` are the vehicles on which there should be a copy too."""
        self._unheard, self._entries = set(others), dict[str, _Entry]()
        self.informed = not others  # whether it knows what there is to know
        self.changed = True  # since its owner last sent it

    @property
    def values(self) -> dict[str, Sequence[Any]]:
        return {field: entry.value for field, entry in self._entries.items()}

    @property
    def ranks(self) -> list[int]:
        return [self._entries[field].rank if field in self._entries else 0 for field in FIELDS]

    def hear(self, field: str, value: Sequence[Any], stamp: int, latched: bool, now: float) -> None:
        """The operator's own message. A `latched` one may be old."""
        if (entry := self._entries.get(field)) is not None:
            if latched and stamp <= max(entry.rank, entry.repeated):
                return
            if now - entry.copied_at < OVERTAKEN and 0 < entry.rank - stamp < OVERTAKEN * 1e9:
                return
            if entry.value == value:
                entry.repeated, entry.copied_at = max(entry.repeated, stamp), -math.inf
                return
        self._replace(field, value, stamp)

    def give(self, field: str, value: Sequence[Any], stamp: int) -> None:
        """An order that only this node gets."""
        self._replace(field, value, stamp).blind = not self.informed

    def merge(self, field: str, value: Sequence[Any], rank: int, now: float) -> None:
        """From another copy. Between equal ranks the values decide, and so a hold stands."""
        entry = self._entries.get(field)
        if entry is not None and (rank, list(value)) <= (entry.rank, list(entry.value)):
            return
        if entry is not None and entry.blind:
            entry.rank = rank + 1
        else:
            self._entries[field] = _Entry(value, rank, entry.repeated if entry else 0, now)
        self.changed = True

    def heard_from(self, holder: int, informed: bool) -> None:
        """Call after merging that one's copy."""
        self._unheard.discard(holder)
        if informed or not self._unheard:
            self.conclude()

    def conclude(self) -> None:
        """Take it that there is no more to learn."""
        if not self.informed:
            self.informed = self.changed = True
            for entry in self._entries.values():
                entry.blind = False

    def _replace(self, field: str, value: Sequence[Any], stamp: int) -> _Entry:
        if (old := self._entries.get(field)) is not None:
            stamp = max(stamp, old.rank + 1, old.repeated + 1)
        self._entries[field], self.changed = _Entry(value, stamp), True
        return self._entries[field]
