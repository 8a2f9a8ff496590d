"""What one vehicle does in a step, and whether it has done it."""

import math
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.governor.guidance import Guidance, Mode, Outlook
from refgov_ros.control.governor.robust.approach import FOLLOWING_PERIODS, Brakes, stop_time
from refgov_ros.control.mission import path, shapes, steps
from refgov_ros.control.mission.ground import Ground
from refgov_ros.control.mission.playback import Playback
from refgov_ros.control.mission.reports import Move, Outcome, Part
from refgov_ros.control.mission.stage import Stage
from refgov_ros.control.mission.steps import Mission
from refgov_ros.control.mission.trajectory import Motion, Trajectory
from refgov_ros.control.safety.pace import Pace
from refgov_ros.control.status import Status
from refgov_ros.control.swarm import Swarm

_NEAR, _NEAR_SHARE = 0.1, 0.02  # m, or this share of the scene if less, before the next step
_IN_PASSING = 0.5  # m, or its clearance if less: it cannot keep its place better than that
_SLOW = 3.0  # 1/s: times that distance, the speed at which it counts as there
_TRACK_START = 0.01  # m from its first point, at which a track may begin
_GIVES_UP = 8.0  # s for which its governor has said `stalled` or `infeasible`
_PATH_ACCEL, _PATH_SPEED = 0.8, 0.98  # of what the slowest may use: the rest is for corrections
_HOLDING_PACE = 1 / 3  # of its limits on speed, and m/s^2: about what the holding margin allows
_FASTEST = 1e6  # in place of no limit
_SETTLING_HOPS = 4  # governor periods for each vehicle, in which the agreement has settled
_UNGUIDED = (Status.HELD, Status.WAITING, Status.STALE, Status.STANDBY, Status.JOINING)


class Observation(NamedTuple):
    """One vehicle at a tick. Arrays are (d,)."""

    status: Status  # of its tracker
    reference: Array
    position: Array
    velocity: Array
    outlook: Outlook


class Occasion(NamedTuple):
    """Where the mission is."""

    mission: Mission
    stage: Stage
    clock: float  # s since the stage began
    slowest_lag: float  # s, among those on its path
    sanctioned: bool  # whether this vehicle has it from the operator


class Action(NamedTuple):
    """`guidance` is None where the vehicle just keeps its slot, or its place."""

    guidance: Guidance | None
    part: Part
    cause: str = ""


class Conduct:
    """`act` is called at each tick."""

    def __init__(self, swarm: Swarm, index: int, ground: Ground, tolerance: float) -> None:
        self._swarm, self._index, self._ground = swarm, index, ground
        self._vehicle, self._tolerance = swarm.vehicles[index], tolerance
        self._near = max(min(_NEAR, _NEAR_SHARE * swarm.scale), tolerance / 2)
        self._news_lag = np.array(FOLLOWING_PERIODS / swarm.law.rate)
        self.playback: Playback | None = None
        self.goal: Array | None = None  # where it is to end up, if that is its own affair
        self._played: tuple[object, ...] | None = None  # what the playback is of
        self._errand: object = None  # what it was doing at the last tick,
        self._same_errand = False  # and whether its governor's outlook is of that
        self._stuck_for = 0.0

    def pace(self, outlook: Outlook) -> Pace:
        """What it can keep on a trajectory."""
        pace = outlook.pace
        if not self._swarm.brakes(self._vehicle):
            pace = Pace(*(_HOLDING_PACE * np.array([1.0, pace.speed, pace.descent])))
        return Pace(*np.minimum(pace, _FASTEST))

    def before_start(
        self, mission: Mission, before: Stage, seen: Observation, last: Action
    ) -> Action:
        """Until there is a stage it keeps its slot, and says whether it will want one."""
        cause = "" if isinstance(mission.steps[0], steps.Takeoff) else self._absence(before, seen)
        guidance = last.guidance
        if guidance is not None:
            guidance = Guidance.of(Mode(int(guidance.mode)), guidance.goal)
        return Action(guidance, Part.OUT if cause else Part.BUSY, cause)

    def idle(self, stage: Stage, seen: Observation) -> Action:
        """Once the mission is superseded. Its formation still closes up."""
        self._ground.withdraw()
        self.goal = self.playback = self._played = None
        cause = self._absence(stage, seen)
        rest = Guidance.of(Mode.STEERED, 0 * seen.reference)
        return Action(rest, Part.OUT, cause) if cause else Action(None, Part.DONE)

    def act(self, dt: float, occasion: Occasion, seen: Observation, offset: Array) -> Action:
        mission, stage = occasion.mission, occasion.stage
        step = mission.steps[stage.step] if mission.steps else steps.Wait(0.0)
        errand = stage.moment, offset.tobytes()
        self._same_errand, self._errand = errand == self._errand, errand
        troubled = seen.outlook.status in (Status.STALLED, Status.INFEASIBLE)
        self._stuck_for = (self._stuck_for + dt) * (troubled and self._same_errand)
        if self._played is not None and self._played[0] != stage.moment:
            self.playback = self._played = None
        self.goal = None
        if isinstance(step, steps.Land):
            return self._land(step, occasion, seen)
        if isinstance(step, steps.Takeoff):
            return self._take_off(step, stage.step, occasion, seen)
        if (late := self._missed_takeoff(occasion)) is not None:
            action = self._take_off(*late, occasion, seen)
            if action.part is not Part.DONE:
                return action._replace(part=max(action.part, Part.SICK))
        self._ground.withdraw()
        if cause := self._absence(stage, seen):
            return Action(Guidance.of(Mode.STEERED, 0 * offset), Part.OUT, cause)
        if isinstance(step, steps.Track):
            return self._track(step, dt, occasion, seen)
        if isinstance(step, steps.Path) and not (self.playback and self.playback.ended):
            return self._path(step, dt, occasion, seen, offset)
        if isinstance(step, steps.Wait):
            return Action(self._to_slot(occasion, offset), Part.DONE)
        return self._arrive(occasion, seen, offset)

    def _absence(self, stage: Stage, seen: Observation) -> str:
        """Why it takes no part in a step in the air."""
        if self._ground.stands(bool(stage.aloft)):
            return "on the ground; take off first"
        if self._ground.bridged and seen.status in (Status.STANDBY, Status.LEFT):
            return "not engaged; take off first"
        return "" if seen.outlook.weighs else f"its tracker says {seen.status.label}"

    def _missed_takeoff(self, occasion: Occasion) -> tuple[steps.Takeoff, int] | None:
        """That of a vehicle which joins the mission later. An autopilot is not armed unwatched."""
        ground, (mission, stage) = self._ground, occasion[:2]
        if ground.bridged or ground.landed or not stage.aloft:
            return None
        for number in reversed(range(stage.step)):
            if isinstance(step := mission.steps[number], steps.Takeoff):
                climbing = ground.manoeuvre.move is Move.TAKEOFF
                under_way = climbing and ground.began((mission.number, number))
                return (step, number) if under_way or ground.stands(True) else None
        return None

    def _take_off(
        self, step: steps.Takeoff, number: int, occasion: Occasion, seen: Observation
    ) -> Action:
        ground, which = self._ground, (occasion.mission.number, number)
        rest = Guidance.of(Mode.STEERED, 0 * seen.reference)
        if occasion.sanctioned and occasion.stage.outcome == Outcome.RUNNING:
            ground.begin(which, Move.TAKEOFF, step.height)
        if not ground.began(which):
            if self._absence(occasion.stage, seen):
                return Action(rest, Part.OUT, "on the ground; only the operator can start it")
        elif ground.bridged and not ground.done:
            return Action(rest, Part.STUCK if ground.refusal else Part.BUSY, ground.refusal)
        if ground.bridged and seen.status is Status.STANDBY and ground.began(which):
            return Action(rest, Part.DONE)  # the pilot has taken it since
        return self._column(step.height, occasion, seen)

    def _land(self, step: steps.Land, occasion: Occasion, seen: Observation) -> Action:
        ground = self._ground
        height = self._vehicle.ground if step.ground is None else step.ground
        ground.begin(occasion.stage.moment[:2], Move.LAND, height)
        if ground.bridged:
            part = Part.DONE if ground.done else Part.STUCK if ground.refusal else Part.BUSY
            action = Action(Guidance.of(Mode.STEERED, 0 * seen.reference), part, ground.refusal)
            self.goal = np.append(seen.reference[:2], height)[: len(seen.reference)]
        else:
            action = self._column(height, occasion, seen, exactly=True)
        ground.landed |= action.part is Part.DONE
        return action

    def _column(
        self, height: float, occasion: Occasion, seen: Observation, exactly: bool = False
    ) -> Action:
        self.goal = goal = np.append(seen.reference[:2], height)[: len(seen.reference)]
        guidance = Guidance.of(Mode.COLUMN, goal * (np.arange(len(goal)) == 2))
        if not seen.outlook.weighs and not self._ground.bridged:
            return Action(guidance, Part.OUT, f"its tracker says {seen.status.label}")
        near = self._tolerance / 2 if exactly else self._nearness(occasion)
        return self._judged(guidance, seen, self._rests_at(goal, seen, near))

    def _arrive(self, occasion: Occasion, seen: Observation, offset: Array) -> Action:
        """At its slot; or as near to it as is safe, once the swarm has agreed where that is."""
        stage, slot, near = occasion.stage, seen.outlook.slot, self._nearness(occasion)
        following = occasion.mission.steps[stage.step + 1 : stage.step + 2]
        if following and isinstance(following[0], steps.Form | steps.Goto | steps.Path):
            near = max(near, min(seen.outlook.clearance, _IN_PASSING))
        certain = norm(stage.point + offset - slot) <= near or self._settled(occasion)
        there = self._same_errand and certain and self._rests_at(slot, seen, near)
        guidance = self._to_slot(occasion, offset)
        if stage.for_all and not there and self._opens(occasion, seen.outlook):
            guidance = Guidance.of(Mode.OPEN, 0 * offset)
        return self._judged(guidance, seen, bool(there))

    def _opens(self, occasion: Occasion, outlook: Outlook) -> bool:
        """Whether a `goto` is in a formation too close for its speed. Some must then fall back, and
        if their neighbours waited for them all would stop and start. Vehicles that are alike and
        set out together stay about level without that."""
        stage, limits = occasion.stage, self._vehicle.limits
        crew, way = np.flatnonzero(stage.crew), stage.point - stage.origin
        goes = isinstance(occasion.mission.steps[stage.step], steps.Goto) and np.isfinite(way).all()
        if not (goes and all(self._swarm.vehicles[i].limits == limits for i in crew)):
            return False
        accel, speed, _ = stage.pace
        speed = np.minimum(speed, np.sqrt(accel * norm(way)))
        stop = speed * stop_time(speed, Brakes(accel, np.array(limits.jerk), self._news_lag))
        width = self._swarm.separation + 2 * outlook.clearance
        return bool(shapes.least_gap(stage.offsets[crew], way, width) < stop)

    def _to_slot(self, occasion: Occasion, offset: Array) -> Guidance | None:
        stage = occasion.stage
        if not stage.together or np.isnan(stage.point[0]):
            return None
        if not stage.for_all:
            self.goal = stage.point + offset
            return Guidance.of(Mode.ALONE, self.goal)
        return None if self._settled(occasion) else Guidance.of(Mode.SHARED, 0 * offset)

    def _settled(self, occasion: Occasion) -> bool:
        law = self._swarm.law
        flown = self.playback.trajectory.duration + self.playback.lag if self.playback else 0.0
        hops = _SETTLING_HOPS * len(self._swarm.vehicles) / law.rate
        return occasion.clock - flown > hops + law.silence

    def _path(
        self, step: steps.Path, dt: float, occasion: Occasion, seen: Observation, offset: Array
    ) -> Action:
        stage = occasion.stage
        if self._played != (played := (stage.moment, stage.origin.tobytes(), stage.pace.tobytes())):
            accel, speed, descent = stage.pace
            speed = np.minimum(step.speed, _PATH_SPEED * speed)
            points = np.vstack((stage.origin, step.points))
            pace = Pace(_PATH_ACCEL * accel, speed, _PATH_SPEED * descent)
            self._play(
                played, path.timed(points[~np.isnan(points[:, 0])], pace), occasion.slowest_lag
            )
        position, *rates = self._advance(dt, occasion, seen, occasion.slowest_lag)
        return self._judged(Guidance.of(Mode.ALONE, position + offset, *rates), seen, False)

    def _track(self, step: steps.Track, dt: float, occasion: Occasion, seen: Observation) -> Action:
        if (trajectory := step.trajectories.get(self._index)) is None:
            return Action(None, Part.DONE)
        self.goal = trajectory.at(trajectory.duration).position
        if occasion.stage.phase:
            if self.playback is None:
                self._play((occasion.stage.moment,), trajectory, 0.0)
            assert self.playback is not None
            ended, near = self.playback.ended, self._nearness(occasion)
            motion = self._advance(dt, occasion, seen, 0.0)
        else:
            ended, near, motion = True, _TRACK_START, Motion.at_rest(trajectory.at(0.0).position)
        there = ended and self._same_errand and self._rests_at(seen.outlook.slot, seen, near)
        return self._judged(Guidance.of(Mode.ALONE, *motion), seen, there)

    def _play(self, played: tuple[object, ...], trajectory: Trajectory, lag: float) -> None:
        self._played, self.playback = played, Playback(trajectory, self._swarm.separation, lag)

    def _advance(self, dt: float, occasion: Occasion, seen: Observation, slowest: float) -> Motion:
        assert self.playback is not None
        behind = float(norm(seen.outlook.slot - seen.reference)) * self._same_errand
        if seen.status in _UNGUIDED:
            behind = math.inf
        return self.playback.advance(occasion.clock, dt, behind, self.pace(seen.outlook), slowest)

    def _nearness(self, occasion: Occasion) -> float:
        """At the end of a mission it is to be within the scenario's `tolerance`."""
        last = occasion.stage.step + 1 >= len(occasion.mission.steps)
        return self._tolerance / 2 if last else self._near

    def _rests_at(self, point: Array, seen: Observation, near: float) -> bool:
        """Its reference does, and it has come as near to that as its bounds let it."""
        clearance = seen.outlook.clearance
        return bool(
            norm(point - seen.reference) <= near
            and norm(seen.position - seen.reference) <= near + clearance
            and norm(seen.velocity) <= _SLOW * (near + clearance)
        )

    def _judged(self, guidance: Guidance | None, seen: Observation, there: bool) -> Action:
        outlook = seen.outlook
        if self._stuck_for >= _GIVES_UP:
            return Action(guidance, Part.STUCK, f"{outlook.status.label}: {outlook.cause}")
        if there and outlook.status is Status.OK:
            return Action(guidance, Part.DONE)
        said = f"its tracker says {seen.status.label}"
        if not outlook.binds:
            return Action(guidance, Part.SICK, said)
        return Action(guidance, Part.BUSY, said if seen.status in _UNGUIDED else "")
