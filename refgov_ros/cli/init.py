"""`refgov init`: write a commented starter scenario."""

import os
import shlex
from pathlib import Path

import click

from refgov_ros.cli.common import create_text, new_path, printable
from refgov_ros.errors import InputError
from refgov_ros.scenario import parse
from refgov_ros.scenario.files import BadFile
from refgov_ros.scenario.reader import Refusal
from refgov_ros.scenario.starters import fitted, texts


@click.command("init")
@click.argument("file", metavar="FILE")
@click.option(
    "--from",
    "source",
    metavar="PATH",
    help="A geofence, a map_server map or Crazyswarm2's crazyflies.yaml to fit it to.",
)
def command(file: str, source: str | None) -> None:
    """Write a starter scenario to FILE, which is never overwritten.

    A few vehicles fly a small mission in it, and its comments say what to change.
    """
    path = new_path(file, "init")
    name = printable(shlex.quote(str(path)))
    if source is None:
        text = _text(fitted.PLAIN, path, "")
    else:
        text = _fitted(Path(os.path.expanduser(source)), path)
    with create_text(path, "init") as stream:
        stream.write(text)
    click.echo(f"Wrote {name}. Next: refgov check {name}, and refgov simulate {name}")


def _fitted(source: Path, path: Path) -> str:
    """The text for `path`, once it is known to load."""
    try:
        starter = fitted.fit(source)
    except BadFile as error:
        raise InputError(f"--from {source}: {error}") from None
    except Refusal as refusal:
        raise InputError(f"--from {refusal.cause}") from None
    # The folder may not exist yet, and then no relative path leads out of it.
    real = source.parent.resolve() / source.name
    try:
        parse(_text(starter, path, str(real)), "")
    except InputError as error:
        cause = str(error).split(": ", 1)[-1]
        raise InputError(f"--from {source}: its scenario would be refused: {cause}") from None
    relative = os.path.relpath(real, path.parent.resolve())
    return _text(starter, path, f"./{relative}" if relative.startswith("~") else relative)


def _text(starter: fitted.Starter, path: Path, named: str) -> str:
    header = texts.HEADER.substitute(about=starter.about, name=printable(shlex.quote(path.name)))
    return header + starter.body.replace(fitted.FILE, fitted.scalar(named))
