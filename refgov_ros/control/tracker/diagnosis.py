"""Whether a vehicle's certificate holds, and if not, what is wrong."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask, every, row_min, some
from refgov_ros.control.geometry.fence import FAR
from refgov_ros.control.safety.error_budget import own_errors
from refgov_ros.control.safety.guard import Guard
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.safety.monitor import Monitor
from refgov_ros.control.swarm import Swarm, Vehicle
from refgov_ros.control.tracker.statuses import MEANING, Condition

_LATE = 1 + 1e-6  # longest ticks, beyond the rounding of a clock
_ROUNDING = 1e-13  # of the scene's extent


class Diagnosis:
    """A certificate lasts until a bound is broken or a retreat begins, even where it cannot be
    renewed."""

    def __init__(
        self,
        swarm: Swarm,
        vehicles: Sequence[Vehicle],
        margins: Margins,
        guard: Guard,
        monitor: Monitor,
    ) -> None:
        self._margins, self._guard, self._monitor = margins, guard, monitor
        self._leased = swarm.lease > 0
        self._position_error = np.array([own_errors(v).position for v in vehicles])
        self._position_error += _ROUNDING * swarm.extent
        self._certified = np.zeros(len(vehicles), dtype=bool)

    def anchor(self, rows: Mask, position: Array) -> None:
        """Of references that have just started afresh."""
        self._certified = self._certified & ~rows
        self._margins.entering = np.where(rows, self._outside(position), self._margins.entering)

    def note(self, conditions: Mask, position: Array, margin: Array, ours: Mask, dt: float) -> None:
        """Fill in its conditions of this tick, for the vehicles that are `ours` to fly."""
        margins, holds = self._margins, margin >= 0
        late = dt > _LATE * margins.parameters.tick
        alarm = late | self._monitor.broken
        self._certified = (self._certified & ~alarm & ~self._guard.retreating) | holds
        if some(margins.entering):
            margins.entering = margins.entering & ~holds
        if every(holds & ~alarm):
            return
        flying = ours & ~conditions[Condition.ODOMETRY_LOST]
        conditions[Condition.UNCERTIFIED] = flying & ~self._certified
        conditions[Condition.BOUND_BROKEN] = flying & self._monitor.broken
        conditions[Condition.LATE_TICK] = flying & late
        conditions[Condition.OUTSIDE] = flying & self._outside(position)

    def reported(self, margin: Array) -> Array:
        """(n,): the guard's `margin`, but for a claim."""
        return row_min(self._slack()) if self._leased else margin

    def binding(self, row: int) -> str:
        column = int(self._slack()[row].argmin())
        return self._margins.name(row, column, self._guard.reference.position[row])

    def cause(self, row: int, condition: Condition, position: Array) -> str:
        """Of any condition that concerns neither the odometry nor the other vehicles."""
        if condition is Condition.BOUND_BROKEN:
            return self._monitor.cause(row)
        if condition is Condition.OUTSIDE:
            face = self._margins.fence.distances(position)[row].argmin()
            return self._margins.name(row, int(face), position[row])
        return self.binding(row) if condition is Condition.UNCERTIFIED else MEANING[condition][1]

    def _outside(self, position: Array) -> Mask:
        return row_min(self._margins.fence.distances(position)) < -self._position_error

    def _slack(self) -> Array:
        """A claim is always tight, and would hide the rest. So it counts only if it is broken."""
        slack = self._guard.slack
        if not self._leased:
            return slack
        return np.column_stack((slack[:, :-1], np.where(slack[:, -1] < 0, slack[:, -1], FAR)))
