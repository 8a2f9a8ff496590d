"""`make bench`: measures the rows of docs/performance.md."""

import json
import os
import platform
import time
from importlib import metadata

import click

from benchmarks.common import Figures, WrongResult
from benchmarks.rows import DEFAULT, ROWS

_PACKAGES = ("numpy", "osqp", "daqp", "ros-rclpy", "cbfpy", "jax", "qpax", "elastiqp", "pyrvo")


def _machine() -> Figures:
    versions = {d.name: d.version for d in metadata.distributions() if d.name in _PACKAGES}
    host = {"cores": os.cpu_count(), "load": os.getloadavg()[0], "system": platform.platform()}
    return host | {"python": platform.python_version()} | versions


def _measure(name: str) -> Figures:
    began = time.monotonic()
    try:
        lines, figures = ROWS[name]()
    except (WrongResult, RuntimeError) as error:  # the second: a node failed
        return {"error": str(error)}
    targets = [line._asdict() | {"met": line.met} for line in lines]
    return {"targets": targets, "figures": figures, "took_s": time.monotonic() - began}


def _brief(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_brief(each)}" for key, each in value.items())
    if isinstance(value, list):
        return f"[{' '.join(map(_brief, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _text(name: str, row: Figures) -> str:
    if "error" in row:
        return f"{name}\n  FAILED  {row['error']}"
    lines = [f"{name} ({row['took_s']:.0f} s)"]
    for t in row["targets"]:
        result = f"{t['measured']:8.4g}  {t['what']} (target {t['relation']} {t['target']:g})"
        lines.append(f"  {'met' if t['met'] else 'MISSED':6}{result}")
    return "\n".join(lines + [f"    {key}: {_brief(v)}" for key, v in row["figures"].items()])


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(ROWS)))
@click.option("--json", "as_json", is_flag=True, help="Print one object, and nothing else.")
def main(names: tuple[str, ...], as_json: bool) -> None:
    """Measure the named rows, or all but node_memory. Leave the machine idle meanwhile.

    Exits 1 if a measured run gave a wrong answer. A missed target is only reported.
    """
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every start would compile its imports
    machine, rows = _machine(), {}
    click.echo(_brief(machine), err=as_json)
    for name in names or [row.__name__ for row in DEFAULT]:
        rows[name] = _measure(name)
        click.echo(_text(name, rows[name]), err=as_json)
    if as_json:
        click.echo(json.dumps({"machine": machine, "rows": rows}, indent=2))
    raise SystemExit(any("error" in row for row in rows.values()))


if __name__ == "__main__":
    main()
