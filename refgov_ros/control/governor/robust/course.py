"""How the robust law turns the way to a slot into a velocity, under either certificate."""

import math
from typing import NamedTuple, Protocol

from refgov_ros.control.arrays import Array, Mask
from refgov_ros.control.governor.law import Situation

FORESIGHT = 1.5  # s of its `drift` that a vehicle wishes for, so that its peers leave it room


class Way(NamedTuple):
    """What lies before each vehicle's reference."""

    to_slot: Array  # (n, d)
    remaining: Array  # (n,): its length
    ahead: Array  # (n, d): the route's heading
    waited: Array  # (n,): since it last made progress, as a share of the time that makes a stall
    # The boundaries: the fence's faces, the peers' planes, and where the thrust runs out.
    normals: Array  # (n, m, d)
    room: Array  # (n, m): metres to each, beyond the clearance
    # What a route through clutter adds. It also bends `to_slot` to its own heading.
    fastest: Array | float = math.inf  # (n,): m/s
    steers: Mask | bool = True  # (n,): whether it steers round its peers, having no timetable
    in_formation: Mask | bool = True  # (n,): whether it keeps level with its companions
    # What a slot that moves adds.
    drift: Array | None = None  # (n, d): m/s to fly, beside closing on the slot
    unbounded: Mask | bool = False  # (n,): whether it leaves the boundaries to its tracker


class Course(Protocol):
    """Steers a batch. It shapes progress only; safety is not its job."""

    needs_room: bool  # whether it is the slower, the nearer it passes to things

    def restart(self, rows: Mask) -> None:
        """Forget these vehicles' past."""

    def standing(self, way: Way) -> Mask | None:
        """(n, peers): those that a route must go round, as if they stood still. None if there is
        no separation."""

    def steer(self, now: float, dt: float, seen: Situation, way: Way) -> tuple[Array, Array]:
        """The velocity and the wish of a `Decision`."""
