"""What the vehicles of one mission agree on, and how any of them works out what comes next.

Several may do that at once. Each then takes the stage with the highest `rank` that it hears of.
"""

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Mask
from refgov_ros.control.mission import shapes, steps
from refgov_ros.control.mission.reports import Outcome
from refgov_ros.control.mission.steps import Mission, Step
from refgov_ros.control.swarm import Swarm


class Layout(IntEnum):
    """Where the offsets come from. One of `steps.SHAPES` is its index there."""

    GIVEN = -3  # each vehicle's own
    LOOSE = -2  # the shape that they were in
    SLOTS = -1


class Crew(NamedTuple):
    """The vehicles that have a slot, as last heard."""

    members: Mask  # (N,)
    position: Array  # (N, d)
    offset: Array  # (N, d)
    pace: Array  # (N, 3): the fields of `Pace`


@dataclass(frozen=True, eq=False)
class Stage:
    """A step, and the shape and the goal that the swarm has in it."""

    SCALARS: ClassVar[int] = 11  # fields before the arrays

    number: int  # of the mission
    step: int
    phase: int  # 1 once a track's vehicles are at its start
    outcome: int  # an `Outcome`
    revision: int  # rises when the crew changes
    author: int
    for_all: int  # 1 if the mission is
    aloft: int  # 1 from a take-off until a landing
    together: int  # 1 if they have a common point; else each stays where it is
    layout: int
    spacing: float
    point: Array  # (d,): the common point's target; NaN for each vehicle's own
    origin: Array  # (d,): where a path begins
    pace: Array  # (3,): that all can keep on it
    crew: Array  # (N,): 1 for those that have a slot
    offsets: Array  # (N, d); NaN for a vehicle that has had none
    slots: Array  # (N, d); NaN beyond those of a `Layout.SLOTS`

    @classmethod
    def initial(cls, swarm: Swarm, together: bool) -> "Stage":
        """Before any mission."""
        total, d = len(swarm.vehicles), swarm.dimension
        layout = Layout.LOOSE if swarm.loose and not together else Layout.GIVEN
        nowhere, none = np.full(d, np.nan), np.full((total, d), np.nan)
        arrays = nowhere, nowhere, np.ones(3), np.zeros(total), none, none
        return cls(0, 0, 0, Outcome.NONE, 0, 0, 1, 0, together, layout, 0.0, *arrays)

    @property
    def moment(self) -> tuple[int, int, int]:
        """Stages that share this share a clock."""
        return self.number, self.step, self.phase

    @property
    def rank(self) -> tuple[int, ...]:
        superseded = self.outcome == Outcome.SUPERSEDED
        return superseded, self.step, self.phase, self.outcome, self.revision, -self.author

    def row(self) -> Array:
        return np.hstack([np.ravel(getattr(self, field.name)) for field in fields(self)])

    def from_row(self, row: Array) -> "Stage":
        """Another stage of the same swarm."""
        values: dict[str, Any] = {}
        used = 0
        for field in fields(self):
            shape = np.shape(getattr(self, field.name))
            part, used = row[used : used + (size := int(np.prod(shape)))], used + size
            number = int if field.type is int else float
            values[field.name] = part.reshape(shape) if shape else number(part[0])
        return replace(self, **values)


def begun(before: Stage, mission: Mission, step: int, crew: Crew, author: int) -> Stage:
    """The stage of a step. A mission without steps has one all the same, which is complete."""
    if (crew.members != (before.crew > 0)).any():
        before = revised(before, crew, author)
    stage = replace(
        before,
        number=mission.number,
        step=step,
        phase=0,
        outcome=Outcome.RUNNING if mission.steps else Outcome.COMPLETE,
        revision=0,
        author=author,
        for_all=not mission.vehicles,
    )
    if step and isinstance(climb := mission.steps[step - 1], steps.Takeoff):
        position = crew.position.copy()
        position[:, 2:] = climb.height  # they were last heard a little short of it
        crew = crew._replace(position=position)
    return _for_step(stage, mission.steps[step], crew) if mission.steps else apart(stage)


def revised(stage: Stage, crew: Crew, author: int) -> Stage:
    """For a crew that has changed: the formation closes up, or opens."""
    stage = replace(stage, revision=stage.revision + 1, author=author, crew=crew.members * 1.0)
    return _with_offsets(stage, crew) if stage.together else stage


def apart(stage: Stage) -> Stage:
    """With no common point: each stays where it is."""
    loose = stage.layout == Layout.LOOSE
    return replace(stage, together=0, offsets=stage.offsets * np.nan if loose else stage.offsets)


def _for_step(stage: Stage, step: Step, crew: Crew) -> Stage:
    match step:
        case steps.Takeoff() | steps.Land():
            return replace(apart(stage), aloft=isinstance(step, steps.Takeoff))
        case steps.Track():
            return apart(stage)
        case steps.Wait():
            return stage
        case steps.Form():
            point = stage.point if stage.together else _mean(crew.position, crew)
            return _with_offsets(replace(_formed(stage, step), together=1, point=point), crew)
    if not stage.together:
        stage = _with_offsets(stage, crew)
    offsets = np.where(np.isnan(stage.offsets), crew.offset, stage.offsets)
    origin = _mean(crew.position - offsets, crew)
    point = step.point if isinstance(step, steps.Goto) else step.points[-1]
    level = np.where(np.isnan(stage.point) | (not stage.together), origin, stage.point)
    pace = crew.pace[crew.members].min(axis=0) if crew.members.any() else stage.pace
    point = np.where(np.isnan(point), level, point)
    return replace(stage, together=1, point=point, origin=origin, pace=pace)


def _formed(stage: Stage, form: steps.Form) -> Stage:
    slots = np.full(stage.slots.shape, np.nan)
    if form.slots is None:
        layout = steps.SHAPES.index(form.shape)
    else:
        layout, slots[: len(form.slots)] = Layout.SLOTS, form.slots[: len(slots)]
    return replace(stage, layout=layout, spacing=form.spacing, slots=slots)


def _with_offsets(stage: Stage, crew: Crew) -> Stage:
    """Gives every member of the crew one. If there are too few slots, the last have none."""
    members, offsets = np.flatnonzero(crew.members), stage.offsets.copy()
    if stage.layout == Layout.GIVEN or not len(members):
        return stage
    if stage.layout == Layout.LOOSE:
        placed = ~np.isnan(offsets[:, 0]) & crew.members
        if placed.any():
            center = (crew.position - offsets)[placed].mean(axis=0)
        else:
            center = _mean(crew.position, crew)
        offsets[crew.members & ~placed] = crew.position[crew.members & ~placed] - center
        return replace(stage, offsets=offsets)
    if stage.layout == Layout.SLOTS:
        form = steps.Form(slots=stage.slots[~np.isnan(stage.slots[:, 0])])
    else:
        form = steps.Form(steps.SHAPES[stage.layout], stage.spacing)
    slots = shapes.slots(form, len(members), offsets.shape[1])
    offsets[members], members = np.nan, members[: len(slots)]
    offsets[members] = slots[shapes.assign(crew.position[members], slots)]
    return replace(stage, offsets=offsets)


def _mean(values: Array, crew: Crew) -> Array:
    """Over the crew; NaN if it is empty."""
    return values[crew.members].mean(axis=0) if crew.members.any() else values[0] * np.nan
