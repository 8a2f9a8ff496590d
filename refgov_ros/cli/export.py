"""`refgov export`: a recording as a table."""

from pathlib import Path

import click

from refgov_ros.analysis.export import export
from refgov_ros.cli import common
from refgov_ros.cli.bags import bags_argument, say, scenario_option, vehicles_option, warn
from refgov_ros.errors import InputError
from refgov_ros.recording.reader import Recording


@click.command("export")
@bags_argument
@click.option(
    "--csv",
    "path",
    metavar="FILE",
    required=True,
    callback=common.free_path,
    help="The table: one row per vehicle per tracker tick. Never overwritten.",
)
@scenario_option
@vehicles_option
def command(
    bags: tuple[str, ...], path: Path, scenario: str | None, vehicles: list[str] | None
) -> None:
    """Write the flight in BAG as a table. Several bags are read as one flight."""
    recording = Recording(bags, scenario, vehicles)
    try:
        with common.create_text(path, "--csv") as file:
            count = export(recording, file)
    except OSError as error:
        raise InputError(f"--csv {path}: {error.strerror}; the table is incomplete") from error
    warn(recording.warnings)
    say([f"{count} rows in {path}"])
