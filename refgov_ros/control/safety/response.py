"""How much a bounded push can move the tracking loop e'' = -kp e - kd e' + push."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

_SAMPLES = 4000
_QUADRATURE = 1.002  # covers the error of the trapezoid rule on this grid


class PushGains(NamedTuple):
    """G0 to G3: the integrals of the size of the impulse response and of its derivatives."""

    error: float
    speed: float
    feedback: float
    jerk: float


@lru_cache(maxsize=1024)
def push_gains(kp: tuple[float, ...], kd: tuple[float, ...]) -> PushGains:
    """On the worst axis at each instant.

    A push of norm at most 1 keeps the error, the velocity and the feedback within the first three.
    """
    stiffness, damping = np.array(kp), np.array(kd)
    spread = np.sqrt((damping**2 - 4 * stiffness).astype(complex))
    spread[np.abs(spread) < 1e-5 * damping] = (1e-5 * damping)[np.abs(spread) < 1e-5 * damping]
    fast = -(damping + spread) / 2
    slow = stiffness / fast  # the product of the roots; a difference would cancel
    end = 40 / float(np.min(-slow.real))
    start = 1e-4 / float(np.max(np.abs(fast)))
    swings = int(min(end * float(np.max(np.abs(fast.imag))) * 20, 1e6))
    time = np.union1d(np.geomspace(start, end, _SAMPLES), np.linspace(0, end, _SAMPLES + swings))
    gains = []
    for order in range(4):
        terms = [root**order * np.exp(root * time[:, None]) for root in (slow, fast)]
        size = np.abs((terms[0] - terms[1]) / (slow - fast)).max(axis=1)
        gains.append(_QUADRATURE * float((size[1:] + size[:-1]) @ np.diff(time)) / 2)
    return PushGains(*gains)
