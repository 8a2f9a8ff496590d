"""Whether a vehicle is on the ground, and the take-offs and landings that it has been asked for."""

from refgov_ros.control.mission.reports import Manoeuvre, Move
from refgov_ros.control.status import Status
from refgov_ros.control.swarm import Vehicle

_LOW = 0.3  # m above the ground: a vehicle that has never been seen higher stands on it


class Ground:
    """With a bridge the autopilot flies these moves, and the bridge answers. Without, the tracker
    does."""

    def __init__(self, vehicle: Vehicle, bridged: bool) -> None:
        self._vehicle, self.bridged = vehicle, bridged
        self.manoeuvre = Manoeuvre()
        self.done, self.refusal = False, ""  # of the manoeuvre, by the bridge's answer
        self.landed = False  # by an order, and it has had no take-off since
        self._flown = len(vehicle.start) < 3
        self._occasion: object = None

    def begin(self, occasion: object, move: Move, height: float) -> None:
        """Once for each occasion, so that nothing is armed a second time."""
        if occasion != self._occasion:
            self._occasion, self.done, self.refusal = occasion, False, ""
            self.manoeuvre = Manoeuvre(self.manoeuvre.request + 1, move, height)
            self.landed &= move is not Move.TAKEOFF
            self._flown |= move is Move.TAKEOFF

    def began(self, occasion: object) -> bool:
        return occasion == self._occasion

    def withdraw(self) -> None:
        """Of any manoeuvre but a landing that is over."""
        if self.manoeuvre.move is not Move.NONE and not self.landed:
            self.manoeuvre = Manoeuvre(self.manoeuvre.request + 1)

    def answer(self, request: int, done: bool, cause: str) -> None:
        if request == self.manoeuvre.request:
            self.done, self.refusal = done, "" if done else cause or "refused"

    def observe(self, height: float, status: Status) -> None:
        self._flown |= height > self._vehicle.ground + _LOW
        if self.bridged and status is Status.OK and self.done:  # engaged again, by hand
            self.landed = False

    def stands(self, aloft: bool) -> bool:
        """Whether it needs a take-off. Until the swarm is `aloft`, its ground may be no ground."""
        return self.landed or (aloft and not self._flown and not self.bridged)
