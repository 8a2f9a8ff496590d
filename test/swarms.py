"""Small swarms to fly offline, for the tests of the controllers and of the simulator."""

from itertools import combinations

import numpy as np
import pytest

from refgov_ros.scenario import from_mapping
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.runner import Flight

BOUNDS = {"disturbance": 0.2, "position_error": 0.005, "velocity_error": 0.01}


def long(*values):
    """A case of a test that only `make test-long` flies."""
    return pytest.param(*values, marks=pytest.mark.long)


def room(half=2.0, dimension=2):
    return {"room": {"type": "box", "min": [-half] * dimension, "max": [half] * dimension}}


def swarm(starts, target, *, each=(), defaults=(), **top):
    """Vehicles v1, v2... in a 4 m room. `each` maps a vehicle key to one value per vehicle."""
    vehicles = {f"v{i + 1}": {"start": list(start)} for i, start in enumerate(starts)}
    for key, values in dict(each).items():
        for vehicle, value in zip(vehicles.values(), values, strict=True):
            vehicle[key] = value
    document = {
        "version": 1,
        "defaults": {"cost": {"target": list(target)}, **dict(defaults)},
        "vehicles": vehicles,
        "constraints": room(dimension=len(target)),
    }
    return from_mapping(document | top)


class Track(Observer):
    """The true positions (ticks, N, d) and the trackers' states, of a swarm with one clock."""

    def __init__(self):
        self.times, self._positions, self.states = [], [], []

    def ticked(self, t, indices, position, velocity, reference, command):
        self.times.append(t)
        self._positions.append(position)

    def tracked(self, t, batch):
        self.states.append(batch.tracker.state)

    @property
    def positions(self):
        return np.array(self._positions)

    def at(self, t):
        return self.states[int(np.searchsorted(self.times, t - 1e-9))]


def least_separation(trails):
    """Of trails (vehicles, ticks, d)."""
    return min(np.linalg.norm(a - b, axis=1).min() for a, b in combinations(trails, 2))


def flown(scenario, seconds, guard=True, observers=()):
    flight = Flight(scenario, observers=observers, guard=guard)
    flight.run(seconds)
    return flight


def said(summary, status):
    """Vehicle to cause, of the notices with this status."""
    return {n.vehicle: n.cause for n in summary.notices if n.status == status}
