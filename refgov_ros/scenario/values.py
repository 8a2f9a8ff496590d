"""What a scenario file becomes. Vehicles are referred to by their index in `swarm.vehicles`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, get_args

from refgov_ros.control.arrays import Array
from refgov_ros.control.mission.steps import Step
from refgov_ros.control.swarm import Swarm

if TYPE_CHECKING:
    from refgov_ros.scenario.autopilot import Autopilot, Origin

# The events that last for `seconds`, and spoil what a simulated sensor reports.
OdometryFault = Literal[
    "drop_odometry",
    "freeze_odometry",
    "jump_odometry",
    "hide_odometry",
    "swap_odometry",
    "zero_twist",
]
EventKind = Literal[
    "target",
    "offsets",
    "stop_governor",
    "start_governor",
    "restart_tracker",
    "hold",
    "release",
    "partition",
    "heal",
    "power_off",
    "power_on",
    "leave",
    "join",
    "retire",
    OdometryFault,
]
ODOMETRY_FAULTS: tuple[OdometryFault, ...] = get_args(OdometryFault)


@dataclass(frozen=True, eq=False)
class SimSettings:
    """What the simulator does to one vehicle. No controller may read this."""

    disturbance: Array  # (d,) m/s^2
    sine_amplitude: Array  # (d,) m/s^2
    sine_frequency: float  # rad/s
    position_noise: float  # m, the radius of a ball
    velocity_noise: float  # m/s
    position_bias: Array  # (d,) m
    velocity_bias: Array  # (d,) m/s
    tick_jitter: float  # s by which a tick may be late
    clock_offset: float  # s by which the vehicle's clock is ahead
    odometry_rate: float | None = None  # Hz; a sample at every tick if None
    odometry_delay: float = 0.0  # s from a measurement to its arrival


@dataclass(frozen=True)
class Network:
    """Faults between vehicles, in simulation."""

    delay: float = 0.0  # s
    jitter: float = 0.0  # s, either way
    loss: float = 0.0  # probability
    duplicate: float = 0.0  # probability


@dataclass(frozen=True, eq=False)
class Event:
    """Something that happens in simulation. `kind` says which of the other fields count."""

    at: float  # s
    kind: EventKind
    target: Array | None = None  # (d,)
    vehicles: tuple[int, ...] | None = None  # whose target moves (all if None), or who is swapped
    offsets: Mapping[int, Array] = field(default_factory=dict)
    vehicle: int | None = None
    groups: tuple[tuple[int, ...], ...] = ()  # vehicles in none of them form one more group
    seconds: float = 0.0
    by: Array | None = None  # (d,) m, of a jump

    @property
    def misled(self) -> tuple[int, ...]:
        """The vehicles whose odometry it spoils."""
        if self.kind not in ODOMETRY_FAULTS:
            return ()
        return self.vehicles or () if self.vehicle is None else (self.vehicle,)


@dataclass(frozen=True, eq=False)
class Scenario:
    """A scenario file that has been read and checked. Its members are not public."""

    text: str  # the file itself, which recordings carry
    files: Mapping[str, bytes]  # those that it names, by their paths from its folder; carried too
    source: str  # where it came from, for messages
    swarm: Swarm
    duration: float | None  # s
    seed: int
    frame: str
    origin: "Origin | None"  # where `frame` lies on Earth
    tolerance: float  # m from the optimum within which a vehicle has arrived
    sim: tuple[SimSettings, ...]  # per vehicle
    network: Network
    events: tuple[Event, ...]  # by time; in the file's order at equal times
    autopilots: "tuple[Autopilot | None, ...]"  # per vehicle
    topics: tuple[Mapping[str, str], ...]  # per vehicle: "odom" or "accel_cmd" to its new name
    mission: tuple[Step, ...] = ()
    ground: float = 0.0  # m: its z, for the vehicles whose `autopilot` gives no other
