"""`refgov simulate`: the controllers in one process, without ROS."""

from contextlib import ExitStack
from pathlib import Path

import click

from refgov_ros.cli import common
from refgov_ros.cli.verdict import describe
from refgov_ros.scenario import load
from refgov_ros.sim.plants import PLANTS
from refgov_ros.sim.runner import Flight, Observer, flight_time
from refgov_ros.sim.table import Table


@click.command()
@common.scenario_argument
@common.duration_option
@common.out_option
@common.csv_option
@common.json_option
@click.option("--plant", type=click.Choice(PLANTS), default="model", help="What is flown.")
def command(
    scenario: str,
    duration: float | None,
    out: Path | None,
    csv_path: Path | None,
    as_json: bool,
    plant: str,
) -> None:
    """Fly SCENARIO without ROS, as fast as possible."""
    loaded = load(scenario)
    until = flight_time(loaded, duration)
    observers: list[Observer] = []
    flight = Flight(loaded, plant, observers)  # refuses bad input before any file is made
    with ExitStack() as files:
        if csv_path is not None:
            file = files.enter_context(common.create_text(csv_path, "--csv"))
            observers.append(Table(file, loaded.swarm.names))
        flight.run(until)
    summary = flight.summary()
    if as_json:
        common.print_json(summary)
    else:
        click.echo("\n".join(map(common.printable, describe(summary))))
    if not summary.safe:
        raise SystemExit(common.FAILED)
