"""`refgov run` as a user starts it, and its recording as another program reads it."""

import json
import os
import subprocess
import sys
from collections import defaultdict
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from ground_station import wait_for
from rosbags.highlevel import AnyReader

from refgov_ros.errors import InputError
from refgov_ros.interfaces.definitions import typestore
from refgov_ros.recording.bag import Bag

REFGOV = [sys.executable, "-m", "refgov_ros"]
FLAT_OUT = "--speed=1000"
WALL = 2.0


def small(**keys):
    """Two vehicles at low rates. Their target is beyond a wall, so the optimum is (2, 1)."""
    return {
        "version": 1,
        "defaults": {"tracker": {"rate": 50}, "cost": {"target": [3, 1]}},
        "vehicles": {"a": {"start": [0, 0]}, "b": {"start": [1, -0.5]}},
        "constraints": {"room": {"type": "box", "min": [-WALL] * 2, "max": [WALL] * 2}},
        "governor": {"rate": 10},
    } | keys


def gale():
    """A wind that no bound declares blows them through the wall."""
    scenario = small(duration=3)
    scenario["defaults"]["sim"] = {"disturbance": [40, 0]}
    return scenario


def refgov(*words, **options):
    words = [*REFGOV, *map(str, words)]
    return subprocess.run(words, capture_output=True, text=True, check=False, **options)


class Run:
    """Everything that it writes is in `folder`."""

    def __init__(self, folder, scenario, flags, command=(*REFGOV, "run"), **options):
        folder.mkdir(exist_ok=True)
        self.folder, self.bag = folder, folder / "bag"
        if not isinstance(scenario, str):
            (folder / "s.yaml").write_text(json.dumps(scenario))
            scenario = "s.yaml"
        with open(folder / "stdout", "w") as out, open(folder / "stderr", "w") as errors:
            words = [*command, scenario, f"--out={self.bag}", *flags]
            self.process = subprocess.Popen(words, cwd=folder, stdout=out, stderr=errors, **options)

    @property
    def output(self):
        return (self.folder / "stdout").read_text()

    @property
    def errors(self):
        return (self.folder / "stderr").read_text()

    @property
    def summary(self):
        return json.loads(self.output)

    def children(self):
        return processes_of(self.bag)

    def pid(self, nodes, vehicles=""):
        return self.children()[nodes, vehicles]

    def until(self, condition, what):
        def met():
            assert self.process.poll() is None, f"it ended before {what}:\n{self.errors}"
            return condition()

        wait_for(met, what, 400)

    def newest(self, topic):
        """The last message on the disk, while the recorder is still writing. None if none."""
        kinds, last = {}, None
        with suppress(InputError):
            wanted = lambda name, kind: name == topic and kinds.setdefault(name, kind)  # noqa: E731
            for message in Bag(self.bag).messages(wanted):
                last = message
        return last and typestore().deserialize_cdr(last[2], kinds[topic])

    def until_truth(self, condition, what):
        self.until(lambda: (truth := self.newest("/truth")) and condition(truth), what)

    def until_time(self, seconds):
        self.until_truth(lambda truth: truth.time >= seconds, f"{seconds} s were flown")

    def finish(self, signal=None, status=0):
        if signal is not None:
            self.process.send_signal(signal)
        assert self.process.wait(550) == status, self.output + self.errors
        assert "Traceback" not in self.errors, self.errors
        assert not self.children(), "it left processes behind"
        return self


@contextmanager
def running(folder, scenario, *flags, **options):
    run = Run(folder, scenario, flags, **options)
    try:
        yield run
    finally:
        run.process.terminate()
        run.process.wait(120)


def flown(folder, scenario, *flags):
    """A whole run in one process, as fast as it goes."""
    with running(folder, scenario, FLAT_OUT, "--json", "--processes=one", *flags) as run:
        return run.finish()


def processes_of(bag):
    """The ids of the nodes' processes that record in `bag`, by their nodes and their vehicles."""
    found = {}
    for entry in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError):
            words = Path("/proc", entry, "cmdline").read_text(errors="replace").split("\0")
            given = dict(word.split("=", 1) for word in words if "=" in word)
            if given.get("--out") == str(bag) and "--nodes" in given:
                found[given["--nodes"], given["--vehicles"]] = int(entry)
    return found


def recorded(bag, *topics):
    """By topic. It reads with rosbags alone, and so only a recording that was closed."""
    found = defaultdict(list)
    with AnyReader([bag]) as reader:
        wanted = [c for c in reader.connections if c.topic in topics]
        for connection, _, raw in reader.messages(wanted) if wanted else ():
            found[connection.topic].append(reader.deserialize(raw, connection.msgtype))
    return found


def truth(bag):
    """Times (k,), and positions and velocities (k, vehicles, d), of every step."""
    steps = recorded(bag, "/truth")["/truth"]
    assert [step.step for step in steps] == list(range(len(steps)))
    shape = len(steps), len(steps[0].vehicles), -1
    positions, velocities = (
        np.reshape([getattr(step, name) for step in steps], shape)
        for name in ("position", "velocity")
    )
    return np.array([step.time for step in steps]), positions, velocities


def stamp(message):
    return message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec
