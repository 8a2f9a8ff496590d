"""Random variations of a scenario: other starts, targets and faults in the same scene."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from refgov_ros.control.arrays import Array, norm, unit
from refgov_ros.control.geometry.fence import Fence
from refgov_ros.control.safety.error_budget import error_budgets
from refgov_ros.errors import InputError
from refgov_ros.scenario import Scenario, from_mapping, parse
from refgov_ros.scenario.files import path_of
from refgov_ros.scenario.reader import read_document

Document = dict[str, Any]
_DRAWS, _ATTEMPTS = 2000, 20


def scatter(
    random: Generator,
    count: int,
    box: tuple[Array, Array],
    allowed: Callable[[int, Array], Array],
    apart: float = 0.0,
) -> Array:
    """Points (count, d), uniform where `allowed(index, candidates)` and `apart` from each other."""
    points = np.zeros((0, len(box[0])))
    for index in range(count):
        for draws in (_DRAWS // 100, _DRAWS):
            tries = random.uniform(*box, (draws, len(box[0])))
            good = allowed(index, tries)
            if apart and index:
                good = good & (norm(tries[:, None] - points).min(axis=1) >= apart)
            if good.any():
                break
        else:
            raise InputError(f"found room for only {index} of {count} random starts")
        points = np.vstack((points, tries[good.argmax()]))
    return points


def anywhere(_: int, points: Array) -> Array:
    """For `scatter`."""
    return np.ones(len(points), dtype=bool)


def partition(random: Generator, names: Sequence[str], start: float, end: float) -> list[Document]:
    """Events that cut a random group off, and heal it."""
    cut = random.permutation(len(names))[: random.integers(1, len(names))]
    groups = [[name for i, name in enumerate(names) if (i in cut) == side] for side in (1, 0)]
    return [{"at": start, "partition": groups}, {"at": end, "heal": True}]


def outage(random: Generator, names: Sequence[str], start: float, end: float) -> list[Document]:
    """Events that stop a random governor, and start it afresh."""
    name = names[int(random.integers(len(names)))]
    return [{"at": start, "stop_governor": name}, {"at": end, "start_governor": name}]


def vary(
    text: str, source: str, files: Mapping[str, bytes], duration: float, faults: bool, seed: int
) -> Scenario:
    """The scenario in `text` with random starts and targets, and with `faults` if asked.

    The result names its `files` by absolute paths, so its text may be saved anywhere.
    """
    scenario, random = parse(text, source, False, files), np.random.default_rng(seed)
    paths = {name: path_of(name, Path(source).parent) for name in files}
    moved = {paths[name]: data for name, data in files.items()}
    for attempt in range(_ATTEMPTS):
        document = json.loads(json.dumps(read_document(text)))  # aliases become copies
        document.update(duration=duration, seed=seed)
        _rename_files(document, paths)
        try:
            _move(scenario, document, random)
            if faults:
                _disturb(scenario, document, random)
            return from_mapping(document, f"{source} with seed {seed}", files=moved)
        except InputError as error:  # a start that the thrust cannot hold, for one
            if attempt == _ATTEMPTS - 1:
                raise InputError(f"{source}: no random case can be made of it: {error}") from None
    raise AssertionError


def _rename_files(document: Document, paths: Mapping[str, str]) -> None:
    for owner in (document, document.get("defaults", {}), *document["vehicles"].values()):
        constraints = owner.get("constraints")
        for keys in constraints.values() if isinstance(constraints, dict) else ():
            if isinstance(keys, dict) and isinstance(name := keys.get("file"), str):
                keys["file"] = paths.get(name, name)
    for step in document.get("mission", ()):
        if "file" in step.get("path", ()):
            step["path"]["file"] = paths[step["path"]["file"]]
        if "track" in step:
            step["track"] = {vehicle: paths[name] for vehicle, name in step["track"].items()}


def _move(scenario: Scenario, document: Document, random: Generator) -> None:
    swarm = scenario.swarm
    vehicles, pad = swarm.vehicles, swarm.scale / 4
    starts, targets = np.array([(v.start, v.target) for v in vehicles]).swapaxes(0, 1)
    standoffs = [a.standoff for a in error_budgets(swarm, list(vehicles))]

    def allowed(index: int, points: Array) -> Array:
        distances = Fence([vehicles[index]]).distances(points[:, None])
        return distances.min(axis=(1, 2)) >= standoffs[index]

    box = starts.min(axis=0) - pad, starts.max(axis=0) + pad
    apart = swarm.separation and swarm.separation + 2 * max(standoffs)
    starts = scatter(random, len(vehicles), box, allowed, apart)
    targets = targets + pad * random.uniform(-2, 2, swarm.dimension)
    targets = targets + pad * random.uniform(-0.5, 0.5, targets.shape)
    for entry, start, target in zip(document["vehicles"].values(), starts, targets, strict=True):
        entry["start"] = start
        entry.setdefault("cost", {})["target"] = target


def _disturb(scenario: Scenario, document: Document, random: Generator) -> None:
    """Errors at the declared bounds, a bad radio, a partition and a governor's restart."""
    swarm, duration = scenario.swarm, document["duration"]
    zero = [0.0] * swarm.dimension
    for entry, vehicle in zip(document["vehicles"].values(), swarm.vehicles, strict=True):
        bounds = vehicle.bounds
        entry.setdefault("sim", {}).update(
            disturbance=bounds.disturbance * unit(random.standard_normal(swarm.dimension)),
            sine={"amplitude": zero, "frequency": 1.0},
            position_noise=bounds.position_error,
            velocity_noise=bounds.velocity_error,
            position_bias=zero,
            velocity_bias=zero,
        )
    delay = random.uniform(0, 2 / swarm.law.rate)
    document["network"] = {"delay": delay, "jitter": delay / 2, "loss": random.uniform(0, 0.3)}
    if len(swarm.names) > 1:
        events = document.setdefault("events", [])
        for fault in (partition, outage):
            events += fault(random, swarm.names, *np.sort(random.uniform(0, duration / 4, 2)))
