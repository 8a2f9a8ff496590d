"""A vehicle's claims: capsules, each of which holds its footprint.

It obeys a claim from when it makes it until a quorum has echoed a later one. So whichever of those
the others have heard, it is inside that.
"""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask, limit, norm, some
from refgov_ros.control.geometry.fence import FAR
from refgov_ros.control.safety.guard import Footprint
from refgov_ros.control.separation.capsule import Capsule
from refgov_ros.control.separation.membership.roll import NO_CLAIM
from refgov_ros.control.swarm import Swarm

_IN_FORCE = 8  # claims at most
_QUICKEST_ECHO = 3  # governor periods
_FORGETTING = 0.1  # of a slow echo, at each quicker one
_FORESIGHT = 1.1  # times the wait for an echo, for which a claim is to last
_BRAKING = 0.8  # of `limits.accel`: about what a stop may use
_SWERVE = 0.15  # of the way that a stop takes, kept at its sides; with less, turns are slow
_GROWTH = 0.3  # of the reach beyond the clearance, kept all round
_SPARE_CLEARANCE, _SPARE_SEPARATION = 0.1, 0.02  # and of these, so that noise needs no new claim
_MOST_JUMP = 0.25  # of the clearance: a large error of position is a slow one
_USED_UP = 0.5  # of that spare, and
_TOO_LARGE = 1.3  # times the size wanted: then it is time for a new one


class Claims:
    """Those in force, for a batch. How large they are is a matter of pace, and not of safety."""

    def __init__(self, swarm: Swarm, indices: Sequence[int], clearance: Array) -> None:
        vehicles = [swarm.vehicles[i] for i in indices]
        n, self._period, self._slowest = len(vehicles), 1 / swarm.law.rate, swarm.lease / 2
        self._shapes = np.zeros((n, _IN_FORCE, 1 + 2 * swarm.dimension))  # `Capsule.pack`
        self.numbers, self._made_at = np.zeros((2, n, _IN_FORCE))
        self.spare = _SPARE_CLEARANCE * clearance + _SPARE_SEPARATION * swarm.separation
        # Until it has joined, its reference is the last sample, which jumps by twice the error.
        jumps = np.array([2 * v.bounds.position_error for v in vehicles])
        self.spare = np.maximum(self.spare, np.minimum(jumps, _MOST_JUMP * clearance))
        self._clearance, self._brakes = clearance, swarm.brakes(vehicles[0])
        self._accel, jerk = np.array([(v.limits.accel, v.limits.jerk) for v in vehicles]).T
        self._timeout = np.array([v.command_timeout for v in vehicles])
        self._ramp = self._accel / jerk if self._brakes else np.zeros(n)
        self._trailing = np.array([(v.kd / v.kp).max() for v in vehicles])  # s, of a holding one
        self._echo_time = np.zeros(n)
        self.restart(np.ones(n, dtype=bool))

    def restart(self, rows: Mask) -> None:
        self._echo_time[rows] = _QUICKEST_ECHO * self._period
        self.drop(rows[:, None] & (self._made_at > -np.inf))

    def drop(self, claims: Mask) -> None:
        self.numbers[claims], self._shapes[claims] = NO_CLAIM, 0.0
        self._shapes[claims, 0] = FAR

    @property
    def waiting(self) -> Mask:
        """(n,): whether the newest has yet to replace the others."""
        return (self.numbers > NO_CLAIM).sum(axis=1) > 1

    def in_force(self) -> Capsule:
        """(n, k): a copy. A vehicle that has under k has some that hold everything."""
        used = np.asarray((self.numbers > NO_CLAIM).any(axis=0))
        used[0] = True
        return Capsule.unpack(self._shapes[:, used])

    def confirm(self, now: float, echoed: Mask) -> None:
        """Let go of the claims before the latest that a quorum has `echoed` (n, k)."""
        latest = np.where(echoed, self.numbers, NO_CLAIM)
        old = (self.numbers > NO_CLAIM) & (self.numbers < latest.max(axis=1)[:, None])
        if some(rows := old.any(axis=1)):
            # The first of those that were waiting has waited longest.
            first = np.where(old, self.numbers, np.inf).min(axis=1)[:, None]
            took = now - np.where(self.numbers > first, self._made_at, now).min(axis=1)
            faded = self._echo_time + _FORGETTING * (took - self._echo_time)
            took = np.minimum(np.maximum(took, faded), self._slowest)
            self._echo_time = np.where(rows, took, self._echo_time)
            self.drop(old)

    def wanted(self, footprint: Footprint, velocity: Array, aims: Array) -> Capsule:
        """(n,): room for a reference at `velocity` to take on any of the velocities `aims`
        (c, n, d), until an echo."""
        points, reach = footprint
        lasting = _FORESIGHT * self._echo_time + self._period
        if self._brakes:
            # A failsafe would go on with the last acceleration.
            pushing = lasting + self._timeout
            gain = self._accel * pushing * np.minimum(lasting / (self._ramp + lasting / 2), 1.0)
            change = limit(aims - velocity, gain)
            speed = norm(velocity + change)
            lag = np.maximum(self._timeout, self._ramp / 2)
            stop = (velocity + change) * (lag + speed / (2 * _BRAKING * self._accel))[..., None]
            travel = (velocity + change / 2) * lasting[:, None] + stop
            spare, width = self.spare, _SWERVE * norm(stop).max(axis=0)
        else:
            travel = aims * lasting[:, None]
            spare = self.spare + norm(aims).max(axis=0) * self._trailing
            width = norm(travel).max(axis=0) / 2  # it can turn on the spot
        spare = spare + _GROWTH * np.maximum(reach - self._clearance, 0.0)
        points = np.hstack((points, points[:, :1] + travel.swapaxes(0, 1)))
        return Capsule.round(points, reach + spare, width)

    def make(self, now: float, rows: Mask, newest: Capsule, wanted: Capsule, number: Array) -> Mask:
        """Claim `wanted` where the `newest` does not serve. Returns where it did."""
        due = wanted.radius - newest.room(wanted.ends) > _USED_UP * self.spare
        due |= newest.radius > _TOO_LARGE * wanted.radius
        due |= newest.outer_radius > _TOO_LARGE * wanted.outer_radius
        free = self.numbers == NO_CLAIM
        rows = rows & free.any(axis=1) & (due | free.all(axis=1))
        at = np.flatnonzero(rows), free[rows].argmax(axis=1)
        self._shapes[at], self.numbers[at] = wanted.pack()[rows], number[rows]
        self._made_at[at] = now
        return rows
