"""Flies many seeded cases on all cores."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from joblib import Parallel, delayed

from refgov_ros.control.status import Status
from refgov_ros.scenario import Scenario
from refgov_ros.sim.limit_watch import LimitWatch
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.runner import flight_time, make_flight
from refgov_ros.sim.summary import Summary

OUTCOMES = ("arrived", "stalled", "infeasible", "unfinished", "unsafe")
Cases = Callable[[int], Scenario]  # from a seed


@dataclass(frozen=True)
class Run:
    """One case of a campaign, and how it ended."""

    seed: int
    text: str  # the scenario file that repeats it
    summary: Summary
    broken_limits: tuple[str, ...] = ()  # looked for only if the campaign was asked to

    @property
    def outcome(self) -> str:
        if not self.summary.safe or self.broken_limits:
            return "unsafe"
        if self.summary.converged:
            return "arrived"
        if self.summary.stalled:
            return "stalled"
        return "infeasible" if self.summary.infeasible else "unfinished"


def fly(
    scenario: Scenario, settle: float = math.inf, observers: Sequence[Observer] = ()
) -> Summary:
    """Fly to the end, or until nothing is left to happen for `settle` seconds.

    That is when no event is left, and the swarm has stayed converged, or infeasible and at rest.
    """
    flight, end = make_flight(scenario, observers=observers), flight_time(scenario, None)
    last_event = max((event.at + event.seconds for event in scenario.events), default=0.0)
    until, before = last_event + settle, None
    while until < end:
        flight.run(until)
        summary = flight.summary()
        settled, distance = summary.settling_time, summary.final_distance
        if settled is not None and until >= settled + settle:
            return summary
        stuck = any(n.lasting and n.status == Status.INFEASIBLE.label for n in summary.notices)
        if stuck and before and distance and math.isclose(before, distance, rel_tol=1e-7):
            return summary
        until, before = (until if settled is None else settled) + settle, distance
    flight.run(end)
    return flight.summary()


def _one(cases: Cases, seed: int, settle: float, watch_limits: bool) -> Run:
    scenario = cases(seed)
    watch = LimitWatch(scenario)
    summary = fly(scenario, settle, [watch] if watch_limits else [])
    return Run(seed, scenario.text, summary, watch.broken())


def campaign(
    cases: Cases,
    seeds: Iterable[int],
    settle: float = math.inf,
    jobs: int = -1,
    watch_limits: bool = False,
) -> Iterator[Run]:
    """Runs come in the order of their seeds, and do not depend on `jobs`; -1 is every core."""
    yield from Parallel(jobs, return_as="generator")(
        delayed(_one)(cases, seed, settle, watch_limits) for seed in seeds
    )
