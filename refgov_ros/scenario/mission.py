"""The `mission` list: in a scenario, in a file of its own, or from a script."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.mission import shapes, steps
from refgov_ros.control.mission.steps import KEYS, MOST_VEHICLES, Step
from refgov_ros.control.swarm import Swarm
from refgov_ros.errors import suggest
from refgov_ros.scenario import mission_files, reader, schema
from refgov_ros.scenario.fields import plain, shown, sized, validated
from refgov_ros.scenario.files import Files
from refgov_ros.scenario.graph import index_of
from refgov_ros.scenario.kinds import Setting
from refgov_ros.scenario.reader import Key, Refusal, StepIndex
from refgov_ros.scenario.values import Scenario
from refgov_ros.scenario.vehicles import frozen

MAX_STEPS = 1000
MAX_POINTS = 10_000  # of a path
_Made = tuple[Step, Any]  # with what of it goes into the fingerprint


def read_steps(
    items: Any, scenario: Scenario, source: str = "<mission>", folder: Path = Path()
) -> tuple[Step, ...]:
    """The steps of a list as under `mission:`, in which arrays may stand for lists.

    `source` names it in an `InputError` or a warning, and its paths start from `folder`.
    """
    return _read(plain(items), (), scenario, Files(Path(folder)), source, None)


def load_steps(path: str | Path, scenario: Scenario) -> tuple[Step, ...]:
    """The steps of a YAML file that is such a list, or that has the key `mission`."""
    path = Path(os.path.expanduser(path))
    try:
        text = reader.read_text(path)
    except Refusal as refusal:
        raise refusal.explained(str(path), None) from None
    return parse_steps(text, scenario, str(path), path.parent)


def parse_steps(text: str, scenario: Scenario, source: str, folder: Path) -> tuple[Step, ...]:
    """As `load_steps`, from the text of such a file."""
    text = reader.clean(text)
    try:
        document = reader.read_document(text)
        if isinstance(document, dict) and "mission" not in document:
            raise Refusal((), "is no list of steps, and has no key `mission`")
    except Refusal as refusal:
        raise refusal.explained(source, None) from None
    items, key = (document["mission"], ("mission",)) if type(document) is dict else (document, ())
    return _read(items, key, scenario, Files(folder), source, text)


def _read(
    items: Any, key: Key, scenario: Scenario, files: Files, source: str, text: str | None
) -> tuple[Step, ...]:
    swarm = scenario.swarm
    setting = Setting(swarm.dimension, scenario.origin, files)
    try:
        require_sequencers(swarm.law.name, len(swarm.vehicles), "a mission", key)
        builder = StepBuilder(setting, swarm.names, scenario.ground, all(scenario.autopilots))
        found = builder.build(items, key)[0]
        require_near(found, swarm, key)
    except Refusal as refusal:
        raise refusal.explained(source, text) from None
    for warning in setting.warnings:
        warning.warn(source, text)
    return found


def require_sequencers(law: str, count: int, what: str, key: Key) -> None:
    """Only a governor with a sequencer takes orders."""
    if law != "robust":
        raise Refusal(key, f"{what} needs law robust, not {law}")
    if count > MOST_VEHICLES:
        raise Refusal(key, f"{what} works for up to {MOST_VEHICLES} vehicles, not {count:,}")


def places(step: Step, starts: Array) -> Array:
    """(m, d): points that span where a step leads; the starts' mean fills what it leaves open."""
    middle, (count, dimension) = starts.mean(axis=0), starts.shape
    match step:
        case steps.Takeoff(height) | steps.Land(float(height)) if dimension == 3:
            return np.array([[*middle[:2], height]])
        case steps.Form():
            return middle + shapes.slots(step, count, dimension)
        case steps.Goto(point):
            return np.where(np.isnan(point), middle, point)[None]
        case steps.Path(points):
            return points
        case steps.Track(trajectories):
            ends = [t.at(np.append(0, t.durations.cumsum())) for t in trajectories.values()]
            return np.vstack([end.position for end in ends])
    return middle[None]


def require_near(mission: Sequence[Step], swarm: Swarm, key: Key) -> None:
    """A governor would drop such a mission without a word."""
    starts = np.array([v.start for v in swarm.vehicles])
    for index, step in enumerate(mission):
        height = getattr(step, "height", 0.0), getattr(step, "ground", None) or 0.0
        farthest = max(np.abs(places(step, starts)).max(), *np.abs(height))
        if farthest > swarm.absurd / 2:
            raise Refusal(
                (*key, StepIndex(index), KEYS[type(step)]),
                f"leads {farthest:.3g} m away, in a scene of {swarm.scale:g} m; governors refuse "
                "such values as absurd",
            )


@dataclass(frozen=True, eq=False)
class StepBuilder:
    """Makes steps for one scenario. Each method takes a step's keys, and where its kind stands."""

    setting: Setting
    names: Sequence[str]
    ground: float
    piloted: bool  # whether every vehicle has an `autopilot`

    def build(self, items: Any, key: Key) -> tuple[tuple[Step, ...], list[Any]]:
        """The steps, and their part of the fingerprint."""
        if not isinstance(items, list):
            cause = f"must be a list of steps, such as [{{takeoff: 3}}], not {shown(items)}"
            raise Refusal(key, cause)
        if not 1 <= len(items) <= MAX_STEPS:
            raise Refusal(key, f"a mission has 1 to {MAX_STEPS:,} steps, not {len(items):,}")
        made = [self._step(item, (*key, StepIndex(i))) for i, item in enumerate(items)]
        return tuple(step for step, _ in made), [[KEYS[type(s)], said] for s, said in made]

    def _step(self, item: Any, key: Key) -> _Made:
        if isinstance(item, str):
            hint = "`land: true`" if item == "land" else "`takeoff: 3`"
            raise Refusal(key, f"must be a mapping such as {hint}, not {shown(item)}")
        given = validated(schema.StepSchema, item, key)
        kinds = [kind for kind in KEYS.values() if kind in given.model_fields_set]
        if len(kinds) > 1:
            cause = f"one step does one thing, and this has {' and '.join(kinds)}"
            raise Refusal(key, f"{cause}; begin each with a dash")
        if not kinds:
            raise Refusal(key, f"does nothing; add one of: {', '.join(KEYS.values())}")
        kind = kinds[0]
        if given.ground is not None and kind != "land":
            raise Refusal((*key, "ground"), f"belongs with land, not with {kind}")
        if kind in ("takeoff", "land") and self.setting.dimension < 3 and not self.piloted:
            cause = "needs three dimensions, or an `autopilot` for every vehicle to keep the height"
            raise Refusal((*key, kind), cause)
        made: _Made = getattr(self, f"_{kind}")(given, (*key, kind))
        return made

    def _takeoff(self, given: schema.StepSchema, key: Key) -> _Made:
        assert given.takeoff is not None
        return steps.Takeoff(given.takeoff), given.takeoff

    def _wait(self, given: schema.StepSchema, key: Key) -> _Made:
        assert given.wait is not None
        return steps.Wait(given.wait), given.wait

    def _land(self, given: schema.StepSchema, key: Key) -> _Made:
        if given.land is None:
            raise Refusal(key, "must be true, or {ground: z}")
        if given.ground is not None and given.land.ground is not None:
            raise Refusal((*key, "ground"), "is given beside `land` too")
        ground = given.land.ground if given.ground is None else given.ground
        return steps.Land(ground), ground

    def _goto(self, given: schema.StepSchema, key: Key) -> _Made:
        assert given.goto is not None
        return steps.Goto(frozen(self._point(given.goto, np.nan, key))), given.goto

    def _formation(self, given: schema.StepSchema, key: Key) -> _Made:
        form = given.formation
        assert form is not None
        if form.slots is not None:
            for other in sorted(form.given("slots")):
                raise Refusal((*key, other), "a formation has `slots`, or `shape` and `spacing`")
            if not form.slots:
                raise Refusal((*key, "slots"), "is empty")
            slots = [self._point(at, 0.0, (*key, "slots", i)) for i, at in enumerate(form.slots)]
            return steps.Form(slots=frozen(slots)), slots
        if form.shape is None:
            cause = f"needs `slots`, or a `shape`, one of: {', '.join(steps.SHAPES)}"
            raise Refusal(key, cause)
        if form.shape not in steps.SHAPES:
            cause = f"unknown shape {form.shape[:80]!r}; {suggest(form.shape, steps.SHAPES)}"
            raise Refusal((*key, "shape"), cause)
        if form.spacing is None:
            raise Refusal((*key, "spacing"), "is required: the metres between nearest slots")
        return steps.Form(form.shape, form.spacing), [form.shape, form.spacing]

    def _path(self, given: schema.StepSchema, key: Key) -> _Made:
        path, dimension = given.path, self.setting.dimension
        assert path is not None
        if (path.points is None) == (path.file is None):
            raise Refusal(key, "needs `points` or a `file`, and not both")
        if path.file is not None:
            points, said = mission_files.waypoints(path.file, self.setting, self.ground, key)
        else:
            numbered = enumerate(path.points or ())
            said = [sized(point, dimension, (*key, "points", i)) for i, point in numbered]
            points = np.array(said)
        if not 1 <= len(points) <= MAX_POINTS:
            raise Refusal(key, f"a path has 1 to {MAX_POINTS:,} points, not {len(points):,}")
        return steps.Path(frozen(points), path.speed or np.inf), [said, path.speed]

    def _track(self, given: schema.StepSchema, key: Key) -> _Made:
        if not given.track:
            raise Refusal(key, "names no vehicle; write it like {v1: v1.csv}")
        indices = {name: index for index, name in enumerate(self.names)}
        named = sorted(given.track, key=lambda name: index_of(name, indices, (*key, name)))
        files = {name: given.track[name] for name in named}
        trajectories, said = mission_files.trajectories(files, self.setting, key)
        return steps.Track({indices[name]: t for name, t in trajectories.items()}), said

    def _point(self, point: tuple[float, ...], z: float, key: Key) -> tuple[float, ...]:
        """In 3-D, `z` completes an [x, y]."""
        dimension = self.setting.dimension
        return sized((*point, z) if len(point) < dimension else point, dimension, key)
