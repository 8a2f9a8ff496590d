"""Records an offline flight with the topics of a live one."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask
from refgov_ros.control.mission.sequencer import Sequencer
from refgov_ros.control.mission.steps import Mission
from refgov_ros.control.separation.membership.roster import Roster
from refgov_ros.control.separation.messages import RECEIVER
from refgov_ros.control.status import Status
from refgov_ros.interfaces import missions, topics
from refgov_ros.interfaces.definitions import typestore
from refgov_ros.interfaces.odometry import OdometryWriter
from refgov_ros.interfaces.ticks import pack_mail
from refgov_ros.recording.writer import BagWriter, RecordingError
from refgov_ros.scenario import Event, Scenario
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.plants import FollowingPlant, Plant
from refgov_ros.sim.vehicle_batch import VehicleBatch

EPOCH = 10**18  # ns at which a simulation starts: to ROS, a stamp of zero means no stamp
_NOTHING = np.zeros(0)
_NO_INPUTS = dict.fromkeys(
    ("measured_position", "measured_velocity", "request_velocity", "request_wish", "mail"), _NOTHING
) | {"request_time": 0.0}


def _make(kind: str, *values: Any, **fields: Any) -> Any:
    return typestore().types[kind.replace("/", "/msg/")](*values, **fields)


def _spatial(kind: str, vector: Array = _NOTHING) -> Any:
    return _make(f"geometry_msgs/{kind}", *vector.tolist(), *[0.0] * (3 - len(vector)))


def _mail(batch: VehicleBatch, row: int) -> Array:
    letters, rolls = (
        _NOTHING if post is None else post[post[:, RECEIVER] == batch.indices[row]].ravel()
        for post in (batch.mail, batch.rolls)
    )
    words = [x for each, word in batch.instructions if each == row for x in word.tolist()]
    return np.array(pack_mail(letters.tolist(), rolls.tolist(), words))


class Recorder(Observer):
    """The baseline laws have no tracker or governor, so they leave only states and commands.

    A full disk ends the recording and sets `failure`; the flight goes on.
    """

    def __init__(self, folder: Path, scenario: Scenario, plant: Plant, plant_name: str) -> None:
        follows = isinstance(plant, FollowingPlant)  # its command is the certified acceleration
        self._bag = BagWriter(folder, scenario, "simulate", plant=plant_name, follows=follows)
        self._scenario, self._plant = scenario, plant
        self.failure: RecordingError | None = None
        total = len(scenario.swarm.vehicles)
        self._everyone = np.arange(total, dtype=np.uint32)
        self._time, self._steps = -1.0, 0
        self._ticks: dict[tuple[str, int], tuple[int, int]] = {}  # boot and tick of each node
        self._requests: list[dict[str, Any]] = [{}] * total  # that the tracker has yet to take
        self._tables: list[Array | None] = [None] * total
        self._states: list[Any] = [None] * total  # the trackers' last
        self._rosters: list[tuple[int, Roster] | None] = [None] * total  # the last, with its boot
        self._sources = [OdometryWriter(scenario, i) for i in range(total)]
        self._follows, self._still = follows, _spatial("Vector3")

    def close(self) -> None:
        try:
            self._bag.close()
        except RecordingError as error:
            self.failure = error

    def ticked(
        self,
        t: float,
        indices: Indices,
        position: Array,
        velocity: Array,
        reference: Array,
        command: Array,
    ) -> None:
        if t != self._time:
            self._time, self._steps = t, self._steps + 1
            state = self._plant.position.ravel(), self._plant.velocity.ravel()
            self._put(topics.TRUTH, None, self._steps - 1, t, self._everyone, *state)
        for row, i in enumerate(indices.tolist() if self._scenario.swarm.law.baseline else ()):
            self._odometry(i, position[row], velocity[row])
            self._command(i, command[row])

    def tracked(self, t: float, batch: VehicleBatch) -> None:
        tracker, state = batch.tracker, batch.tracker.state
        for row in np.flatnonzero(batch.powered).tolist():
            i = int(batch.indices[row])
            inputs: dict[str, Any] = _NO_INPUTS | self._requests[i]
            self._requests[i] = {}
            if batch.fresh is None or batch.fresh[row]:
                position, velocity = batch.odometry[0][row], batch.odometry[1][row]
                inputs["measured_position"] = position
                if self._scenario.swarm.vehicles[i].odometry.has_twist:
                    inputs["measured_velocity"] = velocity
                self._odometry(i, position, velocity)
            if state.commands[row]:
                self._command(i, (state.acceleration if self._follows else state.command)[row])
            inputs["mail"] = _mail(batch, row)
            is_new = state.nearby is not None and state.nearby is not self._tables[i]
            self._tables[i] = state.nearby
            self._states[i] = fields = {
                **self._count("tracker", i, batch.tracker_boots[row], t + batch.clock_offset),
                "status": state.status[row],
                "cause": tracker.cause(row),
                "binding": tracker.binding(row),
                "hold": bool(tracker.hold[row]),
                "engaged": bool(tracker.engaged[row]),
                "known": bool(state.known[row]),
                **{
                    name: getattr(state, name)[row]
                    for name in (
                        *("command", "reference", "position", "velocity", "acceleration"),
                        *("margin", "excess"),
                    )
                },
            }
            self._put(
                topics.TRACKER_STATE, i, **fields, **inputs, nearby=self._table(i, row, is_new)
            )
            if (is_new or batch.instructions) and (roster := tracker.roster(row)) is not None:
                self._membership(i, fields["boot"], roster)

    def governed(self, t: float, batch: VehicleBatch, speaks: Mask) -> None:
        governor, state, now = batch.governor, batch.governor.state, t + batch.clock_offset
        links, heard = batch.heard or (np.zeros(0, dtype=int), _NOTHING)
        senders, receivers = governor.links[links].T
        for row in np.flatnonzero(batch.running).tolist():
            i, velocity, wish = int(batch.indices[row]), state.velocity[row], state.wish[row]
            guidance = governor.guidance[row]
            seen = self._states[i] | _NO_INPUTS | {"nearby": self._table(i, row, True)}
            self._put(
                topics.GOVERNOR_STATE,
                i,
                **self._count("governor", i, batch.governor_boots[row], now),
                status=state.status[row],
                cause=governor.cause(row) if state.status[row] != Status.OK else "",
                velocity=velocity,
                wish=wish,
                point=state.point[row],
                lost=governor.consensus.lost(row),
                refused=governor.consensus.refused(row),
                target=governor.target[row],
                offset=governor.offset[row],
                seen_time=now,
                seen=_make("refgov_ros/TrackerState", self._header(i), **seen),
                senders=senders[receivers == i].astype(np.uint32),
                heard=np.append(heard[receivers == i], guidance if guidance.any() else _NOTHING),
            )
            if speaks[row]:
                self._put(topics.REFERENCE_VELOCITY, i, velocity, wish, state.message[row])
                request = {"request_velocity": velocity, "request_wish": wish}
                self._requests[i] = request | {"request_time": now}

    def sequenced(self, t: float, index: int, sequencer: Sequencer) -> None:
        fields = missions.state_fields(sequencer.report, sequencer.manoeuvre, sequencer.destination)
        fields |= {name: np.asarray(fields[name]) for name in ("awaited", "target", "offset")}
        about = {"fingerprint": self._scenario.swarm.fingerprint, "bridged": False}
        self._put(topics.MISSION_STATE, index, **fields, **about, refused=0, refusal="")

    def ordered(self, t: float, mission: Mission) -> None:
        fields = missions.order_fields(mission, self._scenario.swarm)
        store, topic = typestore(), topics.MISSION_ORDER
        message = store.types[topic.type](fields["fingerprint"], np.asarray(fields["packed"]))
        self._write(topic, topic.name, t, store.serialize_cdr(message, topic.type))

    def steered(self, t: float, velocity: Array, vehicles: Sequence[int] | None) -> None:
        twist = _make("geometry_msgs/Twist", _spatial("Vector3", velocity), self._still)
        for i in (None,) if vehicles is None else vehicles:
            self._put(topics.CMD_VEL if i is None else topics.VEHICLE_CMD_VEL, i, twist, at=t)

    def happened(self, t: float, event: Event) -> None:
        if event.target is not None:
            for i in event.vehicles or (None,):
                topic = topics.GOAL if i is None else topics.VEHICLE_GOAL
                self._put(topic, i, _spatial("Point", event.target), at=t)
        for i, offset in event.offsets.items():
            self._put(topics.OFFSET, i, _spatial("Point", offset), at=t)
        if event.kind in ("restart_tracker", "power_off") and event.vehicle is not None:
            self._requests[event.vehicle] = {}

    def _membership(self, vehicle: int, boot: int, roster: Roster) -> None:
        if (boot, roster) != self._rosters[vehicle]:
            self._rosters[vehicle] = boot, roster
            lists = {"standings": np.uint8, "heard_again": np.uint32, "awaited": np.uint32}
            fields = {name: np.array(getattr(roster, name), kind) for name, kind in lists.items()}
            self._put(topics.MEMBERSHIP, vehicle, at=None, **roster._asdict() | fields, request=0)

    def _table(self, vehicle: int, row: int, wanted: bool) -> Array:
        table = self._tables[vehicle]
        return table[row].ravel() if wanted and table is not None else _NOTHING

    def _count(self, node: str, vehicle: int, boot: int, now: float) -> dict[str, Any]:
        last_boot, tick = self._ticks.get((node, vehicle), (-1, 0))
        tick = tick + 1 if boot == last_boot else 0
        self._ticks[node, vehicle] = boot, tick
        return {"boot": int(boot), "tick": tick, "time": now}

    def _odometry(self, vehicle: int, position: Array, velocity: Array) -> None:
        source = self._sources[vehicle]
        data = source.write(self._stamp(vehicle, self._time), position.tolist(), velocity.tolist())
        self._write(source.topic, source.name, self._time, data)

    def _command(self, vehicle: int, command: Array) -> None:
        accel = _make("geometry_msgs/Accel", _spatial("Vector3", command), self._still)
        self._put(topics.ACCEL_CMD, vehicle, accel)

    def _stamp(self, vehicle: int | None, t: float) -> int:
        ahead = 0.0 if vehicle is None else self._scenario.sim[vehicle].clock_offset
        return EPOCH + round(t * 1e9) + round(ahead * 1e9)

    def _header(self, vehicle: int | None, at: float | None = None) -> Any:
        stamp = self._stamp(vehicle, self._time if at is None else at)
        time = _make("builtin_interfaces/Time", *divmod(stamp, 10**9))
        return _make("std_msgs/Header", time, self._scenario.frame)

    def _put(
        self,
        topic: topics.Topic,
        vehicle: int | None,
        *values: Any,
        at: float | None = None,
        **fields: Any,
    ) -> None:
        store = typestore()
        name = topic.name if vehicle is None else topics.resolved(topic, self._scenario, vehicle)
        message = store.types[topic.type](self._header(vehicle, at), *values, **fields)
        data = store.serialize_cdr(message, topic.type)
        self._write(topic, name, self._time if at is None else at, data)

    def _write(self, topic: topics.Topic, name: str, t: float, data: Any) -> None:
        if self.failure is not None:
            return
        self._bag.add(name, topic.type, topic.offered.reliable, topic.offered.latched)
        try:
            self._bag.write(name, self._stamp(None, t), data)
        except RecordingError as error:
            self.failure = error
