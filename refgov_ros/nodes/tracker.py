"""The tracker node: ticks on odometry, and on a watchdog when that is missing."""

import math
import time
from array import array
from collections.abc import Collection, Sequence
from typing import Any

from std_srvs.srv import SetBool

from refgov_ros.control.separation.membership.roster import RETIRED_HEARD, heard_again_cause
from refgov_ros.control.separation.messages import RECEIVER
from refgov_ros.control.status import Status
from refgov_ros.control.tracker.tracker import Tracker, TrackerState
from refgov_ros.interfaces import topics, wire
from refgov_ros.interfaces.odometry import OdometryReader
from refgov_ros.interfaces.ticks import pack_mail, tick_tracker
from refgov_ros.nodes import inputs
from refgov_ros.nodes.boots import boot_file, next_boot
from refgov_ros.nodes.certified_motion import motion_message
from refgov_ros.nodes.manoeuvres import LandingPort
from refgov_ros.nodes.membership import MembershipPort
from refgov_ros.nodes.orders import Orders
from refgov_ros.nodes.runtime.base import (
    SECOND,
    Info,
    LoopNode,
    floats,
    message_type,
    nanoseconds,
    stamp_of,
)
from refgov_ros.nodes.runtime.health import ERROR, WARN, Health, level_of
from refgov_ros.nodes.runtime.input_clock import Arrival, InputClock
from refgov_ros.scenario import Scenario

_NOTHING = array("d")
_IN_TIME = 1.05  # periods after a tick by which the next sample is as good as this one
_SPARSE = 1.5  # periods between samples, beyond which a tick lies between them
_DUE = 0.999  # periods after a tick; less than one, so that rounding skips none
_GRACE = 3.0  # s after its start in which a quiet governor or source is no error
_BRIDGE_SILENCE = 2.0  # s without `engaged`, which a living bridge repeats twice a second


class TrackerNode(LoopNode):
    """One vehicle's `Tracker` on the ROS graph."""

    def __init__(
        self,
        scenario: Scenario,
        index: int,
        engaged: bool = True,
        absent: Collection[int] = (),
        late: Collection[int] = (),
        real: bool = True,
        **options: Any,
    ) -> None:
        """`engaged` holds until the topic of that name says otherwise. Neither the `absent` nor
        those known to start `late` are asked for orders. Only a `real` one uses the disk."""
        swarm = scenario.swarm
        super().__init__("tracker", swarm.names[index], **options)
        self._scenario, self._index, self._engaged = scenario, index, engaged
        self._bridged, self._engaged_at = not engaged, -math.inf
        vehicle = swarm.vehicles[index]
        self._period = 1 / vehicle.rate
        self._patience = self._period + max(
            0.8 * (vehicle.longest_tick - self._period), 0.1 * self._period
        )
        self._longest = 1.01 * max(vehicle.longest_silence, vehicle.longest_tick, 0.25)
        self._simulated = bool(self.get_parameter("use_sim_time").value)
        self._health = Health(self)
        self._health.set(WARN, Status.WAITING.label, "no odometry yet")
        self._source, self._born = OdometryReader(scenario, index), time.monotonic()
        self._direct = not vehicle.bounds.tracking_error
        self._orders = Orders(self, scenario, index, self._health, True, {*absent, *late})
        self.membership = MembershipPort(self, swarm, index, self._health, absent)
        self._landing = LandingPort(self, swarm, self._health)
        self._boot_file = boot_file(vehicle.name) if real and swarm.keeps_roll else None
        self._start()

        accel_cmd = topics.resolved(topics.ACCEL_CMD, scenario, index)
        self._commands = self.publisher(topics.ACCEL_CMD, accel_cmd)
        self._states = self.publisher(topics.TRACKER_STATE)
        followed = not engaged or vehicle.bounds.tracking_error > 0
        self._motions = (
            self.publisher(topics.CERTIFIED_MOTION) if followed and swarm.brakes(vehicle) else None
        )
        self._requests = self.inbox(topics.REFERENCE_VELOCITY, raw=True)
        self._mail = self.inbox(topics.SEPARATION) if swarm.separation else None
        self._peers = {
            i: self.publisher(topics.SEPARATION, topics.SEPARATION.of(name))
            for i, name in enumerate(swarm.names)
            if swarm.separation and i != index
        }
        self._letter = message_type(topics.SEPARATION)()
        self._odometry = self.inbox(self._source.topic, self._source.name, raw=True)
        self.prompt.append((self._odometry, self._on_odometry))
        if self._simulated:
            self.prompt.append((self.inbox(topics.CLOCK), self._on_clock))
        # Before the odometry: a standby that was latched must count from the first tick.
        self.prompt.insert(0, (self.inbox(topics.ENGAGED), self._on_engaged))
        self.create_service(SetBool, topics.HOLD_SERVICE, self._on_hold)

    def _start(self, last_boot: int = 0) -> None:
        boot = next_boot(self._boot_file, self.get_logger().warning, last_boot)
        self._state = message_type(topics.TRACKER_STATE)(boot=boot)
        self._command = message_type(topics.ACCEL_CMD)()
        self._state.header.frame_id = self._scenario.frame
        self._command.header = self._state.header
        self._tracker = Tracker(self._scenario.swarm, [self._index], self._state.boot)
        self._input_clock = InputClock(self._longest, self._simulated)
        self._ticks, self._arrived, self._interval = 0, 0, 0.0
        self._sparse = False  # whether the source leaves out ticks, twice in a row
        self._clock_read = -1  # the last of /clock

    def hold(self, held: bool) -> None:
        self._orders.give("hold", [held])

    def departed(self) -> bool:
        """After `membership.depart`: whether it may end."""
        return self.membership.departed(blind=self._state.status == Status.ODOMETRY_LOST)

    def close(self) -> None:
        if self.membership.missed:
            self.get_logger().warning(
                "ending before all knew that it had left; if they wait for it, retire it"
            )

    def _on_hold(self, request: Any, response: Any) -> Any:
        self.hold(request.data)
        response.success, response.message = True, "held" if request.data else "released"
        return response

    def _on_engaged(self, message: Any, _: Info) -> None:
        self._engaged, self._engaged_at = message.data, time.monotonic()

    def _on_odometry(self, data: bytes, _: Info) -> None:
        try:
            if (reading := self._source.read(data)) is None:
                return
        except inputs.Rejected as why:
            self._health.reject("odom", str(why))
            return
        stamp = reading.stamp
        arrival = self._input_clock.classify(stamp)
        if arrival is Arrival.REPEAT and self._simulated:
            self._repeat()
        elif arrival in (Arrival.REPEAT, Arrival.OLD):
            self._health.reject("odom", "its stamp is no later than the last")
        elif arrival is Arrival.REWOUND or not self._too_soon(stamp):
            if arrival is Arrival.REWOUND:
                self.get_logger().warning("time jumped back; starting afresh")
                self._start(self._state.boot)
                self.membership.restart()
                self._landing.restart()
            self._input_clock.take(stamp, time.monotonic_ns())
            # The next sample is waited for only if it is due at the next tick.
            wait = self._period if self._sparse else self._patience
            self._tick(reading.position, reading.velocity, wait)

    def _repeat(self) -> None:
        """A simulator in lockstep has missed the answer."""
        if self._tracker.state.commands[0]:
            self._commands.publish(self._command)
        else:
            self._states.publish(self._state)

    def _too_soon(self, stamp: int) -> bool:
        """Whether a fast source's next sample will be in time. One short interval is jitter."""
        before, self._interval = self._interval, abs(stamp - self._arrived) * 1e-9
        self._arrived, wait = stamp, max(before, self._interval)
        self._sparse = min(before, self._interval) > _SPARSE * self._period
        return self._input_clock.since_input(stamp) + wait < _IN_TIME * self._period

    def _on_clock(self, message: Any, _: Info) -> None:
        clock = nanoseconds(message.clock)
        if 0 <= self._clock_read - clock <= self._longest * SECOND:  # sent again, or overtaken
            return
        step, self._clock_read = (clock - self._clock_read) / SECOND, clock
        wait = _DUE * self._period
        # A fine clock may run just ahead of the next sample.
        if len(self._state.measured_position) and not self._sparse:
            wait = max(wait, self._patience - abs(step))
        if self._input_clock.bridge(clock, wait):
            self._tick((), (), self._period)

    def ring(self, now: float) -> None:
        ticks = self._ticks
        for data, info in self._odometry.take():  # it may have come while the process was busy
            self._on_odometry(data, info)
        if self._ticks == ticks:
            self._input_clock.bridge(time.monotonic_ns(), 0.0)
            self._tick((), (), self._period)

    def _tick(self, position: Sequence[float], velocity: Sequence[float], wait: float) -> None:
        if not self._simulated:
            self.alarm = time.monotonic() + wait
        state, tracker = self._state, self._tracker
        assert self._input_clock.stamp is not None
        state.header.stamp = stamp_of(self._input_clock.stamp)
        state.tick, state.request_time, state.time = self._ticks, state.time, self._input_clock.time
        state.measured_position, state.measured_velocity = (
            array("d", position),
            array("d", velocity),
        )
        self._collect(state)
        words = self.membership.take() + self._landing.take()
        state.mail = pack_mail(*self._letters(), words)
        news = bool(words) or self.membership.unanswered or tracker.round_is_due(state.time)
        state.hold, state.engaged = not self._orders.learned() or self._orders.held, self._engaged
        nearby = tracker.state.nearby
        result = tick_tracker(tracker, state)
        self._ticks += 1
        if result.commands[0]:
            linear = self._command.accel.linear
            linear.x, linear.y, linear.z = [*result.command[0].tolist(), 0.0][:3]
            self._commands.publish(self._command)
        fresh = result.nearby is not None and result.nearby is not nearby
        state.nearby = floats(result.nearby) if fresh else _NOTHING  # type: ignore[arg-type]
        if news:
            self.membership.report(state, tracker.roster(0))
        self._describe(state, result)
        carried_on = not self._direct and state.status != Status.JOINING
        if self._motions is not None and (result.commands[0] or carried_on):
            self._motions.publish(motion_message(state, tracker.guard))
        self._states.publish(state)
        for row in (*tracker.outbox, *tracker.roll_outbox):
            self._letter.values = floats(row)
            self._peers[int(row[RECEIVER])].publish(self._letter)

    def _collect(self, state: Any) -> None:
        """Fill in what the governor has sent since the last tick."""
        state.request_velocity = state.request_wish = _NOTHING
        scenario = self._scenario
        for data, _ in self._requests.take():
            try:
                request = wire.request(data)
                inputs.require_frame(request.frame, scenario)
                for vector in (request.velocity, request.wish):
                    inputs.require_sound(vector, scenario.swarm.dimension)
            except inputs.Rejected as why:
                self._health.reject(topics.REFERENCE_VELOCITY.name, str(why))
            else:
                state.request_velocity, state.request_wish = request.velocity, request.wish

    def _letters(self) -> tuple[Sequence[float], Sequence[float]]:
        """What the other trackers have sent since the last tick: pair messages, and rolls."""
        letters, rolls, tracker = array("d"), array("d"), self._tracker
        for letter, _ in self._mail.take() if self._mail is not None else ():
            size = len(letter.values)
            if size not in (tracker.outbox.shape[1], tracker.roll_outbox.shape[1]):
                self._health.reject(topics.SEPARATION.name, "it has the wrong dimension")
            elif not math.isfinite(letter.values[0]):
                self._health.reject(topics.SEPARATION.name, "it names no sender")
            else:
                (letters if size == tracker.outbox.shape[1] else rolls).extend(letter.values)
                self._orders.meet()
        return letters, rolls

    def _describe(self, state: Any, result: TrackerState) -> None:
        status, tracker = Status(result.status[0]), self._tracker
        state.status, state.known = status.value, bool(result.known[0])
        state.cause = "" if status is Status.OK else tracker.cause(0)
        state.binding = tracker.binding(0)
        state.command, state.reference = floats(result.command), floats(result.reference)
        state.position, state.velocity = floats(result.position), floats(result.velocity)
        state.acceleration = floats(result.acceleration)
        state.margin, state.excess = float(result.margin[0]), float(result.excess[0])
        if status is Status.HELD and state.hold and not self._orders.held:
            state.cause = "until it has learned its orders from the other vehicles"
        starting = status is Status.STALE and state.time < _GRACE
        level = WARN if starting else level_of(status)
        if level != ERROR and (names := self.membership.heard_again):
            self._health.set(ERROR, RETIRED_HEARD, "; ".join(map(heard_again_cause, names)))
        else:
            self._health.set(level, status.label, state.cause)

    def chores(self, now: float) -> None:
        self._orders.chores(now)
        # Without odometry its certified stop is all that is known of the vehicle, so that is kept.
        seen = self._state.status != Status.ODOMETRY_LOST
        if self._bridged and seen and now - self._engaged_at > _BRIDGE_SILENCE:
            self._engaged = False
        if not self._ticks and now - self._born > _GRACE:
            self._health.wait(Status.WAITING.label, f"no odometry yet: {self._source.awaited}")
        if self._health.due(now):
            state = self._state
            self._health.publish(
                now,
                self._input_clock.stamp,
                margin=f"{state.margin:.4g}",
                binding=state.binding,
                ticks=self._ticks,
                **self.membership.values(state.time),
            )
