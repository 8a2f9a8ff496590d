"""Runs the commands of docs/install.md as a user would."""

import json
import os
import subprocess
import sys
from pathlib import Path

# What a sourced ROS, the wheels or an outer make leave behind.
INHERITED = (
    *("AMENT_", "CMAKE_PREFIX_PATH", "COLCON_", "LD_LIBRARY_PATH", "PYTHONPATH", "ROS_DISTRO"),
    *("_ROS_WHEELS_", "MAKE", "MFLAGS", "VIRTUAL_ENV", "VENV", "ARGS", "PYTHONDONTWRITEBYTECODE"),
)
PYTHON = Path(sys.base_prefix, "bin", f"python3.{sys.version_info.minor}")


class Machine:
    def __init__(self, folder):
        self.folder = folder
        self._env = {k: v for k, v in os.environ.items() if not k.startswith(INHERITED)}
        path = [p for p in os.get_exec_path() if not Path(p).is_relative_to(sys.prefix)]
        self._env.update(PATH=os.pathsep.join(path), PYTHON=str(PYTHON))
        # pip keeps its downloads, but the messages are compiled afresh.
        self._env.setdefault("PIP_CACHE_DIR", str(Path.home() / ".cache/pip"))
        self._env.update(XDG_CACHE_HOME=str(folder / "cache"), PIP_COMPILE="0")

    def run(self, script, status=0):
        done = subprocess.run(
            ["bash", "-ec", script],
            cwd=self.folder,
            env=self._env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, f"{script}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def flies(self, refgov, setup=""):
        """Two seconds of the default scenario on a ROS graph, with a recording."""
        done = self.run(f"{setup}\n{refgov} run --duration 2 --out flight --json")
        summary = json.loads(done.stdout)
        assert summary["safe"] and summary["duration"] >= 2 and summary["max_speed"] > 0.1
        assert (self.folder / "flight/metadata.yaml").is_file()
