"""One vehicle's hand-over between its own controller and its tracker. The caller owns the clock."""

from dataclasses import dataclass, replace

import numpy as np

from refgov_ros.backends.authority import Authority, State
from refgov_ros.backends.link import LinkStatus, VehicleLink, VehicleState
from refgov_ros.backends.procedures import Procedure, Procedures
from refgov_ros.backends.room import Room
from refgov_ros.backends.steps import RequestRefused
from refgov_ros.control.arrays import Array
from refgov_ros.errors import InputError
from refgov_ros.scenario.autopilot import Autopilot, check_published_odometry
from refgov_ros.scenario.values import Scenario

REQUESTS = ("arm", "takeoff", "engage", "land")
_URGENT = ("land", "leave")  # these cut another request short


@dataclass
class Request:
    """An operator's call to the bridge, and its answer once it is done."""

    name: str
    done: bool = False
    success: bool = False
    message: str = ""


class Bridge:
    """Joins a vehicle's link, the authority over it and the operator's requests in one tick."""

    def __init__(self, scenario: Scenario, index: int, link: VehicleLink) -> None:
        """Raises InputError if the link is incomplete, or the scenario contradicts it."""
        self.vehicle, self.link = scenario.swarm.vehicles[index], link
        members = (name for name in vars(VehicleLink) if not name.startswith("_"))
        if missing := [name for name in members if not hasattr(link, name)]:
            kind = type(link).__name__
            raise InputError(f"backend: {kind} is no VehicleLink: it lacks {', '.join(missing)}")
        if not link.odometry_on_graph:
            check_published_odometry(self.vehicle, scenario.frame, scenario.source)
        autopilot = scenario.autopilots[index] or Autopilot(ground=scenario.ground)
        self.authority = Authority(link, self.vehicle, autopilot.mode == "acceleration")
        self.room = Room(scenario.swarm)
        self._procedures = Procedures(
            scenario.swarm, self.vehicle, autopilot, link, self.authority, self.room
        )
        self._running: tuple[Request, Procedure] | None = None
        self._started = False  # whether the running procedure has had a tick

    @property
    def status(self) -> LinkStatus:
        return self.authority.status

    @property
    def engaged(self) -> bool:
        return self.authority.state is State.ENGAGED

    @property
    def climbing(self) -> bool:
        """Whether the request that runs has told the vehicle to leave the ground."""
        return self._procedures.climbing

    @property
    def listening(self) -> bool:
        """Whether `hear` wants the other vehicles' positions. It does only during a request."""
        return self._procedures.others is not None

    @property
    def _running_name(self) -> str:
        return "" if self._running is None else self._running[0].name

    def hear(self, name: str, position: Array) -> None:
        if self._procedures.others is not None:
            self._procedures.others[name] = position

    def request(self, name: str) -> Request:
        """Start one of REQUESTS, or `leave`. Later ticks fill in the answer."""
        return self._start(name, getattr(self._procedures, name)())

    def launch(self, height: float) -> Request:
        """Arm, take off to this z, and engage."""
        return self._start("takeoff", self._procedures.launch(height))

    def land(self, ground: float) -> Request:
        """As the request of that name, on ground at this z. One that is running serves."""
        if self._running is not None and self._running_name == "land":
            return self._running[0]
        return self._start("land", self._procedures.land(ground))

    def cancel(self, request: Request, why: str) -> None:
        if self._running is not None and self._running[0] is request:
            self._finish(False, why)

    def _start(self, name: str, procedure: Procedure) -> Request:
        request, busy, climbing = Request(name), self._running_name, self._procedures.climbing
        if busy:
            if name not in _URGENT or busy in (name, "leave"):
                return Request(name, done=True, message=f"busy with `{busy}`")
            self._finish(False, f"cut short by `{name}`")
        self._procedures.cut_short = climbing and self.authority.state is State.STANDBY
        self._running, self._started = (request, procedure), False
        return request

    def tick(self, now: float) -> VehicleState | None:
        """Read, decide, send. Returns the vehicle's state if there is a new one."""
        before, status = self.status.state, _vetted(self.link.update(now))
        self.authority.watch(status, now)
        self._procedures.observe(now, self._running_name)
        if self._running is not None:
            if status.overridden:
                self._finish(False, f"yielded: the mode became {status.mode}")
            else:
                self._resume(*self._running, now)
        self.authority.stream(now)
        return None if status.state is before or status.trouble else status.state

    def close(self) -> None:
        """Safe after any exception: a vehicle that still follows setpoints is released."""
        try:
            self.authority.release("the bridge ended before the vehicle was at rest")
        finally:
            self.link.close()

    def _resume(self, request: Request, procedure: Procedure, now: float) -> None:
        started, self._started = self._started, True
        try:
            procedure.send(now) if started else next(procedure)
        except StopIteration as end:
            caveat = self.link.caveat(request.name) if request.name in REQUESTS else ""
            self._finish(True, "; ".join(filter(None, [end.value, caveat])))
        except RequestRefused as refusal:
            self._finish(False, str(refusal))
        except Exception as error:
            self._finish(False, f"the bridge failed: {error!r}")
            raise

    def _finish(self, success: bool, message: str) -> None:
        assert self._running is not None
        (request, procedure), self._running = self._running, None
        request.done, request.success, request.message = True, success, message
        self._procedures.others, self._procedures.climbing = None, False
        procedure.close()
        if self.authority.state is State.ENGAGING:
            self.authority.hold(f"not engaged: {message}")


def _vetted(status: LinkStatus) -> LinkStatus:
    """A link may be anyone's code, and a NaN would pass every check of a distance."""
    if (state := status.state) is None:
        return replace(status, trouble=status.trouble or "no position from the vehicle")
    parts = state.position, state.velocity, state.rates, state.attitude
    if [np.shape(part) for part in parts] != [(3,), (3,), (3,), (4,)]:
        return replace(status, state=None, trouble="the link's state is not 3-D")
    if not np.isfinite(np.concatenate(parts)).all():
        return replace(status, state=None, trouble="the link's state is not finite")
    return status
