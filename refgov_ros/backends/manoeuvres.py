"""A mission's take-offs and landings, as requests to the bridge. The caller owns the clock."""

import math
from typing import NamedTuple

from refgov_ros.backends.bridge import Bridge, Request
from refgov_ros.backends.room import STANDING_SPEED
from refgov_ros.backends.steps import RequestRefused, Steps, pause, wait_until
from refgov_ros.control.arrays import norm
from refgov_ros.control.mission.reports import Manoeuvre, Move

FRESH = 3.0  # s since the governor's last other word, within which a take-off is new
_LANDING_TIME, _SLOWEST_DESCENT = 60.0, 0.2  # s, and m/s for the height on top of that
_NEWS = 0.3  # s in which a last command to arm shows its effect
_TOO_OLD = "it may have been ordered before this bridge was listening; order it again"
_HELD = "held by the operator; release it first"


class Answer(NamedTuple):
    """The fields of a `ManoeuvreAnswer`."""

    request: int
    done: bool
    cause: str


class Manoeuvres:
    """Does each manoeuvre at most once.

    A governor repeats its manoeuvre for as long as that is in force, and says so when there is
    none. So one is known to be new only if the bridge has heard it replace another. A bridge that
    has just started, or has been deaf, does not arm for what it finds.
    """

    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge
        self.held = False  # by the operator
        self.manoeuvre: Manoeuvre | None = None  # the last that was heard
        self.answer: Answer | None = None  # to that, once it has ended
        self._heard_at = -math.inf
        self._launch: Request | None = None
        self._steps: Steps | None = None

    def hear(self, manoeuvre: Manoeuvre, now: float) -> None:
        silence, self._heard_at = now - self._heard_at, now
        if manoeuvre == self.manoeuvre:
            return
        self.manoeuvre, self.answer, self._steps = manoeuvre, None, None
        self._call_off("called off")
        if manoeuvre.move is Move.TAKEOFF:
            self._steps = self._take_off(manoeuvre.height, new=silence <= FRESH)
        elif manoeuvre.move is Move.LAND:
            self._steps = self._land(manoeuvre.height, new=silence < math.inf)
        if self._steps is not None:
            next(self._steps)

    def tick(self, now: float) -> None:
        """Call before the bridge's own, so that nothing is armed after it was called off."""
        if self.held and not self._bridge.status.airborne:
            self._call_off(_HELD)
        if self._steps is None or self.manoeuvre is None:
            return
        try:
            self._steps.send(now)
        except StopIteration:
            self._steps, self.answer = None, Answer(self.manoeuvre.request, True, "")
        except RequestRefused as refusal:
            self._steps, self.answer = None, Answer(self.manoeuvre.request, False, str(refusal))

    def _call_off(self, why: str) -> None:
        """A climb that has begun goes on: its room is reserved, and it may be under the fence."""
        if self._launch is not None and not self._bridge.climbing:
            self._bridge.cancel(self._launch, why)

    def _take_off(self, height: float, new: bool) -> Steps:
        yield
        if not new:
            raise RequestRefused(_TOO_OLD)
        if self.held and not self._bridge.status.airborne:
            raise RequestRefused(_HELD)
        if (earlier := self._launch) is not None:
            yield from wait_until(lambda: earlier.done, math.inf)
        request = self._launch = self._bridge.launch(height)
        yield from wait_until(lambda: request.done, math.inf)
        if not request.success:
            yield from pause(_NEWS)
            raise RequestRefused("; ".join(filter(None, [request.message, self._plight()])))

    def _plight(self) -> str:
        """How a take-off that failed has left the vehicle."""
        status = self._bridge.status
        if status.airborne:
            return "it is in the air, and not engaged: order a take-off again, or a landing"
        return "it stands armed on the ground" * bool(status.armed)

    def _land(self, ground: float, new: bool) -> Steps:
        yield
        bridge = self._bridge
        if new:
            request = bridge.land(ground)
            yield from wait_until(lambda: request.done, math.inf)
            if not request.success:
                raise RequestRefused(request.message)
        else:  # its pilot may have it by now, so it is only watched
            yield from wait_until(lambda: not bridge.status.trouble, _LANDING_TIME)
            state = bridge.status.state
            if bridge.status.airborne and state and state.velocity[2] > -_SLOWEST_DESCENT:
                raise RequestRefused(_TOO_OLD)
        state = bridge.status.state
        height = 0.0 if state is None else max(float(state.position[2]) - ground, 0.0)
        seconds = _LANDING_TIME + height / _SLOWEST_DESCENT
        if not (yield from wait_until(self._touched_down, seconds)):
            trouble = f": {bridge.status.trouble}" * bool(bridge.status.trouble)
            raise RequestRefused(f"no touchdown was seen within {seconds:.0f} s{trouble}")

    def _touched_down(self) -> bool:
        status = self._bridge.status
        if status.airborne and (status.overridden or self._bridge.engaged):
            raise RequestRefused(f"the landing was broken off: the mode became {status.mode}")
        if status.airborne or status.trouble or status.state is None:
            return False
        return status.armed is False or bool(norm(status.state.velocity) < STANDING_SPEED)
