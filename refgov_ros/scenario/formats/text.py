"""Text and JSON as editors save them, and the parts of a JSON document by their type."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from refgov_ros.scenario import reader
from refgov_ros.scenario.fields import shown
from refgov_ros.scenario.files import BadFile


def decode(data: bytes) -> str:
    """Only numbers and keywords count, so a name in a legacy encoding is no reason to refuse."""
    return reader.clean(data.decode(reader.encoding_of(data), errors="replace"))


def unquoted(value: Any) -> Any:
    """The number that a text spells; any other value as it is."""
    return (
        float(value.strip())
        if isinstance(value, str) and reader.FLOAT.fullmatch(value.strip())
        else value
    )


def read_json(text: str) -> Any:
    """Every number in the result is a float."""
    try:
        return json.loads(text, parse_int=float, object_pairs_hook=_unique, strict=False)
    except json.JSONDecodeError as error:
        raise BadFile(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except RecursionError:
        raise BadFile("is nested too deeply") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Keeping the last of two equal keys could lose a zone."""
    if len(found := dict(pairs)) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise BadFile(f"the key {name[:80]!r} stands twice in one object")
    return found


def as_object(value: Any, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise BadFile(f"{where}: must be an object, not {shown(value)}")
    return value


def items(value: Any, where: str) -> Iterator[tuple[Any, str]]:
    """The items of a list, each with where it stands."""
    if not isinstance(value, list):
        raise BadFile(f"{where}: must be a list, not {shown(value)}")
    return ((item, f"{where}[{index}]") for index, item in enumerate(value))


def pair(value: Any, where: str) -> tuple[Any, Any]:
    """The first two of a position's coordinates; an altitude may follow."""
    if not isinstance(value, list) or len(value) < 2 or isinstance(value[0], list):
        raise BadFile(f"{where}: must be a list of two or three numbers")
    return value[0], value[1]
