"""`refgov replay`: the controllers again on a recording, or other settings beside it."""

import math
from collections.abc import Callable

import click

from refgov_ros.analysis.replay.comparison import Comparison, compare
from refgov_ros.analysis.replay.replay import Replay, replay
from refgov_ros.cli import common
from refgov_ros.cli.bags import bags_argument, say, vehicles_option, warn
from refgov_ros.errors import InputError
from refgov_ros.recording.reader import NoScenario, Recording
from refgov_ros.scenario import load
from refgov_ros.sim.summary import Summary, headline

_FIGURES = {
    "min_clearance": "least clearance (m)",
    "min_separation": "least separation (m)",
    "final_distance": "final distance (m)",
    "settling_time": "settling time (s)",
    "max_speed": "greatest speed (m/s)",
    "max_accel": "greatest effort (m/s^2)",
    "delta_v": "delta v (m/s)",
}


@click.command("replay")
@bags_argument
@click.option(
    "--scenario",
    metavar="SCENARIO",
    help="Simulate these settings from the recorded start and goals, and compare.",
)
@click.option(
    "--flown", metavar="SCENARIO", help="The scenario that was flown, for a bag that holds none."
)
@vehicles_option
@common.json_option
def command(
    bags: tuple[str, ...],
    scenario: str | None,
    flown: str | None,
    vehicles: list[str] | None,
    as_json: bool,
) -> None:
    """Run the trackers and governors again on the inputs in BAG, and name the first difference.

    Exits 1 if there is one or if ticks are missing; with --scenario, if that is unsafe.
    """
    if scenario is not None and vehicles is not None:
        raise InputError("--vehicles: --scenario simulates the whole swarm")
    try:
        recording = Recording(bags, flown, vehicles)
    except NoScenario as error:
        if scenario is None:
            raise InputError(str(error).replace("--scenario", "--flown")) from None
        recording = Recording(bags, scenario)
        recording.note(f"the recording holds no scenario, so it too is judged by {scenario}")
    result: Replay | Comparison
    if scenario is None:
        result = replay(recording)
        passed, lines = result.matches, _replayed(result)
    else:
        result = compare(recording, load(scenario))
        passed, lines = result.simulated.safe, _compared(result)
    warn(result.warnings)
    if as_json:
        common.print_json(result)
    else:
        say(lines)
    if not passed:
        raise SystemExit(common.FAILED)


def _replayed(result: Replay) -> list[str]:
    verdict = {True: "MATCHES", False: "DIFFERS", None: "UNKNOWN"}[result.matches]
    ticks = " and ".join(f"{count} {kind} ticks" for kind, count in result.ticks.items())
    rows = [("greatest error", f"{result.max_error:.3g}")]
    if (found := result.difference) is not None:
        rows += [
            ("first difference", f"{found.topic} {found.field}, at {found.time:.3f} s"),
            ("recorded", _numbers(found.recorded)),
            ("replayed", _numbers(found.replayed) or "no tick sent this message"),
        ]
    return [f"{verdict}, over {ticks}", *(f"  {label:<18}{text}" for label, text in rows)]


def _numbers(values: list[float]) -> str:
    more = f", and {len(values) - 6} more; --json has them all" if values[6:] else ""
    return ", ".join(map(repr, values[:6])) + more


def _compared(result: Comparison) -> list[str]:
    def row(label: str, text: Callable[[Summary], str]) -> str:
        return f"{label:<25}{text(result.recorded):<38}{text(result.simulated)}"

    def figure(key: str) -> Callable[[Summary], str]:
        return lambda s: "-" if (x := getattr(s, key)) is None or math.isnan(x) else f"{x:.4g}"

    lines = [f"{'':<25}{'recorded':<38}simulated, from {result.start_time:g} s", row("", headline)]
    if result.recorded.violation or result.simulated.violation:
        lines.append(row("first violation", lambda s: s.violation.place if s.violation else "-"))
    return lines + [row(label, figure(key)) for key, label in _FIGURES.items()]
