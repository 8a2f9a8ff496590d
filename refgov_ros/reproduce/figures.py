"""The six figures of the paper's simulation section, drawn from our own flights."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon
from scipy.spatial import ConvexHull, HalfspaceIntersection

from refgov_ros.control.geometry.fence import Fence
from refgov_ros.reproduce.experiments import EXPERIMENTS, Trace

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00")  # safe for colour blindness
_GOVERNOR, _SGF = ("isotropic", "anisotropic"), ("sgf_isotropic", "sgf_anisotropic")


def figures(runs: Mapping[str, Trace]) -> Iterator[tuple[str, Figure]]:
    """In the paper's order, each with a name for its file."""
    yield "1_sgf_hocbf", _trajectories(runs, _SGF)
    yield "2_primal_dual", _trajectories(runs, ("primal_dual",))
    yield "3_governor", _trajectories(runs, _GOVERNOR)
    yield "4_convergence", _convergence(runs)
    yield "5_safety", _safety(runs)
    yield "6_obstacle", _trajectories(runs, ("obstacle", "shaping"))


def _trajectories(runs: Mapping[str, Trace], names: tuple[str, ...]) -> Figure:
    figure = Figure(figsize=(1.6 + 4.6 * len(names), 4.8), layout="constrained")
    for place, name in enumerate(names, start=1):
        axes, run = figure.add_subplot(1, len(names), place), runs[name]
        _scene(axes, run)
        for i, (vehicle, colour) in enumerate(zip(run.swarm.names, _COLOURS, strict=True)):
            axes.plot(*run.position[:, i].T, color=colour, linewidth=1.2, label=vehicle)
        axes.plot(*run.position[0].T, "o", color="k", fillstyle="none", label="start")
        axes.plot(*run.position[-1].T, "x", color="k", zorder=4, label="end")
        ending = f"{run.distance()[-1]:.3g} m from the optimum at {run.time[-1]:g} s"
        axes.set_title(f"{EXPERIMENTS[name].title}\n{ending}", fontsize="medium")
        axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def _scene(axes: Axes, run: Trace) -> None:
    vehicle = run.swarm.vehicles[0]
    fence = Fence([vehicle])
    faces = -np.column_stack((fence.normals[0], fence.offsets[0]))
    corners = HalfspaceIntersection(faces, vehicle.start).intersections
    outline = corners[ConvexHull(corners).vertices]
    axes.add_patch(Polygon(outline, facecolor="#f1f5f8", edgecolor="0.3", label="workspace"))
    for (x, y), radius in zip(fence.centers[0], fence.radii[0], strict=True):
        axes.add_patch(Circle((x, y), radius, facecolor="0.7", edgecolor="0.3", label="obstacle"))
    axes.plot(*vehicle.target, "+", color="0.3", markersize=10, label="target")
    best = np.asarray(run.summary.optimum)
    axes.plot(*best, "*", color="gold", mec="0.3", markersize=16, zorder=3, label="optimum")


def _convergence(runs: Mapping[str, Trace]) -> Figure:
    figure, panels = _panels("Governor", "SGF-HOCBF")
    for axes, names in zip(panels, (_GOVERNOR, _SGF), strict=True):
        for name, style in zip(names, _styles(), strict=True):
            axes.semilogy(runs[name].time, runs[name].distance(), **style)
        axes.set_ylabel("mean distance to the optimum (m)")
        axes.legend()
    return figure


def _safety(runs: Mapping[str, Trace]) -> Figure:
    figure, (reference, margin) = _panels("Reference safety", "Transient safety margin")
    for name, style in zip(_GOVERNOR, _styles(), strict=True):
        run = runs[name]
        reference.plot(run.time, run.wall_value(run.reference).min(axis=1), **style)
        margin.plot(run.time, run.margin().min(axis=1), **style)
    for axes, label, least, step in (
        (reference, r"least $\eta(g)$ (m)", 1e-12, 2),
        (margin, r"least $\Gamma(g) - V$ (m$^2$/s$^2$)", 1e-24, 4),
    ):
        # Unlike a logarithmic axis, this one would show a negative value.
        axes.set_yscale("symlog", linthresh=least)
        axes.set_yticks([0, *10.0 ** np.arange(np.log10(least) + step, 1, step)])
        axes.axhline(0, color="0.3", linewidth=1)
        axes.set_ylabel(label)
        axes.legend()
    return figure


def _panels(*titles: str) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = [figure.add_subplot(1, len(titles), i + 1) for i in range(len(titles))]
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=title, xlabel="time (s)")
        axes.grid(color="0.9")
    return figure, panels


def _styles() -> list[dict]:
    return [
        {"label": "isotropic", "color": _COLOURS[0]},
        {"label": "anisotropic", "color": _COLOURS[4], "linestyle": "--"},
    ]
