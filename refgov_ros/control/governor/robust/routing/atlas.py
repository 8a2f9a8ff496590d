"""The free space and the roadmaps of a swarm's vehicles, each made once in a process."""

from functools import lru_cache

import numpy as np

from refgov_ros.control.governor.robust.routing.roadmap import BUDGETS, Roadmap
from refgov_ros.control.governor.robust.routing.space import FreeSpace
from refgov_ros.control.safety.error_budget import error_budgets
from refgov_ros.control.swarm import Swarm, Vehicle

_PADDING = 5.0  # tick^2 times the acceleration: just over what a stop under way keeps clear


class Atlas:
    """Vehicles with the same rules, body and standoff share a `FreeSpace` and its roadmaps."""

    def __init__(self, swarm: Swarm) -> None:
        self.swarm = swarm
        self.standoffs = [b.standoff for b in error_budgets(swarm, list(swarm.vehicles))]
        rules: dict[tuple[int, ...], int] = {}
        kinds: dict[tuple[float, ...], int] = {}
        self.rules = [  # for each vehicle, the first that has the same rules
            rules.setdefault(tuple(id(r.shape) for r in v.rules), index)
            for index, v in enumerate(swarm.vehicles)
        ]
        self._first = [
            kinds.setdefault(
                (self.rules[index], v.radius, self.standoffs[index], _squeeze(swarm, v)), index
            )
            for index, v in enumerate(swarm.vehicles)
        ]
        self._spaces: dict[int, FreeSpace] = {}
        self._roadmaps: dict[tuple[int, int], Roadmap] = {}

    def space(self, index: int) -> FreeSpace:
        first, swarm = self._first[index], self.swarm
        if first not in self._spaces:
            vehicle, standoff = swarm.vehicles[first], self.standoffs[first]
            self._spaces[first] = FreeSpace(
                vehicle, standoff, _squeeze(swarm, vehicle), swarm.scale
            )
        return self._spaces[first]

    def roadmap(self, index: int, detail: int = 0) -> Roadmap:
        """`detail` is an index into `BUDGETS`."""
        key, vehicles = (self._first[index], detail), self.swarm.vehicles
        if key not in self._roadmaps:
            starts = np.array([v.start for v in vehicles])
            self._roadmaps[key] = Roadmap(self.space(index), starts, BUDGETS[detail])
        return self._roadmaps[key]

    def has_finer(self, index: int, detail: int) -> bool:
        return detail + 1 < len(BUDGETS) and not self.roadmap(index, detail).finest


def _squeeze(swarm: Swarm, vehicle: Vehicle) -> float:
    return (
        _PADDING * vehicle.longest_tick**2 * vehicle.limits.accel if swarm.brakes(vehicle) else 0.0
    )


@lru_cache(maxsize=2)
def atlas_of(swarm: Swarm) -> Atlas:
    return Atlas(swarm)
