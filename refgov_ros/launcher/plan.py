"""The processes that fly a scenario on a ROS 2 graph, for `refgov run` and the launch file."""

import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import count
from pathlib import Path

from refgov_ros.control.governor.robust.routing.need import plans_routes
from refgov_ros.control.swarm import MOST_ON_ROLL
from refgov_ros.errors import InputError, suggest
from refgov_ros.launcher import backends
from refgov_ros.resources import config_dir
from refgov_ros.scenario.values import Scenario

LAYOUTS = ("node", "vehicle", "one")  # what gets a process
LOOPBACK_PROCESSES = 28  # discovery on loopback reaches 32 processes; the rest are for tools
_LONGEST_OFFSET = 1e8  # s; more could overflow a stamp


@dataclass(frozen=True)
class Setup:
    """The launch arguments."""

    backend: str = "sim"
    plant: str = "model"
    vehicles: str = ""  # names with commas between; everyone if empty, and no one if "none"
    absent: str = ""  # names with commas between: they take no part, and no one waits for them
    out: Path | None = None
    duration: float | None = None
    processes: str | None = None  # of LAYOUTS; the finest that discovery allows if None
    lockstep: bool = True
    speed: float = 1.0  # the most simulated seconds per real second
    use_sim_time: bool = False
    rviz: bool = False

    @cached_property
    def entry(self) -> backends.BackendEntry:
        """The back end's row in the table. Raises InputError if there is none."""
        return backends.find(self.backend)

    @property
    def simulated(self) -> bool:
        return self.entry.simulated


@dataclass(frozen=True)
class Process:
    """`arguments` are those of `python -m refgov_ros.nodes`."""

    name: str
    nodes: tuple[str, ...]
    arguments: tuple[str, ...]

    @property
    def ends_run(self) -> bool:
        return "simulator" in self.nodes

    @property
    def restarts(self) -> bool:
        """A recorder cannot, since its folder exists; a bridge is left for the operator."""
        return not self.ends_run and not {"tracker", "governor"}.isdisjoint(self.nodes)


def chosen(scenario: Scenario, vehicles: str) -> list[int]:
    """The places in the scenario of a `vehicles` argument."""
    names = scenario.swarm.names
    if vehicles.replace(",", " ").split() == ["none"] and "none" not in names:
        return []
    return _places(scenario, vehicles, "vehicles") or list(range(len(names)))


def absentees(scenario: Scenario, setup: Setup) -> list[int]:
    """The places in the scenario of the `absent` argument."""
    return _places(scenario, setup.absent, "absent")


def started(scenario: Scenario, setup: Setup) -> list[int]:
    """Those of the chosen whose nodes run here. A simulation may yet switch an absent one on."""
    later = {e.vehicle for e in scenario.events if e.kind == "power_on" and setup.simulated}
    missing = set(absentees(scenario, setup)) - later
    return [i for i in chosen(scenario, setup.vehicles) if i not in missing]


def _places(scenario: Scenario, text: str, argument: str) -> list[int]:
    names, wanted = scenario.swarm.names, text.replace(",", " ").split()
    for name in wanted:
        if name not in names:
            cause = f"{name} is not in {scenario.source}; {suggest(name, names)}"
            raise InputError(f"{argument}: {cause}")
    return [i for i, name in enumerate(names) if name in wanted]


def run_time(scenario: Scenario, setup: Setup) -> float | None:
    """Seconds after which a run ends. A file's duration never ends a flight under an autopilot."""
    if setup.duration is None and not setup.entry.bridged:
        return scenario.duration
    return setup.duration


def new_recording(scenario: Scenario) -> Path:
    """A free folder under runs/, named after the scenario and the time."""
    name = f"{Path(scenario.source).stem}-{datetime.now():%Y%m%d-%H%M%S}-{os.getpid()}"
    paths = (Path("runs", name + (f"-{n}" if n else "")) for n in count())
    return next(path for path in paths if not os.path.lexists(path))


def rviz_command(scenario: Scenario) -> list[str]:
    if (program := shutil.which("rviz2")) is None:
        raise InputError("rviz: rviz2 is not installed; it comes with a ROS 2 distribution")
    return [program, "-d", str(config_dir() / "swarm.rviz"), "-f", scenario.frame]


def require_fit(scenario: Scenario, setup: Setup) -> None:
    """Raise InputError unless nodes can fly this."""
    source, law = scenario.source, scenario.swarm.law
    if law.baseline:
        raise InputError(
            f"{source}: governor.law: {law.name} is a baseline, which only `refgov simulate` runs; "
            "on ROS use robust or paper"
        )
    if setup.processes not in (None, *LAYOUTS):
        hint = suggest(str(setup.processes), LAYOUTS)
        raise InputError(f"processes: {setup.processes!r} is unknown; {hint}")
    if absentees(scenario, setup) and scenario.swarm.separation and not scenario.swarm.keeps_roll:
        raise InputError(f"absent: with `separation`, it works for up to {MOST_ON_ROLL} vehicles")
    if chosen(scenario, setup.vehicles) and not started(scenario, setup):
        raise InputError("absent: names every vehicle that was to be started here")
    setup.entry.require_fit(scenario, bool(started(scenario, setup)))
    for key in ("plant", "lockstep", "speed"):
        if not setup.simulated and getattr(setup, key) != getattr(Setup, key):
            raise InputError(f"{key}: belongs with the backend sim, not with {setup.backend}")
    if setup.use_sim_time and not setup.entry.follows_clock:
        cause = f"belongs with the backend external or crazyswarm2, not {setup.backend}"
        raise InputError(f"use_sim_time: {cause}")
    if setup.speed != 1 and not setup.lockstep:
        raise InputError("speed: a free-running simulator keeps real time")
    if setup.simulated and not chosen(scenario, setup.vehicles):
        raise InputError("vehicles: the backend sim needs at least one")
    for name, sim in zip(scenario.swarm.names, scenario.sim, strict=True):
        if setup.simulated and abs(sim.clock_offset) > _LONGEST_OFFSET:
            cause = f"a ROS stamp allows at most {_LONGEST_OFFSET:g} s"
            raise InputError(f"{source}: vehicles.{name}.sim.clock_offset: {cause}")


def processes(scenario: Scenario, setup: Setup) -> list[Process]:
    """In the order in which to stop them. Raises InputError if they cannot be started."""
    require_fit(scenario, setup)
    layouts = LAYOUTS if setup.processes is None else (setup.processes,)
    for layout in layouts:
        found = list(_processes(scenario, setup, layout))
        if not setup.simulated or len(found) <= LOOPBACK_PROCESSES:
            return found
    raise InputError(
        f"processes: one per {layout} makes {len(found)}, and only {LOOPBACK_PROCESSES} find each "
        "other on loopback; choose fewer, or leave the choice open"
    )


def _processes(scenario: Scenario, setup: Setup, layout: str) -> Iterator[Process]:
    names = [scenario.swarm.names[i] for i in started(scenario, setup)]
    shared = [f"--scenario={os.path.abspath(scenario.source)}", f"--backend={setup.backend}"]
    if setup.simulated:
        shared += [f"--plant={setup.plant}", f"--speed={setup.speed!r}"]
        if (duration := run_time(scenario, setup)) is not None:
            shared.append(f"--duration={duration!r}")
    if setup.out is not None:
        shared.append(f"--out={setup.out.absolute()}")
    shared += [f"--absent={setup.absent}"] * bool(setup.absent)
    shared += ["--free-running"] * (not setup.lockstep) + ["--use-sim-time"] * setup.use_sim_time

    def process(name: str, nodes: tuple[str, ...], vehicles: str = setup.vehicles) -> Process:
        own = f"--nodes={','.join(nodes)}", f"--vehicles={vehicles}"
        return Process(name, nodes, (*own, *shared))

    controllers: tuple[str, ...] = ("tracker", "governor")
    simulator = ("simulator",) * setup.simulated
    if setup.entry.bridged:
        yield from (process(f"{name}.bridge", ("bridge",), name) for name in names)
    # Planning a route takes longer than a tracker's tick may wait, unless time waits too.
    shares = layout != "node" and names and not (setup.simulated and setup.lockstep)
    if shares and plans_routes(scenario.swarm):
        controllers = controllers[:1]
        yield process("swarm.governors", ("governor",))
    if layout == "one" and names:
        yield process("swarm", (*simulator, *controllers))
    elif simulator:
        yield process("simulator", simulator)
    if layout == "vehicle":
        yield from (process(name, controllers, name) for name in names)
    elif layout == "node":
        yield from (process(f"{n}.{kind}", (kind,), n) for n in names for kind in controllers)
    # Never beside a controller: neither a slow disk nor a drawing may hold up a command.
    if setup.rviz or len(chosen(scenario, setup.vehicles)) in (0, len(scenario.swarm.vehicles)):
        yield process("viewer", ("viewer",))
    if setup.out is not None:
        yield process("recorder", ("recorder",))
