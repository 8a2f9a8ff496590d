"""What an operator can ask for. Each is a generator that the bridge resumes once a tick."""

import math
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from refgov_ros.backends.airspace import conflicts
from refgov_ros.backends.mavlink.authority import Authority, State
from refgov_ros.backends.mavlink.dialects import Dialect
from refgov_ros.backends.mavlink.link import AUTOPILOT, Link
from refgov_ros.backends.mavlink.telemetry import Sample, Telemetry
from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.swarm import Swarm, Vehicle
from refgov_ros.scenario.autopilot import STOCK_LAG, Autopilot

Steps = Generator[None, None, None]
Procedure = Generator[None, None, str]  # returns the answer

PATIENCE = 5.0  # s for an answer from the autopilot, or from the other vehicles
BRAKING_TIME = 3.0  # s, after the end of any certified stop
CLIMBING_TIME = 90.0  # s
HOVER_SPEED = 0.5  # m/s
_RETRY = 0.5  # s
_NEAR = 0.3  # m


class RequestRefused(Exception):
    """The request is not carried out, for the reason given."""


@dataclass(eq=False)
class Procedures:
    """Arming, take-off, engaging, landing and leaving, each with its checks."""

    swarm: Swarm
    vehicle: Vehicle
    autopilot: Autopilot
    dialect: Dialect
    link: Link
    telemetry: Telemetry
    authority: Authority
    now: float = 0.0
    others: dict[str, Array] | None = None  # their positions, while we listen for them
    expected: set[str] = field(default_factory=set)  # a change to any other mode is the pilot's

    def arm(self) -> Procedure:
        self._sample()
        if self.telemetry.armed:
            return "already armed"
        yield from self._set_mode(self.dialect.hover)
        yield from self._command("arm", mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        yield from self._await(lambda: self.telemetry.armed, "the autopilot did not arm")
        return "armed"

    def takeoff(self) -> Procedure:
        self._on_the_ground()
        others = yield from self._survey()
        if silent := [n for n in self.swarm.names if n not in others and n != self.vehicle.name]:
            raise RequestRefused(f"no odometry from {', '.join(silent)}, which may be overhead")
        ground, height = self._on_the_ground(), self.autopilot.takeoff_height
        top = np.array([*ground[:2], self.vehicle.start[2] if height is None else height])
        if (climb := top[2] - ground[2]) <= _NEAR:
            raise RequestRefused(
                f"the vehicle is at z = {ground[2]:.2f} m, and asked up to {top[2]:g} m"
            )
        found = conflicts(self.swarm, self.vehicle, top, others, down_to=ground[2], wander=True)
        _refuse("the take-off would pass or end", found)
        origin, frame = self.telemetry.origin, self.telemetry.frame
        altitude = origin.altitude - frame.point_to_local(top)[2] if origin and frame else math.nan
        if self.dialect.px4 and math.isnan(altitude):
            raise RequestRefused("PX4 has no origin, so it takes no altitude; take off by hand")
        yield from self._set_mode(self.dialect.hover)
        self.expected |= self.dialect.climbing
        values = self.dialect.takeoff_values(climb, altitude)
        yield from self._command("take off", mavlink.MAV_CMD_NAV_TAKEOFF, *values)

        def hovering() -> bool:
            if not self.telemetry.armed:
                raise RequestRefused("the vehicle was disarmed")
            sample = self._sample()
            high = sample.position[2] > top[2] - _NEAR
            calm = self.telemetry.mode == self.dialect.hover and _slow(sample, HOVER_SPEED / 2)
            return high and calm and self.telemetry.airborne

        yield from self._await(hovering, "the vehicle did not reach its height", CLIMBING_TIME)
        return f"hovering at z = {self._sample().position[2]:.2f} m"

    def engage(self) -> Procedure:
        authority = self.authority
        self._sample()
        if authority.state is State.ENGAGED:
            return "already engaged"
        parameters = yield from self._read_parameters()
        if dangers := self.dialect.dangers(parameters):
            raise RequestRefused("; ".join(dangers))
        others = yield from self._survey()
        yield from self._fit_to_engage(others)
        if authority.state is State.STANDBY:
            # After a stream loss, PX4 goes back to OFFBOARD by itself once setpoints arrive.
            self.expected.add(self.dialect.external)
            authority.prime(self.now)
            for steps in (self._pause(self.dialect.priming), self._set_mode(self.dialect.external)):
                yield from steps
                yield from self._fit_to_engage(others)
                if authority.state is not State.ENGAGING:
                    raise RequestRefused(authority.fault)
        authority.engage(self.now)
        return "; ".join(["engaged", *self._caveats(others, parameters[self.dialect.timeout])])

    def land(self) -> Procedure:
        if not self.telemetry.mode:
            raise RequestRefused(self.telemetry.trouble(self.now))
        if not self.telemetry.armed:
            return "already disarmed"
        # The autopilot would brake in its own way, which no margin covers.
        yield from self._brake()
        # Unlike a take-off, a landing cannot wait for a vehicle or a position that is missing.
        others = yield from self._survey(PATIENCE / 2)
        if not self.telemetry.trouble(self.now):
            here = self._sample().position
            _refuse(
                "the landing would pass",
                conflicts(self.swarm, self.vehicle, here, others, down_to=-np.inf, fenced=False),
            )
        yield from self._set_mode("LAND")
        self.authority.fault = ""  # it has yielded to a mode of our own choosing
        return "landing"

    def leave(self) -> Procedure:
        """Before the bridge exits: come to rest, and let the autopilot hold by itself."""
        if self.authority.state is not State.STANDBY:
            yield from self._brake()
        if self.authority.state is State.HOLDING:
            self.authority.release()
            yield from self._set_mode(self.dialect.hover, _RETRY)
        return "left to the autopilot"

    def _sample(self) -> Sample:
        if trouble := self.telemetry.trouble(self.now):
            raise RequestRefused(trouble)
        assert self.telemetry.sample is not None
        return self.telemetry.sample

    def _on_the_ground(self) -> Array:
        position = self._sample().position
        if self.telemetry.airborne:
            raise RequestRefused("already in the air")
        if not self.telemetry.armed:
            raise RequestRefused("not armed; call `arm` first")
        return position

    def _fit_to_engage(self, others: dict[str, Array]) -> Steps:
        yield from self._wait(lambda: _slow(self._sample(), HOVER_SPEED), PATIENCE)
        sample = self._sample()
        if not (self.telemetry.armed and self.telemetry.airborne):
            raise RequestRefused("not in the air; call `arm` and `takeoff` first")
        if not _slow(sample, HOVER_SPEED):
            speed = norm(sample.velocity)
            raise RequestRefused(
                f"moving at {speed:.2f} m/s; hover below {HOVER_SPEED:g} m/s first"
            )
        _refuse("the vehicle is", conflicts(self.swarm, self.vehicle, sample.position, others))
        if (motion := self.authority.offered(self.now)) is None:
            raise RequestRefused("the tracker is silent")
        if (away := norm(motion.reference - self.authority.position)) > _NEAR:
            raise RequestRefused(f"the tracker's reference is {away:.2f} m from the vehicle")

    def _caveats(self, others: dict[str, Array], timeout: float) -> Iterable[str]:
        here = self.authority.position
        for conflict in conflicts(self.swarm, self.vehicle, here, others, wander=True):
            yield f"not guaranteed until it has moved clear: {conflict}"
        lag = self.autopilot.lag or STOCK_LAG[str(self.autopilot.kind)]
        limits = self.vehicle.limits
        overrun = limits.speed * (timeout + lag) + limits.accel * timeout**2 / 2
        yield f"if the link is lost, the vehicle can fly on for {overrun:.1f} m before it brakes"

    def _brake(self) -> Steps:
        self.authority.hold()
        braking = self.authority.setpoint.braking
        planned = 0.0 if braking is None else float(braking.stop.durations.sum())
        yield from self._wait(self._stopped, planned + BRAKING_TIME)

    def _stopped(self) -> bool:
        """The vehicle lags its setpoint, so both must have slowed."""
        sample, ours = self.telemetry.sample, self.authority.state is not State.STANDBY
        lagging = ours and sample is not None and norm(sample.velocity) >= HOVER_SPEED
        return self.authority.resting and not lagging

    def _survey(self, seconds: float = PATIENCE) -> Generator[None, None, dict[str, Array]]:
        """The other vehicles' positions; the bridge keeps them current until the request ends."""
        others = self.others = {}
        yield from self._wait(lambda: len(others) == len(self.swarm.names) - 1, seconds)
        return others

    def _read_parameters(self) -> Generator[None, None, dict[str, float]]:
        known = self.telemetry.parameters
        known.clear()

        def missing() -> list[str]:
            return [p.name for p in self.dialect.parameters if p.name not in known]

        for _ in range(round(PATIENCE / _RETRY)):
            for name in missing():
                self.link.send(
                    mavlink.MAVLink_param_request_read_message(
                        self.link.system, AUTOPILOT, name.encode(), -1
                    )
                )
            if (yield from self._wait(lambda: not missing(), _RETRY)):
                return known
        raise RequestRefused(f"the autopilot did not report {', '.join(missing())}")

    def _set_mode(self, mode: str, seconds: float = PATIENCE) -> Steps:
        self.expected.add(mode)
        if self.telemetry.mode != mode:
            values, what = self.dialect.mode_values(mode), f"enter {mode}"
            yield from self._command(what, mavlink.MAV_CMD_DO_SET_MODE, *values, seconds=seconds)
            failure = f"the autopilot did not {what}"
            yield from self._await(lambda: self.telemetry.mode == mode, failure, seconds)

    def _command(self, what: str, command: int, *values: float, seconds: float = PATIENCE) -> Steps:
        telemetry, results = self.telemetry, self.telemetry.results
        results.pop(command, None)
        telemetry.text = ""
        for attempt in range(round(seconds / _RETRY)):
            self.link.command(command, *values, attempt=attempt)
            if (yield from self._wait(lambda: command in results, _RETRY)):
                break
        else:
            raise RequestRefused(f"the autopilot did not answer the command to {what}")
        if results[command] not in (mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_IN_PROGRESS):
            yield from self._wait(lambda: bool(telemetry.text), _RETRY)
            cause = telemetry.text or f"MAV_RESULT {results[command]}; a ground station shows why"
            raise RequestRefused(f"the autopilot refused to {what}: {cause}")

    def _await(self, done: Callable[[], bool], failure: str, seconds: float = PATIENCE) -> Steps:
        if not (yield from self._wait(done, seconds)):
            raise RequestRefused(f"{failure} within {seconds:g} s")

    def _pause(self, seconds: float) -> Steps:
        yield from self._wait(lambda: False, seconds)

    def _wait(self, done: Callable[[], bool], seconds: float) -> Generator[None, None, bool]:
        deadline = self.now + seconds
        while not done():
            if self.now >= deadline:
                return False
            yield
        return True


def _slow(sample: Sample, speed: float) -> bool:
    return bool(norm(sample.velocity) < speed)


def _refuse(subject: str, found: Iterable[str]) -> None:
    if listed := ", ".join(found):
        raise RequestRefused(f"{subject} {listed}")
