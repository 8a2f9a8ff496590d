"""Keeps a simulation to itself: on loopback, and in a ROS domain that no other run has.

Importing this needs no ROS.
"""

import os
import re
import socket
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from refgov_ros.errors import InputError
from refgov_ros.launcher.plan import Setup
from refgov_ros.scenario.values import Scenario

HIGHEST_DOMAIN = 232
_SPARE = range(101, 50, -1)  # from the top of the ids that Linux leaves free
# Each of these would take discovery to another machine.
_OUTWARD = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_STATIC_PEERS",
)
_SIGN = re.compile(r" @refgov_ros-(\d+)-runs-([01])-(\d+)-(\d+)-(\S*)$")


class LocalRun(NamedTuple):
    """A run on this computer, as its sign tells an operator's client of it."""

    domain: int
    simulated: bool
    asked: int  # the domain that it was started for
    fingerprint: int
    file: str  # the scenario's, without its folder


class Domain:
    """Claims the vehicles' names in a domain, until `close` or the end of this process.

    A whole simulated swarm moves to a spare domain if another run has its own. Any other run is
    meant to meet other nodes, so it stays, and refuses to share a domain with a simulation.
    """

    def __init__(self, setup: Setup, names: Sequence[str], whole: bool) -> None:
        self._claims: list[socket.socket] = []
        self._asked = self.id = asked_domain()
        self._simulated = setup.simulated
        if setup.simulated and whole:
            spare = (domain for domain in _SPARE if not _in_use(domain))
            while _claims(self.id) or not self._claim("swarm"):
                if (domain := next(spare, None)) is None:
                    raise InputError("ROS_DOMAIN_ID: other runs have every spare domain")
                self.id = domain
            return
        own, other = ("sim", "flight") if setup.simulated else ("flight", "sim")
        if any(claim.startswith(("swarm", other)) for claim in _claims(self.id)):
            raise InputError(
                f"ROS_DOMAIN_ID: another run on this computer has domain {self.id}, and a "
                "simulation must not meet it; stop that run, or choose another domain"
            )
        for name in names:
            if not self._claim(f"{own}-{name}"):
                self.close()
                raise InputError(f"vehicles: {name} is running already, in domain {self.id}")

    def _claim(self, what: str) -> bool:
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0{_prefix(self.id)}{what}")
        except OSError:
            claim.close()
            return False
        self._claims.append(claim)
        return True

    def announce(self, scenario: Scenario) -> None:
        """Put up the sign that `local_runs` reads."""
        file = re.sub(r"[^!-~]", "_", Path(scenario.source).name)[-40:]  # an address is short
        about = f"{self._simulated:d}-{self._asked}-{scenario.swarm.fingerprint}"
        self._claim(f"runs-{about}-{file}.{os.getpid()}")

    @property
    def moved(self) -> bool:
        return self.id != self._asked

    def describe(self) -> str:
        text = f"ROS_DOMAIN_ID={self.id}" + ", on this computer only" * self._simulated
        return text + f", since another run has {self._asked}" * self.moved

    def environment(self, own: Mapping[str, str]) -> dict[str, str]:
        """The nodes', from the caller's own."""
        environment = {**own, "ROS_DOMAIN_ID": str(self.id)}
        return on_loopback(environment) if self._simulated else environment

    def close(self) -> None:
        while self._claims:
            self._claims.pop().close()


def on_loopback(own: Mapping[str, str]) -> dict[str, str]:
    """That environment, with discovery kept to this computer."""
    environment = {k: v for k, v in own.items() if k not in (*_OUTWARD, "ROS_LOCALHOST_ONLY")}
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if environment.get("ROS_DISTRO") == "humble":  # it has only the older switch
        environment["ROS_LOCALHOST_ONLY"] = "1"
    return environment


def local_runs() -> list[LocalRun]:
    """Those that have announced themselves, and have not ended."""
    signs = filter(None, map(_SIGN.search, _sockets()))
    return [
        LocalRun(int(s[1]), s[2] == "1", int(s[3]), int(s[4]), s[5].rpartition(".")[0])
        for s in signs
    ]


def asked_domain() -> int:
    text = os.environ.get("ROS_DOMAIN_ID") or "0"
    if not (text.isascii() and text.isdigit() and int(text) <= HIGHEST_DOMAIN):
        cause = f"must be a whole number from 0 to {HIGHEST_DOMAIN}, not {text!r}"
        raise InputError(f"ROS_DOMAIN_ID: {cause}")
    return int(text)


def _prefix(domain: int) -> str:
    return f"refgov_ros-{domain}-"


def _claims(domain: int) -> list[str]:
    """What other runs have claimed. The kernel drops a claim however its owner ends."""
    parts = [line.partition(f" @{_prefix(domain)}") for line in _sockets()]
    return [claim for _, found, claim in parts if found]


def _sockets() -> list[str]:
    with suppress(OSError), open("/proc/net/unix", errors="replace") as table:
        return [line.strip() for line in table]
    return []


def _in_use(domain: int) -> bool:
    """Whether some other ROS program on this computer has the domain's first discovery port."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(("127.0.0.1", 7410 + 250 * domain))
        except OSError:
            return True
    return False
