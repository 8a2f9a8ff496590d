"""Small missions to fly offline, and their true trajectories."""

from itertools import combinations

import numpy as np
from swarms import Track, least_separation

from refgov_ros.control.mission.reports import Outcome
from refgov_ros.scenario import from_mapping
from refgov_ros.sim.runner import Flight

SEPARATION = 0.5
ROOM = {"type": "box", "min": [-6, -6, 0.4], "max": [8, 6, 4]}
LIMITS = {"accel": 4, "speed": 3}


def keys(*steps, count=3, z=1, **top):
    """`count` vehicles in a row along y, a metre apart, over a radio that loses a fifth."""
    document = {
        "version": 1,
        "tolerance": 0.1,
        "defaults": {"tracker": {"rate": 20}, "limits": LIMITS},
        "vehicles": {f"v{i + 1}": {"start": [0, i - (count - 1) / 2, z]} for i in range(count)},
        "constraints": {"room": ROOM},
        "separation": SEPARATION,
        "governor": {"rate": 10},
        "network": {"loss": 0.2},
    }
    return document | ({"mission": list(steps)} if steps else {}) | top


def scenario(*steps, files=None, **top):
    encoded = {name: text.encode() for name, text in (files or {}).items()}
    return from_mapping(keys(*steps, **top), "s.yaml", True, encoded)


class Sortie(Flight):
    """A flight that keeps its true trajectory."""

    def __init__(self, scenario, **options):
        self.track = Track()
        super().__init__(scenario, observers=[self.track], **options)

    def fly(self, seconds=60):
        """To the mission's end. Returns itself."""
        self.run(seconds)
        return self

    def to_step(self, number):
        """Until some vehicle has begun that step, counted from 1."""
        self.run(60, lambda: any(r and r.step + 1 >= number for r in self.reports))
        return self

    def to_outcome(self, number, vehicles):
        """Until these have ended the order of this number. Returns how."""

        def outcomes():
            reports = [self.reports[i] for i in vehicles]
            return {r.outcome if r.number == number else Outcome.RUNNING for r in reports}

        self.run(self.time + 60, lambda: Outcome.RUNNING not in outcomes())
        (outcome,) = outcomes()
        return outcome

    @property
    def position(self):
        return self.plant.position.copy()

    @property
    def trails(self):
        """(vehicles, ticks, 3)."""
        return np.moveaxis(self.track.positions, 1, 0)

    @property
    def least_separation(self):
        return least_separation(self.trails)

    @property
    def succeeded(self):
        summary = self.summary()
        return summary.safe and summary.mission_complete


def gaps(points):
    """The distances between all pairs, in rising order."""
    return sorted(np.linalg.norm(a - b) for a, b in combinations(points, 2))
