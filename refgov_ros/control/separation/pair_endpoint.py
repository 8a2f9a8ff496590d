"""A tracker's side of separation: when it talks, and what it says of itself."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask, limit, norm, some
from refgov_ros.control.geometry.hull import bend
from refgov_ros.control.safety.guard import Footprint
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.safety.stop import Reference
from refgov_ros.control.separation.airspace import Airspace
from refgov_ros.control.separation.membership.membership import Whereabouts
from refgov_ros.control.separation.membership.roll import roll_width
from refgov_ros.control.separation.messages import Presence, message_width
from refgov_ros.control.separation.peer_table import PeerTable
from refgov_ros.control.separation.protocol import Own
from refgov_ros.control.swarm import Swarm

_ROUND = 0.999  # governor periods between rounds; less than one, so that rounding skips no tick
_SETTLING = 6  # time constants of the tracking loop, in which a vehicle comes to rest
_LOOK_AHEAD_STOPS = 2  # times as long as a stop takes,
_LOOK_AHEAD_PERIODS = 20  # and some round trips
_HOLDING_STRIDE = 2  # separations of its wish, that set a holding vehicle's speed among peers


class Intent(NamedTuple):
    """What a batch's vehicles are about, at a round. Vectors are (n, d)."""

    reference: Reference
    footprint: Footprint
    wish: Array
    request: Array  # the governor's velocity
    free: Mask  # it would follow that
    adrift: Mask  # it is not under our control
    located: Mask  # it knows where it will stay
    leaving: Mask
    reserving: Mask  # its footprint is room that it asks for


class PairEndpoint:
    """Connects a tracker to its `Airspace`: the inboxes, and when the next exchange is due."""

    def __init__(self, swarm: Swarm, indices: Sequence[int], boot: int, margins: Margins) -> None:
        vehicles = [swarm.vehicles[i] for i in indices]
        self._swarm, self._margins = swarm, margins
        self.airspace = Airspace(swarm, indices, boot)
        self._no_letters = np.zeros((0, message_width(swarm.dimension)))
        self._no_rolls = np.zeros((0, roll_width(swarm)))
        self.letters: list[Array] = []
        self.rolls: list[Array] = []
        self.due = -np.inf  # the time of the next round
        self._brakes = swarm.brakes(vehicles[0])
        self._accel, self._speed = np.array([(v.limits.accel, v.limits.speed) for v in vehicles]).T
        self._let_go = np.full(len(indices), np.inf)  # when it was last engaged, or started
        kp, kd = margins.parameters.kp, margins.parameters.kd
        slowest = (kd - np.sqrt(np.maximum(kd**2 - 4 * kp, 0))).min(axis=1) / 2
        self._settling = _SETTLING / slowest
        self._coasting = self._settling  # s for which it may go on moving, once it is let go

    def restart(self, rows: Mask, boot: int) -> None:
        self.airspace.restart(rows, boot)
        self._let_go[rows] = np.inf

    def exchange(self, now: float, intent: Intent) -> tuple[Array, Array, PeerTable]:
        """One round: the pair messages and the rolls to send, and what to obey from now on."""
        swarm, clearance = self._swarm, self._margins.parameters.clearance
        reference, footprint, adrift = intent.reference, intent.footprint, intent.adrift
        self.due = now + _ROUND / swarm.law.rate
        letters, self.letters = np.concatenate([self._no_letters, *self.letters]), []
        rolls, self.rolls = np.concatenate([self._no_rolls, *self.rolls]), []
        # A vehicle that was just let go may still be on its last stop.
        stopping = _LOOK_AHEAD_STOPS * norm(reference.velocity) / self._accel
        self._coasting = np.where(adrift, self._coasting, self._settling + stopping)
        self._let_go = np.where(adrift, np.minimum(self._let_go, now), now)
        if some(told := adrift & (intent.reserving | intent.leaving)):  # what it does is known
            self._let_go[told] = -np.inf
        coasts = adrift & (now - self._let_go < self._coasting)
        points, reach = footprint.points, np.where(coasts, swarm.absurd, footprint.reach)

        wish = limit(intent.wish, swarm.absurd) * intent.free[:, None]
        speed, look_ahead = self._intentions(norm(wish))
        presence = Presence(
            reference=reference.position,
            velocity=limit(reference.velocity, swarm.absurd),
            end=points[:, -1],
            wish=wish,
            speed=np.minimum(speed, swarm.absurd),
            reach=reach + bend(points),
            clearance=clearance,
            yields=intent.free * 1.0,
        )
        own = Own(
            now, presence, Footprint(points, reach), look_ahead, reserves=intent.reserving[:, None]
        )
        # The request alone would not do: it may wait for a companion that waits for its claim.
        aims = np.array([presence.intent, limit(intent.request, presence.yields * swarm.absurd)])
        us = Whereabouts(
            now, intent.located, footprint, clearance, presence.velocity, aims, intent.leaving
        )
        return self.airspace.exchange(own, us, letters, rolls, adrift)

    def _intentions(self, remaining: Array) -> tuple[Array, Array]:
        """The speed that a vehicle would like with this far to go, and its look-ahead time."""
        law = self._swarm.law
        if not self._brakes:
            stride = np.minimum(remaining, _HOLDING_STRIDE * self._swarm.separation)
            return np.minimum(law.gain * stride, self._speed), np.zeros(len(remaining))
        speed = np.minimum(np.sqrt(self._accel * remaining), self._speed)
        speed = np.minimum(speed, remaining * (law.gain if "gain" in law.given else law.rate))
        return speed, _LOOK_AHEAD_STOPS * speed / self._accel + _LOOK_AHEAD_PERIODS / law.rate
