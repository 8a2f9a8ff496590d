"""From a file, a text or a mapping to a `Scenario`."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import yaml

from refgov_ros.control.mission.steps import Step
from refgov_ros.control.swarm import Law, Shaping, Swarm
from refgov_ros.errors import InputError, suggest
from refgov_ros.resources import config_dir
from refgov_ros.scenario import events, graph, membership, mission, odometry, reader, schema, sizes
from refgov_ros.scenario.fields import plain, refuse_unknown, shown, validated
from refgov_ros.scenario.files import Files
from refgov_ros.scenario.reader import Refusal
from refgov_ros.scenario.values import Event, Network, Scenario
from refgov_ros.scenario.vehicles import Entry, Fleet, digest, origin, placed

_WORKING_FOLDER = Path()


def locate(path_or_name: str | Path) -> Path:
    """The file at that path, or else the shipped scenario of that name."""
    path = Path(os.path.expanduser(path_or_name))
    shipped = {file.stem: file for file in sorted(config_dir().glob("*.yaml"))}
    name = str(path_or_name).removesuffix(".yaml")
    # A folder may well be named after the scenario whose recording it holds.
    if name in shipped and not os.path.isfile(path):
        return shipped[name]
    if os.path.exists(path):
        return path
    if os.sep in name:
        raise InputError(f"{path_or_name}: no such file")
    raise InputError(f"{path_or_name}: no such file or shipped scenario; {suggest(name, shipped)}")


def load(path_or_name: str | Path, verify: bool = True) -> Scenario:
    """Read a scenario, or raise an `InputError` that names the file, the key and the cause.

    Without `verify` the keys, values and graph are still checked, but not the geometry or the
    gains, and scipy is not imported.
    """
    path = locate(path_or_name)
    try:
        text = reader.read_text(path)
    except Refusal as refusal:
        raise refusal.explained(str(path), None) from None
    return parse(text, str(path), verify, path.parent)


def parse(
    text: str,
    source: str = "<scenario>",
    verify: bool = True,
    files: Path | Mapping[str, bytes] = _WORKING_FOLDER,
) -> Scenario:
    """As `load`, from the text of a file. `source` names it in messages.

    `files` is the folder that its paths start from, or another scenario's `files`: then no file
    is opened.
    """
    text = reader.clean(text)
    try:
        document = reader.read_document(text)
    except Refusal as refusal:
        raise refusal.explained(source, None) from None
    try:
        scenario, in_file_order, warnings = _build(document, text, source, Files(files))
        if verify:
            from refgov_ros.scenario.verify import verify_scenario  # slow to import

            verify_scenario(scenario.swarm, in_file_order)
            if scenario.mission:
                from refgov_ros.scenario.mission_walk import walk  # slower still

                warnings += [w for leg in walk(scenario, scenario.mission) for w in leg.warnings]
            _warn_of_idle_keys(scenario, document)
            for warning in warnings:
                warning.key = origin(warning.key, document)
                warning.warn(source, text)
    except Refusal as refusal:
        refusal.key = origin(refusal.key, document)
        raise refusal.explained(source, text) from None
    return scenario


def from_mapping(
    mapping: Mapping[str, Any],
    source: str = "<scenario>",
    verify: bool = True,
    files: Path | Mapping[str, bytes] = _WORKING_FOLDER,
) -> Scenario:
    """As `parse`, from the file's keys; arrays may stand for lists. The result's `text` is a
    file that gives the same scenario."""
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    try:
        text = yaml.dump(
            plain(mapping), Dumper=dumper, sort_keys=False, default_flow_style=None, width=100
        )
    except yaml.YAMLError as error:
        raise InputError(f"{source}: {error.args[-1]!r} cannot stand in a scenario") from None
    return parse(text, source, verify, files)


def _build(
    document: Any, text: str, source: str, files: Files
) -> tuple[Scenario, list[Event], list[Refusal]]:
    if not isinstance(document, dict):
        raise Refusal((), f"a scenario is a mapping with `version: 1`, not {shown(document)}")
    # First, because the keys of a later version would be refused for the wrong reason.
    version = document.get("version")
    if isinstance(version, int | float) and version != schema.VERSION:
        cause = f"this release reads format version {schema.VERSION}, not {shown(version)}"
        raise Refusal(("version",), cause)
    file = validated(schema.FileSchema, document, ())
    if not file.vehicles:
        raise Refusal(("vehicles",), "needs at least one vehicle")
    sizes.limit_faces(len(file.constraints), len(file.vehicles))
    fleet = Fleet(file, files)
    entries = [fleet.entry(name) for name in file.vehicles]
    _require_own_topics(entries)
    indices = {name: index for index, name in enumerate(file.vehicles)}
    edges, directed = graph.build(file.graph, indices)
    law = _law(file.governor)
    vehicles, loose = placed(entries, file.mission is not None)
    steps, described = _mission(file, fleet, entries)
    agreed = [
        [e.agreed for e in entries],
        edges,
        directed,
        {name: value for name, value in asdict(law).items() if name != "given"},
        file.separation,
        file.frame,
    ]
    if file.downwash != 1:
        _require_vertical_separation(file, fleet.dimension)
        agreed.append(file.downwash)
    if file.lease is not None:
        agreed.append({"lease": file.lease})
    if file.ground:
        agreed.append({"ground": file.ground})
    if vehicles[0].waits:
        agreed.append({"mission": described, "loose": loose})
    happenings = [
        events.build(event, indices, fleet.dimension, ("events", place))
        for place, event in enumerate(file.events)
    ]
    scenario = Scenario(
        text=text,
        files=files.used,
        source=source,
        swarm=Swarm(
            vehicles=vehicles,
            edges=edges,
            directed=directed,
            law=law,
            separation=file.separation,
            fingerprint=int(digest(agreed)[:12], 16),
            scale=sizes.scene_scale(vehicles, steps),
            downwash=file.downwash,
            lease=file.lease or 0.0,
            loose=loose,
        ),
        duration=file.duration,
        seed=file.seed,
        frame=file.frame,
        origin=fleet.place,
        tolerance=file.tolerance,
        sim=tuple(entry.sim for entry in entries),
        network=Network(**file.network.given()),
        events=tuple(sorted(happenings, key=lambda event: event.at)),
        autopilots=tuple(entry.autopilot for entry in entries),
        topics=tuple(entry.topics for entry in entries),
        mission=steps,
        ground=file.ground,
    )
    mission.require_near(steps, scenario.swarm, ("mission",))
    sizes.limit_traffic(scenario.swarm)
    membership.check(scenario.swarm, happenings)
    return scenario, happenings, fleet.warnings


def _mission(
    file: schema.FileSchema, fleet: Fleet, entries: Sequence[Entry]
) -> tuple[tuple[Step, ...], list[Any]]:
    """The steps, if there are any, and their part of the fingerprint."""
    law, names = file.governor.law, list(file.vehicles)
    if file.mission is None:
        if entries[0].vehicle.waits:
            key = ("vehicles", names[0], "cost", "target")
            mission.require_sequencers(
                law, len(names), "is required, or else waiting for orders", key
            )
        return (), []
    mission.require_sequencers(law, len(names), "a mission", ("mission",))
    piloted = all(entry.autopilot for entry in entries)
    builder = mission.StepBuilder(fleet.setting, names, file.ground, piloted)
    return builder.build(file.mission, ("mission",))


def _law(governor: schema.GovernorSchema) -> Law:
    given = governor.given("law", "shaping", "baseline")
    law = replace(Law.defaults(governor.law), **given, given=frozenset(given))
    if "shaping" in governor.model_fields_set:
        law = replace(
            law, shaping=Shaping(**governor.shaping.given()) if governor.shaping else None
        )
    if law.robust and governor.shaping and governor.shaping.given():
        cause = "these parameters belong with law paper; law robust takes true or false"
        raise Refusal(("governor", "shaping"), cause)
    if governor.baseline is not None:
        key = ("governor", "baseline")
        if not law.baseline:
            raise Refusal(key, f"belongs with law sgf_hocbf or primal_dual, not with {law.name}")
        refuse_unknown(governor.baseline, law.baseline, key)
        law = replace(law, baseline={**law.baseline, **governor.baseline})
    if law.silence < 2 / law.rate:
        cause = f"must be at least two of the governor's periods, {2 / law.rate:g} s"
        raise Refusal(("governor", "timeout"), cause)
    return law


def _require_vertical_separation(file: schema.FileSchema, dimension: int) -> None:
    if dimension < 3:
        raise Refusal(("downwash",), "needs three dimensions, with z up")
    if not file.separation:
        raise Refusal(("downwash",), "is a multiple of `separation`, which is not set")


def _warn_of_idle_keys(scenario: Scenario, document: Mapping[str, Any]) -> None:
    """Not refused, so that one file can be run under every law by changing one word."""
    law = scenario.swarm.law
    idle = [key for key in document.get("governor", ()) if key not in ("law", "baseline")]
    if law.baseline and idle:
        message = "warning: %s: governor: law %s makes no use of %s"
        logging.getLogger(__name__).warning(message, scenario.source, law.name, ", ".join(idle))


def _require_own_topics(entries: Sequence[Entry]) -> None:
    """Two vehicles on one odometry topic would each fly on the other's position."""
    users: dict[str, tuple[str, str]] = {}
    wanted = [(entry, role) for entry in entries for role in schema.TopicsSchema.model_fields]
    for entry, role in sorted(wanted, key=lambda pair: pair[1] in pair[0].topics):
        vehicle = entry.vehicle
        usual = odometry.TOPICS[vehicle.odometry.type] if role == "odom" else role
        topic, key = entry.topics.get(role, usual), ("topics", role)
        topic = topic if topic.startswith("/") else f"/{vehicle.name}/{topic}"
        if role == "odom" and vehicle.odometry.type == "tf":
            topic, key = f"{odometry.child_frame(vehicle)} on {topic}", ("odometry", "child")
        if topic in users:
            cause = f"{topic} is already {users[topic][0]}'s {users[topic][1]}"
            raise Refusal(("vehicles", vehicle.name, *key), cause)
        users[topic] = vehicle.name, role
