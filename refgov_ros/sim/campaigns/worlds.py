"""Random forests and mazes that ten vehicles cross, like those that swarm planners are tried on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from refgov_ros.control.arrays import Array, Mask, norm
from refgov_ros.scenario import Scenario, from_mapping
from refgov_ros.sim.campaigns.cases import Document

RADIO = {"delay": 0.05, "loss": 0.1}
ARRIVED = 0.1  # m from its goal
_RADIUS, _SPEED, _ACCEL = 0.15, 1.0, 2.0
_VEHICLES = 10
_TREES, _TREE, _FOREST, _CIRCLE = 40, 0.5, 5.0, 4.0  # m: a tree's side, half the room's, the radius
_CLEARING = 0.6  # m between the middle of a tree and any start
_YARD, _QUEUE, _ABREAST = 1.75, 0.75, 0.5  # m beside a maze, to its starts, and between those
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])


class World(NamedTuple):
    """A flat room with boxes in it."""

    room: Array  # (2, 2): its least and greatest corner
    boxes: Array  # (m, 2, 2): theirs
    starts: Array  # (n, 2)
    goals: Array  # (n, 2)


def document(world: World, radius: float = _RADIUS) -> Document:
    """A scenario's keys. The common point is the origin, so each offset is a goal."""
    places = zip(world.starts, world.goals, strict=True)
    boxes = {f"box{i + 1}": _box("keep_out_box", box) for i, box in enumerate(world.boxes)}
    return {
        "version": 1,
        "tolerance": ARRIVED,
        "separation": 2 * radius,
        "defaults": {
            "model": {"type": "double_integrator"},
            "radius": radius,
            "limits": {"speed": _SPEED, "accel": _ACCEL},
            "cost": {"target": [0, 0]},
        },
        "vehicles": {f"v{i + 1}": {"start": s, "offset": g} for i, (s, g) in enumerate(places)},
        "constraints": {"room": _box("box", world.room), **boxes},
    }


def forest(seed: int) -> Scenario:
    """Across a circle, among square trees that may touch. No start is closed in."""
    random = np.random.default_rng([5, seed])
    turns = 2 * np.pi * np.arange(_VEHICLES) / _VEHICLES
    starts = _CIRCLE * np.column_stack((np.cos(turns), np.sin(turns)))
    trees = random.uniform(-_FOREST, _FOREST, (10 * _TREES, 2))
    trees = trees[norm(trees[:, None] - starts).min(axis=1) > _CLEARING][:_TREES]
    room = np.outer([-1, 1], [_FOREST, _FOREST])
    return _flown(random, World(room, squares(trees, _TREE), starts, -starts), seed, 60)


def sparse_maze(seed: int) -> Scenario:
    """Five from each side, through corridors in which two can pass."""
    random = np.random.default_rng([6, seed])
    return _flown(random, _maze(random, 6, 1.0), seed, 60)


def dense_maze(seed: int) -> Scenario:
    """The same, through corridors in which they cannot."""
    random = np.random.default_rng([7, seed])
    return _flown(random, _maze(random, 9, 0.5), seed, 120)


def squares(centers: Array, side: Array | float) -> Array:
    """(m, 2) to boxes (m, 2, 2)."""
    return np.stack((centers - side / 2, centers + side / 2), axis=1)


def _box(kind: str, corners: Sequence[Array] | Array) -> Document:
    return {"type": kind, "min": corners[0], "max": corners[1]}


def _flown(random: Generator, world: World, seed: int, duration: float) -> Scenario:
    """The vehicles are in random order, so that neighbours on the ring are not side by side."""
    order = random.permutation(len(world.starts))
    keys = document(world._replace(starts=world.starts[order], goals=world.goals[order]))
    return from_mapping(
        keys | {"seed": seed, "duration": duration, "network": RADIO}, f"seed {seed}"
    )


def _maze(random: Generator, cells: int, side: float) -> World:
    free, size = _carved(random, cells), cells * side
    free[0, np.flatnonzero(free[1])[0]] = free[-1, np.flatnonzero(free[-2])[-1]] = True
    rows = size / 2 + _ABREAST * (np.arange(_VEHICLES // 2) - (_VEHICLES // 2 - 1) / 2)
    left = np.column_stack((np.full(len(rows), -_QUEUE), rows))
    starts = np.vstack((left, left + (size + 2 * _QUEUE, 0)))
    room = np.array([(-_YARD, 0), (size + _YARD, size)])
    return World(room, squares((np.argwhere(~free) + 0.5) * side, side), starts, size - starts)


def _carved(random: Generator, cells: int) -> Mask:
    """[x, y]: a tree of corridors within a wall, by Prim's method. It touches both ends."""
    while True:
        free = np.zeros((cells, cells), dtype=bool)
        walls = [random.integers(1, cells - 1, 2)]
        while walls:
            cell = walls.pop(random.integers(len(walls)))
            inner = cell.min() > 0 and cell.max() < cells - 1
            if inner and not free[tuple(cell)] and free[tuple((cell + _SIDES).T)].sum() <= 1:
                free[tuple(cell)] = True
                walls += list(cell + _SIDES)
        if free[1].any() and free[-2].any():
            return free


WORLDS = {world.__name__: world for world in (forest, sparse_maze, dense_maze)}
