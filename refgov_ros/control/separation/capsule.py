"""The shape of a claim: all that is within a radius of a segment."""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, TINY, Array, apply, dot, norm
from refgov_ros.control.geometry.hull import segment_distance


class Capsule(NamedTuple):
    """Its axis runs from `center - half` to `center + half`. A ball has none."""

    radius: Array  # (...)
    center: Array  # (..., d)
    half: Array  # (..., d)

    @classmethod
    def unpack(cls, rows: Array) -> "Capsule":
        """Views of rows (..., 1 + 2 d)."""
        d = rows.shape[-1] // 2
        return cls(rows[..., 0], rows[..., 1 : 1 + d], rows[..., 1 + d :])

    def pack(self) -> Array:
        return np.concatenate((self.radius[..., None], self.center, self.half), axis=-1)

    @classmethod
    def round(cls, points: Array, reach: Array, width: Array | float = 0.0) -> "Capsule":
        """(n,) that hold all within `reach` of points (n, m, d), and `width` more at their sides.

        Each lies along the way from the first point to the furthest.
        """
        ways = points - points[:, :1]
        longest = ways[np.arange(len(ways)), norm(ways).argmax(axis=1)]
        axis = longest / (norm(longest)[:, None] + NEAR_ZERO)  # its square may underflow
        along = apply(ways, axis)
        aside = ways - along[..., None] * axis[:, None]
        middle = (aside.min(axis=1) + aside.max(axis=1)) / 2
        middle -= dot(middle, axis)[:, None] * axis
        off = norm(aside - middle[:, None])
        radius = off.max(axis=1) + width
        # Its round ends reach this far past a point's place on the axis.
        beyond = np.sqrt(np.maximum(radius[:, None] ** 2 - off**2, 0.0))
        front, back = (along - beyond).max(axis=1), (along + beyond).min(axis=1)
        center = points[:, 0] + middle + axis * (front + back)[:, None] / 2
        return cls(radius + reach, center, axis * np.maximum(front - back, 0.0)[:, None] / 2)

    @property
    def ends(self) -> Array:
        """(..., 2, d): of its axis."""
        return np.stack((self.center - self.half, self.center + self.half), axis=-2)

    @property
    def outer_radius(self) -> Array:
        """Of the least ball round it."""
        return self.radius + norm(self.half)

    def room(self, points: Array) -> Array:
        """(..., m, d) to (...): metres from their convex hull to its surface, from within."""
        start, way = (self.center - self.half)[..., None, :], 2 * self.half[..., None, :]
        return self.radius - segment_distance(points, start, way).max(axis=-1)

    def extent(self, directions: Array) -> Array:
        """(..., d) to (...): the greatest product of one of its points with each vector."""
        along = np.abs(dot(directions, self.half))
        return dot(directions, self.center) + along + self.radius * norm(directions)

    def on_axis(self, points: Array) -> Array:
        """(..., d): the points of its axis that are nearest to these."""
        share = dot(points - self.center, self.half) / (dot(self.half, self.half) + TINY)
        return self.center + np.clip(share, -1.0, 1.0)[..., None] * self.half
