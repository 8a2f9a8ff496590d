"""What the controllers are told about a swarm. Units are SI."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.costs import Cost
from refgov_ros.control.geometry.shapes import Constraint
from refgov_ros.control.models import Model

SLOWEST_SOURCE = 10.0  # Hz: the rate of odometry that is assumed, unless it is declared
SOURCE_JITTER = 1.25  # periods of a slow source, that may lie between two of its samples
COMMAND_TIMEOUT, TIMEOUT_PERIODS = 0.3, 3  # s, or tracker periods if those are longer
# Metres under the ground, beyond its standoff, that a vehicle's certificate may count on. Without
# them a precise one would creep onto the ground, and off it.
GROUND_GIVE = 0.02

MOST_ON_ROLL = 50  # vehicles: each hears from all the others about all the others


@dataclass(frozen=True)
class Bounds:
    """Norms that the guarantee assumes."""

    disturbance: float = 0.0  # m/s^2
    position_error: float = 0.0  # m
    velocity_error: float = 0.0  # m/s
    tracking_error: float = 0.0  # m, of an autopilot that follows the certified motion
    jitter: float | None = None  # s by which a tick may be late; half a period if None


@dataclass(frozen=True)
class Limits:
    """The most that a vehicle may be asked for; infinite where there is no limit."""

    accel: float = math.inf  # m/s^2, of the command
    speed: float = math.inf  # m/s
    jerk: float = math.inf  # m/s^3, of the reference
    descent: float = math.inf  # m/s, downwards


@dataclass(frozen=True)
class OdometrySource:
    """How a vehicle's odometry comes, and what to do without it."""

    type: str = "odometry"  # or pose, or tf
    frame: str | None = None  # that it bears; the scenario's if None
    child: str | None = None  # the child frame on /tf; the vehicle's name if None
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)  # m: where `frame` lies in the scenario's
    yaw: float = 0.0  # rad by which `frame` is turned about z
    twist: str = "child"  # or world: the frame of its velocity; or none
    latency: float = 0.0  # s from a measurement to its arrival
    rate: float | None = None  # Hz, at least; a sample at every tick if None
    on_loss: str = "stop"  # or coast

    @property
    def has_twist(self) -> bool:
        return self.twist != "none"

    @property
    def quality(self) -> tuple[bool, float, float | None]:
        """All that the errors of an estimate depend on."""
        return self.has_twist, self.latency, self.rate


@dataclass(frozen=True)
class InternalModel:
    """The disturbances that the tracker learns and rejects."""

    constant: bool = False
    frequencies: tuple[float, ...] = ()  # rad/s
    gain: float | None = None  # 1/s; from the tracker's gains if None


@dataclass(frozen=True)
class Rule:
    """A constraint under the name that the scenario gave it."""

    name: str
    shape: Constraint
    alpha_reference: float | None = None  # the law's own if None


@dataclass(frozen=True, eq=False)
class Vehicle:
    """All that the controllers are told about one vehicle."""

    name: str
    start: Array  # (d,); for simulators and checks. Controllers start from what they measure.
    model: Model
    kp: Array  # (d,)
    kd: Array  # (d,)
    cost: Cost
    target: Array  # (d,)
    offset: Array  # (d,)
    rate: float = 100.0  # Hz
    max_gap: float | None = None  # s of missing odometry that is bridged; 25 periods if None
    internal_model: InternalModel | None = None
    limits: Limits = Limits()
    bounds: Bounds = Bounds()
    rules: tuple[Rule, ...] = ()
    radius: float = 0.0  # m, of its body: its centre keeps this far inside every rule
    odometry: OdometrySource = OdometrySource()
    ground: float = 0.0  # m: the z on which it lands
    waits: bool = False  # whether it stays where it is until it has an order

    @property
    def longest_tick(self) -> float:
        """Seconds for which a command may be held."""
        jitter = 0.5 / self.rate if self.bounds.jitter is None else self.bounds.jitter
        return 1 / self.rate + jitter

    @property
    def longest_gap(self) -> float:
        return 25 / self.rate if self.max_gap is None else self.max_gap

    @property
    def exact(self) -> bool:
        """Whether no declared error grows while the state is dead-reckoned."""
        bounds = self.bounds
        return not (bounds.disturbance or bounds.position_error or bounds.velocity_error)

    @property
    def sample_interval(self) -> float:
        """Seconds for which a slow source may be silent in the normal way; 0 for any other."""
        rate = self.odometry.rate
        return SOURCE_JITTER / rate if rate is not None and rate < self.rate else 0.0

    @property
    def sample_spacing(self) -> float:
        """The most seconds between two samples, outside a gap."""
        return self.sample_interval + self.longest_tick

    @property
    def longest_silence(self) -> float:
        """Seconds without a sample, after which the odometry is lost."""
        return self.sample_interval + self.longest_gap

    @property
    def command_timeout(self) -> float:
        """Seconds without a command, after which the vehicle is taken to brake by itself."""
        return max(COMMAND_TIMEOUT, TIMEOUT_PERIODS / self.rate)


@dataclass(frozen=True)
class Shaping:
    """Adaptive tangential objective shaping, with the paper's values."""

    radius: float = 0.8  # m, of the Gaussian bump
    strength: float = 50.0  # sigma bar
    strength_rate: float = 6.0  # k_sigma, 1/s
    anchor_rate: float = 0.1  # k_xi, 1/s
    reach: float = 0.3  # h_off, in units of the obstacle's barrier (m^2 for a ball)
    alignment: float = 0.15  # the cosine above which shaping wakes


@dataclass(frozen=True)
class Law:
    """The governor's settings. `defaults` gives each law's own."""

    name: str = "robust"  # robust, paper, sgf_hocbf or primal_dual
    rate: float = 20.0  # Hz
    gain: float = 1.0  # k_g
    alpha_consensus: float = 2.0  # alpha_c
    alpha_reference: float = 1.0  # alpha_eta
    alpha_margin: float = 5.0  # alpha_S
    alpha_domain: float = 5.0  # alpha_D
    timeout: float | None = None  # s of silence after which a neighbour is lost; 30 periods if None
    shaping: Shaping | None = Shaping()
    baseline: Mapping[str, float] = field(default_factory=dict)
    # The settings that the file names. Only those hold a braking vehicle below its limits.
    given: frozenset[str] = frozenset()

    @classmethod
    def defaults(cls, name: str) -> "Law":
        if name == "robust":
            return cls()
        baseline = {
            "sgf_hocbf": {"epsilon": 0.8, "kappa": 0.4, "beta": 3.0, "gamma": 8.0},
            "primal_dual": {"sigma": 0.1},
        }.get(name, {})
        return cls(name, alpha_consensus=0.5, alpha_reference=0.2, shaping=None, baseline=baseline)

    @property
    def robust(self) -> bool:
        return self.name == "robust"

    def sampled(self, alpha: float) -> float:
        """A rate of decay, cut to what the governor's own rate can realise without ringing."""
        return min(alpha, self.rate / 3)

    @property
    def silence(self) -> float:
        return 30 / self.rate if self.timeout is None else self.timeout


@dataclass(frozen=True, eq=False)
class Swarm:
    """The vehicles, who hears whom, and the law that they share."""

    vehicles: tuple[Vehicle, ...]
    # (sender, receiver, weight); an undirected edge is listed once
    edges: tuple[tuple[int, int, float], ...]
    directed: bool = False
    law: Law = field(default_factory=Law)
    separation: float = 0.0  # m; 0 is off
    fingerprint: int = 0  # below 2**48, so that a float carries it exactly
    scale: float = 1.0  # m: the size of the scene, on which every tolerance rests
    downwash: float = 1.0  # the vertical separation is this many times as large
    lease: float = 0.0  # s of silence after which a majority flies round a vehicle; 0 is never
    loose: bool = False  # no offsets were given: the vehicles keep the shape that they are in

    @property
    def dimension(self) -> int:
        return len(self.vehicles[0].start)

    def brakes(self, vehicle: Vehicle) -> bool:
        """Whether the vehicle has the braking certificate, and not the holding one."""
        return self.law.robust and math.isfinite(vehicle.limits.accel)

    def kind(self, vehicle: Vehicle) -> tuple[bool, bool]:
        """Vehicles can share a batch only if this is equal: they then stop in the same way."""
        return self.brakes(vehicle), math.isfinite(vehicle.limits.jerk)

    @property
    def keeps_roll(self) -> bool:
        """Whether vehicles can leave and join. Without `separation` none is in another's way."""
        return self.separation > 0 and len(self.vehicles) <= MOST_ON_ROLL

    @cached_property
    def any_brakes(self) -> bool:
        return any(self.brakes(v) for v in self.vehicles)

    @cached_property
    def stretch(self) -> Array:
        """(d,): two vehicles are apart if their difference over this is `separation` long."""
        return np.array([1.0, 1.0, self.downwash])[: self.dimension]

    @cached_property
    def extent(self) -> float:
        """Metres from the origin to the far side of the scene, which sets the rounding error."""
        return self.scale + max(float(np.abs(v.start).max()) for v in self.vehicles)

    @property
    def absurd(self) -> float:
        """No honest position or goal has a coordinate this large."""
        return 2e4 * self.scale + 2 * self.extent

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(v.name for v in self.vehicles)

    @cached_property
    def senders(self) -> tuple[tuple[int, ...], ...]:
        """For each vehicle, those that it hears."""
        heard: list[set[int]] = [set() for _ in self.vehicles]
        for sender, receiver, _ in self.edges:
            heard[receiver].add(sender)
            if not self.directed:
                heard[sender].add(receiver)
        return tuple(tuple(sorted(s)) for s in heard)

    def laplacian(self) -> Array:
        """Dense (N, N); row i weighs the vehicles that i hears."""
        weights = np.zeros((len(self.vehicles),) * 2)
        for sender, receiver, weight in self.edges:
            weights[receiver, sender] = weight
            if not self.directed:
                weights[sender, receiver] = weight
        return np.diag(weights.sum(axis=1)) - weights
