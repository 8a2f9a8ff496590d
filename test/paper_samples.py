"""Small swarms for the tests of the paper's theory, and flights that keep their trajectory."""

import numpy as np
import yaml

from refgov_ros.scenario import from_mapping, load
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.runner import Flight


def scenario(keys, **more):
    """From YAML text or a mapping, with `version` added and top-level keys replaced."""
    keys = yaml.safe_load(keys) if isinstance(keys, str) else keys
    return from_mapping({"version": 1, **keys, **more})


def shipped(name):
    return yaml.safe_load(load(name, verify=False).text)


class Tape(Observer):
    """After `fly`: time (ticks,); position, velocity, reference and command (ticks, N, d)."""

    def __init__(self):
        self.rows = {}  # by time, since unlike vehicles tick in batches of their own

    def ticked(self, t, indices, position, velocity, reference, command):
        for row, index in enumerate(indices):
            parts = position, velocity, reference, command
            self.rows.setdefault(t, {})[index] = [part[row] for part in parts]


def fly(flown, seconds, guard=True, wind=None):
    """`wind(t, velocity)` is a further acceleration, which only the plant feels."""
    tape = Tape()
    flight = Flight(flown, observers=[tape], guard=guard)
    if wind is not None:
        plant, advance = flight.plant, flight.plant.advance
        plant.advance = lambda command, t, dt: advance(command + wind(t, plant.velocity), t, dt)
    flight.run(seconds)
    ticks = np.array([[tick[index] for index in sorted(tick)] for tick in tape.rows.values()])
    tape.time = np.array(list(tape.rows))
    tape.position, tape.velocity, tape.reference, tape.command = np.moveaxis(ticks, 2, 0)
    tape.summary = flight.summary()
    return tape


def length(vectors):
    return np.linalg.norm(vectors, axis=-1)


def said(summary, status):
    """Vehicle to cause, for those that end in this state."""
    return {n.vehicle: n.cause for n in summary.notices if n.status == status and n.lasting}


def gradient(function, point, step=1e-6):
    """(..., d), by central differences."""
    moves = step * np.eye(len(point))
    return np.stack([function(point + m) - function(point - m) for m in moves], -1) / (2 * step)
