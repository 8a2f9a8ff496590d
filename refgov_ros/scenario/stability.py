"""Whether the gains work at the given rates, and the limits under the given bounds."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.models import LinearModel
from refgov_ros.control.safety.error_budget import ErrorBudget, error_budget, loop_errors
from refgov_ros.control.safety.estimate_errors import UNBOUNDED
from refgov_ros.control.swarm import Swarm, Vehicle
from refgov_ros.control.tracker.internal_model import design
from refgov_ros.scenario.problem import jacobian
from refgov_ros.scenario.reader import Refusal


def _kinds(swarm: Swarm) -> Iterator[list[int]]:
    """The vehicles, in groups that track alike."""
    groups: dict[object, list[int]] = {}
    for index, v in enumerate(swarm.vehicles):
        tracker = (*v.kp.tolist(), *v.kd.tolist(), v.rate, v.max_gap, v.internal_model)
        kind = id(v.model), tracker, v.limits, v.bounds, v.odometry.quality
        groups.setdefault(kind, []).append(index)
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
    law = swarm.law
    for group in _kinds(swarm):
        vehicle = swarm.vehicles[group[0]]
        _require_stable(vehicle)
        if vehicle.internal_model:
            _require_stable_observer(vehicle)
        if law.baseline:
            continue
        if law.rate > vehicle.rate:
            cause = f"{law.rate:g} Hz is above the {vehicle.rate:g} Hz of {vehicle.name}'s tracker"
            raise Refusal(("governor", "rate"), f"{cause}, which it hears from")
        _require_estimable(vehicle)
        allowed = error_budget(vehicle, swarm)
        if law.robust and not allowed.certified:
            raise Refusal(
                ("vehicles", vehicle.name, "tracker"),
                f"{_gains(vehicle)} cannot be certified at {vehicle.rate:g} Hz: {vehicle.name}'s "
                f"sampled loop number is {allowed.loop:.3g}, and must be below 1; raise the rate, "
                "or lower the gains or bounds.jitter",
            )
        _require_room(vehicle, allowed)
        for index in group if np.isfinite(allowed.accel.room) else ():
            _require_holdable_start(swarm.vehicles[index], allowed)
    # The paper's law takes Euler steps of the disagreement, which diverge from 2 per tick.
    if law.name == "paper" and law.alpha_consensus >= 2 * law.rate:
        raise Refusal(
            ("governor", "alpha_consensus"),
            f"{law.alpha_consensus:g} is unstable at the governor's rate of {law.rate:g} Hz; "
            f"keep it below {2 * law.rate:g}",
        )


def holding_command(vehicle: Vehicle, position: Array) -> float:
    """m/s^2 that it takes to stay at `position`."""
    return float(norm(vehicle.model.drift(position, np.zeros_like(position))))


def _require_stable(vehicle: Vehicle) -> None:
    if (factor := growth(vehicle)) >= 1:
        raise Refusal(
            ("vehicles", vehicle.name, "tracker"),
            f"{_gains(vehicle)} are unstable at {vehicle.rate:g} Hz: each tick multiplies "
            f"{vehicle.name}'s error by {factor:.6g}; raise the rate, or change the gains",
        )


def _require_stable_observer(vehicle: Vehicle) -> None:
    poles, gains = design(vehicle)
    period = 1 / vehicle.rate
    step = np.exp(poles * period)[:, None] * (np.eye(len(poles)) - period * gains[:, None])
    if not np.isfinite(step).all() or np.abs(np.linalg.eigvals(step)).max() >= 1:
        raise Refusal(
            ("vehicles", vehicle.name, "tracker", "internal_model"),
            f"is unstable at {vehicle.rate:g} Hz; raise the rate, or lower its gain",
        )


def _require_estimable(vehicle: Vehicle) -> None:
    if loop_errors(vehicle).velocity >= UNBOUNDED:
        raise Refusal(
            ("vehicles", vehicle.name, "odometry"),
            f"is too late or too slow for {vehicle.name}'s model, which would run away from any "
            "estimate; lower odometry.latency, or declare a higher odometry.rate",
        )


def _require_room(vehicle: Vehicle, allowed: ErrorBudget) -> None:
    key, limits = ("vehicles", vehicle.name), vehicle.limits
    for name, limit, budget, unit in (
        ("accel", limits.accel, allowed.accel, "m/s^2"),
        ("descent", limits.descent, allowed.descent, "m/s"),
        ("speed", limits.speed, allowed.speed, "m/s"),
    ):
        if budget.room <= 0:
            raise Refusal(
                (*key, "limits", name),
                f"{limit:g} {unit} cannot be certified: {vehicle.name}'s bounds alone can take "
                f"{limit - budget.room:.3g}; raise the limit, or lower the bounds or max_gap"
                + (", or declare a higher odometry.rate" if vehicle.sample_interval else ""),
            )
    if allowed.domain.room <= 0:
        cause = f"can push {vehicle.name} out of the speeds at which its model is stable"
        raise Refusal((*key, "bounds"), f"{cause}; lower them, or raise kd")


def _require_holdable_start(vehicle: Vehicle, allowed: ErrorBudget) -> None:
    if (needed := holding_command(vehicle, vehicle.start)) >= allowed.accel.room:
        raise Refusal(
            ("vehicles", vehicle.name, "start"),
            f"cannot be held: staying there takes {needed:.3g} m/s^2, and limits.accel leaves "
            f"{allowed.accel.room:.3g}",
        )


def _gains(vehicle: Vehicle) -> str:
    def axes(gain: Array) -> str:
        return f"[{', '.join(f'{g:g}' for g in gain)}]" if np.ptp(gain) else f"{gain[0]:g}"

    return f"kp {axes(vehicle.kp)} and kd {axes(vehicle.kd)}"
