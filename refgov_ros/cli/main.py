"""The `refgov` group. A subcommand is imported only when it is called."""

from importlib import import_module
from typing import Any

import click

from refgov_ros.cli.common import BAD_INPUT, FAILED, INTERRUPTED, printable
from refgov_ros.errors import InputError, OrderFailed
from refgov_ros.resources import release

# The summaries stand here so that `refgov --help` imports none of the commands.
COMMANDS = {
    "init": "Write a commented starter scenario.",
    "run": "Fly a scenario on the ROS 2 graph and record it.",
    "send": "Give a running swarm an order, and wait until it is done.",
    "status": "Show a live table of a running swarm.",
    "simulate": "Run the same controllers in one process, without ROS.",
    "check": "Validate a scenario and say what is certified.",
    "reproduce": "Rerun the paper's experiments beside its published values.",
    "campaign": "Run randomised cases and keep each failure as a scenario.",
    "report": "Write one HTML page about a recording.",
    "replay": "Run the controllers again on a recording and compare.",
    "export": "Write a recording as a table.",
}


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"refgov_ros.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, OrderFailed) as error:
            click.echo(f"error: {printable(str(error))}", err=True)
            ctx.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
        except KeyboardInterrupt:
            # click would exit 1, which here means that a constraint was broken.
            click.echo("interrupted", err=True)
            ctx.exit(INTERRUPTED)


def _version(ctx: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        click.echo(f"refgov {release()}")
        ctx.exit()


@click.group("refgov", cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_version,
    help="Show the version and exit.",
)
def main() -> None:
    """Safe optimal agreement for vehicle swarms, by reference governors.

    SCENARIO is a YAML file, or the name of a shipped one such as `hexagon`.

    Exit status: 0 finished and safe; 1 a constraint was broken, a node or an order failed, or
    a replay differed; 2 bad input.
    """
