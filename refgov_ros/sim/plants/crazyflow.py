"""crazyflow's Crazyflies, under its copy of the firmware's Mellinger controller.

crazyflow must be imported before scipy, whose behaviour it changes, and by now scipy is loaded.
So it runs in a process of its own: `crazyflow_process.py`.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
import weakref
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.models import LinearModel
from refgov_ros.errors import InputError
from refgov_ros.scenario import Scenario
from refgov_ros.sim.plants import Disturbance, Sensors

_OLDEST_PYTHON = (3, 11)
_OLDEST_NUMPY = 2


class CrazyflowPlant:
    """Crazyflies that are sent the certified motion as full-state setpoints, each held until the
    next. In a 2-D scenario they hold their height."""

    def __init__(self, scenario: Scenario) -> None:
        _check(scenario)
        _require_crazyflow()
        self.position = np.array([v.start for v in scenario.swarm.vehicles], dtype=float)
        self.velocity = np.zeros(self.position.shape)
        self._disturbance = Disturbance(scenario)
        self._sensors = Sensors(scenario, range(len(self.position)))
        self._process = _Process()
        self._process.ask(_spatial(self.position))
        self.follow(self.position, self.velocity)

    def follow(self, position: Array, velocity: Array) -> None:
        self._setpoint = np.stack((position, velocity))  # (2, N, d)

    def advance(self, command: Array, t: float, dt: float) -> None:
        # The controller reads the true state, so the estimate's error goes into its setpoint.
        state = np.stack((self.position, self.velocity))
        setpoint = self._setpoint + state - self._sensors.measure(*state)
        push = self._disturbance(t + dt / 2)
        state = self._process.ask((_spatial(np.stack((*setpoint, command, push))), dt))
        self.position, self.velocity = state[..., : command.shape[1]]


class _Process:
    """The simulator's process. It ends with this object, or with this process."""

    def __init__(self) -> None:
        self._channel, theirs = Pipe()
        folder = tempfile.TemporaryDirectory(prefix="refgov-")  # MuJoCo leaves a log where it runs
        self._errors = Path(folder.name, "stderr")
        settings = {
            "SCIPY_ARRAY_API": "1",
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        }
        with theirs, self._errors.open("w") as errors:
            self._child = subprocess.Popen(
                [sys.executable, "-m", f"{__name__}_process", str(theirs.fileno())],
                env=os.environ | settings,
                cwd=folder.name,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=errors,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the simulation, which may fly a last tick
            )
        weakref.finalize(self, _end, self._child, self._channel, folder)

    def ask(self, question: object) -> Any:
        try:
            self._channel.send(question)
            return self._channel.recv()
        except (EOFError, OSError):
            status = self._child.wait()
        last_words = self._errors.read_text(errors="replace").strip().splitlines()
        cause = last_words[-1] if status > 0 and last_words else f"its status is {status}"
        raise InputError(f"plant: crazyflow has ended: {cause}")


def _end(
    child: "subprocess.Popen[bytes]",
    channel: Connection,
    folder: "tempfile.TemporaryDirectory[str]",
) -> None:
    child.kill()
    child.wait()
    channel.close()
    folder.cleanup()


def _spatial(vectors: Array) -> Array:
    """(..., d) as (..., 3). In 2-D, this leaves the height's loop closed on z = 0."""
    padded = np.zeros((*vectors.shape[:-1], 3))
    padded[..., : vectors.shape[-1]] = vectors
    return padded


def _require_crazyflow() -> None:
    if sys.version_info[:2] < _OLDEST_PYTHON:
        needed, found = ("{}.{}".format(*v[:2]) for v in (_OLDEST_PYTHON, sys.version_info))
        raise InputError(f"plant: crazyflow needs Python {needed} or later, and this is {found}")
    if int(np.__version__.split(".")[0]) < _OLDEST_NUMPY:
        raise InputError(
            f"plant: crazyflow needs numpy {_OLDEST_NUMPY}, and this is {np.__version__}; "
            "install the crazyflow extra in an environment of its own"
        )
    if importlib.util.find_spec("crazyflow") is None:
        raise ModuleNotFoundError(name="crazyflow")


def _check(scenario: Scenario) -> None:
    for vehicle in scenario.swarm.vehicles:
        where = f"{scenario.source}: vehicles.{vehicle.name}"
        if not isinstance(vehicle.model, LinearModel) or any(vehicle.model.slopes):
            raise InputError(f"{where}.model: the plant crazyflow flies only double_integrator")
        if not vehicle.bounds.tracking_error > 0:
            raise InputError(
                f"{where}.bounds.tracking_error: the plant crazyflow needs it, since a Crazyflie "
                "follows the certified motion by its own position loop"
            )
