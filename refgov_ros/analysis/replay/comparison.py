"""What other settings would have done, from a recorded start and with the recorded goals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from refgov_ros.analysis.assessment import Assessment
from refgov_ros.analysis.goals import ActiveGoals
from refgov_ros.control.arrays import Array
from refgov_ros.errors import InputError
from refgov_ros.recording.reader import Recording
from refgov_ros.scenario import Event, Scenario
from refgov_ros.scenario.sizes import scene_scale
from refgov_ros.sim.runner import simulate
from refgov_ros.sim.summary import Summary

_GOAL_EVENTS = ("target", "offsets")


@dataclass(frozen=True)
class Comparison:
    """A recorded flight's summary, beside that of a simulation with other settings."""

    recorded: Summary
    simulated: Summary
    start_time: float  # s into the recording at which the simulation starts
    warnings: list[str]


def compare(recording: Recording, other: Scenario) -> Comparison:
    """Starts at rest, from where the vehicles were when first all of them were flying."""
    flown, names = recording.scenario.swarm, other.swarm.names
    if sorted(names) != sorted(flown.names) or other.swarm.dimension != flown.dimension:
        wanted = f"{', '.join(flown.names[:8])}{', ...' * (len(flown.names) > 8)}"
        cause = f"must be those of the recording, in {flown.dimension}-D: {wanted}"
        raise InputError(f"{other.source}: vehicles: {cause}")
    assessment, aims = Assessment(recording), list[ActiveGoals]()
    start: tuple[float, Array] | None = None
    for segment in (segment for _, segments in assessment.read() for segment in segments):
        everyone = np.flatnonzero(segment.samples.judged.all(axis=1))
        if start is None and len(everyone):
            start = float(segment.samples.times[everyone[0]]), segment.samples.position[everyone[0]]
        if start is not None and not (aims and aims[-1] is segment.aim):
            aims.append(segment.aim)
    if start is None:
        raise InputError(f"{recording.name}: no start: never do all vehicles fly with odometry")

    recorded, places = assessment.summary(), [flown.names.index(name) for name in names]
    if recorded.mission is not None:  # its slots are the mission's work, and no one's goals
        recording.note(f"{other.source}: flies its own mission, and none of the recorded orders")
        return _compared(recording, recorded, other, start[0], start[1][places])
    if any(e.kind in _GOAL_EVENTS for e in other.events) or not np.array_equal(
        [vehicle.target for vehicle in other.swarm.vehicles], aims[0].targets[places]
    ):
        recording.note(f"{other.source}: its targets and goal events give way to the recorded ones")
    # A slot is a setting, unless it was ordered in flight.
    ordered = (aims[0].offsets != [vehicle.offset for vehicle in flown.vehicles]).any(axis=1)
    vehicles = tuple(
        replace(
            vehicle,
            target=aims[0].targets[i],
            offset=aims[0].offsets[i] if ordered[i] else vehicle.offset,
        )
        for vehicle, i in zip(other.swarm.vehicles, places, strict=True)
    )
    events = [e for e in other.events if e.kind not in _GOAL_EVENTS]
    events += _goal_events(aims, places, start[0])
    scenario = replace(
        other,
        swarm=replace(other.swarm, vehicles=vehicles),
        events=tuple(sorted(events, key=lambda event: event.at)),
    )
    return _compared(recording, recorded, scenario, start[0], start[1][places])


def _compared(
    recording: Recording, recorded: Summary, other: Scenario, since: float, starts: Array
) -> Comparison:
    """Simulates `other` from these `starts` (N, d), for the rest of the recording."""
    placed = zip(other.swarm.vehicles, starts, strict=True)
    vehicles = tuple(replace(vehicle, start=start) for vehicle, start in placed)
    swarm = replace(other.swarm, vehicles=vehicles, scale=scene_scale(vehicles, other.mission))
    simulated = simulate(replace(other, swarm=swarm), recorded.duration - since, recording.plant)
    return Comparison(recorded, simulated, since, recording.warnings)


def _goal_events(aims: list[ActiveGoals], places: list[int], zero: float) -> Iterator[Event]:
    for before, aim in pairwise(aims):
        at, targets, offsets = aim.time - zero, aim.targets[places], aim.offsets[places]
        moved = np.flatnonzero((targets != before.targets[places]).any(axis=1))
        for target in np.unique(targets[moved], axis=0):
            who = moved[(targets[moved] == target).all(axis=1)]
            yield Event(at, "target", target=target, vehicles=tuple(who.tolist()))
        if len(moved := np.flatnonzero((offsets != before.offsets[places]).any(axis=1))):
            yield Event(at, "offsets", offsets={i: offsets[i] for i in moved.tolist()})
