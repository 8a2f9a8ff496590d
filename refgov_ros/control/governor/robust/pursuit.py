"""Follows a slot that moves. It shapes progress only; safety is not its job."""

import numpy as np

from refgov_ros.control.arrays import Array, Mask, limit, norm, some, unit
from refgov_ros.control.governor.guidance import Mode
from refgov_ros.control.governor.law import Situation
from refgov_ros.control.governor.robust.course import Way
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.swarm import Swarm

_DISPLACED = 1e-6  # of the scene's size, by which a slot differs from what was asked for
# A vehicle that is this close flies as its slot does. One that is further has met something, or
# has yet to get there, and steers round things as on any other way.
_CLOSE_SEPARATIONS, _CLOSE_SECONDS = 0.4, 0.15
_CAUGHT_UP = 0.7  # of that, to which it must close again
_EASING_JERK = 1.7  # times `limits.jerk`: see `pace.toward`
_LAG_PERIODS, _BRAKING = 3.5, 0.7  # and a share of `limits.accel`: about what a course stops with


def relative(seen: Situation, drift: Array) -> Situation:
    """As seen from a slot that moves at `drift` (n, d)."""
    moves = drift.any(axis=1, keepdims=True)
    return seen._replace(velocity=seen.velocity - drift, acceleration=seen.acceleration * ~moves)


class Pursuit:
    """The motion of each vehicle's slot. A tick is `to_slot`, `ahead_of`, and then `along`."""

    def __init__(self, swarm: Swarm, margins: Margins, indices: Array) -> None:
        self._swarm, self._margins = swarm, margins
        vehicles = [swarm.vehicles[i] for i in indices]
        self._brakes = swarm.brakes(vehicles[0])
        self._accel = np.array([v.limits.accel for v in vehicles])
        zero = np.zeros((3, len(indices), swarm.dimension))
        self._velocity, self._acceleration, self._slot = zero
        self._guided = False  # whether any vehicle is
        self.follows: Mask = np.zeros(len(indices), dtype=bool)  # and so steers round nothing

    def restart(self, rows: Mask) -> None:
        self.follows, self._slot = self.follows & ~rows, self._slot * ~rows[:, None]

    def to_slot(self, dt: float, seen: Situation, slot: Array) -> Array:
        """(n, d). `slot` is the safe point that the law has found."""
        guidance, swarm, last = seen.guidance, self._swarm, self._slot
        self._slot, self._guided, to_slot = slot, guidance is not None, slot - seen.reference
        if guidance is None:
            self.follows = np.zeros(len(slot), dtype=bool)
            return to_slot
        # A slot that a constraint holds back does not move as its goal does.
        asked = np.where(guidance.apart[:, None], guidance.goal, seen.target + seen.offset)
        held = (norm(slot - asked) > _DISPLACED * swarm.scale) & ~guidance.aimless
        held = (held & (guidance.mode != Mode.AGREED.value))[:, None]
        slid = limit((slot - last) / max(dt, 0.5 / swarm.law.rate), norm(guidance.velocity))
        self._velocity = np.where(held, slid, guidance.velocity)
        self._acceleration = guidance.acceleration * ~held
        if not self._brakes:  # nothing is fed forward, so the reference must lead the vehicle
            kp, kd = self._margins.parameters.kp, self._margins.parameters.kd
            to_slot = to_slot + (kd * self._velocity + self._acceleration) / kp
            self._velocity = self._velocity + kd / kp * self._acceleration

        to_slot, column = to_slot * ~guidance.aimless[:, None], guidance.mode == Mode.COLUMN.value
        to_slot[column, -1] = (guidance.goal - seen.reference)[column, -1]
        speed = norm(self._velocity)
        close = _CLOSE_SEPARATIONS * swarm.separation + _CLOSE_SECONDS * speed
        near = norm(to_slot) <= close * np.where(self.follows, 1.0, _CAUGHT_UP)
        self.follows = (near & (speed > 0)) | guidance.aimless
        return to_slot

    def ahead_of(self, way: Way) -> Way:
        """One that does not follow makes for a point as far beyond its slot as it takes to stop."""
        if not (self._guided and some(self._velocity[~self.follows])):
            return way
        law, speed = self._swarm.law, norm(self._velocity)
        lead = np.full(len(speed), 1 / law.sampled(law.gain))
        if self._brakes:
            ramp = np.minimum(self._accel / self._jerk, np.sqrt(speed / self._jerk))
            lead = _LAG_PERIODS / law.rate + (speed / (_BRAKING * self._accel) + ramp) / 2
        to_slot = way.to_slot + self._velocity * (lead * ~self.follows)[:, None]
        moved = (speed > 0) & ~self.follows
        ahead = np.where(moved[:, None], unit(to_slot), way.ahead)
        return way._replace(to_slot=to_slot, remaining=norm(to_slot), ahead=ahead)

    def along(self, way: Way, seen: Situation) -> Way:
        """One that follows takes its slot's velocity, as that will be once the request acts."""
        if seen.guidance is None:
            return way
        easing = norm(self._acceleration) / (_EASING_JERK * self._jerk)
        lag = np.maximum(1 / self._swarm.law.rate, easing + 0.5 / self._swarm.law.rate)
        drift = (self._velocity + self._acceleration * lag[:, None]) * self.follows[:, None]
        level = ~self._velocity.any(axis=1) & (seen.guidance.mode != Mode.OPEN.value)
        return way._replace(
            steers=way.steers & ~self.follows,
            in_formation=way.in_formation & ~self.follows & level,
            drift=drift,
            unbounded=seen.guidance.aimless & ~drift.any(axis=1),
        )

    @property
    def _jerk(self) -> Array:
        return self._margins.parameters.jerk
