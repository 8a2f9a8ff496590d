"""Tells a slow vehicle from a trapped one."""

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.swarm import Law


def patience(law: Law, margins: Margins) -> Array:
    """(n,): seconds without progress that count as a stall; ten of the slowest time constant."""
    kp, kd = margins.parameters.kp, margins.parameters.kd
    tracker = np.maximum((kd / kp).max(axis=1), 2 / kd.min(axis=1))
    return 10 * np.maximum(tracker, 1 / law.sampled(law.gain))


class Progress:
    """Counts the time since each vehicle last came closer to its aim than ever before."""

    def __init__(self, law: Law, margins: Margins, scale: float) -> None:
        self._patience, self._scale = patience(law, margins), scale
        n, d = margins.parameters.kp.shape
        self._best, self._aim, self._since = np.full(n, np.inf), np.zeros((n, d)), np.zeros(n)
        self.waited = np.zeros(n)  # in units of its patience

    def restart(self, rows: Mask) -> None:
        self._best[rows] = np.inf

    def update(self, due: Mask, now: float, aim: Array, remaining: Array, free: Mask) -> None:
        stride = np.minimum(0.02 * remaining, 2e-3 * self._scale)
        afresh = (remaining < self._best - stride) | (norm(aim - self._aim) > 5 * stride)
        afresh = due & (afresh | ~free | (remaining < 1e-3 * self._scale) | (now < self._since))
        self._best[afresh], self._aim[afresh] = remaining[afresh], aim[afresh]
        self._since[afresh] = now
        self.waited = np.where(due, (now - self._since) / self._patience, self.waited)
