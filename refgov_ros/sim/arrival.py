"""Where the orders want the vehicles, and how near to that they must be."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask, norm
from refgov_ros.control.safety.error_budget import ErrorBudget
from refgov_ros.scenario import Scenario
from refgov_ros.scenario.optimum import NoSafePoint, optimum


class Slots(NamedTuple):
    """The best places."""

    optimum: Array  # (d,): the common point, or the mean of the places if no vehicle shares one
    places: Array  # (N, d)
    allowed: Array  # (N,): metres from its place within which each has arrived


@dataclass(frozen=True, eq=False)
class Aim:
    """The orders in force. Their optimum is found only when it is asked for, since a stream of
    goals replaces them many times a second."""

    scenario: Scenario
    budgets: Sequence[ErrorBudget]
    targets: Array  # (N, d)
    offsets: Array  # (N, d)
    own: Mask  # (N,): those that make for their target plus their offset, outside the agreement
    named: Mask  # (N,): those that have a governor
    attending: Mask  # (N,)

    @cached_property
    def members(self) -> Mask:
        return self.named & self.attending

    @property
    def solved(self) -> bool:
        return "slots" in vars(self)

    def same(self, other: "Aim") -> bool:
        keys = "targets", "offsets", "own", "named", "attending"
        return all(np.array_equal(getattr(self, key), getattr(other, key)) for key in keys)

    @cached_property
    def slots(self) -> Slots | None:
        """None without members, or if the formation does not fit."""
        swarm, places = self.scenario.swarm, self.targets + self.offsets
        allowed = self.scenario.tolerance + np.array([b.deviation for b in self.budgets])
        if not (agreeing := np.flatnonzero(self.members & ~self.own).tolist()):
            alone = places[self.members]
            return Slots(alone.mean(axis=0), places, allowed) if len(alone) else None
        problem = swarm, self.targets, self.offsets, agreeing
        try:
            best = optimum(*problem).point
        except NoSafePoint:
            return None
        parked = [b.standoff if swarm.law.robust else b.clearance for b in self.budgets]
        if any(parked):
            with suppress(NoSafePoint):
                allowed += norm(optimum(*problem, parked).point - best) * ~self.own
        return Slots(best, np.where(self.own[:, None], places, best + self.offsets), allowed)
