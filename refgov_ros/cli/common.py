"""What the subcommands share: options, exit statuses, output paths and JSON."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

import click

from refgov_ros.errors import InputError

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130
DEFAULT_SCENARIO = "hexagon"


def printable(text: str) -> str:
    """`text` on one line, with nothing in it that a terminal would take for a command."""
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def new_path(path: str | Path, flag: str) -> Path:
    """Check, before any work is done, that `path` is free and can be created. Creates nothing."""
    path = Path(os.path.expanduser(path))
    if os.path.lexists(path):
        raise InputError(f"{flag} {path}: already exists and is never overwritten; choose another")
    parent = next(p for p in path.absolute().parents if os.path.lexists(p))
    if not parent.is_dir():
        raise InputError(f"{flag} {path}: {parent} is not a folder")
    if not os.access(parent, os.W_OK | os.X_OK):
        raise InputError(f"{flag} {path}: no permission to write in {parent}")
    return path


def create_text(path: Path, flag: str) -> TextIO:
    """Open a new UTF-8 file, with its folders. Refuses one that has appeared in the meantime."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return path.open("x", encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{flag} {path}: {error.strerror}") from error


def plain(value: Any) -> Any:
    """`value` in JSON's own types. JSON has no NaN or infinity, so they become null."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {f.name: plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def print_json(value: Any) -> None:
    """Print one strict JSON object on standard output."""
    click.echo(json.dumps(plain(value), allow_nan=False, indent=2))


def free_path(_: click.Context, option: click.Parameter, value: str | None) -> Path | None:
    """The callback of an option that names an output."""
    return None if value is None else new_path(value, option.opts[-1])


def positive(_: click.Context, option: click.Parameter, value: float | None) -> float | None:
    """The callback of an option that takes a finite number above zero."""
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{option.opts[-1]}: must be a finite number above 0, not {value:g}")
    return value


scenario_argument = click.argument("scenario", metavar="SCENARIO")
duration_option = click.option(
    "--duration",
    type=float,
    metavar="S",
    callback=positive,
    help="Seconds to fly, in place of the scenario's duration.",
)
out_option = click.option(
    "--out",
    metavar="DIR",
    callback=free_path,
    help="The rosbag2 folder to record in. Never overwritten.",
)
csv_option = click.option(
    "--csv",
    "csv_path",
    metavar="FILE",
    callback=free_path,
    help="Write one row per vehicle per tracker tick. Never overwritten.",
)
domain_option = click.option(
    "--domain",
    type=int,
    metavar="ID",
    help="The ROS domain; by default this computer's simulation of SCENARIO, or ROS_DOMAIN_ID.",
)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object and nothing else."
)
