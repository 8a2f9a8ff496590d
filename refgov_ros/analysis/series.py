"""A recording as arrays against the time of flight, a window at a time, in bounded memory."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.spatial.transform import Rotation

from refgov_ros.analysis.described import is_described, read_all
from refgov_ros.control.arrays import Array, Indices, Mask, norm
from refgov_ros.control.mission.reports import Outcome, Part
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.cdr import Columns, columns
from refgov_ros.interfaces.odometry import OdometryReader
from refgov_ros.interfaces.topics import Topic
from refgov_ros.recording.clocks import Clocks
from refgov_ros.recording.reader import SHARED, Recording, Route
from refgov_ros.recording.storage import Message

BLOCK = 30_000  # messages decoded at a time
_PATIENCE = 5.0  # s for which a message that is out of order is waited for
_STAMP = ("header.stamp.sec", "header.stamp.nanosec")


def _vector(name: str, axes: str = "xyz") -> list[str]:
    return [f"{name}.{axis}" for axis in axes]


_POSITION, _TWIST = _vector("pose.pose.position"), _vector("twist.twist.linear")
_ATTITUDE = _vector("pose.pose.orientation", "xyzw")
_POINT = ["header.frame_id", *_vector("point")]
_TICK = [*_STAMP, "tick", "time", "status", "cause"]
# In the order of decoding: the first topics set the clock for the others.
_FIELDS: dict[Topic, list[str]] = {
    topics.TRUTH: [*_STAMP, "time", "vehicles", "position", "velocity"],
    topics.ODOM: [*_STAMP, "header.frame_id", *_POSITION, *_TWIST, *_ATTITUDE],
    topics.ACCEL_CMD: [*_STAMP, *_vector("accel.linear")],
    topics.TRACKER_STATE: [
        *(*_TICK, "binding", "known", "margin"),
        *("command", "reference", "position", "velocity", "measured_position"),
    ],
    topics.GOVERNOR_STATE: [*_TICK, "lost", "refused", "target", "offset"],
    topics.MISSION_STATE: [
        *(*_STAMP, "number", "step", "steps", "kind", "outcome", "part", "cause"),
        *("move", "height", "target", "offset", "own"),
    ],
    topics.ENGAGED: ["data"],
    topics.MEMBERSHIP: [*_STAMP, "standings", "heard_again"],
    topics.GOAL: _POINT,
    topics.VEHICLE_GOAL: _POINT,
    topics.OFFSET: _POINT,
}
_VECTORS = {"command", "reference", "position", "velocity", "measured_position", "target", "offset"}


def rows(series: Columns, which: Mask | Indices | slice) -> Columns:
    return {name: column[which] for name, column in series.items()}


@dataclass(frozen=True)
class Window:
    """The times after `start`, up to and with `end`. Each series has its times as "t"."""

    start: float
    end: float
    series: dict[Route, Columns]  # reaching a little beyond both ends, for interpolation

    def around(self, topic: Topic, vehicle: int = SHARED) -> Columns | None:
        return self.series.get((topic, vehicle))

    def within(self, topic: Topic, vehicle: int = SHARED) -> Columns | None:
        """Each message is within exactly one window. None if there is none."""
        if (series := self.around(topic, vehicle)) is None:
            return None
        first, last = np.searchsorted(series["t"], [self.start, self.end], "right")
        return rows(series, slice(first, last)) if last > first else None


def windows(recording: Recording) -> Iterator[Window]:
    """`/truth` comes split by vehicle."""
    decoder, routes = _Decoder(recording), recording.routes(list(_FIELDS))
    gap = max(vehicle.longest_silence for vehicle in recording.scenario.swarm.vehicles)
    stream, held, start = recording.messages(routes), dict[Route, Columns](), -np.inf
    while block := list(islice(stream, max(BLOCK, 40 * len(routes)))):
        for route, fresh in decoder.decode(block, routes):
            late = fresh["t"] <= start
            if late.any() and route[0] in (topics.ODOM, topics.TRUTH):
                recording.lose(f"odometry that came over {_PATIENCE:g} s late is left out")
            elif late.any():
                fresh["t"] = np.maximum(fresh["t"], np.nextafter(start, np.inf))
            if route in held:
                fresh = {k: np.concatenate((held[route][k], fresh[k])) for k in fresh}
            held[route] = rows(fresh, np.argsort(fresh["t"], kind="stable"))
        end = max((s["t"][-1] for s in held.values()), default=start) - _PATIENCE - gap
        if end > start:
            yield Window(start, end, held)
            start = end
            kept = {r: np.searchsorted(s["t"], start - 2 * gap) for r, s in held.items()}
            held = {r: rows(s, slice(max(kept[r] - 1, 0), None)) for r, s in held.items()}
    yield Window(start, np.inf, held)


class _Decoder:
    def __init__(self, recording: Recording) -> None:
        self._recording, self._scenario = recording, recording.scenario
        self._dimension = self._scenario.swarm.dimension
        self._clocks = Clocks(self._scenario.swarm.names, recording.note, recording.lose)
        self._simulated: bool | None = None  # whether the simulator's clock is the flight's
        self._readers: dict[str, dict[int, OdometryReader]] = defaultdict(dict)  # by topic
        for i in recording.vehicles:
            if is_described(self._scenario.swarm.vehicles[i]):
                reader = OdometryReader(self._scenario, i)
                self._readers[reader.name][i] = reader

    def decode(
        self, block: list[Message], routes: dict[str, Route]
    ) -> Iterator[tuple[Route, Columns]]:
        by_topic: dict[str, list[Message]] = defaultdict(list)
        for message in block:
            by_topic[message[1]].append(message)
        order = list(_FIELDS)
        for name in sorted(by_topic, key=lambda name: order.index(routes[name][0])):
            (topic, vehicle), messages = routes[name], by_topic[name]
            if name in self._readers:
                yield from self._described(name, messages)
                continue
            found, readable = columns(topic.type, [m[2] for m in messages], _FIELDS[topic])
            if not readable.all():
                self._recording.lose(f"{name} has messages that cannot be read as {topic.type}")
            if not found:
                continue
            found["taken"] = np.array([m[0] % 2**63 for m in messages])[readable]
            if topic == topics.TRUTH:
                yield from self._truth(found)
                continue
            if topic == topics.MEMBERSHIP and not self._simulated:
                del found[_STAMP[0]]  # too few, and latched too long, to place a clock by
            series = self._convert(
                name, topic, self._timed(name, vehicle, found, topic == topics.ODOM)
            )
            if len(series["t"]):
                yield (topic, vehicle), series

    def _described(self, name: str, messages: list[Message]) -> Iterator[tuple[Route, Columns]]:
        for i, reader in self._readers[name].items():
            if (found := read_all(reader, messages, self._recording.note)) is not None:
                found[_STAMP[0]], found[_STAMP[1]] = np.divmod(found.pop("stamp"), 10**9)
                own = f"{name} of {self._scenario.swarm.names[i]}"  # /tf has a clock for each
                yield (topics.ODOM, i), self._timed(own, i, found, odometry=True)

    def _timed(self, name: str, vehicle: int, found: Columns, odometry: bool) -> Columns:
        self._simulated = bool(self._simulated)
        if _STAMP[0] not in found:
            return found | {"t": self._clocks.unstamped(found["taken"])}
        times = self._clocks.stamped(name, vehicle, found["taken"], _stamps(found), odometry)
        if not self._simulated and odometry:
            self._clocks.lead(found["taken"], times)
        return found | {"t": times}

    def _truth(self, found: Columns) -> Iterator[tuple[Route, Columns]]:
        found = rows(found, np.abs(found["time"]) < 1e9)
        vehicles, d = found["vehicles"], self._dimension
        fits = found["position"].shape[1] == found["velocity"].shape[1] == d * vehicles.shape[1]
        if self._simulated is False or not fits or not vehicles.size:
            return
        if self._simulated is None:
            zero = int(_stamps(found)[0]) - round(found["time"][0] * 1e9)
            self._clocks.set_zeros([zero + round(s.clock_offset * 1e9) for s in self._scenario.sim])
            self._simulated = True
        self._clocks.lead(found["taken"], found["time"])
        flat: Columns = {name: found[name].reshape(-1, d) for name in ("position", "velocity")}
        flat["t"] = np.repeat(found["time"], vehicles.shape[1])
        order = np.argsort(vehicles.ravel(), kind="stable")
        edges = np.searchsorted(vehicles.ravel()[order], np.arange(len(self._scenario.sim) + 1))
        for i in (i for i in self._recording.vehicles if edges[i] < edges[i + 1]):
            yield (topics.TRUTH, i), rows(flat, order[edges[i] : edges[i + 1]])

    def _convert(self, name: str, topic: Topic, found: Columns) -> Columns:
        d = self._dimension

        def stacked(names: list[str]) -> Array:
            return np.column_stack([found.pop(field) for field in names])

        for field in _VECTORS & found.keys():
            if found[field].shape[1] != d:
                if found[field].shape[1]:
                    self._recording.lose(f"{name} is not {d}-D, as the scenario is")
                found[field] = np.full((len(found["t"]), d), np.nan)
        if topic == topics.MEMBERSHIP:
            return self._membership(found)
        if topic == topics.MISSION_STATE:
            known = (found["outcome"] < len(Outcome)) & (found["part"] < len(Part))
            return rows(found, known & (np.abs(found["height"]) < self._scenario.swarm.absurd))
        if topic == topics.ACCEL_CMD:
            found["command"] = stacked(_vector("accel.linear"))[:, :d]
        if "header.frame_id" not in found:
            return found
        frames = found.pop("header.frame_id")
        ours = frames == self._scenario.frame.encode()
        if topic != topics.ODOM:
            found["point"] = stacked(_POINT[1:])[:, :d]
            sound = np.abs(found["point"]).max(axis=1) < self._scenario.swarm.absurd
            return rows(found, sound & (ours | (frames == b"")))
        if not ours.all():
            frame, wanted = frames[~ours][0].decode(errors="replace"), self._scenario.frame
            self._recording.note(
                f"{name}: odometry in frame '{frame}', not '{wanted}', is left out"
            )
        position, twist, attitude = stacked(_POSITION), stacked(_TWIST), stacked(_ATTITUDE)
        sound = np.abs(np.hstack((position[:, :d], twist, attitude))).max(axis=1) < 1e100
        if not sound.all():
            self._recording.note(f"{name}: odometry that is not finite is left out")
        turned = sound & (norm(np.where(sound[:, None], attitude[:, :3], 0.0)) > 1e-12)
        if turned.any():  # the twist is in the child frame
            twist[turned] = Rotation.from_quat(attitude[turned]).apply(twist[turned])
        return rows(found | {"position": position[:, :d], "velocity": twist[:, :d]}, sound & ours)

    def _membership(self, found: Columns) -> Columns:
        """With a column for each vehicle. A message about another number of them is left out."""
        total, standings = len(self._scenario.swarm.vehicles), found["standings"]
        fits = np.isfinite(standings).sum(axis=1) == total
        return {
            "t": found["t"][fits],
            "standings": standings[fits, :total].astype(int).reshape(-1, total),
            "heard_again": (found["heard_again"][fits, :, None] == np.arange(total)).any(axis=1),
        }


def _stamps(found: Columns) -> Indices:
    return found[_STAMP[0]].astype(np.int64) * 10**9 + found[_STAMP[1]].astype(np.int64)
