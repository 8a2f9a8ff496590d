"""The tracker's view of its vehicle: where it is, whether it obeys, and whether to command it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask, every, some
from refgov_ros.control.models import Models
from refgov_ros.control.safety.guard import Guard
from refgov_ros.control.swarm import Swarm, Vehicle
from refgov_ros.control.tracker.arming import Arming
from refgov_ros.control.tracker.estimation.estimator import Estimator, Measurement
from refgov_ros.control.tracker.sign_off import SignOff
from refgov_ros.control.tracker.statuses import MEANING, Condition


class View(NamedTuple):
    """The state (n, d) at a tick, and what it is good for."""

    position: Array
    velocity: Array
    trusted: Mask  # measured on time and under our command, at the last tick too
    anchored: Mask  # its reference starts afresh from this position
    unlearned: Mask  # what seemed to be a disturbance is to be forgotten


class Sensing:
    """Joins the estimator, the watch for arming, and the sign-off."""

    def __init__(self, swarm: Swarm, vehicles: Sequence[Vehicle], models: Models) -> None:
        self._estimator = Estimator(swarm, vehicles, models)
        self._arming, self.sign_off = Arming(vehicles), SignOff(vehicles, models)
        self._models = models
        self.adrift = np.zeros(len(vehicles), dtype=bool)  # not engaged at the last tick
        rest = np.zeros((len(vehicles), swarm.dimension))
        self.view = View(rest, rest, self.adrift, self.adrift, self.adrift)
        self._calm = False  # whether every vehicle was trusted at the last tick

    @property
    def known(self) -> Mask:
        return self._estimator.known

    @property
    def lost(self) -> Mask:
        return self._estimator.cadence.lost | self.sign_off.left

    def restart(self, rows: Mask) -> None:
        self._estimator.restart(rows)
        self._arming.restart(rows)
        self.sign_off.cancel(rows)

    def routine(
        self,
        now: float,
        dt: float,
        measured: Measurement,
        acceleration: Array,
        engaged: Mask,
        guard: Guard,
    ) -> View | None:
        """The usual tick, to which no condition applies; None if this is not one."""
        if not (self._calm and every(engaged)):
            return None
        if not self._arming.undisturbed(measured.position, guard.reference.position):
            return None
        if not self._estimator.routine(now, dt, measured, acceleration):
            return None
        self.view = View(*measured[:2], *self.view[2:])
        return self.view

    def step(
        self,
        now: float,
        dt: float,
        measured: Measurement,
        command: Array,
        engaged: Mask,
        guard: Guard,
    ) -> View:
        """`command` (n, d) is the one of `dt` seconds ago."""
        sign_off, arming, last = self.sign_off, self._arming, self.view
        if some(sign_off.left):
            sign_off.cancel(~engaged)
            own = sign_off.expected(last[:2], dt)
            command = np.where(sign_off.left[:, None], own, command)
        obeyed = command
        if some(disobeys := self.adrift | arming.idle):
            obeyed = np.where(disobeys[:, None], -self._models.drift(*last[:2]), command)
        fix = self._estimator.step(now, dt, measured, obeyed, engaged, engaged & ~sign_off.left)
        anchored = fix.afresh | (fix.current & self.adrift) | ~engaged
        # After a long gap the way back to the old reference may no longer be clear. A stop that
        # is being flown out is kept, since a new one would begin by easing off.
        if some(found := fix.found & ~sign_off.applies):
            anchored |= found & (guard.margin(fix[:2]) < 0)
        if some(sign_off.left):
            anchored = (anchored & ~sign_off.left) | sign_off.resume(fix.current, fix.velocity, dt)
        unlearned = anchored
        if some(arming.unproven):
            placed, expected = anchored | ~self.known, command + self._models.drift(*last[:2])
            woken = arming.watch(fix.position, guard.reference.position, expected, placed, dt)
            anchored = anchored | woken
            unlearned = anchored | arming.doubted
        self.adrift = ~engaged
        trusted = fix.trusted & ~unlearned & ~sign_off.left
        self.view = View(fix.position, fix.velocity, trusted, anchored, unlearned)
        self._calm = every(trusted)
        return self.view

    def note(self, conditions: Mask) -> None:
        """Fill in the conditions of this tick that concern the odometry."""
        estimator = self._estimator
        conditions[Condition.NO_ODOMETRY_YET] = ~estimator.known
        conditions[Condition.NOT_ENGAGED] = self.adrift
        conditions[Condition.ODOMETRY_LOST] = lost = self.lost
        conditions[Condition.NOT_ARMED] = self._arming.idle & ~lost
        conditions[Condition.ODOMETRY_REFUSED] = estimator.refused
        conditions[Condition.BRIDGING] = estimator.cadence.overdue
        conditions[Condition.SLOW_ODOMETRY] = estimator.cadence.slow

    def cause(self, row: int, condition: Condition) -> str:
        """Of a condition that concerns the odometry."""
        estimator = self._estimator
        if condition is Condition.SLOW_ODOMETRY:
            rate = estimator.cadence.rate(row)
            return f"the odometry comes at {rate:.0f} Hz; set odometry.rate to no more than that"
        if estimator.screen.refusals.fault[row]:
            return estimator.screen.refusals.cause(row)
        if not estimator.cadence.lost[row]:
            return "the odometry is back; waiting for the vehicle to come to rest"
        return MEANING[condition][1]
