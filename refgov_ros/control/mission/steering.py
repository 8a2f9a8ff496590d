"""A vehicle's orders outside a mission: a goal that may be streamed, an offset, and a velocity."""

import numpy as np

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.governor.guidance import Guidance, Mode
from refgov_ros.control.mission.stream import Stream
from refgov_ros.control.swarm import Vehicle

QUIET = 0.5  # s without a velocity, after which the vehicle stops
_STOPPED = 0.02  # m/s


class Steering:
    """`target` and `offset` are those in force, whoever set them."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.target, self.offset = vehicle.target, vehicle.offset
        self.resting = vehicle.waits  # it has no slot, and stays where it is
        self._goals, self._slots, self._shared = Stream(), Stream(), True
        self._velocity: Array | None = None  # until it has stopped
        self._steered_at, self._all_steered = -np.inf, False

    @property
    def steered(self) -> bool:
        return self._velocity is not None

    def set_goal(self, now: float, stamp: float, point: Array, shared: bool) -> None:
        self._goals.add(now, stamp, point)
        self.target, self._shared, self._velocity, self.resting = point, shared, None, False

    def steer(self, now: float, velocity: Array, shared: bool) -> None:
        self._goals.clear()
        self._velocity, self._steered_at, self._all_steered = velocity, now, shared

    def end(self) -> None:
        """A mission takes over."""
        self._goals.clear()
        self._velocity = None

    def guide(
        self, now: float, reference: Array, velocity: Array, slot: Array
    ) -> tuple[Array, Guidance]:
        """The target of this tick, and the guidance. `slot` is the governor's last."""
        if self._velocity is not None:
            wanted = self._velocity * (now - self._steered_at <= QUIET)
            if wanted.any() or norm(velocity) > _STOPPED:
                return self.target, Guidance.of(Mode.STEERED, reference, wanted)
            # A formation forms again where it has stopped. One vehicle stays out of it.
            self._velocity, self.resting = None, self.resting or not self._all_steered
            self.target = reference - self.offset if self._all_steered else self.target
        nothing = np.zeros(len(reference))
        if self.resting:
            return self.target, Guidance.of(Mode.STEERED, nothing)
        if (goal := self._goals.at(now)) is None:
            self._slots.clear()
            return self.target, Guidance.of(Mode.AGREED, nothing)
        if self._shared:
            return goal.position, Guidance.of(Mode.SHARED, nothing, *goal[1:])
        # Only the agreement knows what one cost's target does to the common point.
        self._slots.add(now, now, slot)
        moving = self._slots.at(now)
        return goal.position, Guidance.of(
            Mode.AGREED, nothing, moving.velocity if moving else nothing
        )
