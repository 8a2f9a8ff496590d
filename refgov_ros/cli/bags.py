"""What the commands that read recordings share."""

from collections.abc import Iterable

import click

from refgov_ros.cli.common import printable
from refgov_ros.errors import InputError

_SHOWN = 12


def _names(_: click.Context, __: click.Parameter, value: str | None) -> list[str] | None:
    names = None if value is None else value.replace(",", " ").split()
    if names == []:
        raise InputError("--vehicles: names no vehicle")
    return names


bags_argument = click.argument("bags", metavar="BAG...", nargs=-1, required=True)
scenario_option = click.option(
    "--scenario", metavar="SCENARIO", help="The scenario that was flown, for a bag that holds none."
)
vehicles_option = click.option(
    "--vehicles", metavar="A,B", callback=_names, help="Read only these vehicles."
)


def say(lines: Iterable[str]) -> None:
    click.echo("\n".join(map(printable, lines)))


def warn(warnings: list[str]) -> None:
    more = [f"and {len(warnings) - _SHOWN} more"] if warnings[_SHOWN:] else []
    for text in warnings[:_SHOWN] + more:
        click.echo(f"warning: {printable(text)}", err=True)
