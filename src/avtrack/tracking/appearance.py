"""What the colours of people's clothes say about who is who.

A signature is the square root of a colour histogram, followed by a 1. So the dot product of two is their
Bhattacharyya coefficient, and a sum of them holds a person's mean look, its scatter and its count.
"""

import numpy as np

from avtrack.stamped import Array
from avtrack.tracking.scan import lengths, unit

_USUAL_SCATTER = 0.3  # the Bhattacharyya distance of a look from its person's mean, until that is measured
_PRIOR_LOOKS = 5
_LEAST_EVEN_DISTANCE = 0.3
_SLOPE = 20.0


def signatures(histograms: Array) -> Array:
    """Histograms (..., k) as signatures (..., k + 1). An unknown one stays all 0."""
    roots = unit(np.sqrt(histograms.astype(float)))
    return np.concatenate([roots, roots.any(axis=-1, keepdims=True)], axis=-1)


def appearance_evidence(known: Array, seen: Array) -> Array:
    """The log likelihood ratio (...) that sums of signatures are of one person. 0 if either is unknown.

    A distance is judged against the known person's own scatter, which depends on the cameras and the
    light. The ratio is bounded, because light changes and people dress alike.
    """
    count, total = known[..., -1], known[..., :-1]
    size, look = lengths(total), seen[..., :-1]
    scatter = np.sqrt((np.abs(count - size) + _PRIOR_LOOKS * _USUAL_SCATTER**2) / (count + _PRIOR_LOOKS))
    overlap = np.einsum("...k,...k->...", total, look) / np.maximum(size * lengths(look), 1e-12)
    distance = np.sqrt(np.abs(1 - overlap))
    even = np.maximum(1.5 * scatter + 0.05, _LEAST_EVEN_DISTANCE)
    return np.minimum(np.maximum(_SLOPE * (even - distance), -4), 2.5) * (count * seen[..., -1] > 0)
