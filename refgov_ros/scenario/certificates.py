"""What is and is not certified about a scenario that has loaded."""

from collections.abc import Iterator, Sequence

import numpy as np

from refgov_ros.control.arrays import Array, norm
from refgov_ros.control.geometry.fence import FAR
from refgov_ros.control.safety.error_budget import ErrorBudget, error_budgets
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.separation.planes import spare_between
from refgov_ros.control.swarm import Swarm
from refgov_ros.errors import InputError
from refgov_ros.scenario import (
    certificates_lease,
    certificates_mission,
    certificates_odometry,
    certificates_routes,
)
from refgov_ros.scenario import certificates_paper as paper
from refgov_ros.scenario.autopilot import check_flight
from refgov_ros.scenario.findings import ESTIMATED, NOT_MET, PROVED, Finding, Status, place
from refgov_ros.scenario.optimum import NoSafePoint, Optimum, Solver, optimum
from refgov_ros.scenario.stability import holding_command
from refgov_ros.scenario.values import Scenario
from refgov_ros.scenario.verify import formations


def certify(scenario: Scenario) -> tuple[Optimum | None, list[Finding]]:
    """The optimum before any event, and every finding that applies. Vehicles that wait for orders
    make for no optimum."""
    swarm = scenario.swarm
    if swarm.vehicles[0].waits:
        allowed = error_budgets(swarm, list(swarm.vehicles))
        first = [certificates_mission.orders(scenario), paper.graph(swarm)]
        return None, [
            *first,
            *_safety(scenario, allowed),
            *_simulated(scenario),
            *_flight(scenario),
        ]
    solver = Solver(swarm)
    best = solver.solve()
    findings = [_optimum(swarm, best, solver.tolerance), paper.convexity(swarm), paper.graph(swarm)]
    if swarm.law.baseline:
        text = f"{swarm.law.name} is a baseline for comparison; nothing about it is certified."
        return best, [*findings, Finding("law", NOT_MET, text)]
    allowed = error_budgets(swarm, list(swarm.vehicles))
    holdable = list(_holdable(swarm, allowed, best))
    return best, [
        *findings,
        *_safety(scenario, allowed),
        *_resting_place(scenario, allowed, best),
        *holdable,
        *_simulated(scenario),
        paper.compatibility(best, all(finding.status != NOT_MET for finding in holdable)),
        paper.small_gain(swarm, solver, best),
        *paper.boundary_equilibria(swarm, solver, best),
        *_flight(scenario),
    ]


def _safety(scenario: Scenario, allowed: Sequence[ErrorBudget]) -> list[Finding]:
    swarm = scenario.swarm
    return [
        _sampled_loop(swarm, allowed),
        _clearance(swarm, allowed),
        *certificates_odometry.odometry(swarm),
        *certificates_lease.lease(swarm, allowed),
        _start_margins(swarm, Margins(swarm, range(len(swarm.vehicles)))),
        *_separation(scenario, allowed),
        *certificates_routes.bodies(swarm),
        *certificates_routes.routes(swarm),
    ]


def _simulated(scenario: Scenario) -> list[Finding]:
    return [*_simulated_errors(scenario), *certificates_odometry.simulated_odometry(scenario)]


def _optimum(swarm: Swarm, best: Optimum, tolerance: float) -> Finding:
    walls = [f"{swarm.names[contact.vehicle]} at {contact.wall()}" for contact in best.active]
    held = f"held by {' and '.join(walls)}" if walls else "held by no constraint"
    reason = "Global, by convexity." if best.certain else "The best of several local searches."
    active = [
        {"vehicle": swarm.names[c.vehicle], "constraint": c.rule, "face": c.face, "multiplier": m}
        for c, m in zip(best.active, best.multipliers, strict=True)
    ]
    return Finding(
        "optimum",
        PROVED if best.certain and best.kkt_residual <= tolerance else ESTIMATED,
        f"{place(best.point)}, {held}. KKT residual {best.kkt_residual:.1e} m. {reason}",
        {"point": best.point, "kkt_residual": best.kkt_residual, "active": active},
    )


def _sampled_loop(swarm: Swarm, allowed: Sequence[ErrorBudget]) -> Finding:
    worst = int(np.argmax([a.loop for a in allowed]))
    vehicle, loop = swarm.vehicles[worst], allowed[worst].loop
    text = (
        f"Stable at the given rate. The loop number, which must be below 1, is at most {loop:.3g} "
        f"({vehicle.name}, commands held up to {1e3 * vehicle.longest_tick:.3g} ms)."
    )
    if not allowed[worst].certified:
        text += " The margins then hold in continuous time only; raise tracker.rate."
    values = {"loop": {name: a.loop for name, a in zip(swarm.names, allowed, strict=True)}}
    return Finding("sampled_loop", PROVED if allowed[worst].certified else NOT_MET, text, values)


def _clearance(swarm: Swarm, allowed: Sequence[ErrorBudget]) -> Finding:
    sizes = [a.clearance for a in allowed]
    low, high = f"{min(sizes):.3g}", f"{max(sizes):.3g}"
    span = f"{high} m" if low == high else f"{low} to {high} m ({swarm.names[np.argmax(sizes)]})"
    return Finding(
        "clearance",
        PROVED if all(a.certified for a in allowed) else ESTIMATED,
        f"Derived from the bounds: at rest, references keep {span} from every boundary.",
        {"clearance": dict(zip(swarm.names, sizes, strict=True))},
    )


def _start_margins(swarm: Swarm, trackers: Margins) -> Finding:
    """At rest on its reference a vehicle has no energy, so each margin equals its threshold."""
    fence = trackers.fence
    starts = np.array([v.start for v in swarm.vehicles])
    distances = fence.distances(starts)
    grounded = np.array([v.waits and v.start[-1] <= v.ground for v in swarm.vehicles])
    lowered = fence.floors & grounded[:, None]
    distances[:, : fence.flat][lowered] = FAR
    but = " Floors do not count for a vehicle that waits on the ground." if lowered.any() else ""
    room = (distances - trackers.parameters.clearance[:, None]) / trackers.parameters.face_spans
    margins = (0.5 * room * np.abs(room)).min(axis=1)
    rows = {
        name: {
            "constraint": fence.name(i, face, starts[i]),
            "distance": distances[i, face],
            "margin": margin,
        }
        for i, (name, face, margin) in enumerate(
            zip(swarm.names, distances.argmin(axis=1), margins, strict=True)
        )
        if distances[i, face] < FAR / 2
    }
    if not rows:
        return Finding(
            "start_margins", PROVED, but.strip() or "There are no constraints.", {"vehicles": rows}
        )
    name = swarm.names[margins.argmin()]
    text = (
        f"The least is {margins.min():.3g} m^2/s^2: {name} starts "
        f"{rows[name]['distance']:.3g} m from '{rows[name]['constraint']}'."
    )
    if rows[name]["distance"] < 0:
        text += " That is outside: it enters first, and the guarantee begins once it is clear."
    elif margins.min() < 0:
        text += " That is within its clearance: safety is not guaranteed until it has moved clear."
    status: Status = PROVED if margins.min() >= 0 else NOT_MET
    return Finding("start_margins", status, text + but, {"vehicles": rows})


def _separation(scenario: Scenario, allowed: Sequence[ErrorBudget]) -> Iterator[Finding]:
    swarm = scenario.swarm
    if len(swarm.vehicles) < 2 or not swarm.separation:
        return
    starts = np.array([v.start for v in swarm.vehicles])
    slots = [np.array([v.offset for v in swarm.vehicles])]
    slots += [offsets for _, offsets in formations(swarm, scenario.events)]
    for what, layouts, pads, otherwise in (
        ("starts", [starts], [a.clearance for a in allowed], "it is not guaranteed at the start"),
        ("slots", slots, [a.standoff for a in allowed], "they will stop short of their slots"),
    ):
        spare, a, b, distance = min(_tightest_pair(p, np.array(pads), swarm) for p in layouts)
        needed = distance - spare
        text = (
            f"The {what} of {swarm.names[a]} and {swarm.names[b]} are {distance:.4g} m apart; "
            f"with their bounds, the separation takes {needed:.4g} m"
        )
        yield Finding(
            f"separation_of_{what}",
            PROVED if distance >= needed else NOT_MET,
            f"{text}." if distance >= needed else f"{text}, so {otherwise}.",
            {"pair": [swarm.names[a], swarm.names[b]], "distance": distance, "needed": needed},
        )


def _tightest_pair(points: Array, pads: Array, swarm: Swarm) -> tuple[float, int, int, float]:
    """The metres that it has to spare, the pair, and their distance."""
    apart = points[:, None] - points
    spare = spare_between(apart, swarm) - pads[:, None] - pads
    spare[np.tril_indices(len(points))] = np.inf
    a, b = divmod(int(spare.argmin()), len(points))
    return float(spare[a, b]), a, b, float(norm(apart[a, b]))


def _resting_place(
    scenario: Scenario, allowed: Sequence[ErrorBudget], best: Optimum
) -> Iterator[Finding]:
    swarm = scenario.swarm
    try:
        rest = optimum(
            swarm, shrink=[a.standoff if swarm.law.robust else a.clearance for a in allowed]
        )
    except NoSafePoint as error:
        yield Finding("resting_place", NOT_MET, f"With the clearance kept, {error}.")
        return
    distance = float(norm(rest.point - best.point))
    text = (
        f"With its clearance, the best that the swarm can do is {distance:.3g} m from the optimum"
    )
    if distance > scenario.tolerance:
        text += f", which is more than the tolerance of {scenario.tolerance:g} m"
    status: Status = (
        NOT_MET if distance > scenario.tolerance else PROVED if rest.certain else ESTIMATED
    )
    yield Finding("resting_place", status, f"{text}.", {"point": rest.point, "distance": distance})


def _holdable(swarm: Swarm, allowed: Sequence[ErrorBudget], best: Optimum) -> Iterator[Finding]:
    demands = [
        (holding_command(v, best.point + v.offset), a.accel.room, v.name)
        for v, a in zip(swarm.vehicles, allowed, strict=True)
        if np.isfinite(a.accel.room)
    ]
    if demands:
        needed, room, name = max(demands, key=lambda demand: demand[0] / demand[1])
        text = f"Holding {name} at the optimum takes {needed:.3g} of the {room:.3g} m/s^2 that "
        text += "limits.accel leaves" + ("." if needed < room else ", so it will stop short.")
        values = {"vehicle": name, "needed": needed, "available": room}
        yield Finding("holdable", PROVED if needed < room else NOT_MET, text, values)


def _simulated_errors(scenario: Scenario) -> Iterator[Finding]:
    """Whether the simulator keeps to what the guarantee assumes. Silent if it does nothing."""
    disturbed = False
    for vehicle, sim in zip(scenario.swarm.vehicles, scenario.sim, strict=True):
        swing = norm(sim.disturbance + np.outer([1, -1], sim.sine_amplitude)).max()
        bounds = vehicle.bounds
        for key, size, bound in (
            ("disturbance", swing, bounds.disturbance),
            ("position_error", norm(sim.position_bias) + sim.position_noise, bounds.position_error),
            ("velocity_error", norm(sim.velocity_bias) + sim.velocity_noise, bounds.velocity_error),
            ("jitter", sim.tick_jitter, vehicle.longest_tick - 1 / vehicle.rate),
        ):
            disturbed = disturbed or bool(size > 0)
            if size > bound * (1 + 1e-9):
                text = f"{vehicle.name}'s `sim` reaches {size:.3g} where bounds.{key} is "
                if key == "disturbance" and bounds.tracking_error:
                    text += f"{bound:.3g}. The guarantee then rests on bounds.tracking_error, "
                    text += "which only a flight can confirm; the tracker watches it."
                else:
                    text += f"{bound:.3g}, so the guarantee does not cover this simulation."
                values = {"vehicle": vehicle.name, "key": key, "simulated": size, "bound": bound}
                yield Finding("simulated_errors", NOT_MET, text, values)
                return
    if disturbed:
        yield Finding("simulated_errors", PROVED, "All that `sim` does is within `bounds`.")


def _flight(scenario: Scenario) -> Iterator[Finding]:
    if any(autopilot and autopilot.for_mavlink for autopilot in scenario.autopilots):
        try:
            check_flight(scenario, "The backend mavlink refuses")
            yield Finding("autopilots", PROVED, "All that the backend mavlink needs is given.")
        except InputError as error:
            yield Finding("autopilots", NOT_MET, f"{error}.")
