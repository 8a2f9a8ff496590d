"""`connect`: which swarm is meant, and the client for it. Importing this needs no ROS."""

import os
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from refgov_ros.client.order import PATIENCE
from refgov_ros.client.swarm_client import SwarmClient
from refgov_ros.client.transport import Transport
from refgov_ros.errors import InputError, OrderFailed
from refgov_ros.launcher.domain import HIGHEST_DOMAIN, asked_domain, local_runs
from refgov_ros.launcher.messages_build import ensure_messages
from refgov_ros.scenario import Scenario, load

if TYPE_CHECKING:
    from refgov_ros.nodes.station import Station

_START = 120.0  # s, at most, for the nodes of a run on this computer to start


class Site(NamedTuple):
    """Where a swarm is looked for."""

    domain: int
    simulated: bool  # a simulation on this computer has that domain

    def __str__(self) -> str:
        return "the simulation in " * self.simulated + f"ROS domain {self.domain}"


def connect(scenario: str | Path | Scenario, domain: int | None = None) -> SwarmClient:
    """A client for the swarm that runs this scenario on the ROS graph.

    That is this computer's simulation of it, or else the swarm in ROS_DOMAIN_ID; `domain` settles
    any doubt. Raises `OrderFailed` if no vehicle is heard.
    """
    loaded = scenario if isinstance(scenario, Scenario) else load(scenario, verify=False)
    return SwarmClient(loaded, reach(loaded, find_site(loaded, domain)))


def find_site(scenario: Scenario, domain: int | None = None) -> Site:
    """A simulation is meant if it was started under our ROS_DOMAIN_ID, or if we have none. Where
    two runs may be meant, it refuses to guess."""
    runs = local_runs()
    if domain is None:
        domain, anywhere = asked_domain(), not os.environ.get("ROS_DOMAIN_ID")
        ours = [run for run in runs if run.fingerprint == scenario.swarm.fingerprint]
        meant = {
            Site(run.domain, run.simulated)
            for run in ours
            if domain in (run.domain, run.asked) or (anywhere and run.simulated)
        }
        if len(meant) > 1:
            where = " and as ".join(str(site) for site in sorted(meant))
            raise InputError(
                f"{scenario.source}: runs on this computer as {where}; "
                "choose with --domain, or with `domain=`"
            )
        domain = meant.pop().domain if meant else domain
    elif type(domain) is not int or not 0 <= domain <= HIGHEST_DOMAIN:
        cause = f"must be a whole number from 0 to {HIGHEST_DOMAIN}, not {domain!r}"
        raise InputError(f"domain: {cause}")
    return Site(domain, any(run.simulated and run.domain == domain for run in runs))


def reach(scenario: Scenario, site: Site) -> Transport:
    """Join the graph, and wait until a vehicle is heard."""
    ensure_messages()
    # By name, since it lies a layer up with all else that needs rclpy.
    station: Station = import_module("refgov_ros.nodes.station").Station.join(scenario, *site)
    try:
        begun = station.now
        while not _under_way(station, site):
            starting = any(
                (run.domain, run.fingerprint) == (site.domain, scenario.swarm.fingerprint)
                for run in local_runs()
            )
            if station.now - begun >= (_START if starting else PATIENCE):
                raise _nobody(scenario, site, station.strangers)
            station.pause()
    except BaseException:
        station.close()
        raise
    return station


def _under_way(transport: Transport, site: Site) -> bool:
    """A simulation's time starts only when all its nodes have found each other."""
    census = transport.look()
    placed = any(seen.position is not None or seen.foreign for seen in census.sightings)
    return placed if site.simulated else census.anyone


def _nobody(scenario: Scenario, site: Site, strangers: set[str]) -> OrderFailed:
    runs = {run._replace(asked=0) for run in local_runs()}
    hints = [f"it has the vehicles {', '.join(sorted(strangers)[:8])}"] * bool(strangers)
    for run in sorted(runs):
        if run.fingerprint == scenario.swarm.fingerprint and run.domain != site.domain:
            hints.append(f"this computer runs it as {Site(run.domain, run.simulated)}")
        elif run.fingerprint != scenario.swarm.fingerprint and site.domain == run.domain:
            hints.append(f"it runs another scenario, {run.file}")
    hints = hints or ["start it with `refgov run`, or set ROS_DOMAIN_ID"]
    sequel = f"none of its vehicles is in {site}; {'; '.join(hints)}"
    return OrderFailed(scenario.source, "not heard", {}, sequel)
