"""What `bounds`, sampling and odometry gaps cost a vehicle. docs/guarantee.md derives each line."""

import math
from dataclasses import dataclass

import numpy as np

from refgov_ros.control.models import LinearModel, LocalModel
from refgov_ros.control.safety.response import push_gains
from refgov_ros.control.swarm import Swarm, Vehicle

FLOOR = 2.5e-5  # of the scene's size: room for rounding and for the integrator that bridges gaps
GAP_WINDOW = 10  # at most `max_gap` of odometry is missing in any span of this many `max_gap`
RESIDUAL_SHARE = 0.25  # of the loop gain, granted to a local model's uncancelled term


@dataclass(frozen=True)
class LimitBudget:
    """A limit holds while  activity * per_activity + excess * per_excess <= room."""

    room: float
    per_activity: float
    per_excess: float


@dataclass(frozen=True)
class ErrorBudget:
    """The distance and the share of each limit that one vehicle sets aside for its errors."""

    loop: float  # the sampled loop's small-gain number; nothing is certified unless it is below 1
    push: float  # m/s^2: the disturbance plus what estimation errors add to it
    clearance: float  # m from the reference to any boundary, at rest
    standoff: float  # m at which the robust law parks the reference
    deviation: float  # m that the vehicle may be from its reference, at rest
    per_activity: float  # further clearance per m/s^2 of activity, for the held command
    per_excess: float  # further clearance per m/s^2 by which a bound was seen to be broken
    accel: LimitBudget  # m/s^2; the command that holds the reference comes off its room
    speed: LimitBudget  # m/s
    domain: LimitBudget  # m/s; where a local model's Lyapunov function is valid

    @property
    def certified(self) -> bool:
        return self.loop < 1


def feedback_slopes(vehicle: Vehicle) -> tuple[float, float]:
    """Lipschitz constants of the command in position and in velocity."""
    model = vehicle.model
    if isinstance(model, LinearModel):
        return (
            float(np.linalg.norm(model.stiffness + np.diag(vehicle.kp), 2)),
            float(np.linalg.norm(model.coupling + np.diag(vehicle.kd), 2)),
        )
    return model.slopes[0] + float(vehicle.kp.max()), model.slopes[1] + float(vehicle.kd.max())


def _command_rate(vehicle: Vehicle) -> float:
    """How fast the command can change, per unit of activity."""
    model, kp, kd = vehicle.model, vehicle.kp, vehicle.kd
    if isinstance(model, LinearModel):
        slopes = (model.stiffness + np.diag(kp)) / np.sqrt(kp), model.coupling + np.diag(kd)
        return float(np.linalg.norm(np.hstack(slopes), 2))
    slope_p, slope_v = feedback_slopes(vehicle)
    return math.hypot(slope_p / math.sqrt(kp.min()), slope_v)


def _gap_push(vehicle: Vehicle, slopes: tuple[float, float], residual: float) -> float:
    """The largest extra push that dead reckoning over one gap can cause."""
    bounds, gap = vehicle.bounds, vehicle.longest_gap
    drift_p, drift_v = vehicle.model.slopes
    flow = np.array([[0, 1, 0], [drift_p, drift_v + 2 * residual, 1], [0, 0, 0]]) * gap / 2**20
    start = np.array([bounds.position_error, bounds.velocity_error, bounds.disturbance])
    if not start.any():
        return 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        growth = np.linalg.matrix_power(np.eye(3) + flow + flow @ flow, 2**20) @ start - start
    push = slopes[0] * growth[0] + slopes[1] * growth[1]
    return float(push) if np.isfinite(push) else 1e100


def _axial_sway(vehicle: Vehicle, hold: float) -> float:
    """Metres per unit of activity that holding the command can add, bounded axis by axis.

    Far tighter than the bound by norms where one axis is much softer than another.
    """
    model, kp, kd = vehicle.model, vehicle.kp, vehicle.kd
    if not isinstance(model, LinearModel):
        return math.inf
    gains = np.array([push_gains((p,), (d,)) for p, d in zip(kp, kd, strict=True)])
    by_speed = hold * np.abs(model.stiffness + np.diag(kp))
    by_accel = hold * np.abs(model.coupling + np.diag(kd))
    loop = by_speed * gains[:, 1] + by_accel * (1 + gains[:, 2])
    if np.abs(np.linalg.eigvals(loop)).max() >= 1:
        return math.inf
    free = np.linalg.norm(np.hstack((by_speed / np.sqrt(kp), by_accel)), axis=1)
    return float(np.linalg.norm(gains[:, 0] * np.linalg.solve(np.eye(len(kp)) - loop, free)))


def error_budget(vehicle: Vehicle, swarm: Swarm) -> ErrorBudget:
    """Where the loop is too slow to certify, the figures are those of continuous time."""
    bounds, kp, kd = vehicle.bounds, vehicle.kp, vehicle.kd
    to_error, to_speed, to_feedback, to_jerk = push_gains(tuple(kp), tuple(kd))
    slope_p, slope_v = feedback_slopes(vehicle)
    drift_p, drift_v = vehicle.model.slopes
    softest = math.sqrt(kp.min())
    model = vehicle.model
    residual = RESIDUAL_SHARE / to_speed if isinstance(model, LocalModel) else 0.0
    domain = model.domain_speed(residual) if isinstance(model, LocalModel) else math.inf

    hold = vehicle.longest_tick
    loop = (hold * slope_p + residual) * to_speed + hold * slope_v * (1 + to_feedback)
    if loop >= 1:
        hold = 0.0
    by_speed, by_accel = hold * slope_p + residual, hold * slope_v
    amplify = 1 / (1 - by_speed * to_speed - by_accel * (1 + to_feedback))

    cancelled = bounds.disturbance if vehicle.internal_model else 0.0
    sensing = slope_p * bounds.position_error + slope_v * bounds.velocity_error
    push = bounds.disturbance + cancelled + sensing

    gap_push = _gap_push(vehicle, (slope_p, slope_v), residual)
    impulse, window = gap_push * vehicle.longest_gap / 2, GAP_WINDOW * vehicle.longest_gap or 1.0
    gap_error = impulse * (to_error / window + to_speed)
    gap_speed = impulse * (to_speed / window + to_feedback)
    gap_feedback = impulse * (to_feedback / window + to_jerk) + gap_push

    # The whole push is at most  rest + growth * activity.
    growth = amplify * (hold * _command_rate(vehicle) + residual / softest)
    sway = min(to_error * growth, _axial_sway(vehicle, hold))
    rest = amplify * (push + by_speed * gap_speed + by_accel * gap_feedback)
    blur = math.hypot(math.sqrt(kp.max()) * bounds.position_error, bounds.velocity_error) / softest
    jolt = math.hypot(
        math.sqrt(kp.max()) * bounds.velocity_error,
        kp.max() * bounds.position_error + kd.max() * bounds.velocity_error,
    )
    per_excess = amplify * (2 if vehicle.internal_model else 1)
    deviation = to_error * rest + gap_error
    if bounds.tracking_error:  # the motion that is certified is the tracker's own, and exact
        deviation = max(deviation, bounds.tracking_error + bounds.position_error)
        push = rest = blur = jolt = sensing = cancelled = 0.0
        gap_error = gap_speed = gap_feedback = 0.0

    def budget(limit: float, free: float, forced: float, extra: float) -> LimitBudget:
        per_activity = free + forced * growth
        room = limit - forced * rest - extra - per_activity * jolt
        return LimitBudget(
            room, per_activity, 0.0 if bounds.tracking_error else forced * per_excess
        )

    lag = float(np.sqrt(1 / kp**2 + kd**2 / kp**3).max())  # error per unit of activity
    accel = budget(
        vehicle.limits.accel,
        1 + drift_p * lag + drift_v / softest,
        to_feedback + drift_p * to_error + drift_v * to_speed,
        sensing + cancelled + gap_feedback + drift_p * gap_error + drift_v * gap_speed,
    )
    noise = blur + sway * jolt
    floor = FLOOR * swarm.scale if swarm.law.robust else 0.0
    clearance = deviation + noise + floor
    return ErrorBudget(
        loop=loop,
        push=push,
        clearance=clearance,
        standoff=1.05 * clearance + noise + 2 * floor,
        deviation=deviation,
        per_activity=sway,
        per_excess=to_error * per_excess,
        accel=accel,
        speed=budget(vehicle.limits.speed, 1 / softest, to_speed, gap_speed),
        domain=budget(domain, 1 / softest, to_speed, gap_speed),
    )


def error_budgets(swarm: Swarm, vehicles: list[Vehicle]) -> list[ErrorBudget]:
    """`error_budget` of each, computed once for vehicles that differ only in place and cost."""
    known: dict[object, ErrorBudget] = {}
    out = []
    for v in vehicles:
        model = v.model
        dynamics = (
            (model.stiffness.tobytes(), model.coupling.tobytes())
            if isinstance(model, LinearModel)
            else id(model)
        )
        gains = (v.kp.tobytes(), v.kd.tobytes(), v.rate, v.max_gap, v.internal_model)
        key = (dynamics, gains, v.limits, v.bounds)
        if key not in known:
            known[key] = error_budget(v, swarm)
        out.append(known[key])
    return out
