"""Build each vehicle from its own keys merged over the defaults."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.swarm import Bounds, InternalModel, Limits, Rule, Vehicle
from refgov_ros.scenario import catalogue, odometry, schema
from refgov_ros.scenario.autopilot import Autopilot, AutopilotSchema, Origin, OriginSchema
from refgov_ros.scenario.fields import Positive, Section, mapping, sized, validated
from refgov_ros.scenario.files import Files
from refgov_ros.scenario.kinds import Setting
from refgov_ros.scenario.reader import Key, Refusal
from refgov_ros.scenario.values import SimSettings

MAX_FREQUENCIES = 8
_NOTHING: dict[str, Any] = {}


@dataclass(frozen=True, eq=False)
class Entry:
    """Everything that the file says about one vehicle."""

    vehicle: Vehicle
    sim: SimSettings
    autopilot: Autopilot | None
    topics: Mapping[str, str]
    agreed: Any  # the part that goes into the fingerprint
    has_offset: bool


class _Barrier(Section):
    alpha_reference: Positive | None = None


def digest(description: Any) -> str:
    """A hash of numbers as they were typed, never as computed: the same on every machine."""
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def frozen(values: Any) -> Array:
    """An array that many vehicles can share, because none can change it."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def merged(default: Any, own: Any, role: str = "") -> Any:
    if not (isinstance(default, dict) and isinstance(own, dict)):
        return own
    before = default.get("type", catalogue.DEFAULT_TYPE.get(role))
    if before is not None and "type" in own and own["type"] != before:
        # Another type has other parameters. Costs have some in common.
        shipped = own["type"] in list(catalogue.SHIPPED["cost"])
        kept = ("target", "weight") if shipped else ("target",)
        default = {name: default[name] for name in kept if name in default and role == "cost"}
    return default | {name: merged(default.get(name), value, name) for name, value in own.items()}


def origin(key: Key, document: Mapping[str, Any]) -> Key:
    """Where a vehicle's value was written: under its name, or under `defaults`."""
    if len(key) < 3 or key[0] != "vehicles":
        return key
    own = _depth(document["vehicles"][key[1]], key[2:])
    return ("defaults", *key[2:]) if _depth(document.get("defaults"), key[2:]) > own else key


def _depth(data: Any, key: Key) -> int:
    if key and isinstance(data, dict) and key[0] in data:
        return 1 + _depth(data[key[0]], key[1:])
    return 0


class Fleet:
    """Builds equal parts once, so that ten thousand vehicles share one fence and one model."""

    def __init__(self, file: schema.FileSchema, files: Files) -> None:
        self._file, self._files = file, files
        self.warnings: list[Refusal] = []
        self._built: dict[tuple[str, int | str], tuple[Any, str, Any]] = {}
        self.dimension = 0
        self._origin = (
            None if file.origin is None else validated(OriginSchema, file.origin, ("origin",))
        )
        validated(schema.VehicleSchema, file.defaults, ("defaults",))

    @cached_property
    def place(self) -> Origin | None:
        """The file's `origin`."""
        return Origin(**self._origin.model_dump()) if self._origin else None

    @cached_property
    def setting(self) -> Setting:
        """Known once the first vehicle has set the dimension."""
        return Setting(self.dimension, self.place, self._files, self.warnings)

    def entry(self, name: str) -> Entry:
        key = ("vehicles", name)
        if not schema.is_ros_name(name):
            raise Refusal(
                key,
                f"{name[:80]!r} is no ROS name: use at most 64 letters, digits and single "
                "underscores, and begin with a letter",
            )
        if name == self._file.frame:
            raise Refusal(key, "a vehicle cannot have the name of the frame")
        validated(schema.VehicleSchema, self._file.vehicles[name], key)
        data = merged(self._file.defaults, self._file.vehicles[name])
        place = validated(schema.PlacementSchema, _only(data, "start", "offset", "radius"), key)
        self.dimension = self.dimension or len(place.start)
        start = sized(place.start, self.dimension, (*key, "start"))
        offset = sized(place.offset, self.dimension, (*key, "offset"))
        agreed: list[Any] = [name, start, offset]
        if place.radius:  # a key that a file does not use leaves its fingerprint alone
            agreed.append({"radius": place.radius})

        def part(role: str, make: Callable[[Any, Key], tuple[Any, Any]]) -> Any:
            value, description = self._once(data.get(role, _NOTHING), (*key, role), make)
            agreed.append(description)
            return value

        common, description = self._once(self._file.constraints, ("constraints",), self._rules)
        agreed.append(description)
        own = part("constraints", self._rules)
        for label in data.get("constraints", ()):
            if label in self._file.constraints:
                cause = "a constraint on every vehicle has this name, and cannot be replaced"
                raise Refusal((*key, "constraints", label), cause)
        source, description = self._once(
            data.get("odometry", _NOTHING), (*key, "odometry"), self._odometry
        )
        agreed += [description] * ("odometry" in data)
        autopilot = None
        if "autopilot" in data:
            keys = validated(AutopilotSchema, data["autopilot"], (*key, "autopilot"))
            autopilot = keys.build(self._origin, self._file.ground)
        vehicle = Vehicle(
            name=name,
            start=frozen(start),
            offset=frozen(offset),
            model=part("model", self._model),
            **part("tracker", self._tracker),
            **part("cost", self._cost),
            limits=part("limits", self._limits),
            bounds=part("bounds", _bounds),
            rules=common + own,
            radius=place.radius,
            odometry=source,
            ground=autopilot.ground if autopilot else self._file.ground,
        )
        sim = self._once(data.get("sim", _NOTHING), (*key, "sim"), self._sim)[0]
        topics = self._once(data.get("topics", _NOTHING), (*key, "topics"), _topics)[0]
        if autopilot:
            agreed.append(autopilot.origin and asdict(autopilot.origin))
        return Entry(vehicle, sim, autopilot, topics, agreed, place.offset is not None)

    def _once(
        self, data: Any, key: Key, make: Callable[[Any, Key], tuple[Any, Any]]
    ) -> tuple[Any, str]:
        """A part and its digest. Identity is tried first: spelling out a large part is slow."""
        same = make.__name__, id(data)
        if same not in self._built:
            equal = make.__name__, repr(data)
            if equal not in self._built:
                value, description = make(mapping(data, key), key)
                self._built[equal] = value, digest(description), None
            self._built[same] = *self._built[equal][:2], data  # held, so that the id stays its own
        return self._built[same][:2]

    def _model(self, data: Any, key: Key) -> tuple[Any, Any]:
        return catalogue.build("model", data, self.setting, key)

    def _cost(self, data: Any, key: Key) -> tuple[Any, Any]:
        rest = {name: value for name, value in data.items() if name != "target"}
        cost, description = self._once(rest, key, self._cost_function)
        target = validated(schema.TargetSchema, _only(data, "target"), key).target
        point = sized(target, self.dimension, (*key, "target"))
        value = {"cost": cost, "target": frozen(point), "waits": target is None}
        return value, [description, target]

    def _cost_function(self, data: Any, key: Key) -> tuple[Any, Any]:
        return catalogue.build("cost", data, self.setting, key)

    def _rules(self, data: Any, key: Key) -> tuple[Any, Any]:
        rules, descriptions = [], []
        for name, item in data.items():
            if not (0 < len(name) <= 64 and name.isprintable()):
                raise Refusal((*key, name), "a constraint's name has 1 to 64 printable characters")
            (parts, alpha), description = self._once(item, (*key, name), self._shape)
            rules += [Rule(name + ending, shape, alpha) for ending, shape in parts]
            descriptions.append([name, description])
        return tuple(rules), descriptions

    def _shape(self, data: Any, key: Key) -> tuple[Any, Any]:
        made, description = catalogue.build("constraint", data, self.setting, key)
        alpha = validated(_Barrier, _only(data, "alpha_reference"), key).alpha_reference
        parts = made if type(made) is list else [("", made)]
        return (parts, alpha), [description, alpha]

    def _tracker(self, data: Any, key: Key) -> tuple[Any, Any]:
        tracker = validated(schema.TrackerSchema, data, key)
        kp = sized(tracker.kp, self.dimension, (*key, "kp"))
        kd = sized(tracker.kd, self.dimension, (*key, "kd"))
        rate = tracker.rate or Vehicle.rate
        if tracker.max_gap is not None and tracker.max_gap < 1 / rate:
            raise Refusal((*key, "max_gap"), f"must be at least one period, {1 / rate:g} s")
        learned = _internal_model(tracker.internal_model, rate, (*key, "internal_model"))
        timing = {"rate": rate, "max_gap": tracker.max_gap}
        value = {"kp": frozen(kp), "kd": frozen(kd), "internal_model": learned, **timing}
        return value, [kp, kd, timing, learned and asdict(learned)]

    def _limits(self, data: Any, key: Key) -> tuple[Any, Any]:
        given = validated(schema.LimitsSchema, data, key).given()
        limits, law = Limits(**given), self._file.governor.law
        if "descent" in given and self.dimension < 3:
            raise Refusal((*key, "descent"), "needs three dimensions, with z up")
        if "jerk" in given and law != "robust":
            raise Refusal((*key, "jerk"), f"only law robust can keep to it, not law {law}")
        if "jerk" in given and "accel" not in given:
            raise Refusal((*key, "jerk"), "needs limits.accel too")
        # A key that a file does not use leaves its fingerprint alone.
        return limits, {"accel": limits.accel, "speed": limits.speed} | given

    def _odometry(self, data: Any, key: Key) -> tuple[Any, Any]:
        source = odometry.build(data, self.dimension, key)
        return source, asdict(source)

    def _sim(self, data: Any, key: Key) -> tuple[Any, Any]:
        sim = validated(schema.SimSchema, data, key)

        def vector(value: tuple[float, ...] | None, *where: str) -> Array:
            return frozen(sized(value, self.dimension, (*key, *where)))

        settings = SimSettings(
            disturbance=vector(sim.disturbance, "disturbance"),
            sine_amplitude=vector(sim.sine.amplitude if sim.sine else None, "sine", "amplitude"),
            sine_frequency=sim.sine.frequency if sim.sine else 0.0,
            position_noise=sim.position_noise,
            velocity_noise=sim.velocity_noise,
            position_bias=vector(sim.position_bias, "position_bias"),
            velocity_bias=vector(sim.velocity_bias, "velocity_bias"),
            tick_jitter=sim.tick_jitter,
            clock_offset=sim.clock_offset,
            odometry_rate=sim.odometry_rate,
            odometry_delay=sim.odometry_delay,
        )
        return settings, None


def placed(entries: Sequence[Entry], has_mission: bool) -> tuple[tuple[Vehicle, ...], bool]:
    """The vehicles, and whether they are `loose`.

    Those that wait for an order get the offsets and the target that the file leaves out, such that
    their slots are as near their starts as can be.
    """
    vehicles = tuple(entry.vehicle for entry in entries)
    aimless = [v.name for v in vehicles if v.waits]
    if aimless and (aimed := next((v.name for v in vehicles if not v.waits), None)):
        # Any target that stood in for the missing one would pull the others off theirs.
        cause = f"is required, since {aimed} has one; give every vehicle a target, or none"
        raise Refusal(("vehicles", aimless[0], "cost", "target"), cause)
    if not (aimless or has_mission):
        return vehicles, False
    loose = not any(entry.has_offset for entry in entries)
    starts, offsets = np.array([(v.start, v.offset) for v in vehicles]).swapaxes(0, 1)
    home = frozen((starts - offsets).mean(axis=0))
    return tuple(
        replace(
            v,
            waits=True,
            offset=frozen(v.start - home) if loose else v.offset,
            target=home if aimless else v.target,
        )
        for v in vehicles
    ), loose


def _only(data: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: data[name] for name in names if name in data}


def _internal_model(
    given: schema.InternalModelSchema | None, rate: float, key: Key
) -> InternalModel | None:
    if given is None:
        return None
    frequencies = given.frequencies
    if not (given.constant or frequencies):
        cause = "rejects nothing: set `constant: true`, list `frequencies`, or write false"
        raise Refusal(key, cause)
    if len(frequencies) > MAX_FREQUENCIES or len(set(frequencies)) < len(frequencies):
        cause = f"must be at most {MAX_FREQUENCIES} frequencies, each listed once"
        raise Refusal((*key, "frequencies"), cause)
    if max(frequencies, default=0) >= np.pi * rate:
        cause = f"a tracker at {rate:g} Hz sees only frequencies below {np.pi * rate:.4g} rad/s"
        raise Refusal((*key, "frequencies"), cause)
    return InternalModel(given.constant, frequencies, given.gain)


def _bounds(data: Any, key: Key) -> tuple[Any, Any]:
    bounds = Bounds(**validated(schema.BoundsSchema, data, key).given())
    return bounds, asdict(bounds)


def _topics(data: Any, key: Key) -> tuple[Any, Any]:
    return validated(schema.TopicsSchema, data, key).model_dump(exclude_none=True), None
