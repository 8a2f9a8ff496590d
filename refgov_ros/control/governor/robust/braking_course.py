"""The robust law's course under the braking certificate: as fast as a stop still fits."""

import math

import numpy as np

from refgov_ros.control.arrays import (
    TINY,
    Array,
    Indices,
    Mask,
    apply,
    every,
    limit,
    norm,
    row_min,
    some,
    unit,
)
from refgov_ros.control.geometry.fence import FAR, Fence
from refgov_ros.control.geometry.projection import project
from refgov_ros.control.governor.law import Situation
from refgov_ros.control.governor.robust import avoidance
from refgov_ros.control.governor.robust.approach import Brakes, approach_speed, stop_time
from refgov_ros.control.governor.robust.course import Way
from refgov_ros.control.governor.robust.formation import Formation, held_back
from refgov_ros.control.governor.robust.right_of_way import RightOfWay
from refgov_ros.control.safety import pace
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.separation.peer_table import PeerTable
from refgov_ros.control.swarm import Swarm

# The share of its deceleration and jerk that a vehicle counts on, and the governor's periods that
# it allows for a request to take effect. It arrives without overshoot; at a boundary it is bolder,
# since the tracker brakes in time by itself.
_ARRIVAL_SHARE, _ARRIVAL_LAG = 0.85, 3.5
_BOUNDARY_SHARE, _BOUNDARY_LAG = 0.97, 1.5
_ARRIVED = 1e-9  # of the scene's size
_PADDINGS = 1.5  # of a stop's usual padding, kept from a boundary while under way
_STRIDE = 3.0  # separations of the course, that right of way acts on
_SLOW = 0.25  # of a vehicle's own pace, below which a peer counts as standing
_ALIKE = 0.1  # of the way left: a peer whose wish differs by less flies along with us
_BERTH_PERIODS = 1.5  # governor periods of travel, kept from moving peers
_HORIZON_STOPS, _HORIZON_PERIODS = 2.0, 20  # for which moving peers are foreseen


class BrakingCourse:
    """The `Course` that flies at the limits, unless the file sets the governor's gains."""

    caution = 0.3

    def __init__(
        self, swarm: Swarm, margins: Margins, indices: Indices, formation: Formation | None
    ) -> None:
        law = swarm.law
        self._swarm, self._margins, self._formation = swarm, margins, formation
        self._right_of_way = RightOfWay(swarm, margins, indices)
        self._period = np.maximum(1 / law.rate, margins.parameters.tick)
        self._gain = law.sampled(law.gain) if "gain" in law.given else FAR
        rises = [getattr(law, name) for name in law.given & {"alpha_margin", "alpha_domain"}]
        self._rise = min(rises, default=math.inf)  # 1/s, at which the speed nears its aim
        alpha = law.alpha_reference if "alpha_reference" in law.given else FAR
        faces = Fence([swarm.vehicles[i] for i in indices], alpha).alpha
        self._alpha = np.hstack((faces, np.full((len(indices), margins.other_boundaries), alpha)))
        self._speed = np.zeros(len(indices))  # that was last asked for
        self._cruise = np.zeros(len(indices))  # that it would like in empty space

    def restart(self, rows: Mask) -> None:
        self._speed[rows] = self._cruise[rows] = 0

    def standing(self, way: Way) -> Mask | None:
        peers = self._margins.peers
        if peers is None:
            return None
        slow = norm(peers.velocity) <= _SLOW * self._cruise[:, None]
        return slow & self._strangers(peers, way)

    def steer(self, now: float, dt: float, seen: Situation, way: Way) -> tuple[Array, Array]:
        margins, peers, speed = self._margins, self._margins.peers, norm(seen.velocity)
        parameters, holding = margins.parameters, margins.holding_command(seen.reference)
        allowed = pace.pace(parameters, parameters.hidden_activity, holding, speed)
        course = way.remaining[:, None] * way.ahead
        wanted = self._paced(course, allowed)
        self._cruise = norm(wanted)
        if peers is not None:
            wanted = self._paced(self._making_way(course, seen, way, peers), allowed)
        if self._formation is not None:
            fastest = self._formation.fastest(now, seen, way.to_slot, allowed)
            wanted = held_back(wanted, way.to_slot, fastest)
        if peers is not None:
            wanted = self._avoiding(wanted, seen, way, peers, allowed)
        velocity = self._within_boundaries(wanted, speed, way, allowed)
        if self._rise < math.inf:
            risen = self._speed - math.expm1(-self._rise * dt) * (norm(velocity) - self._speed)
            velocity = limit(velocity, risen)
        self._speed = norm(velocity) * seen.free
        return velocity, unit(wanted) * way.remaining[:, None]

    def _brakes(self, allowed: pace.Pace, share: float, lag: float) -> Brakes:
        jerk = self._margins.parameters.jerk
        return Brakes(share * allowed.accel, share * jerk, lag * self._period)

    def _paced(self, course: Array, allowed: pace.Pace) -> Array:
        """The velocity with which to fly `course` (n, d), in metres, and stop at its end."""
        distance = norm(course)
        distance = distance * (distance > _ARRIVED * self._swarm.scale)
        speed = approach_speed(distance, self._brakes(allowed, _ARRIVAL_SHARE, _ARRIVAL_LAG))
        by_gain = self._gain * distance
        speed = np.minimum(speed, by_gain / (1 + by_gain / allowed.speed))
        return pace.within(unit(course) * speed[:, None], allowed)

    def _strangers(self, peers: PeerTable, way: Way) -> Mask:
        """(n, peers): those that do not fly along with us."""
        remaining = way.remaining[:, None]
        alike = np.minimum(np.maximum(_ALIKE * remaining, self._swarm.separation), remaining / 2)
        return (peers.peer >= 0) & (norm(peers.wish - way.to_slot[:, None]) >= alike)

    def _making_way(self, course: Array, seen: Situation, way: Way, peers: PeerTable) -> Array:
        stride = limit(course, _STRIDE * self._swarm.separation)
        # Two that are both under way settle it by their velocities.
        parked = (way.remaining < _STRIDE * self._swarm.separation)[:, None]
        among = self._strangers(peers, way) & (parked | self.standing(way))
        bent = stride + self._right_of_way.make_way(seen.reference, way.remaining, stride, among)
        return bent * np.maximum(way.remaining / (norm(stride) + TINY), 1.0)[:, None]

    def _avoiding(
        self, wanted: Array, seen: Situation, way: Way, peers: PeerTable, allowed: pace.Pace
    ) -> Array:
        """The velocity nearest to `wanted` that meets no moving peer."""
        swarm, clearance, speed = self._swarm, self._margins.parameters.clearance, norm(wanted)
        traffic = avoidance.Traffic(
            (peers.position - seen.reference[:, None]) / swarm.stretch,
            peers.velocity / swarm.stretch,
            swarm.separation + peers.clearance + clearance[:, None],
            self._strangers(peers, way),
        )
        brakes = self._brakes(allowed, _BOUNDARY_SHARE, _BOUNDARY_LAG)
        stopping = stop_time(speed, brakes)
        horizon = 2 * _HORIZON_STOPS * stopping + _HORIZON_PERIODS * self._period
        horizon = np.minimum(horizon, way.remaining / (speed + 1e-100) + self._period)
        berth = _BERTH_PERIODS * self._period * speed
        if not some(avoidance.conflicts(wanted[:, None] / swarm.stretch, traffic, berth, horizon)):
            return wanted
        # Each candidate is slowed to what the fence and the rate of descent would let it be.
        velocities, faces = avoidance.candidates(wanted), self._margins.fence.size
        closing = np.maximum(-velocities @ way.normals[:, :faces].swapaxes(1, 2), 1e-100)
        share = row_min((way.room[:, :faces] / stopping[:, None])[:, None] / closing)
        sinking = np.maximum(-velocities[..., -1], 1e-100)
        velocities *= np.minimum(np.minimum(share, allowed.descent[:, None] / sinking), 1)[
            ..., None
        ]
        velocities[:, 0] = wanted
        conflict = avoidance.conflicts(velocities / swarm.stretch, traffic, berth, horizon)
        chosen = avoidance.best(velocities, conflict, wanted, seen.velocity)
        return np.where(conflict[:, :1] > 0, chosen, wanted)

    def _within_boundaries(
        self, wanted: Array, speed: Array, way: Way, allowed: pace.Pace
    ) -> Array:
        """The nearest velocity whose stop would cross no boundary."""
        parameters = self._margins.parameters
        stopping = stop_time(speed, self._brakes(allowed, _BOUNDARY_SHARE, _BOUNDARY_LAG))[:, None]
        parking = (parameters.standoff - parameters.clearance)[:, None] / 2
        padding = _PADDINGS * pace.usual_padding(parameters, speed, allowed.accel)[:, None]
        room = np.maximum(way.room - parking, 0.0) - padding
        # Too close for its padding, it eases off the boundary.
        bounds = room / np.where(
            room < 0, np.maximum(stopping, _ARRIVAL_LAG * self._period[:, None]), stopping
        )
        # A face that the aim itself respects need not slow the approach.
        respected = apply(way.normals, way.to_slot) + way.room >= 0
        alpha = np.maximum(self._alpha, self._swarm.law.gain * respected)
        bounds = np.minimum(bounds, alpha * way.room)
        found = project(wanted, way.normals, bounds)
        if every(found.feasible):
            return found.points
        narrow = project(wanted, way.normals, np.maximum(bounds, 0.0))
        return np.where(found.feasible[:, None], found.points, narrow.points)
