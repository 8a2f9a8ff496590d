"""The paper's assumptions and sufficient conditions, for one scenario. See docs/check.md."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from refgov_ros.control.arrays import Array, norm, unit
from refgov_ros.control.governor.paper.shaping import reduced_hessian
from refgov_ros.control.models import LocalModel
from refgov_ros.control.swarm import Swarm
from refgov_ros.scenario.findings import ESTIMATED, NOT_MET, PROVED, Finding, place
from refgov_ros.scenario.optimum import Optimum, Solver
from refgov_ros.scenario.problem import users

MAX_OBSTACLES = 12  # searched for equilibria, those nearest the optimum first


def convexity(swarm: Swarm) -> Finding:
    names = sorted({rule.name for rule, _ in users(swarm.vehicles) if not rule.shape.convex})
    if not names:
        return Finding("convexity", PROVED, "Costs are strongly convex and the safe set is convex.")
    listed = ", ".join(f"'{name}'" for name in names[:5]) + (", ..." if names[5:] else "")
    text = f"The safe set is not convex ({listed}). Safety is unaffected; arrival is not certain."
    return Finding("convexity", NOT_MET, text, {"obstacles": names})


def graph(swarm: Swarm) -> Finding:
    """Loading has already refused a graph that is not strongly connected."""
    sent, heard = np.zeros((2, len(swarm.vehicles)))
    for sender, receiver, weight in swarm.edges if swarm.directed else ():
        sent[sender] += weight
        heard[receiver] += weight
    for i in np.flatnonzero(~np.isclose(sent, heard, rtol=1e-9, atol=0)):
        text = (
            f"Strongly connected, but not weight-balanced as the paper assumes: {swarm.names[i]} "
            f"sends with a total weight of {sent[i]:g} and hears with {heard[i]:g}."
        )
        return Finding("graph", NOT_MET, text, {"balanced": False})
    return Finding("graph", PROVED, "Strongly connected and weight-balanced.", {"balanced": True})


def compatibility(best: Optimum, holdable: bool) -> Finding:
    name = "margin_compatibility"
    if not holdable:
        text = "The margin of limits.accel is not positive at the optimum, so it moves the optimum."
        return Finding(name, NOT_MET, text)
    if not best.active:
        return Finding(name, PROVED, "No margin holds the optimum back.")
    # Each threshold is a squared distance, so its gradient is zero, and in every cone, on the wall.
    text = "The active margins vanish with their gradients on the wall, so they do not move the "
    text += "optimum, apart from the clearance."
    return Finding(name, PROVED, text)


def small_gain(swarm: Swarm, solver: Solver, best: Optimum) -> Finding:
    """b_x_bar d_o < (1 - eps_o) a_o a_x_bar near the optimum. Both epsilons are best at 1/2."""
    law, vehicles = swarm.law, swarm.vehicles
    rows = np.arange(len(solver.faces.convex))
    on_wall = bool(np.any(solver.faces.distances(best.point) <= solver.tolerance))
    # Away from every wall the inequalities are slack, and only the agreement's rate counts.
    alpha = law.alpha_consensus
    if on_wall:
        alpha = min(alpha, law.alpha_reference, law.alpha_margin)
    active, multipliers, _ = solver.stationarity(best.point, rows)
    bend = np.linalg.eigvalsh(solver.bend(best.point, active, multipliers))
    steepest = law.gain * max(float(np.max(v.cost.curvature)) for v in vehicles)
    flattest = law.gain * min(v.cost.convexity for v in vehicles)
    a_o = alpha - steepest + law.gain * min(bend.min(), 0)
    b_o = max(alpha - flattest + law.gain * max(bend.max(), 0), -a_o)
    v_bar = max(
        _coupling(*axis) for axis in {a for v in vehicles for a in zip(v.kp, v.kd, strict=True)}
    )
    l_rho, a_x, b_x = steepest, 0.5, v_bar**2 / 2
    a_x_bar, b_x_bar = a_x - 2 * b_x * l_rho**2, 2 * b_x
    d_o = (b_o * l_rho) ** 2 / (2 * a_o) if a_o > 0 else np.inf
    left, right = b_x_bar * d_o, 0.5 * a_o * a_x_bar
    constants = {"alpha_o": alpha, "a_o": a_o, "b_o": b_o, "l_rho": l_rho, "v_bar": v_bar}
    constants |= {"a_x_bar": a_x_bar, "b_x_bar": b_x_bar, "d_o": d_o}

    faults = [f"{name} is not positive" for name in ("a_o", "a_x_bar") if constants[name] <= 0]
    if not faults and left >= right:
        faults.append(f"b_x_bar d_o = {left:.3g} is not below a_o a_x_bar / 2 = {right:.3g}")
    if on_wall:
        faults.append("l_rho is unbounded beside an optimum on a wall (its free value is shown)")
    exact = not any(v.internal_model or isinstance(v.model, LocalModel) for v in vehicles)
    if faults:
        text = f"{'; '.join(faults)}. The condition is only sufficient"
        text += ", and concerns the paper's law, not this one." if law.robust else "."
    else:
        text = f"Near the optimum, in continuous time, {left:.3g} < {right:.3g}"
        text += ", for the paper's law with these gains." if law.robust else "."
        text += "" if exact else " Internal models and uncancelled terms are left out."
    text += " " + ", ".join(f"{name}={value:.3g}" for name, value in constants.items())
    values = constants | {"left": left, "right": right, "l_rho_bounded": not on_wall}
    return Finding(
        "small_gain", NOT_MET if faults else PROVED if exact else ESTIMATED, text, values
    )


def _coupling(kp: float, kd: float) -> float:
    """v_bar for V = e'Pe with A'P + PA = -I, which makes w = 1.

    The margins' own energy will not do here: it falls only with velocity, so its w is 0.
    """
    loop = np.array([[0, 1], [-kp, -kd]])
    return 2 * float(norm(solve_continuous_lyapunov(loop.T, -np.eye(2))[0]))


def boundary_equilibria(swarm: Swarm, solver: Solver, best: Optimum) -> Iterator[Finding]:
    """Points on one obstacle at which the descent is cancelled, classed by the reduced Hessian."""
    obstacles = np.flatnonzero(~solver.faces.convex & ~solver.faces.cluttered)  # it has corners
    if not len(obstacles):
        return
    nearest = obstacles[np.argsort(solver.faces.distances(best.point)[obstacles])][:MAX_OBSTACLES]
    found: list[dict[str, Any]] = []
    for row in nearest.tolist():
        seen = [best.point]
        for point, multiplier in _equilibria(solver, row, best.point):
            if norm(np.array(seen) - point).min() > 1e-4 * swarm.scale:
                seen.append(point)
                found.append(_classified(swarm, solver, row, point, multiplier))
    found.sort(key=lambda entry: -entry["least_eigenvalue"])
    traps = [entry for entry in found if entry["class"] != "saddle"]
    text = " ".join(
        f"{entry['class'].capitalize()} behind '{entry['constraint']}' at {place(entry['point'])}: "
        f"the reduced Hessian's least eigenvalue is {entry['least_eigenvalue']:.3g}."
        for entry in found[:3]
    )
    text += f" And {len(found) - 3} more." if found[3:] else "" if found else "None was found."
    if traps and swarm.law.shaping and swarm.law.robust:
        text += " The robust law steers round obstacles, and says `stalled` if it finds no way."
    elif traps and (shaping := swarm.law.shaping):
        enough = "exceeds" if shaping.strength > traps[0]["least_eigenvalue"] else "is not above"
        text += f" The shaping strength of {shaping.strength:g} {enough} that."
    elif found and not swarm.law.shaping:
        text += " Without shaping the swarm may stall there."
    if len(obstacles) > len(nearest):
        text += f" Searched: {len(nearest)} of {len(obstacles)} pairs of slot and obstacle."
    yield Finding("boundary_equilibria", NOT_MET if traps else ESTIMATED, text, {"points": found})


def _equilibria(solver: Solver, row: int, near: Array) -> Iterator[tuple[Array, float]]:
    """Newton's method on the KKT equations of one face, from all around it."""
    faces, d, active = solver.faces, len(near), np.array([row])
    reach = 100 * (abs(faces.distances(near)[row]) + solver.size)
    rays = unit(np.random.default_rng(0).normal(size=(2 * d, d)))
    for ray in (-faces.normals(near)[row], *rays, *-rays):
        point = near + reach * ray
        point = point - faces.distances(point)[row] * faces.normals(point)[row]
        for _ in range(20):
            normal, gradient = faces.normals(point)[row], solver.objective.gradient(point)
            multiplier = normal @ gradient
            step = solver.newton_step(point, active, np.array([multiplier]))
            point = point + step
            if norm(step) < solver.tolerance:
                residual = norm(gradient - multiplier * normal)
                safe = faces.distances(point).min() >= -solver.tolerance
                if safe and residual < 1e-6 * multiplier:
                    yield point, float(multiplier)
                break


def _classified(
    swarm: Swarm, solver: Solver, row: int, point: Array, multiplier: float
) -> dict[str, Any]:
    hessian = solver.lagrangian_hessian(point, np.array([row]), np.array([multiplier]))
    least = float(np.linalg.eigvalsh(reduced_hessian(hessian, solver.faces.normals(point)[row]))[0])
    unsure = 1e-6 * solver.objective.curvature.max()
    contact = solver.faces.contact(row, point)
    return {
        "constraint": contact.rule,
        "vehicle": swarm.names[contact.vehicle],
        "point": point,
        "least_eigenvalue": least,
        "class": "saddle" if least < -unsure else "attracting" if least > unsure else "degenerate",
    }
