"""Keeps a formation in shape under way: a vehicle does not run ahead of its graph neighbours.

In a formation every vehicle's *place*, its reference less its offset, is the same. Vehicles whose
places are close, compared with the way left, are *companions*.
"""

import numpy as np

from refgov_ros.control.arrays import NEAR_ZERO, Array, Indices, Mask, dot, norm, unit
from refgov_ros.control.governor.law import Situation
from refgov_ros.control.governor.links import Links
from refgov_ros.control.peer_clocks import NO_ECHO, PeerClocks
from refgov_ros.control.safety.pace import Pace
from refgov_ros.control.swarm import Swarm

# The part of a governor's message: these columns, then its place and its velocity (2 d). It echoes
# one neighbour's time at each tick.
_TIME, _ECHO, _ECHOED, _COMING = range(4)
_HEAD = 4
_CLOSE = 0.2  # of the way left: places that are further apart are not of one formation
_STIFFNESS = 0.25  # of the governor's rate: m/s that a vehicle gives up for each metre of lead
_EAGERNESS = 1.6  # governor periods of full acceleration, by which it may outrun a companion
_QUICK_LINK = 2.0  # governor periods for which a message may travel, at that stiffness
_RAMPS = 1.5  # times the seconds in which acceleration builds up, that a lead takes longer to close
_CRAWL = 0.1  # of its speed, that it keeps in any case: it may be what blocks the companion


def formation_width(swarm: Swarm) -> int:
    """Only a vehicle that brakes is quick enough to need it."""
    return _HEAD + 2 * swarm.dimension if swarm.any_brakes and len(swarm.vehicles) > 1 else 0


class Formation:
    """What a batch of governors has heard of their neighbours' progress, link by link."""

    def __init__(self, swarm: Swarm, count: int, links: Links) -> None:
        self._swarm, self._links, self._followed = swarm, links, -1
        self._heard = np.zeros((0, formation_width(swarm)))
        self._clocks = PeerClocks((0,), swarm.law.rate)
        self._ticks = np.zeros(count, dtype=int)
        self._follow_links()

    def _follow_links(self) -> None:
        """A vehicle that is heard over a detour is a neighbour for as long as that is open."""
        links = self._links
        if self._followed != links.changes:
            self._followed, self._rows = links.changes, links.rows
            self._senders, self._receivers = links.ends.T
            self._degree = np.bincount(links.rows[links.used], minlength=len(self._ticks))
            self._first_link = np.cumsum(self._degree) - self._degree
            self._heard = np.pad(self._heard, ((0, len(links.open) - len(self._heard)), (0, 0)))
            self._clocks.grow(len(links.open))
            self._clocks.forget(~links.open)

    def restart(self, rows: Mask) -> None:
        self._follow_links()
        self._ticks[rows] = 0
        self._clocks.forget(rows[self._rows])

    def receive(self, now: float, links: Indices, messages: Array) -> None:
        """Take the parts (m, width) of messages that came over these links."""
        self._follow_links()
        sound = (np.abs(messages[:, :_HEAD]) <= -NO_ECHO).all(axis=1)
        sound &= (np.abs(messages[:, _HEAD:]) < 4 * self._swarm.absurd).all(axis=1)
        links, messages = links[sound], messages[sound]
        ours = messages[:, _ECHOED] == self._receivers[links]
        self._heard[links] = messages
        self._clocks.hear(
            links, now, messages[:, _TIME], np.where(ours, messages[:, _ECHO], NO_ECHO)
        )

    def message(self, now: float, seen: Situation) -> Array:
        """(n, width): what each vehicle tells its neighbours."""
        self._follow_links()
        head = np.zeros((len(self._ticks), _HEAD))
        head[:, _TIME], head[:, _ECHO], head[:, _COMING] = now, NO_ECHO, seen.free | seen.starting
        hears = self._degree > 0
        links = self._links.used[self._first_link[hears] + self._ticks[hears] % self._degree[hears]]
        head[hears, _ECHO], head[hears, _ECHOED] = (
            self._clocks.echo(links, now),
            self._senders[links],
        )
        self._ticks += 1
        return np.hstack((head, seen.reference - seen.offset, seen.velocity))

    def fastest(
        self, now: float, seen: Situation, to_slot: Array, allowed: Pace, jerk: Array
    ) -> Array:
        """(n,): the speed towards its slot at which a vehicle stays level with its companions."""
        self._follow_links()
        rows, rate, clocks = self._rows, self._swarm.law.rate, self._clocks
        place, velocity = np.hsplit(self._heard[:, _HEAD:], 2)
        age = clocks.age(slice(None), now)
        lead = (seen.reference - seen.offset)[rows] - (place + velocity * age[:, None])
        close = np.minimum(_CLOSE * norm(to_slot), allowed.speed**2 / allowed.accel)[rows]
        companion = (self._heard[:, _COMING] > 0) & (clocks.trips > 0) & (age <= clocks.oldest)
        companion &= norm(lead) < close
        # Over a slow link, or under a low limit on jerk, a stiff hold would ring, and each dip
        # would slow the whole formation.
        slow = np.maximum(clocks.delay(slice(None)) * rate / _QUICK_LINK, 1.0)
        closing = slow**2 / (_STIFFNESS * rate) + _RAMPS * (allowed.accel / jerk)[rows]
        level = dot(velocity - lead / closing[:, None], unit(to_slot)[rows])
        level += _EAGERNESS * slow * allowed.accel[rows] / rate
        fastest = np.full(len(to_slot), np.inf)
        np.minimum.at(fastest, rows[companion], level[companion])
        return fastest


def held_back(velocity: Array, to_slot: Array, fastest: Array) -> Array:
    """(n, d): slowed so that it nears its slot at `fastest` (n,), or crawls."""
    nearing = np.maximum(dot(velocity, unit(to_slot)), NEAR_ZERO)
    return velocity * np.clip(fastest / nearing, _CRAWL, 1.0)[:, None]
