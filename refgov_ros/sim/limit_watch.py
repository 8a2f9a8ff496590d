"""Watches a simulated flight for a broken limit."""

import numpy as np

from refgov_ros.control.arrays import Array, Indices, norm
from refgov_ros.control.status import Status
from refgov_ros.scenario import Scenario
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.vehicle_batch import VehicleBatch

_NAMES = ("accel", "speed", "descent", "jerk")
_ACCEL, _SPEED, _DESCENT, _JERK = range(len(_NAMES))
_UNEVEN = 1.5  # times the jerk limit, that the guarantee allows a tick among uneven ones
_ROUNDING = 1 + 1e-6


class LimitWatch(Observer):
    """Speed and descent are those of the true state, and jerk is that of the reference.

    The tracker clips its command, so a command that needed it counts as too large. Under `lease`,
    a vehicle that gets none is flown by its own failsafe, which the limits do not bind.
    """

    def __init__(self, scenario: Scenario) -> None:
        vehicles = scenario.swarm.vehicles
        self._vehicles, self._leased = scenario.swarm.names, scenario.swarm.lease > 0
        self._limits = np.array([[getattr(v.limits, name) for v in vehicles] for name in _NAMES])
        self._limits[_JERK] *= [_UNEVEN if sim.tick_jitter else 1 for sim in scenario.sim]
        self._acceleration = np.zeros((len(vehicles), scenario.swarm.dimension))
        self._time = np.full(len(vehicles), -np.inf)
        self._commanded = np.ones(len(vehicles), dtype=bool)
        self.greatest = np.zeros(self._limits.shape)  # in the order of `_NAMES`

    def broken(self) -> tuple[str, ...]:
        found = np.argwhere(self.greatest > _ROUNDING * self._limits)
        return tuple(f"{self._vehicles[i]}: limits.{_NAMES[limit]}" for limit, i in found)

    def ticked(
        self,
        t: float,
        indices: Indices,
        position: Array,
        velocity: Array,
        reference: Array,
        command: Array,
    ) -> None:
        seen = (
            np.array([norm(command), norm(velocity), -velocity[:, -1]]) * self._commanded[indices]
        )
        self.greatest[:_JERK, indices] = np.maximum(self.greatest[:_JERK, indices], seen)

    def tracked(self, t: float, batch: VehicleBatch) -> None:
        who, acceleration = batch.indices, batch.tracker.guard.reference.acceleration
        self.greatest[_ACCEL, who[batch.tracker.state.status == Status.SATURATED]] = np.inf
        jerk = norm(acceleration - self._acceleration[who]) / (t - self._time[who])
        commands = batch.tracker.state.commands
        if self._leased:
            self._commanded[who] = commands
        # A reference that no command follows is flown by nothing, and will start afresh. So jerk
        # counts only between two ticks that both command.
        self.greatest[_JERK, who] = np.maximum(self.greatest[_JERK, who], jerk * commands)
        self._acceleration[who], self._time[who] = acceleration, np.where(commands, t, -np.inf)
