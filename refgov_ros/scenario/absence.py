"""What the launch argument `absent` is to a simulation, and when a simulated vehicle is off."""

import math
from collections.abc import Sequence
from dataclasses import replace

from refgov_ros.scenario.values import Event, Scenario


def with_absent(scenario: Scenario, absent: Sequence[int]) -> Scenario:
    """These vehicles are switched off, and retired, at 0."""
    first = [Event(0.0, kind, vehicle=i) for kind in ("power_off", "retire") for i in absent]
    return replace(scenario, events=(*first, *scenario.events)) if absent else scenario


def times_off(scenario: Scenario, vehicle: int) -> list[tuple[float, float]]:
    """From each `power_off` to the next `power_on`, or for ever."""
    spans: list[tuple[float, float]] = []
    for event in (event for event in scenario.events if event.vehicle == vehicle):
        off = bool(spans) and spans[-1][1] == math.inf
        if event.kind == "power_off" and not off:
            spans.append((event.at, math.inf))
        elif event.kind == "power_on" and off:
            spans[-1] = spans[-1][0], event.at
    return spans


def starts_off(scenario: Scenario, vehicle: int) -> bool:
    return any(start <= 0 for start, _ in times_off(scenario, vehicle))
