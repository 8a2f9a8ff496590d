"""The on-board check for a vehicle with `limits.accel`: it moves only where it can still stop."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, every, limit, norm, row_min, some
from refgov_ros.control.geometry.hull import hull_distances
from refgov_ros.control.safety import braking, failsafe, holding, pace, stop
from refgov_ros.control.safety.guard import Footprint, State
from refgov_ros.control.safety.holding import ErrorSize
from refgov_ros.control.safety.margins import GROUND, Margins
from refgov_ros.control.safety.parameters import ACCEL
from refgov_ros.control.safety.recovery import retreat
from refgov_ros.control.safety.stop import Envelope, Reference, Stop
from refgov_ros.control.swarm import Swarm

# When the wanted acceleration fails, these shares of it are tried, the rest being the stop's own.
# The small ones let a vehicle that rests on its clearance work itself free.
_BLENDS = np.array([0.6, 0.3, 0.1, 1e-2, 1e-3, 1e-4])[:, None, None]
_LAG = 0.5  # governor periods: the time constant with which a requested velocity is reached
_RETREAT_TIME = 4.0  # such lags, in which the last of a retreat is flown without overshoot
_RETREAT_SHARE = 0.5  # of its pace, at which a vehicle retreats
_SETTLING = 40  # longest ticks after a stop's end, by when the reference is at rest to rounding

_Record = TypeVar("_Record", Reference, Stop, Envelope)


class _Step(NamedTuple):
    """A reference with a new acceleration, and the stop that would follow it."""

    reference: Reference
    stop: Stop
    envelope: Envelope


class BrakingGuard:
    """The `Guard` that keeps a certified stop, and follows it whenever no new step passes."""

    def __init__(self, swarm: Swarm, margins: Margins, on: bool) -> None:
        self._swarm, self._margins, self._on = swarm, margins, on
        parameters = margins.parameters
        self._smooth = bool(np.isfinite(parameters.jerk).all())
        self._lag = np.maximum(_LAG / swarm.law.rate, parameters.tick)
        self._shortest = pace.shortest_stop(parameters)
        rest = np.zeros(parameters.kp.shape)
        self.activity, self.retreating = np.zeros(len(rest)), np.zeros(len(rest), dtype=bool)
        self.reference = Reference(rest, rest, rest)
        self.stop: Stop
        _, self.stop, self._envelope = self._planned(rest, np.ones(len(rest)))
        self._reach = parameters.clearance  # of the footprint, as it was certified
        self.slack = self._slack(self._envelope, self._size((rest, rest)))

    def move(self, dt: float) -> None:
        """Leaves the acceleration that follows the stop. A late tick counts as several."""
        tick = self._margins.parameters.tick
        self._held, longest = self.reference.acceleration, float(tick.min())
        steps = max(math.ceil(dt / longest * (1 - 1e-9)), 1)
        if steps > 1:
            moving = float(self.stop.durations.sum(axis=1).max()) + _SETTLING * float(tick.max())
            dt = min(dt, moving)
            steps = math.ceil(dt / longest)
        for _ in range(steps):
            position, velocity, _ = stop.moved(self.reference, dt / steps)
            self.stop = stop.advanced(self.stop, dt / steps)
            self.reference = Reference(
                position, velocity, stop.following(self.stop, velocity, tick)
            )

    def anchor(self, rows: Mask, state: State) -> None:
        if not some(rows):
            return
        rest = np.zeros(state[0].shape)
        self.reference = _merged(rows, Reference(*state, rest), self.reference)
        self._held = np.where(rows[:, None], rest, self._held)
        size = self._size(state)
        self._commit(rows, self._planned(self.reference.acceleration, self._pace(size).accel), size)

    def margin(self, state: State) -> Array:
        return row_min(self._slack(self._envelope, self._size(state)))

    def footprint(self, state: State) -> Footprint:
        reach = np.maximum(self._reach, self._margins.parameters.clearance)
        return Footprint(self._envelope.points, reach)

    def step(self, wanted: Array, free: Mask, ours: Mask, state: State, dt: float) -> Array:
        size, stopping = self._size(state), self.reference.acceleration
        allowed = self._pace(size)
        # A vehicle that is not free takes no step, but renews its certificate once it has stopped.
        trying = free | stop.ended(self.stop)
        desired = np.where(free[:, None], self._toward(wanted, allowed, dt), stopping)
        step = self._planned(desired, allowed.accel)
        self.slack = self._slack(step.envelope, size)
        taken = trying & (row_min(self.slack) >= 0) if self._on else trying
        self._commit(taken, step, size)
        if not every(taken):
            if some(again := free & ~taken):
                taken = taken | self._try_blends(again, desired, allowed, size)
            self._retreat(ours & ~taken, allowed, size, dt)
            self.slack = self._slack(self._envelope, size)
        margin = row_min(self.slack)
        self.retreating = self.retreating & ~(margin >= 0)
        velocity, acceleration = self.reference[1:]
        kp = self._margins.parameters.kp.max(axis=1)
        self.activity = size.activity + np.hypot(np.sqrt(kp) * norm(velocity), norm(acceleration))
        return margin

    def _try_blends(self, rows: Mask, desired: Array, allowed: pace.Pace, size: ErrorSize) -> Mask:
        """Take the boldest blend that passes. Returns the vehicles for which one did."""
        stopping = self.reference.acceleration
        steps = self._planned(stopping + _BLENDS * (desired - stopping), allowed.accel)
        passes = row_min(self._slack(steps.envelope, size)) >= 0
        taken, best = rows & passes.any(axis=0), passes.argmax(axis=0)
        step = _Step(
            _picked(best, steps.reference), _picked(best, steps.stop), _picked(best, steps.envelope)
        )
        self._commit(taken, step, size)
        return taken

    def _retreat(self, rows: Mask, allowed: pace.Pace, size: ErrorSize, dt: float) -> None:
        """Fly references that have lost their clearance back to it. No certificate covers that."""
        back = retreat(self._margins, self.reference.position, rows, self._swarm)
        if back is None:
            return
        lost = norm(back) > 0
        gentle = np.minimum(np.sqrt(2 * allowed.accel * norm(back)), allowed.speed)
        velocity = limit(back / (_RETREAT_TIME * self._lag)[:, None], _RETREAT_SHARE * gentle)
        self._commit(lost, self._planned(self._toward(velocity, allowed, dt), allowed.accel), size)
        self.retreating = self.retreating | lost

    def _size(self, state: State) -> ErrorSize:
        position, velocity, _ = self.reference
        parameters = self._margins.parameters
        return holding.error_size(parameters, state[0] - position, state[1] - velocity)

    def _pace(self, size: ErrorSize) -> pace.Pace:
        command = self._margins.holding_command(self.reference.position)
        speed = norm(self.reference.velocity)
        return pace.pace(self._margins.parameters, size.activity, command, speed)

    def _toward(self, velocity: Array, allowed: pace.Pace, dt: float) -> Array:
        jerk, velocity = self._margins.parameters.jerk, pace.within(velocity, allowed)
        desired = pace.toward(self.reference, velocity, allowed.accel, jerk, self._lag)
        return self._held + limit(desired - self._held, jerk * dt) if self._smooth else desired

    def _planned(self, acceleration: Array, hardest: Array) -> _Step:
        """With accelerations (..., n, d), and stops that brake at `hardest` (n,) at most."""
        parameters = self._margins.parameters
        position, velocity = (a + 0 * acceleration for a in self.reference[:2])
        reference = Reference(position, velocity, acceleration)
        lead = stop.lead_velocity(reference, parameters.tick)
        if self._smooth:
            # A slow stop is gentle, as a straight one is: a hard one would need more padding.
            top_speed = norm(lead) + norm(acceleration) ** 2 / (2 * parameters.jerk)
            gentle = np.minimum(hardest, top_speed / self._shortest)
            planned = stop.smooth_stop(lead, acceleration, gentle, parameters.jerk)
        else:
            planned = stop.straight_stop(lead, hardest, self._shortest)
        way = reference, planned, parameters.tick
        envelope = stop.envelope(*way)
        if parameters.failsafe is not None:
            envelope = failsafe.extended(parameters.failsafe, envelope, *way)
        return _Step(reference, planned, envelope)

    def _padded(self, envelope: Envelope, size: ErrorSize) -> Envelope:
        parameters = self._margins.parameters
        if parameters.failsafe is None:
            return envelope
        return failsafe.padded(parameters, envelope, size)

    def _slack(self, envelope: Envelope, size: ErrorSize) -> Array:
        margins, points = self._margins, envelope.points
        to_planes = points[..., 0, :0]
        if margins.peers is not None:
            to_planes = margins.peers.hull_distances(points)
        parameters, size = margins.parameters, ErrorSize(*(s + 0 * envelope.accel for s in size))
        case = self._padded(envelope, size), size, margins.holding_command(points[..., 0, :])
        slack = braking.slack(parameters, *case, hull_distances(margins.fence, points), to_planes)
        if margins.ground is not None:
            above, face = braking.lowest(envelope) - margins.ground, slack[..., GROUND]
            slack[..., GROUND] = np.where(above < 0, np.minimum(face, above), face)
        if parameters.failsafe is not None and margins.pulled:
            spare = failsafe.spare_thrust(parameters, *case) * parameters.limit_to_metres[:, ACCEL]
            column = margins.fence.size + ACCEL
            slack[..., column] = np.minimum(slack[..., column], spare)
        return slack

    def _commit(self, rows: Mask, step: _Step, size: ErrorSize) -> None:
        parameters, envelope = self._margins.parameters, self._padded(step.envelope, size)
        reach = holding.reach(parameters, size) + braking.padding(parameters, envelope)
        self._reach = np.where(rows, reach, self._reach)
        self.reference = _merged(rows, step.reference, self.reference)
        self.stop = _merged(rows, step.stop, self.stop)
        self._envelope = _merged(rows, step.envelope, self._envelope)


def _merged(rows: Mask, new: _Record, old: _Record) -> _Record:
    """`new` for the vehicles in `rows`, and `old` for the rest."""
    if every(rows):
        return new
    fields = zip(new, old, strict=True)
    return type(new)(*(np.where(rows.reshape(-1, *[1] * (a.ndim - 1)), a, b) for a, b in fields))


def _picked(choices: Indices, records: _Record) -> _Record:
    """Each vehicle's own choice, of records whose arrays are (choices, n, ...)."""
    return type(records)(*(field[choices, np.arange(len(choices))] for field in records))
