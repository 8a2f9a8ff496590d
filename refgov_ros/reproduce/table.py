"""Every number of the paper's simulation section, beside the one measured here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from refgov_ros.reproduce.experiments import Trace

Value = bool | float | tuple[float, ...]

_QUANTITIES: dict[str, Callable[[Trace], object]] = {
    "optimum": lambda run: run.summary.optimum,
    "final distance": lambda run: run.summary.final_distance,
    "final point": lambda run: run.position[-1].mean(axis=0),
    "consensus residual": Trace.disagreement,
    "least clearance": lambda run: run.summary.min_clearance,
    "least margin": lambda run: run.margin().min(),
    "least obstacle value": lambda run: run.obstacle_value(run.position).min(),
    "same, of references": lambda run: run.obstacle_value(run.reference).min(),
    "stays inside": lambda run: run.summary.safe,
}

# None is where the paper shows a quantity but prints no number.
_PUBLISHED: dict[str, dict[str, Value | None]] = {
    "isotropic": {
        "optimum": (1.0425, 1.6585),
        "final distance": 7.61e-11,
        "least clearance": 7.61e-11,
        "least margin": 0.0,
    },
    "anisotropic": {"final distance": 1.20e-10, "least clearance": 8.68e-11, "least margin": 0.0},
    "sgf_isotropic": {"final distance": 3.12e-2, "least clearance": -8.88e-16},
    "sgf_anisotropic": {
        "final distance": 1.8431,
        "final point": (1.96, 0.06),
        "stays inside": True,
    },
    "primal_dual": {"stays inside": False, "least clearance": None, "final distance": None},
    "obstacle": {
        "final distance": 1.1048,
        "final point": (0.3407, 0.8052),
        "consensus residual": 7.38e-14,
    },
    "shaping": {
        "final distance": 2.15e-5,
        "final point": (1.04245, 1.65848),
        "consensus residual": 1.26e-13,
        "least obstacle value": 0.1028,
        "same, of references": 0.1098,
    },
}


@dataclass(frozen=True)
class Row:
    """One quantity, as published and as measured here."""

    experiment: str  # a key of `EXPERIMENTS`
    quantity: str
    published: Value | None
    measured: Value
    comparison: str


def compare(published: Value | None, measured: Value) -> str:
    """One rule for every row."""
    if published is None:
        return ""
    if isinstance(published, bool):
        return "same" if published == measured else "differs"
    if np.linalg.norm(np.subtract(measured, published)) <= 0.02 * np.linalg.norm(published):
        return "within 2%"
    return "both < 1e-8" if np.abs([published, measured]).max() < 1e-8 else "differs"


def tabulate(runs: Mapping[str, Trace]) -> list[Row]:
    rows = []
    for name, values in _PUBLISHED.items():
        for quantity, published in values.items():
            measured = np.asarray(_QUANTITIES[quantity](runs[name])).tolist()
            measured = tuple(measured) if isinstance(measured, list) else measured
            rows.append(Row(name, quantity, published, measured, compare(published, measured)))
    return rows


def shown(value: Value | None) -> str:
    if value is None:
        return "not given"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple):
        return "(" + ", ".join(f"{round(x, 5):g}" for x in value) + ")"
    return f"{value:.2e}" if 0 < abs(value) < 0.01 else f"{round(value, 4):g}"
