"""How near the convex hull of a few points can come to a fence. Pure functions."""

import numpy as np

from refgov_ros.control.arrays import TINY, Array, dot, norm
from refgov_ros.control.geometry.fence import Fence
from refgov_ros.control.geometry.shapes import Constraint

_SAMPLES = 17  # along a segment, of an obstacle that is known only by its distance


def segment_distance(point: Array, start: Array, way: Array) -> Array:
    """From points to the segments that run from `start` along `way`. All are (..., d)."""
    toward = point - start
    share = np.clip(dot(toward, way) / (dot(way, way) + TINY), 0.0, 1.0)
    return norm(toward - share[..., None] * way)


def between_segments(start: Array, way: Array, other_start: Array, other_way: Array) -> Array:
    """The shortest vectors from other segments to these. All are (..., d)."""
    apart = start - other_start
    share, other_share = nearest_shares(apart, way, other_way)
    return apart + share[..., None] * way - other_share[..., None] * other_way


def nearest_shares(apart: Array, way: Array, other_way: Array) -> tuple[Array, Array]:
    """How far along each of two segments they are nearest. Their starts are `apart`."""
    own, other, both = dot(way, way) + TINY, dot(other_way, other_way) + TINY, dot(way, other_way)
    along, other_along = dot(way, apart), dot(other_way, apart)
    skew = np.maximum(own * other - both**2, TINY)
    share = np.clip(both * other_along - along * other, 0.0, skew) / skew
    other_share = np.clip(both * share + other_along, 0.0, other) / other
    return np.clip(both * other_share - along, 0.0, own) / own, other_share


def bend(points: Array) -> Array:
    """How far points (..., m, d) stray from the segment from their first to their last."""
    start = points[..., :1, :]
    return segment_distance(points, start, points[..., -1:, :] - start).max(axis=-1)


def sampled_distance(shape: Constraint, start: Array, way: Array) -> Array:
    """At most the least distance of a shape along segments (..., d), since that distance changes
    by no more than the point moves."""
    shares = np.linspace(0.0, 1.0, _SAMPLES).reshape(-1, *[1] * start.ndim)
    samples = shape.distance(start + shares * way)
    return (samples[1:] + samples[:-1] - norm(way) / (_SAMPLES - 1)).min(axis=0) / 2


def hull_distances(fence: Fence, points: Array) -> Array:
    """(..., n, m, d) to (..., n, k): at most the distance from each hull to each face.

    A convex face is nearest at one of the points. Against an obstacle, the hull counts as a capsule
    round the segment from its first point to its last. Every wall has the distance of the nearest.
    """
    distances = fence.without_clutter(np.moveaxis(points, -2, 0)).min(axis=0)
    if fence.convex.all():
        return distances
    start = points[..., :1, :]
    way = points[..., -1:, :] - start
    width = bend(points)
    if fence.radii.size:
        # A cylinder's axis counts for nothing.
        from_centers = segment_distance(*(a * fence.axes for a in (fence.centers, start, way)))
        outside = from_centers - fence.radii - width[..., None]
        rounds = distances[..., fence.rounds]
        distances[..., fence.rounds] = np.where(fence.sides > 0, outside, rounds)
    width = width + fence.body
    for rows, face, shape in fence.custom:
        if not shape.convex:
            along = sampled_distance(shape, start[..., rows, 0, :], way[..., rows, 0, :])
            distances[..., rows, face] = along - width[..., rows]
    for rows, vicinity in fence.cluttered:
        along = vicinity.segment_distances(points[..., rows, 0, :], points[..., rows, -1, :])
        distances[..., rows, fence.walls] = (along - width[..., rows])[..., None]
    return distances
