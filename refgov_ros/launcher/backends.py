"""The table of back ends: the shipped ones, and those that other packages install."""

from dataclasses import dataclass
from importlib import metadata
from typing import TYPE_CHECKING, Any

from refgov_ros.errors import InputError, suggest
from refgov_ros.scenario.autopilot import check_handover
from refgov_ros.scenario.values import Scenario

if TYPE_CHECKING:
    from refgov_ros.backends.link import LinkSetup, VehicleLink

GROUP = "refgov_ros.backends"  # of entry points


@dataclass(frozen=True)
class BackendEntry:
    """One row: what is flown, and what follows from that for the nodes."""

    name: str
    home: str = ""  # the `Backend` behind its bridges, as an entry point's value; none if empty
    simulated: bool = False  # our own simulator stands in for the vehicles
    follows_clock: bool = False  # it may be given `use_sim_time`
    takes_acceleration: bool = False  # it may be given `autopilot.mode: acceleration`

    @property
    def bridged(self) -> bool:
        """Whether each vehicle has a bridge, and its tracker stands by until that engages it."""
        return bool(self.home)

    def require_fit(self, scenario: Scenario, flown_here: bool) -> None:
        """Raise InputError unless bridges can fly this. A ground station needs no libraries."""
        if not self.bridged:
            return
        self._call("check", scenario)
        for name, autopilot in zip(scenario.swarm.names, scenario.autopilots, strict=True):
            if autopilot and autopilot.mode == "acceleration" and not self.takes_acceleration:
                cause = f"the backend {self.name} takes only `motion`"
                raise InputError(f"{scenario.source}: vehicles.{name}.autopilot.mode: {cause}")
        check_handover(scenario, scenario.source)
        if flown_here:
            self._call("require")

    def connect(self, setup: "LinkSetup") -> "VehicleLink":
        link: VehicleLink = self._call("connect", setup)
        return link

    def _call(self, function: str, *arguments: Any) -> Any:
        where = f"backend: {self.name} ({self.home})"
        try:
            backend = metadata.EntryPoint(self.name, self.home, GROUP).load()
        except Exception as error:  # someone else's code
            raise InputError(f"{where} cannot be loaded: {error}") from error
        if not callable(getattr(backend, "connect", None)):
            raise InputError(f"{where} is no back end: it lacks `connect`")
        try:
            return getattr(backend, function, lambda *_: None)(*arguments)
        except InputError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"{where} failed in `{function}`: {cause}") from error


SHIPPED = {
    entry.name: entry
    for entry in (
        BackendEntry("sim", simulated=True),
        BackendEntry("external", follows_clock=True),
        BackendEntry("mavlink", "refgov_ros.backends.mavlink", takes_acceleration=True),
        BackendEntry("crazyswarm2", "refgov_ros.backends.crazyswarm2", follows_clock=True),
    )
}


def find(name: str) -> BackendEntry:
    """Raises InputError. A shipped back end cannot be replaced."""
    if name in SHIPPED:
        return SHIPPED[name]
    installed = metadata.entry_points(group=GROUP)
    homes = sorted({entry.value for entry in installed if entry.name == name})
    if not homes:
        known = [*SHIPPED, *sorted(installed.names)]
        raise InputError(f"backend: {name!r} is unknown; {suggest(name, known)}")
    if len(homes) > 1:
        raise InputError(f"backend: {name} is installed more than once: {' and '.join(homes)}")
    return BackendEntry(name, homes[0])
