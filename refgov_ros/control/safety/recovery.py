"""The way back for a reference that has lost its clearance."""

import numpy as np

from refgov_ros.control.arrays import Array, Mask
from refgov_ros.control.geometry.projection import project
from refgov_ros.control.safety.error_budget import FLOOR
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.swarm import Swarm

_SHARES = (1.0, 0.5, 0.25, 0.1, 0.01, 0.0)  # of the standoff, tried in turn where room is short
_ROUNDING = 1e-13  # of the coordinates
# A vehicle that starts outside aims deeper. On its bare standoff it would have to come to a
# perfect rest before it had a certificate.
_ENTRY_DEPTH, _ENTRY_SHARE = 0.1, 0.05  # m, or this share of the scene if that is less


def retreat(margins: Margins, reference: Array, able: Mask, swarm: Swarm) -> Array | None:
    """(n, d): the shortest moves that restore the standoff, or as much of it as fits.

    None if no vehicle that is `able` to move needs one.
    """
    normals, distances = margins.boundaries(reference)
    depth = margins.entering * min(_ENTRY_DEPTH, _ENTRY_SHARE * swarm.scale)
    needed = margins.parameters.clearance + depth / 2 - _ROUNDING * swarm.extent
    lost = able & (distances.min(axis=1) < needed)
    if not lost.any():
        return None
    moves = np.zeros(reference.shape)
    wanted = np.maximum(margins.parameters.standoff, FLOOR * swarm.scale) + depth
    for share in _SHARES:
        bounds = distances[lost] - share * wanted[lost, None]
        found = project(moves[lost], normals[lost], bounds)
        moves[lost] = found.points
        lost[lost] = ~found.feasible
        if not lost.any():
            break
    return moves
