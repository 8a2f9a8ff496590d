"""`refgov status`: a table of a running swarm. It only listens."""

import math
from contextlib import closing, suppress
from typing import Any

import click
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from refgov_ros.cli import common
from refgov_ros.client.census import Census
from refgov_ros.client.connection import find_site, reach
from refgov_ros.client.transport import Transport
from refgov_ros.control.mission.reports import Outcome
from refgov_ros.control.status import Status
from refgov_ros.errors import OrderFailed
from refgov_ros.scenario import load

_GATHER = 1.3  # s in which every node has spoken on /diagnostics
_REFRESH = 0.25  # s


@click.command()
@common.scenario_argument
@common.json_option
@common.domain_option
def command(scenario: str, as_json: bool, domain: int | None) -> None:
    """Show the swarm that runs SCENARIO: on a terminal until Ctrl-C, and otherwise once."""
    loaded = load(scenario, verify=False)
    site = find_site(loaded, domain)
    console = Console()
    with closing(reach(loaded, site)) as transport:
        if console.is_terminal and not as_json:
            with Live(console=console, auto_refresh=False) as live, suppress(KeyboardInterrupt):
                while True:
                    live.update(_table(_after(transport, _REFRESH), str(site)), refresh=True)
            return
        census = _after(transport, _GATHER)
        while census.partial and transport.discovering:
            census = _after(transport, _REFRESH)
    if as_json:
        vehicles = {name: _row(census, i) for i, name in enumerate(census.names)}
        common.print_json(site._asdict() | {"vehicles": vehicles})
    else:
        Console(width=10_000).print(_table(census, str(site)))
    if foreign := [name for i, name in enumerate(census.names) if census[i].foreign]:
        raise OrderFailed(loaded.source, "", dict.fromkeys(foreign, "runs another scenario"))


def _after(transport: Transport, seconds: float) -> Census:
    end = transport.now + seconds
    while transport.now < end:
        transport.pause()
    return transport.look()


def _row(census: Census, vehicle: int) -> dict[str, Any]:
    seen = census[vehicle]
    mission = None
    if (report := seen.report) and report.outcome is not Outcome.NONE:
        mission = {
            "step": min(report.step + 1, report.steps),
            "count": report.steps,
            "kind": report.kind,
            "outcome": report.outcome.name.lower(),
            "part": report.part.name.lower(),
            "cause": report.cause,
            "awaited": [census.names[i] for i in report.awaited],
        }
    governor = "another scenario" if seen.foreign else seen.governor or Status.OK.label
    return {
        "status": seen.status or "not heard",
        "cause": seen.cause if seen.status else census.absence(vehicle),
        "held": seen.held,
        "position": seen.position,
        "margin": seen.margin,
        "governor": governor if report else "not heard",
        "mission": mission,
        "bridge": seen.bridge or None,
    }


def _table(census: Census, caption: str) -> Table:
    rows = [_cells(name, _row(census, i)) for i, name in enumerate(census.names)]
    columns = [key for key in rows[0] if key != "bridge" or any(row[key] for row in rows)]
    table = Table(*columns, box=None, caption=caption, caption_justify="left", pad_edge=False)
    for row in rows:
        well = row["status"] == Status.OK.label
        cells = (Text(common.printable(row[key])) for key in columns)
        table.add_row(*cells, style="" if well else "yellow")
    return table


def _cells(name: str, row: dict[str, Any]) -> dict[str, str]:
    mission, step = row["mission"] or {}, ""
    if mission:
        state = mission["part" if mission["outcome"] == "running" else "outcome"]
        step = f"{mission['step']}/{mission['count']} {mission['kind']}: {state}"
    governor = f"governor {row['governor']}" * (row["governor"] not in ("ok", row["status"]))
    if mission.get("cause") and mission["cause"] in governor:
        governor = ""
    held = "held" * (bool(row["held"]) and row["status"] != Status.HELD.label)
    causes = row["cause"], held, mission.get("cause"), governor
    return {
        "vehicle": name,
        "status": row["status"],
        "position": " ".join(f"{x:7.2f}" for x in row["position"])
        if row["position"] is not None
        else "",
        "margin": f"{row['margin']:.2f}" if math.isfinite(row["margin"]) else "",
        "step": step if mission.get("count") else "stopped" * bool(mission),
        "bridge": row["bridge"] or "",
        "cause": "; ".join(filter(None, causes)),
    }
