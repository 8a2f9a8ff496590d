"""`refgov reproduce`: the paper's experiments, its figures, and its numbers beside ours."""

import csv
import itertools
import os
import sys
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path

import click
from joblib import Parallel, cpu_count, delayed

from refgov_ros.cli import common
from refgov_ros.errors import InputError, extra
from refgov_ros.reproduce.experiments import EXPERIMENTS, Trace, fly
from refgov_ros.reproduce.table import Row, shown, tabulate

_FOLDER = "reproduction"
_HEADER = "experiment", "quantity", "published", "measured", "comparison"


@click.command("reproduce")
@click.option(
    "--out",
    metavar="DIR",
    callback=common.free_path,
    help=f"The folder for the figures and table.csv. Never overwritten. [default: {_FOLDER}]",
)
@common.json_option
def command(out: Path | None, as_json: bool) -> None:
    """Rerun the paper's experiments and draw its figures.

    Prints the published and the measured values. Exits 1 if the governor broke a constraint; the
    primal-dual baseline is expected to.
    """
    folder = out or common.new_path(_free_folder(), "--out")
    drawing = find_spec("matplotlib") is not None
    if not drawing:
        hint = f"install {extra('plots')}"
        click.echo(f"warning: no figures, because they need matplotlib; {hint}", err=True)
    runs = _fly_all()
    rows = tabulate(runs)
    if not as_json:
        click.echo("\n".join(_lines(rows)))
    try:
        figures = _save(folder, rows, runs if drawing else None)
    except OSError as error:
        raise InputError(f"--out {folder}: {error.strerror}") from error
    safe = all(run.summary.safe for run in runs.values() if not run.swarm.law.baseline)
    if as_json:
        common.print_json({"safe": safe, "folder": folder, "figures": figures, "rows": rows})
    else:
        click.echo(common.printable(f"Wrote table.csv and {len(figures)} figures to {folder}"))
    if not safe:
        click.echo("UNSAFE: the governor broke a constraint", err=True)
        raise SystemExit(common.FAILED)


def _free_folder() -> str:
    names = itertools.chain([_FOLDER], (f"{_FOLDER}_{n}" for n in itertools.count(2)))
    return next(name for name in names if not os.path.lexists(name))


def _fly_all() -> dict[str, Trace]:
    workers = Parallel(min(cpu_count(), 4), return_as="generator", batch_size=1)
    traces = workers(delayed(fly)(experiment) for experiment in EXPERIMENTS.values())
    terminal = sys.stderr
    if not terminal.isatty():
        return dict(zip(EXPERIMENTS, traces, strict=True))
    with click.progressbar(traces, len(EXPERIMENTS), "Flying", file=terminal) as progress:
        return dict(zip(EXPERIMENTS, progress, strict=True))


def _lines(rows: Sequence[Row]) -> list[str]:
    def line(quantity: str, published: str, measured: str, comparison: str) -> str:
        return f"  {quantity:<22}{published:<20}{measured:<20}{comparison}".rstrip()

    lines = [line("", "published", "measured", "")]
    for name, group in itertools.groupby(rows, lambda row: row.experiment):
        lines.append(f"{EXPERIMENTS[name].title}, {EXPERIMENTS[name].duration:g} s")
        lines += [
            line(r.quantity, shown(r.published), shown(r.measured), r.comparison) for r in group
        ]
    return [*lines, ""]


def _save(folder: Path, rows: Sequence[Row], runs: Mapping[str, Trace] | None) -> list[Path]:
    folder.mkdir(parents=True)  # fails if it has appeared in the meantime
    with common.create_text(folder / "table.csv", "--out") as file:
        table = csv.DictWriter(file, _HEADER)
        table.writeheader()
        table.writerows(map(vars, rows))
    if runs is None:
        return []
    from refgov_ros.reproduce.figures import figures

    paths = []
    for name, figure in figures(runs):
        paths.append(folder / f"{name}.png")
        figure.savefig(paths[-1], dpi=130, bbox_inches="tight")
    return paths
