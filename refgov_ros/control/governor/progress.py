"""Tells a slow vehicle from a trapped one."""

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.swarm import Law

_CREEP = 2.0  # patiences in which a vehicle that is not creeping halves its way


def patience(law: Law, margins: Margins) -> Array:
    """(n,): seconds without progress that count as a stall; ten of the slowest time constant."""
    kp, kd = margins.parameters.kp, margins.parameters.kd
    tracker = np.maximum((kd / kp).max(axis=1), 2 / kd.min(axis=1))
    return 10 * np.maximum(tracker, 1 / law.sampled(law.gain))


class Progress:
    """Counts the time since each vehicle last came closer to its aim than ever before, and since
    it last halved its way."""

    def __init__(self, law: Law, margins: Margins, scale: float) -> None:
        self._patience, self._scale = patience(law, margins), scale
        n, d = margins.parameters.kp.shape
        self._best, self._aim, self._since = np.full(n, np.inf), np.zeros((n, d)), np.zeros(n)
        self.waited = np.zeros(n)  # in units of its patience
        self._halved_to, self._halved_at = np.full(n, np.inf), np.zeros(n)
        self.crept = np.zeros(n)  # the time since its way last halved, in units of `_CREEP`

    def restart(self, rows: Mask) -> None:
        self._best[rows] = self._halved_to[rows] = np.inf

    def update(self, due: Mask, now: float, aim: Array, remaining: Array, free: Mask) -> None:
        stride = np.minimum(0.02 * remaining, 2e-3 * self._scale)
        excused = ~free | (remaining < 1e-3 * self._scale) | (now < self._since)
        excused |= norm(aim - self._aim) > 5 * stride
        halved = due & (excused | (remaining < self._halved_to / 2))
        self._halved_to[halved], self._halved_at[halved] = remaining[halved], now
        self.crept = np.where(due, (now - self._halved_at) / (_CREEP * self._patience), self.crept)
        afresh = due & (excused | (remaining < self._best - stride))
        self._best[afresh], self._aim[afresh] = remaining[afresh], aim[afresh]
        self._since[afresh] = now
        self.waited = np.where(due, (now - self._since) / self._patience, self.waited)
