"""The tracker: owns the reference, checks every step of it, and computes the command.

The command is the paper's regulator-equation law, -drift(p, v) - Kp (p - g) - Kd v, less the
internal model's estimate of the disturbance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import (
    Array,
    Indices,
    Mask,
    every,
    highest,
    limit,
    lowest,
    norm,
    some,
)
from refgov_ros.control.safety.guard import Guard
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.safety.monitor import Monitor
from refgov_ros.control.separation.pair_endpoint import PairEndpoint
from refgov_ros.control.separation.peer_table import PeerTable
from refgov_ros.control.separation.protocol import message_width
from refgov_ros.control.status import Status
from refgov_ros.control.swarm import Swarm
from refgov_ros.control.tracker.dead_reckoning import DeadReckoning, Fix
from refgov_ros.control.tracker.internal_model import Observers

REQUEST_LIFE = 5  # governor periods for which a requested velocity is followed


class TrackerState(NamedTuple):
    """One tick's result. Its arrays are never changed afterwards."""

    status: Indices  # (n,) of `Status`
    known: Mask  # (n,): false until the first odometry; the rest of the row is then meaningless
    command: Array  # (n, d)
    reference: Array  # (n, d)
    # The certified motion: the measured or dead-reckoned state, or the tracker's own model of the
    # vehicle where `bounds.tracking_error` is set.
    position: Array
    velocity: Array
    acceleration: Array
    margin: Array  # (n,): the least slack, in metres
    excess: Array  # (n,): m/s^2 by which a bound was lately seen to be broken
    nearby: Array | None  # `PeerTable`'s table; None without separation


class Tracker:
    """A batch of vehicles that share a rate and a clock; a node is a batch of one.

    `boot` is a random number below 2**52, new at every start. `guard=False` takes every requested
    step unchecked: it exists so that each safety test can have a twin that fails.
    """

    def __init__(
        self, swarm: Swarm, indices: Sequence[int], boot: int = 0, guard: bool = True
    ) -> None:
        vehicles = [swarm.vehicles[i] for i in indices]
        n, d = len(vehicles), swarm.dimension
        self.margins = margins = Margins(swarm, indices)
        speeds, gaps = np.array([(v.limits.speed, v.longest_gap) for v in vehicles]).T
        self._guard = Guard(swarm, margins, speeds, guard)
        self._dead_reckoning = DeadReckoning(margins, gaps, swarm.absurd)
        self._monitor = Monitor(swarm, indices, margins)
        self._observers = Observers(vehicles) if any(v.internal_model for v in vehicles) else None
        self._pair_endpoint = (
            PairEndpoint(swarm, indices, boot, margins) if swarm.separation else None
        )
        self._widens = swarm.law.robust and guard
        self._request_life = REQUEST_LIFE / swarm.law.rate
        self._tick = np.array([v.longest_tick for v in vehicles])
        self._shortest = float(self._tick.min())
        self._accel = np.array([v.limits.accel for v in vehicles])
        self._blur = np.array([v.bounds.position_error for v in vehicles]) + 1e-13 * swarm.extent
        self._modelled = np.array([v.bounds.tracking_error > 0 for v in vehicles])
        self._any_modelled, self._clips = some(self._modelled), some(np.isfinite(self._accel))

        self.hold = np.zeros(n, dtype=bool)  # set by the operator
        self.engaged = np.ones(n, dtype=bool)  # cleared while an autopilot is not ours to command
        self.outbox = self._no_mail = np.zeros((0, message_width(d)))  # of the last tick
        zero, self._all_ok = np.zeros((n, d)), np.full(n, Status.OK.value)
        self._nobody, self._everyone = np.zeros(n, dtype=bool), np.ones(n, dtype=bool)
        self._wanted, self._wish, self._expires = zero.copy(), zero.copy(), np.full(n, -np.inf)
        self._first_expiry = -np.inf
        self._time: float | None = None
        self._position = self._velocity = self._drift = self._model_command = zero
        self._late = self._certified = self._nobody
        waiting = np.full(n, Status.WAITING.value)
        self.state = TrackerState(
            waiting, self._nobody, zero, zero, zero, zero, zero, np.zeros(n), np.zeros(n), None
        )

    def request(self, now: float, velocity: Array, wish: Array, rows: Mask | None = None) -> Mask:
        """Take the governors' reference velocities (n, d). Returns the rows that were sound."""
        size, expiry = np.abs(np.concatenate((velocity, wish), axis=1)), now + self._request_life
        if highest(size) < 1e100 and (rows is None or every(rows)):
            self._wanted[:], self._wish[:], self._expires[:] = velocity, wish, expiry
            self._first_expiry = expiry
            return self._everyone
        sound = size.max(axis=1) < 1e100
        taken = sound if rows is None else sound & rows
        self._wanted[taken], self._wish[taken] = velocity[taken], wish[taken]
        self._expires[taken] = expiry
        self._first_expiry = lowest(self._expires)
        return sound

    def receive(self, messages: Array) -> None:
        """Take separation messages (m, width) from other trackers' `outbox`."""
        if self._pair_endpoint is not None:
            self._pair_endpoint.inbox.append(messages)

    def restart(self, rows: Mask, boot: int) -> None:
        """Forget what a restarted process would."""
        self._dead_reckoning.restart(rows)
        self._expires[rows] = self._first_expiry = -np.inf
        if self._pair_endpoint is not None:
            self._pair_endpoint.restart(rows, boot)

    def step(
        self, now: float, position: Array, velocity: Array, fresh: Mask | None = None
    ) -> TrackerState:
        """One tick. Rows of odometry (n, d) that are not `fresh`, or not finite, are bridged."""
        dt = 0.0 if self._time is None else max(now - self._time, 0.0)
        self._time = now
        margins, reference, status = self.margins, self.state.reference, self._all_ok.copy()
        if now > self._first_expiry or some(self.hold):
            status[now > self._expires] = Status.STALE.value
            status[self.hold] = Status.HELD.value
        fix, anchored, ours = None, self._nobody, self._everyone
        if fresh is not None or not self._dead_reckoning.routine(position, velocity, self.engaged):
            fix = self._fix((position, velocity), fresh, dt, status)
            position, velocity, anchored = fix.position, fix.velocity, fix.anchored
            reference = np.where(anchored[:, None], position, reference)
            ours = self._dead_reckoning.known & self.engaged
        drift = margins.models.drift(position, velocity)
        sure = self._certified_motion(position, velocity, anchored, dt)
        self._watch(position, velocity, drift, sure[0], fix.trusted if fix else ours, dt)
        self._late = self._tick * (1 + 1e-6) < dt if dt > self._shortest else self._nobody
        if self._pair_endpoint is not None:
            self._separate(self._pair_endpoint, now, reference, sure, status)

        step = self._step(status, dt)
        reference, margin = self._guard.advance(reference, step, sure, ours, dt)
        kp, kd = self._report(status, position, margin, ours, fix is None)

        feedback = kp * (reference - position) - kd * velocity
        command, acceleration = feedback if margins.models.free else feedback - drift, feedback
        if self._observers is not None:
            command = command - self._observers.estimate(margins.excess)
        if self._any_modelled:
            acceleration = kp * (reference - sure[0]) - kd * sure[1]
            self._model_command = acceleration - margins.models.drift(*sure)
        if self._clips and some(clipped := norm(command) > self._accel):
            command = limit(command, self._accel * (1 - 1e-15))
            status[clipped & ours & (status != Status.OUTSIDE)] = Status.SATURATED.value
        known = self._dead_reckoning.known
        if fix is not None:
            command = command * known[:, None]
        self._position, self._velocity, self._drift = position, velocity, drift
        table = None if margins.peers is None else margins.peers.table
        self.state = TrackerState(
            status, known, command, reference, *sure, acceleration, margin, margins.excess, table
        )
        return self.state

    def binding(self, row: int) -> str:
        """The constraint with the least slack at the last tick."""
        return self.margins.name(row, int(self._guard.slack[row].argmin()))

    def cause(self, row: int) -> str:
        """Why a vehicle has its status."""
        status = Status(self.state.status[row])
        if status is Status.WAITING and self.state.known[row] and self._pair_endpoint is not None:
            return "no separating plane yet with " + ", ".join(self._pair_endpoint.awaited(row)[:5])
        if status is Status.OUTSIDE_BOUNDS:
            return "bounds.jitter" if self._late[row] else self._monitor.cause(row)
        if status is Status.OUTSIDE:
            face = self.margins.fence.distances(self._position)[row].argmin()
            return self.margins.name(row, int(face))
        if status is Status.RECOVERING:
            return self.binding(row)
        return _CAUSES.get(status, "")

    def _fix(
        self, odometry: tuple[Array, Array], fresh: Mask | None, dt: float, status: Indices
    ) -> Fix:
        """The state at a tick that is not routine; `status` is told why."""
        navigation, last = self._dead_reckoning, self.state
        before = self._position, self._velocity, last.command, last.reference
        fix = navigation.fix(odometry, fresh, self.engaged, before, dt)
        self._monitor.interrupt(~fix.trusted)
        self._monitor.reset(fix.anchored)
        if self._observers is not None:
            self._observers.reset(fix.anchored)
        self._certified = self._certified & ~fix.anchored
        status[~fix.measured] = Status.BRIDGING.value
        status[navigation.lost] = Status.ODOMETRY_LOST.value
        status[~self.engaged] = Status.STANDBY.value
        status[~navigation.known] = Status.WAITING.value
        return fix

    def _certified_motion(
        self, position: Array, velocity: Array, anchored: Mask, dt: float
    ) -> tuple[Array, Array]:
        if not self._any_modelled:
            return position, velocity
        last = self.state
        own = self.margins.models.propagate(
            last.position, last.velocity, lambda _: self._model_command, dt
        )
        keep = (self._modelled & ~anchored & self._dead_reckoning.known)[:, None]
        at_anchor = velocity * (self.engaged | ~self._modelled)[:, None]
        return np.where(keep, own[0], position), np.where(keep, own[1], at_anchor)

    def _watch(
        self,
        position: Array,
        velocity: Array,
        drift: Array,
        certified: Array,
        trusted: Mask,
        dt: float,
    ) -> None:
        """Compare the last tick's motion with its command: for the observers, and the monitor."""
        models, monitor = self.margins.models, self._monitor
        expected = self.state.command if models.free else self.state.command + self._drift
        if self._observers is not None:
            kick = velocity - self._velocity - dt * (expected + (drift - self._drift) / 2)
            self._observers.update(kick, dt, trusted)
        if models.local:
            expected = self.state.command + models.acceleration(self._position, self._velocity)
            drift = models.acceleration(position, velocity)
        if monitor.add(self._velocity, expected, self._guard.motion, dt):
            monitor.check(position, velocity, drift, certified, dt)
            if self._widens and monitor.excess is not self.margins.excess:
                self.margins.widen(monitor.excess)

    def _separate(
        self,
        liaison: PairEndpoint,
        now: float,
        reference: Array,
        state: tuple[Array, Array],
        status: Indices,
    ) -> None:
        self.outbox = self._no_mail
        if now >= liaison.due:
            self.outbox, nearby = liaison.exchange(
                now, reference, state, self._wish, status == Status.OK.value, self._dead_reckoning
            )
            blind = not self._guard.on
            self.margins.peers = PeerTable(PeerTable.blank(*reference.shape)) if blind else nearby
        if some(liaison.unready):
            status[liaison.unready & (status <= Status.STALE) & self.engaged] = Status.WAITING.value

    def _step(self, status: Indices, dt: float) -> Array:
        """How far the governors ask the references to move, for the vehicles that are free to."""
        lagging = self._any_modelled and some(self._monitor.broken)  # an autopilot, to wait for
        if dt <= self._shortest and not lagging and not some(status):
            return self._wanted * dt
        free = (status == Status.OK.value) & ~(self._modelled & self._monitor.broken)
        return self._wanted * (np.minimum(dt, self._tick) * free)[:, None]

    def _report(
        self, status: Indices, position: Array, margin: Array, ours: Mask, routine: bool
    ) -> tuple[Array, Array]:
        """Name what went wrong, in `status`. Returns the gains to use."""
        kp, kd, guard = self.margins.kp, self.margins.kd, self._guard
        calm = self._late is self._nobody and not some(self._monitor.broken)
        if routine and calm and lowest(margin) >= 0:
            self._certified, guard.retreating = self._everyone, self._nobody
            return kp, kd
        alarm, holds = self._monitor.broken | self._late, margin >= 0
        guard.retreating = guard.retreating & ~holds
        self._certified = (self._certified & ~alarm & ~guard.retreating) | holds
        flying = ours & (status != Status.ODOMETRY_LOST)
        status[flying & ~self._certified] = Status.RECOVERING.value
        status[flying & alarm] = Status.OUTSIDE_BOUNDS.value
        outside = self.margins.fence.distances(position).min(axis=1) < -self._blur
        status[flying & outside] = Status.OUTSIDE.value
        # Equal gains on all axes make a retreat straight, so that it clips no other wall.
        softest = kp.argmin(axis=1)[:, None]
        equal = guard.retreating[:, None]
        return (
            np.where(equal, np.take_along_axis(kp, softest, axis=1), kp),
            np.where(equal, np.take_along_axis(kd, softest, axis=1), kd),
        )


_CAUSES = {
    Status.WAITING: "no odometry yet",
    Status.STANDBY: "the autopilot is not engaged",
    Status.HELD: "by the operator",
    Status.STALE: "no request from the governor",
    Status.BRIDGING: "no odometry",
    Status.ODOMETRY_LOST: "no odometry for longer than tracker.max_gap",
    Status.SATURATED: "limits.accel",
}
