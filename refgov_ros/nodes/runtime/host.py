"""One process's nodes: makes them, spins them, and closes them."""

import importlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from refgov_ros.interfaces import topics
from refgov_ros.launcher.plan import Setup, absentees, chosen, started
from refgov_ros.nodes.runtime.loop import Loop
from refgov_ros.nodes.simulator.fault_injector import FaultInjector, NodeKey, concerned
from refgov_ros.nodes.simulator.radio import relayed
from refgov_ros.scenario import Event, Scenario
from refgov_ros.scenario.absence import starts_off, with_absent

_PER_VEHICLE = ("tracker", "governor", "bridge")
_ENDING = ("stop_governor", "power_off")
_STARTING = ("start_governor", "restart_tracker", "power_on")


class Host:
    """Owns the nodes of one process."""

    def __init__(
        self, scenario: Scenario, setup: Setup, tell: Callable[[str, Any], None], ros: list[str]
    ) -> None:
        """`ros` are ROS's own arguments. `tell` reaches whoever started the process."""
        # rclpy's handlers would end the context before a node could say its last words.
        rclpy.init(args=ros, signal_handler_options=SignalHandlerOptions.NO)
        self._absent = absentees(scenario, setup)
        self._scenario = with_absent(scenario, self._absent if setup.simulated else ())
        self._setup, self._tell = setup, tell
        everyone = range(len(scenario.swarm.vehicles))
        self._late = [i for i in everyone if setup.simulated and starts_off(self._scenario, i)]
        self._indices = chosen(scenario, setup.vehicles)
        self._nodes: dict[NodeKey, Any] = {}
        self._loop = Loop(rclpy.get_default_context())
        self._fault_injector: FaultInjector | None = None

    def start(self, kinds: Sequence[str]) -> None:
        scenario, simulated = self._scenario, self._setup.simulated
        vehicles = started(scenario, self._setup)
        keys = [(kind, i) for kind in kinds for i in (vehicles if kind in _PER_VEHICLE else [-1])]
        for key in keys:
            if key[1] not in self._late:
                self._nodes[key] = self._make(*key)
        if "viewer" in kinds and len(self._indices) in (0, len(scenario.swarm.vehicles)):
            from refgov_ros.nodes.mission_server import MissionServerNode

            self._nodes["mission_server", -1] = MissionServerNode(scenario)
        if simulated and (keys := concerned(scenario, keys)):
            self._nodes["fault_injector", -1] = self._fault_injector = FaultInjector(scenario, keys)
        self._loop.nodes = list(self._nodes.values())

    def _make(self, kind: str, index: int) -> Any:
        # Imported by name, so that a tracker pays for none of the others' libraries.
        module = "simulator.node" if kind == "simulator" else kind
        make = getattr(importlib.import_module(f"refgov_ros.nodes.{module}"), f"{kind.title()}Node")
        scenario, setup = self._scenario, self._setup
        if kind == "tracker":
            options = self._wiring(kind, index) | {"late": self._late, "real": not setup.simulated}
            return make(scenario, index, not setup.entry.bridged, self._absent, **options)
        if kind == "governor":
            back_end = setup.entry.bridged, setup.simulated
            return make(scenario, index, *back_end, self._absent, **self._wiring(kind, index))
        if kind == "bridge":
            return make(scenario, index, setup.entry, **self._wiring(kind, index))
        if kind == "simulator":
            return make(scenario, self._indices, setup, self._tell)
        if kind == "viewer":
            return make(scenario)
        return make(scenario, self._indices or range(len(scenario.swarm.vehicles)), setup)

    def _wiring(self, kind: str, index: int) -> dict[str, Any]:
        """All that a simulation changes about a controller: its clock, and its radio's topics."""
        setup, remaps = self._setup, []
        lockstep = setup.simulated and setup.lockstep
        if lockstep:
            name = self._scenario.swarm.names[index]
            remaps.append((topics.CLOCK.name, topics.vehicle_clock(name)))
        if setup.simulated:
            remaps += relayed(self._scenario, index, kind)
        return {
            "cli_args": [
                "--ros-args",
                *(a for old, new in remaps for a in ("-r", f"{old}:={new}")),
            ],
            "parameter_overrides": [Parameter("use_sim_time", value=True)]
            * (lockstep or setup.use_sim_time),
        }

    def spin(self, stopped: Callable[[], bool]) -> None:
        """Until `stopped`, which is asked several times a second, or until a node has finished."""
        if any(kind == "bridge" for kind, _ in self._nodes):
            executor = SingleThreadedExecutor()
            for node in self._nodes.values():
                executor.add_node(node)
            try:
                while not stopped():
                    executor.spin_once(0.1)
            finally:
                for node in self._nodes.values():
                    executor.remove_node(node)
            return
        loop = self._loop
        while not (loop.spin_once() and (stopped() or any(n.finished for n in loop.nodes))):
            if self._fault_injector is not None and self._fault_injector.perform(self._act):
                loop.poll()  # a fast simulation would be far on by the next chores

    def depart(self) -> None:
        """After `spin`. Other vehicles may fly on, unless this is a simulation."""
        trackers = [node for (kind, _), node in self._nodes.items() if kind == "tracker"]
        if self._setup.simulated:
            return
        for tracker in trackers:
            tracker.membership.depart()
        while not all(tracker.departed() for tracker in trackers):
            self._loop.spin_once()

    def _act(self, event: Event, key: NodeKey) -> None:
        node = self._nodes.get(key)
        if event.kind in _ENDING + _STARTING:
            if node is not None:
                self._nodes.pop(key).destroy_node()  # with no `close`, and so no good-bye
            if event.kind in _STARTING:
                self._nodes[key] = self._make(*key)
            self._loop.nodes = list(self._nodes.values())
        elif node is None:  # it starts off, and the event that says so comes next
            return
        elif event.kind in ("hold", "release"):
            node.hold(event.kind == "hold")
        elif event.kind == "retire":
            node.membership.retire(event.vehicle)
        else:
            node.membership.leave(event.kind == "leave")

    def close(self) -> bool:
        """False if a node has failed at its job."""
        nodes = list(self._nodes.values())
        # One that raises must not keep another's vehicle from being handed over.
        with ExitStack() as closing:
            for node in reversed(nodes):
                closing.callback(node.close)
        return not any(getattr(node, "failure", None) for node in nodes)

    def leave(self) -> None:
        """Leave the graph, after `close`."""
        for node in self._nodes.values():
            node.destroy_node()
        rclpy.try_shutdown()
