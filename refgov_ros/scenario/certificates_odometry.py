"""What a scenario's odometry costs, and whether its simulation keeps to what it declares."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from refgov_ros.control.safety.error_budget import error_budget, own_errors
from refgov_ros.control.swarm import OdometrySource, Swarm, Vehicle
from refgov_ros.control.tracker.estimation.gates import gates, jump_gate
from refgov_ros.scenario.findings import NOT_MET, PROVED, Finding
from refgov_ros.scenario.values import Scenario

_PROMPT = OdometrySource()  # every tick, with a twist and no latency


def odometry(swarm: Swarm) -> Iterator[Finding]:
    """Silent where nothing is estimated."""
    costs: dict[object, dict[str, Any]] = {}
    rows = {}
    for v in (v for v in swarm.vehicles if v.odometry.quality != _PROMPT.quality):
        kind = id(v.model), id(v.kp), v.limits, v.bounds, v.odometry.quality
        rows[v.name] = costs[kind] = costs.get(kind) or _cost(swarm, v)
    if not rows:
        return
    name = max(rows, key=lambda name: rows[name]["clearance"])
    vehicle, cost = swarm.vehicles[swarm.names.index(name)], rows[name]
    source = vehicle.odometry
    text = (
        f"{name}'s comes at {min(source.rate or vehicle.rate, vehicle.rate):g} Hz or more, "
        f"{1e3 * source.latency:g} ms late, {'with' if source.has_twist else 'without'} a twist. "
    )
    if vehicle.bounds.tracking_error:
        text += "Its own loop flies it, so that costs nothing."
    elif vehicle.exact:
        text += "That costs nothing only because no `bounds` are declared; real sensors need them."
    else:
        text += (
            f"The estimate is within {cost['position_error']:.3g} m and "
            f"{cost['velocity_error']:.3g} m/s, which costs {cost['clearance']:.3g} m of clearance"
        )
        text += f" and {cost['speed']:.3g} m/s of limits.speed." if cost["speed"] else "."
    text += f" At rest, a jump of under {cost['jump_gate']:.3g} m is not refused."
    yield Finding("odometry", PROVED, text, {"vehicles": rows})


def _cost(swarm: Swarm, vehicle: Vehicle) -> dict[str, Any]:
    errors, limits = own_errors(vehicle), gates(swarm, [vehicle])
    own, prompt = (error_budget(v, swarm) for v in (vehicle, replace(vehicle, odometry=_PROMPT)))
    interval, zero = limits.timing + vehicle.sample_interval, 0 * limits.timing
    return {
        "position_error": errors.position,
        "velocity_error": errors.velocity,
        "clearance": own.clearance - prompt.clearance,
        "speed": 0.0 if own.speed.room == prompt.speed.room else prompt.speed.room - own.speed.room,
        "jump_gate": float(jump_gate(limits, interval, zero, zero)[0]),
    }


def simulated_odometry(scenario: Scenario) -> Iterator[Finding]:
    """Only a warning, where `sim` is slower or later than `odometry` says."""
    for vehicle, sim in zip(scenario.swarm.vehicles, scenario.sim, strict=True):
        source = vehicle.odometry
        least = min(source.rate or vehicle.rate, vehicle.rate)
        if sim.odometry_delay != source.latency:
            key, simulated, declared = "latency", sim.odometry_delay, source.latency
        elif (sim.odometry_rate or least) < least and (source.rate or not vehicle.exact):
            key, simulated, declared = "rate", sim.odometry_rate or least, least
        else:
            continue
        text = (
            f"{vehicle.name}'s `sim` has an odometry {key} of {simulated:g} where odometry.{key} "
            f"is {declared:g}, so the guarantee does not cover this simulation."
        )
        values = {"vehicle": vehicle.name, "key": key, "simulated": simulated, "declared": declared}
        yield Finding("simulated_odometry", NOT_MET, text, values)
        return
