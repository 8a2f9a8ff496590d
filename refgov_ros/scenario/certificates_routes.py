"""The findings about bodies and routes: whether the swarm can get to its optimum at all."""

from collections.abc import Iterator, Sequence

from refgov_ros.control.geometry.clutter import needs_index
from refgov_ros.control.governor.robust.routing import reach
from refgov_ros.control.governor.robust.routing.atlas import atlas_of
from refgov_ros.control.governor.robust.routing.destination import unreachable
from refgov_ros.control.governor.robust.routing.need import MOST_VEHICLES, plans_routes
from refgov_ros.control.swarm import Swarm
from refgov_ros.scenario.findings import ESTIMATED, NOT_MET, PROVED, Finding, place


def bodies(swarm: Swarm) -> Iterator[Finding]:
    """`separation` is between centres, so it must hold the two largest bodies."""
    *_, second, first = sorted([0.0, *(v.radius for v in swarm.vehicles)])
    if not first or len(swarm.vehicles) < 2:
        return
    needed = first + second
    text = f"The two largest bodies touch at {needed:.4g} m, and the separation is "
    met = swarm.separation >= needed * (1 - 1e-12)
    text += f"{swarm.separation:g} m" + ("." if met else ", so they may collide.")
    yield Finding("bodies", PROVED if met else NOT_MET, text, {"needed": needed})


def routes(swarm: Swarm) -> Iterator[Finding]:
    """By the governors' own search, as they would make it at the start."""
    vehicles = swarm.vehicles
    if not plans_routes(swarm):
        if any(needs_index([rule.shape for rule in v.rules]) for v in vehicles):
            text = "No routes are planned, so the swarm may stall at an obstacle. That takes law "
            text += f"robust with its shaping, and at most {MOST_VEHICLES} vehicles."
            yield Finding("routes", NOT_MET, text)
        return
    if vehicles[0].waits:  # the walk through a mission looks for the ways of each step
        return
    members = [reach.Member(i, v.start, v.offset, v.target) for i, v in enumerate(vehicles)]
    found, text, cell = search_ways(swarm, members)
    if text:
        text += "."
        if found.reachable is not None:
            text += f" The swarm will make for about {place(found.reachable.round(2))}."
        names = [swarm.names[i] for i in found.cut_off]
        yield Finding("routes", NOT_MET, text, {"cut_off": names, "point": found.reachable})
        return
    text = f"Each vehicle has a way to its slot, on a roadmap with cells of {cell:.2g} m."
    yield Finding("routes", ESTIMATED, text, {"cut_off": [], "cell": cell})


def search_ways(swarm: Swarm, members: Sequence[reach.Member]) -> tuple[reach.Found, str, float]:
    """What the search found, who is cut off and by what (empty if none is), and the metres across
    the roadmap's cells."""
    atlas, problem, cell = atlas_of(swarm), reach.Problem.of(swarm, members), 0.0
    for index in sorted({atlas.rules[member.vehicle] for member in members}):
        found = reach.search(atlas, index, 0, problem)
        cell = max(cell, atlas.roadmap(index, found.detail).cell)
        if found.cut_off and found.better is not None:
            first = next(member for member in members if member.vehicle == found.cut_off[0])
            nearest = first.position if found.reachable is None else found.reachable + first.offset
            cause = unreachable(atlas, first.vehicle, nearest, found.better + first.offset)
            name = swarm.names[first.vehicle]
            return found, f"{name}: {cause}, with gaps looked for down to {cell:.2g} m", cell
    return found, "", cell
