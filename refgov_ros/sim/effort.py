"""What a flight asks of the vehicles' thrusters."""

import numpy as np

from refgov_ros.control.arrays import Array, highest, norm


class Effort:
    """The greatest command, and each vehicle's sum of commands over time."""

    def __init__(self, vehicles: int) -> None:
        self.max_accel = 0.0  # m/s^2
        self._spent = np.zeros(vehicles)  # m/s

    @property
    def delta_v(self) -> float:
        """m/s, of the vehicle that has spent most."""
        return float(self._spent.max())

    def add(self, command: Array, dt: float) -> None:
        """Commands (N, d) were held for `dt` seconds."""
        size = norm(command)
        self.max_accel = max(self.max_accel, highest(size))
        self._spent += size * dt
