"""The `VehicleLink` to a Crazyflie, through a Crazyswarm2 server."""

import math

import numpy as np

from refgov_ros.backends.crazyswarm2.commander import Commander, Order
from refgov_ros.backends.crazyswarm2.measurements import Measurements
from refgov_ros.backends.crazyswarm2.server import (
    ARM,
    GO_TO,
    LAND,
    TAKEOFF,
    Clock,
    Report,
    Server,
    Supervisor,
)
from refgov_ros.backends.crazyswarm2.watchdog import STALL, WatchdogHandle
from refgov_ros.backends.link import LinkStatus, Setpoint, VehicleLink
from refgov_ros.backends.steps import PATIENCE, RequestRefused, Steps, expect, pause, wait_until
from refgov_ros.control.arrays import Array, norm
from refgov_ros.scenario.values import Scenario

_STATUS_TIMEOUT = 3.5  # s; the stock server asks for one a second
_ON_GROUND = 0.15  # m from `autopilot.ground`
_TOUCHDOWN = 0.03  # m above it, where a landing ends and the motors stop
_UNKNOWN_HEIGHT = 3.0  # m, from which a landing is paced if no position was ever heard
_VERTICAL_SPEED = 0.8  # m/s at most, in a take-off or a landing
_PEAK_SPEED = 35 / 16  # of the firmware's polynomial from rest to rest, in way / time
_SHORTEST_CLIMB = 1.5  # s, up or down
_WATCHDOG_START = 15.0  # s
_CLOSING, _CLOSING_TICK = 1.5, 0.01  # s; the watchdog finishes what takes longer
_UNFIT = {
    Supervisor.LOCKED: "the Crazyflie has locked its motors; restart it",
    Supervisor.TUMBLED: "the Crazyflie is not upright",
    Supervisor.CRASHED: "the Crazyflie has crashed; recover or restart it",
}


class CrazyflieLink(VehicleLink):
    """Streams full-state setpoints, and ends every stream with an order to hover or to land."""

    odometry_on_graph = True
    hold_time = 1.0  # its own hover outlasts the radio, the server and this computer

    def __init__(
        self,
        scenario: Scenario,
        index: int,
        server: Server,
        watchdog: WatchdogHandle,
        clock: Clock,
        sim_time: bool = False,
    ) -> None:
        """With `sim_time`, `now` is that of /clock. `clock` is real time either way."""
        self._vehicle = scenario.swarm.vehicles[index]
        self._ground = scenario.swarm.vehicles[index].ground
        self._watchdog, self._clock, self._sim_time = watchdog, clock, sim_time
        self._commander = Commander(server, clock)
        self.measurements = Measurements(scenario, index)
        self._status = LinkStatus(None)
        self._report: Report | None = None
        self._reported_at = -math.inf
        self._stop: Order | None = None  # while setpoints flow: the hover that would end them
        self._launched = False  # sent a take-off or setpoints, and no landing since

    def update(self, now: float) -> LinkStatus:
        commander, report = self._commander, self._report
        if (news := commander.poll()) is not None:
            report = self._report = news
            self._reported_at = now
        self._watchdog.listen()
        if self._stop is None:
            self._watchdog.tell(commander.order)
        unseen = self.measurements.trouble(now)
        lost = self._unusable() or f"no setpoint went out for {STALL:g} s" * self._stalled()
        unheard = report is not None and now - self._reported_at > _STATUS_TIMEOUT
        radio = f"no status from the Crazyflie for {_STATUS_TIMEOUT:g} s" * unheard
        self._status = LinkStatus(
            self.measurements.state,
            airborne=self._airborne(),
            trouble=lost or unseen or radio,
            lost=lost,
            invalid=bool(unseen and not lost),
            armed=None if report is None or unheard else Supervisor.ARMED in report.supervisor,
            diagnostics={
                "server": "sim" if commander.simulated else "real" if commander.real else "unknown",
                "watchdog": self._watchdog.state,
                "battery": "unknown" if report is None else f"{report.battery:.2f}",
            },
        )
        return self._status

    def send(self, setpoint: Setpoint, now: float) -> None:
        if self._commander.order is None and not self._stalled():
            self._stop, self._launched = self._stop_from(setpoint), True
            self._watchdog.tell(self._stop)
            self._commander.server.publish(self.measurements.full_state(setpoint))

    def release(self, last: Setpoint, fault: str) -> None:
        """Even if it seems disarmed: a Crazyflie that cannot fly ignores the order."""
        if self._stop is not None:
            self._give(self._stop)
        self._stop = None

    def preflight(self, climb: float | None) -> Steps:
        for flag, cause in _UNFIT.items():
            if self._report is not None and flag in self._report.supervisor:
                raise RequestRefused(cause)
        height = self._height()
        if not self._status.airborne and abs(height - self._ground) > _ON_GROUND:
            raise RequestRefused(
                f"it stands at z = {height:.2f} m, but a landing would stop the motors at "
                f"z = {self._ground:g} m; set `autopilot.ground`"
            )
        self._watchdog.revive()
        yield from expect(lambda: self._watchdog.ready, "no watchdog was ready", _WATCHDOG_START)

    def engage(self) -> Steps:
        """No setpoint is sent before this: a late `notify_setpoints_stop` would stop the motors."""
        yield from expect(lambda: self._commander.order is None, "the last order was not finished")

    def arm(self) -> Steps:
        if self._commander.real:
            answered = self._commander.server.call(ARM, arm=True)
            yield from expect(answered, f"the server did not answer `{ARM}`")

    def takeoff(self, top: Array) -> Steps:
        yield from expect(self._can_fly, "the Crazyflie was not ready to fly")
        seconds = self._vertical_time(top[2] - self._height(), self._vehicle.limits.speed)
        self._launched = True
        yield from self._see_through(self._order(TAKEOFF, top, seconds))
        yield from pause(seconds)  # it ends so gently that it would pass for a hover too soon
        yield from expect(lambda: self._status.airborne, "the Crazyflie did not leave the ground")

    def stop_climb(self) -> Steps:
        assert self._status.state is not None
        yield from self._see_through(self._order(GO_TO, self._status.state.position, 0.0))

    def expect_ground(self, z: float) -> None:
        self._ground = min(z, self._height())

    def land(self) -> Steps:
        thrusts = self._report is not None and Supervisor.FLYING in self._report.supervisor
        if not (self._launched or thrusts or self._status.airborne or self._status.trouble):
            return  # the order would spin the motors up
        if self._commander.missing:
            raise RequestRefused(self._unusable())
        limits = self._vehicle.limits
        drop = self._height() - self._ground
        seconds = self._vertical_time(drop, min(limits.speed, limits.descent))
        floor = np.array([0.0, 0.0, self._ground + _TOUCHDOWN])
        self._launched = False
        yield from self._see_through(self._order(LAND, floor, seconds))

    def caveat(self, request: str) -> str:
        if request == "arm" and self._commander.simulated:
            return "the simulator needs no arming"
        if request == "arm" and self._report is None:
            return "not confirmed, since the server publishes no `status`"
        if request == "engage" and self._commander.simulated and not self._sim_time:
            return "unless the simulator keeps real time, this needs use_sim_time"
        if request == "engage" and self._commander.real:
            return "if the radio or the server is lost from now on, the Crazyflie falls"
        return ""

    def leave(self) -> Steps:
        if self._commander.order is not None:
            yield from wait_until(lambda: self._commander.order is None, PATIENCE)
            if not self._commander.answered:
                raise RequestRefused("the server did not answer")

    def close(self) -> None:
        """If this raises or runs out of time, the watchdog still holds the order."""
        commander, deadline = self._commander, self._clock.monotonic() + _CLOSING
        try:
            while commander.order is not None and self._clock.monotonic() < deadline:
                commander.poll()
                self._watchdog.tell(commander.order)
                self._clock.sleep(_CLOSING_TICK)
        finally:
            self._watchdog.close()

    def _give(self, order: Order) -> None:
        self._commander.give(order)
        self._watchdog.tell(order)

    def _see_through(self, order: Order) -> Steps:
        """The order goes on even if the request is cut short."""
        commander = self._commander
        self._give(order)
        yield from wait_until(lambda: commander.answered or commander.order is None, PATIENCE)
        if not commander.answered:
            raise RequestRefused(f"the server did not answer `{order.service}`")

    def _order(self, service: str, goal: Array, seconds: float) -> Order:
        state, still = self._status.state, np.zeros(3)
        there = Setpoint(goal, still, still, 0.0 if state is None else state.yaw)
        position, _, _, yaw = self.measurements.full_state(there)
        return Order(service, tuple(position), yaw, seconds, self._clock.monotonic())

    def _stop_from(self, setpoint: Setpoint) -> Order:
        """Straight ahead, at the limit of acceleration: no certified stop is shorter."""
        position, velocity, _, yaw = self.measurements.full_state(setpoint)
        speed = float(norm(setpoint.velocity))
        seconds = speed / self._vehicle.limits.accel
        goal = tuple(p + v * seconds / 2 for p, v in zip(position, velocity, strict=True))
        return Order(GO_TO, goal, yaw, seconds, self._clock.monotonic(), speed)

    def _stalled(self) -> bool:
        """If so, the watchdog may have taken over, and the vehicle may be far from any setpoint."""
        if self._stop is None or not self._commander.real:
            return False
        return self._clock.monotonic() - self._stop.since > STALL

    def _unusable(self) -> str:
        """What is wrong with the server, if anything."""
        if self._commander.real and self._sim_time:
            return "use_sim_time is only for the simulator, and this server is a real one"
        if self._commander.ready:
            return ""
        if not (missing := self._commander.missing):
            return f"the server offers no `{ARM}` yet; only its simulator has none"
        return f"no Crazyswarm2 server offers /{self._vehicle.name}/{missing[0]}"

    def _height(self) -> float:
        state = self.measurements.state
        return self._ground + _UNKNOWN_HEIGHT if state is None else float(state.position[2])

    def _airborne(self) -> bool:
        """The firmware calls it flying from its first thrust until 2 s after its last."""
        flying = self._report is None or Supervisor.FLYING in self._report.supervisor
        high = self.measurements.state is not None and self._height() > self._ground + _ON_GROUND
        return flying and high

    def _can_fly(self) -> bool:
        return self._report is None or Supervisor.CAN_FLY in self._report.supervisor

    def _vertical_time(self, way: float, limit: float) -> float:
        return max(_PEAK_SPEED * float(abs(way)) / min(limit, _VERTICAL_SPEED), _SHORTEST_CLIMB)
