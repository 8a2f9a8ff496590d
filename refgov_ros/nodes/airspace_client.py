"""A bridge's `Room` on the ROS graph: `Airspace` to its tracker, and `Membership` back."""

from typing import Any

import numpy as np

from refgov_ros.backends.room import Need, Room
from refgov_ros.control.separation.membership.roster import Roster, Standing
from refgov_ros.control.separation.peer_table import PeerTable
from refgov_ros.control.swarm import Swarm
from refgov_ros.interfaces.topics import AIRSPACE, MEMBERSHIP, TRACKER_STATE
from refgov_ros.nodes.runtime.base import message_type, qos
from refgov_ros.nodes.runtime.health import Health


class AirspaceClient:
    """Part of the bridge node. It has no topics where no room is negotiated."""

    def __init__(self, node: Any, swarm: Swarm, room: Room, health: Health) -> None:
        self._room, self._health, self._log = room, health, node.get_logger()
        self._node, self._count = node, len(swarm.vehicles)
        self._blank = PeerTable.blank(swarm, 1).table
        self._states: Any = None  # a subscription, only while the room is awaited
        self._said: Need | None = None
        self._announced: Need | None = None  # the log says it once for each landing
        if room.negotiated:
            self._publisher = node.create_publisher(
                message_type(AIRSPACE), AIRSPACE.name, qos(AIRSPACE.offered)
            )
            node.create_subscription(
                message_type(MEMBERSHIP), MEMBERSHIP.name, self._hear, qos(MEMBERSHIP.requested)
            )

    @property
    def diagnostics(self) -> dict[str, object]:
        room = self._room
        keys = {"airspace": room.label, "may_switch_off": room.may_switch_off}
        return keys if room.negotiated else {}

    def tick(self) -> None:
        if (need := self._room.need) is not None and need is not self._said:
            self._said = need
            self._publisher.publish(message_type(AIRSPACE)(**need._asdict()))
        if self._room.waiting and self._states is None:
            kind, wanted = message_type(TRACKER_STATE), qos(TRACKER_STATE.requested)
            self._states = self._node.create_subscription(
                kind, TRACKER_STATE.name, self._see, wanted
            )
        elif self._states is not None and not self._room.waiting:
            self._node.destroy_subscription(self._states)
            self._states = None
        if self._room.may_switch_off and need is not self._announced:
            self._announced = need
            self._log.info("the others know that it has left: it may be switched off")

    def _see(self, state: Any) -> None:
        if len(state.nearby) == self._blank.size:
            self._room.see(PeerTable(np.reshape(state.nearby, self._blank.shape)))

    def _hear(self, message: Any) -> None:
        standings, awaited = list(message.standings), tuple(message.awaited)
        fits = len(standings) == self._count and max(awaited, default=0) < self._count
        if not fits or max(standings) > max(Standing):
            self._health.reject(MEMBERSHIP.name, "it is of another scenario or release")
            return
        roster = Roster(
            tuple(map(Standing, standings)),
            tuple(message.heard_again),
            message.may_switch_off,
            message.has_room,
            awaited,
        )
        self._room.hear(message.request, roster)
