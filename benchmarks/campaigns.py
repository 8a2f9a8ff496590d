"""The random campaigns of docs/campaigns.md. Run with `make campaign`."""

import math
from collections import Counter
from functools import partial
from pathlib import Path

import click
import numpy as np
from joblib import Parallel, delayed
from rich.console import Console
from rich.progress import track

from refgov_ros.scenario import parse
from refgov_ros.sim.campaigns import cluttered, families, missions, sensors, troubles, worlds
from refgov_ros.sim.campaigns.campaign import Run, campaign

# The cases, how many, the share that must arrive, and within how many metres.
CAMPAIGNS = {
    "convex": (families.convex, 1000, 1.0, 0.005),
    "obstacles": (families.obstacles, 200, 0.98, 0.005),
    "network": (families.network, 200, 1.0, 0.005),
    "reconfiguration": (families.reconfiguration, 500, 0.98, 0.02),
    "crossing": (families.crossing, 200, 0.0, 0.02),
    "paper": (partial(families.convex, law="paper"), 1000, 0.0, 0.005),
}
# The same with random limits and bounds. These arrive within what their bounds allow.
_LIMITED_RUNS = {
    "convex": 60,
    "obstacles": 60,
    "network": 30,
    "reconfiguration": 80,
    "crossing": 40,
}
CAMPAIGNS |= {
    f"{name}_limits": (
        partial(CAMPAIGNS[name][0], limited=True),
        runs,
        CAMPAIGNS[name][2],
        math.inf,
    )
    for name, runs in _LIMITED_RUNS.items()
}
# Among obstacles of every kind. The worlds have limits, and a radio with delay and loss.
CAMPAIGNS |= {
    "field": (cluttered.field, 10, 0.9, 0.05),
    "field_limits": (partial(cluttered.field, limited=True), 30, 0.95, math.inf),
    "forest": (worlds.forest, 100, 0.98, math.inf),
    "sparse_maze": (worlds.sparse_maze, 100, 0.98, math.inf),
    "dense_maze": (worlds.dense_maze, 100, 0.9, math.inf),
}
# On odometry that is slow, late or partial: sound, and with faults.
CAMPAIGNS |= {
    "sources": (sensors.sources, 200, 0.98, math.inf),
    "sensor_faults": (sensors.sensor_faults, 500, 0.98, math.inf),
}
# Under `lease`, with deaths, partitions, landings, retirements and returns.
TROUBLES, _TROUBLED_RUNS, _TROUBLED_SHARE = "troubles", 1000, 0.98
# From the ground and back: how many, and the most times their straight-flight bounds.
MISSIONS, _MISSION_RUNS, _MISSION_RATIO = "missions", 60, 1.5
_DISBELIEF = ("odometry_refused", "odometry_lost")


def wrongly_refused(run: Run) -> bool:
    """Whether a tracker disbelieved its odometry in a case that has no fault of it."""
    said = any(notice.status in _DISBELIEF for notice in run.summary.notices)
    return said and not any(event.misled for event in parse(run.text, verify=False).events)


def describe(runs: list[Run], within: float) -> list[str]:
    summaries = [run.summary for run in runs]
    arrived = [s for s in summaries if s.converged]
    outcomes = Counter(run.outcome for run in runs)
    lines = [
        ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()),
        f"{sum(s.worst_distance <= within for s in summaries)} within {within:g} m, "
        * math.isfinite(within)
        + f"{sum(s.infeasible for s in summaries)} infeasible at some time, "
        f"{sum(map(wrongly_refused, runs))} with sound odometry refused",
        f"least clearance {min(s.min_clearance for s in summaries):.3g} m, "
        f"least separation {min(s.min_separation or math.inf for s in summaries):.6g} m",
    ]
    if arrived:
        times = [s.settling_time for s in arrived]
        lines.append(
            f"arrival: median {np.median(times):.1f} s, mean {np.mean(times):.1f} s, "
            f"slowest {max(times):.1f} s, "
            f"furthest at the end {max(s.worst_distance for s in arrived):.3g} m"
        )
    return lines


def passes(runs: list[Run], share: float, within: float) -> bool:
    arrived = [r.outcome == "arrived" and r.summary.worst_distance <= within for r in runs]
    explained = all(a or r.outcome == "stalled" for a, r in zip(arrived, runs, strict=True))
    safe = all(run.outcome != "unsafe" and not wrongly_refused(run) for run in runs)
    return safe and sum(arrived) >= share * len(runs) and (explained or not share)


def fly_troubles(seeds: range, jobs: int, keep: Path | None) -> bool:
    """Judged by who was left to arrive, and not against the optimum of all. True if it passes."""
    flown = Parallel(jobs, return_as="generator")(delayed(troubles.fly)(seed) for seed in seeds)
    runs = list(track(flown, TROUBLES, len(seeds), console=Console(stderr=True), transient=True))
    unsafe, short = [r.seed for r in runs if not r.safe], [r.seed for r in runs if r.missing]
    covered = [r.seed for r in runs if r.covered]
    stranded = [r.seed for r in runs if r.stranded]
    for seed in sorted({*unsafe, *short, *covered, *stranded}) if keep else ():
        keep.mkdir(parents=True, exist_ok=True)
        (keep / f"{TROUBLES}-{seed}.yaml").write_text(troubles.troubles(seed).text)
    arrived = len(runs) - len({*short, *covered})
    met = not unsafe and arrived >= _TROUBLED_SHARE * len(runs)
    click.echo(
        f"{TROUBLES}, {len(runs)} runs: {'met' if met else 'MISSED'}\n"
        f"  {len(unsafe)} unsafe {unsafe}, "
        f"least separation {min(r.min_separation for r in runs):.6g} m\n"
        f"  in {arrived} all of the majority arrived whose slots were free\n"
        f"  in {len(short)} one missed a slot that was clear of every claim: {short}\n"
        f"  in {len(covered)} a slot was inside a silent vehicle's claim: {covered}\n"
        f"  in {len(stranded)} one that came back did not: {stranded}\n"
        f"  {sum(r.expected for r in runs)} vehicles had a free slot, "
        f"{sum(len(r.covered + r.missing + r.stranded) for r in runs)} of them did not arrive, "
        f"and {sum(r.excused for r in runs)} had none"
    )
    return met


def fly_missions(seeds: range, jobs: int) -> bool:
    """True if all are safe and complete, and the median of each kind is quick enough."""
    runs = Parallel(jobs)(delayed(missions.fly)(seed) for seed in seeds)
    unsafe = [run.seed for run in runs if not run.safe]
    unfinished = [run.seed for run in runs if not run.complete]
    met, lines = not unsafe and not unfinished, [f"unsafe {unsafe}, not complete {unfinished}"]
    for kind in missions.KINDS:
        if ratios := [run.ratio for run in runs if missions.kind_of(run.seed) == kind]:
            met &= bool(np.median(ratios) <= _MISSION_RATIO)
            lines.append(
                f"{kind}: median {np.median(ratios):.2f} times the bounds, "
                f"worst {max(ratios):.2f}, over {_MISSION_RATIO} in "
                f"{sum(ratio > _MISSION_RATIO for ratio in ratios)} of {len(ratios)}"
            )
    click.echo("\n  ".join([f"{MISSIONS}, {len(runs)} runs: {'met' if met else 'MISSED'}", *lines]))
    return met


@click.command()
@click.argument("names", nargs=-1, type=click.Choice([*CAMPAIGNS, TROUBLES, MISSIONS]))
@click.option("--runs", type=click.IntRange(1), help="In place of each campaign's own number.")
@click.option("--seed", default=0, help="Of the first run.")
@click.option("--settle", default=5.0, help="Seconds converged that end a run; inf flies 120 s.")
@click.option("--jobs", default=-1, help="Processes; -1 is one per core.")
@click.option("--keep", type=Path, help="A folder for the scenarios that do not arrive.")
def main(
    names: tuple[str, ...], runs: int | None, seed: int, settle: float, jobs: int, keep: Path | None
) -> None:
    """Fly the named campaigns, or all. Exits 1 if one misses its target."""
    missed = False
    for name in names or [*CAMPAIGNS, TROUBLES, MISSIONS]:
        if name == MISSIONS:
            missed |= not fly_missions(range(seed, seed + (runs or _MISSION_RUNS)), jobs)
            continue
        if name == TROUBLES:
            missed |= not fly_troubles(range(seed, seed + (runs or _TROUBLED_RUNS)), jobs, keep)
            continue
        cases, count, share, within = CAMPAIGNS[name]
        seeds, done = range(seed, seed + (runs or count)), []
        flown = campaign(cases, seeds, settle, jobs, watch_limits=True)
        for run in track(flown, name, len(seeds), console=Console(stderr=True), transient=True):
            done.append(run)
            if keep and (run.outcome != "arrived" or wrongly_refused(run)):
                keep.mkdir(parents=True, exist_ok=True)
                (keep / f"{name}-{run.outcome}-{run.seed}.yaml").write_text(run.text)
        met = passes(done, share, within)
        missed |= not met
        verdict = "MISSED" if not met else "met" if share else "safe"
        click.echo(f"{name}, {len(done)} runs: {verdict}")
        click.echo("\n".join(f"  {line}" for line in describe(done, within)))
    raise SystemExit(int(missed))


if __name__ == "__main__":
    main()
