"""What the benchmarks share: their checks, fresh processes and memory readings."""

import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

from refgov_ros.sim.judge import Verdict

Figures = dict[str, Any]
Result = TypeVar("Result")


class WrongResult(Exception):
    """A measured run gave a wrong answer, so its speed means nothing."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise WrongResult(otherwise)


def require_arrival(verdict: Verdict, who: str) -> None:
    require(verdict.safe, f"{who} was unsafe: {verdict.violation}")
    require(verdict.converged, f"{who} ended {verdict.worst_distance} m from the optimum")


def afresh(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call in a new interpreter, which has the environment as it is now."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def megabytes(peak: bool = False) -> float:
    """This process's resident memory. `getrusage` would count its parent's peak too."""
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{'VmHWM' if peak else 'VmRSS'}:\s*(\d+)", status)[0]) * 1024 / 1e6
