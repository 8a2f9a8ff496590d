"""Which status a tracker reports when several apply."""

from enum import IntEnum

import numpy as np

from refgov_ros.control.arrays import Indices, Mask
from refgov_ros.control.status import Status


class Condition(IntEnum):
    """What may be true of a vehicle at a tick. The first that is true names its status."""

    NO_ODOMETRY_YET = 0
    STARTING = 1
    NOT_ENGAGED = 2
    NOT_ARMED = 3
    OUTSIDE = 4
    CLIPPED = 5
    ODOMETRY_LOST = 6
    ODOMETRY_REFUSED = 7
    LATE_TICK = 8
    BOUND_BROKEN = 9
    UNCERTIFIED = 10
    SLOW_ODOMETRY = 11
    LEFT = 12
    ISOLATED = 13
    BRIDGING = 14
    NO_PLANE_YET = 15
    HELD = 16
    RESERVING = 17
    NO_REQUEST = 18
    WELL = 19


# Each condition's status, and its cause where that is always the same.
MEANING = {
    Condition.NO_ODOMETRY_YET: (Status.WAITING, "no odometry yet"),
    Condition.STARTING: (Status.JOINING, "waiting for the vehicle to come to rest"),
    Condition.NOT_ENGAGED: (Status.STANDBY, "the autopilot is not engaged"),
    Condition.NOT_ARMED: (Status.STANDBY, "the vehicle has not obeyed a command yet"),
    Condition.OUTSIDE: (Status.OUTSIDE, ""),
    Condition.CLIPPED: (Status.SATURATED, "limits.accel"),
    Condition.ODOMETRY_LOST: (Status.ODOMETRY_LOST, "no odometry for longer than tracker.max_gap"),
    Condition.ODOMETRY_REFUSED: (Status.ODOMETRY_REFUSED, ""),
    Condition.SLOW_ODOMETRY: (Status.OUTSIDE_BOUNDS, ""),
    Condition.LATE_TICK: (Status.OUTSIDE_BOUNDS, "bounds.jitter"),
    Condition.BOUND_BROKEN: (Status.OUTSIDE_BOUNDS, ""),
    Condition.UNCERTIFIED: (Status.RECOVERING, ""),
    Condition.LEFT: (Status.LEFT, "it has given up its airspace"),
    Condition.ISOLATED: (Status.ISOLATED, ""),
    Condition.BRIDGING: (Status.BRIDGING, "no odometry"),
    Condition.NO_PLANE_YET: (Status.WAITING, ""),
    Condition.HELD: (Status.HELD, "by the operator"),
    Condition.RESERVING: (Status.HELD, "for a take-off or a landing"),
    Condition.NO_REQUEST: (Status.STALE, "no request from the governor"),
    Condition.WELL: (Status.OK, ""),
}
_STATUSES = np.array([MEANING[condition][0].value for condition in Condition])


def no_conditions(count: int) -> Mask:
    """(conditions, n), to be filled in during a tick."""
    conditions = np.zeros((len(Condition), count), dtype=bool)
    conditions[Condition.WELL] = True
    return conditions


def first(conditions: Mask) -> Indices:
    """(n,) of `Condition`."""
    return conditions.argmax(axis=0)


def statuses(conditions: Mask) -> Indices:
    """(n,) of `Status`."""
    return _STATUSES[first(conditions)]
