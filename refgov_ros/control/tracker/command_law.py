"""The command: the paper's regulator-equation law, -drift(p, v) - Kp (p - g) - Kd v, less the
internal model's estimate of the disturbance. A reference's velocity and acceleration are fed
forward."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask, limit, norm, some
from refgov_ros.control.safety.guard import Guard, State
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.swarm import Vehicle
from refgov_ros.control.tracker.internal_model import Observers


class CommandLaw:
    """What makes a batch of vehicles follow its guard's reference."""

    def __init__(self, vehicles: Sequence[Vehicle], margins: Margins, guard: Guard) -> None:
        self._margins, self._guard = margins, guard
        self.observers = Observers(vehicles) if any(v.internal_model for v in vehicles) else None
        self._accel = np.array([v.limits.accel for v in vehicles])
        self._clips = some(np.isfinite(self._accel))

    def acceleration(self, state: State) -> Array:
        """(n, d): what a vehicle in this state needs to track the reference."""
        (kp, kd), (position, velocity, acceleration) = self._gains(), self._guard.reference
        return acceleration + kp * (position - state[0]) + kd * (velocity - state[1])

    def command(self, thrust: Array) -> tuple[Array, Mask | None]:
        """`thrust` (n, d) less the disturbance that was learned, and within `limits.accel`; and
        the vehicles that it was clipped for, if any."""
        if self.observers is not None:
            thrust = thrust - self.observers.estimate(self._margins.excess)
        if self._clips and some(clipped := norm(thrust) > self._accel):
            return limit(thrust, self._accel * (1 - 1e-15)), clipped
        return thrust, None

    def _gains(self) -> tuple[Array, Array]:
        """Equal gains on all axes make a retreat straight, so that it clips no other wall."""
        kp, kd = self._margins.parameters.kp, self._margins.parameters.kd
        if not some(self._guard.retreating):
            return kp, kd
        softest, equal = kp.argmin(axis=1)[:, None], self._guard.retreating[:, None]
        return (
            np.where(equal, np.take_along_axis(kp, softest, axis=1), kp),
            np.where(equal, np.take_along_axis(kd, softest, axis=1), kd),
        )
