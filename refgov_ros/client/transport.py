"""What orders need of a swarm, be it on the ROS graph or in an offline simulation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

from refgov_ros.client.census import Census
from refgov_ros.control.mission.steps import Mission

if TYPE_CHECKING:
    from refgov_ros.sim.summary import Summary


class Transport(Protocol):
    """Only `pause` blocks. An order may be lost on its way, and may be sent again."""

    @property
    def now(self) -> float:
        """Seconds, on the clock by which timeouts count."""

    @property
    def unattended(self) -> bool:
        """Whether nothing but this client can change the swarm's lot any more."""

    @property
    def discovering(self) -> bool:
        """Whether it has only just begun to listen, or only just lost a vehicle."""

    def pause(self) -> None:
        """Let a moment pass."""

    def look(self) -> Census: ...

    def number(self) -> int:
        """For a new mission: above all that were sent or seen."""

    def send(self, mission: Mission) -> None: ...

    def hold(self, held: bool, vehicles: Sequence[int]) -> None:
        """All, if `vehicles` is empty."""

    def retire(self, vehicle: int) -> None: ...

    def close(self) -> "Summary | None":
        """Returns the verdict, if it has one."""
