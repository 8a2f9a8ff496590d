"""What a recorder, a watch or a test is told of an offline flight."""

from collections.abc import Sequence

from refgov_ros.control.arrays import Array, Indices, Mask
from refgov_ros.control.mission.sequencer import Sequencer
from refgov_ros.control.mission.steps import Mission
from refgov_ros.scenario import Event
from refgov_ros.sim.vehicle_batch import VehicleBatch


class Observer:
    """Watches a flight; override what you need. It may read anything, and changes nothing."""

    def ticked(
        self,
        t: float,
        indices: Indices,
        position: Array,
        velocity: Array,
        reference: Array,
        command: Array,
    ) -> None:
        """At every tracker tick of these vehicles, under any law, with their true state. One that
        is switched off has NaN for a reference."""

    def tracked(self, t: float, batch: VehicleBatch) -> None:
        """After a batch's tracker tick."""

    def governed(self, t: float, batch: VehicleBatch, speaks: Mask) -> None:
        """After a batch's governor tick."""

    def sequenced(self, t: float, index: int, sequencer: Sequencer) -> None:
        """When a vehicle's report or manoeuvre is new; or its destination, once a second."""

    def ordered(self, t: float, mission: Mission) -> None:
        """After an order was given."""

    def steered(self, t: float, velocity: Array, vehicles: Sequence[int] | None) -> None:
        """After a sample of `cmd_vel`, for the swarm or for each of these vehicles."""

    def happened(self, t: float, event: Event) -> None:
        """After an event took effect."""
