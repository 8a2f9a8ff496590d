"""The paper's QP for a whole network in one place: for tests and benchmarks, never for flight."""

import numpy as np
import osqp
from scipy import sparse

from refgov_ros.control.arrays import Array, apply
from refgov_ros.control.geometry.projection import project


def network_velocity(nominal: Array, drag: Array, normals: Array, bounds: Array) -> Array | None:
    """The reduction that the governors solve together. None if it is infeasible.

    `nominal` (N, d) is -k_g grad c, `drag` (N, d) is alpha_c g, and the rows are `paper_rows`.
    """
    center = np.add.reduce(nominal + drag, keepdims=True) / len(drag)
    shifted = (bounds - apply(normals, drag)).reshape(1, -1)
    found = project(center, normals.reshape(1, -1, drag.shape[1]), shifted)
    return found.points - drag if found.feasible[0] else None


class FullQP:
    """The QP as the paper states it, in all N d unknowns, on OSQP and warm-started.

    `consensus` (N, N) is the Laplacian, or another matrix that sends only equal values to zero.
    """

    def __init__(
        self, consensus: Array, dimension: int, tolerance: float = 1e-10, iterations: int = 10**6
    ) -> None:
        self._agree = sparse.kron(sparse.csr_matrix(consensus), sparse.eye(dimension), "coo")
        self._agree.eliminate_zeros()
        self._tolerance, self._iterations = tolerance, iterations
        self._solver: osqp.OSQP | None = None
        self._order = np.zeros(0, dtype=int)

    def solve(self, nominal: Array, drag: Array, normals: Array, bounds: Array) -> Array | None:
        """As `network_velocity`. Raises if OSQP can neither solve it nor prove it infeasible."""
        equal = -(self._agree @ drag.ravel())
        lower = np.concatenate((equal, -bounds.ravel()))
        upper = np.concatenate((equal, np.full(bounds.size, np.inf)))
        entries = np.concatenate((self._agree.data, normals.ravel()))
        if self._solver is None:
            matrix = self._pattern(*normals.shape)
            self._order = matrix.data.astype(int) - 1
            matrix.data = entries[self._order]
            self._solver = osqp.OSQP()
            self._solver.setup(
                *(sparse.identity(drag.size, format="csc"), -nominal.ravel(), matrix, lower, upper),
                eps_abs=self._tolerance,
                eps_rel=self._tolerance,
                max_iter=self._iterations,
                verbose=False,
            )
        else:
            self._solver.update(q=-nominal.ravel(), l=lower, u=upper, Ax=entries[self._order])
        result = self._solver.solve(raise_error=False)
        if result.info.status.startswith("primal infeasible"):
            return None
        if result.info.status != "solved":
            raise ArithmeticError(f"OSQP: {result.info.status}")
        return np.asarray(result.x).reshape(drag.shape)

    def _pattern(self, n: int, k: int, d: int) -> sparse.csc_matrix:
        """The constraint matrix, with each entry's place in `entries` (from 1) as its value."""
        vehicle, row, axis = np.indices((n, k, d)).reshape(3, -1)
        rows = np.concatenate((self._agree.row, n * d + vehicle * k + row))
        columns = np.concatenate((self._agree.col, vehicle * d + axis))
        places = np.arange(1.0, len(rows) + 1)
        return sparse.csc_matrix((places, (rows, columns)), shape=(n * (d + k), n * d))
