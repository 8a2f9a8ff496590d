"""`refgov run`: the nodes on a ROS 2 graph, with live progress, a recording and a verdict."""

import os
import signal
import subprocess
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from refgov_ros.analysis.export import export
from refgov_ros.analysis.report.report import Report, make_report
from refgov_ros.cli import common
from refgov_ros.cli.bags import say, warn
from refgov_ros.cli.progress import RunProgress
from refgov_ros.cli.verdict import describe
from refgov_ros.errors import InputError
from refgov_ros.launcher import backends, plan
from refgov_ros.launcher.domain import Domain
from refgov_ros.launcher.messages_build import ensure_messages
from refgov_ros.launcher.plan import Setup
from refgov_ros.launcher.supervisor import STOP_SIGNALS, Supervisor
from refgov_ros.recording.reader import Recording
from refgov_ros.scenario import Scenario, load
from refgov_ros.sim.plants import PLANTS, make_plant
from refgov_ros.sim.summary import Summary


@click.command()
@click.argument("scenario", metavar="[SCENARIO]", default=common.DEFAULT_SCENARIO)
@common.duration_option
@common.out_option
@common.csv_option
@common.json_option
@click.option(
    "--backend",
    metavar="NAME",
    default="sim",
    help=f"What is flown: {', '.join(backends.SHIPPED)}, or one that you have installed.",
)
@click.option("--plant", type=click.Choice(PLANTS), default="model", help="What is simulated.")
@click.option("--vehicles", metavar="A,B", default="", help="Start only these here, or `none`.")
@click.option(
    "--absent", metavar="A,B", default="", help="These take no part, and no one waits for them."
)
@click.option("--processes", type=click.Choice(plan.LAYOUTS), help="What gets a process.")
@click.option(
    "--lockstep/--free-running", default=True, help="Whether the simulator waits for the trackers."
)
@click.option(
    "--speed",
    metavar="X",
    default=1.0,
    callback=common.positive,
    help="The most simulated seconds per real second, in lockstep.",
)
@click.option(
    "--use-sim-time",
    is_flag=True,
    help="Follow /clock, with the backend external or a simulated crazyswarm2.",
)
@click.option("--rviz", is_flag=True, help="Open RViz on the swarm.")
def command(
    scenario: str, out: Path | None, csv_path: Path | None, as_json: bool, **given: Any
) -> None:
    """Fly SCENARIO on a ROS 2 graph, record it, and report on it. Ctrl-C ends it cleanly."""
    loaded = load(scenario)
    folder = out or common.new_path(plan.new_recording(loaded), "--out")
    if csv_path is not None and csv_path.absolute() == folder.absolute():
        raise InputError(f"--csv {csv_path}: is the folder of --out too")
    setup = Setup(out=folder, **given)
    processes = plan.processes(loaded, setup)
    make_plant(loaded, setup.plant)  # refuses an unfit one before anything starts
    viewer = plan.rviz_command(loaded) if setup.rviz else None
    ensure_messages()
    names = [loaded.swarm.names[i] for i in plan.chosen(loaded, setup.vehicles)]
    whole = len(names) == len(loaded.swarm.vehicles)
    with ExitStack() as stack:
        domain = Domain(setup, [loaded.swarm.names[i] for i in plan.started(loaded, setup)], whole)
        stack.callback(domain.close)
        domain.announce(loaded)
        progress = stack.enter_context(RunProgress(plan.run_time(loaded, setup), quiet=as_json))
        progress.say(domain.describe(), always=domain.moved)
        supervisor = Supervisor(
            processes, domain.environment(os.environ), setup.simulated, progress.say
        )
        if viewer is not None:
            window = subprocess.Popen(viewer, env=domain.environment(os.environ), stdout=2)
            stack.callback(window.wait)
            stack.callback(window.terminate)
        interrupted = _fly(supervisor, loaded, setup, progress)
    if supervisor.refused:
        raise SystemExit(common.BAD_INPUT)
    report, warnings = _report(folder, names if not whole else [], csv_path)
    summary = _summary(supervisor.heard.get("summary") if whole else None, report)
    if summary is None:
        warn(warnings)
        click.echo("nothing was flown" if interrupted else "error: there is no verdict", err=True)
        raise SystemExit(common.INTERRUPTED if interrupted else common.FAILED)
    places = {"recording": folder if folder.is_dir() else None, "report": report and report.page}
    warn(warnings)
    if as_json:
        notes = {"failures": supervisor.failures, "warnings": warnings}
        common.print_json(vars(summary) | notes | places)
    else:
        rows = [*(("failed", text) for text in supervisor.failures), *places.items()]
        say([*describe(summary), *(f"  {key:<18}{text or 'not written'}" for key, text in rows)])
    if supervisor.failures or not summary.passed or (csv_path and not csv_path.exists()):
        raise SystemExit(common.FAILED)


def _fly(supervisor: Supervisor, scenario: Scenario, setup: Setup, progress: RunProgress) -> bool:
    """Until the run is over. True if a signal ended it."""
    signals: list[int] = []
    # A signal that was ignored for us, as by nohup, stays ignored.
    handlers = {
        number: signal.signal(number, lambda number, _: signals.append(number))
        for number in STOP_SIGNALS
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN
    }
    until, started = plan.run_time(scenario, setup), None
    try:
        while not (signals or supervisor.over):
            supervisor.poll(0.1)
            if "progress" in supervisor.heard:
                progress.show(*supervisor.heard["progress"])
            elif not setup.simulated and (started or supervisor.ready):
                started = started or time.monotonic()
                progress.show(flown := time.monotonic() - started, None)
                supervisor.over |= until is not None and flown >= until
    finally:
        supervisor.stop()
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return bool(signals)


def _report(folder: Path, names: list[str], csv: Path | None) -> tuple[Report | None, list[str]]:
    """A lost recording must not cost the simulator's verdict, so its faults are only warnings."""
    report, warnings = None, []
    try:
        report = make_report(folder, vehicles=names or None)
        warnings += report.warnings
        if csv is not None:
            with common.create_text(csv, "--csv") as file:
                export(Recording([folder], vehicles=names or None), file)
    except InputError as error:
        warnings.append(str(error))
    except OSError as error:
        warnings.append(f"--csv {csv}: {error.strerror}; the table is incomplete")
    return report, warnings


def _summary(truth: Summary | None, report: Report | None) -> Summary | None:
    """The simulator's own verdict if there is one, with what the controllers said on the way."""
    if truth is None or report is None:
        return truth or (report.summary if report else None)
    said = report.summary
    return replace(truth, notices=said.notices, stalled=said.stalled, infeasible=said.infeasible)
