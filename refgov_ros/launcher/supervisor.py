"""Starts a run's processes, restarts dead controllers, and leaves none behind. Needs no ROS."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe, wait
from pathlib import Path
from typing import Any

import refgov_ros
from refgov_ros.launcher.plan import Process

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
GRACE = 10.0  # s for a process to end; a bridge brakes its vehicle first
RESTART_DELAY = 1.0  # s
_MOST_RESTARTS = 3  # of one process in a simulation; in flight there is no limit
_BAD_INPUT = 2
_NO_LOG_FILE = "--ros-args", "--disable-external-lib-logs"  # no node starts if it cannot make one


@dataclass
class _Child:
    process: Process
    running: "subprocess.Popen[bytes] | None" = None
    channel: Connection | None = None
    start_at: float | None = 0.0  # on the monotonic clock
    starts: int = 0
    ready: bool = False  # at some time
    done: bool = False  # it has finished its job, and has only to leave the graph


class Supervisor:
    """Owns the processes of one run, from their start to their end."""

    def __init__(
        self,
        processes: Sequence[Process],
        environment: Mapping[str, str],
        simulated: bool,
        say: Callable[[str], None],
    ) -> None:
        self._children = [_Child(process) for process in processes]
        self._simulated, self._say = simulated, say
        self._environment = {
            "RCUTILS_CONSOLE_OUTPUT_FORMAT": "{name}: {message}",
            **environment,
            "PYTHONSAFEPATH": "1",  # the working folder may hold another copy of the package
        }
        if Path(sys.path[0]).resolve() == (home := Path(refgov_ros.__file__).resolve().parents[1]):
            paths = str(home), environment.get("PYTHONPATH")
            self._environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        self.heard: dict[str, Any] = {}  # the last "progress" and "summary"
        self.failures: list[str] = []
        self.refused = False  # a node found its input bad, and has said why
        self.over = False

    @property
    def ready(self) -> bool:
        return all(child.ready or child.running is None for child in self._children)

    def poll(self, timeout: float) -> None:
        """Start what is due, then wait for news."""
        for child in self._children:
            if child.start_at is not None and child.start_at <= time.monotonic():
                self._start(child)
        self._listen(timeout)

    def _start(self, child: _Child) -> None:
        child.channel, theirs = Pipe()
        with theirs:
            command = [sys.executable, "-m", "refgov_ros.nodes", *child.process.arguments]
            # In a session of its own, so that Ctrl-C reaches us alone and we stop them in order.
            child.running = subprocess.Popen(
                [*command, f"--channel={theirs.fileno()}", *_NO_LOG_FILE],
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=2,  # standard output is the verdict's
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        child.start_at, child.starts, child.done = None, child.starts + 1, False

    def _listen(self, timeout: float) -> None:
        channels = [child.channel for child in self._children if child.channel is not None]
        speaking = wait(channels, timeout)
        for child in self._children:
            if child.channel is not None and child.channel in speaking:
                try:
                    kind, value = child.channel.recv()
                except (EOFError, OSError):
                    self._bury(child)
                else:
                    self.heard[kind], child.ready = value, True
                    self.over |= kind == "summary"
                    child.done = kind == "done"

    def _bury(self, child: _Child) -> None:
        assert child.running is not None and child.channel is not None
        try:
            status = child.running.wait(GRACE)
        except subprocess.TimeoutExpired:
            child.running.kill()
            status = child.running.wait()
        child.channel.close()
        child.running = child.channel = None
        process, ending = child.process, self.over
        if child.done and status == -signal.SIGKILL:  # DDS can be slow to shut down under load
            self._say(f"{process.name} had finished, and was killed for being slow to exit")
            status = 0
        # Vehicles may be in the air, so a disk that is full from the start stops nothing there.
        needed = self._simulated or "recorder" not in process.nodes
        if status == _BAD_INPUT and needed and not child.ready and not ending:
            self.refused = self.over = True
            return
        self.over |= process.ends_run
        stopped = ending and status == -signal.SIGTERM  # before it had set its handler
        if stopped or (status == 0 and self.over):
            return
        self.over |= self._simulated and process.restarts and child.starts > _MOST_RESTARTS
        how = f"exited with status {status}" if status >= 0 else f"died of signal {-status}"
        self.failures.append(f"{process.name} {how}")
        if again := process.restarts and not self.over:
            child.start_at = time.monotonic() + RESTART_DELAY
        self._say(self.failures[-1] + ("; starting it again" if again else ""))

    def stop(self) -> None:
        """Whatever moves the vehicles ends first, and the recorder last."""
        self.over = True
        self._end(lambda nodes: "bridge" in nodes)
        # Free-running trackers would take the wait for the simulator's exit for lost odometry.
        self._end(lambda nodes: "simulator" in nodes and "summary" not in self.heard)
        self._end(lambda nodes: "recorder" not in nodes)
        self._end(lambda _: True)

    def _end(self, chosen: Callable[[Sequence[str]], bool]) -> None:
        def left() -> list["subprocess.Popen[bytes]"]:
            return [c.running for c in self._children if c.running and chosen(c.process.nodes)]

        for running in left():
            running.terminate()
        deadline = time.monotonic() + GRACE
        while left():
            self._listen(0.1)
            for running in left() if time.monotonic() > deadline else ():
                running.kill()
