"""The trackers and governors of vehicles that share a clock, as the offline runner drives them."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask, every
from refgov_ros.control.governor.governor import Governor
from refgov_ros.control.status import Status
from refgov_ros.control.tracker.tracker import Tracker
from refgov_ros.scenario import Scenario
from refgov_ros.sim.network import Mailbox, Radio
from refgov_ros.sim.sequencers import Sequencers
from refgov_ros.sim.sources import Past, Sources

_BOOT_STEP = 2**32  # at least, from one start of a tracker to the next


class VehicleBatch:
    """Besides the controllers, it keeps the inputs of their last tick, for recorders to read."""

    def __init__(
        self, scenario: Scenario, indices: Sequence[int], radio: Radio, past: Past, guard: bool
    ) -> None:
        swarm, first = scenario.swarm, indices[0]
        self.indices = np.array(indices)
        self._random = np.random.default_rng([scenario.seed, 2, first])
        self.tracker_boots, self.governor_boots = np.full((2, len(indices)), self._boot())
        self.tracker = Tracker(swarm, indices, int(self.tracker_boots[0]), guard)
        self.governor = Governor(swarm, indices, int(self.governor_boots[0]))
        self.sequencers: Sequencers | None = None  # until they are needed
        self.running = np.ones(len(indices), dtype=bool)  # governors
        self.powered = np.ones(len(indices), dtype=bool)  # the others tick, but reach nothing
        self._booting: list[int] = []  # rows that were just switched on
        self.consensus_mail, self.separation_mail, self.roll_mail = (
            Mailbox(radio) for _ in range(3)
        )
        self.clock_offset = scenario.sim[first].clock_offset
        self._sources = Sources(scenario, indices, past)
        self._rates = swarm.vehicles[first].rate, swarm.law.rate
        self._jitter = scenario.sim[first].tick_jitter
        self._ticks = self._governor_ticks = 0
        self.next_tick = 0.0
        self.odometry: tuple[Array, Array] = (
            self.tracker.state.position,
            self.tracker.state.velocity,
        )
        self.fresh: Mask | None = None  # None is all
        self.mail: Array | None = None  # separation messages taken before the tracker's tick,
        self.rolls: Array | None = None  # and rolls,
        self.instructions: list[tuple[int, Array]] = []  # and instructions, with their rows
        self._instructions: list[tuple[int, Array]] = []  # for the next
        self.heard: tuple[Indices, Array] | None = None  # links and messages, before the governor's

    def _boot(self) -> int:
        return int(self._random.integers(2**52)) // 2

    def restart_tracker(self, row: int) -> None:
        self.tracker_boots[row] += _BOOT_STEP + self._boot() % _BOOT_STEP
        self.tracker.restart(self.indices == self.indices[row], int(self.tracker_boots[row]))

    def power_off(self, row: int) -> None:
        self.powered[row] = self.running[row] = False
        self._booting = [other for other in self._booting if other != row]
        self.restart_tracker(row)

    def power_on(self, row: int) -> None:
        """It boots at the batch's next round, since a node's first tick is one."""
        self._booting.append(row)

    def instruct(self, row: int, word: Array) -> None:
        self._instructions.append((row, word))

    def start_governor(self, row: int) -> None:
        self.governor_boots[row] = boot = self._boot()
        self.governor.restart(self.indices == self.indices[row], boot)
        self.running[row] = self.powered[row]
        if self.sequencers is not None:
            self.sequencers.restart(row)

    def track(self, t: float) -> None:
        """One tracker tick."""
        while self._booting and self.tracker.round_is_due(t + self.clock_offset):
            self.powered[row := self._booting.pop()] = True
            self.restart_tracker(row)
            self.start_governor(row)
        self._deliver(t)
        position, velocity, self.fresh = self._sources.measure(t)
        if not every(self.powered):
            self.fresh = self.powered & (self.fresh is None or self.fresh)
        self.odometry = position, velocity
        self.tracker.step(t + self.clock_offset, *self.odometry, self.fresh)
        self._ticks += 1
        self.next_tick = self._ticks / self._rates[0]
        if self._jitter:
            self.next_tick = max(self.next_tick + self._jitter * self._random.random(), t)

    def _deliver(self, t: float) -> None:
        letters, rolls = self.separation_mail.collect(t), self.roll_mail.collect(t)
        self.mail, self.rolls = (None if post is None else post[1] for post in (letters, rolls))
        if self.mail is not None:
            self.tracker.receive(self.mail)
        if self.rolls is not None:
            self.tracker.receive_rolls(self.rolls)
        if self.instructions or self._instructions:
            self.instructions = [each for each in self._instructions if self.powered[each[0]]]
            self._instructions = [each for each in self._instructions if each[0] in self._booting]
            for row, word in self.instructions:
                self.tracker.instruct(row, word)

    def govern(self, t: float) -> Mask | None:
        """One governor tick, if one is due. Returns whose messages are to be sent."""
        if t * self._rates[1] < self._governor_ticks - 1e-6:
            return None
        self._governor_ticks += 1
        now, governor = t + self.clock_offset, self.governor
        self.heard = self.consensus_mail.collect(t)
        if self.heard is not None:
            governor.receive(now, *self.heard)
        if self.sequencers is not None:
            self._sequence(t, self.sequencers)
        governor.observe(now, self.tracker.state)
        state = governor.step(now)
        speaks = self.running & (state.status != Status.WAITING.value)
        self.tracker.request(now, state.velocity, state.wish, speaks)
        return speaks

    def _sequence(self, t: float, sequencers: Sequencers) -> None:
        sequencers.step(t, t + self.clock_offset, self.tracker.state, self.running)
        for row in np.flatnonzero(self.running).tolist():
            if (word := sequencers.instruction(row, int(self.tracker_boots[row]))) is not None:
                self.instruct(row, word)
