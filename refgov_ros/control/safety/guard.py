"""The on-board check: the reference moves only in ways that a certificate covers."""

from typing import NamedTuple, Protocol

import numpy as np

from refgov_ros.control.arrays import Array, Mask, limit, lowest, row_min, some
from refgov_ros.control.safety import holding
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.safety.recovery import retreat
from refgov_ros.control.safety.stop import Reference, Stop
from refgov_ros.control.swarm import Swarm

State = tuple[Array, Array]  # position and velocity, each (n, d)

_SHORTER = 0.9  # of the share of a refused step that looks safe, since slack is not linear
_RETREAT_SPEED = 0.5  # of the speed limit


class Footprint(NamedTuple):
    """Where a vehicle will stay if it takes no further step."""

    points: Array  # (n, m, d), from the reference to where it would rest: in their convex hull,
    reach: Array  # (n,): give or take these metres


class Guard(Protocol):
    """Owns the reference. A tick is `move`, perhaps `anchor`, and then `step`."""

    reference: Reference
    slack: Array  # (n, columns) of `Margins`, at the last step
    activity: Array  # (n,): m/s^2, of the vehicle's whole motion at the last step
    retreating: Mask  # whether the reference lost its clearance, and has no certificate since

    @property
    def stop(self) -> Stop | None:
        """That the reference follows unless a step is taken; None if it just holds."""

    def move(self, dt: float) -> None:
        """Let `dt` seconds pass."""

    def anchor(self, rows: Mask, state: State) -> None:
        """Start the reference of these vehicles afresh, from their state."""

    def margin(self, state: State) -> Array:
        """(n,): the least slack of taking no step."""

    def footprint(self, state: State) -> Footprint: ...

    def step(self, wanted: Array, free: Mask, ours: Mask, state: State, dt: float) -> Array:
        """Follow the velocities `wanted` (n, d) as far as is safe; returns the least slack (n,).

        Only `free` vehicles do. Those that are `ours` to command retreat if they must.
        """


class HoldingGuard:
    """The `Guard` that moves a reference only to where holding it for ever would be safe."""

    stop: Stop | None = None

    def __init__(self, swarm: Swarm, margins: Margins, speeds: Array, on: bool) -> None:
        self._swarm, self._margins, self._speeds, self._on = swarm, margins, speeds, on
        rest = np.zeros(margins.parameters.kp.shape)
        self.reference = Reference(rest, rest, rest)
        self.retreating = np.zeros(len(rest), dtype=bool)
        self._evaluate(rest, (rest, rest))

    def move(self, dt: float) -> None:
        """Between steps the reference stands still."""

    def anchor(self, rows: Mask, state: State) -> None:
        self._place(np.where(rows[:, None], state[0], self.reference.position))

    def margin(self, state: State) -> Array:
        return row_min(self._margins.slack_at(self.reference.position, *state))

    def footprint(self, state: State) -> Footprint:
        parameters, position = self._margins.parameters, self.reference.position
        size = holding.error_size(parameters, state[0] - position, state[1])
        return Footprint(position[:, None], holding.reach(parameters, size))

    def step(self, wanted: Array, free: Mask, ours: Mask, state: State, dt: float) -> Array:
        step = wanted * (np.minimum(dt, self._margins.parameters.tick) * free)[:, None]
        if self._on and (ground := self._margins.ground) is not None:
            step[:, 2] = np.maximum(step[:, 2], ground - self.reference.position[:, 2])
        position, margin = self._checked(step, ours, state, dt)
        self._place(position)
        self.retreating = self.retreating & ~(margin >= 0)
        return margin

    def _checked(self, step: Array, ours: Mask, state: State, dt: float) -> tuple[Array, Array]:
        """The whole step, a part of it, or none; and the least slack there."""
        held = self.reference.position
        moved = held + step
        margin = self._evaluate(moved, state)
        if not self._on or lowest(margin) >= 0:
            return moved, margin
        refused = ~(margin >= 0)[:, None]
        if some(step * refused):
            share = holding.safe_share(self._margins.slack_at(held, *state), self.slack)
            moved = np.where(refused, held + step * (_SHORTER * share)[:, None], moved)
            margin = self._evaluate(moved, state)
            if lowest(margin) >= 0:
                return moved, margin
            moved = np.where((margin >= 0)[:, None], moved, held)
        # Holding stays covered by the last accepted step, unless the clearance itself is lost.
        back = retreat(self._margins, moved, ~(margin >= 0) & ours, self._swarm)
        if back is not None:
            self.retreating = self.retreating | back.any(axis=1)
            moved = moved + limit(back, _RETREAT_SPEED * self._speeds * max(dt, 1e-9))
        return moved, self._evaluate(moved, state)

    def _place(self, position: Array) -> None:
        self.reference = Reference(position, *self.reference[1:])

    def _evaluate(self, reference: Array, state: State) -> Array:
        size = holding.error_size(self._margins.parameters, state[0] - reference, state[1])
        self.activity, self.slack = size.activity, self._margins.slack(reference, size)
        return row_min(self.slack)
