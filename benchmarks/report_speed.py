"""The time, memory and page size of `refgov report`, against the length of the flight.

The bags hold five vehicles at 100 and 20 Hz with every topic of a run. The first 30 s are flown,
and the last of those seconds is then repeated with later stamps.
"""

import struct
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import afresh, megabytes, require, require_arrival
from refgov_ros.analysis.report.report import make_report
from refgov_ros.control.arrays import Array
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.cdr import Layout
from refgov_ros.recording.bag import Bag
from refgov_ros.recording.recorder import EPOCH, Recorder
from refgov_ros.recording.writer import BagWriter
from refgov_ros.scenario import load
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.runner import Flight

SCENARIO, FLOWN, SECOND = "hexagon", 30, 10**9
Row = tuple[int, str, str, bytes]  # time, topic, type, CDR


def measure(seconds: int = 600) -> dict[str, dict[str, float]]:
    """Of a simulation, of one ten times as long, and of a flight, each in a fresh process.

    A flight has no true state, and its vehicles are measured at different times.
    """
    cases = {"simulation": seconds, "ten_times": 10 * seconds, "flight": seconds}
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        flown = _fly(Path(folder, "flown"))
        for name, length in cases.items():
            _stretch(_as_flight(flown) if name == "flight" else flown, length, Path(folder, name))
            figures[name] = afresh(_report, Path(folder, name), length)
    short, long = figures["simulation"], figures["ten_times"]
    return figures | {"growth": {key: long[key] / short[key] for key in ("cpu_s", "memory_mb")}}


def _fly(folder: Path) -> list[Row]:
    scenario, observers, kinds = load(SCENARIO), list[Observer](), dict[str, str]()
    flight = Flight(scenario, observers=observers)
    observers.append(recorder := Recorder(folder, scenario, flight.plant, "model"))
    flight.run(FLOWN)
    recorder.close()
    messages = Bag(folder).messages(lambda name, kind: kinds.setdefault(name, kind) != "")
    return [(t, name, kinds[name], data) for t, name, data in messages if "/refgov/" not in name]


def _as_flight(rows: list[Row]) -> list[Row]:
    names, result = load(SCENARIO).swarm.names, []
    for t, name, kind, data in (row for row in rows if row[1] != topics.TRUTH.name):
        late, message = 1_000_000 * names.index(name.split("/")[1]), bytearray(data)
        struct.pack_into("<I", message, 8, (t + late) % SECOND)  # the stamp's nanoseconds
        result.append((t + late, name, kind, bytes(message)))
    return sorted(result, key=lambda row: row[0])


def _stretch(rows: list[Row], seconds: int, folder: Path) -> None:
    start, end = (EPOCH + k * SECOND for k in (FLOWN - 1, FLOWN))
    last = [(t, name, kind, bytearray(data)) for t, name, kind, data in rows if start <= t < end]
    counters: list[tuple[Array, int]] = []  # a field of one of these, and its growth in a second
    for _, name, kind, data in last:
        places, rate = Layout(kind, bytes(data)).places, sum(row[1] == name for row in last)
        for field, step in {"header.stamp.sec": 1, "time": 1, "tick": rate, "step": rate}.items():
            if field in places:
                dtype, at, _ = places[field]
                counters.append((np.frombuffer(data, dtype, 1, at), step))
    with BagWriter(folder, load(SCENARIO), "external") as bag:
        for t, name, kind, message in (row for row in rows if row[0] < end):
            bag.add(name, kind)
            bag.write(name, t, message)
        for later in range(1, seconds - FLOWN + 1):
            for counter, step in counters:
                counter[0] += step
            for t, name, _, data in last:
                bag.write(name, t + later * SECOND, bytes(data))


def _report(bag: Path, seconds: int) -> dict[str, float]:
    """The CPU time is that of the whole process, imports included."""
    report = make_report(bag)
    cpu, summary = time.process_time(), report.summary
    require_arrival(summary, "the reported flight")
    require(abs(summary.duration - seconds) < 0.1, f"the report covers {summary.duration} s")
    assert report.page is not None
    return {
        "flight_s": seconds,
        "cpu_s": cpu,
        "times_real_time": seconds / cpu,
        "memory_mb": megabytes(peak=True),
        "page_mb": report.page.stat().st_size / 1e6,
    }
