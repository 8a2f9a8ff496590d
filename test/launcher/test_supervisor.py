"""A process that has to be killed at the end is a failure only if its job was not done."""

import os
import time

import pytest
from scenario_samples import text

from refgov_ros.launcher import supervisor
from refgov_ros.launcher.plan import Process

HANGS = {
    "on its way out": "import atexit, signal; atexit.register(signal.pause)",
    "at its job": "import signal; signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])",
}


@pytest.mark.parametrize(
    ("hang", "failures"), [("on its way out", []), ("at its job", ["a died of signal 9"])]
)
def test_a_process_that_hangs_is_killed(tmp_path, monkeypatch, hang, failures):
    (tmp_path / "s.yaml").write_text(text())
    (tmp_path / "sitecustomize.py").write_text(HANGS[hang])
    monkeypatch.setattr(supervisor, "GRACE", 3.0)
    words = f"--scenario={tmp_path / 's.yaml'} --nodes=tracker --vehicles=a --backend=external"
    paths = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    said, process = [], Process("a", ("tracker",), tuple(words.split()))
    watcher = supervisor.Supervisor(
        [process], os.environ | {"PYTHONPATH": paths}, False, said.append
    )
    deadline = time.monotonic() + 120
    try:
        while "ready" not in watcher.heard:
            assert time.monotonic() < deadline
            watcher.poll(0.1)
    finally:
        watcher.stop()
    assert watcher.failures == failures
    assert said == (failures or ["a had finished, and was killed for being slow to exit"])
