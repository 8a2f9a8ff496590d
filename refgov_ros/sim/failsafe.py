"""What a simulated vehicle does by itself when its commands stop: it brakes, and holds."""

import numpy as np

from refgov_ros.control.arrays import Array, Indices, limit, norm, some
from refgov_ros.scenario import Scenario
from refgov_ros.sim.plants import ModelPlant, Plant

_GAIN = 3.0  # 1/s: of the hold on a plant that lags its command
_ROUNDING = 1e-9  # s


class Failsafe:
    """Part of the vehicle, with sensors of its own, and so it reads the plant's true state."""

    def __init__(self, scenario: Scenario, plant: Plant) -> None:
        vehicles, self._plant = scenario.swarm.vehicles, plant
        self._timeout = np.array([v.command_timeout for v in vehicles]) - _ROUNDING
        self._accel = np.array([v.limits.accel for v in vehicles])
        self._expires = self._timeout.copy()
        self._place = plant.position  # that it holds

    def commanded(self, rows: Indices | slice | int, t: float) -> None:
        self._expires[rows] = t + self._timeout[rows]

    def obeyed(self, command: Array, t: float) -> Array:
        """(N, d): the commands that still act at `t`, and zero for the rest."""
        return command * (t < self._expires)[:, None]

    def applied(self, command: Array, t: float, dt: float) -> Array:
        """(N, d): what acts from `t` for `dt` seconds, if the last commands were these."""
        plant, own = self._plant, (t >= self._expires)[:, None]
        if not some(own):
            self._place = plant.position
            return command
        if isinstance(plant, ModelPlant):
            wanted = -plant.velocity / dt - plant.uncommanded(t + dt / 2)
        else:
            slowing = (norm(plant.velocity) > self._accel / _GAIN)[:, None]
            self._place = np.where(own & ~slowing, self._place, plant.position)
            wanted = _GAIN**2 * (self._place - plant.position) - 2 * _GAIN * plant.velocity
        return np.where(own, limit(wanted, self._accel), command)
