"""Format version 1: which keys exist and what each may hold.

A key that defaults to None here takes its default from the value that it builds, in `control`.
"""

import math
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from refgov_ros.scenario.fields import (
    Flag,
    Fraction,
    NonNegative,
    Number,
    PerAxis,
    Positive,
    Section,
    Vector,
    Whole,
    flag,
)

VERSION = 1
OWN_NAME = "{name}"  # in a frame, stands for the vehicle's
LONGEST_LATENCY = 2.0  # s
_TOKEN = r"[A-Za-z](_?[A-Za-z0-9])*_?"


def is_ros_name(name: str) -> bool:
    return len(name) <= 64 and re.fullmatch(_TOKEN, name) is not None


def _topic(name: str) -> str:
    if len(name) > 200 or not re.fullmatch(rf"/?{_TOKEN}(/{_TOKEN})*", name):
        raise ValueError(f"{name!r} is no ROS topic name; write it like /mocap/v1/odom")
    return name


def _frame(name: str) -> str:
    if not re.fullmatch(r"\w[\w/.-]{0,199}", name, re.ASCII):
        raise ValueError(f"{name!r} is no ROS frame name; write it like world or site/map")
    return name


def _own_frame(name: str) -> str:
    _frame(name.replace(OWN_NAME, "name"))
    return name


def _angle(value: float) -> float:
    if abs(value) > 2 * math.pi:
        hint = f"{value:g} degrees are {math.radians(value):.6g}"
        raise ValueError(f"is in radians, and must be within one turn; {hint}")
    return value


def _latency(value: float) -> float:
    if value > LONGEST_LATENCY:
        raise ValueError(f"is in seconds, and must be at most {LONGEST_LATENCY:g}, not {value:g}")
    return value


def _switch(value: Any) -> Any:
    """A mapping of parameters, or true for their defaults, or false for none."""
    return value if isinstance(value, dict) else {} if flag(value) else None


def _below_one(value: float) -> float:
    if value >= 1:
        raise ValueError(f"must be below 1, not {value:g}")
    return value


def _at_least_one(value: float) -> float:
    if value < 1:
        raise ValueError(f"is a multiple of the separation, and must be at least 1, not {value:g}")
    return value


class InternalModelSchema(Section):
    """A tracker's `internal_model`: the disturbances that it rejects."""

    constant: Flag = False
    frequencies: tuple[Positive, ...] = ()
    gain: Positive | None = None


class TrackerSchema(Section):
    """A vehicle's `tracker`: its gains and timing."""

    kp: PerAxis = (4.0,)
    kd: PerAxis = (4.0,)
    rate: Positive | None = None
    max_gap: Positive | None = None
    internal_model: Annotated[InternalModelSchema | None, BeforeValidator(_switch)] = None


class LimitsSchema(Section):
    """A vehicle's `limits`."""

    accel: Positive | None = None
    speed: Positive | None = None
    jerk: Positive | None = None
    descent: Positive | None = None


class BoundsSchema(Section):
    """A vehicle's `bounds`: the errors that the guarantee allows for."""

    disturbance: NonNegative | None = None
    position_error: NonNegative | None = None
    velocity_error: NonNegative | None = None
    tracking_error: NonNegative | None = None
    jitter: NonNegative | None = None


class OdometrySchema(Section):
    """A vehicle's `odometry`: what its source publishes."""

    type: Literal["odometry", "pose", "tf"] = "odometry"
    frame: Annotated[str, AfterValidator(_own_frame)] | None = None
    child: Annotated[str, AfterValidator(_own_frame)] | None = None
    origin: Vector | None = None
    yaw: Annotated[Number, AfterValidator(_angle)] = 0.0
    twist: Literal["child", "world", "none"] | None = None
    latency: Annotated[NonNegative, AfterValidator(_latency)] = 0.0
    rate: Positive | None = None
    on_loss: Literal["stop", "coast"] = "stop"


class SineSchema(Section):
    """The `sine` of `sim`: a sinusoidal disturbance."""

    amplitude: Vector
    frequency: Positive


class SimSchema(Section):
    """A vehicle's `sim`: the errors that a simulation gives it."""

    disturbance: Vector | None = None
    sine: SineSchema | None = None
    position_noise: NonNegative = 0.0
    velocity_noise: NonNegative = 0.0
    position_bias: Vector | None = None
    velocity_bias: Vector | None = None
    tick_jitter: NonNegative = 0.0
    clock_offset: Number = 0.0
    odometry_rate: Positive | None = None
    odometry_delay: Annotated[NonNegative, AfterValidator(_latency)] = 0.0


class TopicsSchema(Section):
    """A vehicle's `topics`: other names for its odometry and its command."""

    odom: Annotated[str, AfterValidator(_topic)] | None = None
    accel_cmd: Annotated[str, AfterValidator(_topic)] | None = None


class PlacementSchema(Section):
    """A vehicle's `start`, `offset` and `radius`."""

    start: Vector
    offset: Vector | None = None
    radius: NonNegative = 0.0


class TargetSchema(Section):
    """The `target` of a vehicle's `cost`."""

    target: Vector | None = None


class VehicleSchema(Section):
    """Only the keys. Each part is validated apart, once for all the vehicles that share it."""

    start: Any = None
    offset: Any = None
    radius: Any = None
    model: Any = None
    tracker: Any = None
    cost: Any = None
    limits: Any = None
    bounds: Any = None
    odometry: Any = None
    constraints: Any = None
    sim: Any = None
    autopilot: Any = None
    topics: Any = None


class GraphSchema(Section):
    """The key `graph`, when it lists its edges."""

    edges: list[list[Any]]
    directed: Flag = False


class ShapingSchema(Section):
    """The governor's `shaping`."""

    radius: Positive | None = None
    strength: Positive | None = None
    strength_rate: Positive | None = None
    anchor_rate: Positive | None = None
    reach: Positive | None = None
    alignment: Annotated[NonNegative, AfterValidator(_below_one)] | None = None


class GovernorSchema(Section):
    """The key `governor`: the law and its gains."""

    law: Literal["robust", "paper", "sgf_hocbf", "primal_dual"] = "robust"
    rate: Positive | None = None
    gain: Positive | None = None
    alpha_consensus: Positive | None = None
    alpha_reference: Positive | None = None
    alpha_margin: Positive | None = None
    alpha_domain: Positive | None = None
    timeout: Positive | None = None
    shaping: Annotated[ShapingSchema | None, BeforeValidator(_switch)] = None
    baseline: dict[str, Positive] | None = None


class NetworkSchema(Section):
    """The key `network`: the faults of the simulated radio."""

    delay: NonNegative = 0.0
    jitter: NonNegative = 0.0
    loss: Fraction = 0.0
    duplicate: Fraction = 0.0


class EventSchema(Section):
    """One entry of `events`."""

    at: NonNegative
    target: Vector | None = None
    vehicles: list[str] | None = None
    offsets: dict[str, Vector] | None = None
    stop_governor: str | None = None
    start_governor: str | None = None
    restart_tracker: str | None = None
    hold: str | None = None
    release: str | None = None
    partition: list[list[str]] | None = None
    heal: Flag | None = None
    power_off: str | None = None
    power_on: str | None = None
    leave: str | None = None
    join: str | None = None
    retire: str | None = None
    drop_odometry: str | None = None
    freeze_odometry: str | None = None
    jump_odometry: str | None = None
    hide_odometry: str | None = None
    swap_odometry: list[str] | None = None
    zero_twist: str | None = None
    by: Vector | None = None
    seconds: Positive | None = None


class FormationSchema(Section):
    """A step's `formation`."""

    shape: str | None = None
    spacing: Positive | None = None
    slots: tuple[Vector, ...] | None = None


class PathSchema(Section):
    """A step's `path`."""

    points: tuple[Vector, ...] | None = None
    file: str | None = None
    speed: Positive | None = None


class LandSchema(Section):
    """A step's `land`, when it is a mapping."""

    ground: Number | None = None


class StepSchema(Section):
    """One entry of `mission`."""

    takeoff: Number | None = None
    formation: FormationSchema | None = None
    goto: Vector | None = None
    path: PathSchema | None = None
    track: dict[str, str] | None = None
    wait: NonNegative | None = None
    land: Annotated[LandSchema | None, BeforeValidator(_switch)] = None
    ground: Number | None = None


class FileSchema(Section):
    """The top level of a scenario file."""

    version: Whole
    duration: Positive | None = None
    seed: Whole = 0
    frame: Annotated[str, AfterValidator(_frame)] = "world"
    origin: Any = None
    ground: Number = 0.0
    tolerance: Positive = 0.01
    defaults: dict[str, Any] = {}
    vehicles: dict[str, Any]
    graph: Any = "ring"
    constraints: dict[str, Any] = {}
    separation: NonNegative = 0.0
    downwash: Annotated[Positive, AfterValidator(_at_least_one)] = 1.0
    lease: Positive | None = None
    governor: GovernorSchema = GovernorSchema()
    network: NetworkSchema = NetworkSchema()
    mission: Any = None
    events: tuple[EventSchema, ...] = ()
