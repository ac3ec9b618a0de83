"""The multivariate normal density, for many Gaussians at once."""

import math

import numpy as np
from numpy.typing import NDArray


def log_gaussians(points: NDArray, means: NDArray, covariances: NDArray) -> NDArray:
    """The log densities (k, n) at points (n, d), for means (k, d) and covariances (k, d, d)."""
    errors = points - means[:, None]
    squared = (errors @ np.linalg.inv(covariances) * errors).sum(axis=2)
    return -(squared + np.linalg.slogdet(math.tau * covariances)[1][:, None]) / 2
