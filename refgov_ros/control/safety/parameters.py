"""The constants of the safety checks, as one plain record for a batch of vehicles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from refgov_ros.control.arrays import Array
from refgov_ros.control.geometry.fence import FAR, Fence
from refgov_ros.control.safety.error_budget import error_budgets
from refgov_ros.control.safety.failsafe_budget import FailsafeBudget
from refgov_ros.control.swarm import Swarm, Vehicle

LIMITS = ("limits.accel", "limits.speed", "model domain", "limits.descent")
ACCEL, SPEED, DOMAIN, DESCENT = range(len(LIMITS))
_WIDE_PARKING = 1.3  # times what an excess adds to the clearance, since the excess may still grow


class SafetyParameters(NamedTuple):
    """Arrays are (n,) unless they say otherwise. `ErrorBudget` explains those that it shares."""

    kp: Array  # (n, d)
    kd: Array  # (n, d)
    span: Array  # s: metres of travel per unit of energy, along the softest axis
    reach_span: Array  # the same, with what the failsafe adds under `lease`
    face_spans: Array  # (n, k): that across each face of the fence
    measured: Array  # 1 where the certified motion is the measured one; 0 under `tracking_error`
    push: Array
    clearance: Array
    standoff: Array
    per_activity: Array
    per_excess: Array
    hidden_activity: Array
    push_per_speed: Array
    push_per_accel: Array
    # (n, 4), in the order of `LIMITS`: the fields of each `LimitBudget`. No limit is a room of FAR.
    limit_room: Array
    limit_per_activity: Array
    limit_per_excess: Array
    limit_to_metres: Array  # so that the slack of a limit can stand beside that of a wall
    tick: Array  # s for which a command may be held
    jerk: Array  # m/s^3; infinite where there is no limit
    drift_p: Array  # the model's slope in position
    drift_v: Array  # and in velocity
    failsafe: FailsafeBudget | None  # under `lease`


def face_spans(kp: Array, fence: Fence) -> Array:
    """(n, k): exact for planes and for equal gains, and that of the softest axis otherwise."""
    spans = np.repeat(1 / np.sqrt(kp.min(axis=1))[:, None], fence.size, axis=1)
    spans[:, : fence.flat] = np.sqrt((fence.normals**2 / kp[:, None]).sum(axis=2))
    spans[:, fence.rounds] = np.sqrt((fence.axes / kp[:, None]).max(axis=2))
    return spans


def safety_parameters(swarm: Swarm, vehicles: Sequence[Vehicle], fence: Fence) -> SafetyParameters:
    budgets = error_budgets(swarm, list(vehicles))
    kp = np.array([v.kp for v in vehicles], dtype=float)
    limits = [(b.accel, b.speed, b.domain, b.descent) for b in budgets]
    room, per_activity, per_excess = np.array(
        [[(b.room, b.per_activity, b.per_excess) for b in four] for four in limits]
    ).transpose(2, 0, 1)
    drift_p, drift_v = np.array([v.model.slopes for v in vehicles], dtype=float).T
    span, per_energy = 1 / np.sqrt(kp.min(axis=1)), np.array([b.per_energy for b in budgets])
    failsafes = [b.failsafe for b in budgets if b.failsafe is not None]
    return SafetyParameters(
        kp=kp,
        kd=np.array([v.kd for v in vehicles], dtype=float),
        span=span,
        reach_span=span + per_energy,
        face_spans=face_spans(kp, fence) + per_energy[:, None],
        measured=np.array([float(not v.bounds.tracking_error) for v in vehicles]),
        push=np.array([b.push for b in budgets]),
        clearance=np.array([b.clearance for b in budgets]),
        standoff=np.array([b.standoff for b in budgets]),
        per_activity=np.array([b.per_activity for b in budgets]),
        per_excess=np.array([b.per_excess for b in budgets]),
        hidden_activity=np.array([b.hidden_activity for b in budgets]),
        push_per_speed=np.array([b.push_per_speed for b in budgets]),
        push_per_accel=np.array([b.push_per_accel for b in budgets]),
        limit_room=np.minimum(room, FAR),
        limit_per_activity=per_activity,
        limit_per_excess=per_excess,
        limit_to_metres=1 / (per_activity * kp.max(axis=1)[:, None]),
        tick=np.array([v.longest_tick for v in vehicles]),
        jerk=np.array([v.limits.jerk for v in vehicles]),
        drift_p=drift_p,
        drift_v=drift_v,
        failsafe=FailsafeBudget(*map(np.array, zip(*failsafes, strict=True)))
        if failsafes
        else None,
    )


def widened(declared: SafetyParameters, excess: Array) -> SafetyParameters:
    """For a push that was seen to exceed the declared bounds by `excess` (n,), in m/s^2."""
    return declared._replace(
        push=declared.push + excess * declared.measured,
        clearance=declared.clearance + declared.per_excess * excess,
        standoff=declared.standoff + _WIDE_PARKING * declared.per_excess * excess,
        limit_room=declared.limit_room - declared.limit_per_excess * excess[:, None],
    )
