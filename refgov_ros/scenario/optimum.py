"""The best common point, solved centrally and independently of the governors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize, nnls

from refgov_ros.control.arrays import Array, Indices, norm, unit
from refgov_ros.control.swarm import Swarm
from refgov_ros.errors import InputError
from refgov_ros.scenario.problem import Contact, Faces, Objective, jacobian

_WORKING_SET = 40  # faces handed to SLSQP at a time; it is slow with thousands
_SEEDS = 8


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best safe common point, with the evidence that it is optimal."""

    point: Array  # (d,); vehicle i's slot is point + offset i
    kkt_residual: float  # m: the worst of stationarity (over curvature), violation and slackness
    active: tuple[Contact, ...]  # the faces that hold it back
    multipliers: Array  # one for each of `active`, in cost per metre
    convex: bool  # whether the safe set is
    certain: bool  # global by convexity; otherwise the best of several local searches


class NoSafePoint(InputError):
    """No common point leaves every slot safe."""

    def __init__(self, swarm: Swarm, contacts: Sequence[Contact], shortfall: float) -> None:
        self.contacts = tuple(contacts)
        walls = " and ".join(f"{swarm.names[c.vehicle]} at {c.wall()}" for c in contacts)
        super().__init__(f"no point suits {walls}; the best breaks them by {shortfall:.3g} m")

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)  # campaigns send errors between processes


def optimum(
    swarm: Swarm,
    targets: ArrayLike | None = None,
    offsets: ArrayLike | None = None,
    members: Sequence[int] | Indices | None = None,
    shrink: ArrayLike | None = None,
) -> Optimum:
    """Minimise the members' summed cost, with each member's slot `shrink` metres inside its
    constraints. Raises `NoSafePoint` if there is no such point.

    `targets` and `offsets`, (N, d) or (d,), replace the vehicles' own. Like `shrink`, (N,) or a
    number, they are indexed by the whole swarm whoever the members are.
    """
    return Solver(swarm, targets, offsets, members, shrink).solve()


class Solver:
    """SLSQP finds the active faces; Newton's method on them supplies the last digits."""

    def __init__(
        self,
        swarm: Swarm,
        targets: ArrayLike | None = None,
        offsets: ArrayLike | None = None,
        members: Sequence[int] | Indices | None = None,
        shrink: ArrayLike | None = None,
    ) -> None:
        vehicles = swarm.vehicles
        shape = len(vehicles), swarm.dimension
        who = list(range(len(vehicles)) if members is None else map(int, members))
        aims = _filled([v.target for v in vehicles] if targets is None else targets, shape)
        slots = _filled([v.offset for v in vehicles] if offsets is None else offsets, shape)
        self.objective = Objective([vehicles[i] for i in who], aims[who])
        self.faces = Faces(swarm, who, slots, _filled(0 if shrink is None else shrink, shape[:1]))
        self._swarm = swarm
        self._home = np.mean([vehicles[i].start - slots[i] for i in who], axis=0)
        self.size = swarm.scale
        self._stiffness = float(self.objective.curvature.max())
        rounding = float(np.spacing(np.abs(self._home).max()))
        self.tolerance = 1e-9 * self.size + 64 * rounding  # m
        self.step = 1e-5 * self.size + 1e4 * rounding  # m, for differences

    def solve(self) -> Optimum:
        everything = np.arange(len(self.faces.convex))
        fences = everything[self.faces.convex]
        point = self._best([self.objective.centre], fences)
        if point is None:  # SLSQP can lose its way from far outside
            point = self._deepest([self._home], fences)
            point = self._better(point, fences)
        # What is best among the fences alone, and clear of the obstacles, is best of all.
        certain = self._safe(point, everything)
        if not certain:
            seeds = list(self._seeds(point))
            point = self._best(seeds, everything)
            if point is None:
                point = self._better(self._deepest(seeds, everything), everything)
        active, multipliers, residual = self.stationarity(point, everything)
        contacts = tuple(self.faces.contact(i, point) for i in active)
        convex = len(fences) == len(everything)
        return Optimum(point, residual, contacts, multipliers, convex, certain)

    def stationarity(self, point: Array, rows: Indices) -> tuple[Indices, Array, float]:
        """The faces among `rows` that push at `point`, their multipliers and the KKT residual."""
        distances = self.faces.distances(point)
        near = rows[distances[rows] <= 1e3 * self.tolerance]
        normals, gradient = self.faces.normals(point), self.objective.gradient(point)
        weights = nnls(normals[near].T, gradient)[0] if len(near) else np.zeros(0)
        near, weights = near[weights > 0], weights[weights > 0]
        residual = max(
            norm(gradient - weights @ normals[near]) / self._stiffness,
            -distances[rows].min(initial=0),
            np.minimum(np.abs(distances[near]), weights / self._stiffness).max(initial=0),
        )
        return near, weights, float(residual)

    def bend(self, point: Array, active: Indices, multipliers: Array) -> Array:
        """The active faces' Hessians, weighted by their multipliers."""
        return jacobian(lambda at: multipliers @ self.faces.normals(at)[active], point, self.step)

    def lagrangian_hessian(self, point: Array, active: Indices, multipliers: Array) -> Array:
        return self.objective.hessian(point, self.step) - self.bend(point, active, multipliers)

    def newton_step(self, point: Array, active: Indices, multipliers: Array) -> Array:
        """Towards a stationary point of the cost on the active faces."""
        normals = self.faces.normals(point)[active]
        hessian = self.lagrangian_hessian(point, active, multipliers) / self._stiffness
        matrix = np.block([[hessian, -normals.T], [normals, np.zeros((len(active),) * 2)]])
        gradient = self.objective.gradient(point) / self._stiffness
        wanted = -np.concatenate([gradient, self.faces.distances(point)[active]])
        return np.linalg.lstsq(matrix, wanted, rcond=None)[0][: len(point)]

    def _safe(self, point: Array, rows: Indices) -> bool:
        return bool(self.faces.distances(point)[rows].min(initial=0) >= -self.tolerance)

    def _better(self, safe: Array, rows: Indices) -> Array:
        found = self._best([safe], rows)
        return safe if found is None else found

    def _best(self, seeds: Sequence[Array], rows: Indices) -> Array | None:
        found = [self._descend(seed, rows) for seed in seeds]
        for rough in sorted(found, key=self.objective.value):
            if self.faces.distances(rough)[rows].min(initial=0) >= -1e3 * self.tolerance:
                point = self._polish(rough, rows)
                if self._safe(point, rows):
                    return point
        return None

    def _descend(self, point: Array, rows: Indices) -> Array:
        working = rows[:0]
        for _ in range(30):
            nearest = rows[np.argsort(self.faces.distances(point)[rows])[:_WORKING_SET]]
            working = np.union1d(working, nearest)
            point = self._slsqp(point, working)
            if self._safe(point, np.setdiff1d(rows, working)):
                break
        return point

    def _slsqp(self, seed: Array, rows: Indices) -> Array:
        # In units of the move to be expected, so that the tolerance means the same in any scene.
        objective, faces = self.objective, self.faces
        size = max(self.size, float(norm(seed - objective.centre)))
        size = max(size, -float(faces.distances(seed)[rows].min(initial=0)))
        slope, level = self._stiffness * size, objective.value(seed)
        limits = {
            "type": "ineq",
            "fun": lambda x: faces.distances(seed + size * x)[rows] / size,
            "jac": lambda x: faces.normals(seed + size * x)[rows],
        }
        result = minimize(
            lambda x: (objective.value(seed + size * x) - level) / (slope * size),
            np.zeros(len(seed)),
            jac=lambda x: objective.gradient(seed + size * x) / slope,
            method="SLSQP",
            constraints=[limits] if len(rows) else [],
            options={"ftol": 1e-14, "maxiter": 100},
        )
        return seed + size * result.x if np.all(np.isfinite(result.x)) else seed

    def _polish(self, rough: Array, rows: Indices) -> Array:
        active, weights, least = self.stationarity(rough, rows)
        point = best = rough
        for _ in range(12):
            if least <= 1e-6 * self.tolerance:
                break
            point = point + self.newton_step(point, active, weights)
            active, weights, residual = self.stationarity(point, rows)
            if residual < least:
                best, least = point, residual
            elif least <= self.tolerance:
                break
        return best

    def _seeds(self, blocked: Array) -> Iterator[Array]:
        """Places around a point inside an obstacle: the cheapest ways out, well spread."""
        count = 24 * len(blocked) ** 2
        rays = unit(np.random.default_rng(0).normal(size=(count, len(blocked))))
        depth = -float(self.faces.distances(blocked).min())
        exits: list[Array] = []
        for radius in np.geomspace(depth, max(100 * depth, 4 * self.size), 40):
            safe = self.faces.distances(blocked + radius * rays).min(axis=1) >= 0
            exits += list(blocked + radius * rays[safe])
            if not len(rays := rays[~safe]):
                break
        found = np.array(sorted(exits, key=self.objective.value))
        yield from _spread(found, blocked)
        # Rays miss a small pocket between obstacles; it shows as a shallow place among them.
        if exits:
            rng = np.random.default_rng(1)
            reach = norm(found[0] - blocked) * rng.uniform(size=(8 * count, 1)) ** (
                1 / len(blocked)
            )
            inside = blocked + reach * unit(rng.normal(size=(8 * count, len(blocked))))
            inside = inside[np.argsort(-self.faces.distances(inside).min(axis=1))]
            yield from _spread(inside[: len(inside) // 4], blocked)
        yield self._home
        yield blocked

    def _deepest(self, seeds: Sequence[Array], rows: Indices) -> Array:
        """The point that breaks its faces least. Raises `NoSafePoint` if it breaks them at all."""
        point = max(
            (self._climb(seed, rows) for seed in seeds),
            key=lambda at: float(self.faces.distances(at)[rows].min()),
        )
        if self._safe(point, rows):
            return point
        distances = self.faces.distances(point)[rows]
        worst = rows[distances <= distances.min() + 1e4 * self.tolerance]
        # Of the faces that tie, those to blame are the ones whose normals cancel.
        matrix = np.vstack([self.faces.normals(point)[worst].T, np.ones(len(worst))])
        blame = nnls(matrix, np.eye(len(matrix))[-1])[0]
        contacts = [self.faces.contact(i, point) for i in worst[blame > 1e-6]]
        raise NoSafePoint(self._swarm, contacts, -float(distances.min()))

    def _climb(self, seed: Array, rows: Indices) -> Array:
        faces = self.faces
        least = float(faces.distances(seed)[rows].min())
        size, up = max(self.size, -least), np.eye(len(seed) + 1)[-1]
        limits = {
            "type": "ineq",
            "fun": lambda x: faces.distances(seed + size * x[:-1])[rows] / size - x[-1],
            "jac": lambda x: np.c_[faces.normals(seed + size * x[:-1])[rows], -np.ones(len(rows))],
        }
        result = minimize(
            lambda x: -x[-1],
            up * min(least / size, 0),
            jac=lambda x: -up,
            method="SLSQP",
            bounds=[(None, None)] * len(seed) + [(None, 0.01)],
            constraints=[limits],
            options={"ftol": 1e-14, "maxiter": 200},
        )
        return seed + size * result.x[:-1] if np.all(np.isfinite(result.x)) else seed


def _spread(points: Array, centre: Array) -> Iterator[Array]:
    """The first few of `points` that are not near an earlier one, as seen from `centre`."""
    for _ in range(_SEEDS):
        if len(points):
            yield points[0]
            points = points[norm(points - points[0]) > 0.3 * norm(points[0] - centre)]


def _filled(values: ArrayLike, shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(np.asarray(values, dtype=float), shape)
