"""The parts that the particle PHD filters share: the correction, and the extraction of states."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

_ITERATIONS = 3


def correct(
    weights: NDArray, likelihood: NDArray, detection: NDArray | float, clutter: NDArray
) -> tuple[NDArray, NDArray]:
    """Apply one sensor's PHD correction (Izhar et al., eqs. 8 and 9).

    Args:
        weights: (particles,) The predicted weights.
        likelihood: (measurements, particles) Of each measurement, given each particle.
        detection: (particles,) or one number: the detection probability.
        clutter: (measurements,) The clutter intensity, in the likelihood's unit.

    Returns:
        The new weights (particles,), and the part of each that a measurement explains.
    """
    support = likelihood * (detection * weights)
    explained = (1 / (clutter + support.sum(axis=1) + 1e-300)) @ support
    return (1 - detection) * weights + explained, explained


def cluster(points: NDArray, weights: NDArray, seeds: NDArray, separation: float) -> NDArray:
    """Weighted K-means: the (clusters, particles) table of which particle belongs to which.

    The PHD's mass cannot give K, because a missed target weighs much less than 1. So the means start from
    seeds (k, dimensions), the heavier of two within the separation takes the other's particles, and a
    particle far from every mean belongs to none.
    """
    members = np.zeros((0, len(points)), bool)
    for iteration in range(_ITERATIONS if len(seeds) and len(points) else 0):
        # Each mean is a little further than the one before, so that equal seeds do not share a particle.
        distances = cdist(seeds, points, "sqeuclidean")
        distances += 1e-9 * separation**2 * np.arange(len(seeds))[:, None]
        members = distances <= np.minimum(distances.min(axis=0), (2 * separation) ** 2)
        shares = members * weights
        masses = shares.sum(axis=1)
        order = (-masses).argsort(kind="stable")[: np.count_nonzero(masses)]
        if not len(order):
            return members[order]
        seeds, members = shares[order] @ points / masses[order, None], members[order]
        absorbed = (cdist(seeds, seeds) < separation).argmax(axis=0) < np.arange(len(seeds))
        if iteration and not absorbed.any():
            break
        seeds = seeds[~absorbed]
    return members
