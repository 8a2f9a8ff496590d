"""The sequencers of a batch of vehicles, as the offline runner drives them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask
from refgov_ros.control.governor.governor import Governor
from refgov_ros.control.mission import stream
from refgov_ros.control.mission.conduct import Observation
from refgov_ros.control.mission.reports import Manoeuvre, Move
from refgov_ros.control.mission.sequencer import Sequencer
from refgov_ros.control.mission.steps import Mission
from refgov_ros.control.separation.membership.roster import Instruction
from refgov_ros.control.status import Status
from refgov_ros.control.tracker.tracker import TrackerState
from refgov_ros.scenario import Scenario
from refgov_ros.sim.network import Mailbox, Radio


def needs_sequencers(scenario: Scenario) -> bool:
    """From the start. Any other swarm gets them with its first order, since they take time."""
    times = sorted({event.at for event in scenario.events if event.kind == "target"})
    streams = any(later - at <= stream.SLOWEST for at, later in pairwise(times))
    return scenario.swarm.law.robust and (streams or any(v.waits for v in scenario.swarm.vehicles))


class _Letter(NamedTuple):
    message: Array
    missions: tuple[Mission, ...]  # which a live neighbour would have latched


class Sequencers:
    """One for each row of the batch's `Governor`, whose inputs they set."""

    def __init__(
        self, scenario: Scenario, indices: Sequence[int], governor: Governor, radio: Radio
    ) -> None:
        self._scenario, self._indices, self._governor = scenario, indices, governor
        self.mail = Mailbox(radio)
        self.standing: Mission | None = None  # that each is given whenever it starts
        # The operator's last goal and offset, which outlast a restart.
        self._goals: dict[int, Array] = {}
        self._offsets: dict[int, Array] = {}
        for row, i in enumerate(indices):
            vehicle = scenario.swarm.vehicles[i]
            if (governor.target[row] != vehicle.target).any():
                self._goals[row] = governor.target[row].copy()
            self._offsets[row] = governor.offset[row].copy()
        self.each = [self._started(row) for row in range(len(indices))]
        self._told: list[tuple[int, Manoeuvre] | None] = [None] * len(indices)  # its tracker's boot

    def _started(self, row: int) -> Sequencer:
        scenario = self._scenario
        sequencer = Sequencer(scenario.swarm, self._indices[row], scenario.tolerance)
        if row in self._goals:
            sequencer.set_goal(0.0, self._goals[row], shared=False, fresh=False)
        sequencer.set_offset(self._offsets[row], fresh=False)
        if self.standing is not None:
            sequencer.order(self.standing, from_operator=True)
        return sequencer

    def restart(self, row: int) -> None:
        self.each[row] = self._started(row)

    def set_goal(self, row: int, now: float, stamp: float, point: Array, shared: bool) -> None:
        self._goals[row] = point
        self.each[row].set_goal(now, point, shared, stamp)

    def set_offset(self, row: int, offset: Array) -> None:
        self._offsets[row] = offset
        self.each[row].set_offset(offset)

    def step(self, t: float, now: float, state: TrackerState, running: Mask) -> None:
        """Before the governor's tick. `now` is `t` on the vehicles' clock."""
        governor = self._governor
        links, letters = self.mail.collect(t) or ((), ())
        for link, letter in zip(links, letters, strict=True):
            sequencer = self.each[self._indices.index(governor.links[link, 1])]
            sequencer.receive(now, letter.message)
            for mission in letter.missions:
                sequencer.order(mission, from_operator=False)
        for row in np.flatnonzero(running).tolist():
            sequencer, outlook, seen = self.each[row], governor.outlook(row), None
            if outlook is not None and state.known[row]:
                motion = state.reference[row], state.position[row], state.velocity[row]
                seen = Observation(Status(state.status[row]), *motion, outlook)
            governor.guidance[row] = sequencer.step(now, seen).row()
            governor.target[row], governor.offset[row] = sequencer.target, sequencer.offset

    def letters(self, rows: Indices) -> tuple[Mask, Array]:
        """Which of these rows have something to send, and their letters, for `mail`."""
        letters = np.empty(len(rows), dtype=object)
        for place, row in enumerate(rows.tolist()):
            if (message := self.each[row].message) is not None:
                letters[place] = _Letter(message, self.each[row].missions)
        sent = np.array([letter is not None for letter in letters], dtype=bool)
        return sent, letters[sent]

    def instruction(self, row: int, tracker_boot: int) -> Array | None:
        """What the row's tracker has yet to be told of its manoeuvre."""
        manoeuvre, d = self.each[row].manoeuvre, self._scenario.swarm.dimension
        before, self._told[row] = self._told[row], (tracker_boot, manoeuvre)
        if before == self._told[row] or d < 3:
            return None
        if manoeuvre.move is Move.LAND:
            return Instruction.LAND.row(d, point=np.array([0.0, 0.0, manoeuvre.height]))
        return Instruction.RISE.row(d) if before and before[1].move is Move.LAND else None
