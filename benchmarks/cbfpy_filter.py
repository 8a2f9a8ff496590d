"""The peer: a PD controller behind cbfpy's safety filter, among round obstacles.

Run as a script, with a solver and a JSON list of the other arguments of `controller`, it takes one
step and prints when that ended, and the command. It imports nothing of ours, to be timed alone.
"""

import json
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np

# What cbfpy's README asks for on a CPU. They must be set before numpy is imported.
SETTINGS = {
    "JAX_PLATFORMS": "cpu",
    "JAX_ENABLE_X64": "True",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "OPENBLAS_NUM_THREADS": "1",
}
_TOLERANCES = {"qpax": 1e-3, "elastiqp": 1e-6}  # cbfpy's default, and that of its examples
_PADDING = 0.02  # m: the filter's guarantee is for continuous time, and its constraints are soft


def solvers() -> list[str]:
    """cbfpy's default, and the one that it recommends, which needs Python 3.11."""
    return [name for name in _TOLERANCES if name == "qpax" or find_spec(name)]


def controller(solver: str, centers: Any, radii: Any, kp: float, kd: float) -> Callable[..., Any]:
    """From a double integrator's state (4,) and its goal (2,) to a command, in one jitted call."""
    import jax
    import jax.numpy as jnp
    from cbfpy import CBF, CBFConfig

    centers, radii = np.array(centers), np.array(radii) + _PADDING

    class Config(CBFConfig):
        def f(self, z: Any) -> Any:
            return jnp.concatenate([z[2:], jnp.zeros(2)])

        def g(self, z: Any) -> Any:
            return jnp.eye(4, 2, -2)

        def h_2(self, z: Any) -> Any:
            return jnp.linalg.norm(z[:2] - centers, axis=1) - radii

    cbf = CBF.from_config(Config(n=4, m=2, backend=solver, solver_tol=_TOLERANCES[solver]))
    step = jax.jit(lambda z, goal: cbf.safety_filter(z, kp * (goal - z[:2]) - kd * z[2:]))
    return lambda state, goal: np.asarray(step(state, goal))


if __name__ == "__main__":
    *scene, start, goal = json.loads(sys.argv[2])
    command = controller(sys.argv[1], *scene)(np.append(start, np.zeros(2)), np.array(goal))
    print(json.dumps([time.monotonic(), command.tolist()]), flush=True)
    sys.stdin.read()  # stays, for its memory to be read
