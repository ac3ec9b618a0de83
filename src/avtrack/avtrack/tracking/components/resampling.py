"""Drawing an evenly weighted set of particles from a weighted one."""

import numpy as np
from numpy.typing import NDArray


def systematic_resample(weights: NDArray, count: int, random: np.random.Generator) -> NDArray:
    """The indices (count,) of the particles to keep, each in proportion to its weight (particles,)."""
    if count == 0:
        return np.zeros(0, int)
    cumulative = weights.cumsum()
    marks = (random.random() + np.arange(count)) * (cumulative[-1] / count)
    return np.minimum(cumulative.searchsorted(marks, side="right"), len(weights) - 1)
