"""Random flights under `lease` in which vehicles die, are cut off, land, are retired and return."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from refgov_ros.control.arrays import Array, Mask, norm, unit
from refgov_ros.control.safety.error_budget import error_budgets
from refgov_ros.control.separation.capsule import Capsule
from refgov_ros.control.separation.membership.roll import CLAIM, PHASE, Phase, final
from refgov_ros.scenario import Scenario, from_mapping
from refgov_ros.sim.campaigns.cases import Document, anywhere, scatter
from refgov_ros.sim.campaigns.families import SEPARATION
from refgov_ros.sim.campaigns.limits import errors_at
from refgov_ros.sim.limit_watch import LimitWatch
from refgov_ros.sim.runner import Flight, flight_time

_FAMILY = 14
_ACCEL, _SPEED, _RAMP = (3.0, 8.0), (1.5, 3.0), (0.1, 0.4)  # m/s^2, m/s, s
_WIDEST_BOUNDS = {"disturbance": 0.1, "position_error": 0.003, "velocity_error": 0.01}
_LEASE, _LOSS, _DELAY = (1.0, 2.0), 0.2, 0.05  # s, a share, and s at most
_TRACKER_RATE, _GOVERNOR_RATES = 40, (10, 20)  # Hz
_SPACING, _WAY = (2.0, 4.0), (6.0, 14.0)  # times the least; and m that the swarm flies
_ONSET, _ABSENCE = (0.0, 5.0), (0.3, 5.0)  # s
_TO_LAND, _TO_LEAVE = 3.0, 2.0  # s that a vehicle is given, before the next event of its own
_MOST_TROUBLED = 4
_FATES = ("dies", "lands", "never_on", "restarts", "cut_off")
_LOOK, _ARRIVED = 1.0, 0.1  # s between looks; and m from its slot, beyond its deviation


def troubles(seed: int) -> Scenario:
    """3 to 20 vehicles fly to another formation elsewhere. Under half of them have a trouble."""
    random = np.random.default_rng([_FAMILY, seed])
    count, d = int(random.integers(3, 21)), int(random.integers(2, 4))
    names = [f"v{i + 1}" for i in range(count)]
    level = np.append(unit(random.standard_normal(2)), [0.0] * (d - 2))
    target = random.uniform(*_WAY) * level
    delay = random.uniform(0, _DELAY)
    document: Document = {
        "version": 1,
        "duration": 40,
        "seed": seed,
        "separation": SEPARATION,
        "lease": random.uniform(*_LEASE),
        "graph": str(random.choice(["ring", "line", "complete"])),
        "governor": {"rate": int(random.choice(_GOVERNOR_RATES))},
        "network": {"loss": _LOSS, "delay": delay, "jitter": delay / 2},
        "defaults": {"cost": {"target": target}, **_vehicle(random, d)},
        "vehicles": {name: {"start": np.zeros(d)} for name in names},
    }
    swarm = from_mapping(document, verify=False).swarm
    standoff = error_budgets(swarm, list(swarm.vehicles))[0].standoff
    apart = random.uniform(*_SPACING) * (SEPARATION + 2 * standoff)
    half = np.full(d, 0.75 * apart * count ** (1 / d))
    starts, slots = (scatter(random, count, (-half, half), anywhere, apart) for _ in range(2))
    for name, start, slot in zip(names, starts, slots, strict=True):
        document["vehicles"][name] = {"start": start, "offset": slot}
    low, high = np.minimum(target, 0) - half - apart, np.maximum(target, 0) + half + apart
    document["constraints"] = {"room": {"type": "box", "min": low, "max": high}}
    # Landing places lie in a row on the floor, or in the plane by a wall, half way along.
    pads = np.tile(target / 2, (_MOST_TROUBLED, 1))
    pads[:, 0] += apart * np.linspace(-1, 1, _MOST_TROUBLED)
    pads[:, -1] = low[-1] + 2 * standoff + SEPARATION / 2
    document["events"] = _events(random, names, slots, pads - target)
    return from_mapping(document, f"seed {seed}")


def _vehicle(random: Generator, dimension: int) -> Document:
    accel, speed, ramp = (random.uniform(*span) for span in (_ACCEL, _SPEED, _RAMP))
    smooth, bounded = random.random(2) < (0.3, 0.5)
    keys: Document = {"limits": {"accel": accel, "speed": speed}}
    keys["tracker"] = {"rate": _TRACKER_RATE}
    if smooth:
        keys["limits"]["jerk"] = accel / ramp
    if bounded:
        keys["bounds"] = {key: most * random.random() for key, most in _WIDEST_BOUNDS.items()}
        keys["sim"] = errors_at(random, keys["bounds"], dimension)
    return keys


def _events(random: Generator, names: list[str], slots: Array, pads: Array) -> list[Document]:
    """`slots` (N, d) and `pads`, one for each that may land, are offsets."""
    most = min((len(names) - 1) // 2, _MOST_TROUBLED)
    events, cut = [], []
    troubled = random.permutation(len(names))[: random.integers(1, most + 1)].tolist()
    for i, pad in zip(troubled, random.permutation(pads), strict=False):
        name, fate, at = names[i], random.choice(_FATES), random.uniform(*_ONSET)
        if fate == "cut_off":
            cut.append(name)
            continue
        if fate == "restarts":
            events.append({"at": at, "restart_tracker": name})
            continue
        if fate == "lands":
            events.append({"at": at, "offsets": {name: pad}})
            events.append({"at": (at := at + _TO_LAND), "leave": name})
            events.append({"at": at, "offsets": {name: slots[i]}})
        at = 0.0 if fate == "never_on" else at + _TO_LEAVE * (fate == "lands")
        events.append({"at": at, "power_off": name})
        retired, returns = random.random(2) < (0.35, 0.5)
        if retired:
            events.append({"at": (at := at + random.uniform(*_ABSENCE) / 2), "retire": name})
        if returns:
            events.append({"at": at + random.uniform(*_ABSENCE), "power_on": name})
    if cut:
        events.append({"at": (at := random.uniform(*_ONSET)), "partition": [cut]})
        if random.random() < 0.6:
            events.append({"at": at + random.uniform(*_ABSENCE), "heal": True})
    return events


@dataclass(frozen=True)
class Outcome:
    """How a case of `troubles` ended, by the true trajectories."""

    seed: int
    safe: bool  # no constraint, separation or limit was broken
    min_separation: float
    expected: int  # vehicles that are there at the end, and whose slots are free
    excused: int  # those whose slots are not
    # Of the expected, those that did not arrive:
    covered: tuple[str, ...]  # whose slots are in the obstacle that a silent vehicle is taken to be
    missing: tuple[str, ...]  # others of the majority, which had no trouble of its own
    stranded: tuple[str, ...]  # and others that came back
    time: float  # s, by which they had arrived


def fly(seed: int, guard: bool = True) -> Outcome:
    """Until every vehicle that is there is at its slot, if that is free, and no event is left."""
    scenario = troubles(seed)
    swarm, watch = scenario.swarm, LimitWatch(scenario)
    flight, end = Flight(scenario, observers=[watch], guard=guard), flight_time(scenario, None)
    slots = np.array([v.target + v.offset for v in swarm.vehicles])
    near = _ARRIVED + error_budgets(swarm, list(swarm.vehicles))[0].deviation
    flight.run(max(event.at for event in scenario.events))
    while True:
        flight.run(min(flight.time + _LOOK, end))
        attendance, position = flight.attendance, flight.plant.position
        there = attendance.members & ~attendance.cut_off
        free = _free(scenario, slots, position[~there & ~attendance.retired])
        away = there & (norm(position - slots) > near)
        missing = away & free
        settled = not away.any() or norm(flight.plant.velocity).max() < _ARRIVED
        if (settled and not missing.any()) or flight.time >= end - _LOOK / 2:
            break
    summary = flight.summary()
    troubled = {i for e in scenario.events for i in (e.vehicle, *(e.groups or [()])[0])}
    covered = [i for i in np.flatnonzero(missing).tolist() if _covered(flight, i, slots[i])]
    others = [i for i in np.flatnonzero(missing).tolist() if i not in covered]
    return Outcome(
        seed,
        bool(summary.safe) and not watch.broken(),
        summary.min_separation or np.inf,
        int((there & free).sum()),
        int((there & ~free).sum()),
        tuple(swarm.names[i] for i in covered),
        tuple(swarm.names[i] for i in others if i not in troubled),
        tuple(swarm.names[i] for i in others if i in troubled),
        flight.time,
    )


def _free(scenario: Scenario, slots: Array, standing: Array) -> Mask:
    """(N,): the slots that have as much room from those `standing` (m, d) as two slots need."""
    swarm = scenario.swarm
    needed = swarm.separation + 2 * error_budgets(swarm, list(swarm.vehicles))[0].standoff
    return np.asarray((norm(slots[:, None] - standing) > needed).all(axis=1))


def _covered(flight: Flight, vehicle: int, slot: Array) -> bool:
    """By the vehicle's own roll. It explains a miss, and has no say in safety."""
    tracker = flight.batches[0].tracker
    assert tracker.airspace is not None and tracker.airspace.membership is not None
    known = tracker.airspace.membership.quorum.roll[vehicle]
    standing = known[final(known) & (known[:, PHASE] != Phase.RETIRED)]
    needed = flight.scenario.swarm.separation + tracker.margins.parameters.standoff[vehicle]
    return bool((Capsule.unpack(standing[:, CLAIM]).room(slot[None]) > -needed).any())
