"""`refgov send`: one order to a running swarm, followed to its end."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import click

from refgov_ros.cli import common
from refgov_ros.client.connection import find_site, reach
from refgov_ros.client.order import Progress
from refgov_ros.client.swarm_client import SwarmClient, own_steps, places
from refgov_ros.control.mission.steps import Step
from refgov_ros.errors import InputError, suggest
from refgov_ros.scenario import Scenario, load
from refgov_ros.scenario.mission import load_steps, read_steps

# Each order's arguments, as in its usage line.
ORDERS = {
    "takeoff": "Z",
    "goto": "X Y [Z]",
    "formation": "SHAPE SPACING",
    "land": "",
    "mission": "[FILE]",
    "stop": "",
    "hold": "",
    "release": "",
    "retire": "",
}
_PACE = 1.0  # s between two lines about the same step


# Unknown options are let through since a negative number looks like one. `_words` refuses the rest.
@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("words", metavar="SCENARIO ORDER [ARGUMENT]...", nargs=-1)
@click.option("--vehicles", metavar="A,B", help="Only these; all by default.")
@click.option(
    "--timeout",
    type=float,
    metavar="S",
    callback=common.positive,
    help="Fail, and stop the vehicles where they are, after so many seconds.",
)
@click.option("--release", is_flag=True, help="First drop the last order, and end any hold.")
@click.option("--force", is_flag=True, help="Land even if the check finds something in the way.")
@common.domain_option
def command(
    words: tuple[str, ...],
    vehicles: str | None,
    timeout: float | None,
    release: bool,
    force: bool,
    domain: int | None,
) -> None:
    """Give the swarm that runs SCENARIO an order, and wait until it is done.

    \b
      takeoff Z                arm if need be, and go straight up to Z
      goto X Y [Z]             move the common point
      formation SHAPE SPACING  line, grid, circle or vee
      land                     straight down
      mission [FILE]           the steps in FILE, or the scenario's own
      stop                     drop the present order, and stay
      hold, release            brake and stay; go on
      retire                   the --vehicles are out of the airspace

    Ctrl-C holds the swarm. Exit status: 0 done; 1 failed; 2 bad input; 130 interrupted.
    """
    name, order, arguments = _words(words)
    scenario = load(name, verify=False)  # its nodes have done that, and a hold is urgent
    steps = _steps(order, arguments, scenario)
    places(scenario, vehicles)
    if order == "retire" and vehicles is None:
        raise InputError("retire: needs --vehicles, those that are out of the airspace")
    if force and order != "land":
        raise InputError(f"--force: belongs with land, not with {order}")
    if release and not steps:
        raise InputError(f"--release: belongs with an order that flies, not with {order}")
    site = find_site(scenario, domain)
    _say(f"{order}: to {site}")
    how: dict[str, Any] = {"vehicles": vehicles, "timeout": timeout}
    with SwarmClient(scenario, reach(scenario, site), _Narrator()) as swarm:
        if release:
            swarm.stop(**how)
            swarm.release(**how)
        if steps:
            swarm._fly(steps, force=force, **how)
        else:
            getattr(swarm, order)(**how)
    click.echo(f"{order}: done")


def _words(words: Sequence[str]) -> tuple[str, str, Sequence[str]]:
    """The scenario, the order and its arguments."""
    for word in words:
        if word.startswith("-") and isinstance(_value(word), str):
            known = [flag for option in command.params for flag in option.opts if flag[0] == "-"]
            raise InputError(f"{word}: no such option; {suggest(word, known)}")
    if len(words) < 2:
        raise InputError(f"give a scenario and then an order, one of: {', '.join(ORDERS)}")
    scenario, order, *arguments = words
    if order not in ORDERS:
        raise InputError(f"{order!r} is no order; {suggest(order, ORDERS)}")
    usage = ORDERS[order].split()
    if not sum("[" not in word for word in usage) <= len(arguments) <= len(usage):
        wanted = ORDERS[order] or "no argument; name vehicles with --vehicles"
        raise InputError(f"{order}: takes {wanted}")
    return scenario, order, arguments


def _value(word: str) -> float | str:
    """What is no number is left for `read_steps` to refuse."""
    try:
        return float(word)
    except ValueError:
        return word


def _steps(order: str, arguments: Sequence[str], scenario: Scenario) -> tuple[Step, ...]:
    values = [_value(word) for word in arguments]
    match order:
        case "mission":
            return load_steps(arguments[0], scenario) if arguments else own_steps(scenario)
        case "takeoff":
            value: Any = values[0]
        case "goto":
            value = values
        case "formation":
            value = {"shape": arguments[0], "spacing": values[1]}
        case "land":
            value = True
        case _:
            return ()
    return read_steps([{order: value}], scenario, "send")


def _say(text: str) -> None:
    with suppress(OSError):  # a terminal that has gone must not hold the swarm
        click.echo(common.printable(text), err=True)


class _Narrator:
    """A line for each step, and now and then for who is still awaited."""

    def __init__(self) -> None:
        self._begun = self._said_at = time.monotonic()
        self._said = Progress("", ())

    def __call__(self, progress: Progress) -> None:
        now, new_step = time.monotonic(), progress.step != self._said.step
        if progress == self._said or not (new_step or now - self._said_at >= _PACE):
            return
        self._said, self._said_at = progress, now
        step = f"step {progress.step} of {progress.count}, " * (progress.count > 1)
        state = "waiting for" if progress.step else "no answer yet from"
        awaited = f": {state} {', '.join(progress.awaited)}" * bool(progress.awaited)
        _say(f"{now - self._begun:6.1f} s  {step}{progress.kind}{awaited}")
