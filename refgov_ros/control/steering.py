"""Chooses a heading round obstacles and peers. It shapes progress only; safety is not its job."""

from functools import cache

import numpy as np

from refgov_ros.control.arrays import TINY, Array, Indices, Mask, dot, norm, unit
from refgov_ros.control.fence import FAR
from refgov_ros.control.margins import Margins

_HAND = 0.25  # rad by which passing on the right is preferred: it settles symmetric meetings
_HABIT = 0.4  # cost per rad of turning away from the last detour


@cache
def compass(dimension: int) -> Array:
    """Unit vectors (m, d) in the axes (ahead, right, up). The first is straight ahead."""
    turns = np.radians(np.arange(10, 171, 10) if dimension == 2 else np.arange(15, 166, 15))
    rolls = np.linspace(0, 2 * np.pi, 2 if dimension == 2 else 8, endpoint=False)
    turn, roll = (grid.ravel() for grid in np.meshgrid(turns, rolls))
    rays = np.column_stack((np.cos(turn), np.sin(turn) * np.cos(roll), np.sin(turn) * np.sin(roll)))
    return np.vstack(([1.0, 0.0, 0.0], rays))[:, :dimension]


def _frames(ahead: Array) -> Array:
    """(m, d) to (m, d, d): rows ahead, right and up. Opposite headings have opposite rights."""
    right = np.zeros(ahead.shape)
    right[:, 0], right[:, 1] = ahead[:, 1], -ahead[:, 0]
    if ahead.shape[1] == 2:
        return np.stack((ahead, right), axis=1)
    upright = norm(right) < 1e-3
    right[upright] = np.cross(ahead[upright], [1.0, 0.0, 0.0])
    right = unit(right)
    return np.stack((ahead, right, np.cross(right, ahead)), axis=1)


def _ball_hits(rays: Array, toward: Array, axes: Array, radii: Array) -> Array:
    """(m, rays, balls): how far each ray runs before it enters each ball or cylinder."""
    square = rays**2 @ axes.transpose(0, 2, 1)
    along = rays @ toward.transpose(0, 2, 1)
    inside = along**2 - square * (dot(toward, toward) - radii**2)[:, None]
    entry = (along - np.sqrt(np.abs(inside))) / (square + 1e-100)
    return np.where((inside > 0) & (along > 0), entry, FAR)


class Steering:
    """Casts rays from the reference, and takes the open one that turns least from the aim."""

    def __init__(self, margins: Margins, separation: float) -> None:
        self._margins, self._separation = margins, separation
        self.heading = np.zeros(margins.kp.shape)  # zero where the way is straight
        self._custom = [entry for entry in margins.fence.custom if not entry[2].convex]

    def restart(self, rows: Mask) -> None:
        self.heading[rows] = 0

    def plan(self, reference: Array, way: Array, waited: Array) -> None:
        """`way` (n, d) leads to the aim. `waited` (n,) grows while there is no progress."""
        remaining, ahead = norm(way), unit(way)
        toward, axes, radii, hardness = self._balls(reference, way, remaining, waited)
        direct = _ball_hits(ahead[:, None], toward, axes, radii)[:, 0]
        blocks = (direct < remaining[:, None]) & (hardness > 0)
        look = np.where(blocks, direct + 2 * radii, FAR).min(axis=1, initial=FAR)
        everyone = np.arange(len(way))
        if self._custom:
            traced = self._trace(everyone, reference, ahead[:, None], way)[:, 0]
            look = np.where(traced < remaining, np.minimum(look, traced + remaining / 2), look)
        rows = everyone[look < FAR]
        habit, self.heading = self.heading[rows], np.zeros(way.shape)
        if not len(rows):
            return
        look = np.minimum(look, remaining)[rows, None]
        local = compass(way.shape[1])
        rays = local @ _frames(ahead[rows])
        hits = _ball_hits(rays, toward[rows], axes[rows], radii[rows])
        cost = (hardness[rows, None] * _penalty(hits, look[..., None])).max(axis=2, initial=0.0)
        cost = np.maximum(cost, _penalty(self._wall_hits(rows, reference, rays), look))
        if self._custom:
            cost = np.maximum(cost, _penalty(self._trace(rows, reference, rays, way), look))
        # A vehicle that gets nowhere tries the other hand, and with more conviction.
        spell = np.floor(waited[rows])
        hand = _HAND * np.where(spell % 2 == 0, 1.0, -1.0) * np.minimum(1 + 3 * spell, 6)
        cost += np.arccos(local[:, 0]) - hand[:, None] / 2 * np.sign(local[:, 1].round(6))
        turn = np.arccos(np.clip(dot(rays, habit[:, None]), -1.0, 1.0))
        self.heading[rows] = rays[np.arange(len(rows)), (cost + _HABIT * turn).argmin(axis=1)]

    def _balls(
        self, reference: Array, way: Array, remaining: Array, waited: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Obstacles and peers: the vector to each, its axes, a padded radius and a hardness."""
        margins, fence = self._margins, self._margins.fence
        centers, axes = fence.centers, fence.axes
        hardness = (fence.sides > 0) * 1.0
        radii = fence.radii * hardness
        if (peers := margins.nearby) is not None:
            centers = np.concatenate((centers, peers.position), axis=1)
            axes = np.concatenate((axes, np.ones(peers.position.shape)), axis=1)
            radii = np.hstack((radii, self._separation + peers.clearance))
            # A peer that would make way is worth a small detour only, and none after a wait.
            yields = (peers.yields > 0) & (norm(peers.wish) < remaining[:, None])
            soft = np.where(waited % 2 > 0.4, 0.0, 0.6)[:, None]
            hardness = np.hstack((hardness, np.where(yields, soft, 1.0) * (peers.peer >= 0)))
        toward = (centers - reference[:, None]) * axes
        radii = radii + margins.clearance[:, None] + np.minimum(radii / 2, remaining[:, None] / 3)
        # The padding never swallows the reference or the aim.
        ends = np.minimum(norm(toward), norm(toward - way[:, None] * axes))
        return toward, axes, np.minimum(radii, 0.995 * ends), hardness

    def _wall_hits(self, rows: Indices, reference: Array, rays: Array) -> Array:
        """(m, rays): the run to the nearest convex face, taken as its tangent plane."""
        margins, fence = self._margins, self._margins.fence
        room = np.maximum(fence.distances(reference) - margins.clearance[:, None], 0.0)
        room = np.where(fence.convex, room, FAR)[rows, None]
        closing = -rays @ fence.gradients(reference)[rows].transpose(0, 2, 1)
        return np.where(closing > 1e-9, room / np.maximum(closing, 1e-9), FAR).min(axis=2)

    def _trace(self, rows: Indices, reference: Array, rays: Array, way: Array) -> Array:
        """(m, rays): the run to the nearest plug-in obstacle, by stepping its distance."""
        out = np.full(rays.shape[:2], FAR)
        for owners, _, shape in self._custom:
            mine = np.isin(rows, owners)
            who = rows[mine]
            start, length = reference[who], norm(way[who])[:, None]
            ends = np.minimum(shape.distance(start), shape.distance(start + way[who]))[:, None]
            pad = np.minimum(self._margins.clearance[who, None] + length / 10, 0.9 * ends)
            run, hit = np.zeros(out[mine].shape), np.zeros(out[mine].shape, dtype=bool)
            for _ in range(24):
                gap = shape.distance(start[:, None] + run[..., None] * rays[mine]) - pad
                hit |= gap < 0
                run = np.where(hit, run, np.minimum(run + np.maximum(gap, length / 24), length))
            out[mine] = np.minimum(out[mine], np.where(hit, run, FAR))
        return out


def _penalty(run: Array, look: Array) -> Array:
    """In radians of detour: any hit within sight is bad, and an early one is worse."""
    return np.where(run < look, 4.5 - 3 * np.minimum(run, look) / (look + TINY), 0.0)
