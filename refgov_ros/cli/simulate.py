"""`refgov simulate`: the controllers in one process, without ROS."""

from contextlib import ExitStack
from pathlib import Path

import click

from refgov_ros.cli import common
from refgov_ros.cli.bags import say, warn
from refgov_ros.cli.verdict import describe
from refgov_ros.errors import InputError
from refgov_ros.scenario import load
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.plants import PLANTS
from refgov_ros.sim.runner import flight_time, make_flight
from refgov_ros.sim.table import Table


@click.command()
@common.scenario_argument
@common.duration_option
@common.out_option
@common.csv_option
@common.json_option
@click.option(
    "--plant",
    type=click.Choice(PLANTS),
    default="model",
    help="What is flown; the scenario's model by default.",
)
def command(
    scenario: str,
    duration: float | None,
    out: Path | None,
    csv_path: Path | None,
    as_json: bool,
    plant: str,
) -> None:
    """Fly SCENARIO without ROS, as fast as possible."""
    if out and csv_path and out.resolve().is_relative_to(csv_path.resolve()):
        raise InputError(f"--csv {csv_path}: is needed as a folder for --out; choose another")
    loaded = load(scenario)
    until = flight_time(loaded, duration)
    observers: list[Observer] = []
    flight = make_flight(loaded, plant, observers)  # refuses bad input before any file is made
    recorder = None
    try:
        with ExitStack() as files:
            if out is not None:
                from refgov_ros.recording.recorder import Recorder  # slow to import

                recorder = Recorder(out, loaded, flight.plant, plant)
                files.callback(recorder.close)
                observers.append(recorder)
            if csv_path is not None:
                file = files.enter_context(common.create_text(csv_path, "--csv"))
                observers.append(Table(file, loaded.swarm.names))
            flight.run(until)
    except OSError as error:
        raise InputError(f"--csv {csv_path}: {error.strerror}; the table is incomplete") from error
    summary, failure = flight.summary(), recorder and recorder.failure
    warn([str(failure)] if failure else [])
    if as_json:
        common.print_json(vars(summary) | ({"recording": out} if out else {}))
    else:
        say(describe(summary) + ([f"  {'recording':<18}{out}"] if out else []))
    if failure or not summary.passed:
        raise SystemExit(common.FAILED)
