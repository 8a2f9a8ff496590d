"""The first-use build, on a copy of the package that has a message of its own."""

import os
import shutil
import subprocess
import sys

import pytest

from refgov_ros.errors import InputError
from refgov_ros.launcher.messages_build import _cached_build, _ros_prefixes
from refgov_ros.resources import share_dir

ROUND_TRIP = """
from refgov_ros.launcher.messages_build import ensure_messages
ensure_messages()
from rclpy.serialization import deserialize_message, serialize_message
from refgov_ros.msg import Probe
print(list(deserialize_message(serialize_message(Probe(values=[1.5, -2.0])), Probe).values))
"""


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    folder = tmp_path / "check out"
    shutil.copytree(share_dir() / "refgov_ros", folder / "refgov_ros")
    for name in ("CMakeLists.txt", "package.xml"):
        shutil.copy(share_dir() / name, folder)
    (folder / "msg").mkdir()
    (folder / "msg/Probe.msg").write_text("std_msgs/Header header\nfloat64[] values\n")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return folder


def test_concurrent_callers_build_once_and_an_edit_is_noticed(checkout, monkeypatch):
    callers = [
        subprocess.Popen(
            [sys.executable, "-c", ROUND_TRIP],
            cwd=checkout,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        for _ in range(3)
    ]
    outputs, errors = zip(*(caller.communicate() for caller in callers), strict=True)
    assert outputs == ("[1.5, -2.0]\n",) * 3, errors
    assert "".join(errors).count("Compiling") == 1

    monkeypatch.setenv("PATH", os.devnull)  # from here on, only the cache can answer
    monkeypatch.delenv("CXX", raising=False)
    assert _cached_build(checkout, _ros_prefixes()).is_dir()
    (checkout / "msg/Probe.msg").write_text("float32[] values\n")
    with pytest.raises(InputError, match=r"needs a C\+\+ compiler"):
        _cached_build(checkout, _ros_prefixes())


def test_a_failed_build_names_its_log_and_is_not_cached(checkout, tmp_path):
    (checkout / "msg/Probe.msg").write_text("float64 Bad-Name\n")
    with pytest.raises(InputError, match=r"messages-\w+\.log"):
        _cached_build(checkout, _ros_prefixes())
    (log,) = tmp_path.glob("cache/refgov_ros/*.log")
    assert "Bad-Name" in log.read_text()
    assert not any(path.is_dir() for path in log.parent.iterdir())


def test_an_unusable_cache_says_what_to_set(checkout, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(checkout / "package.xml"))
    with pytest.raises(InputError, match="XDG_CACHE_HOME"):
        _cached_build(checkout, _ros_prefixes())
