"""The scenes on which pace is measured, and one flight of a scene. All use default gains."""

import math
from typing import Any, NamedTuple

import numpy as np

from benchmarks.swarms import Keys
from refgov_ros.control.arrays import Array, Indices, norm, unit
from refgov_ros.scenario import Scenario, from_mapping
from refgov_ros.sim.limit_watch import LimitWatch
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.runner import Flight

RADIO = {"delay": 0.1, "loss": 0.1}
BOUNDS = {"disturbance": 0.3, "position_error": 0.02, "velocity_error": 0.03}
ARRIVED = 0.1  # m
_STAYED = 1.0  # s for which all must have arrived before a flight ends


def _scene(starts: Any, slots: Any, speed: float, accel: float, **top: Any) -> Keys:
    """The target is the mean way, so vehicles with one way to go are a formation."""
    starts, slots = np.array(starts, dtype=float), np.array(slots, dtype=float)
    target = (slots - starts).mean(axis=0)
    return {
        "version": 1,
        "defaults": {
            "model": {"type": "double_integrator"},
            "cost": {"target": target},
            "limits": {"speed": speed, "accel": accel},
        },
        "vehicles": {
            f"v{i + 1}": {"start": start, "offset": slot - target}
            for i, (start, slot) in enumerate(zip(starts, slots, strict=True))
        },
        **top,
    }


def open_air() -> Keys:
    return _scene([[0, 0, 1]], [[60, 0, 1]], 5, 4)


def above_a_floor() -> Keys:
    floor = {"type": "halfspace", "normal": [0, 0, 1], "offset": 0}
    return open_air() | {"constraints": {"floor": floor}}


def corridor(degrees: float = 30) -> Keys:
    """30 m down the middle of a corridor that is 1.5 m wide."""
    along = np.array([math.cos(math.radians(degrees)), math.sin(math.radians(degrees))])
    across = np.array([-along[1], along[0]])
    walls = {
        name: {"type": "halfspace", "normal": side * across, "offset": 0.75}
        for name, side in (("right", 1), ("left", -1))
    }
    return _scene([[0, 0]], [30 * along], 2, 3, constraints=walls)


def to_a_wall() -> Keys:
    """10 m, to a slot that is 1 cm from a wall."""
    wall = {"type": "halfspace", "normal": [-1, 0], "offset": 10.01}
    return _scene([[0, 0]], [[10, 0]], 3, 3, constraints={"wall": wall})


def leased(keys: Keys) -> Keys:
    return {"separation": 0.5} | keys | {"lease": 2}


def pushed(keys: Keys, direction: Any) -> Keys:
    """With `BOUNDS`, and a simulator that pushes and errs by as much."""
    sim = {
        "disturbance": BOUNDS["disturbance"] * unit(np.array(direction, dtype=float)),
        "position_noise": BOUNDS["position_error"],
        "velocity_noise": BOUNDS["velocity_error"],
    }
    return keys | {"defaults": keys["defaults"] | {"bounds": BOUNDS, "sim": sim}}


def circle(count: int, radius: float, speed: float, accel: float, dimension: int = 2) -> Keys:
    """Each crosses to the opposite side."""
    turns = 2 * np.pi * np.arange(count) / count
    starts = radius * np.column_stack((np.cos(turns), np.sin(turns), 0 * turns))[:, :dimension]
    return _scene(starts, -starts, speed, accel, separation=0.5)


def large_circle(dimension: int = 2) -> Keys:
    return circle(10, 10, 10, 20, dimension) | {"network": RADIO}


def with_jerk(keys: Keys, jerk: float = 30) -> Keys:
    limits = keys["defaults"]["limits"] | {"jerk": jerk}
    return keys | {"defaults": keys["defaults"] | {"limits": limits}}


def small_circle(dimension: int = 2) -> Keys:
    return circle(8, 3, 2, 3, dimension)


def line_astern() -> Keys:
    starts = np.array([[-2.5 * i, 0.0] for i in range(5)])
    radio = {"delay": 0.05, "loss": 0.1}
    return _scene(starts, starts + [45, 0], 3, 3, separation=1.0, network=radio)


def slots_of(scenario: Scenario) -> Array:
    return np.array([v.target + v.offset for v in scenario.swarm.vehicles])


def bound(scenario: Scenario) -> float:
    """Seconds that the longest way takes, flown straight at the limits."""
    vehicles = scenario.swarm.vehicles
    way = norm(slots_of(scenario) - [v.start for v in vehicles]).max()
    limits = vehicles[0].limits
    speed = min(limits.speed, math.sqrt(limits.accel * way))
    return float(way / speed + speed / limits.accel)


class Flown(NamedTuple):
    """One flight, by the true trajectory."""

    seconds: float  # from which every vehicle stayed at its slot; infinite if they never did
    bound: float
    broken: tuple[str, ...]  # constraints, separation and limits
    separation: float | None  # the least
    out_of_shape: float  # m: the most by which any two vehicles' ways left differed


class _Arrival(Observer):
    def __init__(self, scenario: Scenario, within: float) -> None:
        self._slots, self._within = slots_of(scenario), within
        self.since, self.out_of_shape = math.inf, 0.0

    def ticked(self, t: float, indices: Indices, position: Array, *_: Array) -> None:
        left = self._slots - position
        self.since = min(self.since, t) if norm(left).max() <= self._within else math.inf
        self.out_of_shape = max(self.out_of_shape, float(norm(left[:, None] - left).max()))


def fly(keys: Keys, seed: int = 0, within: float = ARRIVED, longest: float = 60) -> Flown:
    scenario = from_mapping(keys | {"seed": seed})
    arrival, limits = _Arrival(scenario, within), LimitWatch(scenario)
    flight = Flight(scenario, observers=[arrival, limits])
    while flight.time < min(longest, arrival.since + _STAYED):
        flight.run(flight.time + _STAYED)
    summary = flight.summary()
    broken = (summary.violation.place,) if summary.violation else ()
    return Flown(
        arrival.since,
        bound(scenario),
        broken + limits.broken(),
        summary.min_separation,
        arrival.out_of_shape,
    )
