"""How a braking vehicle deals with its peers. It shapes progress only; safety is not its job."""

import numpy as np

from refgov_ros.control.arrays import (
    NEAR_ZERO,
    Array,
    Indices,
    Mask,
    dot,
    norm,
    row_min,
    some,
    unit,
)
from refgov_ros.control.geometry.fence import FAR
from refgov_ros.control.governor.robust import avoidance, roundabout
from refgov_ros.control.governor.robust.approach import (
    FOLLOWING_PERIODS,
    Brakes,
    approach_speed,
    stop_time,
)
from refgov_ros.control.governor.robust.course import Way
from refgov_ros.control.governor.robust.right_of_way import RightOfWay
from refgov_ros.control.governor.robust.stranded import stranded
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.safety.pace import Pace
from refgov_ros.control.separation.peer_table import PeerTable
from refgov_ros.control.swarm import Swarm

_ALIKE = 0.28  # of the way left: a peer whose wish differs by less, as in a slight turn, is with us
_SLOW = 0.25  # of a vehicle's own pace, below which a peer counts as standing
_BLOCKED = 0.1  # of the time that makes a stall: by then, steering by velocities has failed
_STRIDE = 3.0  # separations of the course, that right of way acts on
_LEAST_IN_LINE = 2 / 3  # of its speed, that a line keeps
_WISH_PERIODS = 4  # governor periods by which a peer's wish is older than its position
_LONG_WAY = 3.0  # stops from full speed
_SQUEEZED = 1.25  # times the least distance between two
_CATCHING_UP = 1.2  # times a fair share of the ring: a longer gap is no reason for more speed
_BERTH_PERIODS = 1.5  # governor periods of travel, kept from peers in passing
_HORIZON_STOPS, _HORIZON_PERIODS = 4.0, 20  # `stop_time`s and periods for which peers are foreseen


class Traffic:
    """A crowd is rounded, and single peers are avoided. A vehicle that is blocked, or near its
    slot, turns to right of way."""

    def __init__(self, swarm: Swarm, margins: Margins, indices: Indices, period: Array) -> None:
        self._swarm, self._margins, self._period = swarm, margins, period
        self._right_of_way = RightOfWay(swarm, margins, indices)

    @property
    def _peers(self) -> PeerTable:
        assert self._margins.peers is not None
        return self._margins.peers

    def standing(self, way: Way, cruise: Array) -> Mask:
        """`Course.standing`, for vehicles that would like to fly at `cruise` (n,)."""
        slow = norm(self._peers.velocity) <= _SLOW * cruise[:, None]
        blocks = slow & (self._peers.peer >= 0) & (way.waited > _BLOCKED)[:, None]
        return blocks | stranded(self._peers, self._swarm)

    def course(
        self, reference: Array, way: Way, cruise: Array, brakes: Brakes
    ) -> tuple[Array, Array]:
        """The way to fly (n, d), in metres, and the most speed (n,) that the traffic can take."""
        heading, fastest = self._round_crowd(reference, way, cruise, brakes)
        longest = _STRIDE * self._swarm.separation
        stride = heading * np.minimum(way.remaining, longest)[:, None]
        among = self._strangers(way) & (way.remaining < longest)[:, None]
        among |= (self._peers.peer >= 0) & (way.waited > _BLOCKED)[:, None]
        if some(among):
            stride = stride + self._right_of_way.make_way(reference, way.remaining, stride, among)
        return stride * np.maximum(way.remaining / longest, 1.0)[:, None], fastest

    def avoiding(
        self, wanted: Array, last: Array, reference: Array, way: Way, brakes: Brakes, allowed: Pace
    ) -> Array:
        """A velocity near `wanted`, and near the `last` choice, that meets no peer."""
        swarm, peers, speed = self._swarm, self._peers, norm(wanted)
        movers = avoidance.Movers(
            (peers.position - reference[:, None]) / swarm.stretch,
            peers.velocity / swarm.stretch,
            peers.wish / swarm.stretch,
            swarm.separation + peers.clearance + self._margins.parameters.clearance[:, None],
            self._strangers(way) & (way.waited <= _BLOCKED)[:, None],
        )
        stopping, berth = stop_time(speed, brakes), _BERTH_PERIODS * self._period * speed
        horizon = _HORIZON_STOPS * stopping + _HORIZON_PERIODS * self._period
        horizon = np.minimum(horizon, way.remaining / (speed + NEAR_ZERO) + self._period)
        if not some(avoidance.conflicts(wanted[:, None] / swarm.stretch, movers, berth, horizon)):
            return wanted
        # Each candidate is slowed until it keeps to the rate of descent, and nears no face of the
        # fence sooner than the horizon, unless the wanted velocity does.
        velocities, faces = avoidance.candidates(wanted), self._margins.fence.size
        closing = np.maximum(-velocities @ way.normals[:, :faces].swapaxes(1, 2), NEAR_ZERO)
        may_close = np.maximum(way.room[:, :faces] / horizon[:, None], closing[:, 0])
        share = row_min(may_close[:, None] / closing)
        sinking = np.maximum(-velocities[..., -1], NEAR_ZERO)
        velocities *= np.minimum(np.minimum(share, allowed.descent[:, None] / sinking), 1)[
            ..., None
        ]
        velocities[:, 0] = wanted
        conflict = avoidance.conflicts(velocities / swarm.stretch, movers, berth, horizon)
        chosen = avoidance.best(velocities, conflict, wanted, last)
        return np.where(conflict[:, :1] > 0, chosen, wanted)

    def opens_line(self, reference: Array, way: Way, cruise: Array, brakes: Brakes) -> Mask:
        """(n,): whether a follower's slot is so close astern that waiting for it would cost much
        of the speed. On a long way the line then opens, and closes again at the end."""
        peers, separation, ahead = self._peers, self._swarm.separation, unit(way.to_slot)[:, None]
        now = reference[:, None] - peers.position
        flown = _WISH_PERIODS * self._period[:, None, None] * peers.velocity
        in_shape = now + way.to_slot[:, None] - (peers.wish - flown)
        astern, behind = dot(in_shape, ahead), dot(now, ahead)
        # A wish bends with its route, so only the present tells whether a peer is in our lane.
        abeam = norm((now - behind[..., None] * ahead) / self._swarm.stretch)
        width = separation + peers.clearance + self._margins.parameters.clearance[:, None]
        gap = astern - np.sqrt(np.maximum(width**2 - abeam**2, 0.0))
        speed = _LEAST_IN_LINE * np.minimum(cruise[:, None], peers.speed).T
        following = brakes._replace(lag=FOLLOWING_PERIODS * self._period)
        close = (abeam < width) & (gap < (speed * stop_time(speed, following)).T)
        opened = behind > astern + separation / 2
        long_way = way.remaining > _LONG_WAY * cruise * stop_time(cruise, following)
        # One that an obstacle has pushed into our lane cannot get on while we wait for it.
        squeezed = (abeam < _SQUEEZED * width) & (behind < _SQUEEZED * width)
        follows = (np.minimum(astern, behind) > 0) & (peers.peer >= 0)
        opens = squeezed | (close & (opened | long_way[:, None]))
        return np.asarray((follows & opens).any(axis=1))

    def _strangers(self, way: Way) -> Mask:
        """(n, peers): those that do not fly along with us."""
        peers, remaining = self._peers, way.remaining[:, None]
        alike = np.minimum(np.maximum(_ALIKE * remaining, self._swarm.separation), remaining / 2)
        return (peers.peer >= 0) & (norm(peers.wish - way.to_slot[:, None]) >= alike)

    def _round_crowd(
        self, reference: Array, way: Way, cruise: Array, brakes: Brakes
    ) -> tuple[Array, Array]:
        """The heading, round any crowd that is in the way, and the speed that its ring can take."""
        peers, clearance = self._peers, self._margins.parameters.clearance
        # Not only strangers: on the ring, the one ahead may wish to go the very way that we do.
        moving = (peers.peer >= 0) & (peers.speed > _SLOW * cruise[:, None])
        positions = peers.position - reference[:, None]
        center, size = roundabout.crowd(way.to_slot, positions, peers.wish, moving)
        if not some(size := size * (way.waited <= _BLOCKED)):
            return way.ahead, np.full(len(size), FAR)
        following = brakes._replace(lag=FOLLOWING_PERIODS * self._period)
        body = self._swarm.separation + 2 * clearance
        needed = size * (body + cruise * stop_time(cruise, following)) / (2 * np.pi)
        normals, distances = self._margins.fence.faces(reference + center)
        room = roundabout.room(way.to_slot, normals, distances - clearance[:, None])
        radius = np.minimum(np.minimum(needed, room), roundabout.widest(way.to_slot, center))
        heading, rounds = roundabout.round_it(way.to_slot, center, radius)
        # One that overtook on the inside would push the other off the ring.
        fair = 2 * np.pi / np.maximum(size, 1)
        headway = np.minimum(roundabout.headway(center, positions, moving), _CATCHING_UP * fair)
        gap = np.maximum(headway * radius - body, body) * rounds
        fastest = np.where(rounds, approach_speed(gap, following), FAR)
        return np.where(rounds[:, None], heading, way.ahead), fastest
