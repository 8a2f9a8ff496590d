"""The on-board check: a reference moves only to where holding it for ever would be safe."""

import numpy as np

from refgov_ros.control.arrays import Array, Mask, limit, lowest, row_min, some
from refgov_ros.control.safety.margins import Margins, safe_share
from refgov_ros.control.safety.recovery import retreat
from refgov_ros.control.swarm import Swarm


class Guard:
    """`slack` and `motion` are those of the reference that was last returned."""

    def __init__(self, swarm: Swarm, margins: Margins, speeds: Array, on: bool) -> None:
        self._swarm, self._margins, self._speeds, self.on = swarm, margins, speeds, on
        rest = np.zeros(margins.kp.shape)
        self.motion = margins.motion(rest, rest)
        self.slack = margins.slack(rest, self.motion)
        self.retreating = np.zeros(len(rest), dtype=bool)  # set here; its user clears it

    def advance(
        self, reference: Array, step: Array, state: tuple[Array, Array], ours: Mask, dt: float
    ) -> tuple[Array, Array]:
        """The new reference and its least slack, for vehicles in `state` (position, velocity).

        Those that are `ours` to command retreat if the reference has lost its clearance.
        """
        moved = reference + step
        margin = self._evaluate(moved, *state)
        if not self.on or lowest(margin) >= 0:
            return moved, margin
        refused = ~(margin >= 0)[:, None]
        if some(step * refused):
            before = self._margins.slack_at(reference, *state)
            part = reference + step * (0.9 * safe_share(before, self.slack))[:, None]
            moved = np.where(refused, part, moved)
            margin = self._evaluate(moved, *state)
            if lowest(margin) >= 0:
                return moved, margin
            moved = np.where((margin >= 0)[:, None], moved, reference)
        # Holding stays covered by the last accepted step, unless the clearance itself is lost.
        back = retreat(self._margins, moved, ~(margin >= 0) & ours, self._swarm)
        if back is not None:
            self.retreating = self.retreating | back.any(axis=1)
            moved = moved + limit(back, self._speeds * max(dt, 1e-9) / 2)
        return moved, self._evaluate(moved, *state)

    def _evaluate(self, reference: Array, position: Array, velocity: Array) -> Array:
        self.motion = self._margins.motion(position - reference, velocity)
        self.slack = self._margins.slack(reference, self.motion)
        return row_min(self.slack)
