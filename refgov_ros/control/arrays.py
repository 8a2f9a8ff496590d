"""Array types and the few row-wise operations that every module needs.

Shapes are named throughout: n vehicles in a batch, d axes, k constraint faces.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The names are for the reader: numpy's own element types check differently in every release.
Array = NDArray[Any]  # of floats
Indices = NDArray[Any]  # of integers
Mask = NDArray[Any]  # of booleans

TINY = 1e-300  # added to a divisor that is zero only with its dividend
NEAR_ZERO = 1e-100  # added to any other: the quotient can still be squared


# A tick is a few dozen operations on tiny arrays, so the cost of calling each is all that counts.
# Hence numpy 2's own functions where they exist, and reductions that skip the Python wrappers.


def _dot(a: Array, b: Array) -> Array:
    """Inner product over the last axis."""
    return np.add.reduce(a * b, axis=-1)


def _apply(matrices: Array, vectors: Array) -> Array:
    """(..., k, d) times (..., d) gives (..., k)."""
    return (matrices @ vectors[..., None])[..., 0]


dot: Callable[[Array, Array], Array] = getattr(np, "vecdot", _dot)
apply: Callable[[Array, Array], Array] = getattr(np, "matvec", _apply)


def norm(a: Array) -> Array:
    """Euclidean length over the last axis."""
    return np.sqrt(dot(a, a))


def unit(a: Array) -> Array:
    """Rows scaled to length one; a zero row stays zero."""
    return a / (norm(a)[..., None] + TINY)


def row_min(a: Array) -> Array:
    """Minimum over the last axis."""
    return np.minimum.reduce(a, axis=-1)


def lowest(a: Array) -> float:
    """`a.min()`: NaN if there is one."""
    return a.item(a.argmin())


def highest(a: Array) -> float:
    """`a.max()`: NaN if there is one."""
    return a.item(a.argmax())


def some(a: Array) -> bool:
    return bool(np.count_nonzero(a))


def every(a: Array) -> bool:
    return bool(np.count_nonzero(a) == a.size)


def limit(a: Array, length: Array | float) -> Array:
    """Rows shortened to at most `length`."""
    size = norm(a)
    return a * (np.minimum(size, length) / (size + TINY))[..., None]
