"""Whether the gains work at the given rates."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm

from refgov_ros.control.arrays import Array
from refgov_ros.control.models import LinearModel
from refgov_ros.control.swarm import Swarm, Vehicle
from refgov_ros.scenario.problem import jacobian
from refgov_ros.scenario.reader import Refusal


def kinds(swarm: Swarm) -> Iterator[list[int]]:
    """The vehicles, in groups that track alike."""
    groups: dict[object, list[int]] = {}
    for index, v in enumerate(swarm.vehicles):
        tracker = (*v.kp.tolist(), *v.kd.tolist(), v.rate, v.max_gap, v.internal_model)
        groups.setdefault((id(v.model), tracker, v.limits, v.bounds), []).append(index)
    yield from groups.values()


def growth(vehicle: Vehicle) -> float:
    """The factor by which the tracking error grows per tick: the spectral radius of the plant,
    exactly discretised, under the held command. A nonlinear model is linearised at the start."""
    d = len(vehicle.start)
    drift = _drift_matrix(vehicle)
    flow = np.zeros((3 * d, 3 * d))  # of position, velocity and the held command
    flow[: 2 * d, d:] = np.eye(2 * d)
    flow[d : 2 * d, : 2 * d] += drift
    feedback = -drift - np.hstack([np.diag(vehicle.kp), np.diag(vehicle.kd)])
    with np.errstate(all="ignore"):
        step = expm(flow / vehicle.rate)[: 2 * d] @ np.vstack([np.eye(2 * d), feedback])
    return float(np.abs(np.linalg.eigvals(step)).max()) if np.isfinite(step).all() else np.inf


def _drift_matrix(vehicle: Vehicle) -> Array:
    model, d = vehicle.model, len(vehicle.start)
    if isinstance(model, LinearModel):
        return np.hstack([model.stiffness, model.coupling])
    state = np.concatenate([vehicle.start, np.zeros(d)])
    return jacobian(lambda x: model.drift(x[:d], x[d:]), state, 1e-6 * (1 + np.abs(state).max()))


def verify_gains(swarm: Swarm) -> None:
    for group in kinds(swarm):
        vehicle = swarm.vehicles[group[0]]
        key = ("vehicles", vehicle.name, "tracker")
        gains = f"kp {_axes(vehicle.kp)} and kd {_axes(vehicle.kd)}"
        if (factor := growth(vehicle)) >= 1:
            raise Refusal(
                key,
                f"{gains} are unstable at {vehicle.rate:g} Hz: {vehicle.name}'s error grows "
                f"{factor:.6g} times a tick; raise the rate, or lower the gains",
            )
    _verify_governor(swarm)


def _verify_governor(swarm: Swarm) -> None:
    """The paper's law takes Euler steps of the disagreement, which diverge from 2 per tick."""
    law = swarm.law
    if law.name == "paper" and law.alpha_consensus >= 2 * law.rate:
        raise Refusal(
            ("governor", "alpha_consensus"),
            f"{law.alpha_consensus:g} is unstable at the governor's rate of {law.rate:g} Hz; "
            f"keep it below {2 * law.rate:g}",
        )


def _axes(gain: Array) -> str:
    return f"[{', '.join(f'{g:g}' for g in gain)}]" if np.ptp(gain) else f"{gain[0]:g}"
