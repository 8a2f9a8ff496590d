"""The keys `autopilot` and `origin`, and what makes a scenario unfit to fly through a bridge."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from refgov_ros.control.models import LocalModel
from refgov_ros.control.swarm import Vehicle
from refgov_ros.errors import InputError
from refgov_ros.scenario.odometry import source_frame
from refgov_ros.scenario.values import Scenario

# Seconds for the acceleration to reach 63% of a step: the worst seen on stock simulated vehicles.
STOCK_LAG = {"px4": 0.27, "arducopter": 0.47}

_URL = re.compile(r"(?:(udpin|udpout)://([\w.-]+)|(serial)://(/\S+)):([0-9]{1,7})", re.ASCII)
_Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]


@dataclass(frozen=True)
class Endpoint:
    """An autopilot's `url`, parsed."""

    scheme: str  # udpin, udpout or serial
    place: str  # host or device
    number: int  # port or baud rate

    @classmethod
    def parse(cls, url: str) -> "Endpoint":
        if not (match := _URL.fullmatch(url)):
            raise ValueError(
                "expected udpin://HOST:PORT, udpout://HOST:PORT or serial:///DEVICE:BAUD"
            )
        scheme, number = match[1] or match[3], int(match[5])
        if number == 0 or (scheme != "serial" and number > 65535):
            raise ValueError(f"{number} is no {'baud rate' if scheme == 'serial' else 'port'}")
        return cls(scheme, match[2] or match[4], number)

    def __str__(self) -> str:
        return f"{self.scheme}://{self.place}:{self.number}"


@dataclass(frozen=True)
class Origin:
    """A point on the WGS 84 ellipsoid."""

    latitude: float  # degrees
    longitude: float  # degrees
    altitude: float  # m above mean sea level


@dataclass(frozen=True)
class Autopilot:
    """One vehicle's autopilot. `check_flight` tells whether enough is given to fly."""

    endpoint: Endpoint | None = None
    system_id: int | None = None
    kind: str | None = None  # px4 or arducopter
    mode: str = "motion"  # or acceleration
    lag: float | None = None  # s
    takeoff_height: float | None = None  # z in the common frame; that of `start` if None
    ground: float = 0.0  # z in the common frame of where it takes off
    signing_key_file: str | None = None
    origin: Origin | None = None  # of the common frame
    shared_frame: bool = False  # the autopilot's local frame is the common frame already

    @property
    def for_mavlink(self) -> bool:
        """Whether it names an autopilot. The heights alone serve any back end."""
        return bool(self.endpoint or self.system_id or self.kind)


class OriginSchema(BaseModel):
    """The key `origin`: a place on Earth, in degrees and metres."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    latitude: _Number = Field(ge=-85, le=85)
    longitude: _Number = Field(ge=-180, le=180)
    altitude: _Number = Field(ge=-500, le=10_000)


class AutopilotSchema(BaseModel):
    """Every key is optional here, since `defaults` and the vehicle each give a part."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    url: str | None = None
    system_id: int | None = Field(None, strict=True, ge=1, le=254)
    kind: Literal["px4", "arducopter"] | None = None
    mode: Literal["motion", "acceleration"] = "motion"
    lag: _Number | None = Field(None, gt=0, le=5)
    takeoff_height: _Number | None = None
    ground: _Number | None = None
    signing_key_file: str | None = Field(None, min_length=1)
    shared_frame: bool = Field(False, strict=True)

    @field_validator("url")
    @classmethod
    def _url_parses(cls, url: str | None) -> str | None:
        if url is not None:
            Endpoint.parse(url)
        return url

    def build(self, origin: OriginSchema | None, ground: float = 0.0) -> Autopilot:
        """`origin` and `ground` are the top-level keys."""
        return Autopilot(
            endpoint=Endpoint.parse(self.url) if self.url else None,
            origin=Origin(**origin.model_dump()) if origin else None,
            ground=ground if self.ground is None else self.ground,
            **self.model_dump(exclude={"url", "ground"}),
        )


def tolerated_lag(kp: float, kd: float) -> float:
    """The delay margin of a PD loop around a double integrator, in seconds.

    The lag is taken as a pure delay. A first-order model would pass Kp = Kd = 4 at 0.47 s, which
    diverges on ArduCopter, because a jerk limit lags more as the step grows.
    """
    crossover = math.sqrt((kd**2 + math.hypot(kd**2, 2 * kp)) / 2)
    return math.atan2(kd * crossover, kp) / crossover


def check_handover(scenario: Scenario, source: str) -> None:
    """Raise InputError unless a bridge can hand each vehicle to its tracker, over any link."""
    swarm, autopilots = scenario.swarm, scenario.autopilots
    if len(swarm.vehicles) > 1 and swarm.separation <= 0:
        raise InputError(
            f"{source}: separation: needed to fly several vehicles, or they meet at one point"
        )
    for vehicle, autopilot in zip(swarm.vehicles, autopilots, strict=True):
        if problem := next(_handover_problems(vehicle, autopilot or Autopilot()), None):
            raise InputError(f"{source}: vehicles.{vehicle.name}.{problem}")


def check_published_odometry(vehicle: Vehicle, frame: str, source: str) -> None:
    """Raise InputError if `odometry` describes other messages than the vehicle's bridge sends."""
    odometry = vehicle.odometry
    contradicts = {
        "type": odometry.type != "odometry",
        "frame": source_frame(vehicle, frame) != frame,
        "origin": any(odometry.origin),
        "yaw": bool(odometry.yaw),
        "twist": odometry.twist == "world",
    }
    for key in filter(contradicts.get, contradicts):
        raise InputError(
            f"{source}: vehicles.{vehicle.name}.odometry.{key}: the bridge publishes an Odometry "
            f"in the frame {frame!r}, with its twist in the body's; remove the key"
        )


def check_flight(scenario: Scenario, source: str) -> None:
    """Raise InputError unless every vehicle can be flown with the backend `mavlink`."""
    swarm, autopilots = scenario.swarm, scenario.autopilots
    owners: dict[int | None, str] = {}
    for vehicle, autopilot in zip(swarm.vehicles, autopilots, strict=True):
        where = f"{source}: vehicles.{vehicle.name}"
        if autopilot is None:
            raise InputError(f"{where}.autopilot: needed by the backend mavlink")
        if problem := next(_mavlink_problems(autopilot), None):
            raise InputError(f"{where}.{problem}")
        if (owner := owners.setdefault(autopilot.system_id, vehicle.name)) != vehicle.name:
            raise InputError(f"{where}.autopilot.system_id: {autopilot.system_id} is {owner}'s too")
        check_published_odometry(vehicle, scenario.frame, source)
    check_handover(scenario, source)


def _mavlink_problems(autopilot: Autopilot) -> Iterator[str]:
    needed = {"url": autopilot.endpoint, "system_id": autopilot.system_id, "kind": autopilot.kind}
    for key, value in needed.items():
        if value is None:
            yield f"autopilot.{key}: needed by the backend mavlink"
    if autopilot.origin is None and not autopilot.shared_frame:
        yield (
            "autopilot: the common frame is not placed; give the top-level key `origin`, or "
            "`shared_frame: true` if all autopilots use one local frame"
        )


def _handover_problems(vehicle: Vehicle, autopilot: Autopilot) -> Iterator[str]:
    # One that waits is told the height by its order.
    if len(vehicle.start) == 2 and autopilot.takeoff_height is None and not vehicle.waits:
        yield "autopilot.takeoff_height: needed in a 2-D scenario"
    for key, limit in (("speed", vehicle.limits.speed), ("accel", vehicle.limits.accel)):
        if math.isinf(limit):
            yield f"limits.{key}: needed, since an autopilot follows only bounded motion"
    if autopilot.mode == "acceleration":
        yield from _acceleration_problems(vehicle, autopilot)
    elif vehicle.bounds.tracking_error <= 0:
        yield "bounds.tracking_error: needed, since no autopilot follows its setpoints exactly"


def _acceleration_problems(vehicle: Vehicle, autopilot: Autopilot) -> Iterator[str]:
    mode = "with `mode: acceleration`"
    if autopilot.lag is None:
        yield f"autopilot.lag: needed {mode}"
        return
    # A command is held for a tick, and waits up to one more in the bridge, as does the odometry.
    transport = vehicle.longest_tick + 2 / vehicle.rate
    for kp, kd in zip(vehicle.kp, vehicle.kd, strict=True):
        if autopilot.lag + transport >= (most := tolerated_lag(kp, kd)):
            yield (
                f"tracker: kp {kp:g} and kd {kd:g} are not stable with a lag of {autopilot.lag:g} s"
                f" and {transport:.3g} s of sampling; they bear {most:.3g} s in all. Lower the "
                "gains, or use `mode: motion`"
            )
    if len(vehicle.start) == 2:
        yield f"start: must be 3-D {mode}, or nothing holds the height"
    if any(vehicle.model.slopes) or isinstance(vehicle.model, LocalModel):
        yield f"model: must be double_integrator {mode}"
    if vehicle.internal_model is not None:
        yield f"tracker.internal_model: not allowed {mode}; its stability under lag is unchecked"
    if vehicle.bounds.tracking_error > 0:
        yield f"bounds.tracking_error: not allowed {mode}, where the tracker closes the loop"
    if vehicle.bounds.disturbance <= 0:
        yield f"bounds.disturbance: needed {mode}, to cover the lag and the wind"
