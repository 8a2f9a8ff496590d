"""What agreement costs as a swarm grows: bytes on the radio, and time to settle."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from benchmarks import swarms
from benchmarks.common import Figures, require, require_arrival
from benchmarks.trail import Trail
from refgov_ros.control.arrays import Array, Indices, Mask, norm
from refgov_ros.interfaces.definitions import typestore
from refgov_ros.interfaces.topics import REFERENCE_VELOCITY
from refgov_ros.scenario import Scenario, from_mapping
from refgov_ros.sim.observer import Observer
from refgov_ros.sim.runner import simulate
from refgov_ros.sim.vehicle_batch import VehicleBatch


class _Meter(Observer):
    """Serialises every message that a governor publishes, as CDR."""

    def __init__(self, scenario: Scenario) -> None:
        types = typestore().types
        stamp = types["builtin_interfaces/msg/Time"](0, 0)
        self._header: Any = types["std_msgs/msg/Header"](stamp, scenario.frame)
        self.sent = np.zeros(len(scenario.swarm.vehicles), dtype=int)

    def governed(self, t: float, batch: VehicleBatch, speaks: Mask) -> None:
        store, kind, state = typestore(), REFERENCE_VELOCITY.type, batch.governor.state
        for row in np.flatnonzero(speaks):
            fields = state.velocity[row], state.wish[row], state.message[row]
            data = store.serialize_cdr(store.types[kind](self._header, *fields), kind)
            self.sent[batch.indices[row]] += len(data)
        back: Any = store.deserialize_cdr(data, kind)
        require(np.array_equal(back.agreement, fields[2]), "a message changed on the wire")


def traffic(count: int, seconds: int = 25) -> Figures:
    """Bytes per second that the most talkative vehicle publishes, over a flight that arrives."""
    scenario = from_mapping(swarms.meeting(count, swarms.sparse(count)))
    meter, rate = _Meter(scenario), scenario.swarm.law.rate
    summary = simulate(scenario, seconds - 0.5 / rate, observers=[meter])
    require_arrival(summary, f"a swarm of {count}")
    most = int(meter.sent.max())
    return {"bytes_per_s": most / seconds, "bytes_per_message": most / seconds / rate}


def setbacks(distances: Array) -> Indices:
    """(ticks, n) to (n,): how often a vehicle that was closing in turned away by a millimetre."""
    count, closing = np.zeros(distances.shape[1], dtype=int), np.zeros(distances.shape[1], bool)
    extreme = distances[0]
    for now in distances:
        extreme = np.where(closing, np.minimum(extreme, now), np.maximum(extreme, now))
        turned = np.abs(now - extreme) > 1e-3
        count += turned & closing
        closing, extreme = closing ^ turned, np.where(turned, now, extreme)
    return count


def settling(count: int, graph: str, target: tuple[float, float], seconds: float = 30.0) -> Figures:
    """At one hop per governor tick, which is what the simulator's perfect radio gives."""
    keys = swarms.meeting(count, swarms.sparse(count) if graph == "sparse" else graph, target)
    scenario, path = from_mapping(keys), Trail()
    summary = simulate(scenario, seconds, observers=[path])
    require_arrival(summary, f"a {graph} of {count}")
    swarm = scenario.swarm
    diameter = int(shortest_path(swarm.laplacian() < 0, unweighted=True).max())
    distances = norm(np.array(path.positions) - summary.optimum)
    # News crosses the graph three times: the tree grows, the sums go up it, and they come down.
    heard = round(3 * diameter / swarm.law.rate * swarm.vehicles[0].rate)
    return {
        "graph": graph,
        "vehicles": count,
        "diameter": diameter,
        "settling_s": summary.settling_time,
        "setbacks": int(setbacks(distances).max()),
        "late_setbacks": int(setbacks(distances[heard:]).max()),
        "largest_setback_m": float((distances - np.minimum.accumulate(distances)).max()),
    }
