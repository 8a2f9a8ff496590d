"""A mission and its steps. Units are SI, and vehicles are indices into `Swarm.vehicles`."""

from collections.abc import Mapping
from dataclasses import dataclass

from refgov_ros.control.arrays import Array
from refgov_ros.control.mission.trajectory import Trajectory

MOST_VEHICLES = 100  # each passes on a row about every other
SHAPES = ("line", "grid", "circle", "vee")
SCENARIO_NUMBER = 1  # of the scenario's own mission, where a simulation starts it


@dataclass(frozen=True)
class Takeoff:
    """Straight up, or down, to this z."""

    height: float


@dataclass(frozen=True, eq=False)
class Form:
    """A formation: one of `SHAPES` with its `spacing`, or else `slots`."""

    shape: str = ""
    spacing: float = 0.0  # between nearest slots
    slots: Array | None = None  # (m, d), from the common point; fewer vehicles take the first


@dataclass(frozen=True, eq=False)
class Goto:
    """Moves the target of the common point."""

    point: Array  # (d,); a z of NaN keeps the height


@dataclass(frozen=True, eq=False)
class Path:
    """Takes the common point through the points, without a stop between them."""

    points: Array  # (m, d)
    speed: float  # infinite for as fast as the limits allow


@dataclass(frozen=True, eq=False)
class Track:
    """Each vehicle goes to the start of its trajectory, and then all fly them together."""

    trajectories: Mapping[int, Trajectory]  # one that has none stays where it is


@dataclass(frozen=True)
class Wait:
    """Nothing changes for this long."""

    seconds: float


@dataclass(frozen=True)
class Land:
    """Straight down."""

    ground: float | None = None  # its z; each vehicle's own `ground` if None


Step = Takeoff | Form | Goto | Path | Track | Wait | Land
KEYS: dict[type, str] = {  # as in a file
    Takeoff: "takeoff",
    Form: "formation",
    Goto: "goto",
    Path: "path",
    Track: "track",
    Wait: "wait",
    Land: "land",
}


def given_time(step: Step) -> float:
    """The seconds that a step itself lays down."""
    if isinstance(step, Track):
        return max((each.duration for each in step.trajectories.values()), default=0.0)
    return step.seconds if isinstance(step, Wait) else 0.0


@dataclass(frozen=True, eq=False)
class Mission:
    """An order. One without steps stops its vehicles where they are, and so cancels another."""

    number: int  # positive and below 2**52; a higher one replaces a lower
    steps: tuple[Step, ...]
    vehicles: tuple[int, ...] = ()  # those that it is for; all if empty

    def addresses(self, vehicle: int) -> bool:
        return not self.vehicles or vehicle in self.vehicles
