"""What `lease` asks of a vehicle's failsafe, and what it costs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from refgov_ros.control.models import LocalModel
from refgov_ros.control.safety.error_budget import ErrorBudget, error_budgets
from refgov_ros.control.swarm import Swarm, Vehicle
from refgov_ros.scenario.findings import NOT_MET, PROVED, Finding
from refgov_ros.scenario.stability import holding_command


def lease(swarm: Swarm, allowed: Sequence[ErrorBudget]) -> Iterator[Finding]:
    """Silent without `lease`."""
    if not swarm.lease:
        return
    without = error_budgets(replace(swarm, lease=0.0), list(swarm.vehicles))
    rows = {
        name: {
            "timeout": float(own.failsafe.timeout),
            "braking": float(own.failsafe.braking),
            "clearance": own.clearance - other.clearance,
        }
        for name, own, other in zip(swarm.names, allowed, without, strict=True)
        if own.failsafe is not None
    }
    name = max(rows, key=lambda name: rows[name]["clearance"])
    timeout, braking, cost = rows[name].values()
    brakes = f"brake straight at {braking:.3g} m/s^2 or more"
    text = (
        f"A majority flies round a vehicle that is silent for {swarm.lease:g} s. That rests on "
        f"each vehicle's failsafe: within {timeout:.3g} s of its last command, {name} must "
        f"{brakes if math.isfinite(braking) else 'stop at once, having no limits.accel'}, and then "
        "hold its place. "
    )
    text += f"This adds {cost:.3g} m to its clearance." if cost else "This adds no clearance."
    yield Finding("lease", PROVED, text, {"lease": swarm.lease, "vehicles": rows})
    if len(swarm.vehicles) == 2:
        text = "Of two vehicles, one is no majority: if either falls silent, the other stops too."
        yield Finding("majority", NOT_MET, text)
    for vehicle in swarm.vehicles:
        if doubt := _doubt(vehicle):
            text = f"{vehicle.name}{doubt} The others would fly round a place that it has left."
            yield Finding("failsafe", NOT_MET, text, {"vehicle": vehicle.name})
            return


def _doubt(vehicle: Vehicle) -> str:
    """Why a vehicle may not brake and hold by itself, as the rest of a sentence."""
    if vehicle.odometry.on_loss == "coast":
        return " has odometry.on_loss: coast, which is for a vehicle that cannot hold by itself."
    if isinstance(vehicle.model, LocalModel):
        return "'s model is bounded only in its domain, out of which a held command may take it."
    if vehicle.model.slopes[0] or holding_command(vehicle, vehicle.start):
        return "'s model drifts at rest, and a dead vehicle may not cancel that."
    return ""
