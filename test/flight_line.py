"""`refgov run --backend mavlink` as a user starts it, and the judgement of mock autopilots."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import numpy as np
import psutil
from backends.mavlink.airfield import HIGH, LOW, mapping
from mock_autopilot import MockAutopilot, Udp
from swarms import least_separation

TARGET = np.array([9.0, -0.5, 4.0])  # beyond the fence's east side
RATE = 25


def formation(starts, offsets, kinds):
    """A scenario for a busy machine, whose vehicles form up against the fence."""
    scenario = mapping(
        starts=starts,
        top={"governor": {"rate": 10}, "tolerance": 0.1},
        tracker={"kp": 1, "kd": 2, "rate": RATE},
        cost={"target": TARGET.tolist()},
        bounds={"tracking_error": 0.4, "position_error": 0.02, "jitter": 0.06},
    )
    for vehicle, offset, kind in zip(scenario["vehicles"].values(), offsets, kinds, strict=True):
        vehicle["offset"], vehicle["autopilot"]["kind"] = list(offset), kind
    return scenario


def autopilot_of(vehicle, aloft):
    """The mock for one of a scenario's vehicles, hovering at its start or standing below it."""
    keys = vehicle["autopilot"]
    wire = Udp(int(keys["url"].rpartition(":")[2]))
    position = np.multiply(vehicle["start"], [1, 1, aloft])
    mock = MockAutopilot(keys["kind"], wire, position, keys["system_id"], flying=aloft)
    mock.disarm_delay = np.inf  # on a busy machine, `takeoff` may come long after `arm`
    return mock


def arrived(mocks, offsets):
    """Whether they are in formation, as near to the target as 0.42 m of clearance allows."""
    points = np.array([mock.position for mock in mocks]) - offsets
    east = HIGH[0] - np.max(offsets, axis=0)[0] - 0.45
    return bool(np.linalg.norm(points - [east, *TARGET[1:]], axis=1).max() < 0.1)


def trails_of(mocks):
    """(vehicles, steps, 3)."""
    steps = min(len(mock.trail) for mock in mocks)
    return np.array([mock.trail[:steps] for mock in mocks])


def least_distances(mocks, since=0):
    """The true clearance and separation, from a step of the mocks on."""
    trails = trails_of(mocks)[:, since:]
    return min((trails - LOW).min(), (HIGH - trails).min()), least_separation(trails)


def command(scenario, *flags):
    return [sys.executable, "-m", "refgov_ros", "run", str(scenario), "--backend=mavlink", *flags]


class Computer:
    """One `refgov run`, and the two ways in which it ends."""

    def __init__(self, run):
        self.run = run

    def interrupt(self):
        """Press Ctrl-C. Returns the exit status and the summary."""
        self.run.send_signal(signal.SIGINT)
        summary = json.loads(self.run.communicate(timeout=120)[0])
        return self.run.returncode, summary

    def cut_power(self):
        """All are frozen first, so that none sees another die and has a last word."""
        processes = [top := psutil.Process(self.run.pid), *top.children(recursive=True)]
        for number in (signal.SIGSTOP, signal.SIGKILL):
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.send_signal(number)
        self.run.wait()


@contextmanager
def flying(scenario, out, *flags, prefix=(), environment=None):
    words = [*prefix, *command(scenario, f"--out={out}", "--json", *flags)]
    with subprocess.Popen(words, stdout=subprocess.PIPE, env=environment, text=True) as run:
        try:
            yield Computer(run)
        finally:
            run.terminate()
