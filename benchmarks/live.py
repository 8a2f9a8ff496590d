"""The cost of the live ROS graph. Each function returns its figures; all want a quiet machine."""

import math
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory
from typing import Any

import psutil

from benchmarks import swarms
from benchmarks.common import Figures, require
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.definitions import typestore
from refgov_ros.launcher.domain import Domain
from refgov_ros.launcher.messages_build import ensure_messages
from refgov_ros.launcher.plan import Setup, processes
from refgov_ros.launcher.supervisor import Supervisor
from refgov_ros.recording.bag import Bag
from refgov_ros.scenario import Scenario, load

_CONTROL = ("tracker", "governor", "simulator")
_SETTLE = 2.0  # s of a run that are left out of a measurement of CPU
_MB = 1e6


def graph_cpu(seconds: float = 20.0) -> Figures:
    """Cores that the five vehicles of `hexagon` use in real time, with one process per node.

    `ratio` sets trackers, governors and simulator beside `live_empty`. It means something only if
    both sides served their ticks. The recorder and the viewer run too, and are given apart.
    `megabytes` is the resident memory of the largest process of each kind.
    """
    scenario = load("hexagon")
    with TemporaryDirectory() as folder:
        setup = Setup(out=Path(folder, "bag"), lockstep=False, duration=seconds + 2 * _SETTLE)
        with _flight(scenario, setup) as flight:
            _until(flight, lambda: _flown(flight) >= _SETTLE)
            ours = _cores(_children(), lambda: _until(flight, _after(seconds)))
            sizes = sorted((child.memory_info().rss / _MB, kind) for kind, child in _children())
            _until(flight, lambda: flight.over)
        served = _served(scenario, Path(folder, "bag"), flight)
    empty, empty_served = _empty_graph(scenario, seconds)
    cores, empty_cores = (sum(each[kind] for kind in _CONTROL) for each in (ours, empty))
    figures: Figures = {"ratio": cores / empty_cores, "cores": cores, "empty_cores": empty_cores}
    figures |= {"empty_ticks_served": empty_served, "megabytes": {k: size for size, k in sizes}}
    return figures | served | {"by_kind": ours, "empty_by_kind": empty}


def _empty_graph(scenario: Scenario, seconds: float) -> tuple[dict[str, float], float]:
    """Cores by kind, and the share of the trackers' ticks that was served."""
    command = [sys.executable, str(Path(__file__).with_name("live_empty.py")), scenario.source]
    seats = [(kind, name) for kind in _CONTROL[:2] for name in scenario.swarm.names]
    with ExitStack() as stack:
        environment = stack.enter_context(_confined(scenario))
        started = [
            (kind, stack.enter_context(_started([*command, kind, name], environment)))
            for kind, name in (*seats, ("simulator", ""))
        ]
        trackers = [process for kind, process in started if kind == "tracker"]

        def ticks() -> tuple[float, float]:
            for process in trackers:
                process.send_signal(signal.SIGUSR1)
            return time.monotonic(), mean(float(_line(process)) for process in trackers)

        for _, process in started:
            _line(process)
        time.sleep(_SETTLE)
        children = [(kind, psutil.Process(process.pid)) for kind, process in started]
        (begun, before), cores = ticks(), _cores(children, lambda: time.sleep(seconds))
        ended, after = ticks()
    return cores, (after - before) / (ended - begun) / scenario.swarm.vehicles[0].rate


def large_swarm(count: int = 20, layout: str = "vehicle", seconds: float = 30.0) -> Figures:
    """A recorded, free-running ring at 50 / 10 Hz. `layout` is "vehicle" or "one"."""
    mapping: swarms.Keys = swarms.shipped("hexagon") | {"governor": {"rate": 10}}
    mapping["defaults"]["tracker"]["rate"] = 50
    turns = [2 * math.pi * i / count for i in range(count)]
    mapping["vehicles"] = {
        f"v{i}": {"start": [math.cos(turn), math.sin(turn)], "model": {"omega": i % 5 - 2}}
        for i, turn in enumerate(turns)
    }
    with TemporaryDirectory() as folder:
        scenario, bag = load(swarms.written(mapping, folder)), Path(folder, "bag")
        setup = Setup(out=bag, lockstep=False, duration=seconds, processes=layout)
        with _flight(scenario, setup) as flight:
            _until(flight, lambda: _flown(flight) >= _SETTLE)
            children = _children()
            cores = _cores(children, lambda: _until(flight, _after(seconds - 2 * _SETTLE)))
            memory = sum(process.memory_full_info().pss for _, process in children)
            _until(flight, lambda: flight.over)
        figures = {"cores": sum(cores.values()), "by_kind": cores, "megabytes": memory / _MB}
        return figures | _served(scenario, bag, flight)


def tracker_start(repeats: int = 5) -> Figures:
    """Medians, from the start of a tracker's process to its first command, with odometry waiting.

    `megabytes` is its resident memory then, shared libraries included.
    """
    scenario, runs = load("hexagon"), []
    command = [sys.executable, "-m", "refgov_ros.nodes", "--scenario=hexagon", "--nodes=tracker"]
    command += ["--vehicles=v1", "--backend=external"]
    with _confined(scenario) as environment:
        source = [sys.executable, str(Path(__file__).with_name("live_vehicle.py"))]
        for _ in range(repeats):
            with _started(source, environment) as vehicle:
                _line(vehicle)
                begun = time.monotonic()
                with _started(command, environment) as process:
                    heard, radial = map(float, _line(vehicle).split())
                    # HCW at omega = -2 and y = 0.5 m is held by -3 omega^2 y.
                    require(math.isclose(radial, -6), f"the first command was {radial} m/s^2")
                    tracker = psutil.Process(process.pid)
                    runs.append((heard - begun, _cpu(tracker), tracker.memory_info().rss / _MB))
    medians = map(median, zip(*runs, strict=True))
    return dict(zip(("seconds", "cpu_seconds", "megabytes"), medians, strict=True))


def tracker_memory(seconds: float = 3600.0) -> Figures:
    """A tracker's resident megabytes after each tenth of so long a flight, with a moving goal."""
    mapping: swarms.Keys = swarms.touring(seconds) | {"duration": seconds + 1e6}
    mapping["vehicles"] = {"v1": mapping["vehicles"]["v1"]}
    with TemporaryDirectory() as folder:
        scenario, sizes = load(swarms.written(mapping, folder)), list[float]()
        with _flight(scenario, Setup(speed=1e6)) as flight:
            while len(sizes) < 10:
                _until(flight, lambda: _flown(flight) >= seconds * (len(sizes) + 1) / 10)
                sizes.append(dict(_children())["tracker"].memory_info().rss / _MB)
    require(flight.heard["summary"].safe, "the long live flight was unsafe")
    return {"growth_megabytes": sizes[-1] - sizes[0], "megabytes": sizes}


@contextmanager
def _confined(scenario: Scenario) -> Iterator[dict[str, str]]:
    """The environment of a simulated run: loopback, and a domain to itself."""
    ensure_messages()
    with closing(Domain(Setup(), scenario.swarm.names, whole=True)) as domain:
        yield domain.environment(os.environ)


@contextmanager
def _flight(scenario: Scenario, setup: Setup) -> Iterator[Supervisor]:
    with _confined(scenario) as environment:
        flight = Supervisor(processes(scenario, setup), environment, True, lambda _: None)
        try:
            yield flight
        finally:
            flight.stop()
    if flight.failures:
        raise RuntimeError("; ".join(flight.failures))


@contextmanager
def _started(words: list[str], environment: dict[str, str]) -> Iterator["subprocess.Popen[bytes]"]:
    # A session each, as `refgov run` gives: Linux shares the processor out by session.
    with subprocess.Popen(
        words, env=environment, stdout=subprocess.PIPE, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


def _line(process: "subprocess.Popen[bytes]") -> bytes:
    if not (line := process.stdout and process.stdout.readline()):
        raise RuntimeError(f"{process.args!r} has ended")
    return line


def _until(flight: Supervisor, condition: Callable[[], bool]) -> None:
    while not condition():
        if flight.over:
            raise RuntimeError(f"the flight ended early: {flight.failures}")
        flight.poll(0.1)


def _after(seconds: float) -> Callable[[], bool]:
    end = time.monotonic() + seconds
    return lambda: time.monotonic() >= end


def _flown(flight: Supervisor) -> float:
    return float(flight.heard.get("progress", (0.0,))[0])


def _children() -> list[tuple[str, psutil.Process]]:
    """Our processes that have nodes, with the kinds of those."""
    words = ((word, child) for child in psutil.Process().children() for word in child.cmdline())
    return [(w.removeprefix("--nodes="), child) for w, child in words if w.startswith("--nodes=")]


def _cpu(process: psutil.Process) -> float:
    return float(sum(process.cpu_times()[:2]))


def _cores(
    children: Sequence[tuple[str, psutil.Process]], wait: Callable[[], None]
) -> dict[str, float]:
    """CPU seconds per second during `wait`, by kind, DDS's own threads included."""
    begun, before = time.monotonic(), [_cpu(process) for _, process in children]
    wait()
    span, cores = time.monotonic() - begun, dict.fromkeys((kind for kind, _ in children), 0.0)
    for (kind, process), start in zip(children, before, strict=True):
        cores[kind] += (_cpu(process) - start) / span
    return cores


def _served(scenario: Scenario, bag: Path, flight: Supervisor) -> Figures:
    """The shares of the ticks that real time asked for; a tracker's count only with odometry."""
    swarm, summary = scenario.swarm, flight.heard["summary"]
    require(summary.safe, f"the live swarm was unsafe: {summary.violation}")
    kinds = {
        t.of(name): t for t in (topics.TRACKER_STATE, topics.GOVERNOR_STATE) for name in swarm.names
    }
    ticks: Counter[topics.Topic] = Counter()
    for _, name, data in Bag(bag).messages(lambda name, _: name in kinds):
        state: Any = typestore().deserialize_cdr(data, kinds[name].type)
        measured = kinds[name] is topics.GOVERNOR_STATE or len(state.measured_position)
        ticks[kinds[name]] += bool(measured) and state.time < summary.duration
    due = summary.duration * len(swarm.vehicles)
    return {
        "tracker_ticks_served": ticks[topics.TRACKER_STATE] / (due * swarm.vehicles[0].rate),
        "governor_ticks_served": ticks[topics.GOVERNOR_STATE] / (due * swarm.law.rate),
        "converged": summary.converged,
        "final_distance": summary.final_distance,
    }
