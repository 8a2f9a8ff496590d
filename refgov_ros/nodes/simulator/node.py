"""The simulator node. To a tracker it is a vehicle: odometry out, a command in."""

import math
import time
from array import array
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from refgov_ros.interfaces import topics, wire
from refgov_ros.launcher.plan import Setup, run_time
from refgov_ros.nodes.runtime.base import (
    SECOND,
    Info,
    LoopNode,
    floats,
    message_type,
    stamp_of,
)
from refgov_ros.nodes.runtime.health import ERROR, OK, WARN, Health
from refgov_ros.nodes.simulator.events import EventPlayer
from refgov_ros.nodes.simulator.operator_watch import OperatorWatch
from refgov_ros.nodes.simulator.progress_watch import ProgressWatch
from refgov_ros.nodes.simulator.radio import Relay
from refgov_ros.nodes.simulator.vehicle_port import VehiclePort
from refgov_ros.nodes.simulator.world import World
from refgov_ros.scenario import Scenario
from refgov_ros.scenario.absence import starts_off

_RESEND = 0.1  # s after which a tracker is asked again
_ROLL_CALL = 60.0  # s to wait for the other nodes before starting without them
_COMPLAIN = 10.0  # s without an answer that are worth a line in the log


class SimulatorNode(LoopNode):
    """In lockstep a step waits for the trackers' answers to the last. Otherwise it keeps time."""

    def __init__(
        self,
        scenario: Scenario,
        indices: Sequence[int],
        setup: Setup,
        tell: Callable[[str, Any], None],
        **options: Any,
    ) -> None:
        """`tell` takes "progress" and, at the end, "summary"."""
        self._world = world = World(scenario, indices, setup.plant)
        whole = len(indices) == len(scenario.swarm.vehicles)
        super().__init__("simulator", "" if whole else scenario.swarm.names[indices[0]], **options)
        self._setup, self._tell = setup, tell
        self._until = run_time(scenario, setup) or math.inf
        self._health = Health(self)
        self._relay = Relay(self, scenario, indices)
        self._event_player = EventPlayer(self, scenario, world, self._relay.radio)
        self._operator = OperatorWatch(self, scenario, world)
        self._missions = ProgressWatch(self, scenario, world)
        self._clock_out = self.publisher(topics.CLOCK) if setup.lockstep and whole else None
        self._truths = self.publisher(topics.TRUTH, topics.truth_name(scenario, indices))
        self._truth = message_type(topics.TRUTH)(vehicles=array("I", indices))
        self._truth.header.frame_id = scenario.frame
        self._ports = [
            VehiclePort(self, scenario, i, setup.lockstep, world.follows) for i in indices
        ]
        for row, port in enumerate(self._ports):
            if setup.lockstep:
                self.prompt += [(box, partial(self._on_answer, row, t)) for t, box in port.answers]
            orders = self.inbox(topics.ORDERS, topics.ORDERS.of(port.name))
            self.leisurely.append((orders, partial(self._on_orders, row)))
        self._awaited: set[int] = set()
        self._booting = [row for row, i in enumerate(indices) if not starts_off(scenario, i)]
        self._unsent: list[int] = []  # rows whose tick waits for those that are booting
        self._steps, self._born = 0, time.monotonic()
        self._epoch = 0  # the stamp of the first step
        self._started = self._due = self._asked_at = self._told_at = 0.0  # on the monotonic clock

    def _on_orders(self, row: int, message: Any, _: Info) -> None:
        self._ports[row].greet(message.author)
        if math.isfinite(sum(message.target) + sum(message.offset)):
            self._world.order(row, message.target, message.offset)

    def _on_answer(self, row: int, topic: topics.Topic, data: bytes, _: Info) -> None:
        port = self._ports[row]
        current = row in self._awaited and wire.stamp(data) == port.stamp
        if current and port.read(topic, data, self._world, row):
            self._awaited.remove(row)
            if not self._awaited:
                self.alarm = self._due

    def ring(self, now: float) -> None:
        world = self._world
        if self._awaited:
            for row in self._awaited:
                if (new := self._ports[row].widen()) is not None:
                    self.prompt.append((new, partial(self._on_answer, row, topics.TRACKER_STATE)))
                self._ports[row].repeat()
            self.alarm = now + _RESEND
        elif world.next_time > self._until + 1e-9 or world.lost or world.mission_over:
            self.finished = True
        elif self._setup.lockstep:
            self._unsent = self._step(world.command.copy())
            if not self._booting:
                self._ask(now)
        else:
            self._keep_time(now)

    def _ask(self, now: float) -> None:
        """In lockstep: send this step's odometry, and await the answers."""
        world = self._world
        self._awaited = set(self._send(self._unsent))
        wait = (world.next_time - world.time) / self._setup.speed
        self._due, self._asked_at = max(self._due, now - wait) + wait, now
        self.alarm = now + _RESEND if self._awaited else self._due

    def _keep_time(self, now: float) -> None:
        """Catch up with the real clock. Ticks that were missed are not made up for."""
        world, rows = self._world, set()
        heard = sorted(
            (info["source_timestamp"], row, place, (topic, data))
            for row, port in enumerate(self._ports)
            for topic, inbox in port.answers
            for place, (data, info) in enumerate(inbox.take())
        )[::-1]
        while world.next_time <= min(now - self._started, self._until) + 1e-9:
            # A command acts from when it was sent, so its latency counts as on a vehicle.
            end, dt = world.next_time, max(world.next_time - world.time, 1e-9)
            effect = world.command.copy()
            while heard and (sent := (heard[-1][0] - self._epoch) / SECOND) <= end:
                _, row, _, message = heard.pop()
                before = world.command[row].copy()
                self._ports[row].read(*message, world, row)
                effect[row] += (world.command[row] - before) * min((end - sent) / dt, 1.0)
            rows.update(self._step(effect))
        for _, row, _, message in reversed(heard):
            self._ports[row].read(*message, world, row)
        self._send(sorted(row for row in rows if world.powered[row]))
        self.alarm = self._started + world.next_time

    def _step(self, command: Any) -> list[int]:
        """Returns the rows that are to tick."""
        world, truth = self._world, self._truth
        rows = world.advance(command)
        truth.header.stamp, truth.step, truth.time = stamp_of(self._stamp), self._steps, world.time
        truth.position, truth.velocity = floats(world.plant.position), floats(world.plant.velocity)
        self._truths.publish(truth)
        self._steps += 1
        if (booted := self._event_player.play(self._stamp)) and self._setup.lockstep:
            self._booting, self._born = booted, time.monotonic()
            for row in booted:
                self._ports[row].reboot()
        self._relay.carry(world.time)
        return [row for row in rows if world.powered[row]]

    @property
    def _stamp(self) -> int:
        return self._epoch + round(self._world.time * SECOND)

    def _send(self, rows: Sequence[int]) -> list[int]:
        """Publish these vehicles' odometry. Returns those whose tracker will answer."""
        world, stamp = self._world, self._stamp
        if world.lost:
            return []
        if self._clock_out is not None and self._clock_out.get_subscription_count():
            self._clock_out.publish(message_type(topics.CLOCK)(clock=stamp_of(stamp)))
        measured = zip(rows, world.measure(rows), strict=True)
        left = {row: self._ports[row].send(stamp, state) for row, state in measured}
        for row, seconds in left.items():
            world.recall(row, seconds)
        return [row for row, seconds in left.items() if not seconds]

    def chores(self, now: float) -> None:
        health, world = self._health, self._world
        if not self._started or self._booting:
            self._roll_call(now)
        elif self._awaited and now - self._asked_at > _COMPLAIN:
            silent = ", ".join(self._ports[row].name for row in sorted(self._awaited))
            health.set(ERROR, "waiting", f"no command from the tracker of {silent}")
        else:
            health.set(OK, "ok")
        if health.due(now):
            health.publish(now, self._stamp or None, time=f"{world.time:.3f}")
        if self._steps and now - self._told_at > 0.25:
            self._told_at = now
            self._tell("progress", (world.time, world.distance()))

    def _roll_call(self, now: float) -> None:
        """Time starts when everyone listens, so that a slow start takes nothing from the run. In
        lockstep it waits in the same way for a vehicle that is switched on."""
        missing = [name for row in self._booting for name in self._ports[row].missing()]
        recorded = self._started or self._truths.get_subscription_count()
        if self._setup.out is not None and not recorded:
            missing.append("the recorder")
        if missing and now - self._born < _ROLL_CALL:
            self._health.set(WARN, "waiting", "for " + ", ".join(missing[:5]))
            return
        if missing:
            self.get_logger().warning("starting without " + ", ".join(missing[:5]))
        self._booting = []
        if self._started:
            self._ask(now)
        else:
            self._epoch = time.time_ns()
            self._started = self._due = self.alarm = time.monotonic()

    def close(self) -> None:
        if self._steps:
            self._tell("summary", self._world.summary())
