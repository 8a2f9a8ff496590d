"""From a file to plain mappings, lists and scalars, within stated limits.

The document is built from libyaml's events and not by `yaml.load`, which would keep the last of
two equal keys, read `1e-3` as text, `010` as 8 and a vehicle called `no` as false, and expand
aliases without bound.
"""

import codecs
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from refgov_ros.errors import InputError

MAX_BYTES = 16 * 2**20
MAX_DEPTH = 16
MAX_VALUES = 2_000_000  # with aliases expanded
MAX_VEHICLES = 20_000

Key = tuple[str | int, ...]

_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_MARKS = (  # UTF-32 first: its little-endian mark begins like UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "~", "null")),
    "true": True,
    "false": False,
    **{word: float(word.replace(".", "")) for word in (".nan", ".inf", "+.inf", "-.inf")},
}


class StepIndex(int):
    """The part of a `Key` that picks a mission's step, which messages number from 1."""


class Refusal(Exception):
    """What is wrong at one key. `load` adds the file and the line."""

    def __init__(self, key: Key, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.key, self.cause, self.line = key, cause, line

    def explained(self, source: str, text: str | None) -> InputError:
        """The message for the user. `text` is the file in which to look the line up."""
        line, rest = self._located(text)
        return InputError(": ".join(filter(None, (f"{source}:{line}" if line else source, rest))))

    def warn(self, source: str, text: str | None) -> None:
        """Say it, for what is not to be raised."""
        logging.getLogger(__name__).warning("warning: %s", self.explained(source, text))

    def within(self, text: str) -> str:
        """The message about a file that a scenario names, to follow that file's name."""
        line, rest = self._located(text)
        return f"line {line}: {rest}" if line else rest

    def _located(self, text: str | None) -> tuple[int | None, str]:
        line = self.line or (_line_of(self.key, text) if text and self.key else None)
        return line, ": ".join(filter(None, (_spelled(self.key), self.cause)))


def _spelled(key: Key) -> str:
    for place, part in enumerate(key):
        if isinstance(part, StepIndex):
            step = f"{_spelled(key[:place])} step {part + 1}".lstrip()
            return ": ".join(filter(None, (step, _spelled(key[place + 1 :]))))
    return "".join(f"[{k}]" if isinstance(k, int) else f".{k[:80]}" for k in key).removeprefix(".")


def read_text(path: Path) -> str:
    """The file's text: UTF-8, or UTF-16 or UTF-32 as its first bytes show."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise Refusal((), f"cannot be read: {error.strerror}") from error
    _limit_size(len(data))
    encoding = encoding_of(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        cause = f"byte 0x{data[error.start]:02x} is not {encoding.upper()}; save the file as UTF-8"
        raise Refusal((), cause, data.count(b"\n", 0, error.start) + 1) from error


def encoding_of(data: bytes) -> str:
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def clean(text: str) -> str:
    """The text without a byte-order mark, other line endings or a web page's no-break spaces."""
    return re.sub("\r\n?", "\n", text.lstrip("\ufeff")).replace("\xa0", " ")


def read_document(text: str) -> Any:
    """The one YAML document in `text`."""
    _limit_size(len(text))
    try:
        return _Builder(text).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        if "nesting depth" in str(error.problem):  # libyaml reads ahead, and met its own limit
            raise Refusal((), _TOO_DEEP) from error
        cause = f"not valid YAML: {error.problem}"
        written = "".join(text.split("\n")[mark.line :][:1]) if mark else ""
        if odd := re.search(r"[^\S ]", written):
            cause = f"not valid YAML: write spaces in place of {ascii(odd[0])}"
        elif written.startswith("```"):
            cause = "not valid YAML: remove the Markdown fence"
        elif error.context and error.context_mark:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        raise Refusal((), cause, mark.line + 1 if mark else None) from error
    except (yaml.YAMLError, UnicodeError) as error:
        odd = yaml.reader.Reader.NON_PRINTABLE.search(text)
        if odd is None:
            raise Refusal((), f"not valid YAML: {error}") from error
        line = text.count("\n", 0, odd.start()) + 1
        raise Refusal((), f"not valid YAML: control character {ascii(odd[0])}", line) from error


def _limit_size(size: int) -> None:
    if size > MAX_BYTES:
        raise Refusal((), f"larger than the limit of {MAX_BYTES // 2**20} MiB")


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.style:  # quoted
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if FLOAT.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


def _line_of(key: Key, text: str) -> int | None:
    """The line of `key`, or of its nearest parent. Reads again, so a good file pays nothing."""
    builder = _Builder(text, sought=key)
    builder.document()
    return builder.found


class _Builder:
    def __init__(self, text: str, sought: Key = ()) -> None:
        self._events: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, its size, its height
        self._count = 0
        self._deepest = 0
        self._sought = sought
        self.found: int | None = None

    def document(self) -> Any:
        documents = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), ())
                if value is not None:
                    documents.append(value)
                if len(documents) > 1:
                    raise _at(event, (), "a second YAML document; a file holds only one")
        if not documents:
            raise Refusal((), "the file is empty")
        return documents[0]

    def _value(self, event: Any, key: Key) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _at(event, key, f"the alias *{event.anchor} has no finished anchor before it")
            value, size, height = self._anchors[event.anchor]
            self._spend(event, key, size, height)
            return value
        if event.tag is not None:
            raise _at(event, key, f"YAML tags such as '{event.tag}' are not allowed")
        count, deepest, self._deepest = self._count, self._deepest, 0
        self._spend(event, key, 1, 0)
        if isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(key)
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - count, self._deepest - len(key)
        self._deepest = max(deepest, self._deepest)
        return value

    def _spend(self, event: Any, key: Key, size: int, height: int) -> None:
        self._count += size
        self._deepest = max(self._deepest, len(key) + height)
        if self._deepest > MAX_DEPTH:
            raise _at(event, key[:3], _TOO_DEEP)
        if self._count > MAX_VALUES:
            raise _at(event, key, f"more than the limit of {MAX_VALUES:,} values, aliases expanded")

    def _note(self, event: Any, key: Key) -> Key:
        if self._sought and key == self._sought[: len(key)]:
            self.found = _line(event)
        return key

    def _sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._value(event, self._note(event, (*key, len(items)))))
        return items

    def _mapping(self, key: Key) -> dict[str, Any]:
        items: dict[str, Any] = {}
        lines: dict[str, int] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent) or event.tag is not None:
                raise _at(event, key, "a key must be a plain name")
            name = event.value
            child = self._note(event, (*key, name))
            if name in lines:
                raise _at(event, child, f"duplicate key, first given on line {lines[name]}")
            lines[name] = _line(event)
            if key == ("vehicles",) and len(lines) > MAX_VEHICLES:
                raise _at(event, key, f"more than the limit of {MAX_VEHICLES:,} vehicles")
            value = self._value(next(self._events), child)
            if name != "<<":
                items[name] = value
                continue
            for base in value if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise _at(event, child, "only mappings can be merged")
                for inherited, item in base.items():
                    items.setdefault(inherited, item)
        return items


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _at(event: Any, key: Key, cause: str) -> Refusal:
    return Refusal(key, cause, _line(event))
