"""Who takes part in a simulation, by its events alone. It asks no controller."""

import numpy as np

from refgov_ros.control.arrays import Mask
from refgov_ros.scenario import Event


class Attendance:
    """Masks are (N,)."""

    def __init__(self, total: int) -> None:
        self.powered, self.governed = np.ones((2, total), dtype=bool)
        self.left, self.retired = np.zeros((2, total), dtype=bool)
        self.cut_off = np.zeros(total, dtype=bool)  # from over half of those that are on

    @property
    def members(self) -> Mask:
        """Those that are expected at their slots."""
        return self.powered & self.governed & ~self.left & ~self.retired

    def hears(self, event: Event) -> Mask:
        """Those that the operator's `retire` reaches. It misses its subject if that is cut off."""
        return self.powered & ~(self.cut_off & (np.arange(len(self.left)) == event.vehicle))

    def apply(self, event: Event) -> None:
        who = event.vehicle
        if event.kind in ("partition", "heal"):
            side = np.zeros(len(self.left), dtype=int)
            for number, group in enumerate(event.groups, start=1):
                side[list(group)] = number
            company = ((side[:, None] == side) & self.powered).sum(axis=1)
            self.cut_off = 2 * company <= self.powered.sum()
            # One that was retired without knowing it joins as soon as it is heard.
            self.retired &= self.left | self.cut_off | ~self.powered
        elif event.kind in ("stop_governor", "start_governor"):
            self.governed[who] = event.kind == "start_governor"
        elif event.kind == "power_off":
            self.powered[who] = False
        elif event.kind == "power_on":
            self.powered[who] = self.governed[who] = True
            self.left[who] = self.retired[who] = False
        elif event.kind == "retire":
            self.retired[who] = True
            self.left[who] |= self.hears(event)[who]
        elif event.kind == "leave":
            self.left[who] = True
        elif event.kind in ("join", "restart_tracker") and self.powered[who]:
            self.left[who] = self.retired[who] = False
