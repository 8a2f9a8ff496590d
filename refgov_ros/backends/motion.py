"""The certified motion, and how it goes on when no newer one arrives."""

import math
from dataclasses import dataclass, replace

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.swarm import Vehicle


@dataclass(frozen=True, eq=False)
class Motion:
    """A point of the motion and the reference that it heads for, each (d,) in the common frame."""

    position: Array
    velocity: Array
    acceleration: Array
    reference: Array

    @classmethod
    def resting(cls, position: Array) -> "Motion":
        return cls(position, np.zeros_like(position), np.zeros_like(position), position)

    def sound(self, dimension: int) -> bool:
        parts = (self.position, self.velocity, self.acceleration, self.reference)
        return all(part.shape == (dimension,) and np.isfinite(part).all() for part in parts)

    def shifted(self, shift: Array) -> "Motion":
        return replace(self, position=self.position + shift, reference=self.reference + shift)

    def coast(self, vehicle: Vehicle, seconds: float) -> "Motion":
        """The motion `seconds` later, with the reference frozen.

        The tracker's margins certify exactly this way of coming to rest. Braking harder, or
        stopping the setpoint dead, would ask for motion that `tracking_error` does not cover.
        """
        position, velocity, acceleration = self.position, self.velocity, self.acceleration
        steps = math.ceil(seconds * vehicle.rate)
        for _ in range(steps):
            step = seconds / steps
            position = position + velocity * step + acceleration * step**2 / 2
            velocity = velocity + acceleration * step
            acceleration = vehicle.kp * (self.reference - position) - vehicle.kd * velocity
        return Motion(position, velocity, acceleration, self.reference)
