"""The motion that a certificate is about."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, some
from refgov_ros.control.models import Models
from refgov_ros.control.safety.guard import Guard, State
from refgov_ros.control.swarm import Vehicle
from refgov_ros.control.tracker.sensing import Sensing, View


class CertifiedMotion:
    """The measured or dead-reckoned state. A vehicle with `bounds.tracking_error` is `modelled`:
    its motion is the braking reference itself, or else the tracker's own model of it."""

    def __init__(
        self, vehicles: Sequence[Vehicle], models: Models, guard: Guard, sensing: Sensing
    ) -> None:
        self._models, self._guard, self._sensing = models, guard, sensing
        self.modelled = np.array([v.bounds.tracking_error > 0 for v in vehicles])
        self.any_modelled = some(self.modelled)
        self._command = np.zeros(guard.reference.position.shape)  # of the model

    def step(self, fix: View, last: State, dt: float) -> State:
        """At this tick, `dt` seconds after it was `last`."""
        if not self.any_modelled:
            return fix.position, fix.velocity
        modelled = self.modelled & self._sensing.known
        if self._guard.stop is not None:
            own = self._guard.reference[:2]
        else:
            modelled = modelled & ~fix.anchored
            own = self._models.held(*last, self._command, dt)
        return (
            np.where(modelled[:, None], own[0], fix.position),
            np.where(modelled[:, None], own[1], self.anchor_velocity(fix)),
        )

    def accelerate(self, state: State, acceleration: Array) -> None:
        """Command the model, until the next tick."""
        self._command = acceleration - self._models.drift(*state)

    def obeyed(self, sent: Array) -> Array:
        """(n, d): the last commands. An autopilot follows the model's, and not the one `sent`."""
        return np.where(self.modelled[:, None], self._command, sent) if self.any_modelled else sent

    def anchor_velocity(self, fix: View) -> Array:
        """It stands still until an autopilot follows it. A braking one then sets off from rest, as
        the autopilot's setpoint does."""
        follows = ~self._sensing.adrift & (self._guard.stop is None)
        return fix.velocity * (follows | ~self.modelled)[:, None]
