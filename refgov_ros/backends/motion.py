"""The certified motion, and how it goes on when no newer one arrives."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.safety import stop
from refgov_ros.control.swarm import Vehicle


class Braking(NamedTuple):
    """How a reference moves under the braking certificate. Vectors are (d,)."""

    velocity: Array
    acceleration: Array
    stop: stop.Stop  # of one vehicle, as it was when that acceleration began
    held: float = 0.0  # seconds since then

    def sound(self, dimension: int) -> bool:
        phases = (len(self.stop.durations), dimension)
        shapes = [(dimension,)] * 3 + [phases[:1], phases, phases]
        parts = (self.velocity, self.acceleration, *self.stop)
        fits = all(
            p.shape == s and np.isfinite(p).all() for p, s in zip(parts, shapes, strict=True)
        )
        return fits and bool((self.stop.durations >= 0).all())


@dataclass(frozen=True, eq=False)
class Motion:
    """A point of the motion and the reference that it tracks, each (d,) in the common frame."""

    position: Array
    velocity: Array
    acceleration: Array
    reference: Array
    braking: Braking | None = None  # None if the reference stands still

    @classmethod
    def resting(cls, position: Array) -> "Motion":
        return cls(position, np.zeros_like(position), np.zeros_like(position), position)

    def sound(self, dimension: int) -> bool:
        parts = (self.position, self.velocity, self.acceleration, self.reference)
        fits = all(part.shape == (dimension,) and np.isfinite(part).all() for part in parts)
        return fits and (self.braking is None or self.braking.sound(dimension))

    def shifted(self, shift: Array) -> "Motion":
        return replace(self, position=self.position + shift, reference=self.reference + shift)

    def coast(self, vehicle: Vehicle, seconds: float) -> "Motion":
        """The motion `seconds` later, if the tracker takes no further step.

        Its certificate covers exactly this way of coming to rest. Braking harder, or stopping the
        setpoint dead, would ask for motion that `tracking_error` does not cover.
        """
        if self.braking is None:
            return self._settled(vehicle, seconds)
        motion, tick = self, vehicle.longest_tick
        # The acceleration lasts as long as a tick may, since the next one is usually on its way.
        while motion.braking is not None and seconds >= (left := tick - motion.braking.held):
            motion, seconds = motion._moved(left)._on_its_stop(vehicle), seconds - left
        return motion._moved(seconds)

    def _moved(self, dt: float) -> "Motion":
        """With every acceleration held."""
        own = stop.moved(stop.Reference(self.position, self.velocity, self.acceleration), dt)
        if (braking := self.braking) is None:
            return Motion(*own, self.reference)
        reference = stop.moved(stop.Reference(self.reference, *braking[:2]), dt)
        braking = braking._replace(velocity=reference.velocity, held=braking.held + dt)
        return Motion(*own, reference.position, braking)

    def _on_its_stop(self, vehicle: Vehicle) -> "Motion":
        """As after a tick of the tracker that takes no step."""
        assert self.braking is not None
        velocity, rest = self.braking.velocity, stop.advanced(self.braking.stop, self.braking.held)
        following = stop.following(rest, velocity, np.array(vehicle.longest_tick))
        acceleration = following + self._feedback(vehicle) + vehicle.kd * velocity
        return replace(self, acceleration=acceleration, braking=Braking(velocity, following, rest))

    def _settled(self, vehicle: Vehicle, seconds: float) -> "Motion":
        motion, steps = self, math.ceil(seconds * vehicle.rate)
        for _ in range(steps):
            motion = motion._moved(seconds / steps)
            motion = replace(motion, acceleration=motion._feedback(vehicle))
        return motion

    def _feedback(self, vehicle: Vehicle) -> Array:
        return vehicle.kp * (self.reference - self.position) - vehicle.kd * self.velocity
