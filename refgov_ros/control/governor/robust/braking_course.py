"""The robust law's course under the braking certificate: as fast as a stop still fits."""

import math

import numpy as np

from refgov_ros.control.arrays import (
    NEAR_ZERO,
    Array,
    Indices,
    Mask,
    apply,
    dot,
    every,
    limit,
    norm,
    row_min,
    some,
    unit,
)
from refgov_ros.control.geometry.fence import FAR, Fence
from refgov_ros.control.geometry.hull import hull_distances
from refgov_ros.control.geometry.projection import project
from refgov_ros.control.governor.law import Situation
from refgov_ros.control.governor.robust.approach import Brakes, Overrun, approach_speed, stop_time
from refgov_ros.control.governor.robust.course import FORESIGHT, Way
from refgov_ros.control.governor.robust.formation import Formation, held_back
from refgov_ros.control.governor.robust.pursuit import relative
from refgov_ros.control.governor.robust.traffic import Traffic
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.safety.pace import Pace, pace, usual_padding, within
from refgov_ros.control.swarm import Swarm

# The share of its deceleration and jerk that a vehicle counts on, the governor's periods that it
# allows for a request to take effect, and the share of the failsafe's timeout that it allows under
# `lease`. A command that already brakes costs no room when it is held, so not all is needed.
_AT_SLOT = 0.85, 3.5, 0.0  # it arrives without overshoot
_AT_FENCE = 0.85, 2.5, 0.5  # before the tracker would brake, and so stop along the face too
_AMONG_PEERS = 0.97, 1.5, 1.0  # what it can really do
_AT_PLANE = 1.5, 1.3, 0.0  # more than that, since a plane is likely to have moved by then
_GRAZING = 0.1  # the sine of an angle at which a plane is better slid along, as a fence is
_ARRIVED = 1e-9  # of the scene's size
_PADDINGS = 1.5  # of a stop's usual padding, kept from a boundary while under way,
_BERTH = 0.3  # but at most this share of the way left, since the slot may be on the boundary


class BrakingCourse:
    """The `Course` that flies at the limits, unless the file sets the governor's gains."""

    needs_room = False

    def __init__(
        self, swarm: Swarm, margins: Margins, indices: Indices, formation: Formation | None
    ) -> None:
        law = swarm.law
        self._swarm, self._margins, self._formation = swarm, margins, formation
        self._period = np.maximum(1 / law.rate, margins.parameters.tick)
        self._traffic = Traffic(swarm, margins, indices, self._period) if swarm.separation else None
        # Rates in 1/s. One that the file does not give is FAR, and holds nothing back.
        self._gain = law.sampled(law.gain) if "gain" in law.given else FAR
        rates = [getattr(law, name) for name in law.given & {"alpha_margin", "alpha_domain"}]
        self._easing = min(self._gain, *rates, FAR)
        alpha = law.alpha_reference if "alpha_reference" in law.given else FAR
        faces = Fence([swarm.vehicles[i] for i in indices], alpha).alpha
        self._alpha = np.hstack((faces, np.full((len(indices), margins.other_boundaries), alpha)))
        self._wanted = np.zeros(margins.parameters.kp.shape)  # at the last tick
        self._cruise = np.zeros(len(indices))  # the speed that it would like in empty space

    def restart(self, rows: Mask) -> None:
        self._wanted[rows] = self._cruise[rows] = 0

    def standing(self, way: Way) -> Mask | None:
        return None if self._traffic is None else self._traffic.standing(way, self._cruise)

    def steer(self, now: float, dt: float, seen: Situation, way: Way) -> tuple[Array, Array]:
        margins, traffic, speed = self._margins, self._traffic, norm(seen.velocity)
        holding = margins.holding_command(seen.reference)
        allowed = pace(margins.parameters, np.zeros(len(speed)), holding, speed)
        brakes = self._brakes(allowed, *_AMONG_PEERS)
        straight = way.remaining[:, None] * way.ahead
        if way.drift is None:
            planned = limit(self._paced(straight, seen, allowed), way.fastest)
        else:
            planned = self._paced(straight, relative(seen, way.drift), allowed)
            planned = within(limit(planned, way.fastest) + way.drift, allowed)
        wanted, self._cruise = planned, norm(planned)
        traffic = traffic if np.any(way.steers) else None
        if traffic is not None:
            course, fastest = traffic.course(seen.reference, way, self._cruise, brakes)
            wanted = limit(self._paced(course, seen, allowed), np.minimum(fastest, way.fastest))
        if self._formation is not None:
            fastest = self._formation.fastest(now, seen, way.to_slot, allowed, brakes.jerk)
            waits = way.in_formation & (fastest < self._cruise)
            if traffic is not None and some(waits):
                waits &= ~traffic.opens_line(seen.reference, way, self._cruise, brakes)
            wanted = held_back(wanted, way.to_slot, np.where(waits, fastest, np.inf))
        if traffic is not None:
            wanted = traffic.avoiding(wanted, self._wanted, seen.reference, way, brakes, allowed)
            wanted = np.where(np.reshape(way.steers, (-1, 1)), wanted, planned)
        if self._easing < FAR:  # it speeds up and turns gently, but slows down at once
            eased = wanted + math.exp(-self._easing * dt) * (self._wanted - wanted)
            wanted = limit(eased, norm(wanted))
        self._wanted = wanted * seen.free[:, None]
        if way.drift is not None:
            wanted = np.where(way.drift.any(axis=1, keepdims=True), planned, wanted)
            way = way._replace(remaining=way.remaining + FORESIGHT * norm(way.drift))
        velocity = self._within_boundaries(wanted, seen, way, allowed)
        if np.any(way.unbounded):
            velocity = np.where(np.reshape(way.unbounded, (-1, 1)), planned, velocity)
        return velocity, unit(wanted) * way.remaining[:, None]

    def _brakes(self, allowed: Pace, share: float, lag: float, held: float) -> Brakes:
        parameters, overrun = self._margins.parameters, None
        if held and (failsafe := parameters.failsafe) is not None:
            overrun = Overrun(held * failsafe.timeout, share * failsafe.braking)
        return Brakes(share * allowed.accel, share * parameters.jerk, lag * self._period, overrun)

    def _paced(self, course: Array, seen: Situation, allowed: Pace) -> Array:
        """The velocity with which to fly `course` (n, d), in metres, and stop at its end."""
        heading, distance, brakes = unit(course), norm(course), self._brakes(allowed, *_AT_SLOT)
        distance = distance * (distance > _ARRIVED * self._swarm.scale)
        # Under a jerk limit it goes on gaining speed for so many seconds.
        gaining = np.maximum(dot(seen.acceleration, heading), 0.0) / brakes.jerk
        speed = approach_speed(np.maximum(distance - norm(seen.velocity) * gaining, 0.0), brakes)
        by_gain = self._gain * distance
        speed = np.minimum(speed, by_gain / (1 + by_gain / allowed.speed))
        return within(heading * speed[:, None], allowed)

    def _within_boundaries(self, wanted: Array, seen: Situation, way: Way, allowed: Pace) -> Array:
        """The nearest velocity whose stop would cross no boundary."""
        margins, parameters, speed = self._margins, self._margins.parameters, norm(seen.velocity)
        stopping = self._stop_times(unit(wanted), speed, way, allowed)
        # It keeps its standoff from the fence. Two at their slots may leave a plane less.
        parking = (parameters.standoff - parameters.clearance)[:, None]
        room = np.maximum(way.room - parking / 2, 0.0)
        room[:, : margins.fence.size] = way.room[:, : margins.fence.size] - parking
        padding = usual_padding(parameters, np.maximum(speed, norm(wanted)), allowed.accel)
        room -= np.minimum(_PADDINGS * padding, _BERTH * way.remaining)[:, None]
        # Too close for its padding, it eases off the boundary before it gains speed along it.
        fits = np.minimum(row_min(way.room) / (padding + NEAR_ZERO), 1.0)
        wanted = limit(wanted, np.maximum(norm(wanted) * fits**2, speed))
        gently = np.maximum(stopping, self._brakes(allowed, *_AT_SLOT).lag[:, None])
        bounds = room / np.where(room < 0, gently, stopping)
        if not (fence := margins.fence).convex.all():
            # An obstacle's tangent plane is no wall to a stop that misses the obstacle.
            stop = np.stack((seen.reference, seen.reference + wanted * stopping[:, :1]), axis=1)
            needed = parameters.standoff + padding
            missed = ~fence.convex & (hull_distances(fence, stop) > needed[:, None])
            bounds[:, : fence.size][missed] = FAR
        # A face that the aim itself respects need not slow the approach.
        respected = apply(way.normals, way.to_slot) + way.room >= 0
        alpha = np.maximum(self._alpha, self._swarm.law.gain * respected)
        bounds = np.minimum(bounds, alpha * way.room)
        found = project(wanted, way.normals, bounds)
        if every(found.feasible):
            return found.points
        narrow = project(wanted, way.normals, np.maximum(bounds, 0.0))
        return np.where(found.feasible[:, None], found.points, narrow.points)

    def _stop_times(self, heading: Array, speed: Array, way: Way, allowed: Pace) -> Array:
        """(n, m): the `stop_time` that it counts on towards each boundary."""
        margins = self._margins
        stopping = np.empty(way.room.shape)
        stopping[:] = stop_time(speed, self._brakes(allowed, *_AT_FENCE))[:, None]
        planes = slice(margins.fence.size, way.room.shape[1] - margins.pulled)
        bold = stop_time(speed, self._brakes(allowed, *_AT_PLANE))[:, None]
        squarely = np.clip(-apply(way.normals[:, planes], heading) / _GRAZING - 1, 0.0, 1.0)
        stopping[:, planes] += squarely * (bold - stopping[:, planes])
        return stopping
