"""The cheapest way over a lattice, step by step in time, among the plans of others.

Every way has a cost, so there is always an answer; one that still meets a vehicle says whom.
Costs are in steps of delay. Pure functions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, norm
from refgov_ros.control.geometry.hull import segment_distance
from refgov_ros.control.governor.robust.routing.lattice import Lattice
from refgov_ros.control.governor.robust.routing.notices import Plan
from refgov_ros.control.governor.robust.routing.space import FreeSpace

_MOST_STEPS = 320
_SPARE_STEPS = 20  # beyond the others' plans and its own way, for getting out of theirs
# The cost of being near another vehicle, by the distance in gaps:
_DISTANCES = (0.0, 1.0, 1.06, 1.2, 1.55)
_WITH_RIGHT = (2000.0, 300.0, 12.0, 2.0, 0.0)  # one with right of way,
_OUT_OF_TIME = 8.0  # at most, if that one is there a little earlier or later,
_WITHOUT_RIGHT = (0.8, 0.8, 0.6, 0.3, 0.0)  # one that will make way,
_AT_REST = 4.0  # and times that, if it must first get going
_NEIGHBOUR = 0.9  # gaps: one that parks nearer to the goal is on it
_MOVE = 0.15  # of a whole step, against staying
_HASTE = 5.0  # for each step by which a move is too long
_TIGHT, _AMPLE = 1.0, 0.25  # the cost of no room at all, and the gaps of room that cost nothing
_HOGGING = 1.0  # of leaving no room on the left, where others come the other way
_DAWDLING = 0.002  # for each step still to go: of two equal ways, it prefers to wait late
_SWERVE = 6.0  # for each step from where its inertia lets it be
_STARTS = 7  # nodes from which it may set out
_SMOOTHINGS = 2


class Traveller(NamedTuple):
    """The vehicle that plans."""

    position: Array  # (d,)
    velocity: Array  # (d,)
    accel: float  # m/s^2
    dt: float  # s in one step
    gap: Array  # (d,): m that it keeps from another, along each axis
    slack: int  # steps by which another may be early or late
    keeps_right: bool


class Other(NamedTuple):
    """Another vehicle. The times of its plan count from now."""

    plan: Plan
    right_of_way: float  # s for which it has that
    delay: float = 0.0  # s for which we hold it up, whatever its plan says
    waits: bool = False  # whether it is asked to make way for so long,
    clear: float = 0.0  # and the gaps from it that we are to be at the end of that


def timetable(
    space: FreeSpace, lattice: Lattice, own: Traveller, others: Sequence[Other]
) -> tuple[Plan, bool]:
    """The plan that reaches the lattice's goal soonest or comes nearest, and whether it arrives."""
    starts = lattice.nearest(own.position[None], _STARTS)[0]
    at = np.broadcast_to(own.position, (len(starts), len(own.position)))
    seen = space.joins(at, lattice.points[starts], space.room(at), lattice.room[starts])
    starts = starts[seen] if seen.any() else starts[:1]
    to_go = lattice.to_go / lattice.step
    last = max((o.plan.times[-1] + o.delay for o in others if o.right_of_way), default=0.0)
    count = int(min(max(last, 0.0) / own.dt + 1.3 * to_go[starts[0]] + _SPARE_STEPS, _MOST_STEPS))
    costs = _meetings(lattice, own, others, count)
    passing = np.maximum(costs[:, lattice.goal] - costs[-1, lattice.goal], 0.0)
    staying = np.append(np.cumsum(passing[:0:-1])[::-1], 0.0) * lattice.final
    costs += _standing(lattice, own, to_go)
    _add_inertia(costs, lattice, own)
    nodes, arrives = _cheapest(lattice, costs, starts, to_go, staying)
    points = lattice.points[nodes]
    points[0] = own.position
    times = own.dt * np.arange(len(nodes))
    return Plan(times, _smoothed(space, points), lattice.final or not arrives), arrives


def closest(plan: Plan, other: Other, own: Traveller) -> float:
    """The least distance in gaps between a plan and another's, while that has right of way."""
    if other.right_of_way <= 0:
        return np.inf
    if norm((plan.at(other.delay) - other.plan.at(0.0)) / own.gap) < other.clear - 1:
        return 0.0
    until = max(plan.times[-1], plan.stays * (other.plan.times[-1] + other.delay), 0.0)
    times = np.arange(0.0, min(until, _MOST_STEPS * own.dt) + own.dt, own.dt / 2)
    times = times[_binding(other, times)]
    return float(norm((plan.at(times) - _delayed(other, times)) / own.gap).min(initial=np.inf))


def _present(other: Other, times: Array) -> Mask:
    return other.plan.stays | (times - other.delay <= other.plan.times[-1])


def _binding(other: Other, times: Array) -> Mask:
    return (
        _present(other, times) & (times < other.right_of_way) & (times >= other.waits * other.delay)
    )


def _delayed(other: Other, times: Array) -> Array:
    return other.plan.at(np.maximum(times - other.delay, 0.0))


def _meetings(lattice: Lattice, own: Traveller, others: Sequence[Other], count: int) -> Array:
    """(count, v): what the others make each node cost at each step."""
    times = own.dt * np.arange(count)
    firm, loose, soft = np.zeros((3, count, len(lattice.points)), dtype=np.float32)
    for other in others:
        points, present = _delayed(other, times), _present(other, times)
        _stamp(firm, lattice, own, _binding(other, times), points, _WITH_RIGHT)
        if other.delay:  # if it is not held up after all, or does not back off while it waits
            hoped = points if other.waits else other.plan.at(times)
            _stamp(loose, lattice, own, present, hoped, _WITH_RIGHT)
        if other.clear and (step := round(other.delay / own.dt)) < count:
            inside = norm((lattice.points - points[0]) / own.gap) < other.clear
            firm[step, inside] += _WITH_RIGHT[1]
        if other.right_of_way < np.inf:
            resting = norm(points - points[0]) < lattice.step
            resting &= resting[-1] | (times <= 2 * own.slack * own.dt)
            weight = np.where(resting, _AT_REST, 1.0)[present, None]
            _stamp(soft, lattice, own, present, points, _WITHOUT_RIGHT, weight)
    near = np.minimum(firm, _OUT_OF_TIME)
    np.minimum(loose, _OUT_OF_TIME, out=loose)
    for shift in range(1, own.slack + 1):
        np.maximum(loose[shift:], near[:-shift], out=loose[shift:])
        np.maximum(loose[:-shift], near[shift:], out=loose[:-shift])
    return np.maximum(firm, loose) + soft


def _stamp(
    costs: Array,
    lattice: Lattice,
    own: Traveller,
    when: Mask,
    points: Array,
    scale: Sequence[float],
    weight: Array | float = 1.0,
) -> None:
    """Raise `costs` round the points (count, d) that a vehicle is at, in the steps `when`.

    It counts as everywhere within half a step of each, or two could pass between two steps.
    """
    if not when.any():
        return
    way = np.gradient(points, axis=0)[when] / own.gap
    steps, points = np.flatnonzero(when), points[when]
    moved = np.append(True, (points[1:] != points[:-1]).any(axis=1) | way[:-1].any(axis=1))
    points, way, same = points[moved], way[moved, None], np.cumsum(moved) - 1
    nodes = lattice.nearby[lattice.nearest(points)[:, 0]]
    apart = segment_distance((lattice.points[nodes] - points[:, None]) / own.gap, -way / 2, way)
    if lattice.final:  # one that parks close beside the goal is no reason to keep away from it
        beside = norm((points[-1] - lattice.points[lattice.goal]) / own.gap)
        apart[-1] *= max(_DISTANCES[-2] / max(float(beside), _NEIGHBOUR), 1.0)
    at = steps[:, None], nodes[same]
    costs[at] = np.maximum(costs[at], np.interp(apart, _DISTANCES, scale)[same] * weight)


def _standing(lattice: Lattice, own: Traveller, to_go: Array) -> Array:
    """(v,): the cost of a step at each node, with no one else about."""
    cost = 1 + _DAWDLING * to_go
    cost += _TIGHT * np.clip(1 - lattice.room / (_AMPLE * own.gap[0]), 0.0, 1.0)
    return (cost + own.keeps_right * _HOGGING * lattice.hogging).astype(np.float32)


def _add_inertia(costs: Array, lattice: Lattice, own: Traveller) -> None:
    turned = 2 * lattice.step / own.dt / own.accel  # s in which it can reverse
    for step in range(min(int(turned / own.dt) + 1, len(costs))):
        t = step * own.dt
        astray = norm(lattice.points - own.position - own.velocity * t) - own.accel * t * t / 2
        costs[step] += _SWERVE * np.maximum(astray / lattice.step - 0.5 * (step > 0), 0.0)


def _cheapest(
    lattice: Lattice, costs: Array, starts: Indices, to_go: Array, staying: Array
) -> tuple[Indices, bool]:
    """Dynamic programming. `staying` (steps,) is the cost of resting at the goal after each."""
    strides = lattice.strides.T / lattice.step
    moves = np.ascontiguousarray(lattice.moves.T)
    effort = (_MOVE * strides**2 + _HASTE * np.maximum(strides - 1.02, 0.0)).astype(np.float32)
    total = np.full(costs.shape, np.inf, dtype=np.float32)
    total[0, starts] = costs[0, starts]
    best, end = np.inf, 0
    for step in range(len(costs)):
        if step:
            np.minimum.reduce(total[step - 1].take(moves) + effort, axis=0, out=total[step])
            total[step] += costs[step]
        if (arrived := total[step, lattice.goal] + staying[step]) < best:
            best, end = arrived, step
        if best < np.inf and best <= (total[step] + to_go).min():
            break
    # Waiting for ever may be cheaper than any way that arrives.
    unfinished = total[step] + 2 * to_go
    arrives = bool(best <= unfinished.min() + _SPARE_STEPS)
    nodes = [lattice.goal if arrives else int(unfinished.argmin())]
    for before in range((end if arrives else step) - 1, -1, -1):
        whence = moves[:, nodes[-1]]
        nodes.append(whence[(total[before, whence] + effort[:, nodes[-1]]).argmin()])
    return np.array(nodes[::-1] + nodes[:1]), arrives


def _smoothed(space: FreeSpace, points: Array) -> Array:
    """Without the lattice's zigzag, wherever that leaves room."""
    smooth = points.copy()
    for _ in range(_SMOOTHINGS):
        smooth[1:-1] = (smooth[:-2] + 2 * smooth[1:-1] + smooth[2:]) / 4
    room = space.room(np.vstack((points, smooth))).reshape(2, -1)
    tight: Mask = room[1] < np.minimum(room[0], space.needed) / 2
    smooth[tight] = (points[tight] + smooth[tight] * (room[1, tight, None] > 0)) / (
        1 + (room[1, tight, None] > 0)
    )
    return smooth
