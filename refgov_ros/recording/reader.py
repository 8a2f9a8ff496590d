"""One flight: one or more bags, the scenario that was flown, and their messages in one stream."""

import heapq
import json
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from refgov_ros.errors import InputError, suggest
from refgov_ros.interfaces import topics
from refgov_ros.interfaces.cdr import columns
from refgov_ros.interfaces.definitions import FORMAT, RECORDING_TOPIC, SCENARIO_TOPIC, STRING
from refgov_ros.interfaces.topics import Topic
from refgov_ros.recording.attachments import FILES_TOPIC, pack, unpack
from refgov_ros.recording.bag import Bag
from refgov_ros.recording.clocks import bag_shifts
from refgov_ros.recording.storage import Message
from refgov_ros.scenario import Scenario, load, parse
from refgov_ros.scenario.absence import with_absent

Route = tuple[Topic, int]  # and the vehicle's place in the scenario
SHARED = -1  # in place of a vehicle
SIMULATORS = ("sim", "simulate")  # of the sources, those that play the scenario's events

_PREAMBLE = 200  # messages among which our own recorder has said what it records
_REMEMBERED = 50_000  # messages among which one that a second bag repeats is recognised


class Recording:
    """`scenario` is for bags that hold none, and takes the place of one that they do hold.

    `vehicles` are the names of those to read, where the others were not meant to be recorded.
    """

    def __init__(
        self,
        paths: Sequence[str | Path],
        scenario: str | Path | None = None,
        vehicles: Sequence[str] | None = None,
    ) -> None:
        self.bags = [Bag(path) for path in paths]
        self.name = ", ".join(str(bag.path) for bag in self.bags)
        self._losses: dict[str, None] = {}
        self._notes = dict.fromkeys(note for bag in self.bags for note in bag.notes)
        preambles = [_preamble(bag, thorough=scenario is None) for bag in self.bags]
        abouts = [_about(bag, texts) for bag, texts in zip(self.bags, preambles, strict=True)]
        self.about = next(filter(None, abouts), {})  # what our recorder said of the flight
        self.source, self.plant = self.about.get("source"), str(self.about.get("plant", "model"))
        inside = {
            (texts[SCENARIO_TOPIC], texts.get(FILES_TOPIC, "{}")): f"the scenario in {bag.path}"
            for bag, texts in zip(self.bags, preambles, strict=True)
            if SCENARIO_TOPIC in texts
        }
        self.scenario = self._choose(inside, scenario)
        names = self.scenario.swarm.names
        absent = self.about.get("absent")
        self.absent = [i for i, n in enumerate(names) if isinstance(absent, list) and n in absent]
        if self.source == "sim":
            self.scenario = with_absent(self.scenario, self.absent)
        for name in set(vehicles or ()) - set(names):
            raise InputError(f"--vehicles: the scenario has no '{name}'; {suggest(name, names)}")
        self.vehicles = [i for i, name in enumerate(names) if not vehicles or name in vehicles]
        if len(self.vehicles) < len(names):
            self.note(f"this is about {', '.join(vehicles or ())} alone, of {len(names)} vehicles")
        self._shifts, joined = bag_shifts(self.bags, self.scenario) if paths[1:] else ([0], True)
        if not joined:  # a distance between two vehicles is only as good as their clocks
            say = self.lose if self.scenario.swarm.separation else self.note
            say("the bags share no governor's message, so their clocks cannot be compared")
        for bag, shift in zip(self.bags, self._shifts, strict=True):
            if shift:
                self.note(f"{bag.path}: its clock is {-shift / 1e9:+.2f} s off, which is corrected")

    @property
    def losses(self) -> list[str]:
        """What is missing, so far as it has been read. With any of these, nothing is "safe"."""
        return [*(text for bag in self.bags for text in bag.losses), *self._losses]

    @property
    def warnings(self) -> list[str]:
        return [*self.losses, *self._notes]

    def lose(self, text: str) -> None:
        self._losses[text] = None

    def note(self, text: str) -> None:
        self._notes[text] = None

    def routes(self, wanted: Sequence[Topic]) -> dict[str, Route]:
        """The names that these topics have in this flight."""
        found = {topic.name: (topic, SHARED) for topic in wanted if topic.name.startswith("/")}
        for topic in (topic for topic in wanted if topic.name not in found):
            for i in self.vehicles:
                found[topics.resolved(topic, self.scenario, i)] = topic, i
        return found

    def messages(self, routes: dict[str, Route]) -> Iterator[Message]:
        """In the order of recording, on the first bag's clock."""

        def wanted(name: str, kind: str) -> bool:
            if name not in routes:
                return False
            expected = topics.carrier(routes[name][0], self.scenario, routes[name][1]).type
            if kind != expected:
                self.note(f"{name} is left out: it is a {kind}, not a {expected}")
            return kind == expected

        streams = [bag.messages(wanted) for bag in self.bags]
        if len(streams) == 1:
            return streams[0]
        return _without_repeats(heapq.merge(*map(_shifted, streams, self._shifts)))

    def _choose(self, inside: dict[tuple[str, str], str], given: str | Path | None) -> Scenario:
        """`inside` has the text and the packed files of each scenario in the bags."""
        # Not verified: a flight that has happened is shown, whatever a later release thinks of it.
        if given is not None:
            scenario = load(given, verify=False)
            if inside and (scenario.text, pack(scenario.files)) not in inside:
                self.note(f"{scenario.source} is used in place of the scenario in the recording")
            return scenario
        if not inside:
            raise NoScenario(f"{self.name}: holds no scenario; name the one flown with --scenario")
        first, *others = (_carried(*texts, source) for texts, source in inside.items())
        for other in others:
            if other.swarm.fingerprint != first.swarm.fingerprint:
                raise InputError(f"{other.source} differs from {first.source}: not one flight")
        return first


class NoScenario(InputError):
    """The bags do not say what was flown."""


def _carried(text: str, packed: str, source: str) -> Scenario:
    """A stranger's bag must not make us open a path, so it gets its own copies and no folder."""
    try:
        files = unpack(packed)
    except ValueError:
        raise InputError(f"{source}: its files, on {FILES_TOPIC}, are damaged") from None
    return parse(text, source, verify=False, files=files)


def _preamble(bag: Bag, thorough: bool) -> dict[str, str]:
    names = RECORDING_TOPIC, FILES_TOPIC, SCENARIO_TOPIC
    first = [m for m in islice(bag.messages(lambda *_: True), _PREAMBLE) if m[1] in names]
    if thorough and not any(m[1] == SCENARIO_TOPIC for m in first):
        first += islice(bag.messages(lambda name, _: name in names), len(names))
    found = {name: columns(STRING, [data], ["data"])[0] for _, name, data in first}
    return {name: c["data"][0].decode(errors="replace") for name, c in found.items() if c}


def _about(bag: Bag, texts: dict[str, str]) -> dict[str, Any]:
    if RECORDING_TOPIC not in texts:
        return {}
    try:
        about: dict[str, Any] = json.loads(texts[RECORDING_TOPIC])
        later = about["format"] > FORMAT
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(f"{bag.path}: {RECORDING_TOPIC} names no recording format") from None
    if later:
        cause = f"is in recording format {about['format']}, and this release reads up to {FORMAT}"
        raise InputError(f"{bag.path}: {cause}")
    return about


def _shifted(stream: Iterator[Message], shift: int) -> Iterator[Message]:
    return ((time + shift, name, data) for time, name, data in stream)


def _without_repeats(stream: Iterator[Message]) -> Iterator[Message]:
    recent: set[int] = set()
    older: set[int] = set()
    for message in stream:
        key = hash(message[1:])
        if len(message[2]) > 8 and (key in recent or key in older):  # a Bool may well say it again
            continue
        recent.add(key)
        if len(recent) == _REMEMBERED:
            recent, older = set(), recent
        yield message
