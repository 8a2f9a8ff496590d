"""A run's summary, in words."""

from refgov_ros.sim.judge import Closest
from refgov_ros.sim.summary import Summary

_NOTICES = 8


def _place(found: Closest) -> str:
    return f"{found.vehicle}, {found.constraint}, at {found.time:.2f} s"


def describe(summary: Summary) -> list[str]:
    """The verdict first, then the figures behind it."""
    arrival = (
        "converged" if summary.converged else "stalled" if summary.stalled else "not converged"
    )
    lines = [f"{'SAFE' if summary.safe else 'UNSAFE'}, {arrival}, after {summary.duration:g} s"]
    rows = []
    if summary.violation:
        rows.append(("first violation", _place(summary.violation)))
    if summary.optimum is not None and summary.final_distance is not None:
        rows.append(("optimum", "(" + ", ".join(f"{x:.9g}" for x in summary.optimum) + ")"))
        rows.append(("final distance", f"{summary.final_distance:.3g} m, mean over vehicles"))
    if summary.settling_time is not None:
        rows.append(("settling time", f"{summary.settling_time:.2f} s"))
    for label, found in (("clearance", summary.closest), ("separation", summary.closest_pair)):
        if found:
            rows.append((f"least {label}", f"{found.distance:.3g} m ({_place(found)})"))
    rows.append(("greatest", f"{summary.max_speed:.3g} m/s, {summary.max_accel:.3g} m/s^2"))
    notices = sorted(summary.notices, key=lambda n: (not n.lasting, n.time))
    for n in notices[:_NOTICES]:
        still = ", and at the end" if n.lasting else ""
        rows.append((n.status, f"{n.vehicle} {n.node} at {n.time:.2f} s{still}: {n.cause}"))
    if len(notices) > _NOTICES:
        rows.append(("", f"and {len(notices) - _NOTICES} more notices; --json lists them all"))
    return lines + [f"  {label:<18}{text}" for label, text in rows]
