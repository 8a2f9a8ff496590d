"""`refgov campaign`: seeded random variations of a scenario, on all cores."""

import itertools
import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from refgov_ros.cli import common
from refgov_ros.scenario import load
from refgov_ros.sim.campaigns.campaign import OUTCOMES, Run, campaign
from refgov_ros.sim.campaigns.cases import vary
from refgov_ros.sim.runner import flight_time

_LISTED = 10  # failures that are printed; --json has all


@click.command("campaign")
@common.scenario_argument
@click.option("--runs", type=click.IntRange(1), default=100, metavar="N", help="100 by default.")
@click.option(
    "--seed", type=click.IntRange(0, 10**9), default=0, metavar="N", help="Of the first run."
)
@common.duration_option
@click.option(
    "--settle",
    type=float,
    metavar="S",
    callback=common.positive,
    help="End a run once it has stayed converged for S seconds.",
)
@click.option(
    "--faults/--no-faults",
    default=True,
    help="Add errors at the bounds, a bad radio, a partition and a governor's restart.",
)
@click.option(
    "--jobs", type=click.IntRange(1), metavar="N", help="Processes; one per core by default."
)
@click.option(
    "--out",
    metavar="DIR",
    callback=common.free_path,
    help="The folder for the failures' scenario files. Never overwritten.",
)
@common.json_option
def command(
    scenario: str,
    runs: int,
    seed: int,
    duration: float | None,
    settle: float | None,
    faults: bool,
    jobs: int | None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Fly SCENARIO with random starts, targets and faults, and keep each run that does not arrive.

    Exits 1 if any run was unsafe.
    """
    loaded = load(scenario)
    seconds = flight_time(loaded, duration)
    cases = partial(vary, loaded.text, loaded.source, loaded.files, seconds, faults)
    cases(seed)  # refuses a scene that cannot be varied before any worker starts
    folder = out or _free_folder(Path(loaded.source).stem)
    done: list[Run] = []
    kept: dict[int, Path] = {}
    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=console, disable=as_json) as bar:
        flown = campaign(cases, range(seed, seed + runs), settle or math.inf, min(jobs or -1, runs))
        for run in bar.track(flown, runs, description="flying"):
            if run.outcome != "arrived":
                kept[run.seed] = folder / f"{run.outcome}-{run.seed}.yaml"
                with common.create_text(kept[run.seed], "--out") as file:
                    file.write(run.text)
            done.append(Run(run.seed, "", run.summary))
    result = _tally(done, kept)
    if not loaded.swarm.separation:  # the vehicles are meant to meet
        result["min_separation"] = None
    if as_json:
        common.print_json(result)
    else:
        _print(result)
    if not result["safe"]:
        raise SystemExit(common.FAILED)


def _free_folder(name: str) -> Path:
    paths = (Path("runs", f"{name}-campaign-{number}") for number in itertools.count(1))
    return common.new_path(next(path for path in paths if not path.exists()), "--out")


def _tally(runs: Sequence[Run], kept: dict[int, Path]) -> dict[str, Any]:
    def extreme(pick: Any, field: str) -> float | None:
        values = (getattr(run.summary, field) for run in runs)
        return pick((value for value in values if value is not None), default=None)

    counts = {outcome: sum(run.outcome == outcome for run in runs) for outcome in OUTCOMES}
    return {
        "runs": len(runs),
        "safe": not counts["unsafe"],
        **counts,
        "min_clearance": extreme(min, "min_clearance"),
        "min_separation": extreme(min, "min_separation"),
        "max_settling_time": extreme(max, "settling_time"),
        "failures": [
            {"seed": run.seed, "outcome": run.outcome, "file": kept[run.seed]}
            for run in runs
            if run.seed in kept
        ],
    }


def _print(result: dict[str, Any]) -> None:
    counts = ", ".join(f"{result[outcome]} {outcome}" for outcome in OUTCOMES if result[outcome])
    click.echo(f"{'SAFE' if result['safe'] else 'UNSAFE'}: of {result['runs']} runs, {counts}")
    for label, key, unit in (
        ("least clearance", "min_clearance", "m"),
        ("least separation", "min_separation", "m"),
        ("slowest arrival", "max_settling_time", "s"),
    ):
        if result[key] is not None:
            click.echo(f"  {label:<18}{result[key]:.3g} {unit}")
    failures = sorted(result["failures"], key=lambda failure: failure["outcome"] != "unsafe")
    for failure in failures[:_LISTED]:
        click.echo(f"  {failure['outcome']:<18}{common.printable(str(failure['file']))}")
    if failures[_LISTED:]:
        click.echo(f"  {'':<18}and {len(failures) - _LISTED} more in the same folder")
