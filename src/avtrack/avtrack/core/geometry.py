"""Vectors and angles."""

import numpy as np
from numpy.typing import NDArray

HEAD_SIZE = 0.22
"""An adult's head from chin to crown, in metres. The side of a head's box stands for this length."""

_MIN_LENGTH = 1e-6


def lengths(vectors: NDArray) -> NDArray:
    """The Euclidean lengths (...,) of vectors (..., dimensions). It is faster than `norm` on small arrays."""
    return np.sqrt(np.add.reduce(vectors * vectors, axis=-1))


def unit(vectors: NDArray) -> NDArray:
    """Vectors (..., dimensions) scaled to length 1. Zero stays zero."""
    return vectors / np.maximum(lengths(vectors), _MIN_LENGTH)[..., None]


def wrap_angle(angles: NDArray | float) -> NDArray:
    """Angles in radians, wrapped to [-π, π)."""
    return np.asarray((np.asarray(angles) + np.pi) % (2 * np.pi) - np.pi)
