"""The object that `connect` and `rehearse` give."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from os import PathLike
from types import TracebackType
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from refgov_ros.client.mission_run import MissionRun
from refgov_ros.client.order import Hold, Order, Progress, Release, Retire
from refgov_ros.client.transport import Transport
from refgov_ros.control.arrays import Array
from refgov_ros.control.mission.steps import Step
from refgov_ros.errors import InputError, OrderFailed, suggest
from refgov_ros.scenario import Scenario
from refgov_ros.scenario.mission import load_steps, read_steps

if TYPE_CHECKING:
    from refgov_ros.sim.summary import Summary

Names = str | Iterable[str] | None  # of vehicles; all if None
File = str | PathLike[str]
_LAST_WORD = 3.0  # s to wait for the hold after an interrupt


def places(scenario: Scenario, vehicles: Names) -> tuple[int, ...]:
    """Of the named vehicles, in the scenario; empty for all."""
    if vehicles is None:
        return ()
    names = scenario.swarm.names
    if isinstance(vehicles, str):
        vehicles = vehicles.replace(",", " ").split()
    wanted = list(vehicles) if isinstance(vehicles, Iterable) else [vehicles]
    if not wanted:  # as from a filter that nothing passed, which must not mean everyone
        raise InputError("vehicles: names no vehicle")
    for name in wanted:
        if not isinstance(name, str) or name not in names:
            cause = f"{name!r} is not in {scenario.source}; {suggest(str(name), names)}"
            raise InputError(f"vehicles: {cause}")
    return tuple(i for i, name in enumerate(names) if name in wanted)


def own_steps(scenario: Scenario) -> tuple[Step, ...]:
    if not scenario.mission:
        raise InputError(f"{scenario.source}: has no `mission`; give the steps, or a file of them")
    return scenario.mission


class SwarmClient:
    """Gives orders to a swarm, live or rehearsed. Use it in a `with` block.

    Each order returns when it is done. It raises `InputError` before anything is sent, or else
    `OrderFailed`. `timeout` is in seconds, and `vehicles` are names; all by default.
    """

    def __init__(
        self,
        scenario: Scenario,
        transport: Transport,
        watcher: Callable[[Progress], None] = lambda _: None,
    ) -> None:
        self._scenario, self._watcher = scenario, watcher
        self._open: Transport | None = transport
        self._exposed = False  # it has given an order since it last held the swarm
        self.summary: Summary | None = None  # the verdict on a rehearsal, once that is closed

    def __enter__(self) -> "SwarmClient":
        return self

    def __exit__(
        self, _: type[BaseException] | None, error: BaseException | None, __: TracebackType | None
    ) -> None:
        try:
            if isinstance(error, KeyboardInterrupt):
                self._hold_on_interrupt()
        finally:
            self.close()

    def close(self) -> None:
        """As the end of the `with` block does. A live swarm stays as it is."""
        if (transport := self._open) is not None:
            self._open = None
            self.summary = transport.close()

    def takeoff(self, z: float, *, timeout: float | None = None, vehicles: Names = None) -> None:
        """Straight up, or down, to this z. An autopilot is armed first, and engaged after."""
        self._step("takeoff", z, timeout, vehicles)

    def formation(
        self,
        shape: str | None = None,
        spacing: float | None = None,
        *,
        slots: ArrayLike | None = None,
        timeout: float | None = None,
        vehicles: Names = None,
    ) -> None:
        """A line, grid, circle or vee with `spacing` metres between slots; or else `slots`."""
        keys = _given(shape=shape, spacing=spacing, slots=slots)
        self._step("formation", keys, timeout, vehicles)

    def goto(
        self, point: ArrayLike, *, timeout: float | None = None, vehicles: Names = None
    ) -> None:
        """Move the common point. An [x, y] keeps the height."""
        self._step("goto", point, timeout, vehicles)

    def path(
        self,
        points: ArrayLike | File,
        speed: float | None = None,
        *,
        timeout: float | None = None,
        vehicles: Names = None,
    ) -> None:
        """Take the common point through the points, or the waypoints of a QGroundControl plan."""
        way = {"file" if isinstance(points, str | PathLike) else "points": points}
        self._step("path", way | _given(speed=speed), timeout, vehicles)

    def track(
        self, files: Mapping[str, File], *, timeout: float | None = None, vehicles: Names = None
    ) -> None:
        """Fly the timed trajectory that each vehicle has in its file."""
        self._step("track", files, timeout, vehicles)

    def wait(self, seconds: float, *, timeout: float | None = None, vehicles: Names = None) -> None:
        """Stay for so long. Unlike `time.sleep`, this takes simulated time in a rehearsal."""
        self._step("wait", seconds, timeout, vehicles)

    def land(
        self,
        ground: float | None = None,
        *,
        force: bool = False,
        timeout: float | None = None,
        vehicles: Names = None,
    ) -> None:
        """Straight down. `force` sends it even if the check finds something in the way."""
        item = {"land": True} | _given(ground=ground)
        self._fly(read_steps([item], self._scenario, "land"), timeout, vehicles, force)

    def mission(
        self,
        steps: Sequence[Mapping[str, Any]] | File | None = None,
        *,
        timeout: float | None = None,
        vehicles: Names = None,
    ) -> None:
        """A list as under `mission:`, or a file of one; the scenario's own by default. The
        vehicles have it all at once, and so finish it even if this client is lost."""
        if steps is None:
            found = own_steps(self._scenario)
        elif isinstance(steps, str | PathLike):
            found = load_steps(str(steps), self._scenario)
        else:
            found = read_steps(steps, self._scenario, "mission")
        self._fly(found, timeout, vehicles)

    def stop(self, *, timeout: float | None = None, vehicles: Names = None) -> None:
        """Drop the present order, and stay. It returns when they know, and before they rest."""
        self._fly((), timeout, vehicles)

    def hold(self, *, timeout: float | None = None, vehicles: Names = None) -> None:
        """Brake, and take no other order but `stop` until `release`."""
        self._carry_out(Hold(*self._terms(timeout, vehicles)))

    def release(self, *, timeout: float | None = None, vehicles: Names = None) -> None:
        """End a hold. The order that it interrupted goes on, unless `stop` has dropped that."""
        self._carry_out(Release(*self._terms(timeout, vehicles)))

    def retire(self, vehicles: Names, *, timeout: float | None = None) -> None:
        """Your word that these are out of the airspace: the rest will fly through their places."""
        self._carry_out(Retire(*self._terms(timeout, () if vehicles is None else vehicles)))

    def positions(self) -> dict[str, Array]:
        """By name, in the scenario's frame. A vehicle that is not heard is left out."""
        transport = self._transport
        while (census := transport.look()).unplaced and transport.discovering:
            transport.pause()
        seen = zip(census.names, census.sightings, strict=True)
        return {name: each.position.copy() for name, each in seen if each.position is not None}

    @property
    def _transport(self) -> Transport:
        if self._open is None:
            raise InputError("this client is closed; give its orders inside the `with` block")
        return self._open

    def _step(self, key: str, value: Any, timeout: float | None, vehicles: Names) -> None:
        self._fly(read_steps([{key: value}], self._scenario, key), timeout, vehicles)

    def _fly(
        self, steps: tuple[Step, ...], timeout: float | None, vehicles: Names, force: bool = False
    ) -> None:
        self._carry_out(MissionRun(*self._terms(timeout, vehicles), self._scenario, steps, force))

    def _terms(
        self, timeout: float | None, vehicles: Names
    ) -> tuple[Transport, tuple[int, ...], float | None, Callable[[str], None]]:
        if timeout is not None and not (isinstance(timeout, Real) and 0 < timeout <= math.inf):
            raise InputError(f"timeout: must be a number of seconds above 0, not {timeout!r}")
        return self._transport, places(self._scenario, vehicles), timeout, _warn

    def _carry_out(self, order: Order) -> None:
        try:
            for progress in order.run():
                self._exposed |= order.sent
                self._watcher(progress)
                self._transport.pause()
        except (InputError, OrderFailed):
            raise
        except BaseException:
            self._exposed |= order.sent
            self._hold_on_interrupt()
            raise
        self._exposed |= order.sent

    def _hold_on_interrupt(self) -> None:
        """A client that has only watched leaves the swarm alone."""
        if not self._exposed or self._open is None:
            return
        self._exposed = False
        try:
            with suppress(KeyboardInterrupt):  # a second one ends the wait
                for _ in Hold(self._open, (), _LAST_WORD, _warn).run():
                    self._open.pause()
                _warn("interrupted, so the swarm is held; `release` goes on, and `stop` drops it")
        except OrderFailed as failure:
            _warn(f"interrupted, and the swarm may NOT be held: {failure}")


def _given(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _warn(text: str) -> None:
    logging.getLogger(__name__).warning("warning: %s", text)
