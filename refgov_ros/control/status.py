"""The named states of trackers and governors. The numbers travel in messages: never reuse one."""

from enum import IntEnum


class Status(IntEnum):
    """The state that a tracker or a governor publishes at each tick."""

    OK = 0
    WAITING = 1  # for the first state, or for a separating plane; nothing moves
    STANDBY = 2  # the vehicle is not engaged, or not armed
    HELD = 3  # by the operator
    STALE = 4  # the governor, or the tracker, has gone quiet
    BRIDGING = 5  # dead reckoning over a short odometry gap
    ODOMETRY_LOST = 6  # the gap is longer than max_gap
    RECOVERING = 7  # the margin cannot be certified; retreating from the boundary
    OUTSIDE_BOUNDS = 8  # a declared bound was seen to be broken
    OUTSIDE = 9  # measured outside the safe set
    SATURATED = 10  # the command was clipped to limits.accel
    INFEASIBLE = 11  # the constraints admit no answer
    STALLED = 12  # no progress, short of the goal
    ODOMETRY_REFUSED = 13  # dead reckoning, since the samples cannot be true
    JOINING = 14  # it has just started, and sends no command until it has been given room
    LEFT = 15  # it has given up its airspace, but for its own place
    ISOLATED = 16  # it has lost touch with a majority, and has stopped

    @property
    def label(self) -> str:
        return self.name.lower()

    @property
    def failure(self) -> bool:
        """Whether an operator should look."""
        orderly = self in (Status.JOINING, Status.LEFT)
        return (self >= Status.ODOMETRY_LOST and not orderly) or self is Status.STALE
