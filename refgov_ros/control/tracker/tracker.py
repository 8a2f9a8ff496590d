"""The tracker: owns the reference, checks every step of it, and computes the command."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, limit, some
from refgov_ros.control.safety.braking_guard import BrakingGuard
from refgov_ros.control.safety.error_budget import own_errors
from refgov_ros.control.safety.guard import Guard, HoldingGuard, State
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.safety.monitor import Monitor
from refgov_ros.control.separation.membership.roll import roll_width
from refgov_ros.control.separation.membership.roster import Instruction, Roster
from refgov_ros.control.separation.messages import message_width
from refgov_ros.control.separation.pair_endpoint import Intent, PairEndpoint
from refgov_ros.control.swarm import Swarm
from refgov_ros.control.tracker.certified_motion import CertifiedMotion
from refgov_ros.control.tracker.command_law import CommandLaw
from refgov_ros.control.tracker.diagnosis import Diagnosis
from refgov_ros.control.tracker.estimation.estimator import Measurement
from refgov_ros.control.tracker.floors import Floors
from refgov_ros.control.tracker.participation import Participation
from refgov_ros.control.tracker.sensing import Sensing, View
from refgov_ros.control.tracker.statuses import Condition, first, no_conditions, statuses

REQUEST_LIFE = 5  # governor periods for which a requested velocity is followed
_ABSURD_REQUEST = 1e100  # so that the square of any other is finite
_OF_ODOMETRY = (Condition.ODOMETRY_LOST, Condition.ODOMETRY_REFUSED, Condition.SLOW_ODOMETRY)


class TrackerState(NamedTuple):
    """One tick's result. Its arrays are never changed afterwards."""

    status: Indices  # (n,) of `Status`
    known: Mask  # (n,): false until the first odometry; the rest of the row is then meaningless
    command: Array  # (n, d)
    reference: Array  # (n, d)
    # The `CertifiedMotion`.
    position: Array
    velocity: Array
    acceleration: Array
    margin: Array  # (n,): the least slack, in metres
    excess: Array  # (n,): m/s^2 by which a bound was lately seen to be broken
    nearby: Array | None  # `PeerTable`'s table; None without separation
    commands: Mask  # (n,): whether `command` is sent; if not, it is zero


class Tracker:
    """A batch of vehicles of one `Swarm.kind` that share a rate and a clock; a node is a batch
    of one.

    `boot` is below 2**52, and rises from one start to the next by more than the governor periods
    between them. `guard=False` takes every requested step unchecked: it exists so that each
    safety test can have a twin that fails.
    """

    def __init__(
        self, swarm: Swarm, indices: Sequence[int], boot: int = 0, guard: bool = True
    ) -> None:
        vehicles = [swarm.vehicles[i] for i in indices]
        n, d = len(vehicles), swarm.dimension
        if len({swarm.kind(v) for v in vehicles}) > 1:
            raise ValueError("the vehicles of a batch must be of one kind")
        self.margins = margins = Margins(swarm, indices, lands=True)
        speeds = np.array([min(v.limits.speed, v.limits.descent) for v in vehicles])
        self.guard: Guard = (
            BrakingGuard(swarm, margins, guard)
            if swarm.brakes(vehicles[0])
            else HoldingGuard(swarm, margins, speeds, guard)
        )
        self._sensing = Sensing(swarm, vehicles, margins.models)
        self._monitor = Monitor(swarm, indices, margins)
        self._motion = CertifiedMotion(vehicles, margins.models, self.guard, self._sensing)
        self._law = CommandLaw(vehicles, margins, self.guard)
        self._diagnosis = Diagnosis(swarm, vehicles, margins, self.guard, self._monitor)
        self._pair_endpoint = (
            PairEndpoint(swarm, indices, boot, margins) if swarm.separation else None
        )
        self.airspace = None if self._pair_endpoint is None else self._pair_endpoint.airspace
        self._participation = Participation(swarm, indices, self.airspace)
        self._floors = Floors(vehicles, margins)
        self._guarded, self._widens = guard, swarm.law.robust and guard
        self._request_life = REQUEST_LIFE / swarm.law.rate
        self._velocity_error = np.array([own_errors(v).velocity for v in vehicles])

        self.hold = np.zeros(n, dtype=bool)  # set by the operator
        self.engaged = np.ones(n, dtype=bool)  # cleared while an autopilot is not ours to command
        self.outbox = np.zeros((0, message_width(d)))  # of the last tick,
        self.roll_outbox = np.zeros((0, roll_width(swarm)))  # as this is
        zero = np.zeros((n, d))
        self._wanted, self._wish, self._expires = zero.copy(), zero.copy(), np.full(n, -np.inf)
        self._time: float | None = None
        self._position = self._velocity = self._drift = zero
        self._conditions = no_conditions(n)
        self._conditions[Condition.NO_ODOMETRY_YET] = True
        status, known = statuses(self._conditions), self._sensing.known
        self.state = TrackerState(
            status, known, zero, zero, zero, zero, zero, np.zeros(n), np.zeros(n), None, known
        )

    def request(self, now: float, velocity: Array, wish: Array, rows: Mask | None = None) -> Mask:
        """Take the governors' reference velocities (n, d). Returns the rows that were sound."""
        sound = np.abs(np.concatenate((velocity, wish), axis=1)).max(axis=1) < _ABSURD_REQUEST
        taken = sound if rows is None else sound & rows
        self._wanted[taken], self._wish[taken] = velocity[taken], wish[taken]
        self._expires[taken] = now + self._request_life
        return sound

    def receive(self, messages: Array) -> None:
        """Take separation messages (m, width) from other trackers' `outbox`."""
        if self._pair_endpoint is not None:
            self._pair_endpoint.letters.append(messages)

    def receive_rolls(self, messages: Array) -> None:
        """Take messages (m, width) from other trackers' `roll_outbox`."""
        if self._pair_endpoint is not None:
            self._pair_endpoint.rolls.append(messages)

    def instruct(self, row: int, word: Array) -> None:
        """Take an `Instruction.row`."""
        to_floors = word[0] in (Instruction.LAND, Instruction.RISE)
        (self._floors if to_floors else self._participation).instruct(row, word)

    def roster(self, row: int) -> Roster | None:
        """Who is in the swarm, as a vehicle sees it. None unless the swarm `keeps_roll`."""
        return None if self.airspace is None else self.airspace.roster(row)

    def heard_again(self) -> Mask | None:
        """(n, N): each `Roster.heard_again`. None if there can be none."""
        return None if self.airspace is None else self.airspace.heard_again()

    def restart(self, rows: Mask, boot: int) -> None:
        """Forget what a restarted process would."""
        self._sensing.restart(rows)
        self._participation.restart(rows)
        self._floors.restart(rows)
        self._expires[rows] = -np.inf
        if self._pair_endpoint is not None:
            self._pair_endpoint.restart(rows, boot)

    def step(
        self,
        now: float,
        position: Array,
        velocity: Array,
        fresh: Mask | None = None,
        stamp: int | None = None,
    ) -> TrackerState:
        """One tick, on a `Measurement`. Rows that are not `fresh`, or not sound, are bridged."""
        dt = 0.0 if self._time is None else max(now - self._time, 0.0)
        self._time = now
        margins, guard, motion = self.margins, self.guard, self._motion
        self._conditions = conditions = no_conditions(len(position))
        conditions[Condition.NO_REQUEST] = now > self._expires
        conditions[Condition.HELD] = self.hold
        engaged = self._participation.note(conditions, self.engaged)

        guard.move(dt)
        fix = self._fix(now, Measurement(position, velocity, fresh, stamp), engaged, dt)
        position, velocity, known = fix.position, fix.velocity, self._sensing.known
        ours = known & engaged & ~self._sensing.sign_off.left
        drift = margins.models.drift(position, velocity)
        certified = motion.step(fix, (self.state.position, self.state.velocity), dt)
        self._watch(fix, drift, certified[0], dt)
        if self._pair_endpoint is not None:
            self._separate(self._pair_endpoint, now, certified, velocity)

        # An autopilot that has fallen behind is waited for.
        free = self._unhindered() & ~(motion.modelled & self._monitor.broken)
        wanted = self._floors.step(self._wanted, guard, certified)
        margin = guard.step(wanted if self._guarded else self._wanted, free, ours, certified, dt)
        self._diagnosis.note(conditions, position, margin, ours, dt)

        acceleration = self._law.acceleration((position, velocity))
        commands = known & ~conditions[Condition.STARTING]
        command, clipped = self._law.command(acceleration - drift)
        if clipped is not None:
            # An autopilot does not fly this command, and is watched by its tracking error.
            conditions[Condition.CLIPPED] = clipped & ours & ~motion.modelled
        command = command * commands[:, None]
        if some(lost := conditions[Condition.ODOMETRY_LOST]):
            lost = lost & engaged
            command, silent = self._signed_off(command, lost, (position, velocity), dt)
            commands = commands & ~silent
        if motion.any_modelled:
            acceleration = self._law.acceleration(certified)
            motion.accelerate(certified, acceleration)
        self._position, self._velocity, self._drift = position, velocity, drift
        self.state = TrackerState(
            statuses(conditions),
            known,
            command,
            guard.reference.position,
            *certified,
            acceleration,
            self._diagnosis.reported(margin),
            margins.excess,
            None if margins.peers is None else margins.peers.table,
            commands,
        )
        return self.state

    def round_is_due(self, now: float) -> bool:
        """Whether a tick at this time would read the messages, and answer them."""
        return self._pair_endpoint is None or now >= self._pair_endpoint.due

    def binding(self, row: int) -> str:
        """The constraint with the least slack at the last tick."""
        return self._diagnosis.binding(row)

    def cause(self, row: int) -> str:
        """Why a vehicle has its status."""
        condition = Condition(first(self._conditions)[row])
        if cause := self._participation.cause(row, condition):
            return cause
        if condition in _OF_ODOMETRY:
            return self._sensing.cause(row, condition)
        return self._diagnosis.cause(row, condition, self._position)

    def _unhindered(self) -> Mask:
        """Vehicles to which no condition applies so far in this tick."""
        return first(self._conditions) == Condition.WELL.value

    def _fix(self, now: float, measured: Measurement, engaged: Mask, dt: float) -> View:
        """The state at this tick. Where it starts afresh, so does all that depends on it."""
        command = self._motion.obeyed(self.state.command)
        sensing, flight = self._sensing, (engaged, self.guard)
        if fix := sensing.routine(now, dt, measured, command + self._drift, *flight):
            return fix
        fix = sensing.step(now, dt, measured, command, *flight)
        sensing.note(self._conditions)
        self._monitor.interrupt(~fix.trusted)
        if some(fix.unlearned):
            # A velocity that the error of odometry explains is none.
            velocity = self._motion.anchor_velocity(fix)
            velocity = velocity - limit(velocity, self._velocity_error)
            # One without odometry rests at the origin, and need not be put there at every tick.
            moves = sensing.known | np.any(self.guard.reference, axis=(0, 2))
            self.guard.anchor(fix.anchored & moves, (fix.position, velocity))
            self._floors.anchor(fix.anchored, self.guard, (fix.position, velocity))
            self._monitor.reset(fix.unlearned)
            if self._law.observers is not None:
                self._law.observers.reset(fix.unlearned)
            self._diagnosis.anchor(fix.anchored, fix.position)
        return fix

    def _signed_off(
        self, command: Array, lost: Mask, state: State, dt: float
    ) -> tuple[Array, Mask]:
        """The commands where some odometry is `lost`, and the vehicles that get none."""
        sign_off = self._sensing.sign_off
        silent = sign_off.silent(lost)
        if some(due := sign_off.due(lost, dt)):
            room, clearance = self.guard.footprint(state), self.margins.parameters.clearance
            leaving, last = sign_off.last_command(due, state, room, clearance)
            command = np.where(leaving[:, None], last, command)
        return command * ~silent[:, None], silent

    def _watch(self, fix: View, drift: Array, certified: Array, dt: float) -> None:
        """Compare the last tick's motion with its command: for the observers, and the monitor."""
        models, monitor = self.margins.models, self._monitor
        expected = self.state.command + self._drift
        if self._law.observers is not None:
            kick = fix.velocity - self._velocity - dt * (expected + (drift - self._drift) / 2)
            self._law.observers.update(kick, dt, fix.trusted)
        if models.local:
            expected = self.state.command + models.acceleration(self._position, self._velocity)
            drift = models.acceleration(fix.position, fix.velocity)
        if monitor.add(self._velocity, expected, self.guard.activity, dt):
            monitor.check(fix.position, fix.velocity, drift, certified, dt)
            if self._widens:
                self.margins.widen(monitor.excess)

    def _separate(
        self, endpoint: PairEndpoint, now: float, certified: State, velocity: Array
    ) -> None:
        self.outbox, self.roll_outbox = self.outbox[:0], self.roll_outbox[:0]
        if now >= endpoint.due:
            sensing, part = self._sensing, self._participation
            footprint = part.footprint(sensing.sign_off.footprint(self.guard.footprint(certified)))
            aim = self.guard.reference, footprint, self._wish, self._wanted, self._unhindered()
            where = part.watch(now, sensing.known, self.engaged, velocity)
            intent = Intent(*aim, ~self.engaged, *where, part.reserving)
            self.outbox, self.roll_outbox, nearby = endpoint.exchange(now, intent)
            part.joined(endpoint.airspace.ready)
            if self._guarded:
                self.margins.peers = nearby
        self._conditions[Condition.NO_PLANE_YET] = ~endpoint.airspace.ready
        self._conditions[Condition.ISOLATED] = endpoint.airspace.isolated
