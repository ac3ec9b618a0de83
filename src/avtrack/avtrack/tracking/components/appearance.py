"""What the colours of people's clothes say about who is who.

A signature is the square root of a colour histogram, then the share of the chest that showed, then a 1. The
dot product of two roots is their Bhattacharyya coefficient, so a sum of signatures holds a person's mean
look, its scatter and its count.
"""

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.scan import lengths, unit

_USUAL_SCATTER = 0.3  # the Bhattacharyya distance of a look from its person's mean, until that is measured
_PRIOR_LOOKS = 5
_MIN_EVEN_DISTANCE = 0.3
_SLOPE = 20.0
_OTHER_PART = 0.4  # of a chest: looks that differ by this much in what showed cannot be compared


def signatures(histograms: NDArray) -> NDArray:
    """Histograms (..., k) as signatures (..., k + 2). An unknown one stays all 0."""
    roots = unit(np.sqrt(histograms.astype(float)))
    shown = histograms.sum(axis=-1, keepdims=True) / 255
    return np.concatenate([roots, shown, shown > 0], axis=-1)


def appearance_evidence(known: NDArray, seen: NDArray) -> NDArray:
    """The log likelihood ratio (...) that sums of signatures are of one person. 0 if either is unknown.

    A distance is judged against the known person's own scatter, which depends on the cameras and the
    light. The ratio is bounded, because light changes and people dress alike. A collar at the edge of
    the image says little about a whole chest.
    """
    count, total = known[..., -1], known[..., :-2]
    size, look = lengths(total), seen[..., :-2]
    scatter = np.sqrt((np.abs(count - size) + _PRIOR_LOOKS * _USUAL_SCATTER**2) / (count + _PRIOR_LOOKS))
    overlap = np.einsum("...k,...k->...", total, look) / np.maximum(size * lengths(look), 1e-12)
    distance = np.sqrt(np.abs(1 - overlap))
    even = np.maximum(1.5 * scatter + 0.05, _MIN_EVEN_DISTANCE)
    other_part = np.abs(known[..., -2] / (count + 1e-9) - seen[..., -2] / (seen[..., -1] + 1e-9))
    weight = np.maximum(1 - (other_part / _OTHER_PART) ** 2, 0) * (count * seen[..., -1] > 0)
    return weight * np.minimum(np.maximum(_SLOPE * (even - distance), -4), 2.5)
