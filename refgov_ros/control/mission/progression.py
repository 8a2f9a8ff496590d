"""When the swarm goes on to the next step. Every vehicle applies this rule, and none leads."""

from dataclasses import replace

import numpy as np

from refgov_ros.control.arrays import Mask
from refgov_ros.control.mission import stage as stages
from refgov_ros.control.mission import steps
from refgov_ros.control.mission.board import COUNT, NUMBER, PACE, PART, PHASE, STEP, Board
from refgov_ros.control.mission.reports import Outcome, Part
from refgov_ros.control.mission.stage import Crew, Stage
from refgov_ros.control.mission.steps import Mission
from refgov_ros.control.swarm import Swarm

# s for which the crew must have differed before the formation changes. Two views of it then do not
# fight, and those who are only the first to hear of the next order are not taken to have left.
_SETTLED = 1.0


class Progression:
    """One vehicle's part in the agreement on one mission."""

    def __init__(
        self, swarm: Swarm, index: int, board: Board, mission: Mission, expected: Mask, now: float
    ) -> None:
        """`expected` (N,) are the vehicles that were not declared absent."""
        self._swarm, self._index, self._board, self.mission = swarm, index, board, mission
        self._addressed = np.array([mission.addresses(i) for i in range(len(expected))])
        self._expected, self._since, self._agreed_at = expected & self._addressed, now, now
        self.awaited: Mask = np.zeros(len(expected), dtype=bool)
        self.outnumbered = False  # whether it hears too few to decide anything

    @property
    def stage(self) -> Stage | None:
        post = self._board.posts.get(self.mission.number)
        stage = None if post is None else post.stage
        return stage if stage and stage.step < max(len(self.mission.steps), 1) else None

    def clock(self, now: float) -> float:
        """Seconds since the stage began."""
        return now - self._board.posts[self.mission.number].began

    def supersede(self, now: float, before: Stage) -> None:
        """The operator has given a goal or a velocity in its place."""
        stage = self.stage or replace(before, number=self.mission.number, step=0, phase=0)
        if stage.outcome != Outcome.SUPERSEDED:
            stage = replace(stage, outcome=Outcome.SUPERSEDED, point=stage.point * np.nan)
            crew = self._crew(self._members(now))
            self._board.post(now, stages.revised(replace(stage, together=1), crew, self._index))

    def review(self, now: float, before: Stage) -> None:
        """Post the next stage, if it is time. `before` is how the swarm was without the mission."""
        board, stage, members = self._board, self.stage, self._members(now)
        if stage is None:
            self._begin(now, before, members)
            return
        table, crew = board.table, self._crew(members)
        here = (table[:, [NUMBER, STEP, PHASE]] == stage.moment).all(axis=1)
        running = stage.outcome == Outcome.RUNNING
        self.awaited = members & running & (~here | (table[:, PART] == Part.BUSY))
        self.outnumbered = not self._has_majority(now, stage)
        if (crew.members == (stage.crew > 0)).all():
            self._agreed_at = now
        if self.outnumbered:
            return
        if running and not self.awaited.any() and (after := self._after(now, stage, members)):
            board.post(now, after)
        elif now - self._agreed_at >= _SETTLED:
            self._agreed_at = now
            board.post(now, stages.revised(stage, crew, self._index))

    def _members(self, now: float) -> Mask:
        """Those that follow this mission, or may yet be told of it."""
        numbers, number = self._board.table[:, NUMBER], self.mission.number
        untold = (numbers < number) & (now - self._since < self._board.patience)
        return np.asarray(
            self._addressed & self._board.present(now) & (untold | (numbers == number))
        )

    def _crew(self, members: Mask) -> Crew:
        board = self._board
        flying = members & (board.table[:, PART] != Part.OUT)
        return Crew(flying, board.position, board.offset, board.table[:, PACE])

    def _begin(self, now: float, before: Stage, members: Mask) -> None:
        """It waits for word from all, which would also bring any stage that there is already."""
        table = self._board.table
        unheard = (
            self._expected & (table[:, COUNT] == 0) & (now - self._since < self._swarm.law.silence)
        )
        self.awaited = unheard | (members & (table[:, NUMBER] != self.mission.number))
        if not self.awaited.any():
            first = stages.begun(before, self.mission, 0, self._crew(members), self._index)
            self._board.post(now, first)

    def _has_majority(self, now: float, stage: Stage) -> bool:
        """Of the crew, less those whose last word was that they had gone. Else one that is cut off
        would fly the mission alone, and drag the rest to its end when it was heard again."""
        table = self._board.table
        voters = (
            (stage.crew > 0) & (table[:, PART] != Part.OUT) & (table[:, NUMBER] <= stage.number)
        )
        heard = self._board.heard_lately(now)[voters]
        lead = 2 * np.count_nonzero(heard) - len(heard)
        return bool(not len(heard) or lead > 0 or (lead == 0 and heard[0]))

    def _after(self, now: float, stage: Stage, members: Mask) -> Stage | None:
        """Once no one is busy. None if it is not time yet."""
        mission, parts = self.mission, self._board.table[members, PART]
        step, last = mission.steps[stage.step], stage.step + 1 == len(mission.steps)
        done, stuck = (np.count_nonzero(parts == part) for part in (Part.DONE, Part.STUCK))
        ours = replace(stage, author=self._index)
        if isinstance(step, steps.Wait):
            if self.clock(now) < step.seconds:
                return None
        elif not (done or stuck) and (parts == Part.SICK).any():
            return None
        elif stuck >= done or (stuck and (last or isinstance(step, steps.Takeoff | steps.Land))):
            return replace(ours, outcome=Outcome.FAILED)
        if isinstance(step, steps.Track) and not stage.phase:
            return replace(ours, phase=1)
        if last:
            return replace(ours, outcome=Outcome.COMPLETE)
        return stages.begun(stage, mission, stage.step + 1, self._crew(members), self._index)
