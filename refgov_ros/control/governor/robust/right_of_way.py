"""Right of way among close peers. It shapes progress only; safety is not its job."""

import numpy as np

from refgov_ros.control.arrays import TINY, Array, Indices, Mask, apply, dot, limit, norm, unit
from refgov_ros.control.geometry.directions import passing_side
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.separation.planes import facing, spare_between
from refgov_ros.control.swarm import Swarm

# The vehicle with further to go has right of way, and the lower index counts its way this many
# times. By distance alone, two crossing vehicles would stay level for ever.
_RANK = 4.0
_ASIDE = 1.4  # separations: the gap left to a peer with right of way
_COMFORT = 0.4  # separations: the gap kept to any peer while under way, since speed needs room
_DEFERENCE = 0.7  # of the peer's lead in urgency, up to that gap
_FADING = 0.2  # of the way left, up to that gap, so that close slots can be reached
_SIDEWAYS = 0.8  # of a step ahead of the peer, that is left out
_HEAD_ON = 0.1  # the sine of the angle from a peer's path, within which we step to the right
_HASTE = 3.0  # of the missing gap, added to the course


class RightOfWay:
    """Bends a vehicle's course to make way for close peers."""

    def __init__(self, swarm: Swarm, margins: Margins, indices: Indices) -> None:
        self._swarm, self._margins, self._indices = swarm, margins, indices[:, None]

    def make_way(self, reference: Array, remaining: Array, course: Array, among: Mask) -> Array:
        """What to add to `course` (n, d), with `remaining` (n,) metres to go, for the peers
        `among` (n, peers)."""
        peers, separation, remaining = (
            self._margins.peers,
            self._swarm.separation,
            remaining[:, None],
        )
        assert peers is not None
        away, urgency = reference[:, None] - peers.position, norm(peers.wish)
        clearances = peers.clearance + self._margins.parameters.clearance[:, None]
        gap = spare_between(away, self._swarm) - clearances
        lead = urgency - remaining * np.where(peers.peer < self._indices, 1 / _RANK, _RANK)
        berth = np.maximum(
            np.minimum(_DEFERENCE * lead, _ASIDE * separation),
            np.minimum(_FADING * remaining, _COMFORT * separation),
        )
        away, heading = facing(away, self._swarm), peers.wish / (urgency[..., None] + TINY)
        need = _HASTE * (berth - np.maximum(gap, 0.0)) - apply(away, course)
        need = np.maximum(need, 0.0) * (peers.yields * among)
        # Out of the peer's path, rather than ahead of it.
        ahead = np.maximum(dot(away, heading), 0.0)
        aside = away - _SIDEWAYS * ahead[..., None] * heading
        head_on = np.maximum(_HEAD_ON - np.sqrt(np.abs(1 - ahead**2)), 0.0)
        aside = unit(aside + head_on[..., None] * passing_side(-away))
        return limit((need[:, None] @ aside)[:, 0], need.max(axis=1))
