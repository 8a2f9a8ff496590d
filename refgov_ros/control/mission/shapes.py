"""The slots of a formation, and who takes which. Pure functions."""

import math

import numpy as np

from refgov_ros.control.arrays import Array, Indices, unit
from refgov_ros.control.mission.steps import Form


def slots(form: Form, count: int, dimension: int) -> Array:
    """(count, d). A shape is level, and the mean of its slots is zero. A line lies along x, and a
    vee points that way."""
    if form.slots is not None:
        return form.slots[:count]
    place = np.arange(count)
    if form.shape == "circle":
        radius, angle = 0.5 / math.sin(math.pi / max(count, 2)), 2 * math.pi * place / count
        x, y = radius * np.cos(angle), radius * np.sin(angle)
    elif form.shape == "vee":  # its arms are at right angles
        rank = (place + 1) // 2 / math.sqrt(2)
        x, y = -rank, rank * (-1.0) ** place
    else:
        y, x = np.divmod(place, count if form.shape == "line" else math.ceil(math.sqrt(count)))
    level = form.spacing * np.column_stack((x, y))
    return np.pad(level - level.mean(axis=0), ((0, 0), (0, dimension - 2)))


def least_gap(offsets: Array, way: Array, width: float) -> float:
    """Metres that a vehicle has before it, on this way (d,), until it is `width` from another of
    the `offsets` (n, d). Infinite if none follows another."""
    apart = offsets[:, None] - offsets
    astern = apart @ unit(way)
    abeam = np.square(apart).sum(axis=2) - astern**2
    follows = (astern > 0) & (abeam < width**2)
    return float((astern[follows] - np.sqrt(width**2 - abeam[follows])).min(initial=np.inf))


def assign(positions: Array, places: Array) -> Indices:
    """(n, d) and (n, d) to (n,): the place of each, for the least sum of squared distances. The
    straight ways then do not meet, and where the formation lies makes no difference.

    This is the Hungarian method. scipy has it too, but importing that in flight would hold up a
    tracker in the same process for half a second.
    """
    count = len(positions)
    centred = positions - positions.mean(axis=0), places - places.mean(axis=0)
    cost = np.square(centred[0][:, None] - centred[1]).sum(axis=2)
    price, bid = np.zeros(count + 1), np.zeros(count)  # the dual variables
    holder = np.full(count + 1, -1)  # of each place; the last is where a newcomer starts
    for newcomer in range(count):
        place, holder[count] = count, newcomer
        reached = np.zeros(count + 1, dtype=bool)
        distance, previous = np.full(count, np.inf), np.full(count, count)
        while (mover := holder[place]) >= 0:
            reached[place] = True
            reduced = cost[mover] - bid[mover] - price[:count]
            nearer = ~reached[:count] & (reduced < distance)
            distance[nearer], previous[nearer] = reduced[nearer], place
            place = int(np.where(reached[:count], np.inf, distance).argmin())
            step = distance[place]
            bid[holder[reached]] += step
            price[reached] -= step
            distance -= step
        while place != count:
            holder[place], place = holder[previous[place]], previous[place]
    return np.argsort(holder[:count])
