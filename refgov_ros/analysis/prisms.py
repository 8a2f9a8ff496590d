"""A `Solid` as flat things to draw: the sides of its outline, and tiles that fill it."""

from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import TINY, Array, norm
from refgov_ros.control.geometry.solids import Solid


class Footprint(NamedTuple):
    """What lies under a prism."""

    sides: Array  # (e, 2, 2)
    tiles: Array  # (m, 4, 2): convex and anticlockwise; corners may coincide


def footprint(solid: Solid, low: Array, high: Array) -> Footprint:
    """The part of it in a box, from its least and greatest (x, y)."""
    sides, corners = solid.edges, solid.pieces.corners
    tiles = np.stack((corners.real, corners.imag), axis=-1)
    if solid.pieces.girth.any():  # a disc, whose one piece is its centre
        tiles = _fan(sides[:, 0])
    if (sides >= low).all() and (sides <= high).all() and not solid.encloses:
        return Footprint(sides, tiles)
    tiles = tiles[((tiles.max(axis=1) > low) & (tiles.min(axis=1) < high)).all(axis=1)]
    whole = ((tiles >= low) & (tiles <= high)).all(axis=(1, 2))
    cut = [_fan(_within(tile, low, high)) for tile in tiles[~whole]]
    return Footprint(cut_sides(sides, low, high), np.concatenate([tiles[whole], *cut]))


def cut_sides(sides: Array, low: Array, high: Array) -> Array:
    """The parts (f, 2, 2) of segments (e, 2, 2) that lie in a box."""
    start, way = sides[:, 0], sides[:, 1] - sides[:, 0]
    with np.errstate(over="ignore"):
        shares = (np.stack((low, high))[:, None] - start) / np.where(way == 0, TINY, way)
    first = shares.min(axis=0).max(axis=1, initial=0.0)
    last = shares.max(axis=0).min(axis=1, initial=1.0)
    kept = first < last
    return start[kept, None] + np.column_stack((first, last))[kept, :, None] * way[kept, None]


def clip(corners: Array, heights: Array) -> Array:
    """The part of a convex polygon (k, d) whose height (k,) is not negative."""
    if (heights >= 0).all():
        return corners
    kept = []
    for i in range(len(corners)):
        if (heights[i - 1] >= 0) != (heights[i] >= 0):
            share = heights[i - 1] / (heights[i - 1] - heights[i])
            kept.append(corners[i - 1] + share * (corners[i] - corners[i - 1]))
        if heights[i] >= 0:
            kept.append(corners[i])
    return np.reshape(kept, (-1, corners.shape[1]))


def circles(parts: Array) -> tuple[Array, Array]:
    """The centres (m, 2) and radii (m,) of circles round sides or tiles (m, k, 2)."""
    centres = parts.mean(axis=1)
    return centres, norm(parts - centres[:, None]).max(axis=1)


def _within(tile: Array, low: Array, high: Array) -> Array:
    for axis in range(2):
        tile = clip(tile, tile[:, axis] - low[axis])
        tile = clip(tile, high[axis] - tile[:, axis])
    return tile


def _fan(corners: Array) -> Array:
    """(k, 2) to (m, 4, 2): a convex polygon as tiles."""
    seconds = np.arange(1, len(corners) - 1, 2)[:, None]
    return corners[np.minimum((seconds + (0, 0, 1, 2)) * (0, 1, 1, 1), len(corners) - 1)]
