"""What the governor hands a law at each tick, and what it gets back."""

from typing import NamedTuple, Protocol

from refgov_ros.control.arrays import Array, Indices, Mask
from refgov_ros.control.governor.guidance import Guidance


class Situation(NamedTuple):
    """Arrays are (n, d), except the masks."""

    reference: Array  # g
    position: Array  # y
    velocity: Array
    acceleration: Array
    target: Array  # of the cost
    offset: Array  # in the formation
    free: Mask  # (n,): whether the tracker would follow a request
    starting: Mask  # (n,): or will, once it has its separating planes
    binds: Mask  # (n,): whether its constraints count in the agreement,
    weighs: Mask  # (n,): and whether its cost does
    guidance: Guidance | None = None  # None if no vehicle of the batch is `given` any


class Decision(NamedTuple):
    """What a law answers at one tick."""

    velocity: Array  # (n, d): rho
    point: Array  # (n, d): the vehicle's view of the common point
    status: Indices  # (n,): OK, INFEASIBLE or STALLED
    wish: Array | None = None  # (n, d): its heading times the way left; `velocity` if None


class GovernorLaw(Protocol):
    """What the governor needs of a law."""

    def restart(self, rows: Mask) -> None:
        """Forget these vehicles' past."""

    def decide(self, now: float, dt: float, seen: Situation) -> Decision:
        """One tick of `dt` seconds. It runs `Consensus.gather` and `Consensus.solve`."""

    def cause(self, row: int) -> str:
        """Why a vehicle is infeasible or stalled."""
