"""Small scenarios to vary, for the tests of the scenario file and of `refgov check`."""

import pytest

from refgov_ros.errors import InputError
from refgov_ros.scenario import parse

LINES = {
    "version": "1",
    "defaults": "{cost: {target: [3, 1]}}",
    "vehicles": "{a: {start: [0, 0]}, b: {start: [1, 0]}, c: {start: [0, 1]}}",
    "constraints": "{room: {type: box, min: [-2, -2], max: [2, 2]}}",
}


def text(**lines):
    """A good scenario with one top-level key a line, some replaced, added or (None) removed."""
    return "".join(f"{key}: {value}\n" for key, value in (LINES | lines).items() if value)


def defaults(keys, **lines):
    """The same, with more keys under `defaults`."""
    return text(defaults=f"{{cost: {{target: [3, 1]}}, {keys}}}", **lines)


def refusal(content):
    with pytest.raises(InputError) as caught:
        parse(content, "s.yaml")
    return str(caught.value)
