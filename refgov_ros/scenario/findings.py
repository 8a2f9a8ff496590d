"""One statement about a scenario, and how far it can be trusted."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Final, Literal

Status = Literal["proved", "estimated numerically", "not met"]
PROVED: Final = "proved"
ESTIMATED: Final = "estimated numerically"
NOT_MET: Final = "not met"


@dataclass(frozen=True)
class Finding:
    """One entry in the answer of `refgov check`."""

    name: str  # its key in `refgov check --json`
    status: Status
    text: str
    values: Mapping[str, Any] = field(default_factory=dict)


def place(point: Iterable[float]) -> str:
    """A position to the tenth of a micrometre, however far from the origin it lies."""
    return "(" + ", ".join(f"{round(float(x), 7) + 0.0:.15g}" for x in point) + ")"
