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
    least,
    limit,
    lowest,
    norm,
    some,
)
from refgov_ros.control.internal_model import Observers
from refgov_ros.control.margins import Margins, Motion, safe_share
from refgov_ros.control.monitor import Monitor
from refgov_ros.control.nearby import Nearby
from refgov_ros.control.recovery import retreat
from refgov_ros.control.separation import Presence, Separation, message_width
from refgov_ros.control.status import Status
from refgov_ros.control.swarm import Swarm

REQUEST_LIFE = 5  # governor periods for which a requested velocity is followed


class TrackerState(NamedTuple):
    """One tick's result. The arrays are new at every tick and never changed afterwards."""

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
    nearby: Array | None  # `Nearby`'s table; None without separation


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
        self._swarm, self._guard = swarm, guard
        self.margins = Margins(swarm, indices)
        self._monitor = Monitor(swarm, indices, self.margins)
        self._observers = Observers(vehicles) if any(v.internal_model for v in vehicles) else None
        self._separation = Separation(swarm, indices, boot) if swarm.separation else None
        self._tick = np.array([v.longest_tick for v in vehicles])
        self._request_life = REQUEST_LIFE / swarm.law.rate
        self._shortest = float(self._tick.min())
        self._gap = np.array([v.longest_gap for v in vehicles])
        self._accel = np.array([v.limits.accel for v in vehicles])
        self._speed = np.array([v.limits.speed for v in vehicles])
        self._blur = np.array([v.bounds.position_error for v in vehicles]) + 1e-13 * swarm.extent
        self._modelled = np.array([v.bounds.tracking_error > 0 for v in vehicles])
        self._any_modelled = bool(self._modelled.any())
        self._clips = bool(np.isfinite(self._accel).any())

        self.hold = np.zeros(n, dtype=bool)  # set by the operator
        self.engaged = np.ones(n, dtype=bool)  # cleared while an autopilot is not ours to command
        self.outbox = self._no_mail = np.zeros((0, message_width(d)))  # of the last tick
        self._mail: list[Array] = []
        zero, self._nobody = np.zeros((n, d)), np.zeros(n, dtype=bool)
        self._wanted, self._wish, self._expires = zero.copy(), zero.copy(), np.full(n, -np.inf)
        self._time: float | None = None
        self._next_exchange = -np.inf
        self._known, self._certified, self._retreating, self._adrift = np.zeros((4, n), dtype=bool)
        self._blind = np.zeros(n)  # seconds since the last odometry
        self._coasting = np.full(n, np.inf)  # when it was last engaged, or started
        kp, kd = self.margins.kp, self.margins.kd
        self._braking = 12 / (kd - np.sqrt(np.maximum(kd**2 - 4 * kp, 0))).min(axis=1)
        self._steady = False  # whether every vehicle was measured and engaged at the last tick
        self._position = self._velocity = self._drift = self._model_command = zero
        self._evaluate(zero, zero, zero)
        self._all_ok, self._everyone = np.full(n, Status.OK.value), ~self._nobody
        self._absurd, self._first_expiry = swarm.absurd, -np.inf
        self._late = self._trusted = self._nobody
        self._unready = ~self._nobody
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
        if self._separation is not None:
            self._mail.append(messages)

    def restart(self, rows: Mask, boot: int) -> None:
        """Forget what a restarted process would."""
        self._known, self._steady = self._known & ~rows, False
        self._expires[rows], self._coasting[rows] = -np.inf, np.inf
        self._first_expiry = -np.inf
        if self._separation is not None:
            self._separation.restart(rows, boot)
            self._unready = self._unready | rows

    def step(
        self, now: float, position: Array, velocity: Array, fresh: Mask | None = None
    ) -> TrackerState:
        """One tick. Rows of odometry (n, d) that are not `fresh`, or not finite, are bridged."""
        span = 0.0 if self._time is None else max(now - self._time, 0.0)
        self._time = now
        margins, last = self.margins, self.state
        status = self._all_ok.copy()
        if now > self._first_expiry or some(self.hold):
            status[now > self._expires] = Status.STALE.value
            status[self.hold] = Status.HELD.value
        reference, anchored, measured = last.reference, self._nobody, None
        plausible = highest(np.abs(np.concatenate((position, velocity)))) < self._absurd
        if not (self._steady and fresh is None and plausible and every(self.engaged)):
            position, velocity, anchored, measured = self._bridge(position, velocity, fresh, span)
            status[~measured] = Status.BRIDGING.value
            status[self._blind > self._gap * (1 + 1e-9)] = Status.ODOMETRY_LOST.value
            status[~self.engaged] = Status.STANDBY.value
            status[~self._known] = Status.WAITING.value
            reference = np.where(anchored[:, None], position, reference)
        drift = margins.models.drift(position, velocity)
        sure_position, sure_velocity = self._certified_motion(position, velocity, anchored, span)
        self._watch(position, velocity, drift, sure_position, measured, span)
        self._late = self._tick * (1 + 1e-6) < span if span > self._shortest else self._nobody
        if self._separation is not None:
            self._separate(now, reference, sure_position, sure_velocity, status)

        step = self._step(status, span)
        reference, margin = self._advance(reference, step, sure_position, sure_velocity, span)
        kp, kd = self._report(status, position, margin, measured)

        feedback = kp * (reference - position) - kd * velocity
        command, acceleration = feedback if margins.models.free else feedback - drift, feedback
        if self._observers is not None:
            command = command - self._observers.estimate(margins.excess)
        if self._any_modelled:
            acceleration = kp * (reference - sure_position) - kd * sure_velocity
            self._model_command = acceleration - margins.models.drift(sure_position, sure_velocity)
        if self._clips and some(clipped := norm(command) > self._accel):
            command = limit(command, self._accel * (1 - 1e-15))
            flying = self._known & self.engaged & (status != Status.OUTSIDE)
            status[clipped & flying] = Status.SATURATED.value
        if measured is not None:
            command = command * self._known[:, None]
        self._position, self._velocity, self._drift = position, velocity, drift
        table = None if margins.nearby is None else margins.nearby.table
        self.state = TrackerState(
            *(status, self._known, command, reference, sure_position, sure_velocity),
            *(acceleration, margin, margins.excess, table),
        )
        return self.state

    def binding(self, row: int) -> str:
        """The constraint with the least slack at the last tick."""
        return self.margins.name(row, int(self._slack[row].argmin()))

    def cause(self, row: int) -> str:
        """Why a vehicle has its status."""
        status = Status(self.state.status[row])
        if status is Status.WAITING and self._known[row] and self._separation is not None:
            return "no separating plane yet with " + ", ".join(self._separation.awaited(row)[:5])
        if status is Status.OUTSIDE_BOUNDS:
            return "bounds.jitter" if self._late[row] else self._monitor.cause(row)
        if status is Status.OUTSIDE:
            face = self.margins.fence.distances(self._position)[row].argmin()
            return self.margins.name(row, int(face))
        if status is Status.RECOVERING:
            return self.binding(row)
        return _CAUSES.get(status, "")

    def _bridge(
        self, position: Array, velocity: Array, fresh: Mask | None, span: float
    ) -> tuple[Array, Array, Mask, Mask]:
        """The state, dead-reckoned where it is missing; who starts afresh; who was measured."""
        measured = np.abs(np.hstack((position, velocity))).max(axis=1) < self._swarm.absurd
        if fresh is not None:
            measured &= fresh
        if not measured.all():
            guess = self.margins.models.propagate(
                self._position, self._velocity, lambda _: self.state.command, span
            )
            position = np.where(measured[:, None], position, guess[0] * self._known[:, None])
            velocity = np.where(measured[:, None], velocity, guess[1] * self._known[:, None])
        # After a long gap the way back to the old reference may no longer be clear.
        found = measured & (self._blind > self._gap * (1 + 1e-9))
        if found.any():
            found &= self.margins.slack_at(self.state.reference, position, velocity).min(axis=1) < 0
        anchored = (measured & (~self._known | self._adrift)) | found | ~self.engaged
        self._monitor.interrupt(~measured | (self._blind > 0))
        self._monitor.reset(anchored)
        if self._observers is not None:
            self._observers.reset(anchored)
        self._certified = self._certified & ~anchored
        self._known = self._known | measured
        self._adrift = ~self.engaged
        trusted = measured & (self._blind == 0) & ~anchored
        self._blind = np.where(measured | ~self._known, 0.0, self._blind + span)
        self._steady = bool(trusted.all())
        self._trusted = trusted
        return position, velocity, anchored, measured

    def _certified_motion(
        self, position: Array, velocity: Array, anchored: Mask, span: float
    ) -> tuple[Array, Array]:
        if not self._any_modelled:
            return position, velocity
        last = self.state
        own = self.margins.models.propagate(
            last.position, last.velocity, lambda _: self._model_command, span
        )
        keep = (self._modelled & ~anchored & self._known)[:, None]
        at_anchor = velocity * (self.engaged | ~self._modelled)[:, None]
        return np.where(keep, own[0], position), np.where(keep, own[1], at_anchor)

    def _watch(
        self,
        position: Array,
        velocity: Array,
        drift: Array,
        certified: Array,
        measured: Mask | None,
        span: float,
    ) -> None:
        """Compare the last tick's motion with its command: for the observers, and the monitor."""
        models, monitor = self.margins.models, self._monitor
        expected = self.state.command if models.free else self.state.command + self._drift
        if self._observers is not None:
            kick = velocity - self._velocity - span * (expected + (drift - self._drift) / 2)
            self._observers.update(kick, span, self._known if measured is None else self._trusted)
        if models.local:
            expected = self.state.command + models.acceleration(self._position, self._velocity)
            drift = models.acceleration(position, velocity)
        if monitor.add(self._velocity, expected, self._motion, span):
            monitor.check(position, velocity, drift, certified, span)
            if self._swarm.law.robust and self._guard and monitor.excess is not self.margins.excess:
                self.margins.widen(monitor.excess)

    def _separate(
        self, now: float, reference: Array, position: Array, velocity: Array, status: Indices
    ) -> None:
        separation, margins = self._separation, self.margins
        assert separation is not None
        self.outbox = self._no_mail
        if now >= self._next_exchange:
            self._next_exchange = now + 0.999 / self._swarm.law.rate
            inbox = np.concatenate([self._no_mail, *self._mail])
            self._mail = []
            free = status == Status.OK.value
            wish = limit(self._wish, self._swarm.absurd) * free[:, None]
            reach = margins.reach(margins.motion(position - reference, velocity))
            # A vehicle that was just let go may still be braking towards its old reference.
            self._coasting = np.where(self._adrift, np.minimum(self._coasting, now), now)
            reach[self._adrift & (now - self._coasting < self._braking)] = self._swarm.absurd
            own = Presence(reference, wish, reach, margins.clearance, free * 1.0)
            self.outbox, nearby = separation.exchange(own, inbox, self._adrift, self._known)
            margins.nearby = nearby if self._guard else Nearby(Nearby.blank(*reference.shape))
            self._unready = ~separation.ready
        if some(self._unready):
            status[self._unready & (status <= Status.STALE) & self.engaged] = Status.WAITING.value

    def _step(self, status: Indices, span: float) -> Array:
        """How far the governors ask the references to move, for the vehicles that are free to."""
        lagging = self._any_modelled and some(self._monitor.broken)  # an autopilot, to wait for
        if span <= self._shortest and not lagging and not some(status):
            return self._wanted * span
        free = (status == Status.OK.value) & ~(self._modelled & self._monitor.broken)
        return self._wanted * (np.minimum(span, self._tick) * free)[:, None]

    def _advance(
        self, reference: Array, step: Array, position: Array, velocity: Array, span: float
    ) -> tuple[Array, Array]:
        """Design rule 1: the reference moves only to where no slack is negative."""
        moved = reference + step
        margin = self._evaluate(moved, position, velocity)
        if not self._guard or lowest(margin) >= 0:
            return moved, margin
        refused = ~(margin >= 0)[:, None]
        if some(step * refused):
            before = self.margins.slack_at(reference, position, velocity)
            part = reference + step * (0.9 * safe_share(before, self._slack))[:, None]
            moved = np.where(refused, part, moved)
            margin = self._evaluate(moved, position, velocity)
            if lowest(margin) >= 0:
                return moved, margin
            moved = np.where((margin >= 0)[:, None], moved, reference)
        # Holding stays covered by the last accepted step, unless the clearance itself is lost.
        able = ~(margin >= 0) & self._known & self.engaged
        back = retreat(self.margins, moved, able, self._swarm)
        if back is not None:
            self._retreating = self._retreating | back.any(axis=1)
            moved = moved + limit(back, self._speed * max(span, 1e-9) / 2)
        return moved, self._evaluate(moved, position, velocity)

    def _evaluate(self, reference: Array, position: Array, velocity: Array) -> Array:
        self._motion: Motion = self.margins.motion(position - reference, velocity)
        self._slack: Array = self.margins.slack(reference, self._motion)
        return least(self._slack)

    def _report(
        self, status: Indices, position: Array, margin: Array, measured: Mask | None
    ) -> tuple[Array, Array]:
        """Name what went wrong, in `status`. Returns the gains to use."""
        kp, kd = self.margins.kp, self.margins.kd
        calm = self._late is self._nobody and not some(self._monitor.broken)
        if measured is None and calm and lowest(margin) >= 0:
            self._certified, self._retreating = self._everyone, self._nobody
            return kp, kd
        alarm, holds = self._monitor.broken | self._late, margin >= 0
        self._retreating = self._retreating & ~holds
        self._certified = (self._certified & ~alarm & ~self._retreating) | holds
        flying = self._known & self.engaged & (status != Status.ODOMETRY_LOST)
        status[flying & ~self._certified] = Status.RECOVERING.value
        status[flying & alarm] = Status.OUTSIDE_BOUNDS.value
        outside = self.margins.fence.distances(position).min(axis=1) < -self._blur
        status[flying & outside] = Status.OUTSIDE.value
        # Equal gains on all axes make a retreat straight, so that it clips no other wall.
        softest = kp.argmin(axis=1)[:, None]
        equal = self._retreating[:, None]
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
