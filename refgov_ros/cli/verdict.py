"""A run's summary, in words."""

import math

from refgov_ros.sim.summary import Summary, headline

_NOTICES = 8


def describe(summary: Summary) -> list[str]:
    """The verdict first, then the figures behind it."""
    rows = []
    if summary.violation:
        rows.append(("first violation", summary.violation.place))
    if mission := summary.mission:
        rows.append(("mission", f"{mission.outcome}, {mission.place}"))
    for entry in summary.entered[:_NOTICES]:
        rows.append(("entered", f"{entry.outset}; it is judged from {entry.time:.2f} s"))
    if names := summary.left_out:
        more = f" and {len(names) - _NOTICES} more" if len(names) > _NOTICES else ""
        who = ", ".join(names[:_NOTICES]) + more
        rows.append(("left out", f"{who}: not in the swarm at the end, so arrival is not judged"))
    if summary.optimum is not None and summary.final_distance is not None:
        rows.append(("optimum", "(" + ", ".join(f"{x:.9g}" for x in summary.optimum) + ")"))
        rows.append(("final distance", f"{summary.final_distance:.3g} m, mean over vehicles"))
    if summary.settling_time is not None:
        rows.append(("settling time", f"{summary.settling_time:.2f} s"))
    if found := summary.closest:
        rows.append(("least clearance", f"{found.distance:.3g} m ({found.place})"))
    if found := summary.closest_pair:
        remark = found.place if summary.separation else "the scenario asks for none"
        rows.append(("least separation", f"{found.distance:.3g} m ({remark})"))
    peaks = (summary.max_speed, "m/s"), (summary.max_accel, "m/s^2")
    if known := [f"{value:.3g} {unit}" for value, unit in peaks if not math.isnan(value)]:
        rows.append(("greatest", ", ".join(known)))
    if not math.isnan(summary.delta_v):
        rows.append(("delta v", f"{summary.delta_v:.3g} m/s, of the vehicle that spent most"))
    notices = sorted(summary.notices, key=lambda n: (not n.lasting, n.time))
    for n in notices[:_NOTICES]:
        still = ", and at the end" if n.lasting else ""
        rows.append((n.status, f"{n.vehicle} {n.node} at {n.time:.2f} s{still}: {n.cause}"))
    if len(notices) > _NOTICES:
        rows.append(("", f"and {len(notices) - _NOTICES} more notices; --json lists them all"))
    return [headline(summary)] + [f"  {label:<18}{text}" for label, text in rows]
