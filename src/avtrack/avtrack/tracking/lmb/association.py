"""Which track made which measurement, by loopy belief propagation.

J. Williams and R. Lau, "Approximate evaluation of marginal association probabilities with belief
propagation". The work is in proportion to the number of pairs, with no hypotheses to enumerate.
"""

import numpy as np
from numpy.typing import NDArray

_MAX_ITERATIONS = 30
_MAX_ODDS = 1e9  # keeps `total - own` accurate


def propagate_beliefs(
    tracks: NDArray, sources: NDArray, odds: NDArray, source_count: int
) -> tuple[NDArray, NDArray]:
    """tracks, sources: (pairs,) indices. odds: (pairs,), of that pairing against a miss and a false alarm.

    Returns how free each pair's source is of the other tracks (pairs,), and the probability that no track
    made each source (source_count,).
    """
    odds = np.minimum(odds, _MAX_ODDS)
    free = np.ones(len(odds))
    for _ in range(_MAX_ITERATIONS):
        offers = odds * free
        claims = odds / (1 + np.bincount(tracks, offers)[tracks] - offers)
        claimed = np.bincount(sources, claims, source_count)
        before, free = free, 1 / (1 + claimed[sources] - claims)
        if np.abs(free / before - 1).max(initial=0) < 0.02:
            break
    return free, 1 / (1 + claimed)
