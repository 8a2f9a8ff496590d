"""Shipped scenarios to vary, and ways to drive and to watch a plant."""

import numpy as np
import yaml

from refgov_ros.scenario import from_mapping, load
from refgov_ros.sim.observer import Observer


def document(name):
    return yaml.safe_load(load(name).text)


def single(model, start, **keys):
    """One vehicle with no constraints, for driving a plant by hand."""
    vehicle = {"model": model, "start": start, "cost": {"target": start}, **keys}
    return from_mapping({"version": 1, "vehicles": {"a": vehicle}})


def drive(plant, command, seconds, dt, start=0.0):
    for step in range(round(seconds / dt)):
        plant.advance(np.array(command, dtype=float), start + step * dt, dt)
    return plant


class Trace(Observer):
    """Every tick of a swarm that shares one clock."""

    def __init__(self):
        self._rows, self._said = [], []

    def ticked(self, t, indices, position, velocity, reference, command):
        self._rows.append((position, velocity, command.copy()))

    def tracked(self, t, batch):
        self._said.append(batch.tracker.state.position)

    def arrays(self):
        """True position, true velocity, command and certified position, each (T, N, d)."""
        return (*np.array(self._rows).swapaxes(0, 1), np.array(self._said))
