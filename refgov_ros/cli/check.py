"""`refgov check`: validate a scenario, and say what is and is not certified."""

import textwrap

import click
import pymap3d
from rich.console import Console
from rich.table import Table
from rich.text import Text

from refgov_ros.cli.common import json_option, print_json, printable, scenario_argument
from refgov_ros.scenario import Scenario, load
from refgov_ros.scenario.certificates import certify
from refgov_ros.scenario.findings import ESTIMATED, NOT_MET, PROVED, Finding, place

_COLOURS = {PROVED: "green", ESTIMATED: "cyan", NOT_MET: "yellow"}
_LISTED = 12  # vehicles whose start margins and places are printed; --json has all


@click.command("check")
@scenario_argument
@json_option
def command(scenario: str, as_json: bool) -> None:
    """Validate SCENARIO, and say what is and is not certified.

    Exits 2 if the scenario is refused. A condition that is not met is a warning, and exits 0.
    """
    loaded = load(scenario)
    best, findings = certify(loaded)
    if not as_json:
        _print(loaded, findings)
        return
    print_json(
        {
            "scenario": loaded.source,
            "vehicles": len(loaded.swarm.vehicles),
            "dimension": loaded.swarm.dimension,
            "law": loaded.swarm.law.name,
            "fingerprint": f"{loaded.swarm.fingerprint:012x}",
            "optimum": best and best.point,
            "kkt_residual": best and best.kkt_residual,
            "warnings": [f.name for f in findings if f.status == NOT_MET],
            "findings": {
                f.name: {"status": f.status, "text": f.text, **f.values} for f in findings
            },
            "starts": _places(loaded),
        }
    )


def _print(scenario: Scenario, findings: list[Finding]) -> None:
    # Names come from the file, so nothing is read as markup.
    console, swarm = Console(markup=False, highlight=False, emoji=False), scenario.swarm
    click.echo(
        f"{printable(scenario.source)}: {_counted(len(swarm.vehicles), 'vehicle')} in "
        f"{swarm.dimension}-D, law {swarm.law.name}, fingerprint {swarm.fingerprint:012x}\n"
    )
    for finding in findings:
        title = Text(finding.name.replace("_", " ").capitalize() + ": ", "bold")
        console.print(title + Text(finding.status, _COLOURS[finding.status]))
        click.echo(textwrap.indent(textwrap.fill(finding.text, min(console.width, 100) - 2), "  "))
        if finding.name == "start_margins" and finding.values["vehicles"]:
            console.print(_margins(finding))
        if finding.name == "mission":
            console.print(_steps(finding))
    if places := _places(scenario):
        console.print(Text("Starts on Earth:", "bold"))
        console.print(_starts(places))
    warnings = sum(finding.status == NOT_MET for finding in findings)
    click.echo(f"\nThe scenario is valid, with {_counted(warnings, 'warning')}.")


def _steps(finding: Finding) -> Table:
    table = Table("step", "", "ends at", "straight flight (s)", box=None)
    table.padding = (0, 0, 0, 2)
    for row in finding.values["steps"]:
        end = place(row["end"].round(2))
        table.add_row(str(row["step"]), row["kind"], end, f"{row['seconds']:.1f}")
    table.add_row("", "", "in all", f"{finding.values['seconds']:.1f}")
    return table


def _margins(finding: Finding) -> Table:
    table = Table("vehicle", "nearest", "distance (m)", "margin (m^2/s^2)", box=None)
    table.padding = (0, 0, 0, 2)
    rows = sorted(finding.values["vehicles"].items(), key=lambda item: item[1]["margin"])
    for name, row in rows[:_LISTED]:
        table.add_row(name, row["constraint"], f"{row['distance']:.4g}", f"{row['margin']:.4g}")
    if rows[_LISTED:]:
        table.add_row(f"{len(rows) - _LISTED} more")
    return table


def _places(scenario: Scenario) -> dict[str, dict[str, float]]:
    """Where to put each vehicle down, in degrees. Empty without an `origin`."""
    if (origin := scenario.origin) is None:
        return {}
    base = origin.latitude, origin.longitude, origin.altitude
    places = {}
    for vehicle in scenario.swarm.vehicles:
        latitude, longitude, _ = pymap3d.enu2geodetic(*vehicle.start[:2], 0.0, *base)
        places[vehicle.name] = {"latitude": float(latitude), "longitude": float(longitude)}
    return places


def _starts(places: dict[str, dict[str, float]]) -> Table:
    table = Table("vehicle", "latitude", "longitude", box=None)
    table.padding = (0, 0, 0, 2)
    for name, spot in list(places.items())[:_LISTED]:
        table.add_row(name, *(f"{degrees:.7f}" for degrees in spot.values()))
    if len(places) > _LISTED:
        table.add_row(f"{len(places) - _LISTED} more")
    return table


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
