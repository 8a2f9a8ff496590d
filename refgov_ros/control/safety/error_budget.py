"""What `bounds`, sampling and odometry gaps cost a vehicle.

docs/guarantee.md derives each bound under the name that it has here.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from refgov_ros.control.models import LinearModel, LocalModel
from refgov_ros.control.safety.estimate_errors import (
    UNBOUNDED,
    EstimateErrors,
    estimate_errors,
    memory,
)
from refgov_ros.control.safety.failsafe_budget import (
    UNIT,
    FailsafeBudget,
    LoopBounds,
    Terms,
    failsafe_budget,
)
from refgov_ros.control.safety.response import PushGains, push_gains
from refgov_ros.control.swarm import Swarm, Vehicle

FLOOR = 2.5e-5  # of the scene's size: room for rounding and for the integrator that bridges gaps
GAP_WINDOW = 10  # at most `max_gap` of odometry is missing in any span of this many `max_gap`
RESIDUAL_SHARE = 0.25  # of the loop gain, granted to a local model's uncancelled term
_PARKING = 1.05  # clearances from a boundary, so that a parked reference passes its own test
_GAP_STEPS = 2**20  # in which the growth of an error over a gap is integrated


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
    per_excess: float  # further clearance per m/s^2 of push beyond the bounds
    hidden_activity: float  # m/s^2 that errors of odometry can hide, or feign
    push_per_speed: float  # m/s^2 of push per m/s of the reference's own speed
    push_per_accel: float  # and per m/s^2 of its own acceleration
    accel: LimitBudget  # m/s^2; the command that holds the reference comes off its room
    speed: LimitBudget  # m/s
    domain: LimitBudget  # m/s; where a local model's Lyapunov function is valid
    descent: LimitBudget  # m/s
    per_energy: float = 0.0  # further clearance per m/s of energy, beyond the loop's span
    failsafe: FailsafeBudget | None = None  # under `lease`; the distances above then count it

    @property
    def certified(self) -> bool:
        return self.loop < 1


class Response(NamedTuple):
    """The most that some push adds to the tracking loop."""

    error: float  # m
    speed: float  # m/s
    feedback: float  # m/s^2


def loop_gains(vehicle: Vehicle) -> PushGains:
    """G0 to G3 of the vehicle's tracker."""
    return push_gains(tuple(vehicle.kp), tuple(vehicle.kd))


def feedback_slopes(vehicle: Vehicle) -> tuple[float, float]:
    """Lp and Lv: Lipschitz constants of the command in position and in velocity."""
    model = vehicle.model
    if isinstance(model, LinearModel):
        return (
            float(np.linalg.norm(model.stiffness + np.diag(vehicle.kp), 2)),
            float(np.linalg.norm(model.coupling + np.diag(vehicle.kd), 2)),
        )
    return model.slopes[0] + float(vehicle.kp.max()), model.slopes[1] + float(vehicle.kd.max())


def residual_slope(vehicle: Vehicle) -> float:
    """m/s^2 per m/s that a local model's uncancelled term may reach, within its domain."""
    local = isinstance(vehicle.model, LocalModel)
    return RESIDUAL_SHARE / loop_gains(vehicle).speed if local else 0.0


def reckoning_slopes(vehicle: Vehicle) -> tuple[float, float]:
    """Dp and Dv of all that dead reckoning propagates, a local model's residual too."""
    drift_p, drift_v = vehicle.model.slopes
    return drift_p, drift_v + 2 * residual_slope(vehicle)


def own_errors(vehicle: Vehicle) -> EstimateErrors:
    """Of the state that the tracker estimates."""
    return estimate_errors(vehicle, reckoning_slopes(vehicle))


def loop_errors(vehicle: Vehicle) -> EstimateErrors:
    """Of the state that the vehicle is flown by: under `tracking_error`, its own."""
    bounds = vehicle.bounds
    if bounds.tracking_error:
        return EstimateErrors(bounds.position_error, bounds.velocity_error)
    return own_errors(vehicle)


def loop_gain(vehicle: Vehicle, hold: float) -> float:
    """The share of a push that comes back as push, through a command held for `hold` seconds."""
    gains, (slope_p, slope_v) = loop_gains(vehicle), feedback_slopes(vehicle)
    by_speed = hold * slope_p + residual_slope(vehicle)
    return by_speed * gains.speed + hold * slope_v * (1 + gains.feedback)


def command_rate(vehicle: Vehicle) -> float:
    """How fast the free response can change the command, per unit of activity."""
    model, kp, kd = vehicle.model, vehicle.kp, vehicle.kd
    if isinstance(model, LinearModel):
        slopes = (model.stiffness + np.diag(kp)) / np.sqrt(kp), model.coupling + np.diag(kd)
        return float(np.linalg.norm(np.hstack(slopes), 2))
    slope_p, slope_v = feedback_slopes(vehicle)
    return math.hypot(slope_p / math.sqrt(kp.min()), slope_v)


def error_per_activity(vehicle: Vehicle) -> float:
    """The greatest tracking error, in metres, that has one unit of activity."""
    return float(np.sqrt(1 / vehicle.kp**2 + vehicle.kd**2 / vehicle.kp**3).max())


def hidden_energy(vehicle: Vehicle) -> float:
    """m/s by which errors of odometry can change the measured energy."""
    errors = loop_errors(vehicle)
    return math.hypot(math.sqrt(vehicle.kp.max()) * errors.position, errors.velocity)


def hidden_activity(vehicle: Vehicle) -> float:
    """m/s^2 by which errors of odometry can change the measured activity."""
    errors, kp, kd = loop_errors(vehicle), float(vehicle.kp.max()), float(vehicle.kd.max())
    feedback = kp * errors.position + kd * errors.velocity
    return math.hypot(math.sqrt(kp) * errors.velocity, feedback)


def gap_push(vehicle: Vehicle) -> float:
    """The largest extra push that dead reckoning over one gap can cause."""
    start = np.array([*loop_errors(vehicle), vehicle.bounds.disturbance])
    if not start.any():
        return 0.0
    flow = np.array([[0, 1, 0], [*reckoning_slopes(vehicle), 1], [0, 0, 0]])
    flow = flow * vehicle.longest_gap / _GAP_STEPS
    with np.errstate(over="ignore", invalid="ignore"):
        growth = np.linalg.matrix_power(np.eye(3) + flow + flow @ flow, _GAP_STEPS) @ start - start
    slope_p, slope_v = feedback_slopes(vehicle)
    push = slope_p * growth[0] + slope_v * growth[1]
    return float(push) if np.isfinite(push) else UNBOUNDED


def gap_response(vehicle: Vehicle) -> Response:
    """What all gaps together add: one impulse in each window."""
    gains, push, gap = loop_gains(vehicle), gap_push(vehicle), vehicle.longest_gap
    lasting = gap + (0.0 if vehicle.bounds.tracking_error else memory(vehicle))
    impulse, window = push * lasting / 2, GAP_WINDOW * gap or 1.0
    return Response(
        impulse * (gains.error / window + gains.speed),
        impulse * (gains.speed / window + gains.feedback),
        impulse * (gains.feedback / window + gains.jerk) + push,
    )


def axial_per_activity(vehicle: Vehicle, hold: float) -> float:
    """Metres per unit of activity that holding the command can add, bounded axis by axis.

    Far tighter than the bound by norms where one axis is much softer than another. Infinite where
    it does not apply.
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
    bounds, limits, model = vehicle.bounds, vehicle.limits, vehicle.model
    gains, residual = loop_gains(vehicle), residual_slope(vehicle)
    (slope_p, slope_v), (drift_p, drift_v) = feedback_slopes(vehicle), model.slopes
    softest = math.sqrt(vehicle.kp.min())

    loop = loop_gain(vehicle, vehicle.longest_tick)
    hold = vehicle.longest_tick if loop < 1 else 0.0
    amplify = 1 / (1 - loop_gain(vehicle, hold))
    by_speed, by_accel = hold * slope_p + residual, hold * slope_v

    cancelled = bounds.disturbance if vehicle.internal_model else 0.0
    errors = loop_errors(vehicle)
    sensing = slope_p * errors.position + slope_v * errors.velocity
    push, gap = bounds.disturbance + cancelled + sensing, gap_response(vehicle)

    # The whole push is at most  resting_push + push_per_activity * activity.
    resting_push = amplify * (push + by_speed * gap.speed + by_accel * gap.feedback)
    push_per_activity = amplify * (hold * command_rate(vehicle) + residual / softest)
    push_per_excess = amplify * (2 if vehicle.internal_model else 1)
    per_activity = min(gains.error * push_per_activity, axial_per_activity(vehicle, hold))
    deviation = gains.error * resting_push + gap.error
    unseen_energy, unseen_activity = hidden_energy(vehicle), hidden_activity(vehicle)

    measured = not bounds.tracking_error
    if not measured:  # the motion that is certified is the tracker's own, and exact
        deviation = max(deviation, bounds.tracking_error + bounds.position_error)
        push = resting_push = unseen_energy = unseen_activity = sensing = cancelled = 0.0
        gap = Response(0.0, 0.0, 0.0)

    def budget(limit: float, free: float, forced: float, extra: float) -> LimitBudget:
        """`free` is per unit of activity, `forced` per unit of push, and `extra` is constant."""
        rate = free + forced * push_per_activity
        room = limit - forced * resting_push - extra - rate * unseen_activity
        return LimitBudget(room, rate, forced * push_per_excess * measured)

    def speed_budget(limit: float) -> LimitBudget:
        return budget(limit, 1 / softest, gains.speed, gap.speed)

    noise = unseen_energy / softest + per_activity * unseen_activity
    floor = FLOOR * swarm.scale if swarm.law.robust else 0.0
    clearance = deviation + noise + floor
    living = ErrorBudget(
        loop=loop,
        push=push,
        clearance=clearance,
        standoff=_PARKING * clearance + noise + 2 * floor,
        deviation=deviation,
        per_activity=per_activity,
        per_excess=gains.error * push_per_excess,
        hidden_activity=unseen_activity,
        push_per_speed=(hold * drift_p + residual) * measured,
        push_per_accel=hold * drift_v * measured,
        accel=budget(
            limits.accel,
            1 + drift_p * error_per_activity(vehicle) + drift_v / softest,
            gains.feedback + drift_p * gains.error + drift_v * gains.speed,
            sensing + cancelled + gap.feedback + drift_p * gap.error + drift_v * gap.speed,
        ),
        # The holding certificate knows no direction of travel, so descent limits all speed.
        speed=speed_budget(
            limits.speed if swarm.brakes(vehicle) else min(limits.speed, limits.descent)
        ),
        domain=speed_budget(
            model.domain_speed(residual) if isinstance(model, LocalModel) else math.inf
        ),
        descent=speed_budget(limits.descent),
    )
    if not swarm.lease:
        return living
    activity = UNIT.activity + unseen_activity * UNIT.rest
    steady = resting_push * UNIT.rest + push_per_excess * measured * UNIT.push
    whole = steady + push_per_activity * activity
    live = LoopBounds(
        energy=UNIT.energy + unseen_energy * UNIT.rest,
        error=gains.error * steady + per_activity * activity + gap.error * UNIT.rest,
        speed=gains.speed * whole + gap.speed * UNIT.rest,
        feedback=activity + gains.feedback * whole + gap.feedback * UNIT.rest,
        push=((push + gap_push(vehicle)) * UNIT.rest + UNIT.push) * measured,
    )
    failsafe = failsafe_budget(vehicle, swarm, residual, live)
    return _with_failsafe(living, failsafe, unseen_energy)


def _with_failsafe(living: ErrorBudget, failsafe: FailsafeBudget, unseen: float) -> ErrorBudget:
    """With all that the failsafe costs a reference at rest. `unseen` is the `hidden_energy`."""
    noise = living.hidden_activity * UNIT.activity + unseen * UNIT.energy
    resting, noisy = (
        float(failsafe.overrun @ at + (failsafe.speed_error @ at) ** 2 / (2 * failsafe.braking))
        for at in (UNIT.rest, UNIT.rest + noise)
    )
    overrun = Terms(*failsafe.overrun)
    return replace(
        living,
        clearance=living.clearance + resting,
        standoff=living.standoff + (_PARKING - 1) * resting + noisy,
        per_activity=living.per_activity + float(overrun.activity),
        per_excess=living.per_excess + float(overrun.push),
        per_energy=float(overrun.energy),
        failsafe=failsafe,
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
        key = (dynamics, gains, v.limits, v.bounds, v.odometry.quality)
        if key not in known:
            known[key] = error_budget(v, swarm)
        out.append(known[key])
    return out
