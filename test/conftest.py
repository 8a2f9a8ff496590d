"""Settings for every test: DDS that stays on this machine, seeded property tests, markers."""

import os
import socket
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from refgov_ros.launcher.messages_build import ensure_messages, ensure_tf

pytest_plugins = ["bag_fixtures"]

MARKER_BY_FOLDER = {"nodes": "ros", "launcher": "ros", "netns": "netns", "install": "install"}
# The upper block of domain ids that Linux leaves free, far from those that robots usually have.
DOMAINS = range(215, 233)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def claim_domain(config):
    """A domain id that no other test run has. The kernel frees the claim however we end."""
    claim = socket.socket(socket.AF_UNIX)
    config.add_cleanup(claim.close)
    for domain in DOMAINS:
        try:
            claim.bind(f"\0refgov_ros-test-domain-{domain}")
        except OSError:
            continue
        return domain
    raise pytest.UsageError(f"{len(DOMAINS)} other test runs hold every ROS domain id")


def pytest_configure(config):
    if hasattr(config, "workerinput"):
        return  # xdist workers inherit all this
    # The caller's own ROS settings are dropped: a test's goal must never reach a real vehicle.
    for name in (
        "FASTDDS_DEFAULT_PROFILES_FILE",
        "FASTRTPS_DEFAULT_PROFILES_FILE",
        "ROS_DISCOVERY_SERVER",
        "ROS_LOCALHOST_ONLY",
        "ROS_STATIC_PEERS",
    ):
        os.environ.pop(name, None)
    logs = tempfile.TemporaryDirectory(prefix="refgov-ros-log-")
    config.add_cleanup(logs.cleanup)
    os.environ.update(
        ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST",
        ROS_DOMAIN_ID=str(claim_domain(config)),
        ROS_HOME=logs.name,
        ROS_LOG_DIR=logs.name,
    )


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        for folder, marker in MARKER_BY_FOLDER.items():
            if item.path.is_relative_to(Path(__file__).parent / folder):
                item.add_marker(marker)


def pytest_runtest_setup(item):
    """The first use compiles the messages, which must not count against a test's own deadlines."""
    if item.get_closest_marker("ros") or item.get_closest_marker("netns"):
        ensure_messages()
        ensure_tf()
