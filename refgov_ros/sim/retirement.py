"""Excuses a retired vehicle, until it has come back and is clear of the others."""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm
from refgov_ros.control.swarm import Swarm


class Stray(NamedTuple):
    """A vehicle that came back too near another, and moved before it was clear."""

    vehicle: int
    time: float
    beyond: float  # m further than it may


class Retirement:
    """The others have ignored a retired vehicle, so one of them may be on top of it when it comes
    back. That is nobody's fault as long as it stands still."""

    def __init__(self, swarm: Swarm, leeway: Array) -> None:
        """`leeway` (N,) is the metres that each may move and still count as standing."""
        self._swarm, self._leeway = swarm, leeway
        self._retired = np.zeros(len(swarm.vehicles), dtype=bool)
        self._back: dict[int, Array | None] = {}  # not clear yet: where each was first seen again

    def update(self, retired: Mask) -> Mask:
        """Take who is retired now (N,), and return who has just come back."""
        back = self._retired & ~retired
        self._retired = retired.copy()
        self._back = {i: place for i, place in self._back.items() if not retired[i]}
        self._back.update(dict.fromkeys(np.flatnonzero(back).tolist()))
        return back

    def excuse(self, times: Array, positions: Array, absent: Mask) -> list[Stray]:
        """Add to `absent` (T, N) the samples of `positions` (T, N, d) that do not count."""
        absent |= self._retired
        there, strays = ~absent, []
        for i, place in list(self._back.items()):
            if not there[:, i].any():
                continue
            if place is None:
                place = self._back[i] = positions[there[:, i].argmax(), i]
            apart = norm((positions - positions[:, i, None]) / self._swarm.stretch)
            apart[:, i] = np.inf
            clear = there[:, i] & ~(there & (apart < self._swarm.separation)).any(axis=1)
            first = int(clear.argmax()) if clear.any() else len(times)
            if clear.any():
                del self._back[i]
            # With the first clear sample, or it could get clear by jumping there.
            beyond = norm(positions[: first + 1, i] - place) - self._leeway[i]
            moved = np.flatnonzero(there[: first + 1, i] & (beyond > 0))
            strays += [Stray(i, float(times[k]), float(beyond[k])) for k in moved[:1]]
            absent[:first, i] = True
        return strays
