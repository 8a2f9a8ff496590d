"""What an operator can ask for. Each is a generator that the bridge resumes once a tick."""

from collections.abc import Generator, Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass

import numpy as np

from refgov_ros.backends.airspace import conflicts, require_plausible_ground
from refgov_ros.backends.authority import Authority, State
from refgov_ros.backends.link import BlindLander, LinkStatus, VehicleLink, VehicleState
from refgov_ros.backends.room import Room
from refgov_ros.backends.steps import (
    PATIENCE,
    RequestRefused,
    Steps,
    expect,
    pause,
    perform,
    wait_until,
)
from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.swarm import Swarm, Vehicle
from refgov_ros.scenario.autopilot import Autopilot

Procedure = Generator[None, float, str]  # returns the answer

BRAKING_TIME = 3.0  # s, after the end of any certified stop
CLIMBING_TIME = 90.0  # s
HOVER_SPEED = 0.5  # m/s
NEAR = 0.3  # m within which a vehicle is at a point
_UNARMED_PATIENCE = 15.0  # s: on a lossy link, DDS may need several tries to find the others
_DEPARTURE_TIME = 2.0  # s for the others to hear that it has left; a shutdown cannot wait long


@dataclass(eq=False)
class Procedures:
    """Arming, take-off, engaging, landing and leaving, each with its checks."""

    swarm: Swarm
    vehicle: Vehicle
    autopilot: Autopilot
    link: VehicleLink
    authority: Authority
    room: Room
    now: float = 0.0
    others: dict[str, Array] | None = None  # their positions, while we listen for them
    climbing: bool = False  # whether the request has told the vehicle to leave the ground
    cut_short: bool = False  # whether the request has cut such a one short
    _stood_at: float | None = None  # z, when it was last seen disarmed on the ground
    _lapsed: bool = False  # it was armed, and has not flown since

    @property
    def _status(self) -> LinkStatus:
        return self.authority.status

    def observe(self, now: float, running: str) -> None:
        """Called in every tick, with the name of the request that runs, if any."""
        self.now, status = now, self._status
        launching = running == "takeoff" and not self.room.grounded
        self.room.observe(status, launching or self.authority.state is not State.STANDBY, now)
        # Not while it is armed: a position may arrive before the news that it is in the air.
        if status.state is not None and not (status.trouble or status.airborne or status.armed):
            self._stood_at = float(status.state.position[2])
        self._lapsed = not status.airborne and (self._lapsed or bool(status.armed))

    def arm(self) -> Procedure:
        here = self._state().position
        if self._status.armed:
            return "already armed"
        if self._status.airborne:
            raise RequestRefused("already in the air")
        require_plausible_ground(self.vehicle, self.autopilot, here[2])
        climb = self._top(here)[2] - here[2]
        yield from perform(self.link.preflight(climb if climb > NEAR else None))
        yield from self._arm()
        return "armed"

    def takeoff(self) -> Procedure:
        ground, top = self._column()
        yield from perform(self.link.preflight(top[2] - ground[2]))
        return (yield from self._climb((yield from self._clear_to_climb())))

    def launch(self, height: float) -> Procedure:
        """A mission's take-off. It arms last, so that a refusal leaves the motors still."""
        if not self._status.airborne:
            ground, top = self._column(height)
            yield from perform(self.link.preflight(top[2] - ground[2]))
            top = yield from self._clear_to_climb(height)
            if not self._status.armed:
                yield from self._arm()
            yield from self._climb(top)
        return (yield from self.engage())

    def _arm(self) -> Steps:
        yield from perform(self.link.arm())
        yield from expect(lambda: self._status.armed is not False, "the vehicle did not arm")

    def _climb(self, top: Array) -> Procedure:
        highest = top[2] + max(NEAR, self.vehicle.bounds.tracking_error)

        def too_high() -> bool:
            if self._status.armed is False:
                raise RequestRefused("the vehicle was disarmed")
            return bool(self._state().position[2] > highest)

        def hovering() -> bool:
            state = self._state()
            there = state.position[2] > top[2] - NEAR
            return there and self._status.airborne and _slow(state, HOVER_SPEED / 2)

        self.climbing = True
        yield from perform(self.link.takeoff(top), too_high)
        failure = f"the vehicle did not hover at z = {top[2]:g} m"
        yield from expect(lambda: too_high() or hovering(), failure, CLIMBING_TIME)
        if too_high():
            yield from perform(self.link.stop_climb())
            z = self._state().position[2]
            raise RequestRefused(f"the vehicle climbed past z = {top[2]:g} m, and is at {z:.2f} m")
        return f"hovering at z = {self._state().position[2]:.2f} m"

    def engage(self) -> Procedure:
        authority = self.authority
        self._state()
        if authority.state is State.ENGAGED:
            return "already engaged"
        if self.swarm.dimension == 3 and self._stood_at is not None:
            # Its pilot may have armed it.
            require_plausible_ground(self.vehicle, self.autopilot, self._stood_at)
        yield from perform(self.link.preflight(None))
        others = yield from self._survey(with_room=self.swarm.lease > 0)
        if self.swarm.lease and not self.room.granted:  # it would offer no motion to follow
            raise RequestRefused(f"not in the swarm yet: {self.room.lacking()}")
        yield from self._fit_to_engage(others)
        if authority.state is State.STANDBY:
            authority.prime(self.now)
            for stage in (lambda: pause(self.link.priming), self.link.engage):
                yield from perform(stage())
                yield from self._fit_to_engage(others)
                if authority.state is not State.ENGAGING:
                    raise RequestRefused(authority.fault)
        authority.engage(self.now)
        self.room.release()
        near = conflicts(self.swarm, self.vehicle, authority.position, others, wander=True)
        return "; ".join(
            ["engaged", *(f"not guaranteed until it has moved clear: {c}" for c in near)]
        )

    def land(self, ground: float | None = None) -> Procedure:
        ground = self.autopilot.ground if ground is None else ground
        if self._status.armed is False:
            return "already disarmed"
        # The vehicle would brake in its own way, which no margin covers.
        yield from self._brake()
        if self.cut_short and self._status.airborne and self.room.negotiated:
            yield from self._end_climb()
        reserves = self._status.airborne and not self._status.trouble
        with self._way_down(ground) if reserves else nullcontext():
            doubt = yield from self._clear_to_descend(reserves)
            if self._status.following is None:
                self._release()  # with no mode to change, setpoints would override the landing
            if isinstance(self.link, BlindLander):
                self.link.expect_ground(ground)
            yield from perform(self.link.land())
        self._release()
        self.authority.fault = ""  # it has yielded to a mode of our own choosing
        return f"landing; its room was not confirmed: {doubt}" if doubt else "landing"

    def leave(self) -> Procedure:
        """Before the bridge exits: come to rest, and let the vehicle hold by itself."""
        yield from self._brake()
        self._release()
        yield from perform(self.link.leave())
        if self.room.negotiated and self._stays():
            # The tracker cannot do this by itself later, if its odometry ends with the bridge.
            self.room.depart()
            yield from wait_until(lambda: self.room.may_switch_off, _DEPARTURE_TIME)
        return "left to the autopilot"

    def _state(self) -> VehicleState:
        if self._status.trouble:
            raise RequestRefused(self._status.trouble)
        assert self._status.state is not None
        return self._status.state

    def _top(self, ground: Array, ordered: float | None = None) -> Array:
        height = self.autopilot.takeoff_height if ordered is None else ordered
        return np.array([*ground[:2], self.vehicle.start[2] if height is None else height])

    def _column(self, ordered: float | None = None) -> tuple[Array, Array]:
        """Where a take-off would start and end, if the vehicle is ready for one. A mission has
        `ordered` its height, and arms it later."""
        ground = self._state().position
        if self._status.airborne:
            raise RequestRefused("already in the air")
        if self._status.armed is False and ordered is None:
            lapsed = " any more, as happens when no take-off follows soon" * self._lapsed
            raise RequestRefused(f"not armed{lapsed}; call `arm` first")
        require_plausible_ground(self.vehicle, self.autopilot, ground[2])
        top = self._top(ground, ordered)
        if top[2] - ground[2] <= NEAR:
            advice = "set `autopilot.takeoff_height` to the z at which it is to hover"
            raise RequestRefused(
                f"the vehicle is at z = {ground[2]:.2f} m, and asked up to {top[2]:g} m; "
                + (advice if ordered is None else f"it must climb over {NEAR:g} m")
            )
        return ground, top

    def _clear_to_climb(self, ordered: float | None = None) -> Generator[None, float, Array]:
        """Returns the top of the column. One wait serves all, since an autopilot soon disarms."""
        subject, (ground, top) = "the take-off would pass or end", self._column(ordered)
        advice = f"; its top is at z = {top[2]:g} m"
        advice += ", which `autopilot.takeoff_height` sets" * (ordered is None)
        _refuse(subject, conflicts(self.swarm, self.vehicle, top, {}, wander=True), advice)
        with self.room.reserving(top, lambda: not self._status.airborne):
            patience = _UNARMED_PATIENCE if self._status.armed is False else PATIENCE
            others = yield from self._survey(patience, with_room=True)
            ground, top = self._column(ordered)
            found = conflicts(self.swarm, self.vehicle, top, others, down_to=ground[2], wander=True)
            _refuse(subject, found)
            if not self.room.granted:
                raise RequestRefused(f"no room to take off: {self.room.lacking()}")
            if unheard := ", ".join(self._unheard(others)):
                raise RequestRefused(f"no odometry from {unheard}, which may be overhead")
        return top

    def _end_climb(self) -> Steps:
        """The room above is given up as that below is asked for. No failure may stop a landing."""
        with suppress(RequestRefused):
            yield from perform(self.link.stop_climb())
            yield from wait_until(lambda: _slow(self._state(), HOVER_SPEED), BRAKING_TIME)

    def _clear_to_descend(self, reserves: bool) -> Generator[None, float, str]:
        """Returns why the room is not confirmed, if so. Unlike a take-off, a landing cannot wait
        for a vehicle, a tracker or a position that is missing."""
        room = self.room
        others = yield from self._survey(PATIENCE / 2, with_room=reserves)
        if reserves and room.answer is not None:
            yield from wait_until(lambda: room.granted, PATIENCE / 2)
        if self._status.trouble:
            return self._status.trouble * room.negotiated
        others = room.places | others if room.waiting else others
        where = self.swarm, self.vehicle, self._state().position, others
        _refuse("the landing would pass", conflicts(*where, down_to=-np.inf, fenced=False))
        if reserves:
            return room.lacking() * room.waiting
        return "it could not be asked for" * (room.negotiated and self._status.airborne)

    def _way_down(self, ground: float) -> AbstractContextManager[None]:
        """Reserves the column beneath the vehicle."""
        x, y, z = self._state().position

        def unmoved() -> bool:
            """A command whose answer was lost may have been obeyed."""
            if self._status.trouble:
                return False
            state = self._state()
            return bool(state.position[2] > z - NEAR and state.velocity[2] > -HOVER_SPEED)

        return self.room.reserving(np.array([x, y, min(z, ground)]), unmoved)

    def _fit_to_engage(self, others: dict[str, Array]) -> Steps:
        yield from wait_until(lambda: _slow(self._state(), HOVER_SPEED), PATIENCE)
        state = self._state()
        if self._status.armed is False or not self._status.airborne:
            raise RequestRefused("not in the air; call `arm` and `takeoff` first")
        if not _slow(state, HOVER_SPEED):
            speed = norm(state.velocity)
            raise RequestRefused(
                f"moving at {speed:.2f} m/s; hover below {HOVER_SPEED:g} m/s first"
            )
        _refuse("the vehicle is", conflicts(self.swarm, self.vehicle, state.position, others))
        if (motion := self.authority.offered(self.now)) is None:
            raise RequestRefused("the tracker is silent")
        if (away := norm(motion.reference - self.authority.position)) > NEAR:
            raise RequestRefused(f"the tracker's reference is {away:.2f} m from the vehicle")

    def _brake(self) -> Steps:
        self.authority.hold()
        braking = self.authority.setpoint.braking
        planned = 0.0 if braking is None else float(braking.stop.durations.sum())
        yield from wait_until(self._stopped, planned + BRAKING_TIME)

    def _stopped(self) -> bool:
        """The vehicle lags its setpoint, so both must have slowed."""
        state, ours = self._status.state, self.authority.state is not State.STANDBY
        lagging = ours and state is not None and not _slow(state, HOVER_SPEED)
        return self.authority.resting and not lagging

    def _stays(self) -> bool:
        """Whether it stands or hovers, and no take-off or landing is to move it on."""
        if self._status.trouble or not _slow(state := self._state(), HOVER_SPEED):
            return False
        reserve = self.room.need.reserve if self.room.need else ()
        there = NEAR + self.vehicle.bounds.tracking_error
        return not reserve or bool(abs(reserve[2] - state.position[2]) <= there)

    def _release(self) -> None:
        self.authority.release("" if self.authority.resting else "it did not come to rest")

    def _survey(
        self, seconds: float = PATIENCE, with_room: bool = False
    ) -> Generator[None, float, dict[str, Array]]:
        """The other vehicles' positions; the bridge keeps them current until the request ends."""
        others = self.others = {}
        yield from wait_until(
            lambda: not self._unheard(others) and (self.room.granted or not with_room), seconds
        )
        return others

    def _unheard(self, others: dict[str, Array]) -> list[str]:
        expected = (n for n in self.swarm.names if n != self.vehicle.name and not self.room.away(n))
        return [name for name in expected if name not in others]


def _slow(state: VehicleState, speed: float) -> bool:
    return bool(norm(state.velocity) < speed)


def _refuse(subject: str, found: Iterable[str], advice: str = "") -> None:
    if listed := ", ".join(found):
        raise RequestRefused(f"{subject} {listed}{advice}")
