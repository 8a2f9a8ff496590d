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
from refgov_ros.launcher.plan import Setup, chosen
from refgov_ros.nodes.runtime.loop import Loop
from refgov_ros.nodes.simulator.fault_injector import FaultInjector, NodeKey, concerned
from refgov_ros.nodes.simulator.radio import relayed
from refgov_ros.scenario import Scenario

_PER_VEHICLE = ("tracker", "governor", "bridge")


class Host:
    """Owns the nodes of one process."""

    def __init__(
        self, scenario: Scenario, setup: Setup, tell: Callable[[str, Any], None], ros: list[str]
    ) -> None:
        """`ros` are ROS's own arguments. `tell` reaches whoever started the process."""
        # rclpy's handlers would end the context before a node could say its last words.
        rclpy.init(args=ros, signal_handler_options=SignalHandlerOptions.NO)
        self._scenario, self._setup, self._tell = scenario, setup, tell
        self._indices = chosen(scenario, setup.vehicles)
        self._nodes: dict[NodeKey, Any] = {}
        self._loop = Loop(rclpy.get_default_context())
        self._fault_injector: FaultInjector | None = None

    def start(self, kinds: Sequence[str]) -> None:
        for kind in kinds:
            for index in self._indices if kind in _PER_VEHICLE else [-1]:
                self._nodes[kind, index] = self._make(kind, index)
        if self._setup.simulated and (keys := concerned(self._scenario, self._nodes)):
            self._nodes["fault_injector", -1] = self._fault_injector = FaultInjector(
                self._scenario, keys
            )
        self._loop.nodes = list(self._nodes.values())

    def _make(self, kind: str, index: int) -> Any:
        # Imported by name, so that a tracker pays for none of the others' libraries.
        module = "simulator.node" if kind == "simulator" else kind
        make = getattr(importlib.import_module(f"refgov_ros.nodes.{module}"), f"{kind.title()}Node")
        scenario, setup = self._scenario, self._setup
        if kind == "tracker":
            return make(scenario, index, not setup.entry.bridged, **self._wiring(kind, index))
        if kind == "governor":
            return make(scenario, index, **self._wiring(kind, index))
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
            routes = relayed(self._scenario, index).items()
            remaps += [route for who, route in routes if (who is None) == (kind == "tracker")]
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

    def _act(self, event: str, key: NodeKey) -> None:
        if event in ("hold", "release"):
            self._nodes[key].hold(event == "hold")
            return
        if (old := self._nodes.pop(key, None)) is not None:
            old.destroy_node()
        if event != "stop_governor":
            self._nodes[key] = self._make(*key)
        self._loop.nodes = list(self._nodes.values())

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
