"""`refgov report`: the verdict on a recording, and one HTML page about it."""

from pathlib import Path

import click

from refgov_ros.analysis.report.report import make_report
from refgov_ros.cli import common
from refgov_ros.cli.bags import bags_argument, say, scenario_option, vehicles_option, warn
from refgov_ros.cli.verdict import describe


@click.command("report")
@bags_argument
@scenario_option
@vehicles_option
@click.option(
    "--html",
    metavar="FILE",
    callback=common.free_path,
    help="The page, in place of report.html in the first BAG. Never overwritten.",
)
@common.json_option
def command(
    bags: tuple[str, ...],
    scenario: str | None,
    vehicles: list[str] | None,
    html: Path | None,
    as_json: bool,
) -> None:
    """Judge the flight in BAG, a rosbag2 folder or file, and write one offline page about it.

    Several bags are read as one flight. Exits 1 if it was unsafe, or if data is missing.
    """
    report = make_report(bags, html, scenario, vehicles)
    warn(report.warnings)
    if as_json:
        common.print_json(report.as_dict())
    else:
        say([*describe(report.summary), f"  {'report':<18}{report.page or 'not written'}"])
    if report.page is None:
        raise SystemExit(common.BAD_INPUT)
    if not report.summary.safe:
        raise SystemExit(common.FAILED)
