"""A trapped vehicle's way out, which others must be asked to allow. Pure functions.

It plans as if those in its way would back off for a while. If it is to get behind one of them, it
goes on past a place where that one can step aside.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm
from refgov_ros.control.governor.robust.routing.lattice import STEP, Lattice
from refgov_ros.control.governor.robust.routing.timetable import Other, Traveller

_WAITS = (6, 14, 36)  # steps for which it may ask them to wait, beyond those of getting clear
_DETOUR = 1.2  # times the straight way, in getting clear
# In gaps:
_AROUND = 1.7  # a node, in which its width is measured
_WIDE = 1.05  # in every direction, where two can pass
_HANDY = 2.0  # to such a place, within which the first plea asks for no more than time
_PAST = 1.5  # that place, and as much again with each plea that has failed
_ACROSS = np.exp(1j * np.pi * np.arange(6) / 6)


def pleas(
    lattice: Lattice, own: Traveller, others: Sequence[Other], met: Mask, failed: int
) -> Iterator[tuple[float, list[Other]]]:
    """Ever longer seconds to ask for, each with the others as they would then fly."""
    places = np.array([other.plan.at(0.0) for other in others])
    apart = np.where(met, norm((places - own.position) / own.gap), np.inf)
    nearest, wide = int(apart.argmin()), lattice.points[_wide(lattice, own.gap[0])]
    to_wide = float(norm((wide - places[nearest]) / own.gap).min(initial=np.inf))
    clear = 0.0
    if np.isfinite(to_wide) and (failed or to_wide > _HANDY):
        clear = to_wide + _PAST * (1 + failed)
    for wait in own.dt * np.array(_WAITS[:2] if clear else ()):  # it may be enough if they stand
        yield (
            wait,
            [o._replace(delay=wait) if hit else o for o, hit in zip(others, met, strict=True)],
        )
    getting_clear = _DETOUR * (clear + apart[nearest]) / STEP * (clear > 0)
    for wait in own.dt * np.round(getting_clear + np.array(_WAITS)):
        waiting = [
            other._replace(delay=wait, waits=True) if hit else other
            for other, hit in zip(others, met, strict=True)
        ]
        waiting[nearest] = waiting[nearest]._replace(clear=clear)
        yield wait, waiting


def _wide(lattice: Lattice, gap: float) -> Mask:
    ground: Array = lattice.points[:, 0] + 1j * lattice.points[:, 1]
    around = ground[lattice.nearby] - ground[:, None]
    along = (np.where(np.abs(around) < _AROUND * gap, around, 0)[..., None] * _ACROSS).real
    return np.asarray(np.ptp(along, axis=1).min(axis=1) > _WIDE * gap)
