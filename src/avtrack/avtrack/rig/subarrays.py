"""The compact groups of microphones within an array, such as the two rings of AV16.3."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

MIN_GAP = 0.35  # metres between groups
MIN_MICROPHONES = 3  # for an azimuth


def subarrays(microphones: NDArray) -> list[NDArray]:
    """The indices of each group of microphones (n, 3), in metres, that lies apart from the others.

    An array with a group that is too small to give an azimuth stays whole.
    """
    count, labels = connected_components(cdist(microphones, microphones) < MIN_GAP)
    groups = [np.flatnonzero(labels == label) for label in range(count)]
    return groups if min(map(len, groups), default=0) >= MIN_MICROPHONES else [np.arange(len(microphones))]
