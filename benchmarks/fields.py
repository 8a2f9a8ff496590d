"""`make fields DATA=folder`: published worlds, puzzles, geofences, maps and tracks, flown offline.

The folder holds other people's files, and is no part of this project. docs/performance.md says
what goes in it.
"""

import json
import math
from pathlib import Path

import click
import numpy as np
import yaml
from joblib import Parallel, delayed

from benchmarks import crossings, swap
from benchmarks.pace_scenes import Flown, fly
from benchmarks.swarms import Keys
from refgov_ros.errors import InputError
from refgov_ros.scenario.files import BadFile
from refgov_ros.sim.campaigns.worlds import World, document, squares

# The seconds within which a run must end, the share that must, and the most that the mean may be.
KINDS = {"forest": (60, 1, 24), "maze_sparse": (60, 1, 30), "maze_dense": (120, 14 / 15, 61)}
_PUZZLE_SECONDS = 60
_DETOUR, _SETTLING = 1.6, 5.0  # times the shortest route's seconds, and more, for a crossing
_SWAPS, _TRACKING = ((0.2, 2), (0.25, 2), (0.25, 4)), 0.05  # separations and limits; and m


def world(boxes: Path, mission: Path) -> Keys:
    """A table of boxes, and the starts, goals and room of its kind."""
    rows, about = np.loadtxt(boxes, delimiter=",", ndmin=2), json.loads(mission.read_text())
    room = np.reshape(about["world"][0]["dimension"], (2, 3))[:, :2]
    starts, goals = (np.array([a[key][:2] for a in about["agents"]]) for key in ("start", "goal"))
    return document(World(room, squares(rows[:, :2], rows[:, 3:5]), starts, goals))


def puzzle(path: Path) -> Keys:
    about = yaml.safe_load(path.read_text())
    scene, robots = about["environment"], about["robots"]
    centers, sizes = (np.array([o[key] for o in scene["obstacles"]]) for key in ("center", "size"))
    starts, goals = (np.array([r[key][:2] for r in robots]) for key in ("start", "goal"))
    room = np.array([scene["min"], scene["max"]])
    radius = 0.4 if robots[0]["type"].endswith("_sphere") else 0.15
    return document(World(room, squares(centers, sizes), starts, goals), radius)


def _flown(scenes: list[Keys], longest: float) -> list[Flown]:
    return Parallel(-1)(delayed(fly)(keys, longest=longest) for keys in scenes)


def _say(met: bool, text: str) -> bool:
    click.echo(f"{'met' if met else 'MISSED':7}{text}")
    return met


def worlds(folder: Path) -> bool:
    met = True
    for kind, (longest, share, mean) in KINDS.items():
        files = sorted((folder / "worlds").glob(f"{kind}*.csv"))
        runs = _flown([world(file, file.with_name(f"{kind}.json")) for file in files], longest)
        times = [run.seconds for run in runs if run.seconds <= longest]
        broken = [b for run in runs for b in run.broken]
        average = np.mean(times) if times else math.inf
        met &= _say(
            not broken and len(times) >= share * len(runs) - 1e-9 and average <= mean,
            f"{kind}: {len(times)} of {len(runs)} finished, mean {average:.1f} s (target {mean}), "
            f"slowest {max(times, default=math.inf):.1f} s, broken: {broken or 'nothing'}",
        )
    return met


def puzzles(folder: Path) -> bool:
    files, met = sorted((folder / "puzzles").glob("*.yaml")), True
    for file, run in zip(files, _flown(list(map(puzzle, files)), _PUZZLE_SECONDS), strict=True):
        text = f"{file.stem}: {run.seconds:.1f} s, broken: {run.broken or 'nothing'}"
        met &= _say(math.isfinite(run.seconds) and not run.broken, text)
    return met and bool(files)


def _crossed(file: Path) -> tuple[bool, str]:
    try:
        scene = (crossings.over_map if file.suffix == ".yaml" else crossings.over_fence)(file)
    except (InputError, BadFile) as refusal:
        return "no_fence" in file.name, f"{file.name}: refused: {refusal}"
    allowed = _DETOUR * scene.shortest + _SETTLING
    run = fly(scene.keys, longest=2 * allowed)
    return run.seconds <= allowed and not run.broken, (
        f"{file.name}: {run.seconds:.1f} s, {run.seconds / scene.shortest:.2f} times the shortest "
        f"route's (target {allowed:.1f} s), broken: {run.broken or 'nothing'}"
    )


def crossed(folder: Path) -> bool:
    files = [*sorted((folder / "fences").iterdir()), *sorted((folder / "maps").glob("*.yaml"))]
    results = Parallel(-1, return_as="generator")(delayed(_crossed)(file) for file in files)
    return sum(_say(*result) for result in results) == len(files) > 0


def tracks(folder: Path) -> bool:
    tables, met = swap.read(folder / "crazyswarm2"), True
    for separation, accel in _SWAPS:
        for altered in (False, True):
            run = swap.fly(swap.colliding(tables) if altered else tables, separation, accel)
            met &= _say(
                run.succeeded and (altered or run.error <= _TRACKING),
                f"swap{' made to collide' * altered}, separation {separation} m, {accel} m/s^2: "
                f"within {run.error:.3f} m, {run.separation:.3f} m apart, {run.seconds:.1f} s",
            )
    return met


PARTS = {part.__name__: part for part in (worlds, puzzles, crossed, tracks)}


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("names", nargs=-1, type=click.Choice(list(PARTS)))
def main(folder: Path, names: tuple[str, ...]) -> None:
    """Fly the named parts of FOLDER, or all. Exits 1 if one misses its target."""
    met = [PARTS[name](folder.resolve()) for name in names or PARTS]
    raise SystemExit(int(not all(met)))


if __name__ == "__main__":
    main()
