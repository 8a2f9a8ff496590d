"""What a simulated vehicle does by itself when its commands stop: it brakes, and holds.

Under `lease` the guarantee rests on this, so it does what docs/guarantee.md assumes, and no better.
"""

import numpy as np

from refgov_ros.control.arrays import TINY, Array, Indices, dot, limit, norm, some, unit
from refgov_ros.scenario import Scenario
from refgov_ros.sim.plants import FollowingPlant, ModelPlant, Plant

_GAIN = 3.0  # 1/s: of the hold on a plant that lags its command
_ROUNDING = 1e-9  # s


class Failsafe:
    """Part of the vehicle, with sensors of its own, and so it reads the plant's true state."""

    def __init__(self, scenario: Scenario, plant: Plant) -> None:
        vehicles, self._plant = scenario.swarm.vehicles, plant
        self._follower = plant if isinstance(plant, FollowingPlant) else None
        self._certified = bool(scenario.swarm.lease)
        self._timeout = np.array([v.command_timeout for v in vehicles])
        self._tick = np.array([v.longest_tick for v in vehicles])
        self._accel = np.array([v.limits.accel for v in vehicles])
        self._braking = self._accel - [v.bounds.disturbance for v in vehicles]
        # When the last command came. Under `lease` a vehicle holds its place until the first.
        self._heard = -self._timeout * self._certified
        self._place = plant.position  # that it holds

    def commanded(self, rows: Indices | slice | int, t: float) -> None:
        self._heard[rows] = t

    def obeyed(self, command: Array, t: float) -> Array:
        """(N, d): the commands that still act at `t`, and zero for the rest."""
        return command * (t - self._heard < self._timeout - _ROUNDING)[:, None]

    def advance(self, command: Array, motion: Array, t: float, dt: float) -> None:
        """Fly the plant from `t` for `dt` seconds, if the last commands were these (N, d).

        `motion` (2, N, d) is the position and velocity that came with them, for a `FollowingPlant`.
        """
        if self._follower is None:
            command = self._applied(command, t, dt)
        else:
            age, setpoint = t - self._heard, motion.copy()
            if some(stale := (age >= self._tick)[:, None]):
                now, then = (self._carried_on(motion, command, s) for s in (age, age + dt))
                setpoint = np.where(stale, now, motion)
                command = np.where(stale, (then[1] - now[1]) / dt, command)
            self._follower.follow(*setpoint)
        self._plant.advance(command, t, dt)

    def _carried_on(self, motion: Array, acceleration: Array, age: Array) -> Array:
        """(2, N, d): the certified motion, `age` (N,) seconds after the last word of it."""
        held = np.minimum(age, self._timeout)[:, None]
        velocity = motion[1] + acceleration * held
        position = motion[0] + (motion[1] + velocity) * held / 2
        lasts = norm(velocity) / self._braking
        lasts = np.where(np.isfinite(self._accel), lasts, self._tick)[:, None]
        braked = np.minimum(age[:, None] - held, lasts)
        left = velocity * (1 - braked / (lasts + TINY))
        return np.stack((position + (velocity + left) * braked / 2, left))

    def _applied(self, command: Array, t: float, dt: float) -> Array:
        """(N, d): what acts on a plant that takes accelerations."""
        plant, age = self._plant, t - self._heard
        if self._certified:  # no command outlasts its timeout, even by part of a step
            own = (age + dt > self._timeout + _ROUNDING)[:, None]
        else:
            own = (age >= self._timeout - _ROUNDING)[:, None]
        if not some(own):
            self._place = plant.position
            return command
        if isinstance(plant, ModelPlant):
            cancel, stop = -plant.uncommanded(t + dt / 2), -plant.velocity / dt
            wanted = cancel + (limit(stop, self._spare(cancel, stop)) if self._certified else stop)
        else:
            slowing = (norm(plant.velocity) > self._accel / _GAIN)[:, None]
            self._place = np.where(own & ~slowing, self._place, plant.position)
            wanted = _GAIN**2 * (self._place - plant.position) - 2 * _GAIN * plant.velocity
        return np.where(own, limit(wanted, self._accel), command)

    def _spare(self, cancel: Array, stop: Array) -> Array:
        """(N,): the m/s^2 along `stop` that `limits.accel` leaves beside the command `cancel`.

        Clipping their sum instead would let a side wind bend the way.
        """
        along = dot(cancel, unit(stop))
        room = np.maximum(self._accel**2 - dot(cancel, cancel) + along**2, 0.0)
        return np.maximum(np.sqrt(room) - along, 0.0)
