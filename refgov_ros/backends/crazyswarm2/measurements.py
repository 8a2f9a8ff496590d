"""The link's own view of a Crazyflie, from the odometry that its tracker reads too."""

import math
from collections import deque

import numpy as np

from refgov_ros.backends.crazyswarm2.server import FullState
from refgov_ros.backends.link import Setpoint, VehicleState
from refgov_ros.control.arrays import Array
from refgov_ros.interfaces.odometry import OdometryReader, Reading
from refgov_ros.interfaces.wire import Rejected
from refgov_ros.scenario.values import Scenario

_TIMEOUT = 0.5  # s
_BASELINE = 0.15  # s, at least, between the two positions that give a velocity
_RANGE = 30.0  # m along an axis; a setpoint wraps round at 32.767, and a stop needs the rest
_SECOND = 1e9


class Measurements:
    """Turns messages into states, and setpoints back into the frame of those messages."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self.reader = OdometryReader(scenario, index)
        source = scenario.swarm.vehicles[index].odometry
        cosine, sine = math.cos(source.yaw), math.sin(source.yaw)
        self._to_source = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
        self._origin, self._yaw = np.array(source.origin), source.yaw
        self.state: VehicleState | None = None
        self._recent: deque[tuple[float, Array]] = deque()  # seconds of the stamp, and position
        self._fresh, self._fresh_at = False, -math.inf
        self._rejection = ""

    def take(self, data: bytes) -> None:
        """One serialized message."""
        try:
            reading = self.reader.read(data)
        except Rejected as why:
            self._rejection = f"the odometry on {self.reader.name} is rejected: {why}"
            return
        if reading is not None:
            self._rejection = ""
            self._add(reading)

    def trouble(self, now: float) -> str:
        """Why `state` cannot be used, if so. Call it in every tick."""
        if self._fresh:
            self._fresh, self._fresh_at = False, now
        if self.state is None:
            young = f"under {_BASELINE:g} s of odometry on {self.reader.name} so far"
            return self._rejection or (young if self._recent else self.reader.awaited)
        if now - self._fresh_at > _TIMEOUT:
            return self._rejection or f"no odometry on {self.reader.name} for {_TIMEOUT:g} s"
        if np.abs(self.on_board(self.state.position)).max() > _RANGE:
            return f"it is over {_RANGE:g} m from its own origin, where setpoints cannot reach"
        return ""

    def on_board(self, point: Array) -> Array:
        return self._to_source @ (point - self._origin)

    def full_state(self, setpoint: Setpoint) -> FullState:
        return FullState(
            self.on_board(setpoint.position).tolist(),
            (self._to_source @ setpoint.velocity).tolist(),
            (self._to_source @ setpoint.acceleration).tolist(),
            math.remainder(setpoint.yaw - self._yaw, math.tau),
        )

    def _add(self, reading: Reading) -> None:
        """The velocity comes from positions, which every source has, and in 3-D."""
        recent, time = self._recent, reading.stamp / _SECOND
        position = np.array([*reading.position[:2], reading.height])
        if recent and abs(time - recent[-1][0]) > _TIMEOUT:
            recent.clear()  # a gap, or the source's clock has been set
        if recent and time <= recent[-1][0]:
            return
        recent.append((time, position))
        while len(recent) > 1 and time - recent[1][0] >= _BASELINE:
            recent.popleft()
        if (dt := time - recent[0][0]) >= _BASELINE:
            velocity = (position - recent[0][1]) / dt
            self.state = VehicleState(position, velocity, np.array(reading.attitude))
            self._fresh = True
