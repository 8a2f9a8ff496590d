"""From the start of a process to its first command: a tracker node beside cbfpy."""

import json
import os
import subprocess
import sys
import time
from statistics import median

import numpy as np
import psutil

from benchmarks import cbfpy_filter, live
from benchmarks.common import Figures, require
from benchmarks.vehicle import CENTERS, KD, KP, LANES, RADII


def _peer(solver: str) -> tuple[float, float]:
    """Seconds to import, build, compile and take one step, and resident megabytes then."""
    start, goal = np.array(LANES[0])
    scene = json.dumps([CENTERS, RADII, KP, KD, *LANES[0]])
    words, began = [sys.executable, cbfpy_filter.__file__, solver, scene], time.monotonic()
    environment, pipe = os.environ | cbfpy_filter.SETTINGS, subprocess.PIPE
    with subprocess.Popen(words, env=environment, stdin=pipe, stdout=pipe) as process:
        assert process.stdout is not None
        ended, command = json.loads(process.stdout.readline())
        size = psutil.Process(process.pid).memory_info().rss / 1e6
    filtered = 0 < np.dot(command, goal - start) < KP * np.dot(goal - start, goal - start)
    require(filtered, f"cbfpy's first command was {command}")
    return ended - began, size


def measure(repeats: int = 3) -> Figures:
    """Medians, by side, so that a first start, which writes bytecode, does not count."""
    figures = {"ours": live.tracker_start()}
    for solver in cbfpy_filter.solvers():
        seconds, size = map(median, zip(*(_peer(solver) for _ in range(repeats)), strict=True))
        ratio = seconds / figures["ours"]["seconds"]
        figures[solver] = {"seconds": seconds, "megabytes": size, "ratio": ratio}
    return figures
