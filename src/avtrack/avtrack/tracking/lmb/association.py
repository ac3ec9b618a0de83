"""Which track made which measurement, by loopy belief propagation.

J. Williams and R. Lau, "Approximate evaluation of marginal association probabilities with belief
propagation". The work is in proportion to the number of pairs, with no hypotheses to enumerate.
"""

import numpy as np
from numpy.typing import NDArray

_MAX_ITERATIONS = 30
_MAX_ODDS = 1e9  # keeps `total - own` accurate


def propagate_beliefs(
    tracks: NDArray, measurements: NDArray, odds: NDArray, measurement_count: int
) -> tuple[NDArray, NDArray]:
    """Approximate the marginal association probabilities by passing messages until they settle.

    For track i and measurement j with odds ψ_ij, the messages are μ_ij = ψ_ij / (1 + Σ_{k≠j} ψ_ik ν_ki) and
    ν_ji = 1 / (1 + Σ_{k≠i} μ_kj).

    Args:
        tracks: (pairs,) The index of each pair's track.
        measurements: (pairs,) The index of each pair's measurement.
        odds: (pairs,) ψ, the odds of that pairing against a missed detection and a false alarm.
        measurement_count: How many measurements the scan has.

    Returns:
        The messages ν (pairs,), and the probability 1 / (1 + Σ_i μ_ij) that no track made each measurement
            (measurement_count,).
    """
    odds = np.minimum(odds, _MAX_ODDS)
    to_track = np.ones(len(odds))
    for _ in range(_MAX_ITERATIONS):
        weighted = odds * to_track
        to_measurement = odds / (1 + np.bincount(tracks, weighted)[tracks] - weighted)
        totals = np.bincount(measurements, to_measurement, measurement_count)
        before, to_track = to_track, 1 / (1 + totals[measurements] - to_measurement)
        if np.abs(to_track / before - 1).max(initial=0) < 0.02:
            break
    return to_track, 1 / (1 + totals)
