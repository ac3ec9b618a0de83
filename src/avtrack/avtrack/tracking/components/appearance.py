"""The appearance model: what the colour histograms of torsos say about who is who.

A signature is the square root of a histogram, then the share of the torso that showed, then a 1. The dot
product of two roots is their Bhattacharyya coefficient, so a sum of signatures holds a person's mean
appearance, its scatter and its count.
"""

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import lengths, unit

# These were set by judgement, and the last of them on AV16.3's seq30.
_PRIOR_SCATTER = 0.3  # the Bhattacharyya distance of a histogram from its person's mean, until measured
_PRIOR_COUNT = 5  # histograms that the prior counts as
_MIN_EVEN_DISTANCE = 0.3  # the smallest Bhattacharyya distance at which the odds are even
_SLOPE = 20.0  # log odds for each unit of distance
_MAX_SHARE_DIFFERENCE = 0.4  # of a torso: histograms that differ by more in what showed cannot be compared


def signatures(histograms: NDArray) -> NDArray:
    """Histograms (..., k) as signatures (..., k + 2). An unknown one stays all 0."""
    roots = unit(np.sqrt(histograms.astype(float)))
    shown = histograms.sum(axis=-1, keepdims=True) / 255
    return np.concatenate([roots, shown, shown > 0], axis=-1)


def appearance_evidence(known: NDArray, seen: NDArray) -> NDArray:
    """The log likelihood ratio (...) that sums of signatures (..., k + 2) are one person's. 0 if unknown.

    It is w clip(20 (d₀ − d), −4, 2.5) for the Bhattacharyya distance d. The distance of even odds, d₀, grows
    with the known person's own scatter, which depends on the cameras and the light. The ratio is bounded,
    because light changes and people dress alike. The weight w falls to 0 as the visible shares of the torso
    differ, since a collar at the edge of the image says little about a whole torso.
    """
    count, total = known[..., -1], known[..., :-2]
    size, roots = lengths(total), seen[..., :-2]
    scatter = np.sqrt((np.abs(count - size) + _PRIOR_COUNT * _PRIOR_SCATTER**2) / (count + _PRIOR_COUNT))
    similarity = np.einsum("...k,...k->...", total, roots) / np.maximum(size * lengths(roots), 1e-12)
    distance = np.sqrt(np.abs(1 - similarity))
    even = np.maximum(1.5 * scatter + 0.05, _MIN_EVEN_DISTANCE)
    share_difference = np.abs(known[..., -2] / (count + 1e-9) - seen[..., -2] / (seen[..., -1] + 1e-9))
    weight = np.maximum(1 - (share_difference / _MAX_SHARE_DIFFERENCE) ** 2, 0) * (count * seen[..., -1] > 0)
    return weight * np.minimum(np.maximum(_SLOPE * (even - distance), -4), 2.5)
