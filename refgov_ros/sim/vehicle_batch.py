"""The trackers and governors of vehicles that share a clock, as the offline runner drives them."""

from collections.abc import Sequence

import numpy as np

from refgov_ros.control.arrays import Array, Indices, Mask
from refgov_ros.control.governor.governor import Governor
from refgov_ros.control.status import Status
from refgov_ros.control.tracker.tracker import Tracker
from refgov_ros.scenario import Scenario
from refgov_ros.sim.network import Mailbox, Radio
from refgov_ros.sim.plants import Sensors


class VehicleBatch:
    """Besides the controllers, it keeps the inputs of their last tick, for recorders to read."""

    def __init__(
        self, scenario: Scenario, indices: Sequence[int], radio: Radio, guard: bool
    ) -> None:
        swarm, first = scenario.swarm, indices[0]
        self.indices = np.array(indices)
        self._random = np.random.default_rng([scenario.seed, 2, first])
        self.tracker_boots, self.governor_boots = np.full((2, len(indices)), self._boot())
        self.tracker = Tracker(swarm, indices, int(self.tracker_boots[0]), guard)
        self.governor = Governor(swarm, indices, int(self.governor_boots[0]))
        self.running = np.ones(len(indices), dtype=bool)  # governors
        self.blind_until = np.full(len(indices), -np.inf)
        self.consensus_mail, self.separation_mail = Mailbox(radio), Mailbox(radio)
        self.clock_offset = scenario.sim[first].clock_offset
        self._sensors = Sensors(scenario, indices)
        self._rates = swarm.vehicles[first].rate, swarm.law.rate
        self._jitter = scenario.sim[first].tick_jitter
        self._ticks = self._governor_ticks = 0
        self._last_blind = -np.inf
        self.next_tick = 0.0
        self.odometry: tuple[Array, Array] = (
            self.tracker.state.position,
            self.tracker.state.velocity,
        )
        self.fresh: Mask | None = None  # None is all
        self.mail: Array | None = None  # separation messages taken before the tracker's tick
        self.heard: tuple[Indices, Array] | None = None  # links and messages, before the governor's

    def _boot(self) -> int:
        return int(self._random.integers(2**52))

    def drop_odometry(self, row: int, until: float) -> None:
        self.blind_until[row] = max(self.blind_until[row], until)
        self._last_blind = max(self._last_blind, until)

    def restart_tracker(self, row: int) -> None:
        self.tracker_boots[row] = boot = self._boot()
        self.tracker.restart(self.indices == self.indices[row], boot)

    def start_governor(self, row: int) -> None:
        self.governor_boots[row] = boot = self._boot()
        self.governor.restart(self.indices == self.indices[row], boot)
        self.running[row] = True

    def track(self, t: float, position: Array, velocity: Array) -> None:
        """One tracker tick on the true state of these vehicles."""
        post = self.separation_mail.collect(t)
        self.mail = None if post is None else post[1]
        if self.mail is not None:
            self.tracker.receive(self.mail)
        self.odometry = self._sensors.measure(position, velocity)
        self.fresh = t >= self.blind_until if t < self._last_blind else None
        self.tracker.step(t + self.clock_offset, *self.odometry, self.fresh)
        self._ticks += 1
        self.next_tick = self._ticks / self._rates[0]
        if self._jitter:
            self.next_tick = max(self.next_tick + self._jitter * self._random.random(), t)

    def govern(self, t: float) -> Mask | None:
        """One governor tick, if one is due. Returns whose messages are to be sent."""
        if t * self._rates[1] < self._governor_ticks - 1e-6:
            return None
        self._governor_ticks += 1
        now, governor = t + self.clock_offset, self.governor
        self.heard = self.consensus_mail.collect(t)
        if self.heard is not None:
            governor.receive(now, *self.heard)
        governor.observe(now, self.tracker.state)
        state = governor.step(now)
        speaks = self.running & (state.status != Status.WAITING.value)
        self.tracker.request(now, state.velocity, state.wish, speaks)
        return speaks
