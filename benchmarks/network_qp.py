"""The paper's network QP along a trajectory: the exact reduction beside warm-started OSQP."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from benchmarks.common import WrongResult, require
from benchmarks.swarms import shipped
from refgov_ros.control.arrays import Array, apply
from refgov_ros.control.costs import Costs
from refgov_ros.control.governor.paper.law import paper_rows
from refgov_ros.control.governor.paper.network_qp import FullQP, network_velocity
from refgov_ros.control.safety.margins import Margins
from refgov_ros.control.tracker.tracker import Tracker
from refgov_ros.scenario import Scenario, from_mapping
from refgov_ros.sim.plants import ModelPlant

TARGETS = {5: 5, 50: 30, 500: 100}  # vehicles to times faster
OSQP_TOLERANCE = 1e-7
_OSQP_ITERATIONS = 20_000  # five times its default; a few QPs would take it over a million
_SECONDS = 30  # of flight, by when the swarm is within a centimetre
_STRETCHES = 6  # the two sides take turns, so that a change in the machine's load falls on both

Problem = tuple[Array, Array, Array, Array]  # the arguments of `network_velocity`
State = tuple[Array, Array, Array]  # references, positions and velocities


class Comparison(NamedTuple):
    vehicles: int
    problems: int
    osqp_unsolved: int  # these are left out of the times on both sides, which favours OSQP
    reduced_seconds: float  # mean CPU time of one QP, row assembly included
    osqp_seconds: float  # the same, without its set-up
    ratio: float
    median_ratio: float
    reduced_residual: float  # the largest KKT residual, in the full QP
    osqp_error: float  # m/s: the largest difference of OSQP's answer from the reduction's


def _scenario(vehicles: int) -> Scenario:
    """The paper's isotropic scenario. Further vehicles start between its five."""
    keys = shipped("paper_isotropic")
    five = list(keys["vehicles"].values())
    shares = np.random.default_rng(0).dirichlet(np.ones(5), vehicles)
    shares[:5] = np.eye(5)
    starts = shares @ [vehicle["start"] for vehicle in five]
    keys["vehicles"] = {f"v{i}": five[i % 5] | {"start": s.tolist()} for i, s in enumerate(starts)}
    return from_mapping(keys)


def _assembler(scenario: Scenario) -> Callable[[Array, Array, Array], Problem]:
    swarm, law = scenario.swarm, scenario.swarm.law
    margins = Margins(swarm, range(len(swarm.vehicles)))
    costs = Costs([v.cost for v in swarm.vehicles])
    target = np.array([v.target for v in swarm.vehicles])

    def assemble(reference: Array, position: Array, velocity: Array) -> Problem:
        nominal = -law.gain * costs.gradient(position - target)
        rows = paper_rows(margins, law, reference, position, velocity)
        return nominal, law.alpha_consensus * reference, *rows

    return assemble


def _trajectory(scenario: Scenario, seconds: float) -> Iterator[State]:
    """The state at each governor tick, flown on the exact answer."""
    swarm, assemble, plant = scenario.swarm, _assembler(scenario), ModelPlant(scenario)
    tracker, rate = Tracker(swarm, range(len(swarm.vehicles))), swarm.vehicles[0].rate
    for tick in range(round(seconds * rate)):
        seen = tracker.step(tick / rate, plant.position, plant.velocity)
        if tick % round(rate / swarm.law.rate) == 0:
            state = seen.reference, seen.position, seen.velocity
            velocity = _solved(network_velocity(*assemble(*state)))
            tracker.request(tick / rate, velocity, velocity)
            yield state
        plant.advance(seen.command, tick / rate, 1 / rate)


def _solved(velocity: Array | None) -> Array:
    if velocity is None:
        raise WrongResult("the QP is infeasible on the benchmark's trajectory")
    return velocity


def kkt_residual(problem: Problem, velocity: Array) -> float:
    """Of the full QP, which is strictly convex: zero only at its solution.

    The agreement's multipliers can balance any forces that sum to zero, so stationarity asks that
    the sum of the objective's gradients lies in the cone of the active rows.
    """
    nominal, drag, normals, bounds = problem
    slack = apply(normals, velocity) + bounds
    cone = np.vstack((normals[slack < 1e-11], np.zeros(drag.shape[1])))
    stationarity = nnls(cone.T, (velocity - nominal).mean(axis=0))[1]
    return float(max(stationarity, -slack.min(), np.ptp(velocity + drag, axis=0).max()))


def _timed(
    solve: Callable[..., Array | None], assemble: Callable[..., Problem], states: Sequence[State]
) -> list[tuple[float, Array | None]]:
    """CPU seconds and the answer, if any, for each state but the first, which is the warm start."""
    results = []
    for state in states:
        began, answer = time.thread_time(), None
        with suppress(ArithmeticError):
            answer = solve(*assemble(*state))
        results.append((time.thread_time() - began, answer))
    return results[1:]


def measure(vehicles: int, seconds: float = _SECONDS) -> Comparison:
    """Both solvers on stretches of consecutive QPs. Raises if either gives a wrong answer."""
    scenario = _scenario(vehicles)
    assemble, states = _assembler(scenario), list(_trajectory(scenario, seconds))
    # The agreement in the form that suits OSQP: on a long ring the Laplacian's rows defeat it.
    edges = np.eye(vehicles) - np.roll(np.eye(vehicles), 1, axis=1)
    small = vehicles <= 100
    agreement = scenario.swarm.laplacian() if small else edges
    full = FullQP(agreement, scenario.swarm.dimension, OSQP_TOLERANCE, _OSQP_ITERATIONS)
    stride = len(states) // _STRETCHES
    length = stride if small else 4  # all of a large swarm's QPs would take OSQP ten minutes
    spent, residuals, errors = [], [], []
    for start in range(0, len(states), stride):
        stretch = states[start : start + length]
        sides = (_timed(solve, assemble, stretch) for solve in (network_velocity, full.solve))
        for state, (ours, exact), (theirs, iterated) in zip(stretch[1:], *sides, strict=True):
            residuals.append(kkt_residual(assemble(*state), _solved(exact)))
            if iterated is not None:
                spent.append((ours, theirs))
                errors.append(float(np.abs(exact - iterated).max()))
    residual, error = max(residuals), max(errors)
    require(residual <= 1e-9, f"the KKT residual is {residual:.1e}")
    require(error <= 100 * OSQP_TOLERANCE, f"OSQP differs by {error:.1e} m/s")
    reduced, osqp = np.mean(spent, axis=0).tolist()
    medians = np.median(spent, axis=0).tolist()
    return Comparison(
        *(vehicles, len(residuals), len(residuals) - len(errors), reduced, osqp),
        *(osqp / reduced, medians[1] / medians[0], residual, error),
    )
