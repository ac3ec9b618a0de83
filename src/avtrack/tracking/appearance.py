"""What the colours of people's clothes say about who is who."""

import numpy as np

from avtrack.stamped import Array
from avtrack.tracking.scan import unit

_EVEN_DISTANCE = 0.4  # the Bhattacharyya distance that is as likely for one person as for two
_SLOPE = 10.0


def signatures(histograms: Array) -> Array:
    """Histograms (n, k) as unit vectors whose dot product is the Bhattacharyya coefficient."""
    return unit(np.sqrt(histograms.astype(float)))


def appearance_evidence(first: Array, second: Array) -> Array:
    """The log likelihood ratio (...) that sums of signatures (..., k) are of one person. 0 if either is unknown.

    It is bounded, because lighting changes and people dress alike.
    """
    similarity = np.einsum("...k,...k->...", unit(first), unit(second))
    evidence = np.clip(_SLOPE * (_EVEN_DISTANCE - np.sqrt(np.maximum(1 - similarity, 0))), -4, 2.5)
    return evidence * (first.any(axis=-1) & second.any(axis=-1))
