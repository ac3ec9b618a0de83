"""Recall and precision within a listener's tolerance (Izhar et al., section 3.1)."""

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import Truth
from avtrack.evaluation.matching import instants, match
from avtrack.evaluation.scores import ratio
from avtrack.evaluation.table import TrackTable

TOLERANCE = np.array([np.radians(5), np.radians(10), 0.7])  # azimuth, elevation, radius


def _spherical(points: NDArray) -> NDArray:
    x, y, z = points.T
    return np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)), np.linalg.norm(points, axis=1)])


def spherical_scores(tracks: TrackTable, truth: Truth) -> dict[str, float]:
    """Recall and precision within the tolerance of Izhar et al. in azimuth, elevation and radius.

    These are measured from the origin of the tracks' frame, with z up.
    """
    true, estimated = _spherical(truth.positions), _spherical(tracks.positions)
    matches = counted = 0
    for instant in instants(tracks, truth):
        differences = true[instant.people, None] - estimated[instant.tracks]
        differences[..., 0] = (differences[..., 0] + np.pi) % (2 * np.pi) - np.pi
        _, columns = match(instant.distances, (abs(differences) / TOLERANCE).max(axis=2) <= 1)
        matches += len(columns)
        counted += int(instant.counted(columns).sum())
    return {
        "spherical_recall": ratio(matches, int(truth.scored.sum())),
        "spherical_precision": ratio(matches, counted),
    }
