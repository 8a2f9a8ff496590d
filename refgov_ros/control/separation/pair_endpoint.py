"""A tracker's side of separation: when it talks, and what it says of itself."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask, limit
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.separation.peer_table import PeerTable
from refgov_ros.control.separation.protocol import PairProtocol, Presence, message_width
from refgov_ros.control.swarm import Swarm
from refgov_ros.control.tracker.dead_reckoning import DeadReckoning


class PairEndpoint:
    """Connects a tracker to `PairProtocol`: its inbox, and when the next exchange is due."""

    def __init__(self, swarm: Swarm, indices: Sequence[int], boot: int, margins: Margins) -> None:
        self._swarm, self._margins = swarm, margins
        self._protocol = PairProtocol(swarm, indices, boot)
        self._none = np.zeros((0, message_width(swarm.dimension)))
        self.inbox: list[Array] = []
        self.due = -np.inf  # the time of the next round
        self.unready = np.ones(len(indices), dtype=bool)  # it lacks a plane with some vehicle
        self._coasting = np.full(len(indices), np.inf)  # when it was last engaged, or started
        kp, kd = margins.kp, margins.kd
        self._braking = 12 / (kd - np.sqrt(np.maximum(kd**2 - 4 * kp, 0))).min(axis=1)

    def restart(self, rows: Mask, boot: int) -> None:
        self._protocol.restart(rows, boot)
        self._coasting[rows], self.unready = np.inf, self.unready | rows

    def awaited(self, row: int) -> list[str]:
        return self._protocol.awaited(row)

    def exchange(
        self,
        now: float,
        reference: Array,
        state: tuple[Array, Array],
        wish: Array,
        free: Mask,
        dead_reckoning: DeadReckoning,
    ) -> tuple[Array, PeerTable]:
        """One round: the messages to send, and the planes to obey from now on."""
        margins, absurd, adrift = self._margins, self._swarm.absurd, dead_reckoning.adrift
        self.due = now + 0.999 / self._swarm.law.rate
        inbox, self.inbox = np.concatenate([self._none, *self.inbox]), []
        reach = margins.reach(margins.motion(state[0] - reference, state[1]))
        # A vehicle that was just let go may still be braking towards its old reference.
        self._coasting = np.where(adrift, np.minimum(self._coasting, now), now)
        reach[adrift & (now - self._coasting < self._braking)] = absurd
        wish = limit(wish, absurd) * free[:, None]
        own = Presence(reference, wish, reach, margins.clearance, free * 1.0)
        answer = self._protocol.exchange(own, inbox, adrift, dead_reckoning.known)
        self.unready = ~self._protocol.ready
        return answer
