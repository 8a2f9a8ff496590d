"""Array types and the few row-wise operations that every module needs.

Shapes are named throughout: n vehicles in a batch, d axes, k constraint faces.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# The names are for the reader: numpy's own element types check differently in every release.
Array = NDArray[Any]  # of floats
Indices = NDArray[Any]  # of integers
Mask = NDArray[Any]  # of booleans

TINY = 1e-300


def dot(a: Array, b: Array) -> Array:
    """Inner product over the last axis."""
    return np.add.reduce(a * b, axis=-1)


def norm(a: Array) -> Array:
    """Euclidean length over the last axis."""
    return np.sqrt(np.add.reduce(a * a, axis=-1))


def unit(a: Array) -> Array:
    """Rows scaled to length one; a zero row stays zero."""
    return a / (norm(a)[..., None] + TINY)


def apply(matrices: Array, vectors: Array) -> Array:
    """(..., k, d) times (..., d) gives (..., k)."""
    return (matrices @ vectors[..., None])[..., 0]


def limit(a: Array, length: Array | float) -> Array:
    """Rows shortened to at most `length`."""
    size = norm(a)
    return a * (np.minimum(size, length) / (size + TINY))[..., None]
