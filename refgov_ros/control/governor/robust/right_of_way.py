"""Right of way among close peers. It shapes progress only; safety is not its job."""

import numpy as np

from refgov_ros.control.arrays import TINY, Array, Indices, apply, dot, limit, norm, unit
from refgov_ros.control.safety.margins import Margins

# The vehicle with further to go has right of way, and the lower index counts its way this many
# times. By distance alone, two crossing vehicles would stay level for ever.
_RANK = 4.0
_ASIDE = 1.4  # separations: the gap left to a peer with right of way
_COMFORT = 0.4  # separations: the gap kept to any peer while under way, since speed needs room
_HASTE = 3.0  # of the missing gap, added to the course


class RightOfWay:
    """Bends a vehicle's course to make way for close peers."""

    def __init__(self, margins: Margins, indices: Indices, separation: float) -> None:
        self._margins, self._indices, self._separation = margins, indices[:, None], separation

    def make_way(self, reference: Array, remaining: Array, course: Array) -> Array:
        """What to add to `course` (n, d), with `remaining` (n, 1) metres to go."""
        peers, separation = self._margins.peers, self._separation
        assert peers is not None
        away, urgency = reference[:, None] - peers.position, norm(peers.wish)
        apart = norm(away)
        gap = apart - (separation + peers.clearance + self._margins.clearance[:, None])
        lead = urgency - remaining * np.where(peers.peer < self._indices, 1 / _RANK, _RANK)
        berth = np.maximum(
            np.minimum(0.7 * lead, _ASIDE * separation),
            np.minimum(0.2 * remaining, _COMFORT * separation),
        )
        away, heading = away / (apart[..., None] + TINY), peers.wish / (urgency[..., None] + TINY)
        need = _HASTE * (berth - np.maximum(gap, 0.0)) - apply(away, course)
        need = np.maximum(need, 0.0) * (peers.yields * (peers.peer >= 0))
        # Out of the peer's path, rather than ahead of it.
        aside = unit(away - 0.8 * np.maximum(dot(away, heading), 0.0)[..., None] * heading)
        return limit((need[:, None] @ aside)[:, 0], need.max(axis=1))
