"""The operator's word that a vehicle is out of the airspace. It yields to that vehicle's own."""

import numpy as np

from refgov_ros.control.arrays import Array, Mask, some
from refgov_ros.control.separation.membership.roll import PHASE, TERM, Phase

QUIET = 1.0  # s for which a vehicle must have been silent
_NOTICE = 5.0  # s for which one that is heard again is reported


class Retirements:
    """The orders that have yet to take effect, and the retired who spoke. Arrays are (n, N)."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._given, self._absent, self._reported = np.zeros((3, *shape), dtype=bool)
        self._given_at, self._heard_again_at = np.full((2, *shape), -np.inf)
        self._term = np.zeros(shape)  # that the vehicle was in then
        self._retired = np.zeros(shape, dtype=bool)  # at the last round

    def restart(self, rows: Mask) -> None:
        self._given[rows] = self._retired[rows] = False
        self._heard_again_at[rows] = -np.inf

    def give(self, row: int, vehicle: int, absent: bool) -> None:
        """One that is only `absent` is retired only if it has never been heard."""
        at = row, vehicle
        self._given[at], self._absent[at], self._reported[at] = True, absent, False
        self._given_at[at] = np.inf  # the next round's time

    @property
    def pressing(self) -> Mask:
        """(n,): whether it needs to know who is there."""
        return np.asarray((self._given & ~self._reported).any(axis=1))

    def heard_again(self, now: float) -> Mask:
        return now - self._heard_again_at < _NOTICE

    def apply(self, now: float, roll: Array, heard_at: Array) -> None:
        """Retire, in the `roll`, those that are silent."""
        if not some(self._given | self._retired) and roll[..., PHASE].max() < Phase.RETIRED:
            return
        self._term = np.where(self._given_at > now, roll[..., TERM], self._term)
        self._given_at = np.minimum(self._given_at, now)
        self._given &= ~(self._absent & (roll[..., TERM] > 0))
        # A vehicle that heard the order too has left by now, and may yet be switched off.
        heard = self._given & ((heard_at > self._given_at + QUIET) | (roll[..., TERM] > self._term))
        self._heard_again_at[(heard & ~self._reported) | (self._retired & (heard_at == now))] = now
        self._reported |= heard
        self._given &= ~(heard & (roll[..., PHASE] == Phase.OPEN.value))
        silent = self._given & (now - heard_at >= QUIET)
        roll[silent, PHASE] = Phase.RETIRED.value
        self._given &= ~silent
        self._retired = roll[..., PHASE] == Phase.RETIRED.value
