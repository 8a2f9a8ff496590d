"""Excuses a retired vehicle, until it has come back and is clear of the others."""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm
from refgov_ros.control.swarm import Swarm

NOTICE = 2.0  # s in which the others can hear of a vehicle, and brake for it


class Stray(NamedTuple):
    """A vehicle that came back too near another, and moved before it was clear."""

    vehicle: int
    time: float
    beyond: float  # m further than it may


class Retirement:
    """The others have ignored a retired vehicle, so one of them may be on top of it when it comes
    back, or too near to stop. That is nobody's fault as long as it stands still."""

    def __init__(self, swarm: Swarm, leeway: Array) -> None:
        """`leeway` (N,) is the metres that each may move and still count as standing."""
        self._swarm, self._leeway = swarm, leeway
        self._retired = np.zeros(len(swarm.vehicles), dtype=bool)
        # Of those that do not count yet: when and where each was first seen again.
        self._back: dict[int, tuple[float, Array] | None] = {}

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
        for i, seen in list(self._back.items()):
            if not there[:, i].any():
                continue
            if seen is None:
                start = int(there[:, i].argmax())
                seen = self._back[i] = float(times[start]), positions[start, i]
            apart = norm((positions - positions[:, i, None]) / self._swarm.stretch)
            apart[:, i] = np.inf
            near = apart < self._swarm.separation + self._leeway + self._leeway[i]
            clear = there[:, i] & ~(there & near).any(axis=1)
            beyond = (norm(positions[:, i] - seen[1]) - self._leeway[i]) * there[:, i]
            counts = (beyond > 0) | (clear & (times >= seen[0] + NOTICE))
            first = int(counts.argmax()) if counts.any() else len(times)
            if counts.any():
                del self._back[i]
                # By the sample before, or it could get clear by jumping there.
                if beyond[first] > 0 and not clear[max(first - 1, 0)]:
                    strays.append(Stray(i, float(times[first]), float(beyond[first])))
            absent[:first, i] = True
        return strays
