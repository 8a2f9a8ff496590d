"""The true trajectory of an offline flight."""

from refgov_ros.control.arrays import Array, Indices
from refgov_ros.sim.observer import Observer


class Trail(Observer):
    """The time and the positions (N, d) at each tick, of a swarm with one clock."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self.positions: list[Array] = []

    def ticked(self, t: float, indices: Indices, position: Array, *_: Array) -> None:
        self.times.append(t)
        self.positions.append(position.copy())
