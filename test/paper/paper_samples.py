"""Small swarms for the tests of the paper's theory, and flights that keep their trajectory."""

import numpy as np
import yaml

from refgov_ros.scenario import from_mapping, load
from refgov_ros.sim.runner import Flight, Observer

GAINS = {"isotropic": {"kp": 4, "kd": 4}, "anisotropic": {"kp": [1, 8], "kd": [3, 5]}}


def scenario(keys, **more):
    """From YAML text or a mapping, with `version` added and top-level keys replaced."""
    keys = yaml.safe_load(keys) if isinstance(keys, str) else keys
    return from_mapping({"version": 1, **keys, **more})


def shipped(name):
    return yaml.safe_load(load(name, verify=False).text)


class Tape(Observer):
    """After `fly`: time (ticks,); position, velocity, reference and command (ticks, N, d)."""

    def __init__(self):
        self.rows = []

    def ticked(self, t, indices, position, velocity, reference, command):
        self.rows.append((t, position, velocity, reference, command))


def fly(flown, seconds, guard=True):
    tape = Tape()
    flight = Flight(flown, observers=[tape], guard=guard)
    flight.run(seconds)
    columns = map(np.array, zip(*tape.rows, strict=True))
    tape.time, tape.position, tape.velocity, tape.reference, tape.command = columns
    tape.summary = flight.summary()
    return tape


def length(vectors):
    return np.linalg.norm(vectors, axis=-1)


def said(summary, status):
    """Vehicle to cause, for those that end in this state."""
    return {n.vehicle: n.cause for n in summary.notices if n.status == status and n.lasting}
