"""Take-off and landing without an autopilot: the ground takes the place of a vehicle's floors."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Mask, apply, norm, some
from refgov_ros.control.geometry.fence import FAR
from refgov_ros.control.safety import holding
from refgov_ros.control.safety.guard import Guard, State
from refgov_ros.control.safety.margins import GROUND, Margins
from refgov_ros.control.separation.membership.roster import Instruction
from refgov_ros.control.swarm import GROUND_GIVE, Vehicle

_AHEAD = 6  # ticks of a descent: the floor is lowered before it would slow the vehicle
# Sideways motion that counts as none. A reference comes to rest only in the limit.
_DRIFT, _SWERVE, _SWAY = 1e-3, 1e-2, 1e-2  # m/s, m/s^2, and m beyond the clearance


class Floors:
    """A floor is lowered only for a vehicle that moves straight up or down, and stays so until
    the whole certified stop is clear of it. So each stop is certified against one or the other."""

    def __init__(self, vehicles: Sequence[Vehicle], margins: Margins) -> None:
        self._margins, fence = margins, margins.fence
        self._offsets, self._floors = fence.offsets.copy(), fence.floors
        self._waits = np.array([v.waits for v in vehicles]) & margins.lands
        self._home = np.array([v.ground for v in vehicles], dtype=float)
        self._ground = self._home.copy()
        self._landing, self._lowered = np.zeros((2, len(vehicles)), dtype=bool)
        self._level = np.arange(fence.normals.shape[2]) < 2  # the axes that are not up

    def restart(self, rows: Mask) -> None:
        self._landing[rows] = self._lowered[rows] = False
        self._ground[rows] = self._home[rows]

    def instruct(self, row: int, word: Array) -> None:
        """Take the `Instruction.row` of LAND or RISE."""
        self._landing[row] = word[0] == Instruction.LAND and self._margins.lands
        if self._landing[row]:
            self._ground[row] = word[-1]

    def anchor(self, rows: Mask, guard: Guard, state: State) -> None:
        """Of references that have just started afresh. One that waits or lands stays where it is,
        however low."""
        if some(stays := rows & (self._waits | self._landing)):
            self._lowered[stays] = self._room(guard, state)[0][stays] < 0
        if some(stays) or self._margins.ground is not None:
            self._place(guard)

    def step(self, wanted: Array, guard: Guard, state: State) -> Array:
        """Lower and raise the floors. Returns what is left of the requested velocities (n, d)."""
        if self._margins.ground is None and not some(self._landing):
            return wanted
        p, landing = self._margins.parameters, self._landing
        to_floor, to_ground = self._room(guard, state)
        sinks = landing & (wanted[:, 2] < 0)
        ahead = sinks * (p.standoff - p.clearance - _AHEAD * p.tick * wanted[:, 2])
        near = to_floor < ahead
        self._lowered = near & (self._lowered | (landing & self._upright(guard, state)))
        self._place(guard)

        vertical = self._lowered | (landing & (near | (to_ground < ahead)))
        left = np.where(vertical[:, None] & self._level, 0.0, wanted)
        left[self._lowered & ~landing & (left[:, 2] < 0), 2] = 0.0
        return left

    def _room(self, guard: Guard, state: State) -> tuple[Array, Array]:
        """Metres (n,) from the certified stop to the true floors, and to the ground."""
        points, reach = guard.footprint(state)
        faces = apply(self._margins.fence.normals, points.swapaxes(0, 1)) + self._offsets
        to_floor = np.where(self._floors, faces, FAR).min(axis=(0, 2))
        return to_floor - reach, points[..., 2].min(axis=1) - self._ground - reach

    def _upright(self, guard: Guard, state: State) -> Mask:
        """Whether neither the reference nor the vehicle moves sideways."""
        p, level = self._margins.parameters, self._level
        position, velocity, acceleration = (part * level for part in guard.reference)
        size = holding.error_size(p, state[0] * level - position, state[1] * level - velocity)
        still = (norm(velocity) <= _DRIFT) & (norm(acceleration) <= _SWERVE)
        return still & (p.span * size.energy <= p.clearance + _SWAY)

    def _place(self, guard: Guard) -> None:
        """A reference that is under the ground already is not pushed up, and may go no lower."""
        margins, low = self._margins, self._landing | self._lowered
        ground = np.where(low, np.minimum(self._ground, guard.reference.position[:, 2]), -FAR)
        offsets = np.where(self._floors & self._lowered[:, None], FAR, self._offsets)
        offsets[:, GROUND] = margins.parameters.standoff + GROUND_GIVE - ground
        margins.fence.offsets, margins.ground = offsets, ground if some(low) else None
