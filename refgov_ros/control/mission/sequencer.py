"""One vehicle's orders, of every kind, turned into its governor's inputs. The latest order wins."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.governor.guidance import Guidance, Mode
from refgov_ros.control.mission import steps
from refgov_ros.control.mission.board import LAG, NUMBER, PART, PHASE, STEP, Board
from refgov_ros.control.mission.conduct import Action, Conduct, Observation, Occasion
from refgov_ros.control.mission.ground import Ground
from refgov_ros.control.mission.progression import Progression
from refgov_ros.control.mission.reports import Destination, Manoeuvre, MissionReport, Outcome, Part
from refgov_ros.control.mission.shelf import Shelf
from refgov_ros.control.mission.stage import Layout, Stage, apart
from refgov_ros.control.mission.steering import Steering
from refgov_ros.control.mission.steps import Mission
from refgov_ros.control.swarm import Swarm


def _halts(mission: Mission) -> bool:
    """Stopping and landing wait for no one, so they act before they have a stage."""
    return not mission.steps or isinstance(mission.steps[0], steps.Land)


class Sequencer:
    """Times are on the governor's clock. Give it orders and messages, and then `step`."""

    def __init__(
        self,
        swarm: Swarm,
        index: int,
        tolerance: float,
        bridged: bool = False,
        absent: Collection[int] = (),
    ) -> None:
        self._swarm, self._index, self._absent = swarm, index, list(absent)
        vehicle = swarm.vehicles[index]
        self._shelf, self._steering = Shelf(index), Steering(vehicle)
        self._ground = Ground(vehicle, bridged)
        self._conduct = Conduct(swarm, index, self._ground, tolerance)
        self._board: Board | None = None  # until there is word of a mission
        self._progression: Progression | None = None
        self._before: Stage | None = None  # how the swarm was, when the mission came
        self._adopted: Stage | None = None
        self._rested = vehicle.waits  # before its first mission
        self._taken_at: object = None  # the moment at which a velocity took it out of the step
        self._seen: Observation | None = None
        self._time, self._complete_at = -np.inf, np.inf
        self._action = Action(None, Part.BUSY)
        self._unlevelled: tuple[float, float, Array, bool] | None = None  # a goal without a z
        self.target = vehicle.target  # for the governor, at this tick
        self.message: Array | None = None  # for the neighbours' `receive`
        self.report = MissionReport()
        self.destination = Destination(vehicle.target, vehicle.offset, False)

    @property
    def offset(self) -> Array:
        return self._steering.offset

    @property
    def missions(self) -> tuple[Mission, ...]:
        """Those to keep for neighbours that start later."""
        return self._shelf.missions

    @property
    def manoeuvre(self) -> Manoeuvre:
        return self._ground.manoeuvre

    def answer(self, request: int, done: bool, cause: str) -> None:
        """The bridge's last word on a manoeuvre."""
        self._ground.answer(request, done, cause)

    def order(self, mission: Mission, from_operator: bool) -> None:
        """One that is not `from_operator` never starts a take-off."""
        self._shelf.put(mission, from_operator)

    def set_goal(
        self, now: float, point: Array, shared: bool, stamp: float | None = None, fresh: bool = True
    ) -> None:
        """`shared` if all were given it. A z of NaN keeps the height. `stamp` is in the sender's
        seconds. One that is not `fresh` was given before this start, and yields to a mission."""
        steering, point, stamp = self._steering, np.array(point), now if stamp is None else stamp
        shared = shared or len(self._swarm.vehicles) == 1
        if self._ruled and not fresh:
            return
        if np.isnan(point[-1]) and not self._swarm.law.robust:  # which gives no observation
            point[-1] = steering.target[-1]
        if np.isnan(point[-1]):
            if (seen := self._seen) is None:
                self._unlevelled = now, stamp, point, shared
                return
            apart = steering.resting or steering.steered or self._conduct.goal is not None
            point[-1] = ((seen.reference if apart else seen.outlook.slot) - self.offset)[-1]
        if fresh:
            self._supersede(now)
        steering.set_goal(now, stamp, point, shared)

    def set_offset(self, offset: Array, fresh: bool = True) -> None:
        """It stands until the next formation."""
        if fresh or self._adopted is None or self._adopted.layout == Layout.GIVEN:
            self._steering.offset = np.array(offset)

    def steer(self, now: float, velocity: Array, shared: bool) -> None:
        """An idle joystick's zeros are no order."""
        shared = shared or len(self._swarm.vehicles) == 1
        if np.any(velocity) or self._steering.steered:
            if shared:
                self._supersede(now)
            self._steering.steer(now, np.array(velocity), shared)

    def receive(self, now: float, message: Array) -> None:
        if len(self._swarm.vehicles) <= steps.MOST_VEHICLES:
            self._open_board().receive(now, message)

    def upcoming(self) -> Array | None:
        """(m, d): what is left of its path or its track."""
        playback, stage = self._conduct.playback, self._adopted
        if playback is None or playback.ended or stage is None or not self._ruled:
            return None
        return playback.upcoming() + self.offset * stage.together

    def step(self, now: float, seen: Observation | None) -> Guidance:
        """`seen` is None until the governor has had a tick."""
        dt, self._time, self._seen = min(now - self._time, 1.0), now, seen
        steering = self._steering
        if seen is None:
            pending = steering.resting or self._shelf.current is not None
            self.target = steering.target
            self.destination = Destination(self.target, self.offset, False)
            return Guidance.of(Mode.STEERED if pending else Mode.AGREED, 0 * self.target)
        if self._unlevelled is not None:
            (then, stamp, point, shared), self._unlevelled = self._unlevelled, None
            self.set_goal(then, point, shared, stamp, fresh=False)
        self._ground.observe(float(seen.reference[-1]), seen.status)
        self._follow_mission(now, dt, seen)
        motion = seen.reference, seen.velocity, seen.outlook.slot
        self.target, guidance = steering.guide(now, *motion)
        if self._ground.landed and not self._ruled:
            guidance = Guidance.of(Mode.STEERED, 0 * self.target)
        elif self._action.guidance is not None and not steering.steered:
            guidance = self._action.guidance
        self._tell(now, seen, guidance)
        return guidance

    @property
    def _ruled(self) -> bool:
        """Whether a mission says where it goes."""
        return self._adopted is not None and self._adopted.outcome != Outcome.SUPERSEDED

    def _open_board(self) -> Board:
        if self._board is None:
            self._board = Board(self._swarm, self._index)
        return self._board

    def _supersede(self, now: float) -> None:
        if self._progression is not None and self._before is not None:
            self._progression.supersede(now, self._before)
            self._adopt(self._progression.stage)

    def _follow_mission(self, now: float, dt: float, seen: Observation) -> None:
        if now - self._complete_at > self._swarm.law.silence:  # the operator has had time to see it
            self._complete_at = np.inf
            self._shelf.rejoin()
        mission, progression = self._shelf.current, self._progression
        if mission is None:
            if progression is not None:  # it has taken off, into a swarm that has no mission
                self._progression = self._adopted = None
                self._action, self._steering.resting = Action(None, Part.BUSY), self._rested
                self._ground.withdraw()
            return
        if progression is None or progression.mission is not mission:
            progression = self._take_up(now, mission)
        assert self._before is not None
        if self._open_board().table[self._index, NUMBER] == mission.number:
            progression.review(now, self._before)
        stage, clock = progression.stage, 0.0
        if stage is not None:
            self._adopt(stage)
            clock = progression.clock(now)
        elif _halts(mission):
            stage = replace(self._before, number=mission.number, step=0, phase=0, together=0)
            self._steering.resting = True
        else:
            self._action = self._conduct.before_start(mission, self._before, seen, self._action)
            return
        self._act(now, dt, Occasion(mission, stage, clock, *self._company(now, stage)), seen)

    def _act(self, now: float, dt: float, occasion: Occasion, seen: Observation) -> None:
        mission, stage, steering = occasion.mission, occasion.stage, self._steering
        if stage.outcome == Outcome.SUPERSEDED:
            self._action = self._conduct.idle(stage, seen)
        elif steering.steered or (steering.resting and self._taken_at == stage.moment):
            self._taken_at, self._conduct.goal = stage.moment, None
            self._action = Action(None, Part.SICK, "steered by cmd_vel")
        else:
            self._action = self._conduct.act(dt, occasion, seen, self.offset)
        rejoins = (
            mission.vehicles and mission.steps and isinstance(mission.steps[-1], steps.Takeoff)
        )
        if rejoins and stage.outcome == Outcome.COMPLETE and self._swarm_is_flying():
            self._complete_at = min(self._complete_at, now)

    def _swarm_is_flying(self) -> bool:
        """Whether there is something to go back to, but a landing."""
        general = self._shelf.general
        if general is None:
            return not self._rested
        post = self._open_board().posts.get(general.number)
        return post is not None and bool(post.stage.together or post.stage.aloft)

    def _take_up(self, now: float, mission: Mission) -> Progression:
        swarm, steering, last = self._swarm, self._steering, self._adopted
        board, earlier = self._open_board(), self._progression
        if last is None:
            self._rested = steering.resting
        before = board.latest_for_all(mission.number) or Stage.initial(swarm, not steering.resting)
        if earlier and _halts(earlier.mission) and not earlier.mission.vehicles:
            before = apart(before) if before.number < earlier.mission.number else before
        if mission.vehicles:
            same = earlier is not None and earlier.mission.vehicles == mission.vehicles
            loose = replace(before, layout=Layout.LOOSE, offsets=before.offsets * np.nan)
            before = last if last and same else replace(loose, together=0)
        expected = ~np.isin(np.arange(len(swarm.vehicles)), self._absent)
        self._before, self._complete_at = before, np.inf
        self._progression = Progression(swarm, self._index, board, mission, expected, now)
        steering.end()
        return self._progression

    def _adopt(self, stage: Stage | None) -> None:
        if stage is None or stage is self._adopted:
            return
        last, self._adopted, steering = self._adopted, stage, self._steering
        offset = stage.offsets[self._index]
        changed = last is None or last.offsets[self._index].tobytes() != offset.tobytes()
        if changed and not np.isnan(offset[0]):
            steering.offset = offset
        if stage.for_all and not np.isnan(stage.point[0]):
            steering.target = stage.point
        if stage.outcome == Outcome.SUPERSEDED:
            if self._seen is not None and steering.resting and not steering.steered:
                steering.target, steering.resting = self._seen.reference - steering.offset, False
        elif self._taken_at != stage.moment:
            steering.resting = not stage.together

    def _company(self, now: float, stage: Stage) -> tuple[float, bool]:
        board = self._open_board()
        along = (board.table[:, [NUMBER, STEP, PHASE]] == stage.moment).all(axis=1)
        along &= board.present(now) & (board.table[:, PART] <= Part.DONE)
        return float(board.table[along, LAG].max(initial=0.0)), self._shelf.sanctioned(stage.number)

    def _tell(self, now: float, seen: Observation, guidance: Guidance) -> None:
        """Fill in the report, the destination and the message."""
        progression, action, steering = self._progression, self._action, self._steering
        goal = self._conduct.goal if self._ruled else None
        if goal is None and guidance.mode == Mode.STEERED:
            goal = seen.reference
        target = steering.target if goal is None else goal - self.offset
        self.destination = Destination(target, self.offset, goal is not None)
        moment, self.report = (0, -1, 0), MissionReport(acknowledged=self._shelf.acknowledged)
        if progression is not None:
            stage, mission = progression.stage, progression.mission
            moment = (mission.number, -1, 0) if stage is None else stage.moment
            step = max(moment[1], 0)
            outnumbered = progression.outnumbered and (
                not stage or stage.outcome == Outcome.RUNNING
            )
            self.report = self.report._replace(
                number=mission.number,
                step=step,
                steps=len(mission.steps),
                kind=steps.KEYS[type(mission.steps[step])] if mission.steps else "",
                outcome=Outcome.RUNNING if stage is None else Outcome(stage.outcome),
                part=action.part,
                cause=action.cause or "it hears too few of the others to go on" * outnumbered,
                awaited=tuple(np.flatnonzero(progression.awaited).tolist()),
            )
        if (board := self._board) is not None:
            playback, pace = self._conduct.playback, self._conduct.pace(seen.outlook)
            lag = playback.lag if playback else 0.0
            board.write(
                now, np.hstack((moment, action.part, lag, pace, seen.reference, self.offset))
            )
            self.message = board.message(now)
